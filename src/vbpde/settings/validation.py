"""Check settings against their declared types and bounds, naming the nearest valid choice."""

import dataclasses
import typing
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from vbpde.errors import DataError, suggest

T = TypeVar("T")


@cache
def _adapter(kind: Any) -> TypeAdapter:
    return TypeAdapter(kind)


def _members(kind: Any) -> Iterator[Any]:
    yield kind
    for argument in typing.get_args(kind):
        yield from _members(argument)


def _choices(kind: Any, path: Sequence[str | int]) -> list[Any]:
    """The keys of the dataclass, or the values of the literal, that `path` leads to."""
    for key in path:
        owner = next((m for m in _members(kind) if dataclasses.is_dataclass(m)), None)
        if owner is not None:
            kind = typing.get_type_hints(owner).get(str(key), kind)
    for member in _members(kind):
        if dataclasses.is_dataclass(member):
            return [field.name for field in dataclasses.fields(member)]
        if typing.get_origin(member) is typing.Literal:
            return list(typing.get_args(member))
    return []


def _explain(kind: Any, error: Any, whole: str) -> str:
    path, value = error["loc"], error["input"]
    name = ".".join(str(key) for key in path) or whole
    if error["type"] == "unexpected_keyword_argument":
        return f"Unknown key '{name}'. {suggest(path[-1], _choices(kind, path[:-1]))}"
    if error["type"] == "missing":
        return f"'{name}' is missing. Add it."
    if error["type"] == "literal_error":
        return f"'{name}' cannot be {value!r}. {suggest(value, _choices(kind, path))}"
    cause = error["msg"].replace("Input", "it").replace("valid tuple", "list")
    return f"'{name}' cannot be {value!r}: {cause}."


def validate(kind: type[T], values: Any, name: str = "the settings") -> T:
    """Build settings of type `kind` from plain values, or raise a DataError naming each fault."""
    try:
        return _adapter(typing.cast(Any, kind)).validate_python(values)
    except ValidationError as failure:
        raise DataError(
            " ".join(_explain(kind, error, name) for error in failure.errors())
        ) from None


def listed(value: Any) -> Any:
    """One text where a list of them is expected, as a list."""
    return [value] if isinstance(value, str) else () if value is None else value
