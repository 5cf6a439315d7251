"""Scattered samples, brought onto an even working grid with the covariance of that step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.ndimage import binary_opening
from scipy.spatial import KDTree

from vbpde.data.fields import SAMPLE, axes_of, fields_of, inherit
from vbpde.data.smoothed import Axis, Smoothed
from vbpde.errors import DataError
from vbpde.noise.level import NOISE_FLOOR
from vbpde.numerics.banded import Array, apply_each
from vbpde.smoothing.process import Posterior, Prior, Sums, fit_prior
from vbpde.smoothing.smoother import SplineBasis

# Each pair is for one and for two space axes.
DEGREES = (7, 5)
MIN_CELLS = (32, 20)
FIRST_SPLINES = (20, 8)
CELLS_PER_SPLINE = 2.5
MIN_SAMPLES = 100
MAX_MODES = 2000  # the cost is their cube
ROUNDS = 4  # of fitting the prior and resizing the splines
STEPS = 5  # of fitting, in a round
SPLINES_PER_GAP = 10  # between sensors or frames: enough to hold the error of interpolating
SPARE_SPLINES = 2  # beyond the eigenfunctions that matter, which they must follow
# `observed` has a prior this much wider in sd, so that it is shrunk only where it is all noise.
WIDENING = 10.0
READINGS_PER_SENSOR = 4  # on average; with fewer, an offset is hard to tell from noise
DRAWS = 32  # of the smooth copy's error, for its size and for predictions
MAX_SENSORS = 2000
SHOWN = 10.0  # in -2 ln of the likelihood: what offsets must earn to be named
# A cell is in a hole if it is this many times farther from a sample than the median cell. Among
# random samples in a plane, one cell in 2¹⁶ is.
HOLE_DISTANCE = 4.0
BRIDGED = 0.5  # length scales; the prior spans a gap that is narrower between fixed sensors


@dataclass(frozen=True)
class _Samples:
    """One field's samples, with mean 0 and sd 1. Without fixed sensors, all count as one's."""

    places: Array
    values: Array
    sensors: Array
    mean: float
    sd: float

    @classmethod
    def of(cls, name: str, places: Array, values: Array) -> "_Samples":
        places, values = places[~np.isnan(values)], values[~np.isnan(values)].astype(float)
        if len(values) < MIN_SAMPLES:
            raise DataError(
                f"'{name}' has {len(values)} scattered samples, and at least {MIN_SAMPLES} are "
                "needed. Give more samples, or crop less."
            )
        sensors = np.unique(places[:, 1:], axis=0, return_inverse=True)[1].ravel()
        fixed = sensors.max() < min(len(values) / READINGS_PER_SENSOR, MAX_SENSORS)
        mean, sd = float(values.mean()), float(values.std())
        return cls(places, (values - mean) / sd, sensors * fixed, mean, sd)


def _bases(places: Array, sizes: Sequence[int]) -> list[SplineBasis]:
    kind = len(sizes) - 2
    cells = [max(math.ceil(CELLS_PER_SPLINE * size), MIN_CELLS[kind]) for size in sizes]
    return [
        SplineBasis(np.linspace(own.min(), own.max(), count), size, DEGREES[kind])
        for own, count, size in zip(places.T, cells, sizes)
    ]


def _needed_sizes(posterior: Posterior) -> Array:
    """Splines along each axis. Where all of them matter more may, in proportion to the waves."""
    sizes = np.array(posterior.sums.shape)
    used = np.array([index.max() + 1 for index in posterior.index])
    extents = np.array([np.ptp(basis.grid) for basis in posterior.sums.bases])
    waves = 1 + extents / posterior.prior.lengths
    grown = 2 * waves * (sizes / waves)[used == sizes].max(initial=0)
    return np.minimum(
        np.where(used < sizes, used + SPARE_SPLINES, grown),
        SPLINES_PER_GAP * extents / posterior.sums.gaps,
    )


def _fit(places: Array, fields: Sequence[_Samples]) -> list[Posterior]:
    """Each field's posterior, on splines that are fine enough for all of them."""
    kind, extents = places.shape[1] - 2, np.ptp(places, axis=0)
    sizes = np.full(len(extents), FIRST_SPLINES[kind])
    priors = [Prior(extents / 3, 1.0, 0.01, 0.01 * field.sensors.any()) for field in fields]
    for _ in range(ROUNDS):
        bases = _bases(places, sizes.tolist())
        posteriors = [
            fit_prior(Sums(bases, f.places, f.values, f.sensors), prior, NOISE_FLOOR**2, STEPS)
            for f, prior in zip(fields, priors)
        ]
        priors = [posterior.prior for posterior in posteriors]
        wanted = np.max([_needed_sizes(posterior) for posterior in posteriors], axis=0)
        while np.prod(needed := np.maximum(wanted.astype(int), DEGREES[kind] + 1)) > MAX_MODES:
            wanted = 0.98 * wanted
        if np.abs(np.log(needed / sizes)).max() < 0.15:
            break
        sizes = needed
    return posteriors


