"""The coefficients of one set of terms, by the Gauss-Helmert model.

They minimise J(c) = r(c)ᵀ A(c)⁻¹ r(c), with residual r = Dc - Y and covariance A = LRRᵀLᵀ + E.
J is the least squared error, in standard units, that would make the data obey the equation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.instrument.reference import Density
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.score.weak.coefficient_prior import CoefficientPrior, prior_of
from vbpde.weakform.basis import Gains
from vbpde.weakform.system import Operator

MAX_WHITENINGS = 7
FAR_OFF = 30.0  # J / M beyond which noise hardly biases least squares, and no step can mend a fit
NEAR_MISS = 2.0  # J / M up to which an equation is worth going on from
SETTLED = 1.0  # in J: a last step of under one standard deviation needs no new whitening
# Bounds on the curvature of J over the information in the whitened columns, for taking a step.
CURVATURE_RANGE = (0.25, 2.0)
FLATTEST = 0.02  # the same ratio's floor, for the covariance


class Errors(Protocol):
    """The errors in one block's fields, e = Rη, with standard normal η. `NoiseMap` is one kind."""

    def apply(self, each: Sequence[Gains], white: Array) -> Array: ...  # LRη for each L
    def apply_transposed(self, each: Sequence[Gains], rows: Array) -> Array: ...  # RᵀLᵀλ for each
    def in_fields(self, white: Array) -> Array: ...  # Rη


