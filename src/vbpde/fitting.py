"""The stages of `fit`, and the one rule that chooses how a law is scored.

The weak form is fastest where samples are dense and the law is linear in its unknowns. It is also
the only way for three space axes, for a flow, and for a law that ends in '+ ...'. Every other law
is solved and compared with the samples. Movies have a rule of their own, in `movies.py`.
"""

import json
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, notes_of
from vbpde.data.refusals import REFUSED, check_made, nothing
from vbpde.dictionary import build_dictionary, with_known_numbers
from vbpde.differentiate import differentiate
from vbpde.equations.candidates import build_catalogue
from vbpde.equations.flows import PRESSURE, Flow
from vbpde.errors import DataError
from vbpde.infer import vb_infer
from vbpde.laws.formulas import find
from vbpde.laws.slips import slips
from vbpde.laws.statements import Statements, read_statements, split_statements
from vbpde.laws.stored import law_of, with_time
from vbpde.movies import check_solvable, keeps_weak_form
from vbpde.numerics.threads import single_threaded
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, PaperSettings
from vbpde.terms.algebra import TIME

LOG = logging.getLogger("vbpde")

# A field is dense with more places and frames than these, and a time series with more samples.
FEW_PLACES, FEW_FRAMES, SHORT_SERIES = 32, 12, 60_000


def is_dense(run: xr.Dataset) -> bool:
    counts = [len(np.unique(run[axis].values)) for axis in axes_of(run)]
    if len(counts) == 2:
        return counts[0] > FEW_FRAMES and counts[1] > FEW_PLACES
    return len(counts) > 2 or (counts[0] > SHORT_SERIES and not is_scattered(run))


@dataclass(frozen=True)
class StatedLaw:
    """A user's statements about some runs, and what they know of the instrument."""

    texts: Sequence[str]
    statements: Statements
    fields: Sequence[str]
    axes: Sequence[str]  # the data's, and that of a lone sensor's place
    known: Sequence[str]  # the numbers of the runs that the law takes as given
    instrument: Mapping[str, float]
    warnings: Sequence[str]
    is_flow: bool = False

    @classmethod
    def of(
        cls,
        runs: Sequence[xr.Dataset],
        texts: Sequence[str],
        instrument: Mapping[str, float],
        velocity: Sequence[str] = (),
    ) -> "StatedLaw":
        """A name is a known number if the runs give it values that differ."""
        texts, fields, axes = split_statements(texts), fields_of(runs[0]), axes_of(runs[0])
        held = {
            k: v
            for k, v in constants_of(runs[0]).items()
            if all(k in constants_of(r) for r in runs)
        }
        placed = [name for name in held if re.search(rf"[_∂d(]{name}+\b|Δ|∇", " ".join(texts))]
        axes += [name for name in placed if name in "xyzr" and axes == [TIME]][:1]
        is_flow = bool(velocity and Flow.of(velocity, fields, axes))
        statements = read_statements(texts, [*fields, *[PRESSURE] * is_flow], with_time(axes))
        written = find(
            "symbol", *(side for e in statements.equalities for side in (e.left, e.right))
        )
        known = [
            name
            for name in held
            if len({constants_of(run)[name] for run in runs}) > 1
            and name not in axes
            and name in (node.label for node in written)
        ]
        warnings = list(slips(statements, known, held))
        return cls(texts, statements, fields, axes, known, instrument, warnings, is_flow)

    @property
    def equations(self) -> list[str]:
        """The statements in the plain spelling of the weak form."""
        return [str(own) for own in self.statements.equalities]

    @property
    def stored(self) -> dict[str, list[str]]:
        """What is needed to read the law again."""
        named = {"statements": self.texts, "fields": self.fields, "axes": self.axes}
        return {key: list(own) for key, own in (named | {"known": self.known}).items()}

    @property
    def needs_weak_form(self) -> bool:
        is_open = any(own.is_open for own in self.statements.equalities)
        return len(self.axes) > 3 or self.is_flow or is_open

    def check_weak_form(self, runs: Sequence[xr.Dataset], dictionary: DictionarySettings) -> None:
        """Raise the reason why the weak form cannot take the statements, if it cannot."""
        if TIME not in self.axes:
            raise DataError(
                "`fit` searches no dictionary for steady data. Write out every term, without "
                "'+ ...' or a dictionary's settings, or use `discover` with --force-term."
            )
        others = [own for own in self.statements.equalities if own.axis] + self.statements.beliefs
        if others or self.instrument:
            raise DataError(
                "Starts, edges, bounds, priors and an instrument's errors can be stated only for "
                "a time series or up to two space axes, and not for a flow or beside '+ ...'. "
                "Remove them."
            )
        numbers = [n for n in constants_of(runs[0]) if all(n in constants_of(run) for run in runs)]
        settings = with_known_numbers(dictionary, runs, self.equations)
        build_catalogue(self.fields, axes_of(runs[0]), settings, "weak", self.equations, numbers)

    def _movies_suit_weak_form(self, runs: Sequence[xr.Dataset]) -> bool:
        """Given that the weak form can take the statements."""
        try:
            check_solvable(law := law_of(self.stored), runs)
            return keeps_weak_form(law, runs)
        except DataError:
            return True

    def suits_weak_form(self, runs: Sequence[xr.Dataset], dictionary: DictionarySettings) -> bool:
        has_mixed = any(
            TIME in node.axes and set(node.axes) != {TIME}
            for own in self.statements.equalities
            for node in find("field", own.right)
        )
        try:
            self.check_weak_form(runs, dictionary)
        except DataError:
            if self.needs_weak_form or any(vars(dictionary).values()):
                raise
            return False
        if len(self.axes) == 3 and not self.needs_weak_form:
            return self._movies_suit_weak_form(runs)
        has_surface = any(
            len(call.parts) > 1
            for own in self.statements.equalities
            for call in find("call", own.right)
        )
        return self.needs_weak_form or has_mixed or has_surface or all(map(is_dense, runs))


