"""Which errors the data show, and how large they are."""

from dataclasses import dataclass

import numpy as np

from vbpde.core.banded import Array
from vbpde.instrument.model import Covariance, ErrorModel
from vbpde.instrument.sizes import fit_sizes, slopes
from vbpde.instrument.sources import MISFIT
from vbpde.instrument.whitening import Whitening

SHOWN = 10.0  # in score: what a kind of error must earn to be named
STEPS = 4


@dataclass(frozen=True)
class Found:
    """`size` is a standard deviation in the data's units, or a share for a gain or a misfit."""

    kind: str
    field: str
    size: float
    axis: str = ""
    extreme: bool = False  # as large as the model allows, so probably something else


def misfit_share(
    model: ErrorModel, covariance: Covariance, whitening: Whitening, residual: Array, sizes: Array
) -> float:
    """What the residual holds that no instrument explains, over the left side."""
    images = slopes(covariance, whitening, whitening.whiten(residual)).images
    return float(np.linalg.norm(images @ (sizes * [kind.name in MISFIT for kind in model.kinds])))


def find_errors(
    model: ErrorModel, covariance: Covariance, residual: Array, sizes: Array
) -> tuple[list[Found], float]:
    """The errors that the others cannot stand in for, and the share of misfit among them."""

    def refit(start: Array, largest: Array) -> tuple[Array, Whitening, float]:
        fitted, whitening, _ = fit_sizes(covariance, residual, start, largest, STEPS)
        return fitted, whitening, float(np.sum(whitening.whiten(residual) ** 2) + whitening.log_det)

    names = [(kind.name, kind.field, kind.axis) for kind in model.kinds]
    groups = {name: np.array([other == name for other in names]) for name in names}
    largest = model.largest
    sizes, whitening, score = refit(sizes, largest)
    freedom = sizes * slopes(covariance, whitening, whitening.whiten(residual)).expected
    for _, members in sorted(groups.items(), key=lambda group: freedom[group[1]].sum()):
        allowed = np.where(members, 0.0, largest)
        if not sizes[members].any():
            largest = allowed
        elif (trial := refit(sizes * ~members, allowed))[2] < score + SHOWN:
            (sizes, whitening, score), largest = trial, allowed
    share = misfit_share(model, covariance, whitening, residual, sizes)
    variances = sizes * [model.units.get(kind, 0.0) ** 2 for kind in model.kinds]
    found = [
        Found(
            name,
            field,
            float(np.sqrt(variances[members].sum())),
            axis,
            bool((sizes >= 0.99 * model.largest)[members].any()),
        )
        for (name, field, axis), members in groups.items()
        if variances[members].any()
    ]
    return found, share
