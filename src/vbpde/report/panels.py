"""Single panels, shared by the report, `Result.plot` and the workflow's figures."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vbpde.data.fields import sd_of
from vbpde.equations.answers import Z95
from vbpde.report.record import Record
from vbpde.report.text import is_searched, printable, searched_terms, with_uncertainty
from vbpde.terms.algebra import TIME

Panel = tuple[str, Callable[[Axes], None]]  # what it shows in words, and how it is drawn

BLUE, ORANGE, GREY = "#2166ac", "#d95f02", "#999999"
# Users' names are never math, so no setting in a matplotlibrc may write labels as math either.
STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.use_locale": False,
    "font.size": 9,
}
SHOWN_TERMS = 12
MOST_BINS = 40
MOST_PIXELS = 400
MOST_POINTS = 20_000
# A colour scale ends at most this share of its bulk beyond the quantiles that bound that bulk.
WILD, ROOM = 0.002, 0.25
SLENDER = 12  # a map keeps its proportions unless it is so many times longer than wide
DOT_AREAS = (2.0, 30.0)  # in square points
LETTERS_ACROSS = 36  # that fit side by side under a panel
MOST_LABELLED = 10  # unknowns, up to which their correlations are written into the figure

_PLOTTED = WeakKeyDictionary[Axes, list[tuple[str, Record]]]()


def keep(ax: Axes, series: str, **columns: Any) -> None:
    """Note the numbers that were drawn, for the figure's CSV file.

    `x` and `y` are along the panel's axes. A map gives its values as `matrix` (x, y).
    """
    _PLOTTED.setdefault(ax, []).append((series, columns))


def plotted(ax: Axes) -> list[tuple[str, Record]]:
    return _PLOTTED.get(ax, [])


def label(dataset: xr.Dataset, symbol: str) -> str:
    """A symbol with the name and unit that it had in the user's file."""
    known = json.loads(dataset.attrs.get("labels", "{}")).get(symbol, {"name": symbol, "unit": ""})
    text = symbol if known["name"] == symbol else f"{symbol}: {known['name'][:40]}"
    return printable(f"{text} ({known['unit'][:20]})" if known["unit"] else text)


