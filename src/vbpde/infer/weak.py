"""Inference for the `weak` method: pose, search and judge, for each field."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from vbpde.core.answers import Answer
from vbpde.core.catalogue import Catalogue
from vbpde.core.settings import InferenceSettings
from vbpde.core.smoothed import Smoothed
from vbpde.infer.answer import answer_of
from vbpde.infer.hypotheses import Hypothesis, hypothesis_of
from vbpde.infer.likelihood import Likelihood, WithAllErrors, WithNoise
from vbpde.infer.problem import Problem
from vbpde.infer.search import Search
from vbpde.infer.sharing import share_unknowns
from vbpde.infer.verdict import COARSE, sampling_warnings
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


class _Inference:
    """The two weak systems, each built when it is first needed."""

    def __init__(self, dictionaries: Sequence[xr.Dataset]) -> None:
        self.dictionaries, self.catalogue = dictionaries, Catalogue.of(dictionaries[0])
        self.runs = [Smoothed.of(dictionary) for dictionary in dictionaries]
        (self.origins, distances), self.questions = _origins(self.runs), self.catalogue.questions()
        self.patches = [Patch.of(run, self.origins) for run in self.runs]
        self.hypotheses = [
            [hypothesis_of(self.catalogue, question, self.origins, distances) for question in questions]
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

    def search(self, hypotheses: Sequence[Hypothesis]) -> Search:
        def posed(likelihood: Likelihood) -> Search:
            problems = [Problem(likelihood.system, h, self.origins) for h in hypotheses]
            return Search(likelihood, problems)

        first = None
        if all(patch.is_full for patch in self.patches):
            first = posed(self.with_noise)
            hopeful = any(map(self.with_noise.may_suffice, first.problems))
            if hopeful and self.with_noise.suffices(first.run().best()):
                return first
        LOG.info("Estimating the errors of the instrument and of the equation")
        search = posed(self.with_all_errors)
        seeds = list(search.linear_starts())
        for other, support, start in first.suggestions() if first else ():
            problem = next(p for p in search.problems if p.hypothesis is other.hypothesis)
            seeds.append((problem, support, start * (other.units / problem.units)[list(support)]))
        starts = defaultdict(list)
        for problem, support, start in seeds:
            starts[problem, support].append(start)
        return search.run(self.with_all_errors.seed(*key, own) for key, own in starts.items())


def infer_weak(
    dictionaries: Sequence[xr.Dataset], settings: InferenceSettings
) -> tuple[list[Answer], list[str]]:
    """Each field's equation, and warnings."""
    inference = _Inference(dictionaries)
    shares = np.max([run.roughness for run in inference.runs], axis=0)
    roughness = dict(zip(inference.runs[0].axis_names, shares.tolist()))
    terms = inference.catalogue.terms
    answers = [
        answer_of(inference.search(hypotheses), questions, terms, roughness, settings.pip_threshold)
        for hypotheses, questions in zip(inference.hypotheses, inference.questions)
    ]
    return share_unknowns(answers), sampling_warnings(roughness)
