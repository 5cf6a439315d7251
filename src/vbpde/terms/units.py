"""The units of coefficients, from those of the data. Nothing is converted: mm and m stay apart."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial

from vbpde.data.units import usual_spelling
from vbpde.terms.algebra import Factor, Kind, Term

Powers = dict[str, float]

UNKNOWN = "\0"  # starts the stand-in for a unit that was not given, which may still cancel
POWER_OF_ARGUMENT = {"sqrt": 0.5, "abs": 1.0, "inv": -1.0}  # other functions give pure numbers
SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
PART = re.compile(r"(/?)((?:[^\W\d]|[°%])+)\^?(-?\d)?(?:[ *·.]|(?=/)|$)")
NO_UNIT = ("1", "-")


def _product(parts: Iterable[tuple[Powers, float]]) -> Powers:
    total: Powers = defaultdict(float)
    for powers, exponent in parts:
        for name, power in powers.items():
            total[name] += exponent * power
    return {name: power for name, power in total.items() if power}


def _parse(unit: str) -> Powers:
    """`m/s`, `m s-1` or `kg/m^3`. Anything harder is kept whole, in brackets."""
    unit = unit.partition(" since ")[0].strip()
    plain = re.sub(r"^1(?=/)", "", re.sub(" */ *", "/", unit.translate(SUPERSCRIPTS)))
    plain = plain.replace("**", "^")
    if plain in NO_UNIT:
        return {}
    if (
        PART.sub("", plain)
        or re.search(r"/.*[ *·.]|\.$|^a\.u$", plain)
        or re.match(r"(?i)deg(rees?)? ", plain)
    ):
        return {f"({unit})": 1.0}
    return _product(
        ({usual_spelling(name): float(power or 1)}, -1 if below else 1)
        for below, name, power in PART.findall(plain)
    )


def powers_of(symbol: str, units: Mapping[str, str]) -> Powers:
    return _parse(units[symbol]) if units.get(symbol) else {UNKNOWN + symbol: 1.0}


def _of_factor(factor: Factor, units: Mapping[str, str]) -> Powers:
    of = partial(powers_of, units=units)
    if factor.kind != Kind.FUNCTION:
        return _product([(of(factor.name), 1), *((of(axis), -1) for axis in factor.axes)])
    first, *rest = [_of_term(term, units) for term, _ in factor.argument] or [{}]
    inner = first if all(other == first for other in rest) else {UNKNOWN + str(factor): 1.0}
    return _product([(inner, POWER_OF_ARGUMENT.get(factor.name, 0.0))])


def _of_term(term: Term, units: Mapping[str, str]) -> Powers:
    return _product((_of_factor(factor, units), power) for factor, power in term.factors)


def unit_ratio(above: Term, below: Term, units: Mapping[str, str]) -> str:
    """Such as `mm^2/s`, given each symbol's unit. `1` for a pure number, and empty if unknown."""
    return unit_text(_product([(_of_term(above, units), 1), (_of_term(below, units), -1)]))


def unit_text(powers: Powers) -> str:
    if any(name.startswith(UNKNOWN) for name in powers):
        return ""
    upper, lower = (
        [
            name if sign * p == 1 else f"{name}^{sign * p:g}"
            for name, p in powers.items()
            if sign * p > 0
        ]
        for sign in (1, -1)
    )
    divisor = f"/({' '.join(lower)})" if len(lower) > 1 else "".join(f"/{part}" for part in lower)
    return (" ".join(upper) or "1") + divisor
