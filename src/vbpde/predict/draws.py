"""The members of a prediction: the posterior's mean, then draws from it in opposite pairs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from vbpde.data.smoothed import Smoothed
from vbpde.equations.answers import equations_of, scale_changes_of
from vbpde.equations.catalogue import terms_of
from vbpde.equations.flows import flow_of, holds_pressure
from vbpde.equations.profiles import profiles_of
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Factor, Term


class Coefficient(NamedTuple):
    values: Array  # (member, *points)
    at: dict[str, Array]  # the points along each axis, or of the field, that it varies over


@dataclass(frozen=True)
class Members:
    equations: dict[Factor, dict[Term, Coefficient]]
    splines: Array  # the smooth copies, (member, field, *modes)

    def take(self, chosen: Array) -> "Members":
        equations = {
            lhs: {term: Coefficient(c.values[chosen], c.at) for term, c in rhs.items()}
            for lhs, rhs in self.equations.items()
        }
        return Members(equations, self.splines[chosen])


def _around(mean: Array, shifts: Array) -> Array:
    return np.concatenate([mean[None], mean + shifts, mean - shifts])


def _root(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, by way of the correlation, since the terms' sizes differ widely."""
    used = np.flatnonzero(sd := np.sqrt(np.diag(covariance)))
    correlation = covariance[np.ix_(used, used)] / np.outer(sd[used], sd[used])
    variances, directions = np.linalg.eigh(correlation)
    root = np.zeros((len(sd), len(used)))
    root[used] = sd[used, None] * directions * np.sqrt(np.maximum(variances, 0))
    return root


def _equations(
    posterior: xr.Dataset, pairs: int, rng: np.random.Generator
) -> dict[Factor, dict[Term, Coefficient]]:
    """The two equations of a flow are drawn as one. Their pressure is left to the solver."""
    terms, profiles, equations = terms_of(posterior), profiles_of(posterior), {}
    names, flow = list(posterior["term"].values), flow_of(posterior)
    for index, (lhs, rhs) in enumerate(equations_of(posterior)):
        varying = [profile for profile in profiles if profile.is_term and profile.lhs == str(lhs)]
        own = posterior.isel(equation=index)
        root = own["root"].values if "root" in own else _root(own["covariance"].values)
        if not (flow and lhs.name == flow.velocity[1]):  # that one follows the first component
            white = rng.standard_normal((pairs, root.shape[1]))
        if flow:
            rhs = {term: c for term, c in rhs.items() if not holds_pressure(term)}
        constant = _around(own["coefficient"].values, white @ root.T)
        equations[lhs] = {term: Coefficient(constant[:, terms.index(term)], {}) for term in rhs}
        for change, row in scale_changes_of(own):
            for term, weight in change.items():
                before = equations[lhs].get(term, Coefficient(np.zeros(1), {})).values
                shifts = _around(np.zeros(()), weight * white @ row)
                equations[lhs][term] = Coefficient(before + shifts, {})
        for profile in varying:
            values = _around(profile.mean, np.inner(white, profile.root))
            at = dict(zip(profile.over, profile.at))
            equations[lhs][terms[names.index(profile.name)]] = Coefficient(values, at)
    return equations


def _splines(data: Smoothed, pairs: int, rng: np.random.Generator) -> Array:
    noise = rng.standard_normal((pairs, *data.spline.shape))
    noise *= np.sqrt(data.density).reshape(-1, *[1] * len(data.axes))
    for index, root in enumerate(data.spline_error):
        errors = rng.standard_normal((pairs, root.shape[1])) @ root.T
        noise[:, index] = errors.reshape(noise[:, index].shape)
    return _around(data.spline, noise)


def draw_members(posterior: xr.Dataset, data: Smoothed, draws: int) -> Members:
    rng, pairs = np.random.default_rng(0), (draws + 1) // 2
    return Members(_equations(posterior, pairs, rng), _splines(data, pairs, rng))
