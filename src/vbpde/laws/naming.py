"""A formula as a sum of terms, in the one spelling that every result uses."""

import re
from collections.abc import Sequence

from vbpde.errors import DataError
from vbpde.laws.formulas import Formula, find, to_text
from vbpde.terms.algebra import TIME
from vbpde.terms.parsing import parse_expression

DIGITS = 6  # of a fitted number within a term's name
DECIMAL = re.compile(r"(?<![\w.])\d+\.\d+(?:e[-+]?\d+)?")


def named_terms(formula: Formula, fields: Sequence[str], space: str = "") -> dict[str, float]:
    """Each term's weight, by its name."""
    symbols = [node.label for node in find("symbol", formula)]
    try:
        parsed = parse_expression(to_text(formula), fields, [TIME, *(space or "x"), *symbols])
    except DataError:  # a delay, or a function that terms lack
        return {to_text(formula, DIGITS): 1.0}
    return {
        DECIMAL.sub(lambda own: f"{float(own[0]):.{DIGITS}g}", str(term)): weight
        for term, weight in parsed.items()
    }
