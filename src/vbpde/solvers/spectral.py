"""Fourier collocation on a periodic box, stepped by ETDRK4 (Cox and Matthews 2002).

The linear part is integrated exactly, as one small matrix for each wavenumber, so stiffness and
linear coupling between fields cost no steps.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from vbpde.numerics.banded import Array, along
from vbpde.solvers.state import IntegrationError, split
from vbpde.terms.algebra import TIME, Expression, Factor, Kind, is_linear, unknowns
from vbpde.terms.evaluation import Evaluator

# Bounds on the relative error that one frame may add. Within them the tolerance is the size of the
# start's shortest waves: steps need not be more exact than the grid is.
TOLERANCES = (1e-7, 1e-6)
MAX_STEPS_PER_FRAME = 2**13
TAYLOR_TERMS = 14  # double precision for matrices of norm below one half


def phi_functions(matrices: Array) -> list[Array]:
    """φ0 = exp(A) and φk = Σ_j A^j / (j + k)! for k = 1, 2, 3, by scaling and squaring."""
    halvings = max(0, math.ceil(math.log2(np.abs(matrices).sum(axis=-1).max() + 1e-300)) + 1)
    small, identity = matrices / 2.0**halvings, np.eye(matrices.shape[-1])
    tail = np.zeros_like(small)
    for j in range(TAYLOR_TERMS, -1, -1):
        tail = small @ tail + identity / math.factorial(j + 3)
    phi = [tail]
    for k in (2, 1, 0):
        phi.insert(0, small @ phi[0] + identity / math.factorial(k))
    for _ in range(halvings):
        phi = [
            sum((phi[j] / math.factorial(k - j) for j in range(1, k + 1)), phi[0] @ phi[k]) / 2**k
            for k in range(4)
        ]
    return phi


def _check_explicit(rates: Mapping[Factor, Expression]) -> None:
    for term in (term for rate in rates.values() for term in rate):
        if any(TIME in v.axes and split(v)[0] not in rates for v in unknowns(term)):
            raise IntegrationError(
                "implicit",
                f"The term {term} makes the equation implicit in time, which the spectral solver "
                "cannot integrate. Leave the term out.",
            )


class SpectralSolver:
    """Integrates `rates` on the periodic `grid`.

    `potentials` are fields given by their Laplacian, and `inputs` are fields given by a formula.
    """

    def __init__(
        self,
        rates: Mapping[Factor, Expression],
        grid: Mapping[str, Array],
        potentials: Mapping[str, Expression],
        inputs: Mapping[str, Expression],
    ) -> None:
        _check_explicit(rates)
        self.states, self.potentials, self.inputs = list(rates), potentials, inputs
        self.shape = tuple(len(values) for values in grid.values())
        self.coordinates, self.wavenumbers = {}, {}
        for index, (axis, values) in enumerate(grid.items()):
            frequencies = np.fft.rfftfreq if index == len(grid) - 1 else np.fft.fftfreq
            k = 2 * np.pi * frequencies(len(values), values[1] - values[0])
            self.wavenumbers[axis] = along(k, index, len(grid))
            self.coordinates[axis] = along(values, index, len(grid))
        self.symbol = cache(self._symbol)
        self.weights = cache(self._weights)
        self.laplacian = np.asarray(sum(self.symbol(axis * 2) for axis in grid))
        self.linear = np.zeros((*self.laplacian.shape, len(rates), len(rates)), np.complex128)
        self.nonlinear = [dict(rate) for rate in rates.values()]
        for row, rest in enumerate(self.nonlinear):
            for term in [term for term in rest if is_linear(term)]:
                state, axes = split(*unknowns(term))
                if state in rates:
                    column = self.states.index(state)
                    self.linear[..., row, column] += rest.pop(term) * self.symbol(axes)

    def _symbol(self, axes: str) -> Any:
        return math.prod(1j * self.wavenumbers[axis] for axis in axes)

    def forward(self, values: Any) -> Array:
        return np.fft.rfftn(np.broadcast_to(values, self.shape))

    def evaluator(self, time: float, spectra: Array) -> Evaluator:
        @cache
        def spectrum(state: Factor) -> Array:
            if state in self.states:
                return spectra[self.states.index(state)]
            if state.name in self.inputs:
                return self.forward(values.expression(self.inputs[state.name]))
            source = self.forward(values.expression(self.potentials[state.name]))
            return source / np.where(self.laplacian == 0, np.inf, self.laplacian)

        def variable(factor: Factor) -> Any:
            if factor.kind == Kind.COORDINATE:
                return time if factor.name == TIME else self.coordinates[factor.name]
            state, axes = split(factor)
            transformed = spectrum(state) * self.symbol(axes)
            return np.fft.irfftn(transformed, self.shape, range(len(self.shape)))

        values = Evaluator(variable)
        return values

    def _forcing(self, time: float, spectra: Array) -> Array:
        values = self.evaluator(time, spectra)
        return np.stack([self.forward(values.expression(rest)) for rest in self.nonlinear])

    def _weights(self, step: float) -> list[Callable[[Array], Array]]:
        half = phi_functions(self.linear * step / 2)
        whole, p1, p2, p3 = phi_functions(self.linear * step)
        stages = [p1 - 3 * p2 + 4 * p3, 2 * p2 - 4 * p3, 4 * p3 - p2]
        matrices = [half[0], half[1] * step / 2, whole, *(step * m for m in stages)]

        def times(matrix: Array) -> Callable[[Array], Array]:
            leading = np.ascontiguousarray(np.moveaxis(matrix, (-2, -1), (0, 1)))
            return lambda spectra: (leading * spectra).sum(axis=1)

        return [times(matrix) for matrix in matrices]

    def _advance(self, time: float, u: Array, span: float, steps: int) -> Array:
        h = span / steps
        half, kick, whole, first, middle, last = self.weights(h)
        for t in time + h * np.arange(steps):
            at_u, drifted = self._forcing(t, u), half(u)
            a = drifted + kick(at_u)
            at_a = self._forcing(t + h / 2, a)
            at_b = self._forcing(t + h / 2, drifted + kick(at_a))
            at_c = self._forcing(t + h, half(a) + kick(2 * at_b - at_u))
            u = whole(u) + first(at_u) + middle(at_a + at_b) + last(at_c)
        return u

    def _frame(
        self, time: float, u: Array, span: float, steps: int, tolerance: float
    ) -> tuple[Array, int]:
        """One frame on, doubling the steps until the result settles."""
        if not any(self.nonlinear):
            return self.weights(span)[2](u), steps
        coarse = self._advance(time, u, span, steps)
        while steps < MAX_STEPS_PER_FRAME:
            fine = self._advance(time, u, span, 2 * steps)
            error = np.linalg.norm(fine - coarse) / 15  # Richardson, for a fourth-order scheme
            allowed = tolerance * np.linalg.norm(fine)
            if error <= allowed < np.inf:
                return fine, max(1, steps // 2) if error < allowed / 32 else steps
            coarse, steps = fine, 2 * steps
        return np.full_like(u, np.nan), steps

    def frames(self, start: Mapping[Factor, Array], times: Array) -> Iterator[Evaluator]:
        """The solution at each of the evenly spaced `times`."""
        u, steps = np.stack([self.forward(start[state]) for state in self.states]), 1
        shortest = np.abs(self.laplacian) > np.abs(self.laplacian).max() / 4
        tail = np.linalg.norm(u[:, shortest]) / (np.linalg.norm(u) + 1e-300)
        tolerance = float(np.clip(tail, *TOLERANCES))
        yield self.evaluator(times[0], u)
        for before, time in zip(times, times[1:]):
            with np.errstate(all="ignore"):
                u, steps = self._frame(before, u, float(times[1] - times[0]), steps, tolerance)
            if not np.isfinite(u).all():
                raise IntegrationError(
                    "blew up",
                    f"The solution blew up before t = {time:g}. Check the equation's signs, or "
                    "raise 'refine' if the grid is too coarse for it.",
                )
            yield self.evaluator(time, u)
