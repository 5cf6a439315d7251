"""A posterior in the data's own units and terms."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from vbpde.decide.weak.checks import Case, judge
from vbpde.decide.weak.expansion import Expansion, Spelling
from vbpde.decide.weak.mixture import Component, Mixture
from vbpde.equations.answers import Z95, Alternative, Answer, Parameters
from vbpde.equations.catalogue import Question
from vbpde.equations.verdicts import EXACT, RIVAL
from vbpde.hypotheses.functions import Candidate
from vbpde.hypotheses.problem import Problem
from vbpde.instrument.findings import Found
from vbpde.numerics.banded import Array
from vbpde.propose.weak.fitted import FittedLaws
from vbpde.propose.weak.mean_field import MeanField
from vbpde.score.weak.dispersion import is_ill_posed
from vbpde.terms.algebra import Term

LISTED = 5  # alternatives that are reported even though they are not rivals
MAX_LISTED = 20
MISFIT_WARNING = (
    "The equation for {} leaves more than noise and the instrument's errors. Its intervals are "
    "widened for that, but cannot be trusted as exact."
)
ORDINARY = 0.5  # a term's size, over the left side's
SCALE = re.compile(r"(?<![\w^.])\d[\d.]*(e[-+]\d+)?")  # a number in a term's name, but no power


def _names(terms: Sequence[Term], chosen: Array) -> list[str]:
    return [str(term) for term, wanted in zip(terms, chosen) if wanted]


def _by_terms(mixture: Mixture, expansions: Mapping[Problem, Expansion]) -> list[Component]:
    """The components, with those as one that differ only in the numbers within their terms."""
    merged: dict[tuple, Component] = {}
    for one in mixture.components:
        own = expansions[one.problem]
        names = map(str, compress(own.terms, own.present(one)))
        if one.problem.functions_in(one.support):
            names = map(partial(SCALE.sub, ""), own.written(one))
        key = one.problem, frozenset(names), *own.varying(one).items()
        first = merged.get(key, replace(one, probability=0.0))
        merged[key] = replace(first, probability=first.probability + one.probability)
    return list(merged.values())


def _alternatives(
    components: Sequence[Component], expansions: Mapping[Problem, Expansion]
) -> list[Alternative]:
    (leading, *others), alternatives = components, []
    for other in sorted(others, key=lambda other: -other.probability):
        written = expansions[other.problem].written(other)
        alternatives.append(
            Alternative(
                list(written),
                list(written.values()),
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


def _limits(mixture: Mixture, leading: Component, expansion: Expansion) -> tuple[Array, Array]:
    """For each term: the limit on its coefficient, and whether that allows an ordinary size."""
    problem, reach = leading.problem, mixture.limits
    absent = [j for j in problem.plain if j not in leading.support]
    usual = np.array(absent, int) < problem.first_size  # a rarer term can always hide in another
    each = expansion.limits(reach, absent)
    return each.max(axis=1, initial=0), (each * (reach[absent] * usual > ORDINARY)).any(axis=1)


def _consistent_with_zero(problem: Problem, parameters: Parameters) -> list[str]:
    constant = {u.name for u in problem.hypothesis.unknowns if u.name and not u.over}
    named = zip(parameters.names, *parameters.named())
    return [name for name, mean, sd in named if name in constant and abs(mean) < Z95 * sd]


@dataclass(frozen=True, kw_only=True)
class Context:
    """What the answers for all fields share."""

    terms: Sequence[Term]
    roughness: Mapping[str, float]
    threshold: float  # the PIP that a term needs
    is_bounded: bool  # the user has set a size for the dictionary
    spare_names: Iterator[str]


def answer_of(
    laws: FittedLaws,
    first: MeanField,
    mixture: Mixture,
    spellings: Mapping[Candidate, Spelling],
    questions: Sequence[Question],
    context: Context,
) -> Answer:
    best, terms = mixture.leader, context.terms
    expansions = {p: Expansion(p, terms, spellings) for p in laws.problems}
    components = _by_terms(mixture, expansions)
    leading, problem = components[0], best.problem
    expansion, question = expansions[problem], questions[list(laws.problems).index(problem)]
    scales, leading = expansion.scales(leading), expansion.as_spelled(leading)
    selected, own_order = (
        expansion.present(leading),
        (c for c in components if c.problem is problem),
    )
    pip = np.sum([c.probability * expansion.present(c) for c in own_order], axis=0)
    parameters = expansion.parameters(leading, scales, context.spare_names)
    covariance = parameters.expansion @ parameters.covariance @ parameters.expansion.T

    limits, hidden = _limits(mixture, leading, expansion)
    findings = laws.likelihood.errors_found(best)
    errors, misfit = findings.errors, math.hypot(findings.misfit, mixture.slight)
    unlikely = _names(terms, selected & (pip < context.threshold))
    fields = (one.variation.field for one in problem.varying(leading.support))
    alternatives = _alternatives(components, expansions)
    operator = problem.operator(components[0].support, components[0].coefficients)
    verdict, reason = judge(
        Case(
            fit=best,
            temperature=laws.temperature,
            findings=findings._replace(misfit=misfit),
            is_empty=not selected.any(),
            is_ill_posed=is_ill_posed(problem, operator),
            probability=leading.probability,
            repeats=problem.repeats(leading.support),
            curves=sorted({own.name for own in fields if own}),
            alternatives=alternatives,
            doubtful=unlikely + _consistent_with_zero(problem, parameters),
            hidden=_names(terms, hidden & ~selected),
            roughness=context.roughness,
            is_bounded=context.is_bounded,
        )
    )
    if misfit > EXACT / 100:
        errors = [*errors, Found("equation", problem.lhs.name, misfit)]
    columns = question.columns
    proposed = Component(problem, first.support, first.coefficients, 1.0)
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
        mean_field=expansion.mean(proposed)[columns],
        misfit=best.reduced_chi_square,
        alternatives=alternatives,
        residual=best.residual,
        probability=leading.probability,
        limits=np.where(selected, np.nan, limits)[columns],
        errors=[{k: v for k, v in vars(e).items() if v != ""} for e in errors],
        parameters=parameters,
        shares=expansion.shares(leading, laws.likelihood.removed(best.local))[columns],
        warnings=[MISFIT_WARNING.format(problem.lhs)] if misfit > EXACT else [],
    )
