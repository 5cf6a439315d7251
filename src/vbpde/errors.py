"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class DataError(ValueError):
    """Bad input. The message names the cause and the cure."""


def suggest(wrong: object, valid: Iterable[object]) -> str:
    """A sentence that names the valid choice nearest to `wrong`."""
    choices = [str(choice) for choice in valid]
    if not choices:
        return "There is nothing to choose from."
    nearest = get_close_matches(str(wrong), choices, n=1, cutoff=0)[0]
    others = f" The choices are {', '.join(choices)}." if 1 < len(choices) <= 16 else ""
    return f"Did you mean '{nearest}'?{others}"
