"""Stretches and inputs in a dataset, so that a stored result is solved just as it was fitted."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from vbpde.forward.mesh import Mesh
from vbpde.forward.solver import Solver
from vbpde.forward.stretch import Stretch
from vbpde.forward.system import System
from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import Basis
from vbpde.observe.inputs import Input


def stretch_variables(
    stretches: Sequence[tuple[Stretch, Array]], inputs: Mapping[str, Input]
) -> dict[str, Any]:
    """Each stretch comes with its own unknowns, over (unknown, draw)."""
    layouts = [
        {
            "times": own.solver.times.tolist(),
            "mesh": asdict(own.solver.mesh),
            "sizes": dict(zip(map(str, own.solver.system.states), own.solver.sizes.tolist())),
            "is_stiff": own.solver.is_stiff,
            "has_stated_start": bool(own.has_stated_start),
            "bases": [(b.breaks.tolist(), b.degree) for b in (own.start_basis, *own.edge_bases)],
        }
        for own, _ in stretches
    ]
    variables: dict[str, Any] = {
        "stretches": ("stretch", [json.dumps(own) for own in layouts]),
        "splines": (("spline", "draw"), np.concatenate([own for _, own in stretches])),
    }
    for name, own in inputs.items():
        dims = f"input_{name}_t", f"input_{name}_x"
        variables |= {dims[0]: (dims[0], own.times), dims[1]: (dims[1], own.places)}
        variables[f"input_{name}_values"] = dims, own.values
    return variables


def stretches_of(
    run: xr.Dataset, number: int, system: System, input_names: Sequence[str]
) -> list[tuple[Stretch, Array]]:
    inputs = {
        name: Input(*(run[f"input_{name}_{key}"].values for key in ("t", "x", "values")))
        for name in input_names
    }
    stretches, rest = [], run["splines"].values
    for layout in map(json.loads, run["stretches"].values):
        sizes = np.array([layout["sizes"][str(state)] for state in system.states])
        solver = Solver(
            system,
            inputs,
            Mesh(**layout["mesh"]),
            np.unique(layout["times"]),
            sizes,
            layout["is_stiff"],
        )
        start, low, high = (Basis(np.array(breaks), degree) for breaks, degree in layout["bases"])
        stretch = Stretch(number, solver, layout["has_stated_start"], start, (low, high))
        stretches.append((stretch, rest[: stretch.size]))
        rest = rest[stretch.size :]
    return stretches
