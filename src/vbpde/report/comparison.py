"""One field's data beside its prediction, at the same places."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from vbpde.data.fields import SAMPLE, axes_of, is_scattered, sd_of
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME

TRACES = 3
TRACE_SAMPLES = 60  # scattered samples that are shown beside one line
READINGS_PER_SENSOR = 4  # with fewer, removing each sensor's mean would remove the difference


@dataclass(frozen=True)
class Trace:
    """Data and prediction along one axis, with the others held at `place`."""

    place: dict[str, float]
    points: Array
    data: Array
    mean: xr.DataArray
    sd: xr.DataArray


def measured(smoothed: xr.Dataset, name: str) -> xr.DataArray:
    """A field's scattered samples, or its data on the working grid, blank in any hole."""
    if is_scattered(smoothed):
        places = zip(axes_of(smoothed), smoothed["positions"].values.T)
        readings = smoothed["readings"].sel(field=name).values
        coords = {axis: (SAMPLE, own) for axis, own in places}
        return xr.DataArray(readings, coords, SAMPLE, name).dropna(SAMPLE)
    values = smoothed["observed"].sel(field=name, drop=True).rename(name)
    return values.where(smoothed["hole"] == 0) if "hole" in smoothed else values


def _sensor_means(difference: xr.DataArray, space: list[str]) -> xr.DataArray | None:
    if SAMPLE not in difference.dims:
        return difference.fillna(0).sum(TIME) / np.maximum(difference.count(TIME), 1)
    places = np.transpose([difference[axis].values for axis in space])
    sensors = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    if len(sensors) < READINGS_PER_SENSOR * (sensors.max() + 1):
        return None
    return difference.copy(data=(np.bincount(sensors, difference) / np.bincount(sensors))[sensors])


class Comparison:
    """With `offsets`, each sensor's mean difference from the prediction is taken off its data."""

    def __init__(self, run: xr.Dataset, name: str, prediction: xr.Dataset, offsets: bool) -> None:
        self.axes, self.data = axes_of(run), measured(run, name)
        self.on_grid = xr.Dataset({"mean": prediction[name], "sd": sd_of(prediction, name)})
        if not is_scattered(run) and prediction.sizes[TIME] < len(self.data):
            self.data = self.data.interp(
                {TIME: prediction[TIME].clip(*run[TIME].values[[0, -1]]).values}
            )
        predicted = self._at({axis: self.data[axis] for axis in self.axes})
        self.mean, self.sd = (self.data.copy(data=predicted[key].values) for key in ("mean", "sd"))
        if len(self.axes) > 2:  # a movie's mask may be an obstacle, where no equation holds
            self.mean, self.sd = (own.where(self.data.notnull()) for own in (self.mean, self.sd))
        means = _sensor_means(self.difference, self.axes[1:]) if offsets else None
        self.offsets_removed = means is not None
        self.data = self.data if means is None else self.data - means

    def _at(self, places: dict[str, xr.DataArray]) -> xr.Dataset:
        inside = {
            a: own.variable.clip(*self.on_grid[a].values[[0, -1]]) for a, own in places.items()
        }
        return self.on_grid.interp(inside)

    @property
    def difference(self) -> xr.DataArray:
        return self.data - self.mean

    def traces(self, axis: str) -> list[Trace]:
        """Along `axis`, at a few inner places, since the start and the edges follow the data."""
        others = [other for other in self.axes if other != axis]
        shares = np.arange(1, TRACES + 1) / (TRACES + (axis == TIME))
        traces = {}
        for share in shares:
            moved = {a: share if a == others[0] else 0.5 for a in others}
            place = {
                a: float(np.quantile(self.data[a], q, method="nearest")) for a, q in moved.items()
            }
            trace = (self._near if SAMPLE in self.data.dims else self._along)(axis, place)
            traces[str(trace.place)] = trace
        return list(traces.values())

    def _along(self, axis: str, place: dict[str, float]) -> Trace:
        data, mean, sd = (values.sel(place) for values in (self.data, self.mean, self.sd))
        return Trace(place, data[axis].values, data.values, mean, sd)

    def _near(self, axis: str, wanted: dict[str, float]) -> Trace:
        """Samples near a line move onto it, each keeping its difference from the prediction."""

        def distances(place: dict[str, float]) -> Array:
            own = {a: self.data[a].values for a in place}
            return np.sum(
                [((own[a] - at) / np.ptp(own[a])) ** 2 for a, at in place.items()], axis=0
            )

        anchor = self.data[distances(wanted).argmin()]
        place = {a: float(anchor[a]) for a in wanted}
        away = distances(place)
        count = int((away == 0).sum())
        near = np.argsort(away)[: count if count >= READINGS_PER_SENSOR else TRACE_SAMPLES]
        line, points = self._at({a: anchor[a] for a in place}), self.data[axis].values[near]
        data = np.interp(points, line[axis], line["mean"]) + self.difference.values[near]
        return Trace(place, points, data, line["mean"], line["sd"])
