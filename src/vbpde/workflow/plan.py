"""Which jobs a config asks for, and the settings that each one gets.

A case is one data set: `systems/NAME/noise_LEVEL/seed_SEED` or `datasets/NAME`. Settings go to jobs
as JSON text, which Snakemake can compare between runs and hash for its cache.
"""

import dataclasses
import math
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from vbpde.errors import DataError, suggest
from vbpde.settings.definitions import encode
from vbpde.workflow.config import Config, Dataset, Definition, PaperTuning
from vbpde.workflow.inputs import files_of
from vbpde.workflow.paths import folders_of

OF_FIT = ("max_derivative", "max_power", "add_terms", "exclude_terms")  # of a dictionary


def level_name(noise: float) -> str:
    return repr(float(noise)).removesuffix(".0")


def file_megabytes(files: Sequence[str]) -> float:
    """Roughly the size of the fields in these files, which may be packed or compressed."""
    return 4 * sum(map(os.path.getsize, files)) / 1e6


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config

    def cases(self, systems: Sequence[str], seeds: Sequence[int] | None = None) -> list[str]:
        return [
            f"systems/{system}/noise_{level_name(noise)}/seed_{seed}"
            for system in systems
            for noise in self.config.noise_levels
            for seed in seeds or self.config.seeds
        ]

    def predicted_case(self, system: str) -> str:
        config = self.config
        noise = min(config.noise_levels, key=lambda level: abs(level - config.predicted_noise))
        return f"systems/{system}/noise_{level_name(noise)}/seed_{config.seeds[0]}"

    def dataset_methods(self, name: str) -> Sequence[str]:
        everywhere, own = self.config.methods, self.config.datasets[name]
        return own.methods or (["weak"] if "weak" in everywhere or own.equations else everywhere)

    def dataset_fits(self, name: str) -> list[str]:
        """The baselines select terms, so they have no part in fitting a named equation."""
        return ["posterior.nc"] + ([] if self.config.datasets[name].equations else ["baseline.nc"])

    def dataset_targets(self, name: str) -> list[str]:
        """The last files that are made of a data set, within its folder."""
        own, methods = self.config.datasets[name], self.dataset_methods(name)
        if own.each:
            return ["parameters.csv"]
        files = ["report.html", *["validation.json"] * bool(own.validate)]
        single = ["summary.csv", *(f"{method}/{file}" for method in methods for file in files)]
        return ["ranking.json"] * bool(own.laws) + single * bool(own.equations or not own.laws)

    @cached_property
    def members(self) -> dict[str, dict[str, str]]:
        """For each data set with `each`, its files by the names of their folders."""
        return {
            name: {folder: path for path, folder in folders_of(own.path).items()}
            for name, own in self.config.datasets.items()
            if own.each
        }

    def member_files(self, name: str, member: str) -> list[str]:
        return files_of([self.members[name][member]], self.config.datasets[name].read)

    def member_settings(self, name: str, member: str) -> str:
        """With the arguments of `fit` or `discover`."""
        own = self.config.datasets[name]
        options = dataclasses.asdict(own.dictionary) | dataclasses.asdict(self.config.inference)
        if own.equations:
            options = {key: options[key] for key in OF_FIT} | {"equations": own.equations}
        options["instrument"] = own.instrument
        return encode(path=self.members[name][member], read=own.read, options=options)

    def validation_files(self, name: str) -> list[str]:
        return files_of(self.config.datasets[name].validate, self.config.datasets[name].read)

    def is_fitted(self, case: str) -> bool:
        return bool(getattr(self.entry(case), "equations", ()))

    def may_be_solved(self, case: str) -> bool:
        """Simulated systems are dense fields, but a user's data may be anything."""
        return isinstance(self.entry(case), Dataset)

    def script(self, stage: str, case: str) -> str:
        """A stage has a script of its own for a law that is named."""
        return f"{stage}_for_fit" if self.is_fitted(case) else stage

    def entry(self, case: str) -> Definition | Dataset:
        kind, name, *_ = case.split("/")
        entries: Any = self.config.definitions if kind == "systems" else self.config.datasets
        if name not in entries:
            raise DataError(f"The config has no entry '{name}'. {suggest(name, entries)}")
        return entries[name]

    def identity(self, case: str) -> dict[str, Any]:
        """The name, noise level and seed of a case, as summary.csv gives them."""
        _, name, *rest = case.split("/")
        noise, seed = (part.partition("_")[2] for part in rest) if rest else (None, None)
        return {"system": name, "noise": noise and float(noise), "seed": seed and int(seed)}

    def _tuning(self, case: str) -> PaperTuning:
        noise = self.identity(case)["noise"] or 0.0
        reached = [tuning for tuning in self.entry(case).paper if tuning.from_noise <= noise]
        return max(reached, key=lambda tuning: tuning.from_noise, default=PaperTuning())

    def stage_settings(self, stage: str, case: str, method: str) -> str:
        """What tells jobs apart, and only the settings that `stage` uses, for exact reruns."""
        config, paper = self.config, method == "paper"
        dictionary, tuning = self.entry(case).dictionary, self._tuning(case)
        if paper and tuning.time_order:
            dictionary = dataclasses.replace(dictionary, time_order=tuning.time_order)
        equations = getattr(self.entry(case), "equations", ())
        instrument = getattr(self.entry(case), "instrument", {})
        stated = {"instrument": instrument} if instrument else {}
        named = {"equations": equations, **stated} if equations else {}
        for_solving = {"dictionary": dictionary, **stated} if self.may_be_solved(case) else {}
        used: dict[str, dict[str, Any]] = {
            "differentiate": {"dictionary": dictionary, "pointwise": tuning.differentiate}
            if paper
            else {},
            "build_dictionary": {"dictionary": dictionary, **named},
            "vb_infer": {"inference": config.inference, **named}
            | ({"paper": tuning.infer, "dictionary": dictionary} if paper else for_solving),
            "sindy_baseline": {"baseline": config.baseline},
            "predict": {"prediction": config.prediction},
        }
        return encode(**self.identity(case), method=method, **used[stage])

    def truths(self, systems: Sequence[str]) -> str:
        """The true equations, for `compare` and the plots alone."""
        return encode(**{name: self.config.definitions[name].simulation for name in systems})

    def files(self, case: str) -> list[str]:
        """The existing files that a data set is read from."""
        entry = self.entry(case)
        return files_of(entry.path, entry.read) if isinstance(entry, Dataset) else []

    def megabytes(self, case: str) -> float:
        """The size of a case's fields, known before any file exists, as grouped jobs need."""
        entry = self.entry(case)
        if isinstance(entry, Dataset):
            return file_megabytes(self.files(case))
        system = entry.simulation
        samples = math.prod(count for _, _, count in system.grid.values())
        return 8 * samples * (len(system.equations) + len(system.inputs)) / 1e6
