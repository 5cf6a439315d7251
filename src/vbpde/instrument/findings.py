"""Which errors the data show, and how large they are.

The *misfit* is the equation's own error: what it leaves beyond noise and the instrument's errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vbpde.instrument.model import Covariance, ErrorModel
from vbpde.instrument.sizes import Slopes, fit_sizes, slopes
from vbpde.instrument.sources import FINE
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array

SHOWN = 10.0  # in score: what a kind of error must earn to be named
STEPS = 6
EXACT = 0.01  # a misfit up to this is a solver's or an instrument's


@dataclass(frozen=True)
class Found:
    """`size` is a standard deviation in the data's units, or a share for a gain or a misfit."""

    kind: str
    field: str
    size: float
    axis: str = ""
    extreme: bool = False  # as large as the model allows, so probably something else


class Findings(NamedTuple):
    errors: list[Found]
    misfit: float  # the equation's own error, over its left side
    rows: Array  # that error in each row


def _found_slopes(covariance: Covariance, whitening: Whitening, residual: Array) -> Slopes:
    return slopes(covariance, whitening, whitening.whiten(residual))


def _refit(
    covariance: Covariance, residual: Array, start: Array, largest: Array
) -> tuple[Array, Whitening, float]:
    fitted, whitening, _ = fit_sizes(
        covariance, residual, np.minimum(start, largest), largest, STEPS
    )
    return fitted, whitening, float(np.sum(whitening.whiten(residual) ** 2) + whitening.log_det)


def misfit_freedom(
    model: ErrorModel, covariance: Covariance, residual: Array, sizes: Array
) -> float:
    """The independent values in what may be misfit, but no more than the score that it earns.

    That is the equation's error, noise that is broad along one axis, and any error at its limit.
    """
    sizes, whitening, score = _refit(covariance, residual, sizes, model.largest)
    broad = [
        k.name == "correlated noise" and FINE not in (k.in_time, k.in_space) for k in model.kinds
    ]
    doubtful = model.is_misfit | broad | (sizes >= 0.99 * model.largest)
    values = (sizes * doubtful) @ _found_slopes(covariance, whitening, residual).expected
    if values < 1:
        return 0.0
    without = _refit(covariance, residual, sizes, np.where(doubtful, 0.0, model.largest))[2]
    return float(np.clip(without - score - SHOWN, 0, values))


def find_errors(
    model: ErrorModel, covariance: Covariance, residual: Array, sizes: Array
) -> tuple[list[Found], Array]:
    """The errors that the others cannot stand in for, and the misfit in each row."""
    names = [(kind.name, kind.field, kind.axis) for kind in model.kinds]
    groups = {name: np.array([other == name for other in names]) for name in names}
    largest = model.largest
    sizes, whitening, score = _refit(covariance, residual, sizes, largest)
    found_slopes = _found_slopes(covariance, whitening, residual)
    misfit = found_slopes.images((sizes * model.is_misfit)[None])[:, 0]
    freedom = sizes * found_slopes.expected
    others = [members for members in groups.values() if not (members & model.is_misfit).any()]
    for members in [model.is_misfit, *sorted(others, key=lambda members: freedom[members].sum())]:
        allowed = np.where(members, 0.0, largest)
        if not sizes[members].any():
            largest = allowed
        elif (trial := _refit(covariance, residual, sizes, allowed))[2] < score + SHOWN:
            (sizes, whitening, score), largest = trial, allowed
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
    return found, misfit * sizes[model.is_misfit].any()
