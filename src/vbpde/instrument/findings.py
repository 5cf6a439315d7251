"""Which errors the data show, and how large they are.

The *misfit* is the equation's own error: what it leaves beyond noise and the instrument's errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vbpde.instrument.model import Covariance, ErrorModel
from vbpde.instrument.sizes import deviance, fit_sizes, slopes
from vbpde.instrument.sources import FINE, SOURCE
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array

SHOWN = 10.0  # in score: what a kind of error must earn to be named
STEPS = 6  # in the sizes, after a kind is left out


@dataclass(frozen=True)
class Found:
    """`size` is a standard deviation in the data's units, or a share for a gain or a misfit."""

    kind: str
    field: str
    size: float
    axis: str = ""


class Findings(NamedTuple):
    errors: list[Found]
    misfit: float  # the equation's own error, over its left side
    rows: Array  # that error in each row


def _without(
    covariance: Covariance, residual: Array, sizes: Array, largest: Array, left_out: Array
) -> tuple[Array, Whitening]:
    """The sizes fitted again, with some kinds left out."""
    return fit_sizes(covariance, residual, sizes, np.where(left_out, 0.0, largest), STEPS)[:2]


def misfit_freedom(
    model: ErrorModel, covariance: Covariance, residual: Array, sizes: Array
) -> float:
    """The number of independent values in the errors that may stand for a missing term.

    Those are the misfit, noise that is broad along one axis, and any error at its limit. It is
    no more than the score that they earn, since other errors may do as well.
    """
    broad = [
        k.name == "correlated noise" and FINE not in (k.in_time, k.in_space) for k in model.kinds
    ]
    doubtful = model.is_misfit | broad | (sizes >= model.largest)
    whitening = covariance.whitening(sizes)
    values = (sizes * doubtful) @ slopes(covariance, whitening, residual).expected
    if values < 1:
        return 0.0
    without = _without(covariance, residual, sizes, model.largest, doubtful)[1]
    earned = deviance(without, residual) - deviance(whitening, residual) - SHOWN
    return float(np.clip(earned, 0, values))


def find_errors(
    model: ErrorModel, covariance: Covariance, residual: Array, sizes: Array
) -> tuple[list[Found], Array]:
    """The errors that the others cannot stand in for, and the misfit in each row.

    Kinds are left out in turn: the misfit, a steady source, and then the others from the least up.
    So an error is charged to the equation only if no error of the instrument does as well.
    """
    names = [(kind.name, kind.field, kind.axis) for kind in model.kinds]
    groups = {name: np.array([other == name for other in names]) for name in names}
    sizes, whitening, _ = fit_sizes(covariance, residual, sizes, model.largest, STEPS)
    found_slopes = slopes(covariance, whitening, residual)
    misfit = found_slopes.images((sizes * model.is_misfit)[None])[:, 0]
    freedom, left_out = sizes * found_slopes.expected, np.zeros(len(sizes), bool)
    others = sorted(groups, key=lambda name: (name[0] != SOURCE, freedom @ groups[name]))
    for members in [model.is_misfit, *(groups[name] & ~model.is_misfit for name in others)]:
        if sizes[members].any():
            trial = _without(covariance, residual, sizes, model.largest, left_out | members)
            if deviance(trial[1], residual) > deviance(whitening, residual) + SHOWN:
                continue
            sizes, whitening = trial
        left_out |= members
    variances = sizes * [model.units.get(kind, 0.0) ** 2 for kind in model.kinds]
    found = [
        Found(name, field, float(np.sqrt(variances[members].sum())), axis)
        for (name, field, axis), members in groups.items()
        if variances[members].any()
    ]
    return found, misfit * sizes[model.is_misfit].any()
