"""The steps that solve a law against samples, for each kind of data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import xarray as xr

from vbpde.decide.answer import solved_result
from vbpde.decide.movie import movie_result
from vbpde.decide.steady import steady_result
from vbpde.laws.law import Law
from vbpde.movies import check_solvable
from vbpde.numerics.banded import Array
from vbpde.observe.movie import movies_of
from vbpde.observe.samples import observe
from vbpde.observe.steady import stills_of
from vbpde.propose.search import search
from vbpde.propose.spectra import search_spectra
from vbpde.propose.steady import search_steady
from vbpde.score.errors import check_instrument
from vbpde.score.mode import Mode, find_mode
from vbpde.score.model import Model
from vbpde.score.movies.mode import find_movie_mode
from vbpde.score.movies.model import MovieModel
from vbpde.score.steady import Smooth, SteadyModel, find_steady_mode


@dataclass(frozen=True)
class Posed:
    """A model with its search for starting points, its climb to a mode, and its stored result."""

    model: Model
    search: Callable[..., Iterator[tuple[Model, Array]]]
    climb: Callable[..., Mode | None]
    result: Callable[..., list[xr.Dataset]]


def pose(
    law: Law, runs: Sequence[xr.Dataset], known: Sequence[str], instrument: Mapping[str, float]
) -> Posed:
    """For runs in standard form, whose numbers `known` the law takes as given."""
    check_instrument(instrument)
    if law.is_steady:
        stills = stills_of(runs, [*law.readings, *law.inputs], known)
        smooths = [Smooth.of(own, [edge.at for edge in law.edges]) for own in stills]
        steady = SteadyModel.of_smooths(law, smooths, instrument)
        return Posed(steady, search_steady, find_steady_mode, steady_result)
    if len(law.space) > 1:
        check_solvable(law, runs)
        movie = MovieModel.of_movies(law, movies_of(runs, law, known), instrument)
        return Posed(movie, search_spectra, find_movie_mode, movie_result)
    model = Model.of(law, observe(runs, law, known), instrument)
    return Posed(model, search, find_mode, solved_result)
