"""The `build_dictionary` stage."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, constants_of, fields_of, inherit, notes_of
from vbpde.dictionary.weak import weak_dictionary
from vbpde.equations.candidates import build_catalogue
from vbpde.equations.laws import bare_names
from vbpde.errors import DataError
from vbpde.numerics.threads import single_threaded
from vbpde.paper.dictionary import pointwise_dictionary
from vbpde.settings.definitions import DictionarySettings


def with_known_numbers(
    settings: DictionarySettings, runs: Sequence[xr.Dataset], equations: Sequence[str]
) -> DictionarySettings:
    """A name in an equation is known if the runs give it values that differ."""
    known, written = map(constants_of, runs), {n for text in equations for n in bare_names(text)}
    values = {name: set[float | None]() for name in sorted(written - set(settings.inputs))}
    for own, name in product(known, values):
        values[name].add(own.get(name))
    differing = [name for name, own in values.items() if len(own) > 1 and None not in own]
    return replace(settings, inputs=(*settings.inputs, *differing))


@single_threaded
def build_dictionary(
    prepared: xr.Dataset, settings: DictionarySettings, equations: Sequence[str] = ()
) -> xr.Dataset:
    """From one differentiated run, a `matrix` (row, term) that stands for `rows` rows."""
    method = prepared.attrs["method"]
    fields, axes = fields_of(prepared), axes_of(prepared)
    catalogue = build_catalogue(fields, axes, settings, method, equations, constants_of(prepared))
    build = weak_dictionary if method == "weak" else pointwise_dictionary
    with np.errstate(all="ignore"):
        built = build(prepared, catalogue)
    finite = np.isfinite(built["matrix"].values).all(axis=0)
    if not finite.all():
        raise DataError(
            f"The term {catalogue.terms[int(finite.argmin())]} is not finite on these data, or has "
            "no finite slope. Leave it out, or crop the data to where it is defined."
        )
    described = catalogue.to_dataset()
    notes = notes_of(built)
    attrs = {**built.attrs, **described.attrs, **inherit(prepared, notes), "method": method}
    rows = {"row": np.arange(built.sizes["row"])}
    return xr.Dataset({**built.variables, **described.variables}, rows, attrs)
