"""Which coefficients are worth fitting as profiles. Nothing here changes a score.

The columns of the modes are taken from the smooth copy's values, which is far cheaper than
integrating each by parts.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from vbpde.equations.profiles import RUN
from vbpde.infer.beam import Regression, beam_search
from vbpde.infer.evidence import Evidence
from vbpde.infer.fit import Fit
from vbpde.infer.hypotheses import Varying
from vbpde.infer.origins import measured_from
from vbpde.infer.prior import SLAB, prior_of
from vbpde.infer.problem import Problem, Support
from vbpde.infer.proposals import GROWTH, Proposal
from vbpde.infer.variation import Variation, indicator
from vbpde.numerics.banded import Array
from vbpde.terms.evaluation import Evaluator
from vbpde.weakform.basis import Orders
from vbpde.weakform.system import Block

HOSTS = 10  # the likeliest terms, whose variation is tried beside that of the fit's own
COARSE_MODES = 10  # for each axis, which serve to rank the ways to vary
SHORTLIST = 5
PROPOSED = 2
MUCH = 0.2


def mode_columns(
    block: Block,
    origins: Mapping[str, float],
    variation: Variation,
    gains: Mapping[Orders, Any],
    count: int | None = None,
) -> Array:
    """Σ ∂^α(g × mode) as (row, mode), with a constant mode first and before any is centred."""
    axes = block.data.axes
    waves = np.vstack([0 * variation.waves[:1], variation.waves[:count]])
    wanted = {axis.name: np.zeros(len(waves), int) for axis in axes}
    wanted |= dict(zip(variation.over, waves.T))
    factors = []
    for axis in axes:
        places = axis.centres + origins.get(axis.name, 0.0)
        values = Evaluator(lambda _, places=places: places)  # type: ignore[misc]
        cosines = (
            variation.domain.cosine(axis.name, k) for k in range(wanted[axis.name].max() + 1)
        )
        factors.append(np.transpose([values.expression(c) + 0 * axis.centres for c in cosines]))
    places = np.ravel_multi_index([wanted[a.name] for a in axes], [f.shape[1] for f in factors])
    columns = block.basis.apply_to_modes(gains, factors)[:, places]
    if RUN in variation.over:
        columns[:, 1:] *= [(block.data.numbers or {})[indicator(run)] for run in waves[1:, 0]]
    return columns


def _columns(problem: Problem, varying: Varying, count: int | None = None) -> Array:
    """Of the first `count` modes, in the problem's units."""
    variation, parts = varying.variation, []
    form = {axis: measured_from(inner, problem.origins) for axis, inner in variation.form.items()}
    for block in problem.system.blocks:
        gains = {block.basis.orders(axis): block.values(inner) for axis, inner in form.items()}
        parts.append(mode_columns(block, problem.origins, variation, gains, count))
    both, means = np.vstack(parts), variation.means[:count]
    (host,) = problem.include([varying.host])
    return (both[:, 1:] - both[:, :1] * means) * problem.units[host] / problem.scale


