"""Which functions of a field are worth fitting. Nothing here changes a score.

A free curve is linear in its unknowns, so a regression finds where the equation needs one. Any
named function is nearly a sum of that curve's modes. Its column then costs no integration, and
thousands of trial scales can be held against the curve.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from vbpde.equations.shapes import COMPLEMENTS, PHASE
from vbpde.hypotheses.functions import DIFFERENCE, Candidate, Function
from vbpde.hypotheses.hypothesis import Slot
from vbpde.hypotheses.problem import Problem, Support
from vbpde.numerics.banded import Array
from vbpde.propose.weak.beam import beam_search
from vbpde.propose.weak.fitted import FittedLaws
from vbpde.propose.weak.profiles import Choice, ProfileRegression, clash
from vbpde.propose.weak.proposals import Proposal
from vbpde.score.weak.coefficient_prior import SLAB, prior_of, scale_variance
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.regression import Regression

MOST_CURVES, PROPOSED_CURVES = 3, 2  # in one equation, and tried for each of those places
# Beside a named function, a slot may hold so many of its likeliest plain terms: a + b*u + c*sin(u).
COMPANIONS, LIKELIEST = 2, 6
LONGEST_POLYNOMIAL = 6
STEPS = 5  # of Gauss and Newton's method, from the best trial
RESOLVED = 1e-7  # of the largest singular value of the modes
PROPOSED = 5  # ways to fill each slot
REACH = 16.0  # in score: those further behind the best are not proposed


class Filling(NamedTuple):
    """What stands in a slot: plain terms, with a named function or the free curve or neither."""

    score: float
    plain: Support
    function: Function | None = None
    is_curve: bool = False


class Columns(NamedTuple):
    """A part of the equation, with the prior variance of each column's coefficient."""

    design: Array
    variances: Array


def _plain_columns(rough: ProfileRegression, plain: Sequence[int]) -> Columns:
    return Columns(rough.design[:, list(plain)], np.full(len(plain), SLAB))


def _triangle(columns: Array) -> Array:
    """A square matrix whose columns have the same inner products as these."""
    return np.asarray(np.linalg.qr(columns, mode="r"))


