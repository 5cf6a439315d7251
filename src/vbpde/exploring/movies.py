"""Discovery on a movie by solving. A law is solved, every set of terms is scored about its
solution, and the likeliest is solved next, until the solved law is the likeliest."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, notes_of
from vbpde.decide.checks import APPROXIMATE, Case, misfits_of
from vbpde.decide.movie import movie_result
from vbpde.decide.movie_laws import as_discovered, spelling_of
from vbpde.decide.ranking import probabilities
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.formulas import ONE, Formula, apply, field, symbol, total
from vbpde.laws.stored import law_of
from vbpde.observe.faults import without_faults
from vbpde.observe.movie import movie_scales, movies_of
from vbpde.propose.laws.equations import COEFFICIENT, Equation, Proposal
from vbpde.propose.movies.opening import opening_law, reacting_law
from vbpde.propose.movies.sets import Sets
from vbpde.propose.movies.terms import MovieTerm, function_terms, movie_terms, terms_in
from vbpde.score.errors import check_instrument
from vbpde.score.mode import Mode
from vbpde.score.movies.linear import MovieLinear
from vbpde.score.movies.mode import climbed_from, started, unexplained, with_misfit_doubt
from vbpde.score.movies.model import MovieModel
from vbpde.score.movies.nearby import Nearby
from vbpde.score.scoring import Score
from vbpde.terms.algebra import TIME

LOG = logging.getLogger("vbpde")

MOST_LAWS, MOST_FAILURES = 5, 2  # of each order: the laws that are solved, and those that may fail
MOST_ADDED = 3  # terms in one round, since far from its solution the regression mimics with many
STIFF = 2  # a nonlinear term with a higher derivative needs too many time steps to be solved
HOPELESS = 0.5  # of the field's sd: an order whose first law misses so much more is given up
UNSETTLED = 1.5  # times the variance that a law leaves once it is fitted, which its start may leave
DECISIVE = 30.0  # in the log evidence: an order that is so far behind is not searched for rivals
WORSE = 1.2  # a proposal has failed if its solution leaves so many times the variance of the last
COSINES = 5  # along each axis, by which a coefficient that varies is looked for
# A linear law is of the wrong kind if other terms and varying coefficients would remove the first
# share of its smooth error, or the second if the likeliest law is not linear.
CURABLE, FAIR = 0.9, 0.25


def _deviance(linear: MovieLinear, memory: float) -> float:
    """Per independent sample, so that laws of two orders compare though their clips differ.

    Each amplitude that is fitted in a start costs 2, as in Akaike's criterion. One of a second
    start costs twice that, since a second start can follow almost any slow error.
    """
    (order,), fitted = (
        linear.model.law.orders.values(),
        linear.fitted_share(linear.model.errors.means),
    )
    return math.log(unexplained(linear)) + 2 * memory * fitted * (2 - 1 / order)


def _variations(model: MovieModel, rate: Formula) -> Iterator[Formula]:
    """A rate times cosines of the place, and times cosines of the time."""
    cosines = []
    for axis in TIME + model.law.space:
        places = model.scales.typical[symbol(axis)]
        angle = (symbol(axis) - places.min()) * (math.pi / np.ptp(places))
        cosines.append([apply("cos", angle * k) for k in range(COSINES)])
    factors = [*cosines[0], *(x * y for x, y in product(*cosines[1:]))]
    return (own * rate for own in factors if own is not ONE)


@dataclass(frozen=True)
class Solved:
    """A law with its fitted values, and the `terms` of which its neighbours are made."""

    law: Proposal
    mode: Mode
    terms: Sequence[MovieTerm]

    @property
    def equation(self) -> Equation:
        return self.law.equations[0]

    @property
    def linear(self) -> MovieLinear:
        assert isinstance(self.mode.linear, MovieLinear)
        return self.mode.linear

    @cached_property
    def nearby(self) -> Nearby:
        """After the terms come variations of the whole rate, which no law here may hold."""
        model, equation = self.linear.model, self.equation
        held = {term: own[COEFFICIENT] for term, own in zip(equation.terms, equation.values)}
        rate = total(own.formula * held[own] for own in self.terms if own in held)
        formulas = [*(own.formula for own in self.terms), *_variations(model, rate)]
        values = np.zeros(len(formulas))
        values[: len(self.terms)] = [held.get(own, 0.0) for own in self.terms]
        return Nearby.of(self.mode, formulas, values)

    @cached_property
    def sets(self) -> Sets:
        plain = sum(not own.shape for own in self.terms)
        return Sets(self.nearby.first(len(self.terms), plain), self.terms, self.equation)

    @cached_property
    def scores(self) -> dict[Equation, float]:
        """Likeliest first."""
        return self.sets.search()

    @property
    def memory(self) -> float:
        return self.linear.noise[0].memory

    def is_linear(self, equation: Equation) -> bool:
        return all(own.is_linear for own in terms_in(equation))

    def can_replace(self, old: "Solved") -> bool:
        """Whether it fits about as well. If it has more clips, it must pay for their starts."""
        memory = min(self.memory, old.memory) * (len(self.linear.rows) > len(old.linear.rows))
        is_close = _deviance(self.linear, memory) < _deviance(old.linear, memory) + math.log(WORSE)
        return is_close and self.mode.solver_error <= old.mode.solver_error

    def proposals(self) -> Iterator[Equation]:
        """The likelier laws that are worth solving: not much longer, and not too stiff.

        The first nonlinear law keeps some diffusion, which a large misfit can hide.
        """
        spreading = {t for t in self.terms if t.order == STIFF}
        must_spread = self.is_linear(self.equation) and self.memory > 1
        must_spread &= not spreading.isdisjoint(self.equation.terms)
        stiff = {t for t in self.terms if t.order > STIFF and not (t.is_linear or t.is_forced)}
        for own, score in self.scores.items():
            is_short = len(own.terms) <= len(self.equation.terms) + MOST_ADDED
            is_bare = must_spread and not self.is_linear(own) and spreading.isdisjoint(own.terms)
            if score > 0 and is_short and not is_bare and stiff.isdisjoint(own.terms):
                yield own

    @property
    def is_beyond_linear(self) -> bool:
        """Whether the movie's law seems to be nonlinear, or to have coefficients that vary."""
        misfit = misfits_of(self.mode).get(self.equation.name, 0.0)
        leader = next(iter(self.scores))
        is_linear = bool(leader.terms) and self.is_linear(leader)
        if not misfit:
            return not is_linear
        return misfit > APPROXIMATE or self.nearby.curable > (CURABLE if is_linear else FAIR)


