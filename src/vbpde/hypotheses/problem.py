"""A hypothesis posed on a weak system, in units where a coefficient of 1 is as large as the lhs."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from vbpde.equations.flows import is_uniform_force
from vbpde.hypotheses.functions import Function
from vbpde.hypotheses.hypothesis import Hypothesis, Slot, Unknown, Varying, leading_term
from vbpde.hypotheses.origins import measured_from
from vbpde.numerics.banded import Array
from vbpde.regression.systems import column_lengths
from vbpde.terms.algebra import (
    ONE,
    TIME,
    Expression,
    Term,
    combine,
    field,
    is_linear,
    product,
    unknowns,
)
from vbpde.terms.vectors import component, is_vector, vector
from vbpde.weakform.system import Operator, WeakSystem

# Between few samples a high derivative reflects the interpolation, whose errors it amplifies until
# any data fit. This rules it out, unless the user names or forces it.
UNDERSAMPLED_COST = 1e4

Support = tuple[int, ...]  # unknowns, ascending
Group = tuple[Array, Array]  # the places of a profile's modes, and its spectra (choice, mode)


class Problem:
    """The residual is r = Dc - Y. Unknowns may be added later, and each keeps its column."""

    def __init__(
        self, system: WeakSystem, hypothesis: Hypothesis, origins: Mapping[str, float]
    ) -> None:
        self.system, self.hypothesis, self.origins = system, hypothesis, origins
        self.lhs, self.order = hypothesis.lhs, len(hypothesis.lhs.axes)
        self.rate, fixed = hypothesis.rate, measured_from(hypothesis.fixed, origins)
        self.left = combine([(self.rate, 1.0), (fixed, -1.0)])
        first = [measured_from(unknown.expression, origins) for unknown in hypothesis.unknowns]
        smooth = system.smooth_columns([self.rate, self.left, *first])  # all in one pass
        self.scale = float(column_lengths(smooth[:, :1])[0])
        self.target = system.columns([self.left])[:, 0] / self.scale
        self.smooth_target = smooth[:, 1] / self.scale

        self.unknowns, self.expressions = list[Unknown](), list[Expression]()
        self.terms = list[Term]()  # each unknown's leading one
        self.profiles = dict[Varying, Support]()  # the modes of each
        self.functions = dict[Function, Support]()  # each one's own column, then its slopes
        self.design = self.smooth_design = np.zeros((system.rows, 0))
        self.units = np.zeros(0)  # from a coefficient here to one in the data's units
        self.costs = np.zeros(0)  # -2 ln of the prior odds
        self.recent_operator = lru_cache(2)(lambda own, c: self.operator(own, np.array(c)))
        self.include(hypothesis.unknowns)
        for unknown in (unknown for unknown in hypothesis.unknowns if unknown.over):
            self.vary(unknown.variations[0])
        self.first_size = len(self.unknowns)
        self.forced = tuple(j for j, unknown in enumerate(self.unknowns) if np.isinf(unknown.odds))

    def include(self, wanted: Sequence[Unknown], unit: float | None = None) -> Support:
        """The places of these unknowns, which get columns if they have none."""
        if new := [unknown for unknown in wanted if unknown not in self.unknowns]:
            expressions = [measured_from(unknown.expression, self.origins) for unknown in new]
            smooth = self.system.smooth_columns(expressions)
            # A uniform force has no curl. Its modes are measured against a source of vorticity.
            sized = [{ONE: 1.0} if is_uniform_force(own) else own for own in expressions]
            lengths = column_lengths(self.system.smooth_columns(sized))
            units = np.full(len(new), unit) if unit else self.scale / lengths
            odds = np.array([unknown.odds for unknown in new])
            self.unknowns += new
            self.terms += map(leading_term, new)
            self.expressions += expressions
            self.design = np.c_[self.design, self.system.columns(expressions) * units / self.scale]
            self.smooth_design = np.c_[self.smooth_design, smooth * units / self.scale]
            self.units = np.r_[self.units, units]
            costs = np.where(np.isinf(odds), 0.0, -2 * np.log(odds))
            if not unit:  # else they are modes or slopes, whose term has paid
                doubted = np.array([self._is_undersampled(leading_term(u)) for u in new])
                costs += UNDERSAMPLED_COST * (doubted & np.isfinite(odds))
            self.costs = np.r_[self.costs, costs]
        return tuple(map(self.unknowns.index, wanted))

    def vary(self, varying: Varying) -> Support:
        """The places of a profile's modes. They have their host's unit."""
        (host,) = self.include([varying.host])
        self.profiles[varying] = self.include(varying.modes, self.units[host])
        return self.profiles[varying]

    def varying(self, support: Iterable[int]) -> list[Varying]:
        present = set(support)
        return [varying for varying, modes in self.profiles.items() if modes[0] in present]

    def include_function(self, function: Function) -> Support:
        """The places of a function and of its slopes, which have its unit."""
        if function not in self.functions:
            odds, domain = function.candidate.odds, function.candidate.form.domain
            (own,) = self.include([Unknown(function.expression, odds, domain)])
            slopes = [Unknown(slope, 1.0, domain) for slope in function.slopes]
            self.functions[function] = own, *self.include(slopes, self.units[own])
        return self.functions[function]

    def functions_in(self, support: Iterable[int]) -> dict[Function, Support]:
        present = set(support)
        return {function: own for function, own in self.functions.items() if own[0] in present}

    def allows_scales(self, support: Support, coefficients: Array) -> bool:
        """Whether the prior allows the scales that these coefficients give its functions."""
        return all(
            function.moved(function.steps(coefficients[np.searchsorted(support, own)])).is_allowed
            for function, own in self.functions_in(support).items()
            if function.scales
        )

    def law(self, support: Support) -> frozenset[object]:
        """What a set stands for, wherever its functions' scales are centred."""
        functions = self.functions_in(support)
        others = set(support).difference(*functions.values())
        candidates = (function.candidate for function in functions)
        return frozenset([self.lhs, *(self.unknowns[j] for j in others), *candidates])

    def within(self, slot: Slot) -> list[int]:
        """The free plain unknowns that are polynomials in a slot."""
        free = (j for j in self.plain if j not in self.forced)
        return [j for j in free if slot.degree(self.unknowns[j]) >= 0]

    def groups(self, support: Support) -> list[Group]:
        return [
            (np.searchsorted(support, self.profiles[varying]), varying.variation.spectra)
            for varying in self.varying(support)
        ]

    @property
    def runs(self) -> list[list[int]]:
        """For each run, the places of its blocks. A long run has several, in the order of time."""
        runs = [block.data.run for block in self.system.blocks]
        return [[b for b, own in enumerate(runs) if own == run] for run in dict.fromkeys(runs)]

    @property
    def everything(self) -> Support:
        return tuple(range(len(self.unknowns)))

    @property
    def modes(self) -> set[int]:
        return {j for modes in self.profiles.values() for j in modes}

    @property
    def slopes(self) -> list[int]:
        return [j for _, *slopes in self.functions.values() for j in slopes]

    @property
    def plain(self) -> Support:
        """The unknowns that may come and go alone: neither modes nor parts of a named function."""
        return tuple(sorted({*self.everything}.difference(self.modes, *self.functions.values())))

    @property
    def expanded_terms(self) -> list[Term]:
        """Those that its equations may be written in."""
        constant = (self.unknowns[j] for j in self.plain)
        varying = (term for one in self.profiles for term in one.variation.terms)
        return [*(term for unknown in constant for term in unknown.expression), *varying]

    def constants(self, support: Support) -> Support:
        """One unknown for each term or named function."""
        return tuple(sorted(set(support).difference(self.modes, self.slopes)))

    def length(self, support: Support) -> int:
        """The number of free terms."""
        return len(set(self.constants(support)) - set(self.forced))

    def held(self, support: Support) -> Support:
        """The unknowns that cannot leave alone: forced ones, profiles with hosts, and functions."""
        varying = self.varying(support)
        hosts = self.include([one.host for one in varying])
        groups = [*map(self.profiles.__getitem__, varying), *self.functions_in(support).values()]
        return tuple(sorted({*self.forced, *hosts}.union(*groups)))

    @property
    def plain_orders(self) -> dict[int, int]:
        """The order of each unknown that is the field or its derivative along one space axis.

        A Laplacian takes the place of its terms.
        """
        sums = {j: u.shown for j, u in enumerate(self.unknowns) if all(map(is_linear, u.shown))}
        summed = {
            term for expression in sums.values() if len(expression) > 1 for term in expression
        }
        orders = {}
        for j, expression in sums.items():
            if len(expression) > 1 or self.terms[j] not in summed:
                (v,) = unknowns(self.terms[j])
                if v.name == self.lhs.name and len(set(v.axes)) <= 1 and TIME not in v.axes:
                    orders[j] = len(v.axes)
        return orders

    def completed(self, term: Term) -> Expression:
        """The term or, in a flow, the vector whose first component it is.

        The second component has v in place of the last u, as u*v_x goes with u*u_x.
        """
        if not is_vector(self.rate):
            return {term: 1.0}
        if not (own := [v for v in unknowns(term) if v.name == self.lhs.name]):
            return vector({term: 1.0}, {})
        (other,) = unknowns(*component(self.rate, 1))
        second = product([*term.factors, (own[-1], -1), (field(other.name, own[-1].axes), 1)])
        return vector({term: 1.0}, {second: 1.0})

    def is_mixed(self, unknown: int) -> bool:
        """Whether it differentiates along both time and space."""
        return any(TIME in v.axes and v.axes.strip(TIME) for v in unknowns(self.terms[unknown]))

    def _is_undersampled(self, term: Term) -> bool:
        """Whether it takes more than two derivatives along an axis of few samples."""
        sparse = {a.name for block in self.system.blocks for a in block.data.axes if a.sparse}
        return any(v.axes.count(a) > 2 for v in unknowns(term) for a in sparse)

    def repeats(self, support: Support) -> int:
        """How many free terms differ from another in their power alone, as in a polynomial."""
        own = field(self.lhs.name)
        terms = [self.terms[j] for j in self.constants(support) if j not in self.forced]
        return len(terms) - len({product(p for p in term.factors if p[0] != own) for term in terms})

    def is_kinematic(self, support: Support) -> bool:
        """Whether the terms only move or rescale the field, as in any single wave or mode."""
        terms = [self.terms[j] for j in support]
        simple = all(is_linear(term) and len(unknowns(term)[0].axes) <= 1 for term in terms)
        is_free = not self.forced and not self.hypothesis.fixed
        return simple and bool(support) and is_free and len(self.system.orders) > 1

    def residual(self, support: Support, coefficients: Array) -> Array:
        return self.design[:, list(support)] @ coefficients - self.target

    def operator(
        self, support: Support, coefficients: Array, errors: Sequence[Array] | None = None
    ) -> Operator:
        """L, by which errors in the fields reach the residual."""
        weights = coefficients * self.units[list(support)] / self.scale
        parts = zip((self.expressions[j] for j in support), weights.tolist())
        return self.system.operator(combine([*parts, (self.left, -1 / self.scale)]), errors)

    def partial(self, unknown: int) -> Operator:
        """∂L/∂c."""
        weight = float(self.units[unknown] / self.scale)
        return self.system.operator(combine([(self.expressions[unknown], weight)]))

    def design_without(self, errors: Sequence[Array], support: Support) -> Array:
        """Modes and functions outside `support` cannot join it, so they keep their errors."""
        index, design = sorted({*self.plain, *support}), self.design.copy()
        columns = self.system.without([self.expressions[j] for j in index], errors)
        design[:, index] = columns * self.units[index] / self.scale
        return design

    def typical_operators(self) -> list[Operator]:
        """Operators that pass errors on as a typical equation would, and so favour none."""
        blocks = self.system.blocks
        gains = (
            part for left in self.rate for part in zip(*(b.typical_gains(left) for b in blocks))
        )
        return [[{k: g / self.scale for k, g in own.items()} for own in part] for part in gains]
