"""The verdict on a solved law, from one table of named checks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from vbpde.decide.advice import advice as tested_advice
from vbpde.equations.answers import Verdict
from vbpde.equations.verdicts import APPROXIMATE, EXACT
from vbpde.laws.formulas import ZERO, Formula, symbol
from vbpde.numerics.banded import Array
from vbpde.observe.sketch import PRECISION
from vbpde.score.errors import FRAME_KINDS, SENSOR_KINDS
from vbpde.score.ill_posed import is_ill_posed
from vbpde.score.mode import Mode
from vbpde.score.rows import STEP
from vbpde.score.scoring import Score
from vbpde.terms.algebra import TIME

# EXACT and APPROXIMATE apply to the rms of what the law misses, over the field's sd. Nor does the
# law describe the data if the whole residual exceeds this share.
NOTHING = 0.9
SHOWN = 10.0  # the rise in deviance without an error, above which the data show that error
BRIEF = 0.2  # a smooth error that lasts under this share of the field's own scale is noise
UNUSUAL = 2.5  # sds of its prior, above which an instrument's error is hard to believe
WIDE = 2.0  # an interval that is wider than so many times its value does not determine it
MINOR = 0.1  # of its natural scale: an unknown that is known so well is determined, even if zero
# An estimate is in conflict within this share of its interval from a bound, or so many sds from
# the mean of its prior.
PRESSED, UNUSUAL_PRIOR = 0.4, 3.5
INACCURATE = 0.5  # the solver's error, over the residual


def smooth_errors(mode: Mode) -> dict[str, tuple[float, float]]:
    """For each field whose residuals have a memory, the size and duration of that error.

    They are shares of the field's sd, and of its own scale along the lines.
    """
    linear, model, found = mode.linear, mode.model, {}
    for k, noise in enumerate(linear.noise):
        parts, name = linear.residuals(k), model.seen.fields[k]
        gaps = np.concatenate([np.diff(own.samples.along) for own in parts])
        steps = np.concatenate([np.diff(own.values) for own in parts])[gaps >= 0]
        total, white = linear.rms(k) ** 2, model.errors.stated.get("noise", math.inf) ** 2
        rough = min(np.mean(steps**2) / 2 if steps.size else total, white)
        share = math.sqrt(max(total - rough, 0)) / model.seen.moments[k, 1]
        if noise.memory > 1 and share > 3 * PRECISION:
            length = noise.memory * total / (total - rough) * np.mean(gaps[gaps > 0])
            scale = model.scales.over(TIME if model.seen.by_sensor else model.law.space)
            found[name] = share, math.inf if rough == white else length / scale
    return found


def misfits_of(mode: Mode) -> dict[str, float]:
    """Those errors that last as long as the field's own features, or are large."""
    pairs = smooth_errors(mode).items()
    return {name: share for name, (share, lasts) in pairs if lasts > BRIEF or share > APPROXIMATE}


@dataclass(frozen=True)
class Case:
    """What a verdict rests on: the best mode's score, and those of rival modes."""

    score: Score
    rivals: Sequence[Score] = ()

    @cached_property
    def values(self) -> dict[Formula, Array]:
        """Each unknown at the mode."""
        model = self.score.mode.model
        return model.priors.values(self.score.mode.linear.x[model.unknowns, None])

    def size(self, kind: str, owner: str) -> float:
        """The posterior median of an error's size, over its unit."""
        sizes = self.score.mode.model.errors.sizes
        index = next(k for k, own in enumerate(sizes) if (own.kind, own.owner) == (kind, owner))
        return math.exp(np.median(self.score.sizes[:, index]))

    @cached_property
    def residuals(self) -> dict[str, float]:
        """The rms of each field's residuals, over its sd."""
        linear, seen = self.score.mode.linear, self.score.mode.model.seen
        return {name: linear.rms(k) / seen.moments[k, 1] for k, name in enumerate(seen.fields)}

    @cached_property
    def smooth(self) -> dict[str, tuple[float, float]]:
        return smooth_errors(self.score.mode)

    @cached_property
    def misfits(self) -> dict[str, float]:
        return misfits_of(self.score.mode)

    @cached_property
    def undetermined(self) -> list[str]:
        """The unknowns whose interval is as wide as their value, and not small for the law."""
        model, found = self.score.mode.model, []
        for name, (low, centre, high, _) in self.score.intervals.items():
            scale = model.priors.sizes.scales.get(name.partition(" ")[0], math.inf)
            is_offset = name in model.priors.sizes.offsets and name not in model.priors.offsets
            is_offset &= model.priors.sizes.offsets.get(name) is not ZERO
            size = scale if is_offset or name in model.law.phases else abs(centre)
            if not high - low <= max(2 * MINOR * scale, WIDE * size):
                found.append(name)
        return found


