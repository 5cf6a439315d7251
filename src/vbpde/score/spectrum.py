"""The spectrum of what a law leaves of a time series: white noise, and perhaps a smooth error.

The coefficients of the residuals' cosine transform are taken to be independent (Whittle's
approximation), with variances in proportion to 1 + a / (1 + (ω/ω₀)²)^p. Random forcing gives the
p of the equation's order. A smooth cause, such as an unmeasured field, gives a higher one.
"""

import numpy as np
from scipy.fft import dct
from scipy.special import logsumexp

from vbpde.numerics.banded import Array
from vbpde.score.mode import Mode

SLOPES = np.array([1, 2, 3, 4])  # p
HEIGHTS = np.geomspace(1, 1e12, 25)  # a
CORNERS = np.pi * np.geomspace(1e-4, 0.3, 16)  # ω₀, in radians for each sample
BANDS = 100  # in which the coefficients are pooled


def _gains(mode: Mode, field: int, is_tapered: bool) -> Array:
    """(p, a, ω₀): each spectrum's log likelihood, less that of white noise."""
    powers, frequencies = [], []
    for part in mode.linear.residuals(field):
        values = part.values / np.sqrt(mode.linear.noise[field].variance(part))
        taper = np.hanning(len(values) + 2)[1:-1] if is_tapered else 1.0
        powers.append(dct(taper * values, norm="ortho") ** 2)
        frequencies.append(np.pi * (np.arange(len(values)) + 0.5) / len(values))
    power, frequency = np.concatenate(powers), np.concatenate(frequencies)
    band = np.unique((BANDS * np.log(frequency) / 10).round(), return_inverse=True)[1]
    counts, sums = np.bincount(band), np.bincount(band, power / power.mean())
    decays = 1 + (np.bincount(band, frequency) / counts / CORNERS[:, None]) ** 2
    shapes = 1 + HEIGHTS[:, None, None] / decays ** SLOPES[:, None, None, None]
    return (
        -(len(power) * np.log((sums / shapes).sum(-1) / len(power)) + np.log(shapes) @ counts) / 2
    )


def smooth_gain(mode: Mode) -> float:
    """What the log evidence gains if, at even odds, each field's residuals hold a smooth error."""
    tables = (_gains(mode, k, False) for k in range(len(mode.linear.noise)))
    return sum(np.logaddexp(0, logsumexp(own) - np.log(own.size)) - np.log(2) for own in tables)


def is_forced(mode: Mode, name: str) -> bool:
    """Whether one field's residuals are as rough as random forcing would make them.

    They are tapered, since the ends of a stretch would otherwise look rough.
    """
    gains = _gains(mode, mode.model.seen.fields.index(name), True)
    return bool(SLOPES[logsumexp(gains, axis=(1, 2)).argmax()] <= mode.model.law.orders[name])