class _Trial:
    """A regression on the smooth copy, whitened for one fit.

    Its errors are as large as what the likeliest terms, the `hosts`, leave at best.
    """

    def __init__(self, evidence: Evidence, fit: Fit, most: int) -> None:
        self.problem = problem = fit.problem
        self.constants = problem.constants(fit.support)
        self.most = max(most + len(problem.constants(problem.forced)), len(self.constants) + 1)
        free = set(problem.constants(problem.everything)) - set(problem.forced)
        likely = sorted(sorted(free), key=problem.costs.__getitem__)[:HOSTS]
        self.hosts, self._whitening = sorted({*likely, *self.constants}), fit.local.whitening
        design, target = map(self._whitening.whiten, (problem.smooth_design, problem.smooth_target))
        left = Regression.of(design, target, SLAB).solve((*{*self.hosts, *fit.support},))[1]
        self.dispersion = min(
            evidence.likelihood.dispersion([fit], True), max(left / len(target), 1)
        )
        self._sd = math.sqrt(self.dispersion)
        self.design, self.target = design / self._sd, target / self._sd

    def whiten(self, rows: Array) -> Array:
        return self._whitening.whiten(rows) / self._sd

    def promise(self, others: Sequence[int], varying: Varying) -> float:
        """The fall in score that the long modes bring beside the columns `others`."""
        spectra = varying.variation.spectra[:, : COARSE_MODES * len(varying.variation.over) ** 2]
        columns = self.whiten(_columns(self.problem, varying, spectra.shape[1]))
        group = len(others) + np.arange(spectra.shape[1]), spectra
        design = np.c_[self.design[:, others], columns]
        return prior_of(design, self.target, [group])[1][0] + 2 * math.log(varying.odds)

    def best(self, chosen: Sequence[Varying]) -> tuple[float, Support, Array]:
        """With these profiles: the score, the constants, and the constants' and modes' values.

        No mixed derivative joins, since one would serve to hide the bias of the smooth copy.
        """
        problem, count = self.problem, self.design.shape[1]
        held = {*problem.constants(problem.forced), *problem.include([v.host for v in chosen])}
        parts = [self.whiten(_columns(problem, varying)) for varying in chosen]
        design, ends = (
            np.hstack([self.design, *parts]),
            np.cumsum([0, *(p.shape[1] for p in parts)]),
        )
        modes = tuple(range(count, design.shape[1]))
        costs = np.r_[problem.costs, np.zeros(len(modes))]
        mixed = set(filter(problem.is_mixed, range(count))) - held - set(self.constants)
        costs[[*problem.modes, *problem.unresolved, *mixed]] = np.inf
        support = (*sorted({*self.constants, *held}), *modes)
        for _ in range(2):  # the prior of the modes, and the constants, in turn
            first = len(support) - len(modes)
            groups = [
                (np.arange(first + low, first + high), varying.variation.spectra)
                for varying, low, high in zip(chosen, ends, ends[1:])
            ]
            prior = prior_of(design[:, list(support)], self.target, groups)[0]
            variances = np.r_[np.full(count, SLAB), prior.modes[first:]]
            regression = Regression.of(design, self.target, variances)
            forced = (*sorted(held), *modes)
            size = max(min(len(support) + GROWTH, self.most + len(modes)), len(support))
            found = beam_search(regression, costs, size, forced, [support])
            support, score = min((next(iter(b.items())) for b in found), key=lambda pair: pair[1])
        odds = sum(math.log(varying.odds) for varying in chosen if np.isfinite(varying.odds))
        constants = support[: len(support) - len(modes)]
        return score + prior.choice - 2 * odds, constants, regression.solve(support)[0]


def _clash(one: Varying, other: Varying) -> bool:
    return one.host is other.host or (
        one.variation.over != other.variation.over
        and bool(set(one.variation.terms) & set(other.variation.terms))
    )


def variations(evidence: Evidence, fit: Fit, rivalled: bool, most: int) -> Iterator[Proposal]:
    """The fit with one more profile, or with another in its place, and `most` free terms.

    If it is `rivalled` by an equation that fits, a profile must promise much of what is left.
    """
    problem, trial = fit.problem, _Trial(evidence, fit, most)
    least = MUCH * evidence.rows * (1 - 1 / trial.dispersion) if rivalled else 0.0
    current = problem.varying(fit.support)
    given = [varying for varying in current if np.isinf(varying.odds)]
    ways = [v for j in trial.hosts for v in problem.unknowns[j].variations if v not in current]
    found = []
    for kept in [current, *([given] if given != current else [])]:
        others = [*trial.hosts, *(j for varying in kept for j in problem.profiles[varying])]
        promises = {
            v: trial.promise(others, v) for v in ways if not any(_clash(v, k) for k in kept)
        }
        for varying in sorted(promises, key=promises.__getitem__, reverse=True)[:SHORTLIST]:
            if promises[varying] > least:
                found.append((*trial.best([*kept, varying]), [*kept, varying]))
    to_beat = trial.best(current)[0] if found else 0.0
    for score, constants, start, chosen in sorted(found, key=lambda one: one[0])[:PROPOSED]:
        if score < to_beat:
            places = np.array([*constants, *(j for v in chosen for j in problem.vary(v))])
            yield Proposal(problem, tuple(sorted(places.tolist())), start[np.argsort(places)])
