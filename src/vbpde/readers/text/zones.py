"""The names of time zones, which matter only where a record changes from one to another."""

from collections.abc import Collection

from vbpde.errors import DataError

# Hours ahead of UTC. A name with several meanings has the one that goes with its summer time.
HOURS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("BST", "WEST", "CET", "MET", "MEZ"), 1),
    **dict.fromkeys(("CEST", "MEST", "MESZ", "EET"), 2),
    **{"EEST": 3, "NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
NAME = r"z|utc|mes?z|msk|[a-z]{1,3}t"


def check_known(names: Collection[str]) -> None:
    if len(names) > 1 and (unknown := sorted(set(names) - set(HOURS))):
        raise DataError(
            f"The stamps are in the zones {', '.join(sorted(names))}, and the offset of "
            f"{unknown[0]} is not known. Write the offsets, as in 2024-01-31 12:00+01:00."
        )