def _holes(field: _Samples, posterior: Posterior) -> Array:
    grids = [basis.grid for basis in posterior.sums.bases]
    cells = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1)
    extents, lengths = np.array([np.ptp(grid) for grid in grids]), posterior.prior.lengths
    distance = KDTree(field.places / extents).query(cells / extents)[0]
    hole = np.zeros(distance.shape, bool)
    for _ in range(3):  # a large hole raises the median
        hole = distance > HOLE_DISTANCE * np.median(distance[~hole])
    if field.sensors.any():
        hole &= KDTree(field.places / lengths).query(cells / lengths)[0] > BRIDGED
    return binary_opening(hole, np.ones([2] * hole.ndim))  # a corner is far from samples too


def _error_draws(posterior: Posterior) -> Array:
    """(*modes, draw): a root of the posterior covariance, from draws."""
    white = np.random.default_rng(0).standard_normal((len(posterior.mean), DRAWS))
    return posterior.on_modes(posterior.root @ white) / math.sqrt(DRAWS)


def _roughness(posterior: Posterior, hole: Array) -> Array:
    """The posterior sd beyond the noise, put down to the axes whose values have wide gaps."""
    modes = [basis.modes(basis.grid) for basis in posterior.sums.bases]
    errors = apply_each(modes, _error_draws(posterior))
    variance = np.sum((errors - errors.mean(axis=0)) ** 2, axis=-1)  # the steady part is offsets
    excess = max(variance[~hole].mean() - posterior.prior.noise, 0)
    shares = (posterior.sums.gaps / posterior.prior.lengths) ** 2
    return np.sqrt(excess * shares / shares.sum())


def _spline(field: _Samples, posterior: Posterior) -> Array:
    """The posterior mean in the data's units, on the orthonormal modes."""
    means = [basis.modes(basis.grid).sum(axis=0)[:, None] for basis in posterior.sums.bases]
    level = apply_each(means, np.full([1] * len(means), field.mean))
    return level + field.sd * posterior.on_modes(posterior.mean[:, None])[..., 0]


def _offsets_found(name: str, field: _Samples, posterior: Posterior) -> list[dict[str, object]]:
    if not field.sensors.any():
        return []
    without = Posterior(posterior.sums, replace(posterior.prior, offset=0.0))
    size = field.sd * math.sqrt(posterior.prior.offset)
    shown = without.score() > posterior.score() + SHOWN
    return [{"kind": "sensor offset", "field": name, "size": size}] if shown else []


def smooth_scattered(data: xr.Dataset) -> xr.Dataset:
    """As `smooth_data`, with the samples themselves in `positions` and `readings`."""
    names, axes = fields_of(data), axes_of(data)
    if len(axes) > 1 + len(DEGREES):
        raise DataError(
            f"Scattered samples may have one or two space axes, and these have {len(axes) - 1}. "
            "Keep the samples near one plane, or average them onto a grid."
        )
    places = np.transpose([data[axis].values for axis in axes])
    fields = [_Samples.of(name, places, data[name].values) for name in names]
    fitted = _fit(places, fields)
    wide = [
        Posterior(p.sums, replace(p.prior, variance=WIDENING**2 * p.prior.variance)) for p in fitted
    ]
    bases, sds = fitted[0].sums.bases, np.array([field.sd for field in fields])
    modes, holes = [b.modes(b.grid) for b in bases], list(map(_holes, fields, fitted))
    scatter = np.zeros((len(names), len(wide[0].sums.gram), max(len(p.mean) for p in wide)))
    for root, sd, posterior in zip(scatter, sds, wide):
        root[:, : len(posterior.mean)] = sd * posterior.on_modes(posterior.root).reshape(
            len(root), -1
        )
    smoothed = Smoothed(
        names,
        [
            Axis(
                a, b.grid, b.grid, np.ones(len(b.grid)), b.knots, b.whitener, np.ones((len(sds), 1))
            )
            for a, b in zip(axes, bases)
        ],
        observed=np.array([apply_each(modes, _spline(*pair)) for pair in zip(fields, wide)]),
        spline=np.array(list(map(_spline, fields, fitted))),
        noise_sd=sds * np.sqrt([posterior.noise_variance() for posterior in fitted]),
        density=np.zeros(len(names)),
        assumed_density=sds**2 * [p.prior.noise / p.sums.share for p in fitted],
        profile=np.ones((len(names), *[1] * len(axes))),
        hole=np.any(holes, axis=0),
        roughness=np.max(list(map(_roughness, fitted, holes)), axis=0),
        scatter=list(scatter),
        spline_error=[sd * _error_draws(p).reshape(-1, DRAWS) for sd, p in zip(sds, fitted)],
    )
    errors = [error for found in map(_offsets_found, names, fields, fitted) for error in found]
    samples = {
        "positions": ((SAMPLE, "axis"), places),
        "readings": (("field", SAMPLE), [data[name].values for name in names]),
    }
    return smoothed.to_dataset().assign(samples).assign_attrs(inherit(data, errors=errors))
