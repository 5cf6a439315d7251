"""PySINDy and the symbolic regression of Operon, as baselines for laws that hold functions.

Both get the same smoothed derivatives, in variables of order 1, and both choose their model by the
Bayesian information criterion (BIC). Neither sees the truth. Each returns a mapping from every left
side, such as `u_t`, to its right side. That is a function of a mapping from symbols to arrays in
the data's units: the fields, and `t` for a time series, `u_t` for a second-order law, or `u_x` and
`u_xx` for a PDE.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pysindy
import xarray as xr
from pyoperon.sklearn import SymbolicRegressor
from smoothed_samples import Regression, Values, regressions

RightSide = Callable[[Values], np.ndarray]
Function = Callable[[np.ndarray], np.ndarray]

# PySINDy cannot fit a scale inside a function, so the library holds each at several. STLSQ does
# badly among many nearly parallel columns, so the families join the polynomials one at a time.
SCALES = (0.25, 0.5, 1.0, 2.0)
FAMILIES: list[list[Function]] = [
    [],
    [lambda z, k=k: z / (k + np.abs(z)) for k in SCALES],
    [lambda z, k=k: z**2 / (k**2 + z**2) for k in SCALES],
    [lambda z, k=k: z**4 / (k**4 + z**4) for k in SCALES],
    [lambda z, k=k: np.exp(k * z) for k in (-2, -1, 1, 2)],
    [lambda z, k=k, wave=wave: wave(k * z) for k in (1, 2, 3) for wave in (np.sin, np.cos)],
    [lambda z: np.sqrt(np.abs(z)), lambda z: z * np.log(np.abs(z) + np.finfo(float).tiny)],
    [np.sign, lambda z: z * np.abs(z)],
]
DEGREES = (1, 3)
THRESHOLDS = np.geomspace(0.005, 0.5, 7)  # on a term's size, over that of the left side
RIDGES = (1e-6, 1e-3)

OPERATIONS = "add,sub,mul,div,pow,square,exp,log,sin,abs,constant,variable"
MOST_ROWS = 400
# For all the equations of a system: rows times evaluations, which take 2 to 3 seconds of one core.
# A limit on time itself would make the answer depend on the machine's load.
BUDGET = 7e7
SEARCH = {"population_size": 200, "max_length": 20, "optimizer_iterations": 5, "random_state": 0}


def _in_data_units(regression: Regression, formula: RightSide) -> RightSide:
    def right_side(values: Values) -> np.ndarray:
        shape = np.broadcast_shapes(*(np.shape(values[name]) for name in regression.values))
        return regression.unit * formula(regression.scaled(values)).reshape(shape)

    return right_side


def _library(
    regression: Regression, degree: int, family: Sequence[Function], scaled: Values
) -> np.ndarray:
    """Polynomials and functions of the states. In a PDE, polynomials multiply the slopes too."""
    states = np.column_stack([scaled[name] for name in regression.states])
    powers = np.asarray(pysindy.PolynomialLibrary(degree).fit_transform(states))
    columns = [powers, *(function(states) for function in family)]
    if regression.slopes:
        factors = np.asarray(pysindy.PolynomialLibrary(degree - 1 or 1).fit_transform(states))
        slopes = [scaled[name] for name in regression.slopes]
        squares = [first**2 for first in slopes[::2]]  # as in (D(u) u_x)_x
        columns += [factors * slope[:, None] for slope in slopes + squares]
    return np.hstack(columns)


def _thresholded(regression: Regression, design: np.ndarray) -> tuple[float, np.ndarray]:
    """The least BIC that STLSQ reaches over its settings, and those coefficients."""
    sizes, rows = np.sqrt(np.mean(design**2, axis=0)), len(design)
    factor = np.linalg.qr(np.c_[design / sizes, regression.target] / rows**0.5, mode="r")
    design, target = factor[:, :-1], factor[:, -1]  # the same least squares, in fewer rows
    with warnings.catch_warnings(action="ignore"):  # a high threshold may leave no term
        fits = [
            pysindy.STLSQ(threshold, ridge).fit(design, target).coef_[0]
            for threshold, ridge in itertools.product(THRESHOLDS, RIDGES)
        ]
    scores = [regression.bic(np.sum((target - design @ c) ** 2), np.count_nonzero(c)) for c in fits]
    return min(scores), fits[np.argmin(scores)] / sizes


def _sparse_formula(regression: Regression) -> RightSide:
    samples = regression.scaled(regression.values)
    libraries = [
        partial(_library, regression, *own) for own in itertools.product(DEGREES, FAMILIES)
    ]
    scores, fits = zip(*(_thresholded(regression, library(samples)) for library in libraries))
    library, coefficients = libraries[np.argmin(scores)], fits[np.argmin(scores)]
    return lambda scaled: library(scaled)[:, coefficients != 0] @ coefficients[coefficients != 0]


def _evolved_formula(regression: Regression, budget: float) -> RightSide:
    """The formula of least BIC on the Pareto front of error against length."""
    samples, target = regression.scaled(regression.values), regression.target
    rows = np.linspace(0, len(target) - 1, min(len(target), MOST_ROWS)).astype(int)
    search = SymbolicRegressor(
        OPERATIONS, objectives=["r2", "length"], max_evaluations=int(budget / len(rows)), **SEARCH
    )
    search.fit(np.column_stack([*samples.values()])[rows], target[rows])

    def evaluate(member: dict, scaled: Values) -> np.ndarray:
        return search.evaluate_model(member["tree"], np.column_stack([*scaled.values()]))

    def bic(member: dict) -> float:
        error = np.mean((evaluate(member, samples) - target) ** 2)
        return regression.bic(error, member["length"]) if np.isfinite(error) else np.inf

    return partial(evaluate, min(search.pareto_front_, key=bic))


def pysindy_law(runs: Sequence[xr.Dataset], time_order: int | None = None) -> dict[str, RightSide]:
    """Sequentially thresholded least squares (STLSQ), at its best library and settings."""
    found = regressions(runs, time_order)
    return {lhs: _in_data_units(own, _sparse_formula(own)) for lhs, own in found.items()}


def symbolic_law(runs: Sequence[xr.Dataset], time_order: int | None = None) -> dict[str, RightSide]:
    """Genetic programming, with each formula's constants fitted by Levenberg-Marquardt."""
    found = regressions(runs, time_order)
    return {
        lhs: _in_data_units(own, _evolved_formula(own, BUDGET / len(found)))
        for lhs, own in found.items()
    }
