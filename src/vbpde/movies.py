"""The stage that solves a law against movies, and the rule for which movies it takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.fields import is_scattered
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.formulas import find
from vbpde.laws.law import Law
from vbpde.observe.cleanness import holds_to_noise
from vbpde.observe.movie import Pixels, movies_of
from vbpde.terms.algebra import TIME

TOO_FINE = 0.01  # of the pattern's sd: with more unresolved, no law could be `identified`
MANY_FRAMES, CLOSE = 12, 0.5  # a movie is dense with more frames, which differ by less of its sd


def check_solvable(law: Law, runs: Sequence[xr.Dataset]) -> None:
    """Raise the reason why the law cannot be solved against these movies, if it cannot."""
    for own in (*law.starts, *law.edges):
        raise DataError(
            f"The start and the edges of a movie are always estimated. Remove '{own.text}'."
        )
    if any(map(is_scattered, runs)):
        raise DataError(
            "With two space axes, bounds, priors, unmeasured fields, unknowns within a term and an "
            "instrument's errors need samples on a grid. Otherwise write each equation as "
            "'u_t = ...' or 'u_tt = ...', with each unknown as the factor of a term."
        )
    rates = law.rates.values()
    timed = [own for own in find("field", *rates) if own.label in law.inputs and TIME in own.axes]
    if law.forcing or timed or find("delayed", *rates):
        raise DataError(
            "The law of a movie cannot hold noise(), a delay, or an input's derivative in time. "
            "Remove it, or give the delayed input or the derivative as a field of its own."
        )
    shown = find("field", *law.readings.values())
    is_plain = replace(law, rates={}, inputs=[]).has_plane_waves
    if not is_plain or any(own.label in law.inputs for own in shown):
        raise DataError(
            "What a camera shows must be linear in the law's fields, with constant coefficients, "
            "as in 'y = a*u + b'. Convert the images to the field before you fit them."
        )


def _follows_closely(pixels: Pixels) -> bool:
    def is_close(frames: np.ndarray) -> bool:
        firsts = np.linspace(0, len(frames) - 2, MANY_FRAMES).astype(int)
        pairs = np.ma.masked_invalid([frames[firsts], frames[firsts + 1]])
        return bool(np.ma.diff(pairs, axis=0).std() < CLOSE * pairs.std())

    return all(map(is_close, pixels.fields))


def keeps_weak_form(law: Law, runs: Sequence[xr.Dataset]) -> bool:
    """Whether the movies are dense, and either clean or finer than the solver can hold."""
    if any(run.sizes[TIME] <= MANY_FRAMES for run in runs):
        return False
    if not law.has_plane_waves:
        return True
    if all(holds_to_noise(run, *equation) for run in runs for equation in law.rates.items()):
        return True
    movies = [Pixels.of(run, list(law.readings)) for run in runs]
    return all(map(_follows_closely, movies)) and any(own.unresolved > TOO_FINE for own in movies)


def solve_movies(
    law: Law,
    runs: Sequence[xr.Dataset],
    stated: dict[str, Any],
    instrument: Mapping[str, float],
    warnings: Sequence[str],
) -> list[xr.Dataset]:
    """Observe, propose, score and decide. Returns the posterior, and a dataset for each run."""
    # Numba is slow to import, and the rule does without it.
    from vbpde.decide.modes import best_modes
    from vbpde.decide.movie import movie_result
    from vbpde.propose.spectra import search_spectra
    from vbpde.score.movies.mode import find_movie_mode
    from vbpde.score.movies.model import MovieModel

    check_solvable(law, runs)
    model = MovieModel.of_movies(law, movies_of(runs, law, stated["known"]), instrument)
    if (share := max(own.unresolved for own in model.movies)) > TOO_FINE:
        note = (
            f"Detail of {share:.0%} of the pattern's sd is finer than the solver holds, and counts "
            "as an error of the law. Crop the movie to the part that matters, which resolves more."
        )
        warnings = [*warnings, note]
    return movie_result(best_modes(search_spectra(model), find_movie_mode), runs, stated, warnings)


def discover_movies(
    runs: Sequence[xr.Dataset],
    by_weak_form: Callable[[], xr.Dataset],
    catalogue: Catalogue,
    instrument: Mapping[str, float],
    least: float,
) -> list[xr.Dataset]:
    """The posterior of the weak form. `least` is the probability that a law needs."""
    if instrument:
        raise DataError("Give the sizes of an instrument's errors to `fit`, for a movie.")
    return [by_weak_form()]