@dataclass(frozen=True)
class Local:
    """The whitened system about the coefficients `about`."""

    problem: Problem
    support: Support
    about: Array
    errors: Sequence[Errors]  # of each block
    whitening: Whitening
    residual: Array  # F⁻¹r
    noise: Sequence[Array]  # η̂ = RᵀLᵀA⁻¹r
    design: Array  # F⁻¹D̃, with the effect of η̂ taken out of each column
    prior: CoefficientPrior

    @property
    def operator(self) -> Operator:
        """L. It is as large as the data, and so is not kept with every fit."""
        return self.problem.recent_operator(self.support, tuple(self.about))

    @property
    def chi_square(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def target(self) -> Array:
        """Of the regression on `design`."""
        return self.design @ self.about - self.residual


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    support: Support
    coefficients: Array
    chi_square: float  # J at `coefficients`
    local: Local
    inflation: Array  # H⁻¹G, by which the covariance G⁻¹ is multiplied on both sides
    sizes: Array = field(default_factory=lambda: np.empty(0))  # squared, of the errors
    reference: Density = Density()  # if it is known yet

    @property
    def has_errors(self) -> bool:
        """Whether errors beyond noise were fitted with it."""
        return len(self.sizes) > 0

    @property
    def reduced_chi_square(self) -> float:
        """J / M, which is near 1 if the equation holds, or if further errors were fitted."""
        return self.chi_square / len(self.local.residual)

    @property
    def residual(self) -> Array:
        """Whitened, at `coefficients`."""
        return self.local.design @ self.coefficients - self.local.target


def likeliest(
    errors: Sequence[Errors], operator: Operator, whitening: Whitening, residual: Array
) -> list[Array]:
    """Each block's η̂, given the whitened residual."""
    parts = zip(errors, operator, whitening.split(whitening.weights(residual)))
    return [own.apply_transposed([gains], rows)[0] for own, gains, rows in parts]


def linearise(
    problem: Problem,
    support: Support,
    about: Array,
    partials: Sequence[Operator],
    errors: Sequence[Errors],
    whitening: Whitening,
) -> Local:
    residual = whitening.whiten(problem.residual(support, about))
    noise = likeliest(errors, problem.recent_operator(support, tuple(about)), whitening, residual)
    denoised = problem.design[:, list(support)]
    if partials:
        parts = zip(errors, zip(*partials), noise)
        denoised -= np.hstack([own.apply(each, white) for own, each, white in parts]).T
    design = whitening.whiten(denoised)
    prior = prior_of(design, design @ about - residual, problem.groups(support))[0]
    functions = [np.searchsorted(support, own) for own in problem.functions_in(support).values()]
    prior = prior.with_scales(functions, about)
    return Local(problem, support, about, errors, whitening, residual, noise, design, prior)


def _curvature(local: Local, partials: Sequence[Operator]) -> Array:
    """Half the Hessian of J: BᵀB - EᵀE, where E_j = RᵀL_jᵀA⁻¹r and B = F⁻¹(D̃ - LRE)."""
    whitening, pushed, squares = local.whitening, [], 0.0
    weights = whitening.split(whitening.weights(local.residual))
    for errors, gains, each, rows in zip(local.errors, local.operator, zip(*partials), weights):
        shifts = errors.apply_transposed(each, rows)
        pushed.append(np.vstack([errors.apply([gains], shift) for shift in shifts]))
        flat = shifts.reshape(len(each), -1)
        squares += flat @ flat.T
    bent = local.design - whitening.whiten(np.hstack(pushed).T)
    return bent.T @ bent - squares


def newton_step(
    local: Local, partials: Sequence[Operator], bounds: tuple[float, float] = CURVATURE_RANGE
) -> tuple[Array, float, Array]:
    """For J and the prior together: the step, the fall that it promises, and the inflation."""
    if not partials:
        return np.zeros(0), 0.0, np.eye(0)
    prior = np.diag(1 / local.prior.variances(local.about))
    information = local.design.T @ local.design + prior
    lengths = np.sqrt(information.diagonal())
    unit = information / np.outer(lengths, lengths) + 1e-13 * np.eye(len(lengths))
    root = np.linalg.cholesky(unit) * lengths[:, None]
    inverse = np.linalg.inv(root)
    ratios, directions = np.linalg.eigh(inverse @ (_curvature(local, partials) + prior) @ inverse.T)
    back = inverse.T @ directions
    slopes = back.T @ (local.design.T @ local.residual + prior @ local.about)
    bounded = np.clip(ratios, *bounds)
    inflation = back / np.clip(ratios, FLATTEST, 1.0) @ directions.T @ root.T
    return -back @ (slopes / bounded), float(slopes @ (slopes / bounded)), inflation


def _is_far_off(fit: Fit) -> bool:
    """Whether no coefficients come near to fitting, other than by amplifying the noise."""
    residual = fit.local.residual
    if np.mean(residual**2) < FAR_OFF:
        return False
    design = fit.local.whitening.whiten(fit.problem.design[:, list(fit.support)])
    return bool(np.mean((residual - design @ np.linalg.lstsq(design, residual)[0]) ** 2) > FAR_OFF)


def descend(
    problem: Problem,
    support: Support,
    partials: Sequence[Operator],
    at: Callable[[Array], Local],
    start: Array,
    hopeless: float,
) -> Fit:
    """Newton's method. It gives up once J looks sure to stay above `hopeless`."""
    local, whitenings = at(start), MAX_WHITENINGS
    while True:
        fit = Fit(problem, support, local.about, local.chi_square, local, np.eye(len(support)))
        if _is_far_off(fit):
            return fit
        step, gain, inflation = newton_step(local, partials)
        fit = replace(fit, inflation=inflation)
        if gain < SETTLED * max(1.0, 10 * (local.chi_square / len(local.residual) - 1)):
            moved = local.about + step
            cost = local.chi_square + local.prior.cost(local.about) - gain - local.prior.cost(moved)
            return replace(fit, coefficients=moved, chi_square=max(cost, 0.0))
        if local.chi_square - 3 * gain > hopeless:
            return fit
        while local is fit.local:
            if not whitenings:
                return fit
            trial, whitenings, step = at(local.about + step), whitenings - 1, step / 3
            own, other = (at.chi_square + local.prior.cost(at.about) for at in (local, trial))
            local = trial if other < own else local
