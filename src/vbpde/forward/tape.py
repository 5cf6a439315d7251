"""Formulas as a list of instructions, which the compiled stepper runs on many lanes at once.

Interpreting a tape spares compiling each new law, which would take longer than most fits.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.laws.formulas import ONE, OPERATIONS, Formula, nodes
from vbpde.numerics.banded import Array

OPCODES = {kind: code for code, kind in enumerate(OPERATIONS)}
LARGEST_UNROLLED = 8  # whole powers up to this are products, which are far faster


@dataclass(frozen=True)
class Tape:
    """Each row of `code` is an opcode, the register of the result, and those of two operands."""

    code: Array
    size: int  # registers
    loaded: dict[Formula, int]  # the leaves that change from step to step
    fixed: dict[Formula, int]  # the largest parts that do not, which are worked out beforehand
    results: Array


def _unrolled(node: Formula) -> Formula:
    exponent = node.parts[-1].label if node.kind == "^" and node.parts[1].kind == "number" else 0.5
    if exponent % 1 or abs(exponent) > LARGEST_UNROLLED:
        return node
    power = ONE
    for _ in range(int(abs(exponent))):
        power = power * node.parts[0]
    return power if exponent > 0 else ONE / power


def record(formulas: Sequence[Formula], changing: Collection[Formula]) -> Tape:
    """The tape of these formulas, whose leaves `changing` are loaded anew for each evaluation."""
    same: dict[Formula, Formula] = {}
    for node in nodes(*formulas):
        is_leaf = node in changing or not node.parts
        same[node] = node if is_leaf else _unrolled(node.with_parts(same[p] for p in node.parts))
    formulas, varying, steps = [same[own] for own in formulas], set(changing), []
    for node in nodes(*formulas):
        if node.kind in OPCODES and not varying.isdisjoint(node.parts):
            varying.add(node)
            steps.append(node)
    last_use = {part: index for index, node in enumerate(steps) for part in node.parts}
    last_use |= dict.fromkeys(formulas, len(steps))
    given = [node for node in last_use if node in changing or node not in varying]
    registers = {node: index for index, node in enumerate(given)}
    code, spare, size = [], list[int](), len(given)
    for index, node in enumerate(steps):
        registers[node], size = (spare.pop(), size) if spare else (size, size + 1)
        operands = registers[node.parts[0]], registers[node.parts[-1]]
        code.append((OPCODES[node.kind], registers[node], *operands))
        done = {registers[part] for part in node.parts if last_use[part] == index}
        spare += sorted(register for register in done if register >= len(given))
    return Tape(
        np.array(code, np.int64).reshape(-1, 4),
        size,
        {node: registers[node] for node in given if node in changing},
        {node: registers[node] for node in given if node not in changing},
        np.array([registers[own] for own in formulas], np.int64),
    )
