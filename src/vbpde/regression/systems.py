"""The plain regressions that a dictionary poses, one for each field and time order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from vbpde.equations.catalogue import Catalogue, Question
from vbpde.numerics.banded import Array

# A first-order law implies a second-order one, so u_t stands unless it leaves more than this share
# of its left side unexplained and u_tt leaves under half as much.
FIRST_ORDER_TOLERANCE = 0.1


def column_lengths(matrix: Array) -> Array:
    """Euclidean lengths that neither overflow nor vanish: a zero column counts as length 1."""
    peak = np.abs(matrix).max(axis=0)
    peak = np.where(peak > 0, peak, 1.0)
    return peak * np.maximum(np.linalg.norm(matrix / peak, axis=0), 1.0)


@dataclass(frozen=True)
class Regression:
    """A triangular system with columns and target of unit length, for one `question`."""

    question: Question
    design: Array
    target: Array
    to_units: Array  # from a coefficient here to one in the data's units
    rows: int

    def unexplained(self, coefficients: Array) -> float:
        return float(np.sum((self.design @ coefficients - self.target) ** 2))


def solve_each_field(
    runs: Sequence[xr.Dataset], solve: Callable[[Regression], Array]
) -> list[tuple[Regression, Array]]:
    """For each field, the regression of the time order that suits it and `solve`'s answer."""
    catalogue = Catalogue.of(runs[0])
    matrix = np.vstack([run["matrix"].values for run in runs])
    lengths = column_lengths(matrix)
    factor = np.asarray(np.linalg.qr(matrix / lengths, mode="r"))
    rows = sum(int(run.attrs["rows"]) for run in runs)
    answers = []
    for questions in catalogue.questions():
        tried = []
        for q in questions:
            units = lengths[q.target] / lengths[q.columns]
            regression = Regression(q, factor[:, q.columns], factor[:, q.target], units, rows)
            tried.append((regression, solve(regression)))
            if regression.unexplained(tried[-1][1]) < FIRST_ORDER_TOLERANCE:
                break
        answers.append(
            min(tried, key=lambda p: p[0].unexplained(p[1]) * len(p[0].question.lhs.axes))
        )
    return answers
