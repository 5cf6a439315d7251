"""`discover` and `fit`: the stages, one after another, in memory."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

import vbpde.discovering as discovering
import vbpde.fitting as fitting
from vbpde.data.standard import check_poolable, standardize, with_same_fields
from vbpde.dictionary import build_dictionary, with_known_numbers
from vbpde.differentiate import differentiate
from vbpde.errors import DataError
from vbpde.infer import vb_infer
from vbpde.paper.verdict import judged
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
    velocity: Sequence[str] = (),
    add_terms: Sequence[str] = (),
    exclude_terms: Sequence[str] = (),
    force_terms: Sequence[str] = (),
    pip_threshold: float = InferenceSettings.pip_threshold,
    instrument: Mapping[str, float] | None = None,
) -> Result:
    """Find the partial differential equation behind `data`.

    Args:
        data: a DataArray, a Dataset of fields, or a list of either for several runs of one system.
            Dimensions are named, in any order; one is time, unless all are places and the data
            are steady. NaN marks a missing sample.
        method: "weak", which needs no tuning, or "paper", the pointwise method as published,
            whose equation is judged by the weak form.
        max_derivative, max_power: bounds on the space derivatives and powers. Unless both are
            given, the dictionary starts at 4 and 3, and grows by families of terms.
        time_order: 1 for u_t or 2 for u_tt. By default it comes from the data.
        inputs: fields that may enter terms but get no equation, or numbers known for each run.
        velocity: the two fields that are the velocity of an incompressible flow in a plane, in the
            order of the axes. They get the momentum equations, with an unmeasured pressure p.
        add_terms, exclude_terms, force_terms: terms by name, such as "sin(u)" or "x*u_x".
        pip_threshold: the inclusion probability that a term needs.
        instrument: the sizes of errors that are known, as for `fit`. The laws are then solved.

    Raises:
        DataError: the data or an argument cannot be used. The message says what to change.
    """
    lists = {
        "inputs": inputs,
        "velocity": velocity,
        "add_terms": add_terms,
        "exclude_terms": exclude_terms,
        "force_terms": force_terms,
    }
    sizes = {"max_derivative": max_derivative, "max_power": max_power, "time_order": time_order}
    dictionary = validate(DictionarySettings, sizes | {k: listed(v) for k, v in lists.items()})
    inference = validate(InferenceSettings, {"pip_threshold": pip_threshold})
    method = validate(Method, method, "method")  # type: ignore[arg-type]
    stated = validate(dict[str, float], {} if instrument is None else instrument, "instrument")
    runs = _standard_runs(data)
    if dictionary.inputs and discovering.may_be_solved(runs[0], method, stated):
        runs = with_same_fields(runs)  # an input may be constant in a control run
    check_poolable(runs)
    discovering.catalogue_of(runs, dictionary, method)  # fail early
    named = {"instrument": stated} if stated else {}
    settings = encode(method=method, dictionary=dictionary, inference=inference, **named)
    pointwise = (dictionary, PointwiseSettings()) if method == "paper" else None
    prepared, solved = list[xr.Dataset](), list[xr.Dataset]()

    def by_regression() -> xr.Dataset:
        LOG.info("Measuring the noise and smoothing")
        prepared.extend(differentiate(run, pointwise) for run in runs)
        LOG.info("Building the dictionary")
        dictionaries = [build_dictionary(run, dictionary) for run in prepared]
        return vb_infer(dictionaries, inference, PaperSettings())

    if discovering.may_be_solved(runs[0], method, stated):
        posterior, *solved = discovering.solve_or_regress(
            runs, by_regression, dictionary, inference, stated
        )
    else:
        posterior = by_regression()
    if pointwise:
        prepared = [differentiate(run) for run in runs]  # the smooth copies
        posterior = judged(posterior, prepared, dictionary, inference)
    return Result(posterior.assign_attrs(settings=settings), solved or prepared)


def fit(
    data: Any,
    equations: str | Sequence[str],
    *,
    instrument: Mapping[str, float] | None = None,
    velocity: Sequence[str] = (),
    max_derivative: int | None = None,
    max_power: int | None = None,
    add_terms: Sequence[str] = (),
    exclude_terms: Sequence[str] = (),
) -> Result:
    """Fit the unknowns of a law to `data`, and say whether it holds. It needs no guesses.

    Args:
        data: as for `discover`. A few sensors, frames or samples will do.
        equations: what you know, as a list of statements or joined by ";". An equation such as
            "u_t = D*u_xx - V*u/(K + u)" may hold unknown numbers anywhere, unknown functions such
            as D(u), c(x) or k(run), fields that were not measured, delayed inputs q(t - d) and
            noise(). Other statements say what the instrument sees ("y = a*u + b"), or give a
            start ("u(t=0) = 0"), an edge ("u_x(x=50) = -h*u"), a bound ("K > 0") or a prior
            ("D = 66 +- 5"). An equation that ends in "+ ..." keeps its terms, and the dictionary
            is searched for more.
        instrument: the standard deviations of errors that are known, by kind, such as
            {"noise": 0.01, "sensor lag": 0}. The others are estimated.
        velocity: as for `discover`. The equations for its two components may then hold the
            gradient of the unmeasured pressure, as in "u_t = -u*u_x - v*u_y - p_x + nu*Δu".
        max_derivative, max_power, add_terms, exclude_terms: that dictionary, as for `discover`.

    Raises:
        DataError: the data or an argument cannot be used. The message says what to change.
    """
    texts = validate(tuple[str, ...], listed(equations), "equations")
    stated = validate(dict[str, float], {} if instrument is None else instrument, "instrument")
    sizes = {"max_derivative": max_derivative, "max_power": max_power}
    lists = {"add_terms": add_terms, "exclude_terms": exclude_terms, "velocity": velocity}
    dictionary = validate(DictionarySettings, sizes | {k: listed(v) for k, v in lists.items()})
    inference = InferenceSettings()
    check_poolable(runs := with_same_fields(_standard_runs(data)))
    given = fitting.StatedLaw.of(runs, texts, stated, dictionary.velocity)
    is_weak = given.suits_weak_form(runs, dictionary)
    LOG.info("Measuring the noise and smoothing")
    prepared = [fitting.prepare(run) for run in runs if is_weak]
    dictionaries = fitting.dictionaries_for(given, runs, prepared, dictionary)
    posterior, *solved = fitting.infer(given, runs, dictionaries, inference)
    dictionary = with_known_numbers(dictionary, runs, given.equations)
    named = {"equations": texts} | ({"instrument": stated} if stated else {})
    settings = encode(method="weak", dictionary=dictionary, inference=inference, **named)
    return Result(posterior.assign_attrs(settings=settings), solved or prepared)


def _standard_runs(data: Any) -> list[xr.Dataset]:
    runs = [standardize(run) for run in (data if isinstance(data, list | tuple) else [data])]
    if not runs:
        raise DataError("The list of runs is empty. Give at least one.")
    return runs