def prepare(run: xr.Dataset) -> xr.Dataset:
    """The smooth copy that the weak form needs or, if the run allows none, the reason."""
    try:
        return differentiate(run)
    except DataError as error:
        return nothing(run, str(error))


def _dictionaries(
    given: StatedLaw, prepared: Sequence[xr.Dataset], dictionary: DictionarySettings
) -> list[xr.Dataset]:
    check_made(prepared)
    settings = with_known_numbers(dictionary, prepared, given.equations)
    return [build_dictionary(run, settings, given.equations) for run in prepared]


def dictionaries_for(
    given: StatedLaw,
    runs: Sequence[xr.Dataset],
    prepared: Sequence[xr.Dataset],
    dictionary: DictionarySettings,
) -> list[xr.Dataset]:
    """The weak form's dictionaries, or a stand-in if the law is to be solved."""
    if not given.suits_weak_form(runs, dictionary):
        return [nothing(runs[0], "The law is solved against the samples.")]
    try:
        return _dictionaries(given, prepared, dictionary)
    except DataError as error:
        if given.needs_weak_form or len(given.axes) > 2:
            raise
        return [nothing(runs[0], str(error))]


@single_threaded
def solve(given: StatedLaw, runs: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Observe, propose, score and decide. Returns the posterior, and a dataset for each run."""
    # Numba is slow to import, and the weak form does without it.
    from vbpde.decide.modes import best_modes
    from vbpde.observe.faults import without_faults
    from vbpde.solving import pose

    LOG.info("Solving the law against the samples")
    law = law_of(stated := given.stored)
    runs = [without_faults(run, list(law.readings)) for run in runs]
    notes = [*(note for run in runs for note in notes_of(run)), *given.warnings]
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        posed = pose(law, runs, given.known, given.instrument)
        return posed.result(best_modes(posed.search(posed.model), posed.climb), runs, stated, notes)


def _by_weak_form(
    given: StatedLaw, dictionaries: Sequence[xr.Dataset], inference: InferenceSettings
) -> xr.Dataset:
    posterior = vb_infer(dictionaries, inference, PaperSettings())
    return posterior.assign_attrs(warnings=json.dumps([*given.warnings, *notes_of(posterior)]))


def infer(
    given: StatedLaw,
    runs: Sequence[xr.Dataset],
    dictionaries: Sequence[xr.Dataset],
    inference: InferenceSettings,
) -> list[xr.Dataset]:
    """The posterior, followed by its runs unless those are the ones that were prepared.

    A law that cannot be solved, since it blows up, is judged by the weak form if that can take it.
    """
    if REFUSED not in dictionaries[0].attrs:
        return [_by_weak_form(given, dictionaries, inference)]
    try:
        return solve(given, runs)
    except DataError as error:
        try:
            given.check_weak_form(runs, DictionarySettings())
            prepared = list(map(prepare, runs))
            dictionaries = _dictionaries(given, prepared, DictionarySettings())
            return [_by_weak_form(given, dictionaries, inference), *prepared]
        except DataError:
            raise error from None
