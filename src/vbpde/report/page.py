"""The self-contained HTML report."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from vbpde import __version__
from vbpde.core.fields import axes_of, fields_of
from vbpde.report import panels
from vbpde.report.record import to_record
from vbpde.report.templates import render


def _image(draw: Callable[[Figure], None]) -> str:
    """A figure as a data URI."""
    with matplotlib.rc_context(panels.STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure, buffer = Figure(figsize=(10, 3), layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(buffer, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _residual_image(residual: np.ndarray) -> str | None:
    residual = residual[~np.isnan(residual)]
    if not len(residual):
        return None
    return _image(lambda figure: panels.draw_residuals(figure.subplots(1, 2), residual))


def _prediction_image(run: xr.Dataset, name: str, prediction: xr.Dataset) -> str:
    data = panels.measured(run, name)
    on_cells = prediction.interp(
        {axis: data[axis] for axis in data.dims}, kwargs={"fill_value": None, "bounds_error": False}
    )

    def draw(figure: Figure) -> None:
        figure.set_size_inches(10, 6)
        panels.draw_prediction(figure.subplots(2, 2).ravel(), data, f"Data, {name}", on_cells, run)

    return _image(draw)


def report_html(
    posterior: xr.Dataset, runs: Sequence[xr.Dataset], prediction: xr.Dataset, title: str
) -> str:
    """`runs` are the smoothed data, and `prediction` belongs to the first of them."""
    record = to_record(posterior)
    predicted = fields_of(prediction) if prediction.attrs["status"] == "ok" else []
    return render(
        "report.html",
        title=title,
        version=__version__,
        record=record,
        term_images=[
            _image(partial(panels.draw_terms, equations=[e])) for e in record["equations"]
        ],
        residual_images=[_residual_image(row) for row in posterior["residual"].values],
        runs=[
            {
                "axes": {axis: run[f"{axis}_sample"].values for axis in axes_of(run)},
                "image": _image(partial(panels.draw_data, smoothed=run)),
            }
            for run in runs
        ],
        prediction=prediction.attrs,
        prediction_images=[_prediction_image(runs[0], name, prediction) for name in predicted],
    )
