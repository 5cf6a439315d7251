"""The paper's figures for one system, and the recovery and calibration plots of a study."""

import json
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vbpde.compare.scores import Row, coefficients, coverage, group
from vbpde.compare.tables import algorithm_name, percent
from vbpde.data import storage
from vbpde.data.fields import fields_of
from vbpde.report.panels import BLUE, GREY, ORANGE, STYLE, draw_prediction
from vbpde.terms.algebra import Equation

COLOURS = {"weak": BLUE, "paper": ORANGE}
LINES = {
    "mean_field": ("-.", "D", 1.0),
    "vb": ("-", "o", 2.0),
    "sindy": ("--", "s", 1.0),
    "stridge": (":", "^", 1.0),
}
MOST_LABELS = 60


@contextmanager
def saved_figure(path: storage.PathLike, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(STYLE | {"text.parse_math": True}), storage.atomic(path) as scratch:
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(scratch, dpi=110)


def _run_of(dataset: xr.Dataset) -> Row:
    return json.loads(dataset.attrs["settings"])


def plot_pips(
    posteriors: Sequence[xr.Dataset], truth: Sequence[Equation], path: storage.PathLike
) -> None:
    """A panel for each noise level, with the methods side by side and the true terms shaded."""
    runs, true = [], coefficients(truth)
    for posterior in posteriors:
        pips = posterior["pip"].where(posterior["candidate"] == 1).to_series().dropna()
        several = len(truth) > 1
        runs.append(
            _run_of(posterior)
            | {"pips": {f"{e}: {t}" if several else t: p for (e, t), p in pips.items()}}
        )
        runs[-1]["lhs"] = ", ".join(posterior["equation"].values)
    wanted = [f"{e}: {t}" if len(truth) > 1 else t for e, t in true]
    names = list(dict.fromkeys([name for run in runs for name in run["pips"]] + wanted))
    if len(names) > MOST_LABELS:
        peak = {n: (n in wanted) + max(run["pips"].get(n, 0) for run in runs) for n in names}
        kept = sorted(names, key=peak.__getitem__, reverse=True)[:MOST_LABELS]
        names = [name for name in names if name in kept]
    levels = group(runs, "noise")
    with saved_figure(path, 11, 1.4 + 1.35 * len(levels)) as figure:
        axes = figure.subplots(len(levels), squeeze=False)[:, 0]
        for ax, (noise, own) in zip(axes, levels.items()):
            places, width = np.arange(len(names)), 0.8 / len(own)
            for place in map(names.index, wanted):
                ax.axvspan(place - 0.5, place + 0.5, color="#d9f0d3", linewidth=0)
            for index, run in enumerate(own):
                heights = np.array([run["pips"].get(name, 0) for name in names])
                shown = (heights > 1e-3) | (places == 0)
                offset = (index - (len(own) - 1) / 2) * width
                ax.bar(
                    places[shown] + offset,
                    heights[shown],
                    width,
                    color=COLOURS[run["method"]],
                    label=f"{run['method']} ({run['lhs']})",
                )
            ax.set(
                xticks=[],
                yticks=[0, 0.5, 1],
                ylim=(0, 1.35),
                xlim=(-0.6, len(names) - 0.4),
                ylabel=f"PIP, {percent(noise)} noise",
            )
            ax.legend(loc="upper right", fontsize=8, ncols=2)
        axes[-1].set_xticks(range(len(names)), names, rotation=90, size=8)
        figure.suptitle(
            f"{runs[0]['system']}: inclusion probability of each term (true terms shaded)"
        )


def _draw_against_noise(
    ax: Axes, rows: Sequence[Row], measure: Callable[[list[Row]], float]
) -> None:
    levels = sorted(group(rows, "noise"))
    for (method, algorithm), runs in group(rows, "method", "algorithm").items():
        by_noise, (style, marker, width) = group(runs, "noise"), LINES[algorithm]
        ax.plot(
            [levels.index(noise) for noise in sorted(by_noise)],
            [measure(by_noise[noise]) for noise in sorted(by_noise)],
            linestyle=style,
            marker=marker,
            linewidth=width,
            fillstyle="full" if algorithm == "vb" else "none",
            color=COLOURS[method],
            label=f"{method}, {algorithm_name(method, algorithm)}",
        )
    ax.set_xticks(range(len(levels)), map(percent, levels))
    ax.set_xlabel("noise")
    ax.grid(alpha=0.3)


def plot_errors(rows: Sequence[Row], path: storage.PathLike) -> None:
    with saved_figure(path, 7, 4) as figure:
        ax = figure.subplots()
        _draw_against_noise(
            ax,
            rows,
            lambda runs: max(statistics.median(r["coefficient_error"] for r in runs), 1e-16),
        )
        ax.set(
            yscale="log", ylabel="coefficient error (median over seeds)", title=rows[0]["system"]
        )
        figure.legend(loc="outside right center")


def plot_fields(
    clean: xr.Dataset, predictions: Sequence[xr.Dataset], path: storage.PathLike
) -> None:
    """A row for each method and field: truth, prediction, their difference and the uncertainty."""
    lines = [(p, name) for p in predictions for name in fields_of(p)]
    with saved_figure(path, 14, 0.4 + 2.9 * len(lines)) as figure:
        for part, (prediction, name) in zip(
            figure.subfigures(len(lines), squeeze=False)[:, 0], lines
        ):
            run = _run_of(prediction)
            part.suptitle(
                f"{run['system']}, {name}: {run['method']} method at {percent(run['noise'])} noise",
                weight="bold",
            )
            draw_prediction(part.subplots(1, 4), clean[name], "Truth", prediction, clean)


def plot_recovery(rows: Sequence[Row], path: storage.PathLike) -> None:
    systems = group(rows, "system")
    across = min(len(systems), 3 if len(systems) in (5, 6, 9) else 4)
    down = math.ceil(len(systems) / across)
    with saved_figure(path, max(3.2 * across, 6.5), 0.8 + 2.4 * down) as figure:
        axes = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for ax, (system, own) in zip(axes, systems.items()):
            _draw_against_noise(ax, own, lambda runs: statistics.fmean(r["exact"] for r in runs))
            ax.set(title=system, ylim=(-0.05, 1.05))
        for ax in axes[len(systems) :]:
            ax.set_axis_off()
        figure.supylabel("share of runs with exactly the true terms", size=10)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)


