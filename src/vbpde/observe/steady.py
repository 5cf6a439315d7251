"""The samples of a steady field, and a smooth copy of it as a polynomial."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular

from vbpde.data.fields import axes_of, constants_of, is_scattered
from vbpde.errors import DataError
from vbpde.laws.formulas import field, symbol
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.numerics.polynomials import Points, Polynomials
from vbpde.observe.movie import FULL, TYPICAL, z_order
from vbpde.observe.samples import Observations, Run, Samples
from vbpde.observe.scales import Scales
from vbpde.observe.sketch import PRECISION
from vbpde.terms.algebra import TIME

MOST_SAMPLES, LEAST_SAMPLES = 5000, 4  # of a field in a run
MOST_POLYNOMIALS = (60, 26)  # along each axis, for one axis and for two
FREEDOM = 10.0  # over 1 + its degree: a polynomial's prior sd, in sds of the field
PRICE = 3.0  # the deviance that each further polynomial must gain


@dataclass(frozen=True)
class Copy:
    """A field is mean + sd × a polynomial, whose posterior covariance is `root` × its transpose."""

    mean: float
    sd: float
    coefficients: Array
    root: Array


def prior_sds(basis: Polynomials) -> Array:
    return FREEDOM / (1 + basis.degrees.sum(axis=0))


@dataclass(frozen=True)
class Still:
    """One run: each field's `values` at `places` (axis, point), which are means of `pixels`.

    `cells` are the centres along each axis, if the points form a grid.
    """

    axes: str
    places: Array
    spreads: Array
    values: Mapping[str, Array]
    numbers: Mapping[str, float]
    cells: Sequence[Array] = ()
    pixels: int = 1

    @classmethod
    def of(cls, run: xr.Dataset, names: Sequence[str], known: Sequence[str], side: int) -> "Still":
        """A grid is averaged over cells of that `side`, and scattered samples are thinned."""
        axes, numbers = "".join(axes_of(run)), {name: constants_of(run)[name] for name in known}
        lines = [run[axis].values.astype(float) for axis in axes]
        if is_scattered(run):
            kept = slice(None, None, math.ceil(len(lines[0]) / MOST_SAMPLES))
            places = np.array(lines)[:, kept]
            return cls(axes, places, 0 * places, {n: run[n].values[kept] for n in names}, numbers)
        whole = tuple(slice(len(own) // side * side) for own in lines)
        shape = [count for own in lines for count in (len(own) // side, side)]
        inner = tuple(range(1, len(shape), 2))
        fields = np.array([run[name].values[whole] for name in names], float)
        missing = np.isnan(fields).any(axis=0) & (side > 1)

        def blocks(values: Array) -> np.ma.MaskedArray:
            return np.ma.masked_array(values, missing).reshape(shape)

        counts = blocks(fields[0]).count(axis=inner).ravel()
        is_full = counts >= FULL * np.median(counts[counts > 0])
        means = (np.where(is_full, blocks(own).mean(inner).data.ravel(), np.nan) for own in fields)
        grids = np.meshgrid(*(own[part] for own, part in zip(lines, whole)), indexing="ij")
        cells = [own[part].reshape(-1, side).mean(axis=1) for own, part in zip(lines, whole)]
        places = np.array([blocks(own).mean(inner).filled(own.mean()).ravel() for own in grids])
        spreads = np.array([blocks(own).std(inner).filled(0).ravel() for own in grids])
        return cls(
            axes, places, spreads, dict(zip(names, means)), numbers, cells, side ** len(axes)
        )

    @property
    def ends(self) -> Array:
        """(axis, 2): the rectangle that holds all samples."""
        present = np.any([~np.isnan(own) for own in self.values.values()], axis=0)
        reach = math.sqrt(3) * self.spreads  # half of a cell
        lows, highs = (self.places - reach)[:, present], (self.places + reach)[:, present]
        return np.transpose([lows.min(axis=1), highs.max(axis=1)])

    def points(self, basis: Polynomials) -> Points:
        return Points(basis, self.places, self.spreads)

    def _standard(self, name: str, basis: Polynomials) -> tuple[Array, Array]:
        """The rows of the samples that are present, and their values in sds from their mean."""
        values = self.values[name]
        if np.count_nonzero(present := ~np.isnan(values)) < LEAST_SAMPLES:
            raise DataError(
                f"A steady field needs at least {LEAST_SAMPLES} samples in each run, and {name} "
                "has fewer. Check the variable and any crop."
            )
        own = values[present]
        return self.points(basis).rows()[present], (own - own.mean()) / (own.std() or 1)

    def needs(self, name: str) -> tuple[int, float]:
        """The polynomials along each axis that a field needs, and its noise over its sd."""
        count = np.count_nonzero(~np.isnan(self.values[name]))
        most = min(MOST_POLYNOMIALS[len(self.axes) - 1], int((count / 2) ** (1 / len(self.axes))))
        basis = Polynomials(self.axes, self.ends.tolist(), max(most, 1))
        rows, values = self._standard(name, basis)
        rows = rows[:, np.argsort(basis.degrees.max(axis=0), kind="stable")]
        factor = np.linalg.cholesky(rows.T @ rows + PRECISION**2 * np.eye(rows.shape[1]))
        gains = np.cumsum(solve_triangular(factor, rows.T @ values, lower=True) ** 2)
        sizes = np.arange(1, basis.count + 1) ** len(self.axes)
        noise = np.maximum(values @ values - gains[sizes - 1], 0) / (count - sizes) + PRECISION**2
        best = np.argmin(count * np.log(noise) + (PRICE - 1) * sizes)
        return int(best) + 1, math.sqrt(noise[best])

    def copy(self, name: str, basis: Polynomials, noise: float) -> Copy:
        rows, values = self._standard(name, basis)
        factor = np.linalg.cholesky(rows.T @ rows / noise**2 + np.diag(prior_sds(basis) ** -2))
        root = solve_triangular(factor, np.eye(len(factor)), lower=True).T
        mean, sd = np.nanmean(self.values[name]), np.nanstd(self.values[name])
        return Copy(mean, sd or 1.0, root @ (root.T @ (rows.T @ values)) / noise**2, root)

    def samples(self, names: Sequence[str], first_line: int) -> Samples:
        """A sample's `x` is the number of its point, and `along` is the area of those before it."""
        shares = (self.places - self.ends[:, :1]) / np.diff(self.ends)
        shape = [len(own) for own in self.cells]
        indices = np.indices(shape).reshape(len(shape), -1) if shape else shares * MOST_SAMPLES
        order = z_order(*indices.astype(int)) if len(self.axes) > 1 else np.argsort(shares[0])
        table = np.array([self.values[name][order] for name in names])
        name, rank = index = np.nonzero(~np.isnan(table))
        along = rank * np.diff(self.ends).prod() / len(order)
        return Samples(0 * along, order[rank], name, table[index], first_line + name, along)


