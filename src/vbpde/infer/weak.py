"""Inference for the `weak` method: pose, search and judge, for each field."""

import logging
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from vbpde.data.smoothed import Smoothed
from vbpde.equations.answers import Answer
from vbpde.equations.catalogue import Catalogue
from vbpde.infer.answer import answer_of
from vbpde.infer.evidence import Evidence
from vbpde.infer.hypotheses import Hypothesis, hypothesis_of
from vbpde.infer.likelihood import Likelihood
from vbpde.infer.problem import Problem
from vbpde.infer.proposals import Proposal
from vbpde.infer.search import Search
from vbpde.infer.sharing import share_unknowns
from vbpde.infer.verdict import COARSE, POLYNOMIAL, UNRESOLVED, sampling_warnings
from vbpde.infer.with_errors import WithAllErrors
from vbpde.infer.with_noise import NEAR_MISS, WithNoise
from vbpde.settings.definitions import InferenceSettings
from vbpde.weakform.basis import highest_orders
from vbpde.weakform.patch import Patch
from vbpde.weakform.resolution import dense_patches
from vbpde.weakform.system import WeakSystem

# A zero that lies this many standard deviations from a field's mean is that of a scale, such as
# kelvin. Powers are then taken about the mean.
FAR_ZERO = 6.0
MOST_INTERPOLATED = 32  # samples along an axis that does not resolve the field

LOG = logging.getLogger("vbpde")


def _origins(runs: Sequence[Smoothed]) -> tuple[dict[str, float], dict[str, float]]:
    """The origins that are not zero, and for the other fields their distance from zero in sd."""
    origins, distances = {}, {}
    for index, name in enumerate(runs[0].fields):
        means = np.array([run.smooth[index].mean() for run in runs])
        spread = np.sqrt(np.mean([run.smooth[index].var() for run in runs]) + means.var())
        if abs(means.mean()) > FAR_ZERO * spread:
            origins[name] = float(means.mean())
        else:
            distances[name] = float(abs(means.mean()) / spread)
    return origins, distances


def _suggestions(search: Search) -> list[Proposal]:
    found = list(search.outline(search.by_promise()[0]).guesses())[1:3]
    if search.evidence.fits and search.evidence.dispersion < NEAR_MISS:
        best = search.evidence.best()
        found.append(Proposal(best.problem, best.support, best.coefficients))
    return list({proposal[:2]: proposal for proposal in found}.values())


class _Inference:
    """The two weak systems, each built when it is first needed."""

    def __init__(self, dictionaries: Sequence[xr.Dataset]) -> None:
        self.dictionaries, self.catalogue = dictionaries, Catalogue.of(dictionaries[0])
        self.runs = [Smoothed.of(dictionary) for dictionary in dictionaries]
        (self.origins, distances), self.questions = _origins(self.runs), self.catalogue.questions()
        self.patches = [Patch.of(run, self.origins) for run in self.runs]
        self.hypotheses = [
            [
                hypothesis_of(self.catalogue, question, self.origins, distances)
                for question in questions
            ]
            for questions in self.questions
        ]
        needed = (t for own in self.hypotheses for h in own for t in h.terms(self.origins))
        self.terms = list(dict.fromkeys([*(() if self.origins else self.catalogue.terms), *needed]))

    @cached_property
    def with_noise(self) -> WithNoise:
        intervals = [dictionary.attrs["intervals"].tolist() for dictionary in self.dictionaries]
        stored = np.vstack([dictionary["matrix"].values for dictionary in self.dictionaries])
        patches = list(zip(self.patches, intervals))
        return WithNoise(WeakSystem(patches, self.terms, None if self.origins else stored))

    @cached_property
    def with_all_errors(self) -> WithAllErrors:
        orders, patches = highest_orders(self.terms, self.runs[0].axis_names), []
        for run, patch in zip(self.runs, self.patches):
            coarse = (run.roughness > COARSE) & (np.array(run.shape) <= MOST_INTERPOLATED)
            patches += dense_patches(patch.interpolated(coarse.tolist()), orders)
        return WithAllErrors(WeakSystem(patches, self.terms))

    def _posed(self, likelihood: Likelihood, hypotheses: Sequence[Hypothesis]) -> Search:
        return Search(likelihood, [Problem(likelihood.system, h, self.origins) for h in hypotheses])

    def _with_errors(self, hypotheses: Sequence[Hypothesis], first: Search | None) -> Evidence:
        """It starts from the linear terms, and from what the `first` search suggests."""
        LOG.info("Estimating the errors of the instrument and of the equation")
        search, starts = self._posed(self.with_all_errors, hypotheses), []
        for other, support, start in _suggestions(first) if first else ():
            problem = next(p for p in search.problems if p.hypothesis is other.hypothesis)
            units = (other.units / problem.units)[list(support)]
            starts.append(Proposal(problem, support, start * units))
        starts += search.outline(search.problems[0]).linear_starts()
        return search.run(self.with_all_errors.seeds(starts))

    def evidence(self, hypotheses: Sequence[Hypothesis]) -> Evidence:
        """With noise alone where that is enough, and otherwise with every kind of error."""
        if not all(patch.is_full for patch in self.patches):
            return self._with_errors(hypotheses, None)
        first = self._posed(self.with_noise, hypotheses)
        if max(run.roughness.max() for run in self.runs) > UNRESOLVED:
            return first.run()  # no kind of error would mend that
        if not any(map(self.with_noise.may_suffice, first.problems)):
            return self._with_errors(hypotheses, first)
        plain = first.run()
        best = plain.best()
        noise_alone = self.with_noise.suffices(best)
        if noise_alone and best.problem.repeats(best.support) < POLYNOMIAL:
            return plain
        full = self._with_errors(hypotheses, first)
        other = full.best()
        same = other.problem.lhs == best.problem.lhs and other.support == best.support
        if noise_alone or (same and plain.dispersion < NEAR_MISS):
            errors, misfit = self.with_all_errors.errors_found(other)
            return full if errors or misfit else plain
        return full


def infer_weak(
    dictionaries: Sequence[xr.Dataset], settings: InferenceSettings
) -> tuple[list[Answer], list[str]]:
    """Each field's equation, and warnings."""
    inference = _Inference(dictionaries)
    shares = np.max([run.roughness for run in inference.runs], axis=0)
    roughness = dict(zip(inference.runs[0].axis_names, shares.tolist()))
    terms = inference.catalogue.terms
    answers = [
        answer_of(
            inference.evidence(hypotheses), questions, terms, roughness, settings.pip_threshold
        )
        for hypotheses, questions in zip(inference.hypotheses, inference.questions)
    ]
    return share_unknowns(answers), sampling_warnings(roughness)
