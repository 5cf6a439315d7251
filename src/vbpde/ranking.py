"""`rank`: the probability of each of several stated laws, and the rule for how they are scored.

All laws of one question are scored the same way. That is the weak form if it can take them all,
and `fit` would use it for each or some law cannot be solved. Otherwise they are all solved.
"""

import json
import logging
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from vbpde import fitting
from vbpde.compare.parameters import worst_verdict
from vbpde.data import storage
from vbpde.data.fields import notes_of
from vbpde.data.refusals import check_made
from vbpde.data.standard import check_poolable, standardize, with_same_fields
from vbpde.dictionary import build_dictionary, with_known_numbers
from vbpde.errors import DataError, suggest
from vbpde.fitting import StatedLaw
from vbpde.laws.formulas import find
from vbpde.laws.stored import SOLVED, law_of
from vbpde.movies import check_solvable
from vbpde.numerics.threads import single_threaded
from vbpde.report.record import to_json
from vbpde.report.text import printable
from vbpde.result import Result
from vbpde.rivalry.contrast import advice, contrasts
from vbpde.rivalry.weak import Coefficients, with_all_terms
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, encode
from vbpde.settings.validation import listed, validate
from vbpde.workflow.paths import folder_names

LOG = logging.getLogger("vbpde")

RECORD, LAWS = "ranking.json", "laws"  # what is written: a file, and a folder for the results
DECISIVE = 20.0  # odds that settle the question; a law within them is a rival
WIDTH = 96  # of the terminal's text


@dataclass(frozen=True)
class Entry:
    """One law. `fitted` is its posterior and runs, and `failure` says why it has no evidence."""

    fitted: Sequence[xr.Dataset] = ()
    log_evidence: float = -math.inf
    failure: str = ""


