"""The rules for which movies are solved, in `fit` and in `discover`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from vbpde.data.fields import fields_of, is_scattered
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.formulas import find
from vbpde.laws.law import Law
from vbpde.observe.cleanness import flickers, holds_to_noise, some_law_holds
from vbpde.observe.movie import TOO_FINE, Pixels
from vbpde.terms.algebra import TIME

FAR_TOO_FINE = 0.3  # of the pattern's sd: with more unresolved, every law would be `inadequate`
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


def _is_dense(runs: Sequence[xr.Dataset]) -> bool:
    return all(run.sizes[TIME] > MANY_FRAMES for run in runs)


def _is_too_fine(movies: Sequence[Pixels], is_strict: bool) -> bool:
    """Missing pixels look like fine detail and hinder the weak form, so they allow more."""
    is_whole = not any(np.isnan(own).any() for movie in movies for own in movie.fields)
    share = TOO_FINE if is_strict and is_whole else FAR_TOO_FINE
    return all(map(_follows_closely, movies)) and any(own.unresolved > share for own in movies)


def keeps_weak_form(law: Law, runs: Sequence[xr.Dataset]) -> bool:
    """Whether the weak form serves a stated law as well as solving does.

    For a linear law the movies must be dense, and either clean or finer than the solver holds. For
    any other they must be dense, or far finer than that.
    """
    is_dense, is_linear = _is_dense(runs), law.has_plane_waves
    if is_dense != is_linear:
        return is_dense
    if is_dense and all(holds_to_noise(run, *own) for run in runs for own in law.rates.items()):
        return True
    movies = [Pixels.of(run, list(law.readings)) for run in runs]
    return _is_too_fine(movies, is_dense)


def _is_searched_by_weak_form(runs: Sequence[xr.Dataset], name: str) -> bool:
    """Whether the movies are dense and clean, or too fine. Flicker spoils more than fine detail."""
    is_steady = _is_dense(runs) and not any(flickers(run, name) for run in runs)
    if is_steady and all(some_law_holds(run, name) for run in runs):
        return True
    movies = [Pixels.of(run, [name]) for run in runs]
    return _is_too_fine(movies, is_steady)


def discover_movies(
    runs: Sequence[xr.Dataset],
    by_weak_form: Callable[[], xr.Dataset],
    catalogue: Catalogue,
    instrument: Mapping[str, float],
    least: float,
) -> list[xr.Dataset]:
    """The posterior, and a dataset for each run if the laws were solved.

    `least` is the probability that a law needs. A dense movie whose law proves to be nonlinear, or
    to have coefficients that vary, goes to the weak form after all.
    """
    name, *others = fields_of(runs[0])
    if others or catalogue.numbers or any(map(is_scattered, runs)):
        if instrument:
            raise DataError(
                "`discover` takes the sizes of a camera's errors only for a movie of one field on "
                "a grid, with no inputs. Leave them out, or give them to `fit`."
            )
        return [by_weak_form()]
    found = None
    try:
        if instrument or not _is_searched_by_weak_form(runs, name):
            from vbpde.exploring.movies import explore_movies  # Numba is slow to import

            is_close = all(_follows_closely(Pixels.of(run, [name])) for run in runs)
            is_linear = _is_dense(runs) and is_close and not instrument
            found = explore_movies(runs, catalogue, instrument, least, is_linear)
    except DataError:
        if instrument:
            raise
    return found or [by_weak_form()]
