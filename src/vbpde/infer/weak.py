"""Inference for the `weak` method: pose, search and judge, for each field."""

import gc
import logging
from collections.abc import Sequence
from functools import cache
from itertools import compress, count
from typing import NamedTuple

import numpy as np
import xarray as xr

from vbpde.data.fields import constants_of
from vbpde.data.smoothed import Smoothed
from vbpde.decide.weak.answer import Context, answer_of
from vbpde.decide.weak.checks import COARSE, POLYNOMIAL, UNRESOLVED, sampling_warnings
from vbpde.decide.weak.expansion import spellings_of
from vbpde.decide.weak.mixture import mixture_of
from vbpde.decide.weak.sharing import share_unknowns
from vbpde.equations.answers import Answer
from vbpde.equations.catalogue import Catalogue, Question
from vbpde.equations.families import HIGHER_DERIVATIVES
from vbpde.equations.profiles import RUN
from vbpde.errors import DataError
from vbpde.hypotheses.extent import extent_of
from vbpde.hypotheses.hypothesis import Hypothesis, Varying, hypothesis_of
from vbpde.hypotheses.origins import with_axes_from
from vbpde.hypotheses.problem import Problem
from vbpde.hypotheses.variation import indicator
from vbpde.instrument.sources import SOURCE
from vbpde.propose.weak.proposals import Proposal
from vbpde.propose.weak.search import Search
from vbpde.score.weak.fit import NEAR_MISS, Fit
from vbpde.score.weak.likelihood import Likelihood
from vbpde.score.weak.with_errors import WithAllErrors
from vbpde.score.weak.with_noise import WithNoise
from vbpde.settings.definitions import InferenceSettings
from vbpde.terms.algebra import ONE, TIME
from vbpde.weakform.basis import highest_orders
from vbpde.weakform.patch import Patch
from vbpde.weakform.resolution import choose_intervals, dense_patches
from vbpde.weakform.system import WeakSystem

EQUATION = "equation"  # among the kinds of error, its own
FEW_RUNS = 3  # with more, a search that may be futile is first tried on one of them
MOST_INTERPOLATED = 32  # samples along an axis that does not resolve the field
SAME_NUMBER = (
    "{} is the same in every run, so it cannot be told from a coefficient. Add a run with another "
    "value."
)

LOG = logging.getLogger("vbpde")

Orders = tuple[int, ...]


class Inferred(NamedTuple):
    answers: list[Answer]
    catalogue: Catalogue  # with the terms that it grew by
    searched: list[str]  # those families
    warnings: list[str]
    unresolved: list[str]  # the axes whose samples say nothing of what lies between them


def _guesses(search: Search) -> list[Proposal]:
    """The first regression's sets of middling length, for the leading time order."""
    return list(search.first_regression(search.laws.best().problem).guesses())[1:3]


def _may_mimic_errors(fit: Fit) -> bool:
    """Whether it has terms or profiles from beyond the first dictionary, or mimics a function."""
    wider = any(j >= fit.problem.first_size for j in fit.support)
    return wider or fit.problem.repeats(fit.support) >= POLYNOMIAL


def _source_in(fit: Fit) -> Varying | None:
    """The source that was discovered, if any. It is steady, or follows time alone."""
    for varying in fit.problem.varying(fit.support):
        variation = varying.variation
        along_axes = RUN not in variation.over and not variation.field
        if along_axes and variation.terms == [ONE] and np.isfinite(varying.odds):
            return varying
    return None


def _kinds_of_error(search: Search) -> set[str]:
    """Those that its best equation needs."""
    errors, misfit, _ = search.likelihood.errors_found(search.laws.best())
    return {error.kind for error in errors} | ({EQUATION} if misfit else set())


def _seeded(search: Search, suggested: Sequence[Proposal]) -> Search:
    """With all errors: after fits of what noise alone `suggested`, and of linear terms."""
    laws, linear = search.laws, search.first_regression(search.problems[0]).linear_starts()
    for start in [*(proposal.moved(search.problems) for proposal in suggested), *linear]:
        if start[:2] not in laws.fits:
            laws.add(search.likelihood.fit_afresh(*start, laws.best() if laws.fits else None))
    return search


def _explore(search: Search) -> Search:
    for stage in (search.begin, search.grow, search.fit_functions, search.vary, search.refine):
        stage()
    return search


