"""Other people's measurements, each with the law that its owners or a classical fit give it.

A reference is a value or a range. `leaves` is the classical fit's rms residual over the data's sd,
where that is known; above 10% the reference is rough.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import loadmat

import vbpde

THERMISTORS = [3, 8, 13, 18, 23, 28, 33, 43]  # mm
DAY = 86400.0


@dataclass(frozen=True)
class Experiment:
    name: str
    load: Callable[[Path], xr.Dataset | list[xr.Dataset]]
    statements: str
    reference: dict[str, float | tuple[float, float]]
    leaves: float | None = None


def series(t, **fields):
    return xr.Dataset(
        {name: ("t", np.ravel(own)) for name, own in fields.items()}, {"t": np.ravel(t)}
    )


def pendulum(folder, kind, names):
    """The first stretches of the record, with the angles measured from hanging."""
    stored = loadmat(folder / "pendulums" / f"{kind}PendulumDataForParameterEstimation.mat")
    cells = zip(stored["Time_id"].ravel()[:4], stored["Y_id"].ravel())
    return [series(t, **dict(zip(names, angles - np.pi))) for t, angles in cells]


def stage(folder):
    stored = loadmat(folder / "stage" / "DATA_EMPS.mat")
    return series(stored["t"], u=stored["qm"], f=stored["gtau"] * stored["vir"])


def heaters(folder):
    t, q1, q2, y1, y2 = np.loadtxt(folder / "heaters" / "data.txt", delimiter=",", skiprows=1).T[:5]
    return series(t, Q1=q1, Q2=q2, T1=y1, T2=y2)


def tanks(folder, part="Est"):
    table = pd.read_csv(folder / "tanks" / "dataBenchmark.csv")
    return series(4.0 * np.arange(len(table)), f=table[f"u{part}"], y=table[f"y{part}"])


def ball(folder):
    table = pd.read_excel(
        folder / "balls" / "Ball_drops_data.xls", "Tennis Ball", engine="calamine"
    )
    drop = table[table["Drop #"] == 1]
    return series(drop["Time (s)"], u=drop["Height (m)"])


def coral(folder):
    table = pd.read_excel(folder / "coral" / "Data.xlsx", engine="calamine")
    return series(table["Time"], u=table["Site 1"])


def rod(folder, period):
    path = folder / "rod" / f"al_{period}s.csv"
    return vbpde.load(path, columns="thermistor_*", coordinates={"x": THERMISTORS})


def ladder(folder, name, last):
    return vbpde.load(folder / name, stack="x", coordinates={"x": list(range(2, last + 1))})


def sea_ice(folder):
    cold = {"t": (65.0, 170.0), "x": (1.04, 1.66)}
    options = {"variables": "T_T66", "axes": ["t", "x"], "spacing": {"t": 0.25, "x": 0.02}}
    return vbpde.load(folder / "sea_ice" / "T66.mat", crop=cold, **options).rename(T_T66="u")


def soil(folder):
    data = vbpde.load(
        folder / "soil" / "fargo_hourly_deep_soil_temperature.csv", crop={"x": (30, None)}
    )
    return xr.Dataset(
        {"u": data["u"].variable}, {"t": data["t"].values / DAY, "x": data["x"].values / 100}
    )


def scratch(folder):
    table = np.loadtxt(folder / "scratch" / "fbs20000.csv", delimiter=",")
    return xr.Dataset(
        {"u": (("t", "x"), table[1:, 1:39])}, {"t": table[1:, 0], "x": table[0, 1:39]}
    )


def wells(folder):
    places = [30, 60, 90, 120]
    files = [folder / "wells" / f"dalem_p{place}.txt" for place in places]
    data = vbpde.load(files, stack="x", coordinates={"x": places})
    return data.rename({next(iter(data)): "u"})


def solitons(folder, run=1):
    """One run, in the depth h and the time √(h/g)."""
    depth, x = 0.032, loadmat(folder / "solitons" / "x_coordinates.mat")["x_coordinates"].ravel()
    u = loadmat(folder / "solitons" / f"train_{run}.mat")["y_coordinates"]
    t = 0.02 * np.arange(len(u)) / np.sqrt(depth / 9.81)
    return xr.Dataset({"u": (("t", "x"), u / depth)}, {"t": t, "x": x / depth})


HEATERS = (
    "H1_t = k*(Ta - H1) + c*(H2 - H1) + g1*Q1; H2_t = k*(Ta - H2) + c*(H1 - H2) + g2*Q2; "
    "T1_t = (H1 - T1)/tau; T2_t = (H2 - T2)/tau"
)
# The upper level h has no scale of its own, so one constant serves for what leaves and arrives.
# Above `top` it overflows, partly into the lower tank, whose own overflow the sensor shows as 10 V.
TANKS = (
    "h_t = -a*sqrt(h) + b*f - max(h - top, 0)/4; "
    "u_t = a*sqrt(h) - e*sqrt(u) + p*max(h - top, 0) - max(u + o - 10, 0); y = min(u + o, 10)"
)
DOUBLE = (
    "u_tt = -a*(v_tt*cos(u - v) + v_t^2*sin(u - v)) - b*sin(u) - g*u_t + h*(v_t - u_t); "
    "v_tt = -c*(u_tt*cos(u - v) - u_t^2*sin(u - v)) - e*sin(v) - k*(v_t - u_t)"
)
WELLS = "u_t = D*(u_xx + u_x/x) - k*u; u(t=0) = 0; u_x(x=1) = q; u(x=10000) = 0"
HEAT, LEAKY, ROD = "u_t = D*u_xx", "u_t = D*u_xx - k*u", {"D": (64, 68)}

EXPERIMENTS = [
    Experiment(
        "Single pendulum",
        lambda f: pendulum(f, "Single", "u"),
        "u_tt = -b*sin(u) - g*u_t",
        {"b": 64.07, "g": 0.057},
        0.002,
    ),
    Experiment(
        "Double pendulum",
        lambda f: pendulum(f, "Double", "uv"),
        DOUBLE,
        {"a": 0.491, "b": 58.96, "c": 0.882, "e": 50.11},
    ),
    Experiment(
        "Stage",
        stage,
        "u_tt = a*f - b*u_t - c*sign(u_t) + d",
        {"a": 0.0105, "b": 2.14, "c": 0.215, "d": 0.033},
        0.04,
    ),
    Experiment(
        "Heaters",
        heaters,
        HEATERS,
        {"k": 0.0054, "c": 0.0011, "g1": 0.0032, "g2": 0.0017, "tau": 16},
        0.08,
    ),
    Experiment("Tennis ball", ball, "u_tt = -g + c*u_t^2", {"g": 8.5, "c": 0.0077}),
    Experiment("Coral", coral, "u_t = r*u*(1 - u/K)", {"r": 0.0025, "K": 80}, 0.08),
    *(
        Experiment(f"Rod, {period} s", lambda f, period=period: rod(f, period), HEAT, ROD)
        for period in (10, 20, 50)
    ),
    Experiment("Rods, pooled", lambda f: [rod(f, period) for period in (10, 20, 50)], HEAT, ROD),
    Experiment("Rod, 20 s, first five", lambda f: rod(f, 20).isel(x=slice(5)), HEAT, ROD),
    Experiment("Rod, 20 s, last five", lambda f: rod(f, 20).isel(x=slice(3, None)), HEAT, ROD),
    Experiment("Rod, 20 s, five spread", lambda f: rod(f, 20).isel(x=[0, 2, 4, 6, 7]), HEAT, ROD),
    Experiment("Ladder", lambda f: ladder(f, "ladder", 13), LEAKY, {"D": 5.5, "k": 0.135}),
    Experiment(
        "Long ladder", lambda f: ladder(f, "long_ladder", 15), LEAKY, {"D": 5.7, "k": 0.134}
    ),
    Experiment("Sea ice", sea_ice, HEAT, {"D": 0.059}),
    Experiment("Soil, from 0.3 m", soil, HEAT, {"D": (0.025, 0.032)}),
    Experiment(
        "Streambed",
        lambda f: vbpde.load(f / "streambed" / "streambed.nc"),
        HEAT,
        {"D": (0.072, 0.084)},
        0.04,
    ),
    Experiment(
        "Scratch assay",
        scratch,
        "u_t = D*u_xx + r*u*(1 - u/K)",
        {"D": 1165, "r": 0.059, "K": 0.00177},
        0.23,
    ),
    Experiment("Wells", wells, WELLS, {"D": 9.5e5, "k": 1.7}, 0.13),
    Experiment(
        "Wave tank",
        lambda f: vbpde.load(f / "wave_tank" / "wave_tank.nc"),
        "u_tt = c2*u_xx",
        {"c2": (0.34, 0.35)},
    ),
    Experiment(
        "Solitons, one run",
        solitons,
        "u_t = a*u_x + b*u*u_x + c*u_xxx",
        {"a": 1, "b": 1.5, "c": 1 / 6},
    ),
]
