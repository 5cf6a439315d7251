"""From a problem's unknowns to the coefficients of the dictionary's terms, in the data's units."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from vbpde.equations.answers import Naming, Parameters, Shape
from vbpde.infer.origins import measured_from
from vbpde.infer.posterior import Component
from vbpde.infer.problem import Problem, Support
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

    def _naming(self, support: Support) -> Naming:
        """The law's own unknowns. The modes of one that varies combine as its constant does."""
        problem, law = self.problem, self.problem.hypothesis.law
        centred, count = problem.hypothesis.centred, len(problem.hypothesis.centred.parts)
        matrix, offset = np.eye(len(problem.unknowns)), np.zeros(len(problem.unknowns))
        matrix[:count, :count], offset[:count] = centred.matrix, centred.offset
        hosts = {j: u.variations[0] for j, u in enumerate(problem.unknowns) if u.over}
        for (i, one), (j, other) in product(hosts.items(), repeat=2):
            if one.host.over == other.host.over:
                matrix[problem.profiles[one], problem.profiles[other]] = centred.matrix[i, j]
        terms = {name: min(map(self.terms.index, part)) for name, part in law.unknowns.items()}
        return Naming(matrix[np.ix_(support, support)], offset[list(support)], terms)

    def _shapes(self, component: Component, naming: Naming) -> list[Shape]:
        problem, support, shapes = self.problem, component.support, []

        def grid(over: tuple[str, ...], joints: list[Expression]) -> tuple[tuple, Array]:
            domain = problem.unknowns[0].domain
            return domain.grid(over), np.stack([domain.values(j, over) for j in joints], axis=-1)

        for term, over in self.varying(component).items():
            at, matrix = grid(over, [self.parts[j].get(term, {}) for j in support])
            fixed = problem.hypothesis.fixed.get(term, 0.0)
            shapes.append(Shape(str(term), True, over, at, matrix, fixed))
        for varying in (v for v in problem.varying(support) if v.host.name):
            name, over, host = varying.host.name, varying.host.over, problem.include([varying.host])
            own = {j: varying.variation.mode(k) for k, j in enumerate(problem.profiles[varying])}
            own[host[0]] = {ONE: 1.0}
            at, matrix = grid(over, [own.get(j, {}) for j in support])
            fixed = float(naming.offset[support.index(host[0])])
            shapes.append(Shape(name, False, over, at, matrix @ naming.matrix, fixed))
        return shapes

    def parameters(self, component: Component, covariance: Array) -> Parameters:
        index = list(component.support)
        units, naming = self.problem.units[index], self._naming(component.support)
        return Parameters(
            [self.problem.unknowns[j].name for j in index],
            component.coefficients * units,
            covariance * np.outer(units, units),
            self.matrix[:, index] / units,
            self._shapes(component, naming),
            naming,
        )


def _time_first(axis: str) -> tuple[bool, str]:
    return axis != TIME, axis
