"""The verdict on one equation, from one table of named checks. No check changes a score."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from vbpde.decide.weak.advice import on_misfit, on_rivals
from vbpde.equations.answers import Alternative, Verdict
from vbpde.equations.verdicts import APPROXIMATE, EXACT, PROBABLE
from vbpde.instrument.findings import Findings
from vbpde.instrument.sources import SOURCE
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.stand_ins import stand_in

# The share of a field's sd that changes from one sample to the next: worth a warning, and hopeless.
COARSE, UNRESOLVED = 0.15, 0.5
POLYNOMIAL = 2  # so many terms that repeat another with a different power may mimic something else


@dataclass(frozen=True, kw_only=True)
class Case:
    """What the verdict on one equation rests on."""

    fit: Fit
    temperature: float
    findings: Findings
    is_empty: bool
    is_ill_posed: bool
    probability: float
    repeats: int  # terms that differ from another in their power alone
    curves: Sequence[str]  # the fields that it holds a free function of
    alternatives: Sequence[Alternative]
    doubtful: Sequence[str]  # terms and unknowns that are not established
    hidden: Sequence[str]  # absent terms that could be as large as the left side
    roughness: Mapping[str, float]
    is_bounded: bool  # the user has set a size for the dictionary

    @property
    def is_named(self) -> bool:
        """Whether the user gave the whole equation."""
        return len(self.fit.problem.forced) == len(self.fit.problem.costs)

    @cached_property
    def advice(self) -> str:
        return on_misfit(self.fit, self.findings.rows, self.is_named, self.is_bounded)


def sampling_warnings(roughness: Mapping[str, float], limit: float = COARSE) -> list[str]:
    return [
        f"The sampling does not resolve the field along {axis}: {min(share, 1):.0%} of its "
        f"variation changes from one sample to the next. Sample more finely along {axis}."
        for axis, share in roughness.items()
        if share > limit
    ]


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:4]) + (f" and {len(items) - 4} more" if len(items) > 4 else "")


def _is_unreadable(case: Case) -> str:
    warnings, (errors, misfit, _) = sampling_warnings(case.roughness, UNRESOLVED), case.findings
    if warnings and (case.is_empty or misfit > EXACT or errors):
        return " ".join(["No equation can be read from these samples.", *warnings])
    return ""


def _has_no_term(case: Case) -> str:
    lhs = case.fit.problem.lhs
    if case.findings.misfit > EXACT:
        text = f"No term in the dictionary explains much of {lhs}."
        return f"{text} {case.advice}" if case.is_empty else ""
    if not (case.is_empty or any(other.rival and not other.terms for other in case.alternatives)):
        return ""
    return (
        f"No term stands out from the noise: the data are consistent with {lhs} = 0. They may be "
        "noise alone, or a steady state. Measure with less noise, or while the field changes."
    )


def _does_not_describe(case: Case) -> str:
    if case.findings.misfit <= APPROXIMATE:
        return ""
    return (
        "The equation does not describe the data: beyond noise and instrument errors, it is off by "
        f"{case.findings.misfit:.0%} of {case.fit.problem.lhs}. {case.advice}"
    )


def _is_ill_posed(case: Case) -> str:
    if not case.is_ill_posed:
        return ""
    return (
        "With these values the equation is ill-posed: short waves grow without bound, as with "
        "negative diffusion, so it cannot say how the field evolves. It may stand for a law that "
        "is not local, or hide a forcing."
    )


def _may_be_aliased(case: Case) -> str:
    warnings = sampling_warnings(case.roughness, UNRESOLVED)
    return " ".join(f"{text} The terms may be aliases." for text in warnings)


def _is_approximate(case: Case) -> str:
    if case.findings.misfit <= EXACT:
        return ""
    return (
        "The equation is an approximation: beyond noise and instrument errors, it is off by "
        f"{case.findings.misfit:.1%} of {case.fit.problem.lhs}. That may be a missing term, or an "
        f"error that is as smooth as the field. The intervals allow for it. {case.advice}"
    )


def _has_background(case: Case) -> str:
    if any(error.kind in ("background", SOURCE) for error in case.findings.errors):
        return "The data cannot tell a fixed background from a steady source."
    return ""


def _has_unnamed_function(case: Case) -> str:
    return _listed(case.curves) and (
        f"No named function of {_listed(case.curves)} fits better than a free curve, so the answer "
        "is that curve with its band. It says nothing beyond the range of the data."
    )


def _has_rivals(case: Case) -> str:
    rivals = [_named(other) for other in case.alternatives if other.rival]
    if rivals:
        advice = on_rivals(case.fit, case.findings.misfit > EXACT)
        return f"Other terms fit the data as well: {_listed(rivals)}. {advice}"
    if case.probability < PROBABLE:
        return f"These terms have a probability of only {case.probability:.0%}."
    return ""


def _named(other: Alternative) -> str:
    terms = (name + " (varies)" * (name in other.varying) for name in other.terms)
    return "{" + (", ".join(terms) or "no terms") + "}"


def _has_many_powers(case: Case) -> str:
    if case.repeats <= POLYNOMIAL:
        return ""
    return (
        "So many powers of the field may stand in for something that the dictionary lacks. Name "
        "the function that they resemble with --add-term."
    )


def _has_doubtful_terms(case: Case) -> str:
    return _listed(case.doubtful) and f"The data do not establish {_listed(case.doubtful)}."


class Check(NamedTuple):
    name: str  # as docs/methods.md lists it
    verdict: Verdict  # the best that an equation which fails it can get
    reason: Callable[[Case], str]  # which is empty if the equation passes


CHECKS = (
    Check("Unreadable samples", "inadequate", _is_unreadable),
    Check("No term", "inadequate", _has_no_term),
    Check("Large equation error", "inadequate", _does_not_describe),
    Check("Ill-posed", "ambiguous", _is_ill_posed),
    Check("Aliasing", "ambiguous", _may_be_aliased),
    Check("Approximation", "ambiguous", _is_approximate),
    Check("Background", "ambiguous", _has_background),
    Check("Stand-in", "ambiguous", lambda case: stand_in(case.fit, case.temperature)),
    Check("Unnamed function", "ambiguous", _has_unnamed_function),
    Check("Rivals", "ambiguous", _has_rivals),
    Check("Many powers", "ambiguous", _has_many_powers),
    Check("Doubtful term", "ambiguous", _has_doubtful_terms),
)


def judge(case: Case) -> tuple[Verdict, str]:
    """The lowest verdict that a check gives. One reason is enough for `inadequate`."""
    failures = (check.reason(case) for check in CHECKS if check.verdict == "inadequate")
    if reason := next(filter(None, failures), ""):
        return "inadequate", f"{_is_ill_posed(case)} {reason}".strip()
    unseen = [f"A term of ordinary size could have gone unseen: {_listed(case.hidden)}."]
    unseen *= bool(case.hidden)
    doubts = (check.reason(case) for check in CHECKS if check.verdict == "ambiguous")
    if reasons := list(filter(None, doubts)):
        return "ambiguous", " ".join(reasons + unseen)
    within = "the noise and the instrument's errors" if case.findings.errors else "the noise"
    rivals = "" if case.is_named else ", and no rival fits as well"
    return "identified", " ".join([f"The equation fits to within {within}{rivals}.", *unseen])