def plane(values: xr.DataArray, time: float | None = None) -> xr.DataArray:
    """A field as a picture: whole if it has one space axis, and else one frame's middle slice."""
    if values.ndim > 2:
        values = values.sel(t=values["t"][-1] if time is None else time, method="nearest")
        values = values.isel({dim: values.sizes[dim] // 2 for dim in values.dims[2:]})
    return values.thin({dim: -(-size // MOST_PIXELS) for dim, size in values.sizes.items()})


def colour_limits(values: Any) -> dict[str, float]:
    """The range of the values, but for a few wild ones far beyond the rest."""
    finite = np.asarray(values)[np.isfinite(np.asarray(values))]
    if not finite.size:
        return {}
    low, high = np.quantile(finite, [WILD, 1 - WILD])
    room = ROOM * (high - low) or np.inf
    return {"vmin": max(finite.min(), low - room), "vmax": min(finite.max(), high + room)}


def signed_colours(values: Any) -> dict[str, Any]:
    reach = max(map(abs, colour_limits(values).values()), default=0.0) or 1.0
    return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}


def _edges(centres: np.ndarray) -> np.ndarray:
    extended = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (extended[1:] + extended[:-1]) / 2


def draw_field(
    ax: Axes, values: xr.DataArray, title: str, labels: xr.Dataset, **colours: Any
) -> None:
    (across, up), colours = values.dims, colour_limits(values) | colours
    mesh = ax.pcolorfast(
        _edges(values[across].values), _edges(values[up].values), values.values.T, **colours
    )
    keep(ax, title, x=values[across], y=values[up], matrix=values)
    fixed = ", ".join(f"{k} = {float(v):.3g}" for k, v in values.coords.items() if not v.ndim)
    _annotate(ax, mesh, [str(across), str(up)], f"{title} at {fixed}" if fixed else title, labels)


def draw_points(
    ax: Axes,
    values: xr.DataArray,
    axes: Sequence[str],
    title: str,
    labels: xr.Dataset,
    **colours: Any,
) -> None:
    """Scattered samples over two of their coordinates."""
    shown = values[:: 1 + values.size // MOST_POINTS]
    area = np.clip(MOST_POINTS / shown.size, *DOT_AREAS)
    colours = colour_limits(shown) | colours
    dots = ax.scatter(shown[axes[0]], shown[axes[1]], c=shown, s=area, linewidths=0, **colours)
    dots.set_rasterized(True)  # as vectors they would take megabytes
    keep(ax, title, x=shown[axes[0]], y=shown[axes[1]], value=shown)
    _annotate(ax, dots, axes, title, labels)


def _annotate(ax: Axes, mesh: Any, axes: Sequence[str], title: str, labels: xr.Dataset) -> None:
    ax.set(xlabel=label(labels, axes[0]), ylabel=label(labels, axes[1]), title=title)
    units = {json.loads(labels.attrs.get("labels", "{}")).get(a, {}).get("unit") for a in axes}
    width, height = ax.dataLim.size
    if TIME not in axes and len(units) == 1 and 1 / SLENDER < width / height < SLENDER:
        ax.set_aspect("equal")
    ax.locator_params(nbins=5)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), ticks=MaxNLocator(5))
    bar.formatter.set_powerlimits((-3, 4))  # type: ignore[attr-defined]


def draw_prediction(
    axes: Any, reference: xr.DataArray, title: str, prediction: xr.Dataset, labels: xr.Dataset
) -> None:
    """Four panels: the reference field, the prediction, their difference and the uncertainty."""
    name = str(reference.name)
    middle = float(prediction["t"][prediction.sizes["t"] // 2])
    mean, sd = (plane(own, middle) for own in (prediction[name], sd_of(prediction, name)))
    truth = reference.sel({k: mean[k].values for k in reference.dims}, method="nearest")
    limits = colour_limits(truth)
    draw_field(axes[0], truth, title, labels, **limits)
    if prediction.attrs["status"] != "ok":
        for ax in axes[1:]:
            ax.set_axis_off()
        status = f"No prediction: {prediction.attrs['status']}"
        axes[2].text(
            0.5, 0.5, status, ha="center", va="center", transform=axes[2].transAxes, size=12
        )
        return
    error = mean - truth.values
    reach = float(np.nanquantile(np.abs(error), 0.999)) or 1.0
    draw_field(axes[1], mean, "Prediction", labels, **limits)
    draw_field(axes[2], error, "Difference", labels, cmap="RdBu_r", vmin=-reach, vmax=reach)
    top = float(np.quantile(sd.fillna(0), 0.999)) or 1.0
    draw_field(axes[3], sd, "Predictive sd", labels, cmap="magma", vmin=0, vmax=top)


def draw_pips(ax: Axes, equation: Record) -> None:
    chosen = {term["name"] for term in equation["terms"]}
    imposed = {term["name"] for term in equation["terms"] if term["is_imposed"]}
    searched = (item for item in equation["pips"].items() if item[0] not in imposed)
    ranked = sorted(searched, key=lambda item: (item[0] not in chosen, -item[1]))
    shown = dict(ranked[: max(SHOWN_TERMS, len(chosen))])
    names, pips = list(shown), list(shown.values())
    bars = ax.barh(names, pips, color=[BLUE if name in chosen else GREY for name in names])
    ax.bar_label(
        bars, [f"{pip:.2f}" if pip > 0.005 else "<0.01" for pip in pips], padding=2, size=8
    )
    keep(ax, "PIP", term=names, x=pips)
    ax.invert_yaxis()
    ax.set(xlim=(0, 1.15), xlabel="posterior inclusion probability")
    ax.set_title(f"{equation['lhs']}: the likeliest {len(names)} of {len(ranked)} terms")


def draw_intervals(ax: Axes, equation: Record) -> None:
    """Coefficients have different units, so each interval is drawn relative to its coefficient."""
    terms = equation["terms"]
    sizes = [np.abs(term.get("varies", term)["mean"]).mean() for term in terms]
    widths = [100 * Z95 * t["sd"] / (size or t["sd"] or 1) for t, size in zip(terms, sizes)]
    rows = np.arange(len(terms))
    ax.errorbar(0 * rows, rows, xerr=widths, fmt="o", color=BLUE, capsize=4)
    estimates = {key: [own[key] for own in terms] for key in ("name", "mean", "sd")}
    keep(ax, "half of the 95% interval", **estimates, x=widths)
    names = [(t["name"] != "1") * f" {t['name']}" + ("varies" in t) * " (average)" for t in terms]
    numbers = [with_uncertainty(t["mean"], t["sd"]) for t in terms]
    ax.set_yticks(rows, [number + name for number, name in zip(numbers, names)])
    ax.xaxis.set_major_locator(MaxNLocator(5, symmetric=True))
    ax.set(ylim=(max(len(terms), 1) - 0.5, -0.5), xlabel="per cent of the coefficient")
    ax.set_title("95% intervals" if terms else "No terms were selected")


def draw_residuals(ax: Axes, residual: Any) -> None:
    """If equation and error model hold, the values are independent standard normals."""
    reach = max(4.0, float(np.abs(residual).max()))
    bins = min(2 * round(len(residual) ** 0.5), MOST_BINS)
    density, edges = np.histogram(residual, bins, range=(-reach, reach), density=True)
    ax.stairs(density, edges, fill=True, color=BLUE, label="residual")
    z = np.linspace(-4, 4, 200)
    ax.plot(z, normal := np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=ORANGE, label="expected")
    keep(ax, "residual", x=(edges[1:] + edges[:-1]) / 2, y=density)
    keep(ax, "expected", x=z, y=normal)
    ax.set(xlabel="whitened residual", ylabel="density", title="What the equation leaves")
    ax.legend()


def residual_panel(residual: Any) -> Panel:
    draw = partial(draw_residuals, residual=residual)
    return "The whitened residual against a standard normal", draw


def draw_panels(figure: Figure, panels: Sequence[Panel]) -> None:
    """Two in a row."""
    rows = (len(panels) + 1) // 2
    figure.set_size_inches(10, 3.2 * rows)
    for number, (_, draw) in enumerate(panels, start=1):
        draw(figure.add_subplot(rows, 2, number))


def parameter_panel(view: Record) -> Panel:
    terms = [own | {"name": f"= {own['name']}"} for own in view["parameters"]]
    return "95% intervals of the unknowns", partial(draw_intervals, equation={"terms": terms})


def term_panels(equation: Record) -> list[Panel]:
    """Of the terms that were searched for. An equation that was stated whole has none."""
    if not is_searched(equation):
        return []
    found = equation | {"terms": searched_terms(equation)}
    return [
        ("Inclusion probabilities", partial(draw_pips, equation=equation)),
        ("95% intervals of the terms", partial(draw_intervals, equation=found)),
    ]


def _draw_correlations(names: Sequence[str], matrix: np.ndarray, ax: Axes) -> None:
    """Each pair once, below the diagonal."""
    shown = np.where(np.tri(len(names), k=-1), matrix, np.nan)[1:, :-1]
    mesh = ax.pcolormesh(shown, cmap="RdBu_r", vmin=-1, vmax=1, edgecolors="white")
    middles, labels = np.arange(len(shown)) + 0.5, [printable(own)[:24] for own in names]
    is_crowded = max(map(len, labels)) * len(shown) > LETTERS_ACROSS
    ax.set_xticks(middles, labels[:-1], rotation=90 * is_crowded)
    ax.set_yticks(middles, labels[1:])
    for i, j in np.argwhere(np.isfinite(shown)) if len(names) <= MOST_LABELLED else ():
        colour, text = "white" if abs(shown[i, j]) > 0.6 else "black", f"{shown[i, j]:.2f}"
        ax.text(j + 0.5, i + 0.5, text, ha="center", va="center", color=colour, size=8)
    ax.invert_yaxis()
    ax.spines[:].set_visible(False)
    ax.set_title("Posterior correlations")
    ax.figure.colorbar(mesh, ticks=[-1, 0, 1])
    keep(ax, "correlation", x=names, y=names, matrix=matrix)


def correlation_panels(view: Record) -> list[Panel]:
    """One pair needs no figure, since the text gives its correlation."""
    names, matrix = view["correlations"]["names"], view["correlations"]["matrix"]
    draw = partial(_draw_correlations, names, matrix)
    return [("Correlations between the unknowns", draw)] * (len(names) > 2)
