"""What `discover` and `fit` return."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from vbpde.data import storage
from vbpde.data.arguments import as_times, on_grid
from vbpde.data.fields import axes_of
from vbpde.data.matching import matched_inputs
from vbpde.data.ranges import with_ranges
from vbpde.equations.answers import Z95
from vbpde.errors import DataError
from vbpde.laws.stored import is_solved, is_stated
from vbpde.report.folder import save_result, write_folder
from vbpde.report.latex import to_latex
from vbpde.report.record import to_record
from vbpde.report.solved import notation
from vbpde.report.terminal import format_view
from vbpde.report.view import to_view
from vbpde.settings.definitions import Boundary, PredictionSettings
from vbpde.settings.validation import listed, validate

if TYPE_CHECKING:
    import sympy
    from matplotlib.figure import Figure


class Parameter(NamedTuple):
    """An estimate, with its 95% interval from `low` to `high`, which may be skewed."""

    mean: float
    sd: float
    low: float
    high: float
    unit: str


class Result:
    """Equations with their posterior. Get one from `discover`, `fit` or `Result.load`.

    Attributes:
        posterior: PIPs, coefficients, their covariance and the verdicts, as an xarray Dataset.
    """

    def __init__(self, posterior: xr.Dataset, runs: Sequence[xr.Dataset]) -> None:
        self.posterior, self._runs = posterior, runs

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every number that was estimated, by name. For a function, that is its average.

        Those are the unknowns of `fit`, and the scales within discovered terms. The coefficient of
        a discovered term goes by the term's name, such as "u_xx", or by "v_t: u_xx" if there are
        several equations.
        """
        record = self.to_dict()
        found = [*record["parameters"], *self._coefficients(record)]
        return {own["name"]: Parameter(*(own[key] for key in Parameter._fields)) for own in found}

    def _coefficients(self, record: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """Of the terms that were searched for, unless one is fixed or has a name of its own."""
        named = {(own["mean"], own["sd"]) for own in record["parameters"]}
        for equation in record["equations"]:
            is_searched = len(equation["pips"]) > len(equation["terms"])
            is_discovered = not is_stated(self.posterior) and "equations" not in self._settings
            prefix = f"{equation['lhs']}: " * (len(record["equations"]) > 1)
            for term in equation["terms"] if is_searched or is_discovered else ():
                mean, sd = term["mean"], term["sd"]
                if sd and named.isdisjoint({(mean, sd), (-mean, sd)}):
                    ends = {"low": mean - Z95 * sd, "high": mean + Z95 * sd}
                    yield term | ends | {"name": prefix + term["name"]}

    @property
    def _settings(self) -> dict[str, Any]:
        return json.loads(self.posterior.attrs.get("settings", "{}"))

    def to_dict(self) -> dict[str, Any]:
        """What `vbpde discover --json` prints."""
        return to_record(self.posterior)

    def to_latex(self) -> str:
        """The equations for math mode, without delimiters."""
        return to_latex(to_view(self.posterior))

    def to_sympy(self) -> "list[sympy.Eq]":
        """One `sympy.Eq` for each equation, with the coefficients' posterior means.

        A field is an undefined function of the axes, such as `u(t, x)`, and so is a coefficient
        that varies. Axes and known numbers are plain symbols.
        """
        view = to_view(self.posterior)
        if view["law"]:
            return notation.to_sympy(
                view["law"], {p["name"]: p["mean"] for p in view["parameters"]}
            )
        from vbpde.report.symbolic import to_sympy

        return to_sympy(view, axes_of(self.posterior))

    def __repr__(self) -> str:
        return format_view(to_view(self.posterior))

    def _repr_html_(self) -> str:
        from vbpde.report.templates import render

        return render("summary.html", view=to_view(self.posterior))

    def save(self, path: storage.PathLike) -> None:
        """Write the whole result, with the smoothed data that `predict` needs, as NetCDF."""
        save_result(self.posterior, self._runs, path)

    @classmethod
    def load(cls, path: storage.PathLike) -> "Result":
        """Read what `save`, `--output` or the workflow wrote."""
        posterior, *runs = storage.restore(path)
        if "pip" not in posterior:
            raise DataError(f"'{path}' holds no result. Load a result.nc or a posterior.nc.")
        return cls(posterior if "ranges" in posterior.attrs else with_ranges(posterior, runs), runs)

    def plot(self) -> "Figure":
        """Draw the intervals, the inclusion probabilities of searched terms, and what varies."""
        from matplotlib import pyplot

        from vbpde.report.panels import (
            STYLE,
            draw_panels,
            parameter_panel,
            residual_panel,
            term_panels,
        )
        from vbpde.report.solved.panels import sensor_panels
        from vbpde.report.variation import variation_panels

        view = to_view(self.posterior)
        panels = [panel for equation in view["equations"] for panel in term_panels(equation)]
        if view["statements"]:
            residual = self.posterior["residual"].values[0]
            panels += [parameter_panel(view), residual_panel(residual[~np.isnan(residual)])]
            panels += sensor_panels(view, self.posterior)
        with pyplot.rc_context(STYLE):
            figure = pyplot.figure(layout="constrained")
            draw_panels(figure, [*panels, *variation_panels(view, self.posterior)])
        return figure

    def write(self, folder: storage.PathLike, title: str = "") -> None:
        """Write result.nc, result.json and report.html into `folder`, as `--output` does.

        The subfolder report_files gets the report's figures as SVG, and its numbers as CSV.
        """
        from vbpde.prediction import predict_for_report

        runs = self._runs or [self._run(0)]  # that says why there are none
        predictions = [predict_for_report(self.posterior, runs, k) for k in range(len(runs))]
        is_fitted = is_stated(self.posterior) or self._settings.get("equations")
        title = title or ("Fitted law" if is_fitted else "Discovered equation")
        write_folder(Path(folder), self.posterior, runs, predictions, title)

    def predict(
        self,
        start: Any = None,
        times: Any = None,
        *,
        boundary: Boundary | Literal["data"] | None = None,
        draws: int = PredictionSettings.draws,
        time_limit: float = PredictionSettings.time_limit,
        run: int = 0,
        inputs: Any = None,
        edges: str | Sequence[str] = (),
    ) -> xr.Dataset:
        """Simulate the equations, and draws from their posterior, on the data's grid.

        Args:
            start: the fields at `times[0]`: a number, array or DataArray, or a mapping to them.
                `u_t` may be given for a second-order equation, and is otherwise zero. By default
                the simulation starts from the data's smoothed first frame.
            times: ascending numbers in the data's unit, or durations. By default the data's times.
            boundary: "data" makes the edges follow the data, and is the default without `start`.
                "dirichlet" holds them fixed, and is the default with one, except for edges that a
                fitted law states. Or "periodic", "neumann".
            draws: posterior draws behind the standard deviation.
            time_limit: seconds after which to give up.
            run: which of several pooled runs gives the grid, start and edges.
            inputs: new values of the law's inputs and known numbers, as a Dataset or a mapping
                from names to DataArrays or numbers. Their times are then the default `times`.
            edges: statements such as "u(x=0) = q" or "u_x(x=50) = -h*u". Each replaces the
                condition on its field at its side, and may hold inputs and the law's unknowns.

        Returns:
            The mean `u` and standard deviation `u_sd` of each field, and for a measured field the
            standard deviation `u_reading_sd` of a reading, which adds the noise, the instrument's
            errors, what the law misses and any random forcing. If the equation blows up or
            is ill-posed they are NaN, `attrs["status"]` is not "ok", and a warning says why.
            A warning also says if the start or the mean leaves the range that the data cover.
        """
        from vbpde.prediction import Scenario, predict

        settings = validate(PredictionSettings, {"draws": draws, "time_limit": time_limit})
        kind = boundary or ("data" if start is None else "dirichlet")
        kind = validate(Literal[Boundary, "data"], kind, "boundary")  # type: ignore[arg-type]
        if start is not None and boundary is None and is_solved(self.posterior):
            kind = "stated"  # type: ignore[assignment]
        if start is not None and kind == "data":
            raise DataError("A new start cannot have the data's edges. Choose another boundary.")
        scenario = Scenario(
            None if start is None else self._on_grid(start, self._run(run)),
            None if times is None else as_times(times, self._run(run)),
            kind,
            run,
            {} if inputs is None else matched_inputs(inputs, self._run(run)),
            validate(tuple[str, ...], listed(edges), "edges"),
        )
        prediction = predict(self.posterior, self._run(run), settings, scenario)
        if prediction.attrs["message"]:
            warnings.warn(prediction.attrs["message"], stacklevel=2)
        return prediction

    def validate(self, run: Any) -> xr.Dataset:
        """Check the law on a run that it was not fitted to.

        The law's unknowns keep their values. Only the run's start is estimated, and any edge that
        the law does not state.

        Args:
            run: a DataArray or Dataset with the same fields, inputs and units as the fitted data.

        Returns:
            On that run's samples, what `predict` gives, and the expected reading `u_reading`. That
            differs from `u` where the run shares sensors whose errors the fit has measured. The
            attribute `error` is the rms of the samples less `u_reading`, over their standard
            deviation. `in_band` is the share of them within the 95% band of a reading.
        """
        from vbpde.validating import validate_run

        self._run(0)  # that says why there are none
        validation = validate_run(self.posterior, self._runs, run)
        if validation.attrs["message"]:
            warnings.warn(validation.attrs["message"], stacklevel=2)
        return validation

    def _run(self, index: int) -> xr.Dataset:
        if not 0 <= index < len(self._runs):
            raise DataError(
                f"This result holds the data of {len(self._runs)} runs, so there is no run "
                f"{index}. A workflow's posterior.nc holds none; a result.nc holds them all."
            )
        return self._runs[index]

    def _on_grid(self, start: Any, run: xr.Dataset) -> dict[str, np.ndarray]:
        if not isinstance(start, Mapping):
            start = {str(self.posterior["equation"].values[0]).rpartition("_")[0]: start}
        shape = [run.sizes[f"{axis}_sample"] for axis in axes_of(run)[1:]]
        given = {str(name): on_grid(values, run) for name, values in start.items()}
        return {name: own if own.ndim else np.full(shape, own) for name, own in given.items()}
