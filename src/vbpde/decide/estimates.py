"""The posterior of a solved law in the data's units: unknowns, functions and errors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vbpde.decide.checks import SHOWN, Case
from vbpde.equations.answers import Z95
from vbpde.equations.profiles import RUN
from vbpde.forward.filtering import noise_sd
from vbpde.forward.solver import Solution
from vbpde.forward.system import mode, spelled_out
from vbpde.laws.formulas import Formula, evaluate, find, number, symbol
from vbpde.laws.units import Units
from vbpde.numerics.banded import Array
from vbpde.score.errors import FRAME_KINDS, NEGLIGIBLE, SENSOR_KINDS
from vbpde.score.priors import PADDING
from vbpde.score.rows import STEP

POINTS = 101  # at which an unknown function is reported

Record = dict[str, Any]


@dataclass(frozen=True)
class Estimates:
    """Unknown numbers have the score's intervals. What is derived from them is linearised."""

    case: Case
    units: Units

    @cached_property
    def intervals(self) -> dict[str, Array]:
        """Low end, median, high end and sd. With rival modes, the ends span them all."""
        spanned = {}
        for name, (low, centre, high, sd) in self.case.score.intervals.items():
            ends = [end for own in self.case.rivals for end in own.intervals[name][[0, 2]]]
            least, most = min([low, *ends]), max([high, *ends])
            spanned[name] = np.array([least, centre, most, sd * (most - least) / (high - low or 1)])
            if name in self.case.score.mode.model.law.phases:
                spanned[name][:3] -= 2 * math.pi * round(centre / (2 * math.pi))
        return spanned

    @cached_property
    def numbers(self) -> dict[Formula, Formula]:
        return {symbol(name): number(own[1]) for name, own in self.intervals.items()}

    @cached_property
    def _lanes(self) -> dict[Formula, Array]:
        """The unknowns at their medians, after a small step along each principal axis."""
        score = self.case.score
        model, (_, covariance) = score.mode.model, score.moments
        variances, directions = np.linalg.eigh(covariance[model.unknowns, model.unknowns])
        steps = np.pad(directions * np.sqrt(np.maximum(variances, 0)), ((0, 0), (0, 1)))
        lanes = model.priors.values(score.mode.linear.x[model.unknowns, None] + 100 * STEP * steps)
        for name, (_, centre, _, sd) in self.intervals.items():
            own = lanes[symbol(name)] - lanes[symbol(name)][-1]
            lanes[symbol(name)] = centre + own * (100 * STEP * sd / (np.linalg.norm(own) or 1))
        return lanes

    def spread(self, formula: Formula) -> tuple[Array, Record]:
        """A formula of the unknowns: its mean followed by a root of its variance, and `varies`.

        If it holds unknown functions, the first is that of its average over their argument.
        """
        model, known, calls = self.case.score.mode.model, dict(self._lanes), find("call", formula)
        arguments, over = list(dict.fromkeys(call.parts[0] for call in calls)), dict[str, Array]()
        for place, argument in enumerate(arguments):
            own = [call.label for call in calls if call.parts[0] is argument]
            shape = (-1, *[1] * (len(arguments) - place))
            if argument is symbol(RUN):
                over[RUN] = np.arange(len(runs := range(len(model.seen.runs))))
                for name in own:
                    values = np.array([known[mode(name, run)] for run in runs])
                    known[symbol(name)] = values.reshape(len(runs), *shape[2:], -1)
            else:
                low, high, _ = model.priors.ranges[own[0]]
                pad = (high - low) * PADDING / (1 + 2 * PADDING)
                over[str(argument)] = np.linspace(low + pad, high - pad, POINTS)
                known[argument] = over[str(argument)].reshape(shape)
        values = evaluate(spelled_out(formula, model.law, model.priors.shapes), known)
        values = values + np.zeros(len(model.priors.names) + 1)
        slopes = (values[..., :-1] - values[..., -1:]) / (100 * STEP)
        table = np.nan_to_num(np.concatenate([values[..., -1:], slopes], axis=-1))
        varies = {"over": list(over), "at": [own.tolist() for own in over.values()]}
        varies |= {
            "mean": table[..., 0].tolist(),
            "sd": np.linalg.norm(table[..., 1:], axis=-1).tolist(),
        }
        return table.reshape(-1, table.shape[-1]).mean(axis=0), {"varies": varies} if over else {}

    @cached_property
    def _solution(self) -> Solution:
        return self.case.score.mode.model.solve(0, self.case.score.mode.linear.x[:, None])

    def share(self, term: Formula, top: Formula) -> float | None:
        """A term's rms over that of the rate `top`, along the first stretch's solution."""
        model = self.case.score.mode.model
        if model.law.forcing:  # the rate then has no finite size
            return None
        samples = model.pieces[0].samples.thinned(POINTS * 5)
        sizes = [
            np.linalg.norm(self._solution.read(own, samples.t, samples.x))
            for own in (term, spelled_out(model.law.rates[top], model.law, model.priors.shapes))
        ]
        return float(share) if np.isfinite(share := sizes[0] / sizes[1]) else None

    def parameters(self) -> Iterator[Record]:
        """The `correlations` are those of magnitudes, so they hold for any multiple of an unknown.

        A function enters them by its average.
        """
        law = self.case.score.mode.model.law
        undetermined = {name.partition(" ")[0] for name in self.case.undetermined}
        formulas = {name: symbol(name) for name in law.unknowns}
        formulas |= {k: Formula("call", own, label=k) for k, own in law.functions.items()}
        spreads = {name: self.spread(formula) for name, formula in formulas.items()}
        directions = {
            name: np.sign(row[0]) * row[1:] / (np.linalg.norm(row[1:]) or 1)
            for name, (row, _) in spreads.items()
        }
        for name, ((mean, *root), varies) in spreads.items():
            if name in law.functions:
                sd = float(np.linalg.norm(root))
                low, high = mean - Z95 * sd, mean + Z95 * sd
            else:
                low, mean, high, sd = self.intervals[name]
            numbers = {"mean": mean, "sd": sd, "low": low, "high": high}
            yield {
                "name": name,
                **{key: float(value) for key, value in numbers.items()},
                "unit": self.units.of(formulas[name]),
                **varies,
                "is_undetermined": name in undetermined,
                "correlations": {k: float(directions[name] @ own) for k, own in directions.items()},
            }

    def noise_sd(self, name: str) -> float:
        """The rms of a field's white noise, with the part that follows the signal."""
        linear, seen = self.case.score.mode.linear, self.case.score.mode.model.seen
        if linear.model.law.forcing:
            return float(self.case.values[noise_sd(name)][0])
        k = seen.fields.index(name)
        smooth = self.case.smooth.get(name, [0.0])[0] * seen.moments[k, 1]
        is_stated = "noise" in linear.model.errors.stated
        variance = max(linear.variances(k).mean() - smooth**2 * (not is_stated), 0)
        return math.sqrt(variance * seen.pixels)

    def errors(self) -> Iterator[Record]:
        """The errors beyond white noise that the data show, and those that the user stated."""
        case, mode = self.case, self.case.score.mode
        sizes, seen, kinds = mode.model.errors.sizes, mode.model.seen, (*SENSOR_KINDS, *FRAME_KINDS)
        trials = np.where(np.eye(len(sizes) + 1, len(sizes)), NEGLIGIBLE / 2, mode.sizes)
        gaussian = mode.linear.posterior(trials)
        *without, here = gaussian.squares + gaussian.volume
        for own, deviance in zip(sizes, without):
            if own.kind in kinds and (deviance - here > SHOWN or not own.sd):
                size = case.size(own.kind, own.owner) * own.unit
                if own.sd and len(mode.model.law.space) > 1:  # a camera's drift is part of it
                    lines = seen.lines[:, 0] == seen.fields.index(own.owner)
                    errors = mode.model.line_errors(mode.linear.x)
                    size = errors[lines, FRAME_KINDS.index(own.kind)].std()
                axis = {"axis": mode.model.law.space} if own.kind == "sensor position" else {}
                yield {"kind": own.kind, "field": own.owner, "size": float(size), **axis}
        for name, noise, (_, spread) in zip(seen.fields, mode.linear.noise, seen.moments):
            if name in case.misfits:
                yield {"kind": "misfit", "field": name, "size": case.misfits[name]}
            elif name in case.smooth:
                yield {
                    "kind": "correlated noise",
                    "field": name,
                    "size": case.smooth[name][0] * spread,
                }
            elif noise.share:
                yield {
                    "kind": "proportional noise",
                    "field": name,
                    "size": noise.share * seen.pixels**0.5,
                }
            elif noise.jitter:
                yield {"kind": "frame timing", "field": name, "size": noise.jitter}

    def sensors(self) -> Iterator[Record]:
        model, (mean, covariance) = self.case.score.mode.model, self.case.score.moments
        if not (model.seen.by_sensor and model.errors.patterns):
            return
        means, sds = (model.line_errors(own) for own in (mean, np.sqrt(covariance.diagonal())))
        for (field, _, place), own, sd in zip(model.seen.lines, means, sds):
            errors = {SENSOR_KINDS[k]: {"mean": own[k], "sd": sd[k]} for k in model.errors.patterns}
            where = {model.law.space: place} if model.law.space else {}
            yield {"field": model.seen.fields[int(field)], "place": where, "errors": errors}
