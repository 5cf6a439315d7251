"""Discover the law of steady data, which have no time axis."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of, notes_of
from vbpde.decide.modes import best_modes
from vbpde.decide.steady import Odds, as_discovered, steady_result
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.formulas import Formula, field, symbol, to_text, total
from vbpde.laws.naming import named_terms
from vbpde.laws.parsing import Names, parse_formula
from vbpde.laws.stored import law_of
from vbpde.observe.faults import without_faults
from vbpde.observe.steady import stills_of
from vbpde.propose.steady_terms import Regression, dictionary, order_of, probabilities
from vbpde.score.errors import check_instrument
from vbpde.score.steady import Smooth, SteadyModel, find_steady_mode
from vbpde.settings.definitions import DictionarySettings
from vbpde.terms.algebra import TIME

HIGHEST, MOST_HIGHEST, POWER = 2, 4, 3  # the left side's order by default and at most, and powers


def _odds(
    smooths: Sequence[Smooth], name: str, settings: DictionarySettings, names: dict[Formula, str]
) -> Odds:
    """Of the equations for one field, with each left side. `names` gains every candidate."""
    fields, axes = list(smooths[0].still.values), smooths[0].still.axes
    added, excluded, forced = (
        [parse_formula(text, Names(fields, [TIME, *axes])) for text in texts]
        for texts in (settings.add_terms, settings.exclude_terms, settings.force_terms)
    )

    def spelled(term: Formula) -> str:
        return next(iter(named_terms(term, fields, axes)))

    highest = HIGHEST if settings.max_derivative is None else settings.max_derivative
    highest = min(max([highest, *map(order_of, [*added, *forced])]), MOST_HIGHEST)
    power, estimates = POWER if settings.max_power is None else settings.max_power, []
    for order in range(max([1, *map(order_of, forced)]), highest + 1):
        for top in (field(name, axis * order) for axis in axes):
            offered = [*dictionary(fields, top, axes, power), *added, *forced]
            terms = {
                spelled(own): own for own in offered if order_of(own) <= order and own is not top
            }
            terms = {k: own for k, own in terms.items() if k not in map(spelled, excluded)}
            names |= {own: key for key, own in terms.items()}
            if top not in excluded:
                estimates += Regression(smooths, top, list(terms.values())).search(forced)
    if not estimates:
        raise DataError(
            f"A steady law needs a derivative of order 1 to {MOST_HIGHEST} as its left side. Raise "
            "--max-derivative, or force and exclude fewer terms."
        )
    return probabilities(estimates)


def discover_steady(
    runs: Sequence[xr.Dataset],
    catalogue: Catalogue,
    settings: DictionarySettings,
    instrument: Mapping[str, float],
    least: float,
) -> list[xr.Dataset]:
    """The posterior, and a dataset for each run. `least` is the probability that a law needs."""
    check_instrument(instrument)
    fields, names = fields_of(runs[0]), dict[Formula, str]()
    runs = [without_faults(run, list(catalogue.evolving)) for run in runs]
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        smooths = [Smooth.of(own) for own in stills_of(runs, fields, catalogue.numbers)]
        choices = [_odds(smooths, name, settings, names) for name in catalogue.evolving]
        taken, values, statements = {*fields, *catalogue.numbers}, dict[Formula, float](), []
        spare = (symbol(f"c{k}") for k in range(len(names) * len(fields)) if f"c{k}" not in taken)
        for best, _ in (odds[0] for odds in choices):
            unknowns = dict(zip(best.terms, spare))
            values |= {unknowns[term]: own for term, own in best.terms.items()}
            statements.append(f"{best.top} = {to_text(total(c * t for t, c in unknowns.items()))}")
        stated = {"statements": statements, "fields": fields, "axes": axes_of(runs[0])}
        law = law_of(stated := stated | {"known": list(catalogue.numbers)})
        model = SteadyModel.of_smooths(law, smooths, instrument)
        case = best_modes([(model, model.priors.standard(values))], find_steady_mode)
        notes = [note for run in runs for note in notes_of(run)]
        posterior, *solved = steady_result(case, runs, stated, notes)
    return [as_discovered(posterior, choices, names, least), *solved]
