"""The verdict on the paper method's equation, by the checks of the weak method.

If the weak method found the same terms, its verdict holds for them, rivals included. Other terms
are fitted as a named law. That can show them to be inadequate, but cannot identify them, since a
set that scores better is known. The paper's coefficients and PIPs are never changed.
"""

import re
from collections.abc import Sequence
from itertools import count

import numpy as np
import xarray as xr

from vbpde.data.fields import coordinates_of, fields_of
from vbpde.data.ranges import with_ranges
from vbpde.data.refusals import check_made
from vbpde.dictionary import build_dictionary
from vbpde.equations.answers import Z95
from vbpde.equations.profiles import profiles_of
from vbpde.errors import DataError
from vbpde.infer import vb_infer
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, PaperSettings

BIASED = 0.05  # a coefficient that is off by this share makes another equation

Judgement = tuple[str, str]  # a verdict and its reason


def _terms(equation: xr.Dataset) -> list[str]:
    return equation["term"].values[equation["selected"].values > 0].tolist()


def _lhs(equation: xr.Dataset) -> str:
    return str(equation["equation"].values)


def _judgement(equation: xr.Dataset) -> Judgement:
    return str(equation["verdict"].values), str(equation["reason"].values)


def _doubted(judgement: Judgement, doubt: str) -> Judgement:
    verdict, reason = judgement
    return ("ambiguous", doubt) if verdict == "identified" else (verdict, f"{reason} {doubt}")


def _as_named_law(equation: xr.Dataset, smoothed: Sequence[xr.Dataset]) -> Judgement:
    """What `fit` says of these terms by the weak form, with their coefficients free."""
    if not (terms := _terms(equation)):
        return "inadequate", f"The paper method selects no term for {_lhs(equation)}."
    taken = {*fields_of(equation), *coordinates_of(equation)}
    unknowns = dict(zip((name for k in count(1) if (name := f"c{k}") not in taken), terms))
    law = f"{_lhs(equation)} = " + " + ".join(f"{c}*{term}" for c, term in unknowns.items())
    try:
        dictionaries = [build_dictionary(run, DictionarySettings(), [law]) for run in smoothed]
        fitted = vb_infer(dictionaries, InferenceSettings(), PaperSettings())
    except DataError as error:
        return "ambiguous", f"These terms could not be checked. {error}"
    verdict, reason = _judgement(fitted.isel(equation=0))
    return verdict, re.sub(r"\bc\d+\b", lambda name: unknowns.get(name[0], name[0]), reason)


def _biased(equation: xr.Dataset, weak: xr.Dataset) -> list[str]:
    """The coefficients that are outside the weak method's intervals, and off by over BIASED."""
    terms = _terms(equation)
    own = equation["coefficient"].sel(term=terms).values
    mean, sd = (weak[key].sel(term=terms).values for key in ("coefficient", "sd"))
    is_off = np.abs(own - mean) > np.maximum(BIASED * np.abs(mean), Z95 * sd)
    return [f"{m:.4g} for {term}" for term, m, off in zip(terms, mean, is_off) if off]


def _judge(equation: xr.Dataset, weak: xr.Dataset, smoothed: Sequence[xr.Dataset]) -> Judgement:
    """Both are one field's part of a posterior."""
    varies = any(profile.lhs == _lhs(weak) for profile in profiles_of(weak))
    if varies or (_lhs(equation), {*_terms(equation)}) != (_lhs(weak), {*_terms(weak)}):
        preferred = f"{{{', '.join(_terms(weak)) or 'no terms'}}} for {_lhs(weak)}"
        preferred += ", with a coefficient that varies" * varies
        return _doubted(_as_named_law(equation, smoothed), f"The weak method prefers {preferred}.")
    if biased := _biased(equation, weak):
        doubt = f"The coefficients are biased: the weak method gives {', '.join(biased)}."
        return _doubted(_judgement(weak), doubt)
    return _judgement(weak)


def judged(
    posterior: xr.Dataset,
    smoothed: Sequence[xr.Dataset],
    dictionary: DictionarySettings,
    inference: InferenceSettings,
) -> xr.Dataset:
    """The paper method's posterior with its verdicts and ranges, from the runs' smooth copies."""
    check_made(smoothed)
    dictionaries = [build_dictionary(run, dictionary) for run in smoothed]
    weak = vb_infer(dictionaries, inference, PaperSettings())
    pairs = (
        (posterior.isel(equation=i), weak.isel(equation=i)) for i in range(weak.sizes["equation"])
    )
    verdicts, reasons = zip(*(_judge(*pair, smoothed) for pair in pairs))
    posterior = posterior.assign(
        verdict=("equation", list(verdicts)), reason=("equation", list(reasons))
    )
    return with_ranges(posterior, smoothed)
