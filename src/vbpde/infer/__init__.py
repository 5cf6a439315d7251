"""The `vb_infer` stage."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from vbpde.core.answers import to_dataset
from vbpde.core.catalogue import Catalogue
from vbpde.core.fields import inherit, notes_of
from vbpde.core.settings import InferenceSettings, PaperSettings
from vbpde.core.threads import single_threaded
from vbpde.infer.paper import infer_paper


def vb_infer(
    runs: Sequence[xr.Dataset], inference: InferenceSettings, paper: PaperSettings
) -> xr.Dataset:
    """The posterior, from the dictionaries of one or more runs of a system."""
    method = runs[0].attrs["method"]
    warnings = [warning for run in runs for warning in notes_of(run)]
    if method == "paper":
        answers = single_threaded(infer_paper)(runs, inference, paper)
    else:
        from vbpde.infer.weak import infer_weak  # the paper method does without SciPy

        answers, sampling = single_threaded(infer_weak)(runs, inference)
        warnings += sampling
    warnings += [warning for answer in answers for warning in answer.warnings]
    noise_sd = np.sqrt(np.mean([run["noise_sd"].values ** 2 for run in runs], axis=0))
    posterior = to_dataset(answers, Catalogue.of(runs[0]))
    posterior = posterior.assign(noise_sd=("field", noise_sd)).assign_coords(
        field=runs[0]["field"].values
    )
    return posterior.assign_attrs(inherit(runs[0], warnings), method=method)
