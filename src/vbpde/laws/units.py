"""The units of a law's unknowns, from those of the data."""

from collections.abc import Hashable, Mapping

from vbpde.laws.balance import POWER, Aspect, Balance, Form, combined
from vbpde.laws.formulas import Formula
from vbpde.laws.law import Law
from vbpde.terms.units import UNKNOWN, powers_of, unit_text

UNIT = "unit"  # in a key, beside the name of a unit
ROUNDING = 1e-9


def _is_open(key: Hashable) -> bool:
    return not (isinstance(key, tuple) and key[0] in (UNIT, POWER))


class Units:
    """Solves the law's balance in the order of writing, so the left side's unit prevails.

    That matters where a plain number stands for a coefficient, and so hides a unit.
    """

    def __init__(self, law: Law, units: Mapping[str, str]) -> None:
        given = {*law.readings, *law.inputs, *units} - {*law.unknowns}

        def measure(formula: Formula, _: Aspect) -> Form | None:
            if formula.kind == "number":
                return {}
            if formula.kind in ("symbol", "field") and formula.label in given and not formula.axes:
                return {(UNIT, name): p for name, p in powers_of(formula.label, units).items()}
            return None

        self.balance, self.solved = Balance(measure), dict[Hashable, Form]()
        for pair in law.sides:
            self.balance.equal(*pair)

    def _reduced(self, form: Form) -> Form:
        parts = ((weight, self.solved.get(key, {key: 1.0})) for key, weight in form.items())
        return {key: value for key, value in combined(parts).items() if abs(value) > ROUNDING}

    def of(self, formula: Formula) -> str:
        """Such as `mm^2/s`. It is `1` for a pure number, and empty if the law leaves it open."""
        form = self.balance.of(formula)
        while self.balance.equations:
            equation = self._reduced(self.balance.equations.pop(0))
            if (pivot := next(filter(_is_open, reversed(equation)), None)) is not None:
                weight = equation.pop(pivot)
                self.solved[pivot] = combined([(-1 / weight, equation)])
                self.solved = {key: self._reduced(own) for key, own in self.solved.items()}
        powers = self._reduced(form).items()
        return unit_text(
            {
                k[1] if isinstance(k, tuple) and k[0] == UNIT else UNKNOWN: round(p, 9)
                for k, p in powers
            }
        )
