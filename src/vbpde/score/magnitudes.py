"""The natural scale and origin of every unknown and unmeasured field, read off the law itself."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.laws.balance import POWER, Aspect, Balance, Form
from vbpde.laws.formulas import (
    ONE,
    ZERO,
    Formula,
    evaluate,
    factors,
    field,
    find,
    nodes,
    partial,
    substituted,
    summands,
    symbol,
    total,
)
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.scales import Scales
from vbpde.terms.algebra import TIME

KNOWN = 1  # the key of a form's known part
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Logarithm:
    """The measured field `reading` is intercept + slope × ln(field)."""

    reading: str
    intercept: float
    slope: float

    def shown(self, values: Array) -> Array:
        return self.intercept + self.slope * np.log(values)

    def meant(self, readings: Array) -> Array:
        return np.exp((readings - self.intercept) / self.slope)


@dataclass(frozen=True)
class Magnitudes:
    """An unknown is measured from the mean of its `offset`, or in units of 1 / rms of its `gauge`.

    So in `q - w*u` the prior is on the net rate at the mean of u, and in `A*exp(-E/u)` on the
    typical rate. Neither then depends on the origin or the unit of u.
    """

    scales: Mapping[str, float]
    offsets: Mapping[str, Formula]
    gauges: Mapping[str, Formula]
    twins: Mapping[str, str]  # for an unmeasured field, a measured one on the same scale
    logarithms: Mapping[str, Logarithm]
    typical: Mapping[Formula, Array]  # of every field and derivative in the law, and of the axes


def _sums(law: Law) -> Iterator[list[tuple[int, Formula]]]:
    """Each whole sum that is no divisor. An equation counts as one."""
    inside = nodes(*(side for pair in law.sides for side in pair))
    skipped = {
        part for node in inside if node.kind in ("+", "-", "neg", "delayed") for part in node.parts
    }
    skipped |= {part for node in inside for power, part in factors(node) if power < 0}
    for left, right in law.sides:
        skipped |= {left, right}
        yield [*summands(left), *summands(right, -1)]
    yield from (list(summands(n)) for n in inside if n.kind in ("+", "-") and n not in skipped)


def _twins(law: Law, measured: Sequence[str]) -> dict[str, str]:
    """Fields that are subtracted from each other, as in k*(H - T), share a scale and an origin."""
    twins = {name: name for name in measured}
    plain = [
        [(sign, part.label) for sign, part in parts if part.kind == "field" and not part.axes]
        for parts in _sums(law)
    ]
    for parts in plain * len(law.orders):
        for sign, name in parts:
            if other := next((o for s, o in parts if s != sign and o in twins), None):
                twins.setdefault(name, twins[other])
    return {name: twin for name, twin in twins.items() if name not in measured}


def _logarithms(law: Law) -> dict[str, Logarithm]:
    """The unmeasured fields of which an instrument shows the logarithm."""
    found = {}
    for name, reading in law.readings.items():
        for log in find("log", reading):
            zero, one = (substituted(reading, {log: own}) for own in (ZERO, ONE))
            is_affine = not find(
                "symbol", partial(substituted(reading, {log: symbol("")}), symbol(""))
            )
            if log.parts[0] in map(field, law.orders) and zero.kind == "number" and is_affine:
                found[log.parts[0].label] = Logarithm(name, zero.label, one.label - zero.label)
    return {name: own for name, own in found.items() if name not in law.readings}


def _typical(
    law: Law, scales: Scales, twins: Mapping[str, str], sizes: Mapping[str, float]
) -> dict[Formula, Array]:
    """Values for what was not measured: waves of the right size, alike in every run."""
    typical, runs = dict(scales.typical), len(scales.domains)
    index = np.tile(np.arange(len(typical[symbol(TIME)]) // runs), runs)

    def wave() -> Array:
        return math.sqrt(2) * np.sin(GOLDEN_ANGLE * index * len(typical))

    for name, twin in twins.items():
        typical[field(name)] = typical[field(twin)].mean() + typical[field(twin)].std() * wave()
    for name, own in _logarithms(law).items():
        typical[field(name)] = own.meant(typical[field(own.reading)])
    for name, size in sizes.items():
        typical[field(name)] = size * (1 + wave() / 2)
    formulas = [*law.states, *(side for pair in law.sides for side in pair)]
    for leaf in find("field", *formulas):
        if leaf.axes and field(leaf.label) in typical:
            spread = typical[field(leaf.label)].std()
            typical[leaf] = spread * wave() / scales.over(leaf.axes)
    return typical


def _unknowns_in(formula: Formula, law: Law) -> set[str]:
    return {node.label for node in nodes(formula) if node.label in law.unknowns}


def _is_at_hand(formula: Formula, law: Law, typical: Mapping[Formula, Array]) -> bool:
    """Whether its typical values follow from those of the unknown numbers alone."""
    return all(
        node.kind not in ("call", "delayed")
        and (node.kind != "field" or (node in typical and not node.axes))
        for node in nodes(formula)
    )


def _references(law: Law, typical: Mapping[Formula, Array]) -> tuple[dict, dict]:
    """The offsets and the gauges, each after those of the unknowns that it holds."""
    offsets: dict[str, Formula] = {}
    gauges: dict[str, Formula] = {}
    needs: dict[str, set[str]] = {}

    def claim(table: dict, part: Formula, reference: Formula, limits: set[float]) -> bool:
        name, held = part.label, _unknowns_in(reference, law)
        for _ in needs:
            held = held.union(*(needs.get(other, ()) for other in held))
        is_free = (
            part.kind == "symbol" and name in law.unknowns and name not in (*law.priors, *needs)
        )
        is_bounded = not set(law.bounds.get(name, ())) <= {-math.inf, math.inf, *limits}
        if is_free and name not in held and not (is_bounded and held):
            table[name], needs[name] = reference, held
        return name in table

    for parts in _sums(law):
        usable = [(sign, part) for sign, part in parts if _is_at_hand(part, law, typical)]
        for sign, part in usable if any(n in typical for _, p in parts for n in nodes(p)) else ():
            rest = total(o if s != sign else -o for s, o in usable if o is not part)
            if claim(offsets, part, rest, set()):
                break
    for product in (node for pair in law.sides for node in nodes(*pair) if node.kind in "*/"):
        reference = ONE
        for power, part in factors(product):
            exponents = [node.parts[-1] for node in nodes(part) if node.kind in ("exp", "^")]
            if any(_unknowns_in(own, law) for own in exponents) and _is_at_hand(part, law, typical):
                reference = reference * part if power > 0 else reference / part
        whole = not any(
            product in n.parts for pair in law.sides for n in nodes(*pair) if n.kind in "*/"
        )
        for power, part in factors(product) if whole and reference is not ONE else ():
            if claim(gauges, part, reference if power > 0 else ONE / reference, {0.0}):
                break
    return offsets, gauges


def magnitudes_of(law: Law, scales: Scales) -> Magnitudes:
    """The scales balance the law in the least-squares sense of their logarithms."""
    twins = _twins(law, [*law.readings, *law.inputs])
    typical = _typical(law, scales, twins, {})
    offsets, gauges = _references(law, typical)
    known, steps = dict(typical), {symbol(axis): scales.over(axis) for axis in TIME + law.space}

    def measure(formula: Formula, aspect: Aspect) -> Form | None:
        if aspect == "rate" and formula in steps:
            return {KNOWN: math.log(steps[formula])}
        leaves = [
            node for node in nodes(formula) if not node.parts or node.kind in ("call", "delayed")
        ]
        if not all(leaf in typical or leaf.kind == "number" for leaf in leaves):
            return None
        values = np.ravel(evaluate(formula, known))
        values = values[np.isfinite(values)]
        size = math.sqrt(np.mean(values**2)) if values.size else 0.0
        if aspect != "size" and size and values.std() > 1e-12 * size:
            size = values.std()
        return {KNOWN: math.log(size)} if 0 < size < math.inf else {object(): 1.0}

    neutral = {part for own in gauges.values() for _, part in factors(own)}
    balance = Balance(measure, set(map(symbol, offsets)), neutral)
    for pair in law.sides:
        balance.equal(*pair)
    for name, (mean, sd) in law.priors.items():
        balance.equations.append({name: 1.0, KNOWN: -math.log(math.hypot(mean, sd))})
    hidden = [name for name in law.orders if field(name) not in typical]
    keys = [*law.unknowns, *hidden, *(key for own in balance.equations for key in own)]
    keys = [
        k
        for k in dict.fromkeys(keys)
        if k != KNOWN and not (isinstance(k, tuple) and k[0] == POWER)
    ]
    matrix = np.array([[own.get(key, 0.0) for key in [*keys, KNOWN]] for own in balance.equations])
    sizes = dict(zip(keys, np.exp(np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1], rcond=1e-9)[0])))
    typical = _typical(law, scales, twins, {name: sizes[name] for name in hidden})
    return Magnitudes(
        {name: sizes[name] for name in law.unknowns},
        offsets,
        gauges,
        twins,
        _logarithms(law),
        typical,
    )
