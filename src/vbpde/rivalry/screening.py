"""Spare a hopeless law the fine grids that a full fit would give it."""

import math
from dataclasses import replace

from vbpde.decide.checks import CHECKS, Case
from vbpde.numerics.banded import Array
from vbpde.score.linear import Linear
from vbpde.score.mode import Mode, climbed, find_mode
from vbpde.score.model import Model
from vbpde.score.scoring import Score
from vbpde.score.weighting import reweighted


def unrefined(model: Model, x: Array) -> Mode | None:
    """The mode on the model's own grid. Its solver's error is unknown, and counts as infinite."""
    if not (linear := Linear.at(model, x)).is_finite:
        return None
    sizes = model.errors.means
    mode = climbed(reweighted(linear, sizes, False), sizes, bool(model.errors.patterns))
    return replace(mode, solver_error=math.inf)


def screened(model: Model, x: Array) -> Mode | None:
    """As `find_mode`, but a field's law that is inadequate on the first grid stays on that.

    An ill-posed law never converges as the grid is refined, and would take minutes to show it.
    """
    if mode := unrefined(model, x):
        case = Case(Score.of(mode))
        if any(check(case) for verdict, check in CHECKS if verdict == "inadequate"):
            return mode
    return find_mode(model, x)
