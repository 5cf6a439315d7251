"""Whether the fields that the user named are the velocity of an incompressible flow."""

from itertools import combinations_with_replacement as multisets

import numpy as np

from vbpde.equations.flows import Flow
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import field, term_of
from vbpde.weakform.columns import Columns

# The size of the divergence, over that of the velocity's whole gradient. Unrelated components give
# about 0.7. Noise as large as half the signal leaves less than this in an incompressible flow.
COMPRESSIBLE = 0.2
FAR_BETTER = 3.0  # the factor by which another reading of the components must lower that share


def _mean_products(columns: Columns, flow: Flow) -> Array:
    """Of u_x, u_y, v_x and v_y, without the noise's part, over the gradient's mean square.

    The weak columns of the products are free of bias, and keep away from edges and holes.
    """
    slopes = [field(name, axis) for name in flow.velocity for axis in flow.space]
    products = [{term_of(*pair): 1.0} for pair in multisets(slopes, 2)]
    squares = {term_of(slope, slope): 1.0 for slope in slopes}
    whole, *sums = columns.matrix([squares, *products]).sum(axis=0)
    means = np.zeros((len(slopes),) * 2)
    means[np.triu_indices(len(slopes))] = sums
    return (means + np.triu(means, 1).T) / whole if whole > 0 else 0 * means


def divergence_warnings(columns: Columns, flow: Flow) -> list[str]:
    """Raises a DataError if the components are free of divergence in another order or sign."""
    (u, v), (x, y), means = flow.velocity, flow.space, _mean_products(columns, flow)

    def share(weights: tuple[int, ...]) -> float:
        return float(np.sqrt(max(np.array(weights) @ means @ weights, 0)))

    if (own := share((1, 0, 0, 1))) < COMPRESSIBLE:
        return []
    found = f"{u}_{x} + {v}_{y} is {own:.0%} of the velocity's gradient"
    reverse = "That happens if an image's rows run down while its vectors count up. Change the sign"
    cures = {
        (0, 1, 1, 0): f"{v}_{x} + {u}_{y} is near zero. Name the component along {x} first, as "
        f"in --velocity {v},{u}, or check the order of the axes.",
        (1, 0, 0, -1): f"{u}_{x} - {v}_{y} is near zero. {reverse} of {v} or of {y}.",
        (0, 1, -1, 0): f"{v}_{x} - {u}_{y} is near zero. If {v} is the component along {x}, name "
        f"it first and change the sign of {u}. If not, leave out --velocity.",
    }
    if share(best := min(cures, key=share)) < min(COMPRESSIBLE, own / FAR_BETTER):
        raise DataError(
            f"The velocity is not incompressible as named: {found}, while {cures[best]}"
        )
    return [
        f"The velocity is far from incompressible: {found}. The flow may leave the plane, or the "
        "two components or the two axes may have different units. The momentum equations assume "
        "that neither is so."
    ]
