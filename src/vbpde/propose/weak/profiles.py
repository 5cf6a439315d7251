"""Which coefficients are worth fitting as profiles. Nothing here changes a score.

The columns of the modes are taken from the smooth copy's values, which is far cheaper than
integrating each by parts.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from vbpde.equations.profiles import RUN
from vbpde.hypotheses.hypothesis import Varying
from vbpde.hypotheses.origins import measured_from
from vbpde.hypotheses.problem import Problem, Support
from vbpde.hypotheses.variation import Variation, indicator
from vbpde.numerics.banded import Array
from vbpde.propose.weak.beam import beam_search
from vbpde.propose.weak.fitted import FittedLaws
from vbpde.propose.weak.proposals import GROWTH, Proposal
from vbpde.regression.systems import column_lengths
from vbpde.score.weak.coefficient_prior import SLAB, prior_of
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.regression import Regression
from vbpde.weakform.basis import Orders
from vbpde.weakform.system import Block

HOSTS = 10  # the likeliest terms, whose variation is tried beside that of the fit's own
COARSE_MODES = 10  # for each axis, which serve to rank the ways to vary
SHORTLIST, PROPOSED = 5, 2  # ways to vary that get a regression of their own, and that are fitted
MUCH = 0.2  # of what is left beyond noise: a profile or a curve must promise to explain this


def _field_mode_columns(
    block: Block, origins: Mapping[str, float], variation: Variation, gains: Mapping[Orders, Any]
) -> Iterator[Array]:
    """By the recurrence cos (k + 1)θ = 2 cos θ cos kθ - cos (k - 1)θ."""
    domain, (name,) = variation.domain, variation.over
    first = np.cos(domain.phase(name, block.values(measured_from(domain.parsed(name), origins))))
    plain = {(0, orders): g for orders, g in gains.items()}
    before, mode = first, np.ones(block.data.shape)
    for _ in range(1 + len(variation.waves)):
        yield block.basis.apply(plain, mode[None])
        before, mode = mode, 2 * first * mode - before


def mode_columns(
    block: Block, origins: Mapping[str, float], variation: Variation, gains: Mapping[Orders, Any]
) -> Array:
    """Σ ∂^α(g × mode) as (row, mode), with a constant mode first and before any is centred."""
    if variation.field:
        return np.transpose(list(_field_mode_columns(block, origins, variation, gains)))
    axes, waves = block.data.axes, np.vstack([0 * variation.waves[:1], variation.waves])
    wanted = {axis.name: np.zeros(len(waves), int) for axis in axes}
    wanted |= dict(zip(variation.over, waves.T))
    factors = []
    for axis in axes:
        phase = variation.domain.phase(axis.name, axis.centres + origins.get(axis.name, 0.0))
        factors.append(np.cos(np.outer(phase, np.arange(wanted[axis.name].max() + 1))))
    places = np.ravel_multi_index([wanted[a.name] for a in axes], [f.shape[1] for f in factors])
    columns = block.basis.apply_to_modes(gains, factors)[:, places]
    if RUN in variation.over:
        columns[:, 1:] *= [(block.data.numbers or {})[indicator(run)] for run in waves[1:, 0]]
    return columns


def _columns(problem: Problem, varying: Varying) -> Array:
    """Of the host and then of its modes, in the problem's units."""
    variation, parts = varying.variation, []
    form = {axis: measured_from(inner, problem.origins) for axis, inner in variation.form.items()}
    for block in problem.system.blocks:
        gains = {block.basis.orders(axis): block.values(inner) for axis, inner in form.items()}
        parts.append(mode_columns(block, problem.origins, variation, gains))
    both = np.vstack(parts)
    return (both - both[:, :1] * np.r_[0, variation.means]) / column_lengths(both[:, :1])


class Choice(NamedTuple):
    score: float
    constants: Support  # without the profiles' hosts
    profiles: dict[Varying, Array]  # the prior variances of each one's host and modes


