"""The `weak` method takes no derivatives of data. It needs their noise and a smooth copy."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of, inherit
from vbpde.data.smoothed import FEW_SAMPLES, Axis, Smoothed
from vbpde.errors import DataError
from vbpde.noise.examination import Examined, examine
from vbpde.noise.level import roughness
from vbpde.noise.variance import variance_curve
from vbpde.numerics.banded import Array, along, apply_each, read_slab, reduce_axes
from vbpde.smoothing.cells import HOLE_SAMPLES, Cells, working_grid
from vbpde.smoothing.smoother import SplineBasis, analyse, choose_bases, is_outgrown
from vbpde.terms.algebra import TIME

MIN_SAMPLES = 4
SPLINES_PER_OBSERVED_SAMPLE = 0.8  # with gaps, more than this would let the copy swing in them
# A hole is filled from coarse to fine, or the splines would be sized for the first guess's kinks.
COARSER = (3.0, 1.6)
KERNEL_REACH = 10
VARIANCE_SAMPLES = 2**15
TOO_SHORT = (
    f"A series of up to {FEW_SAMPLES} samples can be fitted with a named equation, but seldom "
    "shows one by itself."
)
TOO_LONG = (
    "The record holds more detail than one run can, so only its start was used. To use the rest, "
    "cut it into several runs."
)


def _without_dropped_slices(data: xr.Dataset) -> xr.Dataset:
    """Remove frames and lines that are wholly missing, unless so many adjoin that they are a hole.

    An uneven grid bridges them better than a fill can.
    """
    for name in fields_of(data):
        if np.isnan(data[name].values.min()):
            missing = data[name].isnull()
            for axis in axes_of(data):
                empty = missing.all([other for other in missing.dims if other != axis]).values
                runs = np.cumsum(~empty)
                few = np.sum(~empty) <= FEW_SAMPLES
                short = few | (np.bincount(runs, empty)[runs] < HOLE_SAMPLES)
                if (empty & short).any():
                    kept = {axis: ~(empty & short)}
                    data, missing = data.isel(kept), missing.isel(kept)
    return data


def _fit_bases(fields: Sequence[Examined], grids: Sequence[Array]) -> list[SplineBasis]:
    """Choose the splines. With gaps, alternate that with filling the gaps from the splines."""
    values, noises = [f.values for f in fields], [f.assumed for f in fields]
    gappy = [(f.values, f.missing) for f in fields if f.missing is not None]
    if not gappy:
        return choose_bases(values, grids, noises)
    from vbpde.smoothing.gaps import holes, refine_fill

    observed = 1 - max(float(missing.mean()) for _, missing in gappy)
    share = SPLINES_PER_OBSERVED_SAMPLE * observed ** (1 / len(grids))
    solid = [(filled, holes(~missing, [1] * len(grids)) & missing) for filled, missing in gappy]
    for factor in COARSER if any(hole.any() for _, hole in solid) else ():
        bases = [basis.coarser(factor) for basis in choose_bases(values, grids, noises, share)]
        for filled, hole in solid:
            refine_fill(filled, hole, bases)
    for caution in (3, 1):  # a fill repeats the noise beside it, and a rough one adds its own error
        inflated = [replace(noise, density=noise.density / observed**caution) for noise in noises]
        bases = choose_bases(values, grids, inflated, share)
        for filled, missing in gappy:
            refine_fill(filled, missing, bases)
    return bases


def _variance_profile(
    field: Examined, spline: Array, bases: Sequence[SplineBasis], smooth: Array
) -> Array:
    """The noise variance in each cell over its mean, from the residual on a lattice of samples."""
    shape = field.values.shape
    stride = max(1.0, (math.prod(shape) / VARIANCE_SAMPLES) ** (1 / len(shape)))
    picked = [np.linspace(0, n - 1, max(2, round(n / stride))).astype(int) for n in shape]
    signal = apply_each([b.modes(b.grid[p]) for b, p in zip(bases, picked)], spline)
    residual = read_slab(field.values, np.ix_(*picked)) - signal
    real = np.ones(signal.shape, bool) if field.missing is None else ~field.missing[np.ix_(*picked)]
    measurable = field.noise.density > field.floor and spline.size < field.values.size / 2
    curve = variance_curve(signal[real], residual[real]) if measurable else None
    return np.ones([1] * len(shape)) if curve is None else np.interp(smooth, *curve)


def _on_cells(
    field: Examined, bases: Sequence[SplineBasis], cells: Sequence[Cells]
) -> tuple[Array, Array, Array, Array]:
    """The data, the smooth copy's coefficients, the variance profile and the holes.

    A cell's value is the copy at its centre plus the mean of what the copy leaves out. A plain mean
    would blur the field.
    """
    spline, averages = analyse(field.values, bases), [c.average for c in cells]
    modes = [basis.modes(c.centres) for basis, c in zip(bases, cells)]
    smooth = apply_each(modes, spline)
    blurred = apply_each([basis.whitener.T for basis in bases], spline)
    for axis, (basis, average) in enumerate(zip(bases, averages)):
        blurred = average.apply_transposed(basis.design.apply(blurred, axis), axis)
    observed = smooth + reduce_axes(field.values, averages) - blurred
    profile, hole = _variance_profile(field, spline, bases, smooth), np.zeros(smooth.shape, bool)
    if field.missing is not None:
        from vbpde.smoothing.gaps import holes, variance_inflation

        share = reduce_axes(~field.missing, averages)
        spans = [len(m) / m.shape[1] for m in modes]
        hole = holes(share, [c.stride for c in cells], spans)
        profile = profile * variance_inflation(share, hole, spans)
    for axis, along_axis in enumerate(cells):
        hole |= along(along_axis.beside_gap, axis, len(cells))
    return observed, spline, profile, hole


def _first_half(series: xr.Dataset) -> xr.Dataset:
    """A part of a series that is followed closely says more than the whole, blurred."""
    half = series.head({TIME: series.sizes[TIME] // 2})
    return smooth_data(half.assign_attrs(inherit(series, [TOO_LONG])))


def smooth_data(data: xr.Dataset) -> xr.Dataset:
    """The data on the working grid, as `Smoothed.to_dataset` lays them out."""
    names, axes = fields_of(data), axes_of(data)
    samples, data = [data[axis].values for axis in axes], _without_dropped_slices(data)
    grids = [data[axis].values for axis in axes]
    for axis, grid in zip(axes, grids):
        if len(grid) < MIN_SAMPLES:
            raise DataError(
                f"The axis '{axis}' has too few samples for its derivatives: {len(grid)}, where "
                f"at least {MIN_SAMPLES} are needed. Give more samples, or crop less."
            )
    fields = [examine(name, data[name].values, grids) for name in names]
    bases = _fit_bases(fields, grids)
    if len(axes) == 1 and is_outgrown(
        bases[0], [f.values for f in fields], [f.assumed for f in fields]
    ):
        return _first_half(data)
    cells = working_grid(grids, [basis.size for basis in bases])
    observed, splines, profiles, holes = zip(*(_on_cells(f, bases, cells) for f in fields))
    kernels = [
        np.array([field.noise.kernel(index, c.stride, KERNEL_REACH) for field in fields])
        for index, c in enumerate(cells)
    ]
    smoothed = Smoothed(
        names,
        [
            Axis(a, s, c.centres, c.counts, b.knots, b.whitener, k)
            for a, s, c, b, k in zip(axes, samples, cells, bases, kernels)
        ],
        observed=np.array(observed),
        spline=np.array(splines),
        noise_sd=np.array([field.noise.sd for field in fields]),
        density=np.array([field.noise.density for field in fields]),
        assumed_density=np.array([field.assumed.density for field in fields]),
        profile=np.array(np.broadcast_arrays(*profiles)),
        hole=np.any(holes, axis=0),
        roughness=np.max([roughness(f.values, grids, f.assumed.sd) for f in fields], axis=0),
    )
    warnings, errors = (
        [w for f in fields for w in f.warnings],
        [e for f in fields for e in f.errors],
    )
    if len(axes) == 1 and len(grids[0]) <= FEW_SAMPLES:
        warnings.append(TOO_SHORT)
    return smoothed.to_dataset().assign_attrs(inherit(data, warnings, errors))
