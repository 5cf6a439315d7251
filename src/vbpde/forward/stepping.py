"""Compiled Runge-Kutta steps on a given grid of times, for many lanes at once.

A lane is one set of values of the unknowns. All lanes take the same steps, so the difference
between two nearby lanes is a smooth derivative. A state is an array over (node, lane), flattened.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from vbpde.numerics.banded import Array

Function = TypeVar("Function", bound=Callable)


def compiled(function: Function) -> Function:
    """Compiled on first use, and kept on disk if there is any folder to keep it in."""
    try:
        return cast(Function, njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(Function, njit(error_model="numpy")(function))


inlined = njit(inline="always", error_model="numpy")

STAGES = 6
# Dormand and Prince (1980), of order 5. The last row gives the step.
EXPLICIT = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
# Kennedy and Carpenter's (2003) ESDIRK of order 4. It is L-stable, and its last stage is the step.
DIAGONAL = 1 / 4
IMPLICIT = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 4, DIAGONAL, 0, 0, 0, 0],
        [8611 / 62500, -1743 / 31250, DIAGONAL, 0, 0, 0],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, DIAGONAL, 0, 0],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768]
        + [2285395 / 8070912, DIAGONAL, 0],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, DIAGONAL],
    ]
)
TRANSIENT = 3  # steps after a restart, in which fast modes make the rates no guide to a stage
NUDGE = 1e-7  # of a state's size, for the Jacobian by differences


class Program(NamedTuple):
    """A tape, with where its registers are loaded from and where its results go."""

    code: Array
    loads: Array  # rows of: register, state, order of the derivative in space
    signals: Array  # rows of: register, offset into `table`, and strides by moment, node and lane
    table: Array
    results: Array  # the register of each state's rate
    edges: Array  # rows of: state, node, register, the node that it is read at, 1 if algebraic
    slopes: Array  # (order, node, node): matrices that differentiate in space


@compiled
def _run(code: Array, r: Array) -> None:
    """Run a tape on the registers `r`. The opcodes follow `formulas.OPERATIONS`."""
    size = r.shape[1]
    for line in range(len(code)):
        op, to, a, b = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
        if op == 0:
            for e in range(size):
                r[to, e] = r[a, e] + r[b, e]
        elif op == 1:
            for e in range(size):
                r[to, e] = r[a, e] - r[b, e]
        elif op == 2:
            for e in range(size):
                r[to, e] = r[a, e] * r[b, e]
        elif op == 3:
            for e in range(size):
                r[to, e] = r[a, e] / r[b, e]
        elif op == 5:
            for e in range(size):
                r[to, e] = -r[a, e]
        else:
            for e in range(size):
                r[to, e] = _function(op, r[a, e], r[b, e])


@inlined
def _function(op: int, a: float, b: float) -> float:
    if op == 4:
        return (0.0 if a < 0 and b % 1 != 0 else a) ** b
    if op == 6:
        return b if b < a else a
    if op == 7:
        return b if b > a else a
    if op == 8:
        return 0.0 if a < 0 else math.sqrt(a)
    if op == 9:
        return abs(a)
    if op == 10:
        return np.sign(a)
    if op == 11:
        return math.exp(a)
    if op == 12:
        return math.log(a)
    if op == 13:
        return math.sin(a)
    if op == 14:
        return math.cos(a)
    if op == 15:
        return math.tan(a)
    if op == 16:
        return math.atan(a)
    if op == 17:
        return math.sinh(a)
    if op == 18:
        return math.cosh(a)
    return math.tanh(a)


@inlined
def _load_signals(
    signals: Array, table: Array, r: Array, moment: int, nodes: int, by_lane: int
) -> None:
    lanes = r.shape[1] // nodes
    for row in range(len(signals)):
        to, first = signals[row, 0], signals[row, 1] + moment * signals[row, 2]
        by_node, stride = signals[row, 3], signals[row, 4] * by_lane
        for node in range(nodes):
            for lane in range(lanes):
                r[to, node * lanes + lane] = table[first + node * by_node + lane * stride]


@compiled
def explicit_steps(
    rates: Program, r: Array, update: Program, u: Array, start: Array, times: Array
) -> Array:
    """(time, state, lane) for ordinary differential equations, with independent lanes.

    If `update` has results, they replace the states after each step. `r` and `u` are registers.
    """
    code, loads, signals, table, results = rates[:5]
    count, lanes = start.shape
    out, k = np.empty((len(times), count, lanes)), np.empty((STAGES, count, lanes))
    y = start.copy()
    out[0] = start
    for step in range(len(times) - 1):
        h = times[step + 1] - times[step]
        for stage in range(STAGES):
            for row in range(len(loads)):
                to, state = loads[row, 0], loads[row, 1]
                for e in range(lanes):
                    r[to, e] = y[state, e]
            _load_signals(signals, table, r, step * STAGES + stage, 1, 1)
            _run(code, r)
            for state in range(count):
                source = results[state]
                for e in range(lanes):
                    k[stage, state, e] = r[source, e]
                    y[state, e] = out[step, state, e]
                for earlier in range(stage + 1):
                    weight = h * EXPLICIT[stage + 1, earlier]
                    for e in range(lanes):
                        y[state, e] += weight * k[earlier, state, e]
        if len(update.results):
            _evaluate(update, u, y, step * STAGES + STAGES - 1, 1, y)
        for state in range(count):
            for e in range(lanes):
                out[step + 1, state, e] = y[state, e]
    return out


@compiled
def _evaluate(p: Program, r: Array, y: Array, moment: int, by_lane: int, out: Array) -> None:
    """The rate of each state. At an edge it is how far the edge's condition is from holding."""
    nodes = p.slopes.shape[1]
    lanes = r.shape[1] // nodes
    for row in range(len(p.loads)):
        to, state, order = p.loads[row, 0], p.loads[row, 1], p.loads[row, 2]
        if order:
            np.dot(p.slopes[order], y[state].reshape(nodes, lanes), r[to].reshape(nodes, lanes))
        else:
            for e in range(r.shape[1]):
                r[to, e] = y[state, e]
    _load_signals(p.signals, p.table, r, moment, nodes, by_lane)
    _run(p.code, r)
    for state in range(len(y)):
        source = p.results[state]
        for e in range(r.shape[1]):
            out[state, e] = r[source, e]
    for row in range(len(p.edges)):
        state, node, source, at = p.edges[row, 0], p.edges[row, 1], p.edges[row, 2], p.edges[row, 3]
        for lane in range(lanes):
            out[state, node * lanes + lane] = r[source, at * lanes + lane]


