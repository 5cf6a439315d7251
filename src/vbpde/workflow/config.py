"""config.yaml as settings, checked before any job runs."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from vbpde.equations.candidates import build_catalogue
from vbpde.equations.systems import parse_system
from vbpde.errors import DataError, suggest
from vbpde.settings.definitions import (
    BaselineSettings,
    DictionarySettings,
    InferenceSettings,
    Method,
    PaperSettings,
    PointwiseSettings,
    PredictionSettings,
    ReadSettings,
    Settings,
    System,
    setting,
)
from vbpde.settings.validation import listed, validate
from vbpde.terms.algebra import TIME
from vbpde.workflow.paths import expanded

NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]*"  # names become folders
CONFIG_VERSION = 1


@dataclass(frozen=True)
class PaperTuning(Settings):
    """The `paper` method's settings from one noise level up."""

    from_noise: float = setting(0.0, "The lowest noise level that this entry applies to", ge=0)
    time_order: Literal[1, 2] | None = setting(None, "Replaces the dictionary's, for this method")
    differentiate: PointwiseSettings = setting(PointwiseSettings(), "Windows and degree")
    infer: PaperSettings = setting(PaperSettings(), "STRidge start and hyperparameters")


@dataclass(frozen=True)
class Definition(Settings):
    """A system that `systems` may list."""

    simulation: System = field(metadata={"description": "What to solve; discovery never sees it"})
    dictionary: DictionarySettings = setting(DictionarySettings(), "The candidate terms")
    paper: tuple[PaperTuning, ...] = setting((), "The paper method's settings, by noise level")


@dataclass(frozen=True)
class Dataset(Settings):
    """A user's data."""

    path: tuple[str, ...] = field(
        metadata={
            "description": "A file or a folder, several runs, or the slices of a stack",
            "min_length": 1,
        }
    )
    read: ReadSettings = setting(ReadSettings(), "What the file does not say about itself")
    equations: tuple[str, ...] = setting(
        (), "Statements of a law to fit, in place of discovering it"
    )
    instrument: dict[str, float] = setting({}, "The known sizes of the instrument's errors")
    dictionary: DictionarySettings = setting(DictionarySettings(), "The candidate terms")
    methods: tuple[Method, ...] = setting((), "By default weak alone, if `methods` lists it")
    paper: tuple[PaperTuning, ...] = setting((), "The paper method's settings, as one entry")
    each: bool = setting(False, "Analyse every file of `path` on its own")
    laws: dict[str, tuple[str, ...]] = setting({}, "The statements of rival laws to rank, by name")
    validate: tuple[str, ...] = setting((), "Files of further runs to check the result on")


@dataclass(frozen=True)
class Config(Settings):
    """The whole of config.yaml."""

    format_version: int = setting(CONFIG_VERSION, "Version of this layout", ge=1, le=CONFIG_VERSION)
    results_dir: str = setting("results", "Where everything is written", min_length=1)
    systems: tuple[str, ...] = setting((), "The entries of `definitions` to run")
    noise_levels: tuple[float, ...] = setting(
        (0.0,), "Fractions of the clean field's standard deviation", min_length=1
    )
    seeds: tuple[int, ...] = setting((0,), "One noise draw for each", min_length=1)
    methods: tuple[Method, ...] = setting(("weak",), "weak, paper or both", min_length=1)
    datasets: dict[str, Dataset] = setting({}, "Users' files, by name")
    inference: InferenceSettings = setting(InferenceSettings(), "What counts as selected")
    baseline: BaselineSettings = setting(BaselineSettings(), "The baselines' threshold search")
    predicted_noise: float = setting(0.01, "Predict at the noise level nearest to this", ge=0)
    prediction: PredictionSettings = setting(PredictionSettings(), "How equations are integrated")
    definitions: dict[str, Definition] = setting({}, "The systems that can be simulated")


def _datasets(raw: Any) -> Any:
    """Accept a bare path for an entry, and a list of entries named by `name` or by their file."""

    def entry(value: Any) -> dict[str, Any]:
        given = dict(value) if isinstance(value, Mapping) else {"path": value}
        if isinstance(read := given.get("read"), Mapping) and "columns" in read:
            given["read"] = {**read, "columns": listed(read["columns"])}
        if isinstance(laws := given.get("laws"), Mapping):
            given["laws"] = {name: listed(own) for name, own in laws.items()}
        lists = ("path", "equations", "validate")
        return given | {key: listed(given[key]) for key in lists if key in given}

    if isinstance(raw, Mapping):
        return {name: entry(value) for name, value in raw.items()}
    if not isinstance(listed(raw), list | tuple):
        return raw
    named = {}
    for item in map(entry, listed(raw)):
        stem = Path(str(next(iter(item.get("path") or ()), "data"))).stem
        name = item.pop("name", re.sub(r"[^A-Za-z0-9_.-]+", "_", stem).lstrip("_.-") or "data")
        if name in named:
            raise DataError(f"Two datasets are called '{name}'. Give each a `name`.")
        named[name] = item
    return named


@contextmanager
def _within(key: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"In '{key}': {error}") from None


def _check_dataset(dataset: Dataset) -> None:
    for key in ("equations", "laws", "each") if "paper" in dataset.methods else ():
        if getattr(dataset, key):
            raise DataError(f"only the weak method takes `{key}`. Remove paper from its `methods`.")
    if dataset.each and (dataset.laws or dataset.validate):
        raise DataError("`each` does not go with `laws` or `validate`. Make two data sets.")
    if dataset.laws and dataset.validate and not dataset.equations:
        raise DataError("`laws` give no one result to `validate`. State that law in `equations`.")


def load_config(raw: Mapping[str, Any]) -> Config:
    config = validate(Config, {**raw, "datasets": _datasets(raw.get("datasets"))})
    for key in ("systems", "noise_levels", "seeds", "methods"):
        values = getattr(config, key)
        if len(set(values)) < len(values):
            raise DataError(f"'{key}' lists a value twice. Remove one.")
        if key in ("noise_levels", "seeds") and min(values) < 0:
            raise DataError(f"'{key}' cannot hold {min(values)}. Give values from 0 up.")
    for name in (*config.definitions, *config.datasets):
        if not re.fullmatch(NAME, name):
            raise DataError(
                f"The name '{name}' becomes a folder. Use only letters, digits, _ . and -."
            )
    for name, dataset in config.datasets.items():
        with _within(f"datasets.{name}"):
            _check_dataset(dataset)
    if re.search(r"[{}]", config.results_dir):
        raise DataError("'results_dir' cannot hold braces, which Snakemake reads as wildcards.")
    for name in config.systems:
        if name not in config.definitions:
            raise DataError(
                f"'systems' lists '{name}', which has no definition. "
                f"{suggest(name, config.definitions)}"
            )
        definition = config.definitions[name]
        with _within(f"definitions.{name}"):
            parsed = parse_system(definition.simulation)
            build_catalogue(
                parsed.fields, [TIME, *parsed.space_axes], definition.dictionary, "weak"
            )
    datasets = {
        name: replace(own, path=tuple(expanded(own.path)), validate=tuple(expanded(own.validate)))
        for name, own in config.datasets.items()
    }
    return replace(config, datasets=datasets)