class _Matcher:
    """The regression for one slot, with the `rest` of the equation integrated out.

    Its rows are turned so that there are no more of them than columns.
    """

    def __init__(self, rough: ProfileRegression, slot: Slot, rest: Sequence[Columns]) -> None:
        self.rough, self.slot, form = rough, slot, slot.curve.variation
        self.terms, modes = rough.problem.within(slot), rough.columns(slot.curve)
        designs, variances = map(np.hstack, zip(*rest))
        known = np.linalg.qr(np.vstack([designs, np.diag(variances**-0.5)]))[0]
        own = np.c_[modes, rough.design[:, self.terms], rough.target]
        own = np.pad(own, ((0, len(variances)), (0, 0)))
        own = _triangle(own - known @ (known.T @ own))
        self.modes, design = np.split(own[:, :-1], [modes.shape[1]], axis=1)
        self.target, self.costs = own[:, -1], rough.problem.costs[self.terms]
        self.regression = Regression.of(design, self.target, SLAB)

        (self.z,) = form.domain.grid(form.over)
        self.to_modes = np.linalg.pinv(form.mode_values, RESOLVED).T  # from values at z
        self.to_rows = self.to_modes @ self.modes.T
        self.to_size = self.to_modes @ _triangle(rough.unwhitened(slot.curve)).T

        likeliest = np.argsort(self.costs, kind="stable")[:LIKELIEST].tolist()
        self.subsets = [s for k in range(COMPANIONS + 1) for s in combinations(likeliest, k)]
        degrees = [slot.degree(rough.problem.unknowns[j]) for j in self.terms]
        self.has_constant = [any(degrees[i] == 0 for i in subset) for subset in self.subsets]
        spans = (np.linalg.qr(design[:, list(subset)])[0] for subset in self.subsets)
        self.beside = np.array([np.eye(len(own)) - span @ span.T for span in spans])
        self.left = self.beside @ self.target
        self.penalties = [
            self.regression.occam(s) + self.costs[list(s)].sum() for s in self.subsets
        ]

    def _plain(self, subset: Support) -> Support:
        return tuple(self.terms[i] for i in subset)

    def _values(self, candidate: Candidate, scales: dict[str, Array]) -> Array:
        """(trial, 1 + scale, z): the function and its slopes, in the units of `Problem`."""
        parts = [values := candidate.values(self.z, scales)]
        for name, own in scales.items():
            step = DIFFERENCE * candidate.gap(name, own)
            change = candidate.values(self.z, scales | {name: own + step}) - values
            parts.append(change * (candidate.width(name, own) / step)[:, None])
        sizes = np.linalg.norm(values @ self.to_size, axis=1)
        return np.stack(parts, axis=1) / sizes[:, None, None]

    def _named(self, candidate: Candidate) -> Iterator[Filling]:
        """Beside each subset of the plain terms, at the scales that fit best. The best two."""
        tried = candidate.values(self.z, candidate.trials) @ self.to_rows @ self.beside
        lengths = np.maximum(np.sum(tried**2, axis=2), 1e-300)
        best = np.argmax(np.einsum("str,sr->st", tried, self.left) ** 2 / lengths, axis=1)
        scales = {name: own[best] for name, own in candidate.trials.items()}
        for remaining in range(STEPS if scales else 0, -1, -1):
            columns = self._values(candidate, scales) @ self.to_rows @ self.beside
            gram = columns @ columns.transpose(0, 2, 1)
            cross = np.einsum("skr,sr->sk", columns, self.left)
            sizes = cross[:, 0] / (gram[:, 0, 0] + 1 / SLAB)
            variances = np.transpose([SLAB + 0 * sizes, *[scale_variance(sizes)] * len(scales)])
            precision = gram + np.eye(1 + len(scales)) * (1 / variances[:, None] + 1e-13 * gram)
            if not remaining:
                break
            size, *slopes = np.linalg.solve(precision, cross[..., None])[..., 0].T
            steps = {n: t / size * candidate.width(n, scales[n]) for n, t in zip(scales, slopes)}
            share = candidate.trusted(scales, steps)
            for name, trials in candidate.trials.items():
                ends = (-np.inf, np.inf) if name == PHASE else (trials.min(), trials.max())
                scales[name] = np.clip(scales[name] + np.nan_to_num(share * steps[name]), *ends)
        scores = np.sum(self.left**2, axis=1) - sizes * cross[:, 0] + self.penalties
        scores += np.linalg.slogdet(precision * variances[:, None])[1] - 2 * math.log(
            candidate.odds
        )
        if candidate.shape in COMPLEMENTS:  # beside a constant, it is another shape
            scores[self.has_constant] = np.inf
        for i in filter(lambda i: np.isfinite(scores[i]), np.argsort(scores)[:2]):
            own = Function(candidate, {name: float(values[i]) for name, values in scales.items()})
            yield Filling(float(scores[i]), self._plain(self.subsets[i]), own)

    def _polynomials(self) -> Iterator[Filling]:
        largest = min(len(self.terms), LONGEST_POLYNOMIAL)
        for beam in beam_search(self.regression, self.costs, largest, ()):
            subset, score = next(iter(beam.items()))
            yield Filling(score, self._plain(subset))

    def _curve(self) -> Columns:
        group = np.arange(1, self.modes.shape[1]), self.slot.curve.variation.spectra
        prior = prior_of(self.modes, self.target, [group])[0]
        return Columns(self.modes, np.r_[SLAB, prior.modes[1:]])

    def _curves(self) -> Iterator[Filling]:
        if self.slot.is_free:
            (design, variances), curve = self._curve(), self.slot.curve
            score = Regression.of(design, self.target, variances).score()
            yield Filling(score - 2 * math.log(curve.odds * curve.host_odds), (), is_curve=True)

    def fillings(self) -> list[Filling]:
        """The best first. The free curve is always among them if it comes close."""
        named = (
            filling for candidate in self.slot.candidates for filling in self._named(candidate)
        )
        found = sorted([*self._polynomials(), *self._curves(), *named], key=lambda f: f.score)
        near = [filling for filling in found if filling.score < found[0].score + REACH]
        return [own for rank, own in enumerate(near) if rank < PROPOSED or own.is_curve]

    def columns(self, filling: Filling) -> Columns:
        modes = self.rough.columns(self.slot.curve)
        if filling.is_curve:
            return Columns(modes, self._curve().variances)
        design = self.rough.design[:, list(filling.plain)]
        if own := filling.function:
            scales = {name: np.array([value]) for name, value in own.scales.items()}
            design = np.c_[
                design, modes @ (self._values(own.candidate, scales)[0] @ self.to_modes).T
            ]
        return Columns(design, np.full(design.shape[1], SLAB))


