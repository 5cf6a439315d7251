"""The verdict on one discovered equation, from a table of named checks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from vbpde.decide import checks
from vbpde.decide.checks import Case, listed
from vbpde.equations.answers import Verdict
from vbpde.equations.verdicts import PROBABLE, RIVAL
from vbpde.propose.laws.candidates import FREE
from vbpde.propose.laws.equations import Equation
from vbpde.propose.laws.selection import Selection
from vbpde.score.spectrum import is_forced

RANDOM_FORCING = (
    "What it leaves looks like random forcing. To allow for that, give `fit` the law that you "
    "expect, with '+ s*noise()'."
)
IN_A_FIELD = (
    "The cause may be a coefficient that varies, a field that was not measured, or a term that "
    "the dictionary lacks. `fit` can test each of these."
)
SMOOTH_CAUSE = (
    "What it leaves is smoother than random forcing would make it. The cause may be a "
    "field that was not measured, or a term that the dictionary lacks."
)


@dataclass(frozen=True)
class Choice:
    """The equation that leads for one field, and the probability of each one that was solved."""

    equation: Equation
    probabilities: Mapping[Equation, float]
    selection: Selection
    least: float = 0.5  # the PIP that a term needs
    lookalikes: Sequence[Equation] = ()  # rivals whatever their probability; see `kinematic.py`

    @property
    def probability(self) -> float:
        return self.sum_over(lambda own: own.names == self.equation.names)

    def sum_over(self, holds: Callable[[Equation], bool]) -> float:
        """The probability that the equation has this left side, and that `holds` is true of it."""
        pairs = self.probabilities.items()
        return min(sum(p for own, p in pairs if own.lhs == self.equation.lhs and holds(own)), 1.0)

    def pip(self, name: str) -> float:
        return self.sum_over(lambda own: name in own.names)

    @property
    def others(self) -> dict[Equation, float]:
        """The other equations, likeliest first. Those that expand to the same terms are one."""
        firsts, merged = dict[tuple, Equation](), dict[Equation, float]()
        unscored = dict.fromkeys([self.equation, *self.lookalikes], 0.0)
        for own, probability in {**unscored, **self.probabilities}.items():
            first = firsts.setdefault((own.lhs, own.names), own)
            merged[first] = merged.get(first, 0.0) + probability
        del merged[self.equation]
        return dict(sorted(merged.items(), key=lambda item: -item[1]))

    @property
    def rivals(self) -> list[Equation]:
        least = RIVAL * self.probability
        return [own for own, p in self.others.items() if p > least or own in self.lookalikes]


def _cause(case: Case, choice: Choice) -> str:
    if case.score.mode.model.law.space:
        return IN_A_FIELD
    return RANDOM_FORCING if is_forced(case.score.mode, choice.equation.name) else SMOOTH_CAUSE


def _has_no_terms(case: Case, choice: Choice) -> str:
    if all(own.terms for own in (choice.equation, *choice.rivals)):
        return ""
    reason = f"No term stands out: {choice.equation.lhs} = 0 fits about as well as any equation."
    return f"{reason} {_cause(case, choice)}" if case.misfits else reason


def _does_not_describe(case: Case, choice: Choice) -> str:
    return checks.does_not_describe(case, _cause(case, choice))


def _is_approximate(case: Case, choice: Choice) -> str:
    return checks.is_approximate(case, _cause(case, choice))


def _sets(equations: Iterable[Equation], lhs: str) -> str:
    """The terms of each, and its left side if that is another."""
    return listed(
        [f"{{{', '.join(e.coefficients)}}}" + f" for {e.lhs}" * (e.lhs != lhs) for e in equations]
    )


def _has_rivals(_: Case, choice: Choice) -> str:
    if rivals := choice.rivals:
        return (
            f"Other terms fit the data about as well: {_sets(rivals[:3], choice.equation.lhs)}. "
            "A run that takes the fields over a wider range may tell them apart."
        )
    if choice.probability < max(PROBABLE, choice.least):
        return f"These terms have a probability of only {choice.probability:.0%}."
    return ""


def _is_undetermined(case: Case, _: Choice) -> str:
    return bool(case.undetermined) * (
        "The data do not determine every number in the law: an interval is over twice as wide as "
        "its value. More sensors, or a run under other conditions, may settle it."
    )


def _has_free_function(_: Case, choice: Choice) -> str:
    arguments = [own.argument for own in choice.equation.terms if own.shape is FREE]
    return "".join(
        f"No named function of {name} beats a free smooth one, so the answer is that curve with "
        "its band."
        for name in arguments
    )


# Each check gives its reason, or '' if the equation passes it.
CHECKS: list[tuple[Verdict, Callable[[Case, Choice], str]]] = [
    ("inadequate", lambda case, _: checks.grows_without_bound(case)),
    ("inadequate", _has_no_terms),
    ("inadequate", _does_not_describe),
    ("ambiguous", _is_approximate),
    ("ambiguous", _has_free_function),
    ("ambiguous", _has_rivals),
    ("ambiguous", _is_undetermined),
    ("ambiguous", lambda case, _: checks.needs_unusual_errors(case)),
    ("ambiguous", lambda case, _: checks.has_not_converged(case)),
]


def judge(case: Case, choice: Choice) -> tuple[Verdict, str]:
    """The lowest verdict that a check gives. An inadequate equation gets only the first reason."""
    found = [(level, reason) for level, check in CHECKS if (reason := check(case, choice))]
    if not found:
        bound = f"{checks.EXACT:.0%} of each field's sd" if case.misfits else "the noise"
        return "identified", f"The equation fits to within {bound}, and no rival fits as well."
    level, first = found[0]
    return level, first if level == "inadequate" else " ".join(reason for _, reason in found)
