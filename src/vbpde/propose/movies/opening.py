"""The first law to solve against a movie: a common linear one, with values from the spectra."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from vbpde.propose.laws.equations import Proposal
from vbpde.propose.movies.terms import MovieTerm
from vbpde.propose.spectra import Search
from vbpde.score.movies.model import MovieModel


def opening_law(
    empty: Proposal,
    terms: Sequence[MovieTerm],
    space: str,
    model_of: Callable[[Proposal], MovieModel],
) -> Proposal:
    """Diffusion and drift if `empty` is of first order, and waves if it is of second."""
    (left,) = empty.equations
    slopes = [f"{left.name}_{axis}" for axis in space if left.order == 1]
    laplacian = {f"{left.name}_{axis * 2}" for axis in space}
    common = [t for t in terms if t.is_forced or t.name in slopes or set(t.parts) == laplacian]
    law = empty.with_equation(replace(left, terms=tuple(common), values=({},) * len(common)))
    model = model_of(law)
    return law.at(model.priors.values(Search.of(model).modes()[0][:, None]))