class _Inference:
    """The weak systems, each built when it is first needed."""

    def __init__(self, dictionaries: Sequence[xr.Dataset]) -> None:
        # Seeded draws of noise go to the rows in turn, so the runs get an order of their own.
        order = np.argsort([one["observed"].values[0].var() for one in dictionaries]).tolist()
        dictionaries = [dictionaries[i] for i in order]
        self.dictionaries, self.catalogue = dictionaries, Catalogue.of(dictionaries[0])
        self.runs = [Smoothed.of(dictionary) for dictionary in dictionaries]
        known = [constants_of(dictionary) for dictionary in dictionaries]
        differing = [n for n in self.catalogue.numbers if len({own[n] for own in known}) > 1]
        given = [term for law in self.catalogue.laws for term in law.terms]
        given += compress(self.catalogue.terms, self.catalogue.forced)
        self.extent = extent_of(self.runs, differing, given)
        patches = [
            Patch.of(
                run,
                self.extent.origins,
                own | {indicator(j): float(i == j) for j in range(len(known))},
                i,
            )
            for i, run, own in zip(order, self.runs, known)
        ]
        self.patches = [with_axes_from(patch, self.extent.origins) for patch in patches]
        self.orders = tuple(highest_orders(self.catalogue.terms, self.runs[0].axis_names))
        self.with_noise, self.with_all_errors = cache(self._banded), cache(self._dense)

    def _banded(self, orders: Orders, least: tuple[float, ...] = ()) -> WithNoise:
        """With at `least` so many intervals along each axis, where the samples allow."""
        if least or orders != self.orders:
            patches = [(p, choose_intervals(p, orders, least)) for p in self.patches]
            return WithNoise(WeakSystem(patches, orders))
        intervals = [np.ravel(one.attrs["intervals"]).tolist() for one in self.dictionaries]
        stored = np.vstack([dictionary["matrix"].values for dictionary in self.dictionaries])
        known = None if self.extent.origins else dict(zip(self.catalogue.terms, stored.T))
        return WithNoise(WeakSystem(list(zip(self.patches, intervals)), orders, known))

    def _dense(self, orders: Orders) -> WithAllErrors:
        patches = []
        for run, patch in zip(self.runs, self.patches):
            coarse = (run.roughness > COARSE) & (np.array(run.shape) <= MOST_INTERPOLATED)
            patches += dense_patches(patch.interpolated(coarse.tolist()), orders)
        return WithAllErrors(WeakSystem(patches, orders))

    def _posed(self, likelihood: Likelihood, hypotheses: Sequence[Hypothesis]) -> Search:
        origins = self.extent.origins
        return Search(likelihood, [Problem(likelihood.system, h, origins) for h in hypotheses])

    def _with_errors(self, hypotheses: Sequence[Hypothesis], orders: Orders) -> Search:
        LOG.info("Estimating the errors of the instrument and of the equation")
        return self._posed(self.with_all_errors(orders), hypotheses)

    def _with_higher_derivatives(self, first: Search) -> Search:
        """They need smoother test functions. Those serve only if the best equation then has one."""
        hypotheses = first.hypotheses
        higher = {m for h in hypotheses for m in h.families.get(HIGHER_DERIVATIVES, ())}
        terms = [*self.catalogue.terms, *(term for member in higher for term in member.expression)]
        if (orders := tuple(highest_orders(terms, self.runs[0].axis_names))) == self.orders:
            return first
        try:
            search = self._posed(self.with_noise(orders), hypotheses)
        except DataError:  # too few samples for them
            return first
        LOG.info("Searching higher derivatives")
        search.searched = first.searched
        for problem in search.problems:
            search.widen(problem)
        guesses = (g for p in search.problems for g in search.first_regression(p).guesses())
        hopeful = (guess for guess in guesses if guess.problem.law(guess.support) & higher)
        if not any(search.likelihood.may_suffice(*guess[:2]) for guess in hopeful):
            return first
        search.begin()
        best = search.laws.best()
        is_better = best.reduced_chi_square < NEAR_MISS <= first.laws.temperature
        serves = is_better or search.likelihood.suffices(best)
        return search if serves and best.problem.law(best.support) & higher else first

    def _for_named_profiles(self, hypotheses: Sequence[Hypothesis]) -> WithNoise:
        """With test functions that resolve the shortest modes of those that the user named."""
        named = (u for hypothesis in hypotheses for u in hypothesis.unknowns if u.over)
        if not (needs := [u.variations[0].variation.half_waves for u in named]):
            return self.with_noise(self.orders)
        least = tuple(max(own.get(axis, 0) for own in needs) for axis in self.runs[0].axis_names)
        return self.with_noise(self.orders, least)

    def _grown(self, plain: Search) -> Search:
        """Under noise alone, after the stages that follow the first dictionary."""
        plain.grow()
        plain.fit_functions()
        best = plain.laws.best()
        if not plain.likelihood.suffices(best) or any(map(best.problem.is_mixed, best.support)):
            plain = self._with_higher_derivatives(plain)
        plain.vary()
        return plain

    def _begun(self, questions: Sequence[Question]) -> Search:
        """Under noise alone, with the first dictionary."""
        hypotheses = [hypothesis_of(self.catalogue, own, self.extent) for own in questions]
        plain = self._posed(self._for_named_profiles(hypotheses), hypotheses)
        plain.begin()
        return plain

    def _fails_in_one_run(self, questions: Sequence[Question]) -> bool:
        """Whether no law nearly fits the liveliest run under noise alone. Then none fits all."""
        one = _Inference(self.dictionaries[-1:])
        return one._grown(one._begun(questions)).laws.temperature >= NEAR_MISS

    def search(self, questions: Sequence[Question]) -> Search:
        """With noise alone where that is enough, and otherwise with every kind of error."""
        if not all(patch.is_full for patch in self.patches):
            hypotheses = [hypothesis_of(self.catalogue, own, self.extent) for own in questions]
            return _explore(_seeded(self._with_errors(hypotheses, self.orders), []))
        plain = self._begun(questions)
        if max(run.roughness.max() for run in self.runs) > UNRESOLVED:
            plain.refine()
            return plain  # no further term or kind of error would mend that
        suggested = [] if plain.has_short_fit else _guesses(plain)
        is_costly = len(self.runs) > FEW_RUNS and plain.laws.temperature >= NEAR_MISS
        if not (is_costly and self._fails_in_one_run(questions)):
            plain = self._grown(plain)
        if plain.laws.temperature < NEAR_MISS:
            plain.refine()
            return self._against_errors(plain, suggested)
        full = self._with_errors(plain.hypotheses, self.orders)
        suggested = [proposal.moved(full.problems) for proposal in suggested]
        del plain  # its memory is needed
        self.with_noise.cache_clear()
        gc.collect()
        return _explore(_seeded(full, suggested))

    def _against_errors(self, plain: Search, suggested: Sequence[Proposal]) -> Search:
        """`plain`, unless its equation leaves more than noise or mimics an instrument's errors."""
        best = plain.laws.best()
        noise_alone = plain.likelihood.suffices(best)
        if noise_alone and not _may_mimic_errors(best):
            return plain
        own, excused = Proposal.of(best), set[str]()
        if source := _source_in(best):  # with all errors, a source is one of those
            own = own.without(source)
            excused = {EQUATION if TIME in source.variation.over else SOURCE}
        full = self._with_errors(plain.hypotheses, tuple(plain.likelihood.system.orders))
        _seeded(full, [own, own.constant(), *suggested])

        def confirms() -> bool:
            leader = full.laws.best()
            is_same = leader.problem.law(leader.support) == own.problem.law(own.support)
            return is_same and _kinds_of_error(full) <= excused

        if noise_alone and confirms():
            return plain
        _explore(full)
        return plain if noise_alone and (confirms() or not _kinds_of_error(full)) else full


