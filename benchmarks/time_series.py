"""Ordinary differential equations from time series, beside PySINDy 2.1 on the same data."""

import statistics
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pysindy
import xarray as xr
from common import cell, exact_runs, median_error
from scipy.integrate import solve_ivp
from trials import Trials, compare, discover, identified, share, terms_of

from vbpde.add_noise import add_noise
from vbpde.compare.scores import Row, coefficients, compare_terms, group
from vbpde.compare.tables import percent
from vbpde.data.standard import standardize
from vbpde.equations.answers import Z95
from vbpde.terms.parsing import parse_equation, parse_term

LEVELS = (0.01, 0.05, 0.1, 0.2)
START_SPREAD = 0.2  # each seed moves the start by up to this share
DEGREE = 3  # of PySINDy's polynomials, as in our default dictionary
# The settings among which the truth picks PySINDy's best, for each cell.
WINDOWS = (11, 21, 41)  # samples in its smoother; the first is its default
HALF_WIDTHS = (10, 30, 100)  # samples in half of its test functions
TEST_FUNCTIONS = 500
OPTIMIZERS = [
    {"threshold": threshold, "alpha": alpha}
    for threshold in np.geomspace(0.01, 0.9, 12)
    for alpha in (1e-12, 0.05)
]
warnings.filterwarnings("ignore", module="pysindy|sklearn|scipy")


@dataclass(frozen=True)
class Series:
    """`names` are those of the first components of the state, which alone are recorded."""

    rate: Callable[..., list[float]]
    start: Sequence[float]
    end: float
    step: float
    names: str
    equations: Sequence[str]


def lorenz(x, y, z):
    return [10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z]


def lotka_volterra(x, y):
    return [x - 0.5 * x * y, 0.3 * x * y - 0.8 * y]


def van_der_pol(x, y):
    return [y, 2 * (1 - x**2) * y - x]


LORENZ = ("x_t = 10*y - 10*x", "y_t = 28*x - y - x*z", "z_t = x*y - 8/3*z")
PREDATION = ("x_t = x - 0.5*x*y", "y_t = 0.3*x*y - 0.8*y")
OSCILLATOR = ("x_t = y", "y_t = 2*y - 2*x^2*y - x")
SERIES = {
    "lorenz": Series(lorenz, (-8, 7, 27), 20, 0.002, "xyz", LORENZ),
    "lorenz_coarse": Series(lorenz, (-8, 7, 27), 20, 0.01, "xyz", LORENZ),
    "lorenz_long": Series(lorenz, (-8, 7, 27), 100, 0.01, "xyz", LORENZ),
    "lotka_volterra": Series(lotka_volterra, (5, 1), 30, 0.02, "xy", PREDATION),
    "van_der_pol": Series(van_der_pol, (0.5, 0), 30, 0.02, "xy", OSCILLATOR),
    "van_der_pol_x": Series(van_der_pol, (0.5, 0), 30, 0.02, "x", ["x_tt = 2*x_t - 2*x^2*x_t - x"]),
}


def solve(series: Series, seed: int) -> xr.Dataset:
    shifts = np.random.default_rng(seed).uniform(-START_SPREAD, START_SPREAD, len(series.start))
    t = np.arange(0, series.end, series.step)
    states = solve_ivp(
        lambda _, state: series.rate(*state),
        (0, series.end),
        (1 + shifts) * series.start,
        "DOP853",
        t,
        rtol=1e-10,
        atol=1e-10,
    ).y
    return standardize(xr.Dataset({n: ("t", v) for n, v in zip(series.names, states)}, {"t": t}))


