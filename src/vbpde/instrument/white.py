"""The error model of data that hold nothing but noise: its covariance is banded, and so fast."""

from collections.abc import Sequence

import numpy as np

from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.weakform.noise_map import NoiseMap
from vbpde.weakform.system import Operator, WeakSystem


class NoiseOnly:
    """Errors are e = Rη, where η is one flat vector of standard normal values for all blocks."""

    def __init__(self, system: WeakSystem) -> None:
        self.system = system
        self.maps = [NoiseMap(block.data, block.basis) for block in system.blocks]
        self._sizes = [len(block.basis) for block in system.blocks]
        self.size = sum(block.data.smooth.size for block in system.blocks)

    def unflatten(self, white: Array) -> list[Array]:
        shapes = [block.data.smooth.shape for block in self.system.blocks]
        parts = np.split(white, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        return [part.reshape(shape) for shape, part in zip(shapes, parts)]

    def whitening(self, *operators: Operator) -> Whitening:
        """For the covariance Σ LRRᵀLᵀ over the `operators`."""
        blocks = [noise.whitener(gains) for noise, *gains in zip(self.maps, *operators)]
        return Whitening(blocks, self._sizes)

    def pull_each(self, operators: Sequence[Operator], weights: Array) -> Array:
        """RᵀLᵀλ, as (operator, η)."""
        parts = zip(self.maps, zip(*operators), self.system.split(weights))
        pulled = (noise.apply_transposed(each, rows) for noise, each, rows in parts)
        return np.hstack([white.reshape(len(operators), -1) for white in pulled])

    def push_each(self, operators: Sequence[Operator], white: Array) -> Array:
        """LRη, as (operator, row)."""
        parts = zip(self.maps, zip(*operators), self.unflatten(white))
        return np.hstack([noise.apply(each, part) for noise, each, part in parts])

    def push(self, operator: Operator, white: Array) -> Array:
        return self.push_each([operator], white)[0]

    def in_fields(self, white: Array) -> Sequence[Array]:
        """Rη."""
        return [noise.in_fields(part) for noise, part in zip(self.maps, self.unflatten(white))]
