"""Score the points that a search proposes, and keep the modes that the data cannot tell apart."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from vbpde.decide.checks import Case
from vbpde.errors import DataError
from vbpde.laws.formulas import evaluate, find, nodes, symbol
from vbpde.numerics.banded import Array
from vbpde.score.mode import find_mode
from vbpde.score.model import Model
from vbpde.score.scoring import Score

RIVAL = math.log(20)  # a mode is a rival if its evidence is within this of the best
TIE = 0.5  # in the log evidence
MOST_CLIMBS = 4
SAME = 0.03  # starts so close in every coordinate, a tenth of a coefficient, lead to one mode
ALIKE = 0.01  # the relative difference between two rates that are the same function
NEAR = 1.0  # widths of an interval: a point this far beyond its ends is still in the same mode


def _is_in(case: Case, model: Model, x: Array) -> bool:
    """Whether a point lies in a mode, but for signs and half turns that change nothing."""
    values = model.priors.values(x[model.unknowns, None])
    for name, (low, _, high, _) in case.score.intervals.items():
        if name in case.undetermined or name.partition(" ")[0] not in model.law.unknowns:
            continue
        reach, value = NEAR * (high - low), values[symbol(name)][0]
        beyond = [own - low + reach for own in (value, -value)]
        beyond = [own % math.pi for own in beyond] if name in model.law.phases else beyond
        if not any(0 <= own <= high - low + 2 * reach for own in beyond):
            return False
    return True


def _is_respelled(case: Case, best: Case) -> bool:
    """Whether it is the same law with negative unknowns, as Hill's form is with -n for n."""
    model, tables = best.score.mode.model, []
    stated = [*model.system.starts.values(), *(own.formula for own in model.system.conditions)]
    formulas = [
        *(model.system.rates[s] for s in model.law.states),
        *model.system.readings.values(),
        *stated,
    ]
    for own in (case, best):
        known = {
            **model.arguments(0, best.score.mode.linear.x[:, None])[0],
            **own.values,
            **model.priors.sizes.typical,
        }
        known |= {
            leaf: np.ones(1)
            for leaf in nodes(*formulas)
            if leaf.kind in ("field", "symbol") and leaf not in known
        }
        known |= {leaf: evaluate(leaf.parts[0], known) for leaf in find("delayed", *formulas)}
        tables.append([np.ravel(evaluate(formula, known)) for formula in formulas])
    is_alike = all(np.linalg.norm(a - b) <= ALIKE * np.linalg.norm(b) for a, b in zip(*tables))
    return is_alike and _negatives(case) > _negatives(best)


def _negatives(case: Case) -> int:
    return sum(own[1] < 0 for own in case.score.intervals.values())


def _rank(case: Case) -> float:
    """By evidence. Of modes that a symmetry makes equal, that with positive values comes first."""
    return TIE * _negatives(case) - case.score.log_evidence


def best_modes(points: Iterable[tuple[Model, Array]], climb: Callable = find_mode) -> Case:
    """Climb from each point that lies in no mode found so far."""
    cases, tried = list[Case](), list[Array]()
    for model, x in points:
        z = x[model.unknowns]
        is_tried = any(np.abs(z - own).max(initial=0) < SAME for own in tried)
        if is_tried or any(_is_in(case, model, x) for case in cases):
            continue
        tried.append(z)
        mode = climb(model, x)
        if mode and not any(_is_in(case, mode.model, mode.linear.x) for case in cases):
            cases.append(Case(Score.of(mode)))
        if len(tried) == MOST_CLIMBS:
            break
    cases = [case for case in cases if math.isfinite(case.score.log_evidence)]
    if not cases:
        raise DataError(
            "The law's solution blew up, or was not defined, for all values of the unknowns that "
            "were tried. It may be ill-posed: check its signs, and the arguments of any log. "
            "Priors such as 'k = 2 +- 1' show the search where to look."
        )
    best, *others = sorted(cases, key=_rank) if len(cases) > 1 else cases
    rivals = [
        own.score
        for own in others
        if own.score.log_evidence > best.score.log_evidence - RIVAL and not _is_respelled(own, best)
    ]
    return Case(best.score, rivals) if rivals else best
