"""Inference for the `weak` method: search, weigh and judge, for each field."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from vbpde.core.answers import Alternative, Answer
from vbpde.core.catalogue import Question
from vbpde.core.settings import InferenceSettings
from vbpde.infer.findings import Finding, dominant_finding, noise_level_finding
from vbpde.infer.rivals import try_rivals
from vbpde.infer.search import Search
from vbpde.infer.verdict import SLIGHT_MISFIT, judge
from vbpde.weakform.system import WeakSystem

MAX_ROUNDS = 6
LISTED = 5  # alternatives that are reported even though they are not rivals
MAX_LISTED = 20
HIGHER_ORDER_HANDICAP = 3.0  # u_tt must do clearly better, since it has u_t among its terms
MISFIT_WARNING = (
    "The equation for {} leaves more than noise, through a missing term or noise that is "
    "correlated in a way that was not recognised. Its intervals are widened, but cannot be "
    "trusted as exact."
)
LOG = logging.getLogger("vbpde")


def _find(search: Search) -> Finding:
    LOG.info("Searching for the terms of %s", search.question.lhs)
    search.start()
    for _ in range(MAX_ROUNDS):
        if not (search.improve() or (search.adequate and try_rivals(search))):
            break
    return noise_level_finding(search) if search.adequate else dominant_finding(search)


def _most_promising_first(system: WeakSystem, questions: Sequence[Question]) -> Iterator[Search]:
    waiting = []
    for question in questions:
        if (search := Search(system, question)).promising:
            yield search
        else:
            waiting.append(search)
    yield from waiting


def _choose_time_order(
    system: WeakSystem, questions: Sequence[Question]
) -> tuple[Question, Finding]:
    """The lowest order that explains the data: a first-order law implies a second-order one.

    An order whose first regression explains little waits until the others have been tried.
    """
    attempts = list[tuple[tuple[float, int, int], Question, Finding]]()
    for search in _most_promising_first(system, questions):
        finding = _find(search)
        if finding.explained > 1 - SLIGHT_MISFIT and search.evident:
            return search.question, finding
        order = len(search.question.lhs.axes)
        unexplained = max(
            (1 - finding.explained) * HIGHER_ORDER_HANDICAP ** (order - 1), SLIGHT_MISFIT
        )
        attempts.append(((unexplained, len(finding.support), order), search.question, finding))
    return min(attempts, key=lambda attempt: attempt[0])[1:]


def _answer(system: WeakSystem, question: Question, finding: Finding, threshold: float) -> Answer:
    terms, support = system.catalogue.terms, list(finding.support)
    units = system.lengths[question.target] / system.lengths
    others = sorted(finding.others, key=lambda other: (not other.rival, other.score))
    weights = np.exp(-0.5 * np.array([0.0, *(other.score for other in others)]))
    weights /= weights.sum()
    pip, mean, covariance = np.zeros(len(terms)), np.zeros(len(terms)), np.zeros((len(terms),) * 2)
    for members, weight in zip([support, *(other.support for other in others)], weights):
        pip[list(members)] += weight
    mean[support] = finding.posterior.mean
    covariance[np.ix_(support, support)] = finding.covariance
    alternatives = [
        Alternative(
            [str(terms[j]) for j in other.support],
            (other.coefficients * units[list(other.support)]).tolist(),
            float(weight),
            bool(other.rival),
        )
        for rank, (other, weight) in enumerate(zip(others[:MAX_LISTED], weights[1:]))
        if other.rival or (rank < LISTED and weight > 1e-6)
    ]
    doubtful = [str(terms[j]) for j in support if pip[j] < threshold]
    verdict, reason = judge(finding, str(question.lhs), alternatives, doubtful)
    columns = question.columns
    return Answer(
        question=question,
        pip=np.minimum(pip[columns], 1.0),
        selected=np.isin(columns, support),
        mean=(mean * units)[columns],
        covariance=(covariance * units * units[:, None])[np.ix_(columns, columns)],
        verdict=verdict,
        reason=reason,
        explained=finding.explained,
        elbo=finding.posterior.elbo,
        misfit=float(np.mean(finding.residual**2)),
        alternatives=alternatives,
        residual=finding.residual,
        warnings=[] if finding.within_noise else [MISFIT_WARNING.format(question.lhs)],
    )


def infer_weak(runs: Sequence[xr.Dataset], settings: InferenceSettings) -> list[Answer]:
    system = WeakSystem(runs)
    return [
        _answer(system, *_choose_time_order(system, questions), settings.pip_threshold)
        for questions in system.catalogue.questions()
    ]
