"""Unknowns whose names look like a slip of the pen for something else."""

import re
from collections.abc import Collection, Iterator, Mapping

from vbpde.equations.flows import PRESSURE
from vbpde.errors import DataError
from vbpde.laws.formulas import Formula, find, nodes, summands, symbol
from vbpde.laws.parsing import Names
from vbpde.laws.statements import Statements


def _meant(name: str, names: Names) -> str:
    """The field or derivative that `name` resembles, as uxx and U_XX resemble u_xx."""
    letters = "".join(names.axes).lower()
    for own in names.fields:
        if found := re.fullmatch(rf"{re.escape(own)}_*([{letters}]*)", name, re.IGNORECASE):
            return f"{own}_{found[1].lower()}".rstrip("_")
    return {"pi": "pi", "noise": "noise()"}.get(name.lower(), "")


def _check_derivative(name: str, statements: Statements, sides: list[Formula]) -> None:
    """D_x may be a coefficient, but T_xx, or T_x with nothing to multiply, must be a mistake."""
    names = statements.names
    is_alone = any(part is symbol(name) for side in sides for _, part in summands(side))
    stem, axes = names.split(name)
    shares = [p for side in sides for _, p in summands(side) if symbol(name) in nodes(p)]
    if axes and (is_alone or (len(axes) > 1 and not find("field", *shares))):
        is_pressure = stem == PRESSURE and len(names.axes) == 3
        raise DataError(
            f"{name} looks like a derivative, but the fields are {', '.join(names.fields)}. Use "
            "one of those, or give the unknown another name."
            + " For the pressure of a flow, name the velocity with --velocity."
            * is_pressure
        )


def slips(
    statements: Statements, known: Collection[str], held: Mapping[str, float]
) -> Iterator[str]:
    """A warning for each. `known` numbers are used as such, and the others `held` are not."""
    general = [own for own in statements.equalities if not own.axis]
    sides = [side for own in general for side in (own.left, own.right)]
    bases = {node.parts[0] for node in find("^", *sides) if node.parts[1].kind != "number"}
    for node in find("symbol", *sides):
        if (name := node.label) in (*statements.names.axes, *known):
            continue
        _check_derivative(name, statements, sides)
        meant = "exp(...)" if name == "e" and node in bases else _meant(name, statements.names)
        shares = [p for side in sides for _, p in summands(side) if node in nodes(p)]
        is_rate = name.islower() and meant == name.upper() and find("field", *shares)  # as in a*A
        joined = [own for own in statements.names.fields if name[1:] == own and own.isalpha()]
        if joined and not (meant or find("field", *shares)):  # as in kT
            meant = f"{name[0]}*{joined[0]}"
        if meant and not is_rate:
            yield f"{name} was taken for an unknown. If you meant {meant}, write that."
        elif name in held:
            yield (
                f"{name} was taken for an unknown, although the data hold a number of that name. "
                f"To use it, add the statement '{name} = {held[name]:.15g}'."
            )
