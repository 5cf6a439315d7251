"""A result of the weak form as a stated law, stored just as a law that was solved is."""

import json
import math
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from vbpde.data.fields import axes_of, constants_of, fields_of, inherit
from vbpde.data.smoothed import Axis, Smoothed
from vbpde.decide.answer import DRAWS, SHRINK
from vbpde.equations.profiles import profiles_of
from vbpde.errors import DataError
from vbpde.forward.mesh import Mesh
from vbpde.forward.solver import Solver
from vbpde.forward.storage import stretch_variables
from vbpde.forward.stretch import Source, Stretch, nodes_for
from vbpde.forward.system import Shapes, first_order, orders_of, signs_in
from vbpde.laws.formulas import Formula, evaluate, field, find, symbol
from vbpde.laws.law import Law
from vbpde.laws.stored import SOLVED, law_of
from vbpde.numerics.banded import Array, apply_each
from vbpde.numerics.bsplines import DEGREE, Basis
from vbpde.observe.inputs import Input
from vbpde.predict.draws import draw_members
from vbpde.score.layout import LEAST_STEPS, MOST_START_SPLINES, SPARE, STEPS_PER_SPLINE
from vbpde.score.priors import SOFTNESS
from vbpde.terms.algebra import TIME

POINTS_PER_MODE = 4  # through which the smooth copy is differentiated


def _modes(axis: Axis, points: Array, order: int) -> Array:
    """(point, mode): the derivative of that order of the smooth copy's basis."""
    if not order:
        return axis.modes_at(points)
    grid = np.linspace(axis.samples[0], axis.samples[-1], POINTS_PER_MODE * len(axis.whitener))
    return make_interp_spline(grid, axis.modes_at(grid), DEGREE)(points, order)


def _read(data: Smoothed, spline: Array, leaf: Formula, t: Array, x: Array) -> Array:
    modes = [_modes(*own) for own in zip(data.axes, (t, x), orders_of(leaf))]
    return apply_each(modes, spline[data.fields.index(leaf.label)]).reshape(len(t), -1)


def _softness(law: Law, source: Source, t: Array, x: Array, numbers: dict) -> Iterator[float]:
    for sign in signs_in(law):
        known = {leaf: source(leaf, t, x) for leaf in find("field", sign)}
        known |= {symbol(TIME): t[:, None], symbol(law.space): x}
        known |= {symbol(name): np.array(value) for name, value in numbers.items()}
        yield SOFTNESS * float(np.std(evaluate(sign.parts[0], known)))


def _shrunk(members: Array) -> Array:
    return members[:1] + SHRINK * (members - members[:1])


def restated(posterior: xr.Dataset, smoothed: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and one run. Each term gets an unknown, and the smooth copy gives the start,
    the edges and the inputs."""
    axes, fields, numbers = axes_of(smoothed), fields_of(smoothed), constants_of(smoothed)
    if len(axes) > 2 or any(own.is_term for own in profiles_of(posterior)):
        raise DataError(
            "A law from the weak form can be given new inputs or edges only if its coefficients "
            "are constant and it has at most one space axis. Leave them out or, for one space "
            "axis, have `fit` solve the law by stating a bound, a start or an edge."
        )
    data = Smoothed.of(smoothed)
    members, statements, draws = draw_members(posterior, data, DRAWS), [], dict[str, Array]()
    spare = (name for k in count() if (name := f"coefficient{k}") not in (*fields, *numbers))
    for lhs, terms in members.equations.items():
        named = dict(zip(terms, spare))
        draws |= {named[term]: _shrunk(own.values) for term, own in terms.items()}
        statements.append(f"{lhs} = " + (" + ".join(f"{c}*{t}" for t, c in named.items()) or "0"))
    stated = {"statements": statements, "fields": fields, "axes": axes, "known": list(numbers)}
    law = law_of(stated)
    used = find("symbol", *law.rates.values())
    t, x = data.axes[0].samples, data.axes[1].samples if law.space else np.zeros(1)
    cells = data.axes[0].centres, data.axes[1].centres if law.space else x
    sources = [partial(_read, data, spline) for spline in _shrunk(members.splines)]
    shapes = Shapes({}, list(_softness(law, sources[0], *cells, numbers)))
    system = first_order(law, shapes, middle := float(x[[0, -1]].mean()))

    in_time, in_space = (math.ceil(SPARE * len(data.axes[k].whitener)) for k in (0, -1))
    splines = min(in_space, MOST_START_SPLINES) if law.space else 1
    mesh = Mesh(0.0, 0.0, 1)
    if law.space:
        nodes = nodes_for(splines, system.depth)
        mesh = Mesh(float(x[0]), float(x[-1]), nodes, system.depth, middle, 2 * float(np.ptp(x)))
    grid = np.linspace(t[0], t[-1], max(LEAST_STEPS, round(STEPS_PER_SPLINE * in_time)))
    times, places = (own.ravel() for own in np.meshgrid(grid, cells[1], indexing="ij"))
    inputs = {
        name: Input.of(name, times, places, sources[0](field(name), grid, cells[1]).ravel())
        for name in law.inputs
    }
    sizes = np.array([sources[0](state, *cells).std() for state in system.states])
    edges, start = Basis.over(t, in_time), Basis.over(x if law.space else np.r_[-1.0, 1], splines)
    stretch = Stretch(0, Solver(system, inputs, mesh, grid, sizes), False, start, (edges, edges))
    own = np.transpose([stretch.fitted(source) for source in sources])

    variables = stretch_variables([(stretch, own)], inputs)
    variables["draws"] = ("unknown", "draw"), np.reshape([*draws.values()], (-1, len(sources)))
    coords: dict[str, Array] = {
        "unknown": np.array([*draws], np.str_),
        "t_sample": t,
        f"{law.space or 'x'}_sample": x,
    }
    stated["known"] = [name for name in numbers if symbol(name) in used]
    stored = json.dumps(stated | {"shapes": vars(shapes), "middle": middle})
    run = xr.Dataset(variables, coords, inherit(smoothed) | {"shrink": SHRINK})
    return posterior.assign_attrs({SOLVED: stored}), run
