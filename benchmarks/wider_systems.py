"""Textbook equations that the first dictionary does not hold.

Each function takes a generator and the solver's refinement. Its docstring is the true equation.
"""

import numpy as np
import xarray as xr
from domains import Ball, Box

from vbpde.add_noise import add_noise
from vbpde.data.standard import standardize
from vbpde.terms.algebra import Equation
from vbpde.terms.parsing import parse_equation

REFINE = 1  # the RMS error is then under 1e-4 of the standard deviation; a test doubles it


def kawahara(rng, refine):
    """u_t = -u*u_x - u_xxx + u_xxxxx"""
    box = Box(80, refine)
    symbol = 1j * (box.k["x"] ** 3 + box.k["x"] ** 5)
    start = box.waves(rng, 14, 0.5)
    return box.solve_split(symbol, lambda u: -box.d(u**2, "x") / 2, start, 15)


def nikolaevskiy(rng, refine):
    """u_t = -u*u_x + 0.5*u_xx + 2*u_xxxx + u_xxxxxx"""
    box = Box(50, refine)
    k = box.k["x"]
    symbol, start = k**2 * (0.5 - (1 - k**2) ** 2), box.waves(rng, 12, 1.0)
    return box.solve(lambda t, u: box.filtered(u, symbol) - box.d(u**2, "x") / 2, [start], 15)


def quintic_swift_hohenberg(rng, refine):
    """u_t = -1.2*u - 2*u_xx - u_xxxx + 2*u^3 - u^5"""
    box = Box(40, refine, points=192)

    def rate(t, u):
        return box.filtered(u, -0.2 - (1 - box.k["x"] ** 2) ** 2) + 2 * u**3 - u**5

    return box.solve(rate, [box.waves(rng, 9, 0.8)], 4)


def generalised_kdv(rng, refine):
    """u_t = u^4*u_x - u_xxx"""
    box = Box(50, refine)  # the sign is the defocusing one, since the other can blow up
    start = box.between(rng, 6, -1.2, 1.2)
    return box.solve_split(1j * box.k["x"] ** 3, lambda u: box.d(u**5, "x") / 5, start, 8)


def porous_medium(rng, refine):
    """u_t = 3*u^2*u_xx + 6*u*u_x^2"""
    box = Box(20, refine, points=192)
    return box.solve(lambda t, u: box.d(u**3, "xx"), [box.between(rng, 6, 0.3, 1.3)], 1)


def thin_film(rng, refine):
    """u_t = -u^3*u_xxxx - 3*u^2*u_x*u_xxx"""
    box = Box(20, refine)
    start = 1 + box.waves(rng, 6, 0.2)
    return box.solve(lambda t, u: -box.d(u**3 * box.d(u, "xxx"), "x"), [start], 1.5)


def cahn_hilliard(rng, refine):
    """u_t = 3*u^2*u_xx + 6*u*u_x^2 - u_xx - 0.5*u_xxxx"""
    box = Box(40, refine, points=192)

    def rate(t, u):
        return box.d(u**3 - u - 0.5 * box.d(u, "xx"), "xx")

    return box.solve(rate, [box.waves(rng, 10, 0.35)], 12)


def bbm_burgers(rng, refine):
    """u_t = -u_x - u*u_x + 0.1*u_xx + 0.5*u_xxt"""
    box = Box(40, refine)

    def rate(t, u):
        forces = 0.1 * box.d(u, "xx") - box.d(u + u**2 / 2, "x")
        return box.filtered(forces, 1 / (1 + 0.5 * box.k["x"] ** 2))

    return box.solve(rate, [box.waves(rng, 10, 0.5)], 12)


def improved_boussinesq(rng, refine):
    """u_tt = u_xx + 2*u*u_xx + 2*u_x^2 + u_xxtt"""
    box = Box(40, refine)
    squared = box.k["x"] ** 2

    def rate(t, u, u_t):
        return u_t, box.filtered(u + u**2, -squared / (1 + squared))

    return box.solve(rate, [0.3 + box.waves(rng, 10, 0.2), box.waves(rng, 10, 0.08)], 20)


def strongly_damped_wave(rng, refine):
    """u_tt = u_xx + 0.1*u_xxt"""
    box = Box(30, refine)

    def rate(t, u, u_t):
        return u_t, box.d(u + 0.1 * u_t, "xx")

    return box.solve(rate, [box.waves(rng, 10, 1.0), box.waves(rng, 10, 0.5)], 12)


def diffusion_in_a_sphere(rng, refine):
    """u_t = 0.1*u_rr + 0.2*u_r/r"""
    ball = Ball(5, refine, dimensions=3)
    return ball.solve(lambda t, u: 0.1 * ball.laplacian(u), ball.waves(rng, 8, 1.0), 4)


def fisher_in_a_disc(rng, refine):
    """u_t = 0.5*u_rr + 0.5*u_r/r + u - u^2"""
    disc = Ball(10, refine, dimensions=2)
    start = (1 + np.tanh(disc.waves(rng, 8, 1.2) - 1)) / 2
    return disc.solve(lambda t, u: 0.5 * disc.laplacian(u) + u - u**2, start, 3)


