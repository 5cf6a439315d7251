"""The spellings of one unit, and the sizes of the units of length and time."""

import re

METRES = {"nm": 1e-9, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1}
METRES |= {"m": 1.0, "km": 1e3, "in": 0.0254, "inch": 0.0254, "inches": 0.0254, "ft": 0.3048}
SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0}
SECONDS |= {"min": 60.0, "h": 3600.0, "hr": 3600.0, "d": 86400.0, "day": 86400.0, "days": 86400.0}
SPELLINGS = {
    "ns": "nanoseconds?|nsecs?",
    "µs": "microseconds?|[uµμ]secs?",
    "ms": "milliseconds?|msecs?",
    "s": "seconds?|secs?",
    "min": "minutes?|mins",
    "h": "hours?|hrs?",
    "day": "days?",
    "nm": "nanomet(er|re)s?",
    "µm": "micromet(er|re)s?|microns?",
    "mm": "millimet(er|re)s?",
    "cm": "centimet(er|re)s?",
    "m": "met(er|re)s?",
    "km": "kilomet(er|re)s?",
    "V": "volts?",
    "K": "kelvins?",
}
SYMBOLS = {"us": "µs", "μs": "µs", "um": "µm", "μm": "µm", "d": "day"}


def usual_spelling(unit: str) -> str:
    """`s` for `seconds` or `sec`, and so on. Any other unit stays as it is."""
    usual = (k for k, words in SPELLINGS.items() if re.fullmatch(words, unit, re.IGNORECASE))
    return SYMBOLS.get(unit) or next(usual, unit)


def is_time_unit(unit: str) -> bool:
    return usual_spelling(unit) in SECONDS