def _with_curves(rough: ProfileRegression, slots: Sequence[Slot]) -> Choice:
    """The best equation that a regression finds, with curves added one by one while that pays."""
    profiles = rough.along_axes
    for _ in range(MOST_CURVES):
        longer = rough.with_one_more([slot.curve for slot in slots], profiles, PROPOSED_CURVES)
        choice = min([rough.best(profiles), *longer], key=lambda own: own.score)
        if len(choice.profiles) == len(profiles):
            break
        profiles = list(choice.profiles)
    return choice


def is_worth_filling(problem: Problem, slot: Slot, support: Support) -> bool:
    """Whether a slot holds its curve, or more than a constant or a multiple of its field."""
    if slot.curve in problem.varying(support):
        return True
    degrees = [slot.degree(problem.unknowns[j]) for j in problem.within(slot) if j in support]
    return max(degrees, default=0) > (len(degrees) == 1)


def _proposal(rough: ProfileRegression, others: set[int], filled: dict[Slot, Filling]) -> Proposal:
    problem, curves = rough.problem, [slot.curve for slot in filled]
    profiles = [varying for varying in rough.along_axes if varying not in curves]
    support = others.union(*(own.plain for own in filled.values()))
    for slot, own in filled.items():
        support.update(problem.include_function(own.function) if own.function else ())
        if own.is_curve and not any(clash(slot.curve, other) for other in profiles):
            profiles.append(slot.curve)
    return rough.proposal(support, profiles)


@np.errstate(all="ignore")
def function_proposals(laws: FittedLaws, fit: Fit, most: int) -> list[Proposal]:
    """Equations with functions of a field, the likeliest first, on the whitening of `fit`.

    Each slot that needs a curve or holds a polynomial is filled in turn, given the others.
    """
    problem, slots = fit.problem, fit.problem.hypothesis.slots
    rough = ProfileRegression(laws, fit, most, [slot.curve for slot in slots])
    choice = _with_curves(rough, slots)
    profiles = {v: Columns(rough.columns(v), own) for v, own in choice.profiles.items()}
    others, parts = set(choice.constants), dict[Slot, Columns]()
    for slot in slots:
        if slot.curve in profiles or is_worth_filling(problem, slot, choice.constants):
            own = others.intersection(problem.within(slot))
            parts[slot] = profiles.pop(slot.curve, _plain_columns(rough, sorted(own)))
            others -= own
    fixed, found = [_plain_columns(rough, sorted(others)), *profiles.values()], {}
    for slot in [*parts] * min(len(parts), 2):
        matcher = _Matcher(rough, slot, [*fixed, *(c for s, c in parts.items() if s is not slot)])
        found[slot] = matcher.fillings()
        parts[slot] = matcher.columns(found[slot][0])
    best = {slot: fillings[0] for slot, fillings in found.items()}
    rivals = [(own.score - best[s].score, best | {s: own}) for s in found for own in found[s][1:]]
    ranked = [best, *(own for _, own in sorted(rivals, key=lambda pair: pair[0]))]
    return [_proposal(rough, others, filled) for filled in ranked if filled]
