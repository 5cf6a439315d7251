import os
import re
import subprocess
import sys
import time
import tomllib

import numpy as np
import pytest
import yaml
from checkout import SMALL, Checkout
from fields import ROOT

from vbpde import DataError
from vbpde.workflow.config import load_config
from vbpde.workflow.lock import lock_folder
from vbpde.workflow.sources import PACKAGE, library_files

ROD = SMALL["definitions"]["rod"]


def rod(**changes):
    return {"systems": ["rod"], "definitions": {"rod": {"simulation": ROD["simulation"] | changes}}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise_level": [0]}, "Unknown key 'noise_level'. Did you mean 'noise_levels'"),
        ({"inference": {"pip_treshold": 0.5}}, "Did you mean 'pip_threshold'"),
        ({"inference": {"pip_threshold": 2}}, "'inference.pip_threshold' cannot be 2"),
        ({"methods": ["papr"]}, "Did you mean 'paper'"),
        ({"systems": ["pulze"]}, "Did you mean 'pulse'"),
        ({"noise_levels": [-0.1]}, "cannot hold -0.1"),
        ({"seeds": [1, 1]}, "twice"),
        ({"datasets": {"../up": "a.nc"}}, "becomes a folder"),
        ({"datasets": {"a": {"path": "a.nc", "read": {"axis": "x"}}}}, "Did you mean 'axes'"),
        (
            {
                "datasets": {
                    "a": {"path": "a.nc", "equations": "u_t = D*u_xx", "methods": ["paper"]}
                }
            },
            "only the weak method",
        ),
        ({"datasets": {"a": {"path": "*.nc", "each": True, "validate": "b.nc"}}}, "two data sets"),
        (rod(boundary="dirichlt"), "Did you mean 'dirichlet'"),
        (rod(equations=["u_t = u_yy"]), "definitions.rod.*'u_yy' is not"),
        (rod(start={"v": "1"}), "no state"),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(DataError, match=message):
        load_config(SMALL | change)


def test_a_bad_config_stops_snakemake_before_any_job(tmp_path):
    assert "Did you mean 'seeds'" in Checkout(tmp_path).run(fails=True, seed=[1])
    assert not (tmp_path / "results").exists()


def test_datasets_may_be_a_list():
    config = load_config({"datasets": ["data/my gel.npy", {"name": "b", "path": ["1.nc", "2.nc"]}]})
    assert {name: entry.path for name, entry in config.datasets.items()} == {
        "my_gel": ("data/my gel.npy",),
        "b": ("1.nc", "2.nc"),
    }


def test_the_robustness_study_plans_every_run(tmp_path):
    study = yaml.safe_load((ROOT / "workflow" / "robustness.yaml").read_text())
    plan = Checkout(tmp_path, **study).run("--dry-run", "--quiet", "rules")
    assert re.search(r"vb_infer\s+720\b", plan)


def test_on_a_cluster_no_data_set_shares_a_job(tmp_path):
    checkout = Checkout(tmp_path, datasets={"a": "a.nc", "b": "b.nc"})
    plan = checkout.run("--dry-run", "--profile", "workflow/profiles/slurm")
    groups = [
        set(re.findall(r"log: results/(\w+/\w+)", part))
        for part in re.findall(r"Group job.*\n((?:\s.*\n|\n)+)", plan)
    ]
    assert [group for group in groups if "datasets/a" in group] == [{"datasets/a"}]
    assert any(len(group) > 1 for group in groups)


def test_the_workflow_needs_no_unix_module_to_import():
    code = """
import sys
sys.modules.update(fcntl=None, resource=None)
import vbpde.workflow.job, vbpde.workflow.lock"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_one_run_at_a_time(tmp_path):
    lock_folder(tmp_path)
    with pytest.raises(DataError, match="Another run"):
        lock_folder(tmp_path)


def test_data_flows_one_way():
    """What each stage imports besides what all share. None sees a later stage, or the truth."""
    allowed = {
        "simulate.py": {"solvers"},
        "add_noise.py": set(),
        "readers/__init__.py": {"readers"},
        "differentiate/__init__.py": {"paper", "noise", "smoothing"},
        "dictionary/__init__.py": {"dictionary", "paper", "weakform"},
        "infer/__init__.py": {"infer", "paper", "instrument", "weakform", "regression"}
        | {"hypotheses", "propose", "score", "decide"},
        "baseline.py": {"regression"},
        "predict/__init__.py": {"predict", "solvers"},
    }
    shared = {"__init__.py", "errors.py", "numerics", "terms", "settings", "data", "equations"}
    for stage, packages in allowed.items():
        used = {file.relative_to(PACKAGE).parts[0] for file in library_files(PACKAGE / stage)}
        assert used - shared == packages
    assert not any(
        re.search(r"(import|from) snakemake", f.read_text()) for f in PACKAGE.rglob("*.py")
    )


def test_environment_yml_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    needed = {*project["dependencies"], *extras["workflow"], f"python{project['requires-python']}"}
    listed = set(yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"])
    assert needed <= listed <= {*needed, *extras["dev"], "pip"}
    pinned = set(re.findall(r"^([\w-]+)==", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
    assert {re.split("[<>=]", r)[0] for r in [*needed, *extras["dev"]]} - pinned == {"python"}


def test_resources_go_by_what_a_crop_keeps(tmp_path):
    np.lib.format.open_memmap(tmp_path / "big.npy", "w+", "f4", (20_000, 20_000))
    read = {"axes": ["t", "x"], "crop": {"t": [0, 20], "x": [0, 23]}}
    checkout = Checkout(tmp_path, systems=[], datasets={"big": {"path": "big.npy", "read": read}})
    plan = checkout.run("--dry-run", "--profile", "workflow/profiles/slurm")
    assert 0 < max(map(int, re.findall(r"mem_mb=(\d+)", plan))) < 2000


def test_a_file_that_is_dated_ahead(tmp_path):
    np.savez(tmp_path / "a.npz", t=np.arange(9.0), u=np.sin(np.arange(9.0)))
    os.utime(tmp_path / "a.npz", (time.time() + 7200,) * 2)
    checkout = Checkout(tmp_path, systems=[], datasets={"a": "a.npz"})
    checkout.run("results/datasets/a/data.nc")
    assert (tmp_path / "results" / "datasets" / "a" / "data.nc").exists()
