"""Solve a one-field, first-order, 1-D system with py-pde, as an independent source of data."""

import numpy as np
import pde
import xarray as xr

from vbpde.settings.definitions import System

EDGES = {"periodic": "periodic", "neumann": {"derivative": 0}, "dirichlet": {"value": 0}}


def solve_with_py_pde(system: System) -> xr.Dataset:
    first, last, samples = system.grid["x"]
    times = np.linspace(*system.grid["t"])
    periodic = system.boundary == "periodic"
    grid = pde.CartesianGrid([(first, last)], samples * system.refine, periodic=periodic)
    rhs = system.equations[0].partition("=")[2].replace("^", "**")
    rhs = rhs.replace("u_xx", "laplace(u)").replace("u_x", "d_dx(u)")
    state = pde.ScalarField.from_expression(grid, system.start["u"].replace("^", "**"))
    storage = pde.MemoryStorage()
    pde.PDE({"u": rhs}, bc=EDGES[system.boundary]).solve(
        state,
        t_range=times[-1],
        solver="scipy",
        tracker=storage.tracker(times),
        rtol=1e-8,
        atol=1e-10,
    )
    kept = slice(system.refine // 2, None, system.refine)
    coords = {"t": list(storage.times), "x": grid.axes_coords[0][kept]}
    return xr.Dataset({"u": (("t", "x"), np.array(storage.data)[:, kept])}, coords)
