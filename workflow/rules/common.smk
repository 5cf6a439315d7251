# The checked config, paths, targets and resources that the rules share.

import os
from pathlib import Path

import yaml
from snakemake.exceptions import WorkflowError

from vbpde import DataError
from vbpde.settings.definitions import encode
from vbpde.workflow.config import NAME, load_config
from vbpde.workflow.inputs import fingerprint, is_watchable
from vbpde.workflow.lock import lock_folder
from vbpde.workflow.plan import Plan, file_megabytes
from vbpde.workflow.sizes import cropped_megabytes
from vbpde.workflow.sources import source_digest

try:
    CONFIG = load_config(config)
except DataError as error:
    raise WorkflowError(f"The config is not valid. {error}") from None

PLAN = Plan(CONFIG)
WORKFLOW = Path(workflow.basedir) / "workflow"
COSTS = yaml.safe_load((WORKFLOW / "profiles" / "slurm" / "resources.yaml").read_text())
RESULTS = os.path.normpath(CONFIG.results_dir)
SYSTEM = os.path.join(RESULTS, "systems", "{system}")
DATASET = os.path.join(RESULTS, "datasets", "{dataset}")
CASE = os.path.join(RESULTS, "{case}")
RUN = os.path.join(CASE, "{method}")


wildcard_constraints:
    system=NAME,
    dataset=NAME,
    member=NAME,
    noise=r"[0-9.e+-]+",
    seed=r"\d+",
    method="weak|paper",
    case=rf"systems/{NAME}/noise_[^/]+/seed_\d+|datasets/{NAME}",


def result(*parts):
    return os.path.join(RESULTS, *parts)


def code(rule):
    return source_digest(WORKFLOW / "scripts" / f"{rule}.py")


def stage_settings(stage):
    return lambda w: PLAN.stage_settings(stage, w.case, w.method)


def samples_of_fit(wildcards):
    """A law that is named may be solved against the raw samples."""
    return [result(wildcards.case, "data.nc")] * PLAN.is_fitted(wildcards.case)


def beside_dictionary(wildcards):
    """The smooth copy that judges the paper's equation, or the samples that a law is solved on."""
    if wildcards.method == "paper":
        return [result(wildcards.case, "weak", "derivatives.nc")]
    return [result(wildcards.case, "data.nc")] * PLAN.may_be_solved(wildcards.case)


def case_of(wildcards):
    if "system" in wildcards.keys():
        return f"systems/{wildcards.system}"
    if "dataset" in wildcards.keys():
        return f"datasets/{wildcards.dataset}"
    return wildcards.get("case")


def batch(wildcards):
    """A job's group, if the profile sizes groups. One that fails loses all of its outputs."""
    if "case" not in workflow.group_settings.group_components:
        return None
    return "case" if case_of(wildcards).startswith("systems/") else "dataset"


def megabytes(case):
    """The size of a case's fields, after any crop."""
    entry = PLAN.entry(case)
    kept = case.startswith("datasets/") and cropped_megabytes(entry.path, entry.read)
    return kept or PLAN.megabytes(case)


def cost(rule, resource):
    """A resource that grows with the data's size, and doubles on each retry."""
    base, per_megabyte = COSTS[rule][resource]

    def amount(wildcards, attempt):
        case = case_of(wildcards)
        if "member" in wildcards.keys():
            size = file_megabytes(PLAN.member_files(wildcards.dataset, wildcards.member))
        else:
            size = megabytes(case) if case else len(PLAN.cases(CONFIG.systems))
        return round((base + per_megabyte * size) * 2 ** (attempt - 1))

    return amount


def fits(cases, methods, files=("posterior.nc", "baseline.nc")):
    return [result(case, method, file) for case in cases for method in methods for file in files]


def all_targets():
    targets = []
    for name in CONFIG.datasets:
        targets += [result("datasets", name, file) for file in PLAN.dataset_targets(name)]
    if CONFIG.systems:
        targets += [result("summary.csv"), result("figures", "recovery.png")]
        targets += [result("figures", name, "pips.png") for name in CONFIG.systems]
    return targets


def claim_results():
    try:
        lock_folder(Path(RESULTS))
    except DataError as error:
        raise WorkflowError(str(error)) from None
