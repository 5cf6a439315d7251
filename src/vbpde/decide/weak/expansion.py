"""From a problem's unknowns to the coefficients of the dictionary's terms, in the data's units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from vbpde.decide.weak.mixture import Component, Mixture
from vbpde.equations.answers import Naming, Parameters, Scale, Shape
from vbpde.equations.shapes import PHASE
from vbpde.hypotheses.functions import Candidate, Function
from vbpde.hypotheses.hypothesis import Varying
from vbpde.hypotheses.origins import measured_from
from vbpde.hypotheses.problem import Problem, Support
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import ONE, TIME, Expression, Term, combine, multiply

# The power of its field's unit that each kind of scale has. Exponents and phases have none.
UNIT_POWERS = {"K": 1, "a": -1, "b": -1}


class Spelling(NamedTuple):
    """A named function as the result shows it."""

    function: Function
    terms: list[Term]


def _estimates(component: Component, function: Function) -> tuple[Function, Array]:
    """The function at its fitted scales, and their standard deviations."""
    places = np.searchsorted(component.support, component.problem.functions[function])
    assert component.covariance is not None
    own, sds = component.coefficients[places], np.sqrt(component.covariance.diagonal()[places])
    fitted = function.moved(function.steps(own))  # which may be wild, for a set that was not fitted
    errors = np.abs(function.steps(np.r_[own[0], sds[1:]]))
    return fitted if fitted.is_allowed else function, errors


def _spelling(component: Component, function: Function) -> Spelling:
    fitted, sds = _estimates(component, function)
    return Spelling(*fitted.spelled(sds))


def spellings_of(mixture: Mixture) -> dict[Candidate, Spelling]:
    """Each function is listed with the scales that it has in the likeliest equation with it."""
    found: dict[Candidate, Spelling] = {}
    for component in mixture.components:
        for function in component.problem.functions_in(component.support):
            if function.candidate not in found:
                found[function.candidate] = _spelling(component, function)
    return found


class Expansion:
    """`matrix` is (term, unknown). For a coefficient that varies, it gives the average."""

    def __init__(
        self, problem: Problem, terms: Sequence[Term], spellings: Mapping[Candidate, Spelling]
    ) -> None:
        self.problem, self.terms, self.spellings = problem, list(terms), spellings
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
        for function, columns in problem.functions.items():
            shown, names = spellings.get(function.candidate, (function, []))
            for j, weights in zip(columns, [shown.expression.values(), *shown.weight_slopes]):
                self.parts[j] = {term: {ONE: weight} for term, weight in zip(names, weights)}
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

    def written(self, component: Component) -> dict[str, float]:
        """The coefficient of each term, with the functions at this equation's own scales."""
        problem, own = self.problem, dict(zip(component.support, component.coefficients))
        functions, found = problem.functions_in(component.support), dict[str, float]()
        for function, (j, *slopes) in functions.items():
            (shown, terms), size = _spelling(component, function), own[j] * problem.units[j]
            found |= {str(term): size * c for term, c in zip(terms, shown.expression.values())}
            own = {k: c for k, c in own.items() if k not in (j, *slopes)}
        rest = replace(component, support=tuple(own), coefficients=np.array([*own.values()]))
        for term, c in compress(zip(self.terms, self.mean(rest).tolist()), self.present(rest)):
            found[str(term)] = found.get(str(term), 0.0) + c
        return found

    def as_spelled(self, component: Component) -> Component:
        """With its coefficients conditioned on the scales that the names show.

        The slopes' coefficients then count from those scales, and so are zero.
        """
        mean, places, wanted = component.coefficients.copy(), list[int](), list[float]()
        for function, columns in self.problem.functions_in(component.support).items():
            own, *slopes = np.searchsorted(component.support, columns)
            shown = self.spellings[function.candidate].function.scales
            steps = np.array([shown[name] - value for name, value in function.scales.items()])
            places, wanted = places + slopes, wanted + list(mean[own] * steps / function.widths)
        if places and (covariance := component.covariance) is not None:
            gain = np.linalg.solve(covariance[np.ix_(places, places)], wanted - mean[places])
            mean += covariance[:, places] @ gain
            mean[places] = 0
        return replace(component, coefficients=mean)

    def scales(self, component: Component) -> list[Scale]:
        found = []
        for function, (own, *slopes) in self.problem.functions_in(component.support).items():
            (fitted, sds), candidate = _estimates(component, function), function.candidate
            if PHASE in function.scales and component.covariance is not None:  # p - a * middle
                size, *places = np.searchsorted(component.support, [own, *slopes])
                row = function.widths * [-candidate.middle, 1] / component.coefficients[size]
                sds[-1] = np.sqrt(row @ component.covariance[np.ix_(places, places)] @ row)
            argument = str(max(candidate.form.domain.parsed(*candidate.form.over)))  # its unit
            means = candidate.about_zero(fitted.scales).items()
            changes = self.spellings[candidate].function.changes
            for (name, mean), sd, j, change in zip(means, sds, slopes, changes):
                power = UNIT_POWERS.get(name, 0)
                unit = argument if power > 0 else "1", argument if power < 0 else "1"
                found.append(Scale(name, mean, float(sd), unit, component.support.index(j), change))
        return found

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

    def _naming(self, support: Support, curves: Mapping[Varying, str]) -> Naming:
        """The law's own unknowns. The modes of one that varies combine as its constant does."""
        problem, law = self.problem, self.problem.hypothesis.law
        centred, count = problem.hypothesis.centred, len(problem.hypothesis.centred.parts)
        matrix, offset = np.eye(len(problem.unknowns)), np.zeros(len(problem.unknowns))
        matrix[:count, :count], offset[:count] = centred.matrix, centred.offset
        hosts = {j: u.variations[0] for j, u in enumerate(problem.unknowns) if u.over}
        for (i, one), (j, other) in product(hosts.items(), repeat=2):
            if one.host.over == other.host.over:
                matrix[problem.profiles[one], problem.profiles[other]] = centred.matrix[i, j]
        parts = {**law.unknowns, **{name: one.host.expression for one, name in curves.items()}}
        terms = {name: min(map(self.terms.index, part)) for name, part in parts.items()}
        return Naming(matrix[np.ix_(support, support)], offset[list(support)], terms)

    def _shapes(
        self, component: Component, naming: Naming, curves: Mapping[Varying, str]
    ) -> list[Shape]:
        problem, support, shapes = self.problem, component.support, []

        def grid(over: tuple[str, ...], joints: list[Expression]) -> tuple[tuple, Array]:
            domain = problem.unknowns[0].domain
            return domain.grid(over), np.stack([domain.values(j, over) for j in joints], axis=-1)

        for term, over in self.varying(component).items():
            at, matrix = grid(over, [self.parts[j].get(term, {}) for j in support])
            fixed = problem.hypothesis.fixed.get(term, 0.0)
            shapes.append(Shape(str(term), True, over, at, matrix, fixed))
        named = {one: one.host.name for one in problem.varying(support) if one.host.name}
        for varying, name in {**named, **curves}.items():
            over, host = varying.variation.over, problem.include([varying.host])
            own = {j: varying.variation.mode(k) for k, j in enumerate(problem.profiles[varying])}
            own[host[0]] = {ONE: 1.0}
            at, matrix = grid(over, [own.get(j, {}) for j in support])
            fixed = float(naming.offset[support.index(host[0])])
            shapes.append(Shape(name, False, over, at, matrix @ naming.matrix, fixed))
        return shapes

    def parameters(
        self, component: Component, scales: Sequence[Scale], spare: Iterator[str]
    ) -> Parameters:
        """A free function of a field takes the next of the `spare` names."""
        problem, index, covariance = self.problem, list(component.support), component.covariance
        assert covariance is not None
        curves = {one: next(spare) for one in problem.varying(index) if one.variation.field}
        hosts = {one.host: name for one, name in curves.items()}
        units, naming = problem.units[index], self._naming(component.support, curves)
        return Parameters(
            [hosts.get(problem.unknowns[j], problem.unknowns[j].name) for j in index],
            component.coefficients * units,
            covariance * np.outer(units, units),
            self.matrix[:, index] / units,
            self._shapes(component, naming, curves),
            naming,
            scales,
        )


def _time_first(axis: str) -> tuple[bool, str]:
    return axis != TIME, axis
