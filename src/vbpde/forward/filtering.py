"""Random forcing, by the extended Kalman filter, written as a larger system of the same kind.

Between samples the mean follows the law, and the covariance P follows P' = AP + PAᵀ + GGᵀ, where
A is the law's Jacobian and G what multiplies the noises. Each sample then corrects both.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

from vbpde.forward.system import Shapes, System, spelled_out
from vbpde.laws.formulas import ZERO, Formula, field, partial, substituted, symbol, total
from vbpde.laws.law import Law
from vbpde.terms.algebra import TIME


def sample(name: str) -> Formula:
    """The signal that holds a field's reading at the end of each step."""
    return symbol(f"sample {name}")


def is_sampled(name: str) -> Formula:
    """The signal that is 1 where there is such a reading, and 0 elsewhere."""
    return symbol(f"is_sampled {name}")


def noise_sd(name: str) -> Formula:
    return symbol(f"noise_sd {name}")


def forecast(name: str) -> tuple[Formula, Formula]:
    """The states that keep a reading's mean and variance, given all the readings before it."""
    return field(f"mean {name}"), field(f"variance {name}")


def filtered(system: System, law: Law, shapes: Shapes, floors: dict[str, float]) -> System:
    """`floors` are the least sd of each field's noise."""
    states, span = system.states, range(len(system.states))
    pairs = list(combinations_with_replacement(span, 2))
    p = [[field(f"covariance {min(i, j)} {max(i, j)}") for j in span] for i in span]
    a = [[partial(system.rates[state], other) for other in states] for state in states]
    g = [
        [
            spelled_out(gain, law, shapes)
            for gain in law.forcing.get(field(s.label, s.axes + TIME), ())
        ]
        for s in states
    ]
    rates = dict(system.rates)
    for i, j in pairs:
        spread = total(a[i][k] * p[k][j] + a[j][k] * p[k][i] for k in span)
        rates[p[i][j]] = spread + total(one * other for one, other in zip(g[i], g[j]))
    update = {state: state for state in rates}
    for name, reading in system.readings.items():
        now = {state: update[state] for state in states}
        h = [substituted(partial(reading, state), now) for state in states]
        shared = [total(update[p[i][k]] * h[k] for k in span) for i in span]
        mean, noise = substituted(reading, now), noise_sd(name) * noise_sd(name) + floors[name] ** 2
        variance = total(one * other for one, other in zip(h, shared)) + noise
        gain = [is_sampled(name) * own / variance for own in shared]
        update |= {state: now[state] + k * (sample(name) - mean) for state, k in zip(states, gain)}
        update |= {p[i][j]: update[p[i][j]] - gain[i] * shared[j] for i, j in pairs}
        update |= dict(zip(forecast(name), (mean, variance)))
    added = dict.fromkeys((state for state in update if state not in system.rates), ZERO)
    signals = [signal(name) for name in system.readings for signal in (sample, is_sampled)]
    return replace(
        system,
        rates=added | rates,
        starts=added | dict(system.starts),
        signals=signals,
        update=update,
    )
