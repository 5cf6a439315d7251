"""Whether a solved law is ill-posed: the shorter a wave, the faster it grows."""

import numpy as np

from vbpde.forward.system import orders_of, state_of
from vbpde.laws.formulas import Formula, evaluate, find, partial, symbol
from vbpde.numerics.banded import Array
from vbpde.score.model import Model
from vbpde.terms.algebra import TIME

SHORT_WAVES = np.array([1e2, 1e3])  # wavenumbers, over the field's own


def is_ill_posed(model: Model, x: Array) -> bool:
    """With coefficients frozen at typical values of the fields, do short waves grow fastest?"""
    if not model.law.space or model.law.is_steady:
        return False
    system, typical = model.system, model.priors.sizes.typical
    values = {**model.arguments(0, x[:, None])[0], **typical}
    waves = 1j * SHORT_WAVES[:, None]
    symbols = np.zeros((len(waves), len(typical[symbol(TIME)]), *[len(system.states)] * 2), complex)
    for row, rate in enumerate(system.rates.values()):
        values |= {
            leaf: values[Formula("field", label=leaf.label)] for leaf in find("delayed", rate)
        }
        values |= {leaf: np.zeros(1) for leaf in find("field", rate) if leaf not in values}
        for leaf in filter(system.is_state, find("field", rate)):
            slope = evaluate(partial(rate, leaf), values) * waves ** orders_of(leaf)[1]
            slope = slope / model.scales.over(leaf.axes.replace(TIME, ""))
            symbols[..., row, system.states.index(state_of(leaf))] += slope
    slow, fast = np.linalg.eigvals(np.nan_to_num(symbols)).real.max(axis=-1) * model.scales.time
    return bool(np.mean((fast > 2 * slow) & (fast > SHORT_WAVES[0])) >= 0.5)