class Exploration:
    """The laws that are tried on the movies of one field."""

    def __init__(
        self, runs: Sequence[xr.Dataset], catalogue: Catalogue, instrument: Mapping[str, float]
    ) -> None:
        self.catalogue, self.instrument, self.axes = catalogue, instrument, axes_of(runs[0])
        (self.name,) = catalogue.evolving
        self.movies = movies_of(runs, law := law_of(self.stated(self._empty(1))), [])
        self.scales = movie_scales(law, self.movies)
        self.base = self.model(self._empty(1))

    def _empty(self, order: int) -> Proposal:
        return Proposal((Equation(self.name, order),), frozenset([self.name, *self.axes]))

    def stated(self, law: Proposal) -> dict[str, list[str]]:
        return {"statements": law.statements, "fields": [self.name], "axes": self.axes, "known": []}

    def model(self, law: Proposal) -> MovieModel:
        return MovieModel.of_movies(
            law_of(self.stated(law)), self.movies, self.instrument, self.scales
        )

    def _is_well_posed(self, equation: Equation) -> bool:
        law = self._empty(equation.order).with_equation(equation)
        return (model := self.model(law)).is_well_posed(law.coordinates(model))

    def _started(self, law: Proposal) -> MovieLinear:
        z = law.coordinates(model := self.model(law))
        return started(model.cut_for(z), z)

    def _solved(
        self, law: Proposal, start: MovieLinear, terms: Sequence[MovieTerm]
    ) -> Solved | None:
        if mode := climbed_from(start):
            values = mode.model.priors.values(mode.linear.x[mode.model.unknowns, None])
            return self._with_terms(law.at(values), mode, terms)
        return None

    def _with_terms(self, law: Proposal, mode: Mode, terms: Sequence[MovieTerm]) -> Solved:
        """A nonlinear law gets functions among its neighbours, and its own at the fitted scale."""
        (equation,), terms = law.equations, [own for own in terms if not own.shape]
        if not all(own.is_linear for own in terms_in(equation)):
            values, (lowest, _) = self.scales.typical[field(self.name)], self.base.ranges[self.name]
            terms += function_terms(self.catalogue, terms, values, lowest)
        held = tuple(own.at(values) for own, values in zip(terms_in(equation), equation.values))
        terms += [own for own in held if own not in terms]
        return Solved(law.with_equation(replace(equation, terms=held)), mode, terms)

    def _refined(self, solved: Solved, is_linear: bool) -> Solved:
        """Solve the likeliest law near the last one. One that fails gives way to the next."""
        tried, failures = {solved.equation.names}, 0
        while len(tried) < MOST_LAWS and failures < MOST_FAILURES:
            untried = (own for own in solved.proposals() if own.names not in tried)
            if is_linear and not solved.is_beyond_linear:
                untried = (own for own in untried if solved.is_linear(own))
            leader = next(filter(self._is_well_posed, untried), None)
            if leader is None or (is_linear and not solved.is_linear(leader)):
                break
            tried.add(leader.names)
            law = solved.law.with_equation(leader)
            new = self._solved(law, self._started(law), solved.terms)
            if new and new.can_replace(solved):
                solved = new
            else:
                failures += 1
        return solved

    def _opened(self, is_linear: bool) -> Iterator[Solved]:
        """The common law of each order that contends, lowest order first."""
        starts = list[tuple[Proposal, MovieLinear, list[MovieTerm]]]()
        moments, first = self.base.seen.moments[0], None
        for order in self.catalogue.time_orders:
            terms = movie_terms(self.catalogue, order, self.base.law.space, moments)
            given = self._empty(order), terms, self.base.law.space, self.model
            laws = [
                opening_law(*given),
                *filter(None, [None if is_linear else reacting_law(*given)]),
            ]
            if starts and not self._is_well_posed(*laws[0].equations):
                continue
            usable = [(law, own, terms) for law in laws if (own := self._started(law)).is_finite]
            starts += sorted(usable, key=lambda own: unexplained(own[1]))[:1]
        least = min((unexplained(start) for _, start, _ in starts), default=0.0)
        for law, start, terms in starts:
            is_hopeless = unexplained(start) > least + (HOPELESS * moments[1]) ** 2
            if is_hopeless or (first and first.memory == 1):
                continue
            if first and _deviance(start, 1) > _deviance(first.linear, 1) + math.log(UNSETTLED):
                continue
            if first := self._solved(law, start, terms):
                yield first

    def explore(self, is_linear: bool) -> list[Solved]:
        """The best law of each order that contends, best first. `is_linear` bars other terms.

        First order gets no more terms if plain waves beat it and need none themselves. In few
        frames it always does, since a second start could there mimic a nonlinear term.
        """
        found = _ranked(list(self._opened(is_linear)))
        if found and found[0].equation.order == 2 and is_linear:
            if (best := self._refined(found[0], is_linear)) is found[0]:
                return found
            return _ranked([best, *(self._refined(own, is_linear) for own in found[1:])])
        refined = list[Solved]()
        for own in sorted(found, key=lambda own: own.equation.order):
            is_beaten = _ranked([own, *refined])[0] is not own
            refined.append(own if is_beaten else self._refined(own, is_linear))
        return _ranked(refined)


