"""A posterior in the data's own units and terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vbpde.equations.answers import Z95, Alternative, Answer
from vbpde.equations.catalogue import Question
from vbpde.infer.advice import on_misfit, on_rivals
from vbpde.infer.background import is_source, steady_source
from vbpde.infer.degenerate import is_ill_posed
from vbpde.infer.evidence import Evidence
from vbpde.infer.expansion import Expansion
from vbpde.infer.mean_field import MeanField
from vbpde.infer.posterior import Component, Posterior, posterior_of
from vbpde.infer.problem import Problem
from vbpde.infer.stand_ins import stand_in
from vbpde.infer.verdict import EXACT, RIVAL, Case, judge
from vbpde.instrument.findings import Found
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Term

LISTED = 5  # alternatives that are reported even though they are not rivals
MAX_LISTED = 20
MISFIT_WARNING = (
    "The equation for {} leaves more than noise and the instrument's errors. Its intervals are "
    "widened for that, but cannot be trusted as exact."
)
ORDINARY = 0.5  # a term's size, over the left side's


def _names(terms: Sequence[Term], chosen: Array) -> list[str]:
    return [str(term) for term, wanted in zip(terms, chosen) if wanted]


def _by_terms(posterior: Posterior, expansions: Mapping[Problem, Expansion]) -> list[Component]:
    """The components, with those that expand to the same terms as one."""
    merged: dict[tuple, Component] = {}
    for one in posterior.components:
        own = expansions[one.problem]
        key = one.problem, own.present(one).tobytes(), *own.varying(one).items()
        first = merged.get(key, replace(one, probability=0.0))
        merged[key] = replace(first, probability=first.probability + one.probability)
    return list(merged.values())


def _alternatives(
    components: Sequence[Component], expansions: Mapping[Problem, Expansion], terms: Sequence[Term]
) -> list[Alternative]:
    (leading, *others), alternatives = components, []
    for other in sorted(others, key=lambda other: -other.probability):
        present = expansions[other.problem].present(other)
        alternatives.append(
            Alternative(
                _names(terms, present),
                expansions[other.problem].mean(other)[present].tolist(),
                other.probability,
                bool(other.probability > RIVAL * leading.probability),
                str(other.problem.lhs),
                list(map(str, expansions[other.problem].varying(other))),
            )
        )
    alternatives.sort(key=lambda alternative: not alternative.rival)
    return [
        alternative
        for rank, alternative in enumerate(alternatives[:MAX_LISTED])
        if alternative.rival or (rank < LISTED and alternative.probability > 1e-6)
    ]


def answer_of(
    evidence: Evidence,
    first: MeanField,
    questions: Sequence[Question],
    terms: Sequence[Term],
    roughness: Mapping[str, float],
    threshold: float,
    bounded: bool,
) -> Answer:
    """`bounded` is whether the user has set a size for the dictionary."""
    posterior, best = posterior_of(evidence), evidence.best()
    expansions = {p: Expansion(p, terms) for p in evidence.problems}
    components = _by_terms(posterior, expansions)
    leading, problem = components[0], best.problem
    expansion, question = expansions[problem], questions[list(evidence.problems).index(problem)]
    selected = expansion.present(leading)
    pip = np.sum(
        [
            c.probability * expansions[c.problem].present(c)
            for c in posterior.components
            if c.problem is problem
        ],
        axis=0,
    )
    parameters = expansion.parameters(leading, posterior.covariance)
    covariance = parameters.expansion @ parameters.covariance @ parameters.expansion.T

    reach = posterior.limits
    absent = list(problem.constants(tuple(set(range(len(reach))) - set(leading.support))))
    usual = np.array(absent, int) < problem.first_size  # sin(u) can always hide in u
    each = expansion.limits(reach, absent)
    limits, hidden = each.max(axis=1, initial=0), (each * (reach[absent] * usual > ORDINARY)).any(1)
    errors, misfit, left = evidence.likelihood.errors_found(best)
    misfit = math.hypot(misfit, posterior.slight)
    doubtful = _names(terms, selected & (pip < threshold))
    constant = {u.name for u in problem.hypothesis.unknowns if u.name and not u.over}
    doubtful += [
        name
        for name, mean, own in zip(parameters.names, *parameters.named())
        if name in constant and abs(mean) < Z95 * own
    ]
    source, named = steady_source(best), len(problem.forced) == len(problem.costs)
    alternatives = _alternatives(components, expansions, terms)
    verdict, reason = judge(
        Case(
            str(problem.lhs),
            not selected.any(),
            named,
            leading.probability,
            problem.repeats(leading.support),
            misfit,
            errors,
            alternatives,
            doubtful,
            _names(terms, hidden & ~selected),
            roughness,
            source is not None and not is_source(best, source),
            stand_in(evidence, best),
            lambda: on_misfit(best, left, named, bounded),
            on_rivals(best, misfit > EXACT),
            bool(problem.hypothesis.law.terms) and is_ill_posed(best),
        )
    )
    if misfit > EXACT / 100:
        errors = [*errors, Found("equation", problem.lhs.name, misfit)]
    columns, local = question.columns, best.local
    return Answer(
        question=question,
        pip=np.minimum(pip[columns], 1.0),
        selected=selected[columns],
        mean=expansion.mean(leading)[columns],
        covariance=covariance[np.ix_(columns, columns)],
        verdict=verdict,
        reason=reason,
        explained=max(1 - misfit**2, 0.0) if selected.any() else 0.0,
        elbo=first.elbo,
        mean_field=expansion.mean(Component(problem, first.support, first.coefficients, 1))[
            columns
        ],
        misfit=best.cost / evidence.rows,
        alternatives=alternatives,
        residual=local.residual + local.design @ (best.coefficients - local.about),
        probability=leading.probability,
        limits=np.where(selected, np.nan, limits)[columns],
        errors=[{k: v for k, v in vars(e).items() if k != "extreme" and v != ""} for e in errors],
        parameters=parameters,
        shares=expansion.shares(leading, evidence.likelihood.removed(local))[columns],
        warnings=[MISFIT_WARNING.format(problem.lhs)] if misfit > EXACT else [],
    )