def shown_name(name: str) -> str:
    """`k 0`, the value of k(run) in the first run, as people read it."""
    stem, _, run = name.partition(" ")
    return f"{stem} in run {int(run) + 1}" if run.isdigit() else name


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def grows_without_bound(case: Case) -> str:
    if not is_ill_posed(case.score.mode.model, case.score.mode.linear.x):
        return ""
    return (
        "The law is ill-posed with these values: the shorter a wave, the faster it grows, as "
        "with a negative diffusivity. Check the signs, and the direction of time."
    )


def _misses(case: Case, least: float) -> str:
    return listed(
        [
            f"{share:.{int(share < 0.1)}%} of the sd of {name}"
            for name, share in case.misfits.items()
            if share > least
        ]
        or [""]
    )


def does_not_describe(case: Case, advice: str = "") -> str:
    if misses := _misses(case, APPROXIMATE):
        return (
            "The law does not describe the data: beyond the noise and the instrument's errors, "
            f"it is off by {misses}. {advice}"
        ).strip()
    if min(case.residuals.values()) > NOTHING and not case.score.mode.model.law.forcing:
        return f"The law explains next to none of the variation in the data. {advice}".strip()
    return ""


def is_approximate(case: Case, advice: str = "") -> str:
    return (misses := _misses(case, EXACT)) and (
        "The law is an approximation: beyond the noise and the instrument's errors, it is off by "
        f"{misses}. The intervals allow for a smooth error of that size. {advice}"
    ).strip()


def _has_several_modes(case: Case) -> str:
    described = []
    for rival in case.rivals:
        own = case.score.intervals
        moved = [
            k
            for k, (_, centre, _, _) in rival.intervals.items()
            if not own[k][0] < centre < own[k][2]
        ]
        described.append(", ".join(f"{shown_name(k)} = {rival.intervals[k][1]:.4g}" for k in moved))
    return (others := "; or ".join(described)) and (
        f"The posterior has several modes. The data are fitted about as well by {others}. "
        "The intervals span them all. State a bound or a prior to rule one out."
    )


def _combination(case: Case, one: str, other: str) -> str:
    """Their ratio, product, sum or difference, if it is known far better than they are."""
    model, covariance = case.score.mode.model, case.score.moments[1]
    z = case.score.mode.linear.x[model.unknowns]
    values = model.priors.values(z[:, None] + STEP * np.eye(len(z), len(z) + 1))
    a, b = values[symbol(one)], values[symbol(other)]

    def sd(own: Array) -> float:
        slopes = (own[:-1] - own[-1]) / STEP
        return math.sqrt(max(slopes @ covariance[model.unknowns, model.unknowns] @ slopes, 0))

    loose, relative = min(sd(a), sd(b)), min(sd(a / a[-1]), sd(b / b[-1]))
    apart = {"/": (a / b, relative * abs(a / b)[-1]), "*": (a * b, relative * abs(a * b)[-1])}
    apart |= {" + ": (a + b, loose), " - ": (a - b, loose)}
    share, sign = min((sd(own) / alone, sign) for sign, (own, alone) in apart.items())
    own = apart[sign][0]
    return f"{one}{sign}{other} = {own[-1]:.4g} ± {sd(own):.2g}" if share < 2 * MINOR else ""


