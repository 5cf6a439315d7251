"""One field's samples on a grid: which to set aside, and how noisy the rest are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from vbpde.data.coordinates import is_even
from vbpde.data.fields import moments
from vbpde.errors import DataError
from vbpde.noise.correlation import Noise, correlated_noise
from vbpde.noise.faults import clipped_samples, lattice_step, saturated
from vbpde.noise.level import NOISE_FLOOR, looks_white, white_noise_sd
from vbpde.noise.spikes import find_artefacts, find_spikes
from vbpde.numerics.banded import Array

MIN_OBSERVED = 0.2


@dataclass(frozen=True)
class Examined:
    name: str
    values: Array  # with any gaps filled
    missing: Array | None
    noise: Noise
    floor: float  # on the noise's density
    warnings: list[str]
    errors: list[dict[str, Any]]

    @property
    def assumed(self) -> Noise:
        return replace(self.noise, density=max(self.noise.density, self.floor))


def _noise_sd(name: str, values: Array, grids: Sequence[Array], count: int, step: float) -> float:
    """Rounding to a `step` adds a variance of step² / 12, even where neighbours round alike."""
    sd = white_noise_sd(values, grids)
    if count < MIN_OBSERVED * values.size or math.isnan(sd):
        raise DataError(
            f"Only {count / values.size:.0%} of the samples of '{name}' are present and not "
            "clipped, too few or too scattered to measure the noise. Crop the data to where they "
            "are, or give them as scattered samples."
        )
    return max(sd, step / math.sqrt(12))


def _is_noisy(values: Array, grids: Sequence[Array]) -> bool:
    return white_noise_sd(values, grids) > NOISE_FLOOR * moments(values)[1]


def examine(
    name: str, values: Array, grids: Sequence[Array], with_correlation: bool = True
) -> Examined:
    """Set clipped regions and spikes aside, fill gaps roughly, and measure the noise."""
    sizes = {"quantisation": (step := lattice_step(values))}
    if (clipped := clipped_samples(values, step, partial(_is_noisy, values, grids))) is not None:
        sizes["saturation"] = float(clipped.mean())
        values = np.where(saturated(clipped), np.nan, values)
    _, field_sd, count = moments(values)
    sd, warnings, spikes = _noise_sd(name, values, grids, count, step), [], 0
    for find in (find_artefacts, *[find_spikes] * 3):  # spikes raise sd, which hides smaller ones
        found = find(values, max(sd, NOISE_FLOOR * field_sd))
        if len(found[0]):
            cleaned = values.astype(float)
            cleaned[found] = np.nan
            if (remaining := moments(cleaned))[1] == 0:
                break  # the field is nothing but spikes
            values, spikes = cleaned, spikes + count - remaining[2]
            _, field_sd, count = remaining
            sd = _noise_sd(name, values, grids, count, step)
        elif find is find_spikes:
            break
    if spikes:
        warnings.append(f"{spikes} isolated spikes in {name} were treated as missing samples.")
    floor, noise = (NOISE_FLOOR * field_sd) ** 2, Noise(sd**2, (0,) * len(grids))
    # On an uneven grid, a spectrum taken over sample numbers would show the unevenness as noise.
    white = not with_correlation or not all(map(is_even, grids)) or looks_white(values, grids, sd)
    missing = np.isnan(values) if count < values.size else None
    if missing is not None:
        from vbpde.smoothing.gaps import clear_part, rough_fill  # only gaps need ndimage

        values = rough_fill(values, missing)
    clear = values if white or missing is None else values[clear_part(missing)]
    if not white and (correlated := correlated_noise(clear, max(sd**2, floor), field_sd)):
        noise = correlated
        warnings.append(
            f"The noise in {name} is correlated between neighbouring samples. The intervals allow "
            "for that, but rest on an estimate of the correlation, so trust them less."
        )
    errors = [{"kind": kind, "field": name, "size": size} for kind, size in sizes.items() if size]
    return Examined(name, values, missing, noise, floor, warnings, errors)