class ProfileRegression:
    """The residual of one fit, whitened for it, against columns from the smooth copy.

    Its errors are as large as what the likeliest terms, the `hosts`, leave at best together with
    the `expected` profiles. An equation may have up to `most` free terms.
    """

    def __init__(
        self, laws: FittedLaws, fit: Fit, most: int, expected: Sequence[Varying] = ()
    ) -> None:
        self.problem = problem = fit.problem
        self.constants = tuple(j for j in fit.support if j in problem.plain)
        self.along_axes = [v for v in problem.varying(fit.support) if not v.variation.field]
        self.most = max(most + len(problem.constants(problem.forced)), len(self.constants) + 1)
        likely = sorted(sorted({*problem.plain} - {*problem.forced}), key=problem.costs.__getitem__)
        self.hosts = sorted({*likely[:HOSTS], *self.constants})
        self.unwhitened = cache(lambda varying: _columns(problem, varying))
        self._whiten = fit.local.whitening.whiten
        self._whitened = cache(lambda varying: self._whiten(self.unwhitened(varying)))

        design, index = self._whiten(problem.smooth_design), list(fit.support)
        target = design[:, index] @ fit.local.about - fit.local.residual
        wide = np.hstack([design[:, [*{*self.hosts, *index}]], *map(self._whitened, expected)])
        left = Regression.of(wide, target, SLAB).solve()[1] / len(target)
        temperature = laws.likelihood.temperature(fit)
        if not fit.has_errors:  # then it is a noise level, which further terms would lower
            temperature = min(temperature, max(left, 1))
        self._sd, self._least = math.sqrt(temperature), MUCH * laws.rows * (1 - 1 / max(left, 1))
        self.design, self.target = design / self._sd, target / self._sd

    def columns(self, varying: Varying) -> Array:
        return self._whitened(varying) / self._sd

    def promise(self, kept: Iterable[Varying], varying: Varying, named: Support = ()) -> float:
        """The fall in score that a profile's long modes bring, beside the likeliest terms."""
        others = np.hstack([self.design[:, [*self.hosts, *named]], *map(self.columns, kept)])
        spectra = varying.variation.spectra[:, : COARSE_MODES * len(varying.variation.over) ** 2]
        design = np.c_[others, self.columns(varying)[:, : 1 + spectra.shape[1]]]
        group = others.shape[1] + 1 + np.arange(spectra.shape[1]), spectra
        return prior_of(design, self.target, [group])[1][0] + 2 * math.log(varying.odds)

    def best(self, chosen: Sequence[Varying], named: Support = ()) -> Choice:
        """The best constants beside these profiles, and the columns of `named` functions.

        No mixed derivative joins, since one would serve to hide the bias of the smooth copy.
        """
        problem, count = self.problem, self.design.shape[1]
        design = np.hstack([self.design, *map(self.columns, chosen)])
        ends = np.cumsum([0, *(self.columns(varying).shape[1] for varying in chosen)])
        modes, held = tuple(range(count, design.shape[1])), {*problem.constants(problem.forced)}
        hosts = {j for j in problem.plain if any(problem.unknowns[j] is v.host for v in chosen)}
        mixed = set(filter(problem.is_mixed, range(count))) - set(self.constants)
        free = {*problem.plain} - {*mixed, *hosts}
        costs = np.r_[problem.costs[:count], np.zeros(len(modes))]
        costs[sorted(set(range(count)) - free - held - set(named))] = np.inf
        forced = (*sorted({*held, *named}), *modes)
        support = tuple(sorted({*free.intersection(self.constants), *forced}))
        for _ in range(2):  # the prior of the modes, and the constants, in turn
            first = len(support) - len(modes)
            groups = [
                (np.arange(first + low + 1, first + high), varying.variation.spectra)
                for varying, low, high in zip(chosen, ends, ends[1:])
            ]
            prior = prior_of(design[:, list(support)], self.target, groups)[0]
            variances = prior.variances()[first:]
            regression = Regression.of(design, self.target, np.r_[np.full(count, SLAB), variances])
            size = max(
                min(len(support) + GROWTH, self.most + len(modes) - len(chosen)), len(support)
            )
            found = beam_search(regression, costs, size, forced, [support])
            support, score = min((next(iter(b.items())) for b in found), key=lambda pair: pair[1])
        odds = sum(math.log(v.odds * v.host_odds) for v in chosen if np.isfinite(v.odds))
        profiles = dict(zip(chosen, np.split(variances, ends[1:-1])))
        return Choice(
            score + prior.choice - 2 * odds, support[: len(support) - len(modes)], profiles
        )

    def with_one_more(
        self, ways: Iterable[Varying], kept: Sequence[Varying], count: int, named: Support = ()
    ) -> list[Choice]:
        """The best equations with those that are `kept` and one of the `count` best `ways`.

        Curves over different fields may share a term, since named functions can take their place.
        """
        axes = [other for other in kept if not other.variation.field]
        promises = {
            way: self.promise(kept, way, named)
            for way in ways
            if way not in kept
            and not any(clash(way, other) for other in (axes if way.variation.field else kept))
        }
        best = sorted(promises, key=promises.__getitem__, reverse=True)[:count]
        return [self.best([*kept, way], named) for way in best if promises[way] > self._least]

    def proposal(self, others: Iterable[int], profiles: Iterable[Varying]) -> Proposal:
        problem = self.problem
        own = (j for v in profiles for j in (*problem.vary(v), *problem.include([v.host])))
        support = tuple(sorted({*others, *own}))
        design = self._whiten(problem.smooth_design[:, list(support)]) / self._sd
        prior = prior_of(design, self.target, problem.groups(support))[0]
        start = Regression.of(design, self.target, prior.variances()).solve()[0]
        return Proposal(problem, support, np.where(np.isin(support, problem.slopes), 0.0, start))


def clash(one: Varying, other: Varying) -> bool:
    """Whether two profiles would make one coefficient vary in two ways."""
    return one.host is other.host or (
        one.variation.over != other.variation.over
        and bool(set(one.variation.terms) & set(other.variation.terms))
    )


def variations(laws: FittedLaws, fit: Fit, most: int) -> Iterator[Proposal]:
    """The fit with one more profile, or with one in place of its profiles and functions."""
    problem, rough = fit.problem, ProfileRegression(laws, fit, most)
    current = tuple(problem.varying(fit.support))
    given = tuple(varying for varying in current if np.isinf(varying.odds))
    functions = tuple(j for own in problem.functions_in(fit.support).values() for j in own)
    ways = [v for j in rough.hosts for v in problem.unknowns[j].variations if v not in current]
    found = []
    for kept, named in dict.fromkeys([(current, functions), (given, ())]):
        found += rough.with_one_more(ways, kept, SHORTLIST, named)
    to_beat = rough.best(current, functions).score if found else 0.0
    for choice in sorted(found, key=lambda own: own.score)[:PROPOSED]:
        if choice.score < to_beat:
            yield rough.proposal(choice.constants, choice.profiles)
