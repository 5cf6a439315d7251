"""The verdict on a posterior, with its reason in plain words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from vbpde.equations.answers import Alternative, Verdict
from vbpde.instrument.findings import Found

# The root-mean-square error of an equation, over its left side. Up to the first, it is a solver's
# or an instrument's. Above the second, the terms no longer describe the data.
EXACT, APPROXIMATE = 0.01, 0.3
# The share of a field's sd that changes from one sample to the next: worth a warning, and hopeless.
COARSE, UNRESOLVED = 0.15, 0.5
POLYNOMIAL = 2  # so many terms that repeat another with a different power may mimic something else
PROBABLE = 0.9  # the probability that an identified equation has, at least
RIVAL = 1 / 20  # odds against the leading equation
STEADY = ("background", "steady source")
ILL_POSED = (
    "With these values the equation is ill-posed: short waves grow without bound, as with negative "
    "diffusion, so it cannot say how the field evolves."
)


@dataclass(frozen=True)
class Case:
    """What the verdict on one equation rests on."""

    lhs: str
    empty: bool
    named: bool  # the user gave the whole equation
    probability: float
    repeats: int  # terms that differ from another in their power alone
    misfit: float
    errors: Sequence[Found]
    alternatives: Sequence[Alternative]
    doubtful: Sequence[str]  # terms that are not established
    hidden: Sequence[str]  # absent terms that could be as large as the left side
    roughness: Mapping[str, float]
    either: bool  # its steady source could as well be a background
    stand_in: str  # what the equation may stand in for, if anything
    on_misfit: Callable[[], str]  # advice, which takes some work to find
    on_rivals: str
    ill_posed: bool = False  # the user named a law, and it is ill-posed at the fitted values


def sampling_warnings(roughness: Mapping[str, float]) -> list[str]:
    return [
        f"The sampling does not resolve the field along {axis}: {min(share, 1):.0%} of its "
        f"variation changes from one sample to the next. Sample more finely along {axis}."
        for axis, share in roughness.items()
        if share > COARSE
    ]


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:4]) + (f" and {len(items) - 4} more" if len(items) > 4 else "")


def _inadequacy(case: Case) -> str:
    unresolved = {axis: share for axis, share in case.roughness.items() if share > UNRESOLVED}
    if unresolved and (case.empty or case.misfit > EXACT or case.errors):
        return " ".join(
            ["No equation can be read from these samples.", *sampling_warnings(unresolved)]
        )
    void = case.empty or any(other.rival and not other.terms for other in case.alternatives)
    if void and case.misfit <= EXACT:
        return (
            f"No term stands out from the noise: the data are consistent with {case.lhs} = 0. They "
            "may be noise alone, or a steady state. Measure with less noise, or while the field "
            "changes."
        )
    if case.empty:
        return f"No term in the dictionary explains much of {case.lhs}. {case.on_misfit()}"
    if case.repeats >= POLYNOMIAL and case.misfit > EXACT:
        return (
            f"These terms are a polynomial that stands in for something that the dictionary lacks, "
            f"and they are still off by {case.misfit:.1%} of {case.lhs}. {case.on_misfit()}"
        )
    if case.misfit > APPROXIMATE:
        return (
            f"The equation does not describe the data: beyond noise and instrument errors, it is "
            f"off by {case.misfit:.0%} of {case.lhs}. {case.on_misfit()}"
        )
    return ""


def _doubts(case: Case) -> list[str]:
    unresolved = {axis: share for axis, share in case.roughness.items() if share > UNRESOLVED}
    doubts = [f"{text} The terms may be aliases." for text in sampling_warnings(unresolved)]
    if case.misfit > EXACT:
        doubts.append(
            f"The equation is an approximation: beyond noise and instrument errors, it is off by "
            f"{case.misfit:.1%} of {case.lhs}. That may be a missing term, or an error that is as "
            f"smooth as the field. The intervals allow for it. {case.on_misfit()}"
        )
    if case.either or any(error.kind in STEADY for error in case.errors):
        doubts.append("The data cannot tell a fixed background from a steady source.")
    if case.stand_in:
        doubts.append(case.stand_in)
    if extreme := list(dict.fromkeys(error.kind for error in case.errors if error.extreme)):
        doubts.append(
            f"The equation needs larger errors ({_listed(extreme)}) than instruments usually have, "
            "so they may stand for something that it lacks."
        )
    rivals = ["{" + (", ".join(a.terms) or "no terms") + "}" for a in case.alternatives if a.rival]
    if rivals:
        doubts.append(f"Other terms fit the data as well: {_listed(rivals)}. {case.on_rivals}")
    elif case.probability < PROBABLE:
        doubts.append(f"These terms have a probability of only {case.probability:.0%}.")
    if case.repeats > POLYNOMIAL:
        doubts.append(
            "So many powers of the field may stand in for something that the dictionary lacks. "
            "Name the function that they resemble with --add-term."
        )
    if case.doubtful:
        doubts.append(f"The data do not establish {_listed(case.doubtful)}.")
    return doubts


def judge(case: Case) -> tuple[Verdict, str]:
    ill_posed = [ILL_POSED] * case.ill_posed
    if reason := _inadequacy(case):
        return "inadequate", " ".join([*ill_posed, reason])
    hiding = []
    if case.hidden:
        hiding = [f"A term of ordinary size could have gone unseen: {_listed(case.hidden)}."]
    if doubts := ill_posed + _doubts(case):
        return "ambiguous", " ".join([*doubts, *hiding])
    within = "the noise and the instrument's errors" if case.errors else "the noise"
    rivals = "" if case.named else ", and no rival fits as well"
    return "identified", " ".join([f"The equation fits to within {within}{rivals}.", *hiding])
