"""Coupled fields, more space axes, imperfect measurements and measured data."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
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
    simulated,
)
from flaws import FLAWS, NOISE

import vbpde
from vbpde.add_noise import add_noise
from vbpde.compare.scores import Row, coverage
from vbpde.data.standard import standardize
from vbpde.settings.definitions import System

PERIOD = (0, 2 * math.pi)
WIDER = {
    "cross_diffusion": System(  # (u²)_xx + 0.5 (u²)_xy + (u²)_yy
        ("u_t = 2*u*u_xx + 2*u_x^2 + u*u_xy + u_x*u_y + 2*u*u_yy + 2*u_y^2",),
        {"t": (0, 0.5, 61), "x": (*PERIOD, 64), "y": (*PERIOD, 64)},
        {"u": "0.1 + exp(2*(cos(x-2) + cos(y-3) - 2)) + 0.7*exp(3*(cos(x-4.5) + cos(y-2) - 2))"},
    ),
    "advection_diffusion_3d": System(
        ("u_t = -u_x + 0.5*u_y - 0.3*u_z + 0.1*(u_xx + u_yy + u_zz)",),
        {"t": (0, 2, 31), "x": (*PERIOD, 32), "y": (*PERIOD, 32), "z": (*PERIOD, 32)},
        {
            "u": "exp(2*(cos(x-2) + cos(y-4) + cos(z-3) - 3))"
            " + 0.7*exp(3*(cos(x-4) + cos(y-2) + cos(z-2) - 3))"
        },
    ),
}


def run_wider(case: Case, seed: int) -> Row:
    return discover_and_score(case, add_noise(case.data, 0.1, seed, case.name), 0.1, seed)


def run_flawed(case: Case, flaw: Callable, seed: int) -> Row:
    return discover_and_score(case, flaw(case.data["u"], np.random.default_rng(seed)), NOISE, seed)


def wider_equations(report: Report) -> None:
    cases = [from_config(name) for name in ("nls", "reaction_diffusion", "navier_stokes")]
    cases += [simulated(name, system) for name, system in WIDER.items()]
    if report.data:
        case = from_config("nls", report.data / "nls.mat")
        cases.insert(0, replace(case, data=standardize(case.data.rename(u_re="u", u_im="v"))))
    lines = []
    for case in cases:
        runs = in_parallel(run_wider, [case] * report.draws, range(report.draws))
        met = exact_runs(runs) >= 0.9 * len(runs) and median_error(runs) < 0.02
        lines.append([case.name, report.check(met, cell(runs)), f"{coverage(runs):.0%}"])
    report.table(["System", "10% noise", "95% intervals hold the truth"], lines)


def imperfect_data(report: Report) -> None:
    cases = [replace(from_config(name), options={}) for name in FILES]
    lines, count = [], report.draws
    for flaw in FLAWS:
        cells = [in_parallel(run_flawed, [c] * count, [flaw] * count, range(count)) for c in cases]
        lines.append([flaw.__name__.replace("_", " ")])
        for runs in cells:
            met = exact_runs(runs) >= 0.9 * count and median_error(runs) < 0.03
            lines[-1].append(report.check(met, cell(runs)))
        covered = coverage(row for runs in cells for row in runs)
        lines[-1].append(report.check(covered >= 0.85, f"{covered:.0%}"))
    report.table([f"Flaw, with {NOISE:.0%} noise", *FILES, "95% intervals hold the truth"], lines)


def main() -> None:
    report = Report(__doc__, draws=10)
    imperfect_data(report)
    wider_equations(report)
    if report.data:
        gel = vbpde.load(report.data / "electrophoresis.npy", axes=["x", "y", "t"])
        report.say(f"```\n{vbpde.discover(gel)}\n```")
    report.finish()


if __name__ == "__main__":
    main()
