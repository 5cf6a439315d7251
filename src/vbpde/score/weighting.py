"""Weigh the samples by the noise that the residuals of a fit show."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.score.errors import OFFSET
from vbpde.score.linear import Linear
from vbpde.score.noise import Residuals, estimate_noise, even_noise

AnyLinear = TypeVar("AnyLinear", bound=Linear)

DOUBT = 0.1  # the share of the correction for a sensor's errors that may itself be wrong


def _doubt(linear: Linear, field: int) -> float:
    """What to add to a field's memory for doubt in the correction of its sensors' errors.

    A real sensor's errors do not have just the modelled form: a lag, for instance, also damps. So
    the share DOUBT of the correction is taken to remain, as an error that lasts as long as the
    field's own features. Otherwise the faintest harmonics of a clean signal would settle the fit.
    """
    model, corrections, duration = linear.model, [], 0.0
    if not (model.errors.patterns and model.seen.by_sensor):
        return 0.0
    errors = linear.x[: model.unknowns.start].reshape(model.errors.line_units.shape)
    errors = errors * np.not_equal(model.errors.patterns, OFFSET)
    for rows in linear.rows:
        chosen = rows.samples.field == field
        corrections.append(np.sum(rows.patterns * errors[rows.samples.line], axis=1)[chosen])
        duration += np.ptp(rows.samples.t) * len(set(rows.samples.line[chosen]))
    squares = np.sum(np.concatenate(corrections) ** 2 / linear.variances(field))
    return DOUBT**2 * squares * model.scales.time / duration


def _beyond_offsets(linear: Linear, field: int) -> list[Residuals]:
    """A field's residuals less each line's mean, which an offset of unknown size could explain.

    Otherwise an offset that is not yet fitted would pass for memory, and so never be fitted.
    """
    model, parts = linear.model, linear.residuals(field)
    kind = "frame offset" if len(model.law.space) > 1 else "sensor offset"
    if not any(own.kind == kind and own.sd for own in model.errors.sizes):
        return parts
    lines = np.concatenate([own.samples.line for own in parts])
    sums = np.bincount(lines, np.concatenate([own.values for own in parts]))
    means = sums / np.maximum(np.bincount(lines), 1)
    return [replace(own, mean=own.mean + means[own.samples.line]) for own in parts]


def reweighted(linear: AnyLinear, sizes: Array, with_memory: bool) -> AnyLinear:
    """With the noise that its residuals show."""
    model = linear.model
    if model.law.forcing:
        return linear.with_noise(())
    spreads, stated = model.seen.moments[:, 1], model.errors.stated
    if with_memory:
        used = linear.fitted_share(sizes)
        noise = [
            estimate_noise(_beyond_offsets(linear, k), own, used, stated)
            for k, own in enumerate(spreads)
        ]
    else:
        noise = [even_noise(linear.residuals(k), own) for k, own in enumerate(spreads)]
    new = replace(linear, noise=noise)
    return new.with_noise([replace(own, doubt=_doubt(new, k)) for k, own in enumerate(new.noise)])
