"""The `vb_infer` stage."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.fields import errors_of, inherit, notes_of
from vbpde.data.ranges import with_ranges
from vbpde.equations.answers import to_dataset
from vbpde.equations.catalogue import Catalogue
from vbpde.infer.momentum import in_components, plain_terms
from vbpde.numerics.threads import single_threaded
from vbpde.paper.inference import infer_paper
from vbpde.settings.definitions import InferenceSettings, PaperSettings

REPORTED = 0.01  # the PIP above which a term from beyond the first dictionary is listed


def _errors_in_samples(runs: Sequence[xr.Dataset]) -> list[dict[str, Any]]:
    """Each kind of error once for each field, at the largest size that a run shows."""
    found = sorted((error for run in runs for error in errors_of(run)), key=lambda e: e["size"])
    return list({(error["kind"], error["field"]): error for error in found}.values())


def vb_infer(
    runs: Sequence[xr.Dataset], inference: InferenceSettings, paper: PaperSettings
) -> xr.Dataset:
    """The posterior, from the dictionaries of one or more runs of a system."""
    method, catalogue, searched = runs[0].attrs["method"], Catalogue.of(runs[0]), list[str]()
    first, unresolved = catalogue, list[str]()
    warnings = [warning for run in runs for warning in notes_of(run)]
    if method == "paper":
        answers = single_threaded(infer_paper)(runs, inference, paper)
    else:
        from vbpde.infer.weak import infer_weak  # the paper method does without SciPy

        inferred = single_threaded(infer_weak)(runs, inference)
        answers, catalogue, searched, notes, unresolved = inferred
        warnings += notes
    warnings += [warning for answer in answers for warning in answer.warnings]
    known = _errors_in_samples(runs)
    for index, answer in enumerate(answers):
        named = {(error["kind"], error["field"]) for error in answer.errors}
        added = [error for error in known if (error["kind"], error["field"]) not in named]
        answers[index] = replace(answer, errors=[*added, *answer.errors])
    noise_sd = np.sqrt(np.mean([run["noise_sd"].values ** 2 for run in runs], axis=0))
    terms, listed = list(catalogue.terms), len(first.terms)
    if first.flow:
        (answers, terms), listed = in_components(answers, first, catalogue), len(plain_terms(first))
    posterior = to_dataset(answers, terms, bool(first.flow))
    likely = ((posterior["pip"] > REPORTED) | (posterior["selected"] > 0)).any("equation").values
    kept = likely | (np.arange(len(likely)) < listed)
    posterior = posterior.isel(term=kept, other_term=kept)
    posterior["noise_sd"] = xr.DataArray(noise_sd, {"field": runs[0]["field"].values})
    attrs = {key: value for key, value in inherit(runs[0], warnings).items() if key != "errors"}
    attrs |= {"velocity": runs[0].attrs["velocity"]} if first.flow else {}
    attrs |= {"unresolved": json.dumps(unresolved)} if unresolved else {}
    posterior = posterior.assign_attrs(attrs, method=method, searched=json.dumps(searched))
    return posterior if method == "paper" else with_ranges(posterior, runs)