def stills_of(
    runs: Sequence[xr.Dataset], names: Sequence[str], known: Sequence[str]
) -> list[Still]:
    """All runs get cells of the same number of pixels."""
    count = max(run[names[0]].size for run in runs if not is_scattered(run) or run is runs[0])
    side = math.ceil((count / MOST_SAMPLES) ** (1 / len(axes_of(runs[0]))))
    shortest = min(size for run in runs for size in run[names[0]].shape)
    side = 1 if any(map(is_scattered, runs)) else max(min(side, shortest // LEAST_SAMPLES), 1)
    return [Still.of(run, names, known, side) for run in runs]


def observe_stills(law: Law, stills: Sequence[Still]) -> Observations:
    names = list(law.readings)
    runs = [
        Run(own.samples(names, k * len(names)), {}, own.numbers) for k, own in enumerate(stills)
    ]
    lines = np.array([(k, run, 0) for run in range(len(runs)) for k in range(len(names))])
    return Observations(names, runs, False, lines, (), stills[0].pixels)


def steady_scales(stills: Sequence[Still], counts: Sequence[int]) -> Scales:
    """A field that needs `counts` polynomials has about a third as many features."""
    shares, typical = (np.arange(TYPICAL) + 0.5) / TYPICAL, []
    for still in stills:
        own = {symbol(k): np.full(TYPICAL, v) for k, v in {**still.numbers, TIME: 0.0}.items()}
        own |= {symbol(a): np.quantile(at, shares) for a, at in zip(still.axes, still.places)}
        typical.append(own | {field(k): np.nanquantile(v, shares) for k, v in still.values.items()})
    logs = [np.log(np.diff(own.ends)[:, 0] / max(n / 3, 1)) for own, n in zip(stills, counts)]
    lengths = np.exp(np.mean(logs, axis=0))
    return Scales(
        1.0,
        lengths.prod() ** (1 / len(lengths)),
        [tuple(own.ends[0]) for own in stills],
        [],
        {key: np.concatenate([own[key] for own in typical]) for key in typical[0]},
        dict(zip(stills[0].axes, lengths)),
    )
