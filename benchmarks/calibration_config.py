"""Write the calibration benchmark's random systems as a config for the workflow."""

import argparse
import json
from pathlib import Path

from calibration import EXACT
from common import ROOT
from random_systems import name_of, random_system
from trials import FIRST_SEED

from vbpde.data import storage

HEADER = """\
# The calibration study: {count} random systems at {levels} noise levels, meant for a cluster.
# snakemake --profile workflow/profiles/slurm --configfile workflow/calibration.yaml
# Written by: python benchmarks/calibration_config.py --draws {count} --first-seed {first}
results_dir: results/calibration
noise_levels: {noise}
seeds: [0]
methods: [weak]
systems: [{names}]
definitions:
"""


def config_text(seeds: range) -> str:
    """YAML, with one line for each system."""
    names = ", ".join(map(name_of, seeds))
    text = HEADER.format(
        count=len(seeds), levels=len(EXACT), first=seeds.start, noise=list(EXACT), names=names
    )
    for seed in seeds:
        system, _ = random_system(seed)
        simulation = {key: getattr(system, key) for key in ("equations", "grid", "start")}
        text += f"  {name_of(seed)}: {json.dumps({'simulation': simulation})}\n"
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500, help="number of systems")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--output", type=Path, default=ROOT / "workflow" / "calibration.yaml")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.draws)
    storage.write_text(options.output, config_text(seeds))


if __name__ == "__main__":
    main()
