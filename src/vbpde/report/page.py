"""The self-contained HTML report. Each panel is an image of its own, so a phone stacks them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from vbpde import __version__
from vbpde.data.fields import SAMPLE, axes_of, constants_of, fields_of, is_scattered
from vbpde.laws.law import Law
from vbpde.laws.stored import is_solved, law_of, solved_parts
from vbpde.report import maps, panels, series
from vbpde.report.comparison import Comparison, measured
from vbpde.report.exhibits import Exhibits
from vbpde.report.folder import EXHIBITS
from vbpde.report.origin import origin_of
from vbpde.report.panels import Panel
from vbpde.report.record import Record
from vbpde.report.solved import panels as solved
from vbpde.report.solved.maps import plane_panels
from vbpde.report.tables import tables_of
from vbpde.report.templates import render
from vbpde.report.variation import variation_panels
from vbpde.report.view import to_view

STEADY_ERRORS = ("sensor offset", "background", "steady source")


def _equation_panels(equation: Record, residual: np.ndarray) -> Iterator[Panel]:
    yield from panels.term_panels(equation)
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
        return {"name": name, "panels": list(drawing.data_panels(measured(run, name), run))}
    errors = (error for equation in view["equations"] for error in equation["errors"])
    offsets = any(error["kind"] in STEADY_ERRORS and error["field"] == name for error in errors)
    comparison = Comparison(run, name, prediction, offsets)
    return {
        "name": name,
        "panels": list(drawing.comparison_panels(comparison, run)),
        "difference": float(np.sqrt((comparison.difference**2).mean())),
        "spread": float(comparison.data.std()),
        "offsets_removed": comparison.offsets_removed,
    }


def _vorticity(run: xr.Dataset, prediction: xr.Dataset, view: Record) -> list[Panel]:
    flow, is_ok = view["flow"], prediction.attrs["status"] == "ok"
    is_predicted = flow and is_ok and flow.velocity[0] in fields_of(prediction)
    return list(maps.vorticity_panels(flow, run, prediction) if is_predicted else ())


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
                "panels": list(
                    plane_panels(run, index, name, law.space)
                    if len(law.space) > 1
                    else solved.field_panels(run, index, name, law.space, curve)
                ),
            }
        )
    hidden = [name for name in law.orders if name not in law.readings and is_ok and not law.forcing]
    unmeasured = [solved.unmeasured_panel(prediction, name, run) for name in hidden]
    return {
        "fields": fields,
        "unmeasured": unmeasured,
        "stretches": run.sizes.get("stretch", 1),
        "side": run.attrs.get("cell_side", 1),
    }


def _solved_values(
    posterior: xr.Dataset,
    view: Record,
    runs: Sequence[xr.Dataset],
    predictions: Sequence[xr.Dataset],
) -> dict[str, Any]:
    law = law_of(solved_parts(posterior))
    return {
        "is_forced": bool(law.forcing),
        "has_errors": bool(law.space) and not law.is_steady,
        "is_steady": law.is_steady,
        "term_panels": [panel for own in view["equations"] for panel in panels.term_panels(own)],
        "sensor_panels": list(solved.sensor_panels(view, posterior)),
        "residual_panels": [panels.residual_panel(posterior["residual"].values[0])],
        "runs": [_solved_run(*pair, law) for pair in zip(runs, predictions, strict=True)],
    }


def _weak_values(
    posterior: xr.Dataset,
    view: Record,
    runs: Sequence[xr.Dataset],
    predictions: Sequence[xr.Dataset],
) -> dict[str, Any]:
    pairs = zip(view["equations"], posterior["residual"].values)
    return {
        "has_space": len(axes_of(posterior)) > 1,
        "equation_panels": {own["lhs"]: list(_equation_panels(own, left)) for own, left in pairs},
        "runs": [
            {
                "sampling": _sampling(run),
                "scattered": is_scattered(run),
                "prediction": prediction.attrs,
                "fields": [_field(run, name, prediction, view) for name in fields_of(run)],
                "vorticity": _vorticity(run, prediction, view),
            }
            for run, prediction in zip(runs, predictions, strict=True)
        ],
    }


def report_html(
    posterior: xr.Dataset,
    runs: Sequence[xr.Dataset],
    predictions: Sequence[xr.Dataset],
    title: str,
    exhibits: Exhibits,
) -> str:
    """`runs` are the smoothed data, each with its prediction.

    The template draws the panels as it comes to them, and `exhibits` gains their files.
    """
    view = to_view(posterior)
    for name, rows in tables_of(view).items():
        exhibits.table(name, rows)
    values = _solved_values if is_solved(posterior) else _weak_values
    return render(
        "fit.html" if is_solved(posterior) else "report.html",
        title=title,
        version=__version__,
        origin=origin_of(posterior),
        folder=EXHIBITS,
        exhibits=exhibits,
        view=view,
        unknown_panels=[*variation_panels(view, posterior), *panels.correlation_panels(view)],
        **values(posterior, view, runs, predictions),
    )