def regressions(data: xr.Dataset, seed: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """PySINDy's dictionary and left sides, in each plain form and then in each weak one."""
    t, values = data["t"].values, data.to_dataarray().values.T
    for window in WINDOWS:
        method = pysindy.SmoothedFiniteDifference(smoother_kws={"window_length": window})
        rates = method(values, t[1] - t[0])
        design = pysindy.PolynomialLibrary(DEGREE).fit_transform(method.smoothed_x_)
        yield f"plain, window {window}", np.asarray(design), np.asarray(rates)
    for half in HALF_WIDTHS:
        np.random.seed(seed)  # noqa: NPY002  (PySINDy places test functions with the global state)
        library = pysindy.WeakPDELibrary(
            function_library=pysindy.PolynomialLibrary(DEGREE),
            spatiotemporal_grid=t,
            K=TEST_FUNCTIONS,
            H_xt=half * (t[1] - t[0]),
        )
        design, rates = library.fit_transform(values), library.convert_u_dot_integral(values)
        yield f"weak, half-width {half}", np.asarray(design), np.asarray(rates)


def pysindy_runs(data: xr.Dataset, true: dict, seed: int) -> dict[str, Row]:
    """A score for each setting, with its defaults first."""
    fields, runs = list(data.data_vars), {}
    library = pysindy.PolynomialLibrary(DEGREE).fit(np.ones((1, len(fields))))
    names = [
        str(parse_term(name.replace(" ", "*"), fields, ["t"]))
        for name in library.get_feature_names(fields)
    ]
    for form, design, rates in regressions(data, seed):
        for options in [{}, *OPTIMIZERS]:
            fitted = zip(fields, pysindy.STLSQ(**options).fit(design, rates).coef_)
            found = {(f"{f}_t", n): c for f, row in fitted for n, c in zip(names, row) if c}
            runs[f"{form}, {options}"] = compare_terms(found, true, len(names))
    return runs


def run_series(name: str, seed: int) -> list[Row]:
    series, rows = SERIES[name], []
    clean = solve(series, seed)
    truth = [parse_equation(text, list(series.names), ["t"]) for text in series.equations]
    true = coefficients(truth)
    for noise in LEVELS:
        equations, row = discover(data := add_noise(clean, noise, seed, name))
        found = {key: term["mean"] for key, term in terms_of(equations).items()}
        row["coefficient_error"] = compare_terms(found, true, 1)["coefficient_error"]
        if len(series.names) == len(series.start):  # PySINDy needs the whole state
            row["_pysindy"] = pysindy_runs(data, true, seed)
        run = {"run": f"{name}, seed {seed} at {percent(noise)}", "cell": name, "seed": seed}
        rows.append(run | {"noise": noise} | row | compare(equations, truth))
    return rows


def pysindy_cells(rows: Sequence[Row]) -> list[str]:
    """At its defaults, and at the one setting that does best on these runs."""
    if "_pysindy" not in rows[0]:
        return ["", "", ""]
    runs = {key: [row["_pysindy"][key] for row in rows] for key in rows[0]["_pysindy"]}
    best = min(runs, key=lambda key: (-exact_runs(runs[key]), median_error(runs[key])))
    return [cell(next(iter(runs.values()))), cell(runs[best]), best.partition(",")[0]]


def coverage(rows: Sequence[Row]) -> str:
    return share(abs(z) < Z95 for row in rows for z in row["z_scores"])[1]


def main() -> None:
    report = Trials(__doc__, draws=10, cells=SERIES)
    report.say(
        f"{report.draws} seeds a cell, starting at {report.seeds.start}. A method's cell holds the "
        "runs with exactly the true terms in every equation, and the median coefficient error."
    )
    rows = report.run(run_series, [(name, seed) for name in report.cells for seed in report.seeds])
    settings = (len(WINDOWS) + len(HALF_WIDTHS)) * (1 + len(OPTIMIZERS))
    header = ["System", "Noise", "vbpde", "95% intervals hold", "Verdicts", "Time"]
    header += ["PySINDy, defaults", f"PySINDy, best of {settings} given the truth", "Its form"]
    lines = []
    for name, own in group(rows, "cell").items():
        for noise, runs in group(own, "noise").items():
            counts = sorted(Counter(row["verdict"] for row in runs).items())
            verdicts = ", ".join(f"{count} {verdict}" for verdict, count in counts)
            seconds = f"{statistics.median(row['seconds'] for row in runs):.1f} s"
            ours = [cell(runs), coverage(runs), verdicts, seconds]
            lines.append([name, percent(noise), *ours, *pysindy_cells(runs)])
    report.table(header, lines)
    report.say(
        f"Exact among the identified runs: {share(row['exact'] for row in identified(rows))[1]}. "
        f"In exact runs the 95% intervals hold {coverage(rows)}."
    )
    report.finish()


if __name__ == "__main__":
    main()
