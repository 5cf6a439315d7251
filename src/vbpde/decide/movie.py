"""A fitted movie as datasets: the posterior, and for each run its cells and its clips."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of
from vbpde.data.ranges import with_ranges
from vbpde.decide.answer import drawn_lanes, fitted_run, posterior_of
from vbpde.decide.checks import Case
from vbpde.decide.estimates import Record
from vbpde.forward.clip import Clip
from vbpde.forward.nonlinear_clip import NonlinearClip
from vbpde.observe.movie import TOO_FINE
from vbpde.score.movies.model import MovieModel


def _layout(clip: Clip) -> Record:
    """What is needed to solve a clip again."""
    layout: Record = {"times": clip.times.tolist(), "box": asdict(clip.box)}
    layout |= {key: getattr(clip.dispersion, key).tolist() for key in ("centres", "sizes")}
    if isinstance(clip, NonlinearClip):
        layout |= {"widths": clip.widths.tolist(), "ranges": clip.ranges, "pace": clip.pace}
        layout |= {"typical": clip.dispersion.typical}
    return layout


def _too_fine(model: MovieModel) -> list[str]:
    share = max(own.unresolved for own in model.movies)
    note = (
        f"Detail of {share:.0%} of the pattern's sd is finer than the solver holds, and counts "
        "as an error of the law. Crop the movie to the part that matters, which resolves more."
    )
    return [note] * bool(share > TOO_FINE)


def _without_repeats(errors: str) -> str:
    """A flicker and a drift of one kind are reported as one error, with the size of their sum."""
    return json.dumps(list({json.dumps(own): own for own in json.loads(errors)}.values()))


def movie_result(
    case: Case,
    data: Sequence[xr.Dataset],
    stated: Record,
    warnings: Sequence[str],
    spelling: Mapping[str, str] | None = None,
) -> list[xr.Dataset]:
    """The posterior, and then the runs. `region` marks the pixels that any frame holds."""
    model, lanes, runs = case.score.mode.model, drawn_lanes(case), []
    assert isinstance(model, MovieModel)
    for index, (movie, own) in enumerate(zip(model.movies, data)):
        clips = {k: clip for k, clip in enumerate(model.clips) if clip.run == index}
        present = [own[name].notnull().values.any(axis=0) for name in model.seen.fields]
        variables = {
            "stretches": ("stretch", [json.dumps(_layout(clip)) for clip in clips.values()]),
            "waves": (
                ("wave", "draw"),
                np.concatenate([model.arguments(k, lanes)[1] for k in clips]),
            ),
            "region": ([f"{a}_sample" for a in model.law.space], np.any(present, 0).astype("int8")),
        }
        coords = {f"{axis}_sample": own[axis].values for axis in axes_of(own)}
        variables |= {f"drive_{k}": (list(coords), own.values) for k, own in movie.drives.items()}
        coords |= {f"{axis}_cell": at for axis, at in zip(model.law.space, movie.centres)}
        run = fitted_run(case, index, lanes, own).assign_attrs(cell_side=movie.side)
        runs.append(run.assign_coords(coords).assign(variables))
    posterior = posterior_of(case, data, stated, [*warnings, *_too_fine(model)], spelling or {})
    posterior["errors"] = "equation", list(map(_without_repeats, posterior["errors"].values))
    return [with_ranges(posterior, runs), *runs]