@compiled
def _jacobian(p: Program, r: Array, y: Array, moment: int, sizes: Array) -> Array:
    """The derivative of the first lane's rates by its states. `r` has a lane for each, and one."""
    nodes = p.slopes.shape[1]
    size, lanes = len(y) * nodes, y.shape[1] // nodes
    moved, steps = np.empty((size, size + 1)), np.empty(size)
    for row in range(size):
        value = y[row // nodes, row % nodes * lanes]
        steps[row] = NUDGE * (abs(value) + sizes[row // nodes])
        for column in range(size + 1):
            moved[row, column] = value
        moved[row, row] += steps[row]
    rates, out = np.empty_like(moved), np.empty((size, size))
    _evaluate(p, r, moved.reshape(len(y), -1), moment, 0, rates.reshape(len(y), -1))
    for row in range(size):
        for column in range(size):
            out[row, column] = (rates[row, column] - rates[row, size]) / steps[column]
    return out


@compiled
def _newton_inverse(slope: Array, weight: float, is_algebraic: Array) -> Array:
    """(I - weight × slope)⁻¹, where an algebraic row is just -slope."""
    matrix = np.empty_like(slope)
    for row in range(len(slope)):
        for column in range(len(slope)):
            if is_algebraic[row]:
                matrix[row, column] = -slope[row, column]
            else:
                matrix[row, column] = (row == column) - weight * slope[row, column]
    return np.ascontiguousarray(np.linalg.inv(matrix))


@compiled
def implicit_steps(
    p: Program,
    r: Array,
    spare: Array,
    start: Array,
    times: Array,
    restarts: Array,
    sizes: Array,
    is_linear: bool,
) -> Array:
    """(time, state, node × lane) for stiff equations. The lanes share the first one's Jacobian.

    At the steps `restarts`, where a signal jumps, the edges are made to hold before going on.
    A linear law needs one Jacobian, and one Newton iteration for each stage.
    """
    nodes = p.slopes.shape[1]
    size, lanes = len(start) * nodes, start.shape[1] // nodes
    is_algebraic = np.zeros(size, np.bool_)
    for row in range(len(p.edges)):
        is_algebraic[p.edges[row, 0] * nodes + p.edges[row, 1]] = p.edges[row, 4] > 0
    out, state = np.empty((len(times), size * lanes)), start.copy()
    k, base = np.zeros((STAGES, size * lanes)), np.empty(size * lanes)
    rate, gap, change = np.empty_like(start), np.empty((size, lanes)), np.empty((size, lanes))
    y, f, g, dy = state.ravel(), rate.ravel(), gap.ravel(), change.ravel()
    slope = inverse = _jacobian(p, spare, state, 0, sizes)
    last, calm, before = -1.0, 0, np.empty(size * lanes)
    for step in range(len(times) - 1):
        h, moment = times[step + 1] - times[step], step * STAGES
        weight = h * DIAGONAL
        if step and not is_linear:
            slope = _jacobian(p, spare, state, moment, sizes)
        for e in range(len(y)):
            out[step, e] = y[e]
        calm = 0 if restarts[step] else calm + 1
        if restarts[step]:
            inverse, last = _newton_inverse(slope, 0.0, is_algebraic), -1.0
            for _ in range(3):
                _evaluate(p, r, state, moment, 1, rate)
                for e in range(len(y)):
                    g[e] = f[e] if is_algebraic[e // lanes] else 0.0
                    k[STAGES - 1, e] = 0.0 if is_algebraic[e // lanes] else f[e]
                np.dot(inverse, gap, change)
                for e in range(len(y)):
                    y[e] += dy[e]
        if not is_linear or abs(h - last) > 1e-9 * h:
            inverse, last = _newton_inverse(slope, weight, is_algebraic), h
        for e in range(len(y)):
            before[e], k[0, e] = y[e], k[STAGES - 1, e]
        for stage in range(1, STAGES):
            for e in range(len(y)):
                base[e] = before[e]
            for earlier in range(stage):
                share = h * IMPLICIT[stage, earlier]
                for e in range(len(y)):
                    base[e] += share * k[earlier, e]
            for e in range(len(y) if calm >= TRANSIENT else 0):
                y[e] = base[e] + weight * k[stage - 1, e]
            for _ in range((1 if is_linear else 2) + (calm < TRANSIENT)):
                _evaluate(p, r, state, moment + stage, 1, rate)
                for e in range(len(y)):
                    g[e] = base[e] + weight * f[e] - y[e]
                for row in range(size):
                    for lane in range(lanes if is_algebraic[row] else 0):
                        gap[row, lane] = f[row * lanes + lane]
                np.dot(inverse, gap, change)
                for e in range(len(y)):
                    y[e] += dy[e]
            for e in range(len(y)):
                k[stage, e] = (y[e] - base[e]) / weight
    for e in range(len(y)):
        out[-1, e] = y[e]
    return out.reshape(len(times), len(start), -1)
