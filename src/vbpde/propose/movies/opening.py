"""The first laws to solve against a movie: common ones, with values that cost next to nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.propose.laws.equations import COEFFICIENT, Proposal
from vbpde.propose.movies.changes import Changes
from vbpde.propose.movies.terms import MovieTerm, terms_in
from vbpde.propose.spectra import Search
from vbpde.score.movies.model import MovieModel

REACTS = 0.5  # powers of the field must leave under this share of what a linear law leaves


def _holding(
    empty: Proposal, terms: Sequence[MovieTerm], names: Sequence[str], space: str
) -> Proposal:
    """With the forced terms, the Laplacian and those of these names, as far as they are offered."""
    (left,) = empty.equations
    laplacian = {f"{left.name}_{axis * 2}" for axis in space}
    held = [t for t in terms if t.is_forced or t.name in names or set(t.parts) == laplacian]
    return empty.with_equation(replace(left, terms=tuple(held), values=({},) * len(held)))


def opening_law(
    empty: Proposal,
    terms: Sequence[MovieTerm],
    space: str,
    model_of: Callable[[Proposal], MovieModel],
) -> Proposal:
    """Diffusion and drift if `empty` is of first order, and waves if it is of second."""
    (left,) = empty.equations
    slopes = [f"{left.name}_{axis}" for axis in space if left.order == 1]
    law = _holding(empty, terms, slopes, space)
    model = model_of(law)
    return law.at(model.priors.values(Search.of(model).modes()[0][:, None]))


def reacting_law(
    empty: Proposal,
    terms: Sequence[MovieTerm],
    space: str,
    model_of: Callable[[Proposal], MovieModel],
) -> Proposal | None:
    """Diffusion with a cubic reaction, if the frames' changes call for the reaction's powers.

    A linear law can be too far from a strong reaction to lead to it.
    """
    (left,) = empty.equations
    law = _holding(empty, terms, ["1", left.name, f"{left.name}^2", f"{left.name}^3"], space)
    held = terms_in(law.equations[0])
    if left.order > 1 or all(own.is_linear for own in held):
        return None
    model = model_of(law)
    guides = [Changes.of(model, run) for run in range(len(model.movies))]
    table = np.vstack([own.table(left.name, [term.formula for term in held]) for own in guides])
    sizes = np.linalg.norm(table[:, :-1], axis=0) + np.finfo(float).tiny

    def fitted(chosen: Sequence[bool]) -> tuple[Array, float]:
        columns = table[:, :-1] / sizes * chosen
        found = np.linalg.lstsq(columns, table[:, -1])[0]
        return found / sizes, np.sum((table[:, -1] - columns @ found) ** 2)

    found, squares = fitted([True] * len(held))
    if not squares < REACTS * fitted([own.is_linear for own in held])[1]:
        return None
    values = ({COEFFICIENT: abs(c) if t.order == 2 else c} for t, c in zip(held, found.tolist()))
    return law.with_equation(replace(law.equations[0], values=tuple(values)))
