"""From a problem's unknowns to the coefficients of the dictionary's terms, in the data's units."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from vbpde.equations.answers import Parameters, Shape
from vbpde.infer.hypotheses import measured_from
from vbpde.infer.posterior import Component
from vbpde.infer.problem import Problem
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import ONE, TIME, Expression, Term, combine, multiply


class Expansion:
    """`matrix` is (term, unknown). For a coefficient that varies, it gives the average."""

    def __init__(self, problem: Problem, terms: Sequence[Term]) -> None:
        self.problem, self.terms = problem, list(terms)
        self.fixed = np.array([problem.hypothesis.fixed.get(term, 0.0) for term in terms])
        # For each unknown and each of its terms, the function of the coordinates that joins them.
        self.parts: list[dict[Term, Expression]] = [
            {term: {ONE: weight} for term, weight in unknown.expression.items()}
            for unknown in problem.unknowns
        ]
        overs: dict[int, tuple[str, ...]] = {}
        for varying, modes in problem.profiles.items():
            for j, parts in zip(modes, varying.variation.mode_parts):
                self.parts[j], overs[j] = parts, varying.variation.over
        places = {term: i for i, term in enumerate(terms)}
        self.matrix = np.zeros((len(terms), len(self.parts)))
        self.holds = np.zeros(self.matrix.shape, bool)
        for j, (parts, unknown) in enumerate(zip(self.parts, problem.unknowns)):
            for term, joint in parts.items():
                mean = unknown.domain.values(joint, overs[j]).mean() if j in overs else joint[ONE]
                self.matrix[places[term], j] = mean * problem.units[j]
                self.holds[places[term], j] = True

    def present(self, component: Component) -> Array:
        return self.holds[:, list(component.support)].any(axis=1) | (self.fixed != 0)

    def mean(self, component: Component) -> Array:
        return self.fixed + self.matrix[:, list(component.support)] @ component.coefficients

    def varying(self, component: Component) -> dict[Term, tuple[str, ...]]:
        """The terms whose coefficients vary, and over what."""
        found = defaultdict[Term, set[str]](set)
        for varying in self.problem.varying(component.support):
            for term in varying.variation.terms:
                found[term] |= set(varying.variation.over)
        return {term: tuple(sorted(found[term], key=_time_first)) for term in sorted(found)}

    def limits(self, reach: Array, unknowns: Sequence[int]) -> Array:
        """(term, unknown), given how large each unknown could be.

        A power about a distant origin expands to large lower powers, which do not count.
        """
        own = [[term in self.problem.expressions[j] for j in unknowns] for term in self.terms]
        return np.abs(self.matrix[:, unknowns] * reach[unknowns]) * np.array(own, bool)

    def shares(self, component: Component, errors: Sequence[Array]) -> Array:
        """The root-mean-square size of each term over the larger side's, without the `errors`."""
        problem, index = self.problem, list(component.support)
        values, present = component.coefficients * problem.units[index], self.present(component)
        wholes = []
        for i in np.flatnonzero(present):
            term = self.terms[i]
            parts = [(self.parts[j].get(term, {}), value) for j, value in zip(index, values)]
            whole = multiply(combine([*parts, ({ONE: 1.0}, self.fixed[i])]), {term: 1.0})
            wholes.append(measured_from(whole, problem.origins))
        shares = np.zeros(len(self.terms))
        left, *right = problem.system.without([problem.rate, *wholes], errors).T
        side = max(float(np.linalg.norm(left)), float(np.linalg.norm(sum(right))), 1e-300)
        shares[present] = [np.linalg.norm(column) / side for column in right]
        return shares

    def _shapes(self, component: Component) -> list[Shape]:
        problem, support, shapes = self.problem, component.support, []

        def add(name: str, over: tuple[str, ...], joints: list[Expression], **kind: float) -> None:
            domain = problem.unknowns[0].domain
            matrix = np.stack([domain.values(joint, over) for joint in joints], axis=-1)
            shapes.append(Shape(name, bool(kind), over, domain.grid(over), matrix, **kind))

        for term, over in self.varying(component).items():
            joints = [self.parts[j].get(term, {}) for j in support]
            add(str(term), over, joints, fixed=problem.hypothesis.fixed.get(term, 0.0))
        for varying in (v for v in problem.varying(support) if v.host.name):
            own = {j: varying.variation.mode(k) for k, j in enumerate(problem.profiles[varying])}
            own[problem.unknowns.index(varying.host)] = {ONE: 1.0}
            add(varying.host.name, varying.host.over, [own.get(j, {}) for j in support])
        return shapes

    def parameters(self, component: Component, covariance: Array) -> Parameters:
        index = list(component.support)
        units = self.problem.units[index]
        return Parameters(
            [self.problem.unknowns[j].name for j in index],
            component.coefficients * units,
            covariance * np.outer(units, units),
            self.matrix[:, index] / units,
            self._shapes(component),
        )


def _time_first(axis: str) -> tuple[bool, str]:
    return axis != TIME, axis
