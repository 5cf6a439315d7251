"""A posterior in the data's own units and terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vbpde.equations.answers import Z95, Alternative, Answer, Parameters
from vbpde.equations.catalogue import Question
from vbpde.infer.evidence import Evidence
from vbpde.infer.posterior import Component, Posterior, posterior_of
from vbpde.infer.problem import Problem
from vbpde.infer.verdict import EXACT, Case, judge
from vbpde.instrument.findings import Found
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Expression, Term

RIVAL = 1 / 20  # odds against the leading equation
LISTED = 5  # alternatives that are reported even though they are not rivals
MAX_LISTED = 20
MISFIT_WARNING = (
    "The equation for {} leaves more than noise and the instrument's errors. Its intervals are "
    "widened for that, but cannot be trusted as exact."
)
ORDINARY = 0.5  # a term's size, over the left side's


class _Expansion:
    """From a problem's coefficients to those of the dictionary's terms."""

    def __init__(self, problem: Problem, terms: Sequence[Term]) -> None:
        places = {term: j for j, term in enumerate(terms)}

        def vector(expression: Expression) -> Array:
            values = np.zeros(len(terms))
            values[[places[term] for term in expression]] = list(expression.values())
            return values

        self.fixed = vector(problem.hypothesis.fixed)
        columns = [vector(unknown.expression) for unknown in problem.hypothesis.unknowns]
        self.matrix = np.reshape(columns, (-1, len(terms))).T * problem.units

    def present(self, component: Component) -> Array:
        return self.matrix[:, list(component.support)].any(axis=1) | (self.fixed != 0)

    def mean(self, component: Component) -> Array:
        return self.fixed + self.matrix[:, list(component.support)] @ component.coefficients


def _names(terms: Sequence[Term], chosen: Array) -> list[str]:
    return [str(term) for term, wanted in zip(terms, chosen) if wanted]


def _by_terms(posterior: Posterior, expansions: Mapping[Problem, _Expansion]) -> list[Component]:
    """The components, with those that expand to the same terms as one."""
    merged: dict[tuple[Problem, bytes], Component] = {}
    for one in posterior.components:
        key = one.problem, expansions[one.problem].present(one).tobytes()
        first = merged.get(key, replace(one, probability=0.0))
        merged[key] = replace(first, probability=first.probability + one.probability)
    return list(merged.values())


def _alternatives(
    components: Sequence[Component], expansions: Mapping[Problem, _Expansion], terms: Sequence[Term]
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
            )
        )
    alternatives.sort(key=lambda alternative: not alternative.rival)
    return [
        alternative
        for rank, alternative in enumerate(alternatives[:MAX_LISTED])
        if alternative.rival or (rank < LISTED and alternative.probability > 1e-6)
    ]


def _parameters(leading: Component, covariance: Array, expansion: _Expansion) -> Parameters:
    index = list(leading.support)
    units = leading.problem.units[index]
    return Parameters(
        [leading.problem.hypothesis.unknowns[j].name for j in index],
        leading.coefficients * units,
        covariance * np.outer(units, units),
        expansion.matrix[:, index] / units,
    )


def answer_of(
    evidence: Evidence,
    questions: Sequence[Question],
    terms: Sequence[Term],
    roughness: Mapping[str, float],
    threshold: float,
) -> Answer:
    posterior, best = posterior_of(evidence), evidence.best()
    expansions = {p: _Expansion(p, terms) for p in evidence.problems}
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
    parameters = _parameters(leading, posterior.covariance, expansion)
    covariance = parameters.expansion @ parameters.covariance @ parameters.expansion.T

    reach = posterior.limits
    absent = [j for j in range(len(reach)) if j not in leading.support]
    limits = np.abs(expansion.matrix[:, absent] * reach[absent]).max(axis=1, initial=0)
    hidden = (np.abs(expansion.matrix[:, absent]) * (reach[absent] > ORDINARY)).any(axis=1)
    errors, misfit = evidence.likelihood.errors_found(best)
    misfit = math.hypot(misfit, posterior.slight)
    doubtful = _names(terms, selected & (pip < threshold))
    sd = np.sqrt(parameters.covariance.diagonal())
    doubtful += [n for n, z in zip(parameters.names, np.abs(parameters.mean) / sd) if n and z < Z95]
    alternatives = _alternatives(components, expansions, terms)
    verdict, reason = judge(
        Case(
            str(problem.lhs),
            not selected.any(),
            len(problem.forced) == len(problem.costs),
            leading.probability,
            problem.repeats(leading.support),
            misfit,
            errors,
            alternatives,
            doubtful,
            _names(terms, hidden & ~selected),
            roughness,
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
        elbo=evidence.bounds(),
        misfit=best.cost / evidence.rows,
        alternatives=alternatives,
        residual=local.residual + local.design @ (best.coefficients - local.about),
        probability=leading.probability,
        limits=np.where(selected, np.nan, limits)[columns],
        errors=[{k: v for k, v in vars(e).items() if k != "extreme" and v != ""} for e in errors],
        parameters=parameters,
        warnings=[MISFIT_WARNING.format(problem.lhs)] if misfit > EXACT else [],
    )