def damped_sine_gordon(rng, refine):
    """u_tt = u_xx - sin(u) - 0.1*u_t"""
    box = Box(30, refine)

    def rate(t, u, u_t):
        return u_t, box.d(u, "xx") - np.sin(u) - 0.1 * u_t

    return box.solve(rate, [box.waves(rng, 6, 2.0), box.waves(rng, 6, 0.5)], 15)


def pendulum_chain(rng, refine):
    """u_t = 0.3*u_xx + 1.2 - cos(u)"""
    box = Box(30, refine, points=192)
    start = box.waves(rng, 6, 2.0)
    return box.solve(lambda t, u: 0.3 * box.d(u, "xx") + 1.2 - np.cos(u), [start], 8)


def michaelis_menten(rng, refine):
    """u_t = 0.1*u_xx - 2*u/(1 + u)"""
    box = Box(20, refine)
    start = box.between(rng, 6, 0.0, 6.0)
    return box.solve(lambda t, u: 0.1 * box.d(u, "xx") - 2 * u / (1 + u), [start], 4)


def tanh_reaction(rng, refine):
    """u_t = 0.2*u_xx - u + 2*tanh(u)"""
    box = Box(30, refine, points=192)
    start = box.waves(rng, 10, 2.0)
    return box.solve(lambda t, u: 0.2 * box.d(u, "xx") - u + 2 * np.tanh(u), [start], 3)


def complex_ginzburg_landau(rng, refine):
    """u_t = u + u_xx - 2*v_xx - (u^2 + v^2)*(u + v)
    v_t = v + v_xx + 2*u_xx - (u^2 + v^2)*(v - u)"""
    box = Box(50, refine)

    def rate(t, u, v):
        a, bend = u + 1j * v, box.d(u, "xx") + 1j * box.d(v, "xx")
        a_t = a + (1 + 2j) * bend - (1 - 1j) * abs(a) ** 2 * a
        return a_t.real, a_t.imag

    return box.solve(rate, [box.waves(rng, 8, 0.5), box.waves(rng, 8, 0.5)], 12, "uv")


def keller_segel(rng, refine):
    """u_t = 0.5*u_xx - u_x*v_x - u*v_xx
    v_t = 0.5*v_xx + u - v"""
    box = Box(25, refine, points=192)

    def rate(t, u, v):
        return box.d(0.5 * box.d(u, "x") - u * box.d(v, "x"), "x"), 0.5 * box.d(v, "xx") + u - v

    return box.solve(rate, [box.between(rng, 7, 0.1, 1.5), box.between(rng, 7, 0.1, 1.5)], 4, "uv")


def cahn_hilliard_2d(rng, refine):
    """u_t = (3*u^2 - 1)*(u_xx + u_yy) + 6*u*(u_x^2 + u_y^2) - u_xxxx - 2*u_xxyy - u_yyyy"""
    box = Box(32, refine, "xy", points=64)
    squared = box.k["x"] ** 2 + box.k["y"] ** 2

    def rest(u):
        return box.filtered(u**3, -squared)

    start = box.waves(rng, 5, 0.3)
    return box.solve_split(squared - squared**2, rest, start, 20, frames=61)


def advected_scalar(rng, refine):
    """c_t = -u*c_x - v*c_y + 0.05*(c_xx + c_yy)"""
    box = Box(2 * np.pi, refine, "xy", points=64)
    streams = [box.waves(rng, 2, 0.3) for _ in range(2)]
    flows = np.array([[box.d(stream, "y"), -box.d(stream, "x")] for stream in streams])

    def flow(t):
        return np.cos(t) * flows[0] + np.sin(t) * flows[1]

    def rate(t, c):
        u, v = flow(t)
        return 0.05 * (box.d(c, "xx") + box.d(c, "yy")) - u * box.d(c, "x") - v * box.d(c, "y")

    data = box.solve(rate, [box.waves(rng, 4, 1.0)], 3, "c", frames=61)
    u, v = np.stack([flow(t) for t in data["t"].values], axis=1)
    return data.merge(box.kept(data["t"].values, u=u, v=v))


SYSTEMS = {
    solve.__name__: solve
    for solve in (
        *(kawahara, nikolaevskiy, quintic_swift_hohenberg, generalised_kdv),
        *(porous_medium, thin_film, cahn_hilliard),
        *(bbm_burgers, improved_boussinesq, strongly_damped_wave),
        *(diffusion_in_a_sphere, fisher_in_a_disc),
        *(damped_sine_gordon, pendulum_chain, michaelis_menten, tanh_reaction),
        *(complex_ginzburg_landau, keller_segel, cahn_hilliard_2d, advected_scalar),
    )
}


def case(name: str, seed: int, noise: float = 0.0) -> tuple[xr.Dataset, list[Equation]]:
    """The data and their equations. A field without an equation is a measured input."""
    data = standardize(SYSTEMS[name](np.random.default_rng(seed), REFINE))
    fields, axes = list(data.data_vars), list(data.sizes)
    truth = [parse_equation(line, fields, axes) for line in SYSTEMS[name].__doc__.splitlines()]
    return add_noise(data, noise, seed, name), truth
