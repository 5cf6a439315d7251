"""The search for equations that fit as well as the best one."""

import numpy as np

from vbpde.core.banded import Array
from vbpde.core.terms import is_linear, unknowns
from vbpde.infer.evidence import TRIFLING
from vbpde.infer.fit import Support
from vbpde.infer.search import EFFECTIVE_ROWS, Proposal, Search

# A kinematic equation holds for any single wave or mode, whatever drives it, so equations with up
# to this many more terms are still its rivals.
KINEMATIC_SLACK = 2
TIE = 12.0  # in J: an equation this near to the best fits as well
SCREEN = 3.0  # a would-be rival is fitted unless its residual is this many times its own noise
MAX_FITS, MAX_SCREENED, PER_SIZE = 8, 24, 4
# What a linear regression may leave beyond the best support's residual, since it overstates a
# rival's misfit. The neutral one may also leave that residual again.
ANCHORED_ROOM, NEUTRAL_ROOM = 100.0, 10.0
ROOM_IN_LOG_ODDS = 20.0  # ranks proposals: using all the room counts as this much prior


def rival_size(search: Search) -> int:
    """The most terms that a rival may have."""
    terms = [search.system.catalogue.terms[j] for j in search.best.support]
    kinematic = all(is_linear(term) and len(unknowns(term)[0].axes) <= 1 for term in terms)
    return min(len(terms) + KINEMATIC_SLACK * kinematic, search.largest)


def _proposals(search: Search) -> list[Proposal]:
    """Supports that lack one of the best fit's terms and may yet fit, most promising first."""
    scale, best, found = search.scale(), search.best.support, dict[Support, tuple[float, Array]]()
    neutral_room = search.neutral.solve(best)[1] + NEUTRAL_ROOM
    neutral_room += TRIFLING**2 * search.neutral.energy
    for geometry, dispersion, room in (
        (search.anchored, scale.dispersion, scale.dispersion * (ANCHORED_ROOM + scale.trifle)),
        (search.neutral, neutral_room / EFFECTIVE_ROWS[0], neutral_room),
    ):
        base = geometry.solve(best)[1]
        for column in sorted(set(best) - set(search.forced)):
            beams = search.beams(geometry, dispersion, rival_size(search), without=column)
            for support in (support for beam in beams for support in beam[:PER_SIZE]):
                start, error = geometry.solve(support)
                if error - base < room and support not in found:
                    length = -search.log_odds[list(support)].sum() / ROOM_IN_LOG_ODDS
                    found[support] = max(error - base, 0) / room + length, start
    ranked = sorted(found, key=lambda support: found[support][0])
    return [(support, found[support][1]) for support in ranked[:MAX_SCREENED]]


def _may_fit(search: Search, support: Support, start: Array) -> bool:
    """A screen that needs no new whitening: the residual against the noise it lets through."""
    system, target, scale = search.system, search.question.target, search.scale()
    passed = system.sensitivity([*zip(support, start), (target, -1.0)]).apply(system.probe)
    both = np.column_stack([system.residual(target, support, start), passed])
    residual, noise = np.sum(search.best.local.whitening.whiten(both) ** 2, axis=0)
    return bool(residual < SCREEN * scale.dispersion * (noise + scale.trifle))


def try_rivals(search: Search) -> bool:
    """Challenge the best fit with its likely rivals. Returns whether one of them won."""
    fitted = 0
    for support, start in _proposals(search):
        ties = [s for s, contender in search.contenders.items() if contender.cost_excess < TIE]
        known = support in search.contenders or any(set(s) < set(support) for s in ties)
        if not known and fitted < MAX_FITS and _may_fit(search, support, start):
            fitted += 1
            if search.challenge(support, start):
                return True
    return False
