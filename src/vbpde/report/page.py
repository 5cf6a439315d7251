"""The self-contained HTML report. Each panel is an image of its own, so a phone stacks them."""

import base64
import io
import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from vbpde import __version__
from vbpde.data.fields import SAMPLE, axes_of, constants_of, fields_of, is_scattered
from vbpde.laws.law import Law
from vbpde.laws.stored import is_solved, law_of, solved_parts
from vbpde.report import maps, panels, series
from vbpde.report.comparison import Comparison, measured
from vbpde.report.panels import Panel
from vbpde.report.record import Record
from vbpde.report.solved import panels as solved
from vbpde.report.solved.maps import plane_panels
from vbpde.report.templates import render
from vbpde.report.variation import variation_panels
from vbpde.report.view import to_view

PANEL_INCHES = (4.6, 3.1)
STEADY_ERRORS = ("sensor offset", "background", "steady source")


def _images(drawn: Iterable[Panel]) -> list[dict[str, str]]:
    """Each panel's description, and its picture as a data URI."""
    images = []
    with matplotlib.rc_context(panels.STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        for description, draw in drawn:
            figure, buffer = Figure(figsize=PANEL_INCHES, layout="constrained"), io.BytesIO()
            draw(figure.subplots())
            figure.savefig(buffer, format="png", dpi=140)
            source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
            images.append({"alt": description, "src": source})
    return images


def _equation_panels(equation: Record, residual: np.ndarray) -> Iterator[Panel]:
    pips, intervals = panels.term_panels(equation)
    yield from [pips, intervals] if len(equation["pips"]) > len(equation["terms"]) else [intervals]
    if len(residual := residual[~np.isnan(residual)]):
        yield panels.residual_panel(residual)


def _sampling(run: xr.Dataset) -> str:
    parts = [f"{run.sizes[SAMPLE]} scattered samples"] if is_scattered(run) else []
    for axis in axes_of(run):
        values = run[f"{axis}_sample"].values
        count = "runs" if is_scattered(run) else f"has {len(values)} samples"
        parts.append(f"{axis} {count} from {values[0]:.5g} to {values[-1]:.5g}")
    parts += [f"{name} is {value:.5g}" for name, value in constants_of(run).items()]
    return "; ".join(parts)


def _field(run: xr.Dataset, name: str, prediction: xr.Dataset, view: Record) -> dict[str, Any]:
    drawing = maps if len(axes_of(run)) > 1 else series
    if prediction.attrs["status"] != "ok" or name not in fields_of(prediction):
        return {"name": name, "images": _images(drawing.data_panels(measured(run, name), run))}
    errors = (error for equation in view["equations"] for error in equation["errors"])
    offsets = any(error["kind"] in STEADY_ERRORS and error["field"] == name for error in errors)
    comparison = Comparison(run, name, prediction, offsets)
    return {
        "name": name,
        "images": _images(drawing.comparison_panels(comparison, run)),
        "difference": float(np.sqrt((comparison.difference**2).mean())),
        "spread": float(comparison.data.std()),
        "offsets_removed": comparison.offsets_removed,
    }


def _vorticity(run: xr.Dataset, prediction: xr.Dataset, view: Record) -> list[dict[str, str]]:
    flow, is_ok = view["flow"], prediction.attrs["status"] == "ok"
    is_predicted = flow and is_ok and flow.velocity[0] in fields_of(prediction)
    return _images(maps.vorticity_panels(flow, run, prediction) if is_predicted else ())


def _solved_run(run: xr.Dataset, prediction: xr.Dataset, law: Law) -> dict[str, Any]:
    fields, is_ok = [], prediction.attrs["status"] == "ok"
    curve = prediction if is_ok and not law.space and not law.forcing else None
    for index, name in enumerate(law.readings):
        own = solved.readings_of(run, index)
        if not own["values"].size:
            continue
        fields.append(
            {
                "name": name,
                "count": len(own["values"]),
                "is_scattered": len(set(own["t"])) * len(set(own["x"])) > 2 * len(own["t"]),
                "difference": float(np.sqrt(np.mean((own["values"] - own["fitted"]) ** 2))),
                "spread": float(own["values"].std()),
                "images": _images(
                    plane_panels(run, index, name, law.space)
                    if len(law.space) > 1
                    else solved.field_panels(run, index, name, law.space, curve)
                ),
            }
        )
    hidden = [name for name in law.orders if name not in law.readings and is_ok and not law.forcing]
    unmeasured = _images(solved.unmeasured_panel(prediction, name, run) for name in hidden)
    return {
        "fields": fields,
        "unmeasured": unmeasured,
        "stretches": run.sizes.get("stretch", 1),
        "side": run.attrs.get("cell_side", 1),
    }


def _solved_html(
    posterior: xr.Dataset,
    view: Record,
    runs: Sequence[xr.Dataset],
    predictions: Sequence[xr.Dataset],
    title: str,
) -> str:
    law, searched = law_of(solved_parts(posterior)), [] if view["law"] else view["equations"]
    return render(
        "fit.html",
        title=title,
        version=__version__,
        view=view,
        is_forced=bool(law.forcing),
        has_errors=bool(law.space) and not law.is_steady,
        is_steady=law.is_steady,
        variation_images=_images(variation_panels(view, posterior)),
        term_images=_images(p for own in searched for p in panels.term_panels(own)),
        sensor_images=_images(solved.sensor_panels(view, posterior)),
        residual_images=_images([panels.residual_panel(posterior["residual"].values[0])]),
        runs=[_solved_run(*pair, law) for pair in zip(runs, predictions, strict=True)],
    )


def report_html(
    posterior: xr.Dataset, runs: Sequence[xr.Dataset], predictions: Sequence[xr.Dataset], title: str
) -> str:
    """`runs` are the smoothed data, each with its prediction."""
    view, residuals = to_view(posterior), posterior["residual"].values
    if is_solved(posterior):
        return _solved_html(posterior, view, runs, predictions, title)
    return render(
        "report.html",
        title=title,
        version=__version__,
        view=view,
        has_space=len(axes_of(posterior)) > 1,
        named=json.loads(posterior.attrs.get("settings", "{}")).get("equations", []),
        variation_images=_images(variation_panels(view, posterior)),
        equation_images=[
            _images(_equation_panels(*pair)) for pair in zip(view["equations"], residuals)
        ],
        runs=[
            {
                "sampling": _sampling(run),
                "scattered": is_scattered(run),
                "prediction": prediction.attrs,
                "fields": [_field(run, name, prediction, view) for name in fields_of(run)],
                "vorticity": _vorticity(run, prediction, view),
            }
            for run, prediction in zip(runs, predictions, strict=True)
        ],
    )
