"""A law under other conditions than it was fitted in: new inputs, and new edges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vbpde.errors import DataError
from vbpde.laws.formulas import ZERO, field, find
from vbpde.laws.law import Law, build_law
from vbpde.laws.statements import Equality, read_statements, split_statements
from vbpde.laws.stored import law_of, with_time
from vbpde.numerics.banded import Array
from vbpde.observe.inputs import Input
from vbpde.predict.scenario import Scenario


def _stated_edges(stored: Mapping[str, Any], scenario: Scenario) -> list[Equality]:
    """The scenario's edges, which may speak of the law's unknowns and of any input."""
    fitted, texts = law_of(dict(stored)), split_statements(scenario.edges)
    taken = (*stored["fields"], *stored["known"], *stored["axes"], *fitted.unknowns, *fitted.orders)
    fields = [*stored["fields"], *(name for name in scenario.inputs if name not in taken)]
    axes, old = with_time(stored["axes"]), [own.text for own in fitted.edges]
    kept = [text for text in stored["statements"] if text not in (*old, *texts)]
    statements = read_statements([*kept, *texts], fields, axes)
    law = build_law(replace(statements, beliefs=[]), fields, stored["known"])
    for text in (text for text in texts if text not in (own.text for own in law.edges)):
        raise DataError(
            f"'{text}' is no edge. Write one like 'u(x=0) = 1' or 'u_x(x=50) = -h*u'. To change "
            "the law itself, fit it again."
        )
    for name in (name for name in law.unknowns if name not in fitted.unknowns):
        raise DataError(
            f"The edges hold '{name}', which is neither an unknown of the law nor an input. "
            "Write its value, or give it in `inputs`."
        )
    return list(law.edges)


def with_edges(
    stored: Mapping[str, Any], scenario: Scenario, domain: tuple[float, float], x: Array
) -> tuple[Law, tuple[float, float]]:
    """The law with the scenario's boundary and edges, and the interval between those.

    A new edge replaces what was stated for its field on its side of the samples `x`.
    """
    law, ends, middle = law_of(dict(stored)), list(domain), stored["middle"]
    if scenario.boundary not in ("data", "stated"):
        is_closed = scenario.boundary == "neumann" and bool(law.space)
        slopes = [field(name, law.space) for name in law.orders if is_closed]
        edges = [Equality("", u, ZERO, False, u, law.space, at) for u in slopes for at in domain]
        law = replace(law, edges=edges)
    if not scenario.edges:
        return law, domain
    if not law.space or scenario.boundary == "periodic":
        raise DataError("A time series or a periodic domain has no edges. Leave them out.")
    new, slack = _stated_edges(stored, scenario), 1e-9 * np.ptp(domain)
    for side in (0, 1):
        places = {own.at for own in new if (own.at > middle) == side}
        if len(places) > 1 or any(x[0] + slack < at < x[-1] - slack for at in places):
            raise DataError(
                f"The samples run from {law.space} = {x[0]:g} to {x[-1]:g}. State edges at one "
                "place on each side, at those ends or beyond them."
            )
        ends[side] = places.pop() if places else ends[side]
    replaced = {(own.subject and own.subject.label, own.at > middle) for own in new}
    kept = [e for e in law.edges if (e.subject and e.subject.label, e.at > middle) not in replaced]
    return replace(law, edges=[*kept, *new]), (ends[0], ends[1])


def driving(law: Law, fitted: Mapping[str, Input], scenario: Scenario) -> dict[str, Input]:
    """Each input that the law needs: the scenario's, or else the one that it was fitted with."""
    sides = [side for own in law.edges for side in (own.left, own.right)]
    formulas = [*law.rates.values(), *law.readings.values(), *sides]
    formulas += [gain for gains in law.forcing.values() for gain in gains]
    held = (leaf.label for kind in ("field", "delayed") for leaf in find(kind, *formulas))
    names = [name for name in dict.fromkeys(held) if name not in law.orders]
    new = {k: Input.of(k, *own) for k, own in scenario.inputs.items() if k in names}
    if scenario.inputs and not new:
        _refuse(list(scenario.inputs), names)
    strange = [name for name in scenario.inputs if name not in (*names, *law.readings)]
    if strange and len(new) < len(names):  # it may be a misspelling of one that is left out
        _refuse(strange, names)
    for name in (name for name in names if name not in (*new, *fitted)):
        raise DataError(f"The edges need the input '{name}'. Give it in `inputs`.")
    return {name: new.get(name) or fitted[name] for name in names}


def _refuse(given: Sequence[str], needed: Sequence[str]) -> None:
    cure = f"Its inputs are {', '.join(needed)}." if needed else "Leave the inputs out."
    raise DataError(f"The law and its edges have no input {', '.join(map(repr, given))}. {cure}")