def _is_undetermined(case: Case) -> str:
    if not (names := case.undetermined):
        return ""
    pairs = combinations([name for name in names if " " not in name], 2)
    fixed = [text for one, other in pairs if (text := _combination(case, other, one))]
    return (
        f"The data do not determine {listed([shown_name(name) for name in names])}. "
        + (
            f"They fix only combinations, such as {listed(fixed[: len(names) - 1])}. "
            if fixed
            else ""
        )
        + "State a value or a prior, or measure under other conditions."
    )


def _conflicts_with_statement(case: Case) -> str:
    """Whether the data push an unknown against its bound, or far from its stated prior."""
    law, names = case.score.mode.model.law, []
    for name, (low, centre, high, _) in case.score.intervals.items():
        least, most = law.bounds.get(name, (-math.inf, math.inf))
        mean, sd = law.priors.get(name, (centre, 1.0))
        is_pressed = min(centre - least, most - centre) < PRESSED * (high - low)
        if (is_pressed and name not in case.undetermined) or abs(
            centre - mean
        ) > UNUSUAL_PRIOR * sd:
            names.append(name)
    return listed(names or [""]) and (
        f"The data press {listed(names)} against what was stated in a bound or a prior. Check "
        "that statement, or fit without it."
    )


def needs_unusual_errors(case: Case) -> str:
    kinds = [
        own.kind
        for own in case.score.mode.model.errors.sizes
        if own.kind in (*SENSOR_KINDS[1:], *FRAME_KINDS[1:])
        and math.log(case.size(own.kind, own.owner)) > own.mean + UNUSUAL * own.sd > own.mean
    ]
    return listed(list(dict.fromkeys(kinds)) or [""]) and (
        f"The law needs larger errors ({', '.join(dict.fromkeys(kinds))}) than instruments usually "
        "have, so they may stand for something that it lacks."
    )


def has_not_converged(case: Case) -> str:
    if case.score.mode.solver_error > INACCURATE and len(case.score.mode.model.law.space) > 1:
        return (
            "The field crosses the whole region of interest within a few frames, so what "
            "comes in at its edges cannot be estimated. Use a larger region, or closer frames."
        )
    if case.score.mode.solver_error > INACCURATE:
        return (
            "The solver reached its limit before its error was below the noise. The solution may "
            "have a shock or a very fast part."
        )
    if not case.score.mode.is_settled:
        return "The fit had not settled after its last step. A prior or a bound may help."
    return ""


# Each check gives its reason, or '' if the law passes it.
CHECKS: list[tuple[Verdict, Callable[[Case], str]]] = [
    ("inadequate", grows_without_bound),
    ("inadequate", does_not_describe),
    ("ambiguous", _has_several_modes),
    ("ambiguous", _is_undetermined),
    ("ambiguous", _conflicts_with_statement),
    ("ambiguous", is_approximate),
    ("ambiguous", needs_unusual_errors),
    ("ambiguous", has_not_converged),
]


def judge(case: Case) -> tuple[Verdict, str]:
    """The lowest verdict that a check gives, with the reasons of all that give it.

    If the law misses the data, the advice on that comes last.
    """
    for level in ("inadequate", "ambiguous"):
        if reasons := list(filter(None, (check(case) for own, check in CHECKS if own == level))):
            misses = does_not_describe(case) or is_approximate(case)
            reasons += [tested_advice(case.score.mode)] if misses in reasons else []
            return level, " ".join(filter(None, reasons))
    errors = " and the instrument's errors" * bool(case.score.mode.model.errors.patterns)
    return "identified", f"The law fits to within the noise{errors}, and the data determine it."
