"""Recovery beside PySINDy 2.1's weak form, on the same data and dictionary."""

import re
import warnings

import numpy as np
import pysindy
import xarray as xr
from common import (
    FILES,
    Case,
    Report,
    cell,
    discover_and_score,
    exact_runs,
    from_config,
    in_parallel,
    median_error,
)

from vbpde.add_noise import add_noise
from vbpde.compare.scores import Row, coefficients, compare_terms
from vbpde.compare.tables import percent
from vbpde.regression.thresholding import Thresholding

LEVELS = (0.0, 0.01, 0.05, 0.2, 0.5, 1.0)
TEST_FUNCTIONS = 500
# The settings among which the truth picks PySINDy's best, for each cell.
SETTINGS = [
    {"threshold": threshold, "alpha": alpha, "normalize_columns": normalize}
    for normalize, thresholds in (
        (False, np.geomspace(1e-3, 0.9, 15)),
        (True, np.geomspace(1e-2, 300, 20)),
    )
    for threshold in thresholds
    for alpha in (1e-12, 1e-5, 0.05)
]
warnings.filterwarnings("ignore", module="pysindy|sklearn|scipy")


def fit_pysindy(case: Case, data: xr.Dataset, seed: int) -> pysindy.SINDy:
    np.random.seed(seed)  # noqa: NPY002  (PySINDy places its test functions with the global state)
    x, t, order = data["x"].values, data["t"].values, case.options["max_derivative"]
    library = pysindy.WeakPDELibrary(
        function_library=pysindy.PolynomialLibrary(case.options["max_power"], include_bias=False),
        derivative_order=order,
        spatiotemporal_grid=np.stack(np.meshgrid(x, t, indexing="ij"), axis=-1),
        K=TEST_FUNCTIONS,
        p=order + 1,
        H_xt=[np.ptp(x) / 10, np.ptp(t) / 10],
        include_bias=True,
    )
    model = pysindy.SINDy(feature_library=library, optimizer=pysindy.STLSQ())
    return model.fit(data["u"].values.T[..., None], t=t, feature_names=["u"])


def regression(model: pysindy.SINDy, data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    target = model.feature_library.convert_u_dot_integral(data["u"].values.T[..., None])
    return np.asarray(model.optimizer.Theta_), np.asarray(target)


def our_name(name: str) -> str:
    """PySINDy's `u^2u_11` is `u^2*u_xx`."""
    return re.sub(r"(?<=.)u_", "*u_", re.sub(r"_(1+)", lambda m: "_" + "x" * len(m[1]), name))


def run_both(case: Case, noise: float, seed: int) -> tuple[Row, list[Row]]:
    """Our row, and PySINDy's at its defaults and then at each of SETTINGS."""
    data = add_noise(case.data, noise, seed, case.name)
    model = fit_pysindy(case, data, seed)
    names, system = [our_name(name) for name in model.get_feature_names()], regression(model, data)
    fits = [model.coefficients(), *(pysindy.STLSQ(**s).fit(*system).coef_ for s in SETTINGS)]
    found = [{("u_t", name): c for name, c in zip(names, fit[0]) if c} for fit in fits]
    theirs = [compare_terms(terms, coefficients(case.truth), len(names)) for terms in found]
    return discover_and_score(case, data, noise, seed), theirs


def stlsq_agreement(report: Report, case: Case) -> None:
    data = add_noise(case.data, 0.05, 0, case.name)
    design, target = regression(fit_pysindy(case, data, 0), data)
    design, worst = design / np.linalg.norm(design, axis=0), 0.0
    for threshold in np.linalg.norm(target) * np.array([0.003, 0.01, 0.03, 0.1]):
        for ridge in (1e-6, 1e-3, 0.05):
            theirs = pysindy.STLSQ(threshold=threshold, alpha=ridge).fit(design, target).coef_[0]
            ours = Thresholding(design, target[:, 0], np.zeros(len(theirs), bool)).fit(
                threshold, ridge
            )
            worst = max(worst, np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    text = report.check(worst < 1e-6, f"{worst:.0e}")
    report.say(
        "Our STLSQ against PySINDy's on its matrix, largest relative difference in 12 settings: "
        f"{text}"
    )


def recovery(report: Report, cases: list[Case]) -> None:
    lines = []
    for case in cases:
        for noise in LEVELS:
            count = report.draws
            ours, theirs = zip(
                *in_parallel(run_both, [case] * count, [noise] * count, range(count))
            )
            default, *tuned = zip(*theirs)
            best = min(tuned, key=lambda runs: (-exact_runs(runs), median_error(runs)))
            lines.append([case.name, percent(noise), cell(ours), cell(default), cell(best)])
            print(*lines[-1], sep=" | ", flush=True)
    report.table(
        [
            "Data",
            "Noise",
            "vbpde",
            "PySINDy, defaults",
            f"PySINDy, best of {len(SETTINGS)} given the truth",
        ],
        lines,
    )


def main() -> None:
    report = Report(__doc__, draws=5)
    cases = [from_config(name, report.data and report.data / file) for name, file in FILES.items()]
    stlsq_agreement(report, cases[0])
    recovery(report, cases)
    report.finish()


if __name__ == "__main__":
    main()
