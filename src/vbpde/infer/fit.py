"""The coefficients of one set of terms, by the Gauss-Helmert model.

They minimise J(c) = r(c)ᵀ C(c)⁻¹ r(c), with residual r = Dc - Y and covariance C = LLᵀ. J is the
least squared noise, in units of σ, that would make the data obey the equation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.core.banded import Array
from vbpde.weakform.system import Sensitivity, WeakSystem, Whitening

Support = tuple[int, ...]  # columns, ascending
MAX_WHITENINGS = 7
SETTLED = 1.0  # in J: a last step of under one standard deviation needs no new whitening
# Bounds on the curvature of J over the information in the whitened columns, for taking a step.
CURVATURE_RANGE = (0.25, 2.0)
FLATTEST = 0.02  # the same ratio's floor, for the covariance


@dataclass(frozen=True)
class Linearisation:
    """The whitened system about the coefficients `about`."""

    about: Array
    whitening: Whitening
    residual: Array  # F⁻¹r
    noise: Array  # η̂ = LᵀC⁻¹r
    design: Array  # F⁻¹D̃, with the effect of η̂ taken out of each column

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def target(self) -> Array:
        return self.design @ self.about - self.residual


@dataclass(frozen=True)
class Fit:
    support: Support
    coefficients: Array
    cost: float  # J at `coefficients`
    local: Linearisation
    inflation: Array  # A, such that the covariance is A (D̃ᵀD̃)⁻¹ Aᵀ
    strayed: bool = False  # J went on falling towards coefficients that are not credible

    @property
    def signal(self) -> float:
        """The squared length of the whitened left side that the terms explain."""
        return float(np.sum((self.local.design @ self.coefficients) ** 2))

    @property
    def strength(self) -> float:
        """The squared z-score of the equation as a whole.

        It is small when J would be as low with all coefficients scaled up without bound. The terms
        then obey a relation among themselves, and say nothing about the left side.
        """
        if not self.support:
            return 0.0
        shrunk = np.linalg.solve(self.inflation, self.coefficients)
        return float(np.sum((self.local.design @ shrunk) ** 2))


def denoised_columns(
    system: WeakSystem, columns: Sequence[int], maps: Sequence[Sensitivity], noise: Array
) -> Array:
    """D̃_j = D_j - L_j η̂, which is uncorrelated with the residual."""
    denoised = system.matrix[:, list(columns)]
    for column, sensitivity in zip(denoised.T, maps):
        column -= sensitivity.apply(noise)
    return denoised


def _curvature(local: Linearisation, total: Sensitivity, maps: Sequence[Sensitivity]) -> Array:
    """Half the Hessian of J: BᵀB - EᵀE, where E_j = L_jᵀC⁻¹r and B = F⁻¹(D̃ - LE)."""
    weights = local.whitening.weights(local.residual)
    shifts = [sensitivity.apply_transposed(weights) for sensitivity in maps]
    bent = local.design - local.whitening.whiten(np.transpose([total.apply(e) for e in shifts]))
    return bent.T @ bent - np.array([[a @ b for a in shifts] for b in shifts])


def _newton_step(local: Linearisation, curvature: Array) -> tuple[Array, float, Array]:
    """The step, the fall in J that it promises, and the covariance's inflation H⁻¹G."""
    lengths = np.maximum(np.linalg.norm(local.design, axis=0), 1e-300)
    unit = local.design / lengths
    root = np.linalg.cholesky(unit.T @ unit + 1e-13 * np.eye(len(lengths))) * lengths[:, None]
    inverse = np.linalg.inv(root)
    ratios, directions = np.linalg.eigh(inverse @ curvature @ inverse.T)
    back, slopes = (
        inverse.T @ directions,
        directions.T @ inverse @ (local.design.T @ local.residual),
    )
    bounded = np.clip(ratios, *CURVATURE_RANGE)
    inflation = back / np.clip(ratios, FLATTEST, 1.0) @ directions.T @ root.T
    return -back @ (slopes / bounded), float(slopes @ (slopes / bounded)), inflation


def linearise(
    system: WeakSystem, target: int, support: Support, about: Array, maps: Sequence[Sensitivity]
) -> tuple[Linearisation, Sensitivity]:
    """The system whitened for the coefficients `about`, and the map L of its residual."""
    total = system.sensitivity([*zip(support, about), (target, -1.0)])
    whitening = total.whitening()
    residual = whitening.whiten(system.residual(target, support, about))
    noise = total.apply_transposed(whitening.weights(residual))
    design = denoised_columns(system, support, maps, noise)
    design = whitening.whiten(design) if support else design
    return Linearisation(about, whitening, residual, noise, design), total


def fit_support(
    system: WeakSystem,
    target: int,
    support: Support,
    start: Array,
    *,
    hopeless: float = np.inf,
    credible: Callable[[Array], bool] = lambda coefficients: True,
) -> Fit:
    """Newton's method from `start`. It gives up once J looks sure to stay above `hopeless`."""
    maps = [system.sensitivity([(column, 1.0)]) for column in support]
    local, total = linearise(system, target, support, start, maps)
    if not support:
        return Fit(support, start, local.cost, local, np.eye(0))
    whitenings = 1
    while True:
        step, gain, inflation = _newton_step(local, _curvature(local, total, maps))
        fit = Fit(support, local.about, local.cost, local, inflation)
        if gain < SETTLED * max(1.0, 10 * (local.cost / len(local.residual) - 1)):
            return replace(fit, coefficients=local.about + step, cost=max(local.cost - gain, 0.0))
        if local.cost - 3 * gain > hopeless:
            return fit
        while local is fit.local:
            if not credible(local.about + step):
                return replace(fit, strayed=True)
            if whitenings == MAX_WHITENINGS:
                return fit
            trial, total = linearise(system, target, support, local.about + step, maps)
            whitenings, step = whitenings + 1, step / 3
            local = trial if trial.cost < local.cost else local
