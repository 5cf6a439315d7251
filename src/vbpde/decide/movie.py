"""A fitted movie as datasets: the posterior, and for each run its cells and its clips."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of
from vbpde.data.ranges import with_ranges
from vbpde.decide.answer import drawn_lanes, fitted_run, posterior_of
from vbpde.decide.checks import Case
from vbpde.decide.estimates import Record
from vbpde.score.movies.model import MovieModel


def movie_result(
    case: Case, data: Sequence[xr.Dataset], stated: Record, warnings: Sequence[str]
) -> list[xr.Dataset]:
    """The posterior, and then the runs. `region` marks the pixels that any frame holds."""
    model, lanes, runs = case.score.mode.model, drawn_lanes(case), []
    assert isinstance(model, MovieModel)
    dispersion = {key: getattr(model.dispersion, key).tolist() for key in ("centres", "sizes")}
    for index, (movie, own) in enumerate(zip(model.movies, data)):
        clips = {k: clip for k, clip in enumerate(model.clips) if clip.run == index}
        layouts = [
            {"times": clip.times.tolist(), "box": asdict(clip.box), **dispersion}
            for clip in clips.values()
        ]
        present = [own[name].notnull().values.any(axis=0) for name in model.seen.fields]
        variables = {
            "stretches": ("stretch", [json.dumps(layout) for layout in layouts]),
            "waves": (
                ("wave", "draw"),
                np.concatenate([model.arguments(k, lanes)[1] for k in clips]),
            ),
            "region": ([f"{a}_sample" for a in model.law.space], np.any(present, 0).astype("int8")),
        }
        coords = {f"{axis}_sample": own[axis].values for axis in axes_of(own)}
        coords |= {f"{axis}_cell": at for axis, at in zip(model.law.space, movie.centres)}
        run = fitted_run(case, index, lanes, own).assign_attrs(cell_side=movie.side)
        runs.append(run.assign_coords(coords).assign(variables))
    return [with_ranges(posterior_of(case, data, stated, warnings, {}), runs), *runs]
