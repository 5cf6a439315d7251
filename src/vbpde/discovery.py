"""`discover` and `fit`: the stages, one after another, in memory."""

import logging
from collections.abc import Sequence
from typing import Any

from vbpde.data.fields import axes_of, constants_of, fields_of
from vbpde.data.standard import check_poolable, standardize
from vbpde.dictionary import build_dictionary, with_known_numbers
from vbpde.differentiate import differentiate
from vbpde.differentiate.deferred import DeferredSmoothing
from vbpde.equations.candidates import build_catalogue
from vbpde.errors import DataError
from vbpde.infer import vb_infer
from vbpde.result import Result
from vbpde.settings.definitions import (
    DictionarySettings,
    InferenceSettings,
    Method,
    PaperSettings,
    PointwiseSettings,
    encode,
)
from vbpde.settings.validation import listed, validate

LOG = logging.getLogger("vbpde")


def discover(
    data: Any,
    method: Method = "weak",
    max_derivative: int | None = None,
    max_power: int | None = None,
    time_order: int | None = None,
    *,
    inputs: Sequence[str] = (),
    add_terms: Sequence[str] = (),
    exclude_terms: Sequence[str] = (),
    force_terms: Sequence[str] = (),
    pip_threshold: float = InferenceSettings.pip_threshold,
) -> Result:
    """Find the partial differential equation behind `data`.

    Args:
        data: a DataArray, a Dataset of fields, or a list of either for several runs of one system.
            Dimensions are named, in any order; one is time. NaN marks a missing sample.
        method: "weak", which needs no tuning, or "paper", the pointwise method as published.
        max_derivative, max_power: bounds on the space derivatives and powers. Unless both are
            given, the dictionary starts at 4 and 3, and grows by families of terms.
        time_order: 1 for u_t or 2 for u_tt. By default it comes from the data.
        inputs: fields that may enter terms but get no equation, or numbers known for each run.
        add_terms, exclude_terms, force_terms: terms by name, such as "sin(u)" or "x*u_x".
        pip_threshold: the inclusion probability that a term needs.

    Raises:
        DataError: the data or an argument cannot be used. The message says what to change.
    """
    lists = {
        "inputs": inputs,
        "add_terms": add_terms,
        "exclude_terms": exclude_terms,
        "force_terms": force_terms,
    }
    sizes = {"max_derivative": max_derivative, "max_power": max_power, "time_order": time_order}
    dictionary = validate(DictionarySettings, sizes | {k: listed(v) for k, v in lists.items()})
    inference = validate(InferenceSettings, {"pip_threshold": pip_threshold})
    method = validate(Method, method, "method")  # type: ignore[arg-type]
    return _analyse(data, method, dictionary, inference)


def fit(
    data: Any,
    equations: str | Sequence[str],
    *,
    max_derivative: int | None = None,
    max_power: int | None = None,
    add_terms: Sequence[str] = (),
    exclude_terms: Sequence[str] = (),
) -> Result:
    """Fit the unknown coefficients of a named equation to `data`, and say whether it holds.

    Args:
        data: as for `discover`.
        equations: one such as "u_t = -u*u_x + nu*u_xx", or a list with one for each field that
            evolves. A number is fixed. Any name that is no field, axis or function is unknown, and
            is one unknown wherever it appears. c(x), f(x, y) and a(t) are unknown smooth
            functions, and nu(run) has one value for each run. An equation that ends in "+ ..."
            keeps its terms, and the dictionary is searched for more.
        max_derivative, max_power, add_terms, exclude_terms: that dictionary, as for `discover`.

    Raises:
        DataError: the data or an argument cannot be used. The message says what to change.
    """
    texts = validate(tuple[str, ...], listed(equations), "equations")
    if not texts:
        raise DataError("No equation was given. Write one like 'u_t = D*u_xx'.")
    sizes = {"max_derivative": max_derivative, "max_power": max_power}
    lists = {"add_terms": listed(add_terms), "exclude_terms": listed(exclude_terms)}
    return _analyse(
        data, "weak", validate(DictionarySettings, sizes | lists), InferenceSettings(), texts
    )


def _analyse(
    data: Any,
    method: Method,
    dictionary: DictionarySettings,
    inference: InferenceSettings,
    equations: Sequence[str] = (),
) -> Result:
    runs = [standardize(run) for run in (data if isinstance(data, list | tuple) else [data])]
    if not runs:
        raise DataError("The list of runs is empty. Give at least one.")
    check_poolable(runs)
    fields, axes = fields_of(runs[0]), axes_of(runs[0])
    numbers = [name for name in constants_of(runs[0]) if all(name in constants_of(r) for r in runs)]
    dictionary = with_known_numbers(dictionary, runs, equations)
    build_catalogue(fields, axes, dictionary, method, equations, numbers)  # fail before any work

    LOG.info("Measuring the noise and smoothing")
    pointwise = (dictionary, PointwiseSettings()) if method == "paper" else None
    prepared = [differentiate(run, pointwise) for run in runs]
    smoothed = DeferredSmoothing(runs) if pointwise else prepared  # for prediction
    LOG.info("Building the dictionary")
    dictionaries = [build_dictionary(run, dictionary, equations) for run in prepared]
    posterior = vb_infer(dictionaries, inference, PaperSettings())
    named = {"equations": equations} if equations else {}
    settings = encode(method=method, dictionary=dictionary, inference=inference, **named)
    return Result(posterior.assign_attrs(settings=settings), smoothed)