def infer_weak(dictionaries: Sequence[xr.Dataset], settings: InferenceSettings) -> Inferred:
    """Each field's equation."""
    inference = _Inference(dictionaries)
    first, extent = inference.catalogue, inference.extent
    searches = [inference.search(questions) for questions in first.questions()]
    mixtures = [mixture_of(search.laws) for search in searches]
    spellings = [spellings_of(mixture) for mixture in mixtures]
    catalogue = first.extended(t for s in searches for p in s.problems for t in p.expanded_terms)
    catalogue = catalogue.extended(
        t for own in spellings for one in own.values() for t in one.terms
    )
    shares = np.max([run.roughness for run in inference.runs], axis=0)
    roughness = dict(zip(inference.runs[0].axis_names, shares.tolist()))
    taken = {
        *extent.middles,
        *first.numbers,
        *(name for law in first.laws for name in law.unknowns),
    }
    context = Context(
        terms=catalogue.terms,
        roughness=roughness,
        threshold=settings.pip_threshold,
        is_bounded=not first.growth or first.growth[:2] != (None, None),
        spare_names=(name for k in count(1) if (name := f"f{k}") not in taken),
    )
    answers = [
        answer_of(s.laws, s.mean_field(mixture.leader.problem), mixture, names, questions, context)
        for s, mixture, names, questions in zip(
            searches, mixtures, spellings, catalogue.questions()
        )
    ]
    searched = list(dict.fromkeys(family for search in searches for family in search.searched))
    warnings = [SAME_NUMBER.format(name) for name in first.numbers if name not in extent.numbers]
    warnings += sampling_warnings(roughness)
    unresolved = [axis for axis, share in roughness.items() if share > UNRESOLVED]
    return Inferred(share_unknowns(answers), catalogue, searched, warnings, unresolved)
