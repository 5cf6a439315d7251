"""The time of the whole workflow, over that of the first release. It needs the git history."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import ROOT, Report

FIRST_RELEASE = "3a373c6"


def seconds(commit: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        source = Path(folder, "src")
        compileall.compile_dir(source, quiet=1)
        command = [sys.executable, "-m", "snakemake", "--cores", "all", "--quiet", "all"]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": source}, check=True)
        return time.perf_counter() - started


def main() -> None:
    report = Report(__doc__, draws=3)
    pairs = [(seconds("HEAD"), seconds(FIRST_RELEASE)) for _ in range(report.draws)]
    report.table(
        ["Last commit", "First release", "Ratio"],
        [[f"{new:.0f} s", f"{old:.0f} s", f"{new / old:.2f}"] for new, old in pairs],
    )
    ratio = statistics.median(new / old for new, old in pairs)
    report.say(f"Median ratio (target 1): {report.check(ratio <= 1, f'{ratio:.2f}')}")
    report.finish()


if __name__ == "__main__":
    main()