def plot_calibration(rows: Sequence[Row], path: storage.PathLike) -> None:
    """How often intervals hold the truth, over the noisy runs that found the true terms."""
    scored = [row for row in rows if row.get("z_scores") and row["noise"] > 0]
    stated = np.linspace(0, 0.995, 100)
    widths = [statistics.NormalDist().inv_cdf((1 + p) / 2) for p in stated]
    with saved_figure(path, 9, 4) as figure:
        left, right = figure.subplots(1, 2)
        left.plot([0, 1], [0, 1], color=GREY, linewidth=1, label="calibrated")
        right.axhline(0.95, color=GREY, linewidth=1)
        levels = sorted(group(scored, "noise"))
        for method, runs in group(scored, "method").items():
            count = sum(len(run["z_scores"]) for run in runs)
            left.plot(
                stated,
                [coverage(runs, z) for z in widths],
                color=COLOURS[method],
                label=f"{method} ({count} coefficients)",
            )
            by_noise = dict(sorted(group(runs, "noise").items()))
            right.plot(
                [*map(levels.index, by_noise)],
                [*map(coverage, by_noise.values())],
                "o-",
                color=COLOURS[method],
            )
        left.set(
            xlabel="stated probability of the interval",
            ylabel="share that hold the truth",
            title="All noise levels",
        )
        left.legend()
        right.set_xticks(range(len(levels)), map(percent, levels))
        right.set(
            xlabel="noise",
            ylabel="share that hold the truth",
            title="95% intervals",
            ylim=(-0.03, 1.03),
        )