class Ranking(Mapping[str, Result]):
    """The `Result` of each law by its name, likeliest first. Get one from `rank`."""

    def __init__(self, entries: Mapping[str, Entry], method: str) -> None:
        self._entries = dict(sorted(entries.items(), key=lambda own: -own[1].log_evidence))
        self._results = {
            name: Result(own.fitted[0], own.fitted[1:])
            for name, own in self._entries.items()
            if own.fitted
        }
        laws = list(self._laws())
        self._record = {
            "format_version": storage.FORMAT_VERSION,
            "method": method,
            "laws": laws,
            "conclusion": _conclusion(laws),
            "rivals": list(self._rivals(laws)),
        }

    def _laws(self) -> Iterator[dict[str, Any]]:
        total = np.logaddexp.reduce([own.log_evidence for own in self._entries.values()])
        for name, own in self._entries.items():
            verdict, reason = "inadequate", own.failure
            if not own.failure:
                verdict, reason = worst_verdict(own.fitted[0])
            is_scored = math.isfinite(own.log_evidence)
            yield {
                "name": name,
                "probability": math.exp(own.log_evidence - total) if is_scored else 0.0,
                "log_evidence": own.log_evidence if is_scored else None,
                "verdict": verdict,
                "reason": reason,
            }

    def _rivals(self, laws: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        best = self._entries[laws[0]["name"]].fitted
        for own in _close(laws) if laws[0]["verdict"] != "inadequate" else ():
            points = contrasts(best, self._entries[own["name"]].fitted)
            names = [laws[0]["name"], own["name"]]
            yield {"laws": names, "differences": points, "advice": advice(points, len(best) - 1)}

    def __getitem__(self, name: str) -> Result:
        if name not in self._entries:
            raise KeyError(f"No law is called '{name}'. {suggest(name, self._entries)}")
        if name not in self._results:
            raise DataError(f"The law '{name}' has no result. {self._entries[name].failure}")
        return self._results[name]

    def __contains__(self, name: object) -> bool:
        return name in self._results

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_dict(self) -> dict[str, Any]:
        """What `vbpde rank --json` prints."""
        return json.loads(to_json(self._record))

    def __repr__(self) -> str:
        record = self.to_dict()
        rows = [["law", "probability", "log evidence", "verdict"]]
        for own in record["laws"]:
            evidence = "" if own["log_evidence"] is None else f"{own['log_evidence']:.1f}"
            rows.append(
                [printable(own["name"]), f"{own['probability']:.3f}", evidence, own["verdict"]]
            )
        widths = [max(map(len, column)) for column in zip(*rows)]
        table = "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        texts = [record["conclusion"]]
        texts += [f"{' and '.join(own['laws'])}: {own['advice']}" for own in record["rivals"]]
        texts += [
            f"{own['name']} is {own['verdict']}. {own['reason']}"
            for own in record["laws"]
            if own["verdict"] != "identified"
        ]
        filled = (textwrap.fill(printable(own), WIDTH, subsequent_indent="  ") for own in texts)
        return "\n\n".join([table, *filled])

    def write(self, folder: storage.PathLike, title: str = "") -> None:
        """Write ranking.json, and each law's result and report into a folder under laws/."""
        folders = folder_names({name: name for name in self._entries})
        for name, result in self.items():
            result.write(Path(folder, LAWS, folders[name]), ": ".join(filter(None, [title, name])))
        storage.write_text(Path(folder, RECORD), to_json(self._record))


def _close(laws: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return [own for own in laws[1:] if DECISIVE * own["probability"] > laws[0]["probability"]]


def _conclusion(laws: Sequence[dict[str, Any]]) -> str:
    best, close = laws[0], " or ".join(own["name"] for own in _close(laws))
    if all(own["verdict"] == "inadequate" for own in laws):
        return (
            "Every law is inadequate: none of them describes the data. The probabilities say only "
            "which is the least wrong."
        )
    if best["verdict"] == "inadequate":
        return f"{best['name']} fits best, but it is inadequate, so do not rely on its lead."
    if len(laws) == 1:
        return f"{best['name']} is the only law, so its probability says nothing."
    if close:
        return f"{best['name']} is the likeliest, but the data do not rule out {close}."
    return f"{best['name']} leads each other law by odds of over {DECISIVE:.0f} to 1."


@contextmanager
def _within(name: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"In the law '{name}': {error}") from None


def _weak_form_refusal(laws: Mapping[str, StatedLaw], runs: Sequence[xr.Dataset]) -> str:
    """Why the weak form cannot rank these laws, or '' if it can."""
    for name, given in laws.items():
        try:
            given.check_weak_form(runs, DictionarySettings())
        except DataError as error:
            return f"it cannot take '{name}'. {error}"
        if find("call", *(own.right for own in given.statements.equalities)):
            return f"it ranks no unknown function, as '{name}' has. Give that a form."
    lefts = {frozenset(own.left for own in given.statements.equalities) for given in laws.values()}
    return "it needs laws with the same left sides. Give them those." * (len(lefts) > 1)


def _solving_refusal(laws: Mapping[str, StatedLaw], runs: Sequence[xr.Dataset]) -> str:
    for name, given in laws.items():
        try:
            law = law_of(given.stored)
            if len(law.space) > 2:
                raise DataError("A law is solved along at most two space axes.")
            if len(law.space) == 2 and not law.is_steady:
                check_solvable(law, runs)
        except DataError as error:
            return f"In the law '{name}': {error}"
    return ""


def _weak_fit(
    given: StatedLaw, runs: Sequence[xr.Dataset], prepared: Sequence[xr.Dataset]
) -> list[xr.Dataset]:
    check_made(prepared)
    settings = with_known_numbers(DictionarySettings(), prepared, given.equations)
    dictionaries = [build_dictionary(run, settings, given.equations) for run in prepared]
    return [*fitting.infer(given, runs, dictionaries, InferenceSettings()), *prepared]


def _by_weak_form(laws: Mapping[str, StatedLaw], runs: Sequence[xr.Dataset]) -> dict[str, Entry]:
    LOG.info("Measuring the noise and smoothing")
    prepared, entries = [fitting.prepare(run) for run in runs], {}
    whole = StatedLaw.of(runs, with_all_terms(list(laws.values())), {})
    coefficients = Coefficients.of(_weak_fit(whole, runs, prepared)[0])
    for name, given in laws.items():
        LOG.info("Fitting %s", name)
        entries[name] = Entry(_weak_fit(given, runs, prepared), coefficients.log_evidence(given))
    return entries


def _unsolved(given: StatedLaw, runs: Sequence[xr.Dataset], failure: str) -> Entry:
    """It has no evidence. As in `fit`, the weak form gives its result where it can."""
    with suppress(DataError):
        given.check_weak_form(runs, DictionarySettings())
        return Entry(_weak_fit(given, runs, list(map(fitting.prepare, runs))), failure=failure)
    return Entry(failure=failure)


@single_threaded
def _by_solving(laws: Mapping[str, StatedLaw], runs: Sequence[xr.Dataset]) -> dict[str, Entry]:
    # Numba is slow to import, and the weak form does without it.
    from vbpde.decide.modes import best_modes
    from vbpde.observe.faults import without_faults
    from vbpde.rivalry.evidence import shared_evidences
    from vbpde.rivalry.screening import screened
    from vbpde.solving import pose

    read = {name: list(law_of(given.stored).readings) for name, given in laws.items()}
    (first, fields), *_ = read.items()
    for name in (name for name, own in read.items() if set(own) != set(fields)):
        raise DataError(
            f"'{first}' explains {', '.join(fields)}, but '{name}' explains {', '.join(read[name])}"
            ". Laws can be ranked only on the same samples, so give each an equation for the same "
            "measured fields."
        )
    cleaned, posed, cases, entries = [without_faults(run, fields) for run in runs], {}, {}, {}
    for name, given in laws.items():
        with _within(name):
            posed[name] = pose(law_of(given.stored), cleaned, given.known, given.instrument)
    for name, own in posed.items():
        LOG.info("Solving %s against the samples", name)
        try:
            is_line = len(own.model.law.space) == 1 and not own.model.law.is_steady
            cases[name] = best_modes(own.search(own.model), screened if is_line else own.climb)
        except DataError as error:
            entries[name] = _unsolved(laws[name], runs, str(error))
    LOG.info("Comparing the laws")
    evidences = shared_evidences([case.score.mode for case in cases.values()]) if cases else []
    for (name, case), evidence in zip(cases.items(), evidences):
        notes = [*(note for run in cleaned for note in notes_of(run)), *laws[name].warnings]
        fitted = posed[name].result(case, cleaned, laws[name].stored, notes)
        modes = [own.log_evidence - case.score.log_evidence for own in (case.score, *case.rivals)]
        entries[name] = Entry(fitted, evidence + float(logsumexp(modes)))
    return {name: entries[name] for name in laws}


def _with_settings(entry: Entry, given: StatedLaw) -> Entry:
    named = {"instrument": given.instrument} if given.instrument else {}
    settings = encode(method="weak", equations=given.texts, **named)
    posterior = [own.assign_attrs(settings=settings) for own in entry.fitted[:1]]
    return replace(entry, fitted=[*posterior, *entry.fitted[1:]])


def rank(
    data: Any,
    laws: Mapping[str, str | Sequence[str]],
    *,
    instrument: Mapping[str, float] | None = None,
) -> Ranking:
    """Fit several laws to `data`, and give the probability of each.

    The laws are equally likely beforehand. A law with more unknowns must fit better to win.

    Args:
        data: as for `discover`.
        laws: each law's statements by its name, as in {"Fick": "u_t = D*u_xx", ...}. They are
            written as for `fit`, and must all explain the same measured fields.
        instrument: the standard deviations of errors that are known, as for `fit`.

    Returns:
        A mapping from each name to its `Result`, likeliest first. Its `to_dict()` lists the
        probabilities, and says what would tell the leading laws apart.

    Raises:
        DataError: the data or a law cannot be used. The message says what to change.
    """
    if not isinstance(laws, Mapping) or not laws:
        raise DataError(
            "Give the laws by name, as in {'Fick': 'u_t = D*u_xx', 'loss': 'u_t = D*u_xx - k*u'}."
        )
    texts = validate(dict[str, tuple[str, ...]], {k: listed(v) for k, v in laws.items()}, "laws")
    stated = validate(dict[str, float], {} if instrument is None else instrument, "instrument")
    runs = [standardize(run) for run in (data if isinstance(data, list | tuple) else [data])]
    if not runs:
        raise DataError("The list of runs is empty. Give at least one.")
    check_poolable(runs := with_same_fields(runs))
    given = {}
    for name, own in texts.items():
        with _within(name):
            given[name] = StatedLaw.of(runs, own, stated)
            if any(equation.is_open for equation in given[name].statements.equalities):
                raise DataError("A law that ends in '+ ...' is no one law. Write out every term.")
    no_weak_form, no_solving = _weak_form_refusal(given, runs), _solving_refusal(given, runs)
    if no_weak_form and no_solving:
        raise DataError(f"{no_solving} The weak form could serve instead, but {no_weak_form}")
    entries = None
    suited = (own.suits_weak_form(runs, DictionarySettings()) for own in given.values())
    if not no_weak_form and (no_solving or all(suited)):
        with suppress(*([] if no_solving else [DataError])):  # solving asks less of the samples
            entries = _by_weak_form(given, runs)
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        method, entries = ("weak", entries) if entries else (SOLVED, _by_solving(given, runs))
    return Ranking({k: _with_settings(own, given[k]) for k, own in entries.items()}, method)
