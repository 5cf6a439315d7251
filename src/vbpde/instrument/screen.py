"""Whether an equation's residual is noise alone, by a score test for each family of errors.

Each test takes the squared length of some projection of the estimated noise, or of the weights
λ = C⁻¹r. Draws of pure noise give that statistic's mean and variance.
"""

import math
from collections.abc import Iterator

import numpy as np

from vbpde.instrument.sources import CONSTANT, patterns
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array, apply_each
from vbpde.numerics.splines import wave_modes
from vbpde.weakform.system import Operator, WeakSystem

DRAWS = 8
SIGNIFICANT = 4.0  # standard deviations
LEVEL_ALLOWANCE = 0.1  # of J / M, for the error of the measured noise level
BROAD_MODES = 36


def _excess(vectors: Array, dispersion: float) -> float:
    """The first row's squared length against the others', in standard deviations.

    It is taken for a scaled χ², whose cube root is nearly normal (Wilson and Hilferty 1931).
    """
    gram = vectors[1:] @ vectors[1:].T
    mean = gram.diagonal().mean()
    if not mean > 0:
        return 0.0
    freedom = mean**2 / max(np.mean(gram[np.triu_indices(DRAWS, 1)] ** 2), 1e-300)
    variance = 2 / (9 * freedom)
    ratio = vectors[0] @ vectors[0] / dispersion / mean
    return float((np.cbrt(ratio) - 1 + variance) / math.sqrt(variance * (1 + 1 / DRAWS)))


def leaves_noise_alone(
    system: WeakSystem, operator: Operator, whitening: Whitening, residual: Array
) -> bool:
    """`residual` is whitened."""
    rows = len(residual)
    ratio = float(residual @ residual) / rows
    if ratio > 1 + LEVEL_ALLOWANCE + SIGNIFICANT * math.sqrt(2 / rows):
        return False
    shapes = [
        [patterns(block, index) for index in range(len(block.data.fields))]
        for block in system.blocks
    ]
    count = round(BROAD_MODES ** (1 / len(system.blocks[0].data.axes)))
    broad = [
        [wave_modes(a.centres, count, np.ones(len(a.centres))).T for a in block.data.axes]
        for block in system.blocks
    ]

    def projections(weights: Array) -> Iterator[tuple[object, Array]]:
        parts = zip(system.blocks, operator, system.split(weights), shapes, broad)
        for block, gains, own, fields, modes in parts:
            plain = {(0, (0,) * len(modes)): 1.0}
            forcing = block.basis.apply_transposed([plain], own, 1)[0, 0]
            yield "forcing", apply_each(modes, forcing)
            if modes[1:]:
                yield "source", apply_each(modes[1:], forcing.sum(axis=0))
            (pulled,) = block.basis.apply_transposed([gains], own, len(fields))
            for index, (values, kinds) in enumerate(zip(pulled, fields)):
                in_space = tuple(range(1, values.ndim))
                yield ("smooth", index), apply_each(modes, values)
                if in_space:
                    yield ("frame offset", index), values.sum(axis=in_space)
                for kind, pattern in kinds.items():
                    yield kind, (pattern * values).sum(0 if kind.in_time == CONSTANT else in_space)

    draws = np.random.default_rng(0).standard_normal((DRAWS, rows))
    tests: dict[object, list[list[Array]]] = {}
    for number, whitened in enumerate([residual, *draws]):
        for key, values in projections(whitening.weights(whitened)):
            tests.setdefault(key, [[] for _ in range(DRAWS + 1)])[number].append(values.ravel())
    dispersion = max(ratio, 1.0)
    return all(
        _excess(np.array([np.concatenate(parts) for parts in test]), dispersion) < SIGNIFICANT
        for test in tests.values()
    )
