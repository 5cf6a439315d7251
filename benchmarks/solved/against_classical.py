"""The time of `fit` beside least_squares around solve_ivp, which gets guesses within a factor of 2.

Both run in this one process, in turn. The time that a new process takes to load the solver is
given apart, since it is paid once for any number of fits.
"""

import subprocess
import sys
import time

import numpy as np
from problems import KINDS, Problem, around, rod
from scipy.optimize import least_squares
from tables import generator, print_row, seeds
from threadpoolctl import threadpool_limits

import vbpde

CLOSE = 0.2  # the relative error within which a fit counts as having found the values
FIRST_FIT = """
import time, numpy as np, xarray as xr, scipy.integrate, scipy.optimize, vbpde
t = np.linspace(0, 3, 30)
def seconds():
    began = time.perf_counter()
    vbpde.fit(xr.DataArray(np.exp(-t) + 0.01 * np.cos(99 * t), {"t": t}), "u_t = -u/tau")
    return time.perf_counter() - began
print(seconds() - seconds())
"""


def classical(problem: Problem, rng: np.random.Generator) -> dict[str, float]:
    guesses = around(rng, problem.truth, 2) | problem.extra
    names, scales = list(guesses), np.array(list(guesses.values()))

    def residuals(shares):
        return np.nan_to_num(problem.residuals(dict(zip(names, shares * scales))), nan=1e6)

    with np.errstate(all="ignore"):
        found = least_squares(residuals, np.ones(len(names)), diff_step=1e-4, max_nfev=100)
    return dict(zip(names, found.x * scales))


def compare(problem: Problem, rng: np.random.Generator) -> list[float]:
    """The seconds of each, and whether each found the values."""
    began = time.perf_counter()
    ours = {
        k: own.mean for k, own in vbpde.fit(problem.data, problem.statements).parameters.items()
    }
    between = time.perf_counter()
    theirs = classical(problem, rng)
    seconds = [between - began, time.perf_counter() - between]
    truth = problem.truth.items()
    return seconds + [all(abs(own[k] / v - 1) < CLOSE for k, v in truth) for own in (ours, theirs)]


def cells(rows: list[list[float]]) -> list[str]:
    ours, theirs, *found = np.transpose(rows)
    times = [f"{np.median(own):.2f} s" for own in (ours, theirs)]
    return [
        *times,
        f"{np.median(theirs / ours):.1f}",
        *(f"{own.sum():.0f}/{len(own)}" for own in found),
    ]


def main() -> None:
    kinds, everything = KINDS | {"Five sensors, unknown edges": lambda rng: rod(rng, 5)[0]}, []
    for warm in (kinds["Two to six frames"], kinds["Unknowns anywhere"]):
        compare(warm(generator("", 0)), generator("", 0))
    header = [
        "Kind",
        "vbpde",
        "Classical",
        "Median ratio",
        "vbpde within 20%",
        "Classical within 20%",
    ]
    print_row(header, is_header=True)
    for kind, make in kinds.items():
        generators = [generator(kind, seed) for seed in seeds(__doc__, 12)]
        problems = [(make(rng), rng) for rng in generators]
        if rows := [compare(*pair) for pair in problems if pair[0].residuals]:
            print_row([kind, *cells(rows)])
            everything += rows
    print_row(["All", *cells(everything)])
    loading = float(subprocess.check_output([sys.executable, "-c", FIRST_FIT]))
    ours, theirs = np.transpose(everything)[:2]
    print(f"\nLoading the solver takes {loading:.2f} s in a new process. With that added to every")
    print(f"fit, the median ratio is {np.median(theirs / (ours + loading)):.2f}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