def _ranked(found: Sequence[Solved]) -> list[Solved]:
    """Best first, for the noise that is least correlated."""
    memory = min((own.memory for own in found), default=1.0)
    return sorted(found, key=lambda own: _deviance(own.linear, memory))


def _probabilities(found: Sequence[Solved]) -> dict[Equation, float]:
    """The solved laws tie the scores of the two orders together."""
    memory, scores = min(own.memory for own in found), dict[Equation, float]()
    count = sum(map(len, found[0].linear.weights)) / memory
    for solved in found:
        own = count * (_deviance(found[0].linear, memory) - _deviance(solved.linear, memory)) / 2
        nearby = solved.scores if own > -DECISIVE else {solved.equation: 0.0}
        scores |= {equation: own + score for equation, score in nearby.items()}
    return probabilities(scores)


def explore_movies(
    runs: Sequence[xr.Dataset],
    catalogue: Catalogue,
    instrument: Mapping[str, float],
    least: float,
    is_linear: bool,
) -> list[xr.Dataset] | None:
    """The posterior, and a dataset for each run. `least` is the probability that a law needs.

    With `is_linear`, it is None unless the movies' law is linear with constant coefficients.
    """
    check_instrument(instrument)
    LOG.info("Solving the likeliest laws against the frames")
    runs = [without_faults(run, list(catalogue.evolving)) for run in runs]
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        exploration = Exploration(runs, catalogue, instrument)
        if not (found := exploration.explore(is_linear)):
            raise DataError(
                "None of the likeliest laws can be solved on this movie. Force fewer terms, or "
                "give the law that you expect to `fit`."
            )
        if is_linear and found[0].is_beyond_linear:
            return None
        best, notes = found[0], [note for run in runs for note in notes_of(run)]
        case = Case(Score.of(with_misfit_doubt(best.mode)))
        stated, odds = exploration.stated(best.law), _probabilities(found)
        posterior, *solved = movie_result(case, runs, stated, notes, spelling_of(case, best.law))
        return [as_discovered(posterior, case, best.law, best.sets, odds, least), *solved]
