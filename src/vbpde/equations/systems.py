"""Read the formulas of a system to simulate."""

from dataclasses import dataclass

from vbpde.errors import DataError, suggest
from vbpde.settings.definitions import System
from vbpde.terms.algebra import TIME, Equation, Expression, Factor, field
from vbpde.terms.parsing import parse_equation, parse_expression

MIN_SAMPLES = 4


@dataclass(frozen=True)
class ParsedSystem:
    fields: list[str]  # the recorded ones: those with an equation, and the inputs
    space_axes: list[str]
    equations: list[Equation]
    start: dict[Factor, Expression]
    potentials: dict[str, Expression]
    inputs: dict[str, Expression]


def _space_axes(system: System) -> list[str]:
    space = sorted(set(system.grid) - {TIME})
    if TIME not in system.grid or not space or not set(space) <= set("xyz"):
        raise DataError(f"The grid has the axes {list(system.grid)}. Give t and some of x, y, z.")
    for axis, (first, last, samples) in system.grid.items():
        if last <= first or samples < MIN_SAMPLES:
            raise DataError(
                f"The grid's axis '{axis}' must be [first, last, samples], with last above first "
                f"and at least {MIN_SAMPLES} samples."
            )
    return space


def parse_system(system: System) -> ParsedSystem:
    space = _space_axes(system)
    axes = [TIME, *space]
    evolving = [
        text.partition("=")[0].strip().rpartition("_")[0] or "u" for text in system.equations
    ]
    names = [*evolving, *system.inputs, *system.potentials]
    if not evolving or len(set(names)) < len(names):
        raise DataError("Give each field exactly one equation, input formula or potential.")
    equations = [parse_equation(text, names, axes) for text in system.equations]
    states = [field(name) for name in evolving]
    states += [field(lhs.name, TIME) for lhs, _ in equations if lhs.axes == TIME * 2]
    by_name = {str(state): state for state in states}
    for name in system.start.keys() - by_name.keys():
        raise DataError(f"The start names '{name}', which is no state. {suggest(name, by_name)}")
    for name in set(evolving) - system.start.keys():
        raise DataError(f"The start has no formula for '{name}'. Add one.")
    return ParsedSystem(
        fields=sorted([*evolving, *system.inputs]),
        space_axes=space,
        equations=equations,
        start={by_name[k]: parse_expression(v, [], space) for k, v in system.start.items()},
        potentials={k: parse_expression(v, evolving, axes) for k, v in system.potentials.items()},
        inputs={
            k: parse_expression(v, [*evolving, *system.potentials], axes)
            for k, v in system.inputs.items()
        },
    )
