"""What each set of measurements should give, and the units in which that is stated."""

import math
from dataclasses import dataclass, field

from vbpde.terms.parsing import parse_term

Range = tuple[float, float]
POSITIVE, ANY = (0.0, math.inf), (-math.inf, math.inf)
DEPTH, GRAVITY = 0.032, 9.81  # the flume's, in m and m/s²
# The terms of (D(u) u_x)_x for a diffusivity of up to second degree, with the power of u by u_xx.
VARYING = {"u*u_xx": 1, "u^2*u_xx": 2}
VARYING_TERMS = (*VARYING, "u_x^2", "u*u_x^2")


@dataclass(frozen=True)
class Units:
    """The units of the reference, measured in those of the file."""

    length: float = 1.0
    time: float = 1.0
    height: float = 1.0

    def factor(self, lhs: str, term: str) -> float:
        """What turns the coefficient of `term` from the file's units into these."""

        def unit(name: str) -> float:
            return math.prod(
                (self.height / math.prod(self.time if a == "t" else self.length for a in f.axes))
                ** power
                for f, power in parse_term(name, list("uvpq"), list("txy")).factors
            )

        return unit(term) / unit(lhs)


@dataclass(frozen=True)
class Law:
    """Terms that u_t must hold, each in a range, and those that may join them."""

    needed: dict[str, Range]
    allowed: tuple[str, ...] = ()
    one_of: tuple[str, ...] = ()
    units: Units = field(default_factory=Units)

    def holds(self, lhs: str, terms: dict[str, float]) -> bool:
        return (
            lhs == "u_t"
            and all(low <= terms.get(n, math.nan) <= high for n, (low, high) in self.needed.items())
            and (not self.one_of or any(name in terms for name in self.one_of))
            and terms.keys() <= {*self.needed, *self.allowed, *self.one_of}
        )

    def __str__(self) -> str:
        ranges = {ANY: "", POSITIVE: " > 0"}
        parts = [
            f"`{n}`" + ranges.get(r, f" {r[0]:.3g} to {r[1]:.3g}") for n, r in self.needed.items()
        ]
        parts += [" or ".join(f"`{name}`" for name in self.one_of)] if self.one_of else []
        return ", ".join(parts) + "; perhaps " + ", ".join(f"`{name}`" for name in self.allowed)


def near(value: float) -> Range:
    return min(0.85 * value, 1.15 * value), max(0.85 * value, 1.15 * value)


ROD = Law({"u_xx": (55, 80)}, ("u", "1"))
LADDER = Law({"u_xx": near(5.5), "u": near(-0.135)}, ("1", "u_xxxx"))
ICE = Law({"u_xx": (0.05, 0.08)}, ("1", *VARYING_TERMS))
SOIL = Law({"u_xx": (0.02, 0.035)}, ("1", *VARYING_TERMS), units=Units(length=100, time=86400))
SOLITONS = Law(
    {"u_x": (0.8, 1.2), "u*u_x": ANY},
    allowed=("u", "u_xx"),
    one_of=("u_xxx", "u_xxt"),
    units=Units(DEPTH, math.sqrt(DEPTH / GRAVITY), DEPTH),
)
GEL = Law(dict.fromkeys(("u_x", "u_xx", "u_yy"), POSITIVE), ("u_y",))

# The convection's two waves are AR = u + iv and AL = p + iq.
WAVES = {"AR_re": "u", "AR_im": "v", "AL_re": "p", "AL_im": "q"}


def ginzburg_landau() -> list[str]:
    """A_t = s A_x + d A_xx + (e + g |A|² + h |AL|²) A for A = conj(AR), with only s real."""
    parts = {"d": "{}_xx", "e": "{}", "g": "(u^2 + v^2)*{}", "h": "(p^2 + q^2)*{}"}
    return [
        f"{own}_t = s*{own}_x"
        + "".join(
            f" + {name}r*{part.format(own)} {sign} {name}i*{part.format(other)}"
            for name, part in parts.items()
        )
        for own, other, sign in (("u", "v", "+"), ("v", "u", "-"))
    ]


def is_ginzburg_landau(lhs: str, terms: dict[str, float]) -> bool:
    """Whether a wave's part has drift, dispersion and a cubic term, and only the form's terms."""
    pair, others = ("uv", "pq") if lhs[0] in "uv" else ("pq", "uv")
    cubic = {
        wave: {str(parse_term(f"{a}^2*{b}", list("uvpq"), ["t"])) for a in wave for b in pair}
        for wave in (pair, others)
    }
    second = {f"{name}_xx" for name in pair}
    form = {*pair, *(f"{name}_x" for name in pair), *second, *cubic[pair], *cubic[others]}
    needed = ({f"{lhs[0]}_x"}, second, cubic[pair])
    return lhs[1:] == "_t" and terms.keys() <= form and all(terms.keys() & one for one in needed)


# For `fit`: the equations, and the range of the reference for each unknown that has one.
Reference = tuple[list[str], dict[str, Range]]
OWNERS = {"s": -0.63, "dr": 0.09, "di": -0.44, "gr": -90.0, "gi": -56.0}
CONVECTION_FIT: Reference = ginzburg_landau(), {name: (c, c) for name, c in OWNERS.items()}
