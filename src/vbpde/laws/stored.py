"""The law of a stored result, read again from its statements."""

import json
from collections.abc import Sequence
from typing import Any

import xarray as xr

from vbpde.laws.law import Law, build_law
from vbpde.laws.statements import Statements, read_statements
from vbpde.terms.algebra import TIME

SOLVED = "solved"  # the method's name, and the attribute that holds what only it stores


def is_solved(posterior: xr.Dataset) -> bool:
    return posterior.attrs.get("method") == SOLVED


def solved_parts(posterior: xr.Dataset) -> dict[str, Any]:
    return json.loads(posterior.attrs[SOLVED])


def is_stated(posterior: xr.Dataset) -> bool:
    """Whether it is a solved law that the user wrote, and not one that was discovered."""
    return is_solved(posterior) and not solved_parts(posterior).get("is_discovered")


def with_time(axes: Sequence[str]) -> list[str]:
    """Statements are read with time as the first axis, even if the data are steady."""
    return list(dict.fromkeys([TIME, *axes]))


def statements_of(stated: dict[str, Any]) -> Statements:
    return read_statements(stated["statements"], stated["fields"], with_time(stated["axes"]))


def law_of(stated: dict[str, Any]) -> Law:
    """From the `statements`, and the data's `fields`, `axes` and `known` numbers."""
    return build_law(
        statements_of(stated), stated["fields"], stated["known"], TIME not in stated["axes"]
    )
