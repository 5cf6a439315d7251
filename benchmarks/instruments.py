"""Discovery through the errors of real instruments, and from few or scattered samples.

The seeds take the systems in turn: advection with diffusion, Burgers, and a driven rod.
"""

import math
import statistics
from collections import Counter
from collections.abc import Sequence

from instrument_errors import INSTRUMENTS, instrument_case
from trials import Trials, compare, discover, identified, share, terms_of

from vbpde.compare.scores import Row, group
from vbpde.equations.answers import Z95
from vbpde.terms.algebra import field, product
from vbpde.terms.parsing import parse_term

LEAST_EXACT = 0.8
SYNONYMS = {"correlated noise": "smooth noise", "misfit": "forcing"}
KELVIN = 300.0
SHIFTED = ("white_noise", "12_uncalibrated")  # the seeds take these in turn


def run_instrument(name: str, seed: int) -> list[Row]:
    data, truth = instrument_case(name, seed)
    equations, outcome = discover(data)
    named, made = {SYNONYMS.get(k, k) for k in outcome["errors"]}, set(INSTRUMENTS[name].errors)
    row = {"run": f"{name}, seed {seed}", "cell": name, "seed": seed} | compare(equations, truth)
    return [row | outcome | {"named": sorted(named & made), "not_made": sorted(named - made)}]


def after_shift(equations: Sequence[Row]) -> dict[tuple[str, str], float]:
    """The coefficients of the same law for the shifted field, by the binomial theorem."""
    u, expected = field("u"), dict[tuple[str, str], float]()
    for (lhs, name), term in terms_of(equations).items():
        factors = parse_term(name, ["u"], ["t", "x"]).factors
        power = dict(factors).get(u, 0)
        for lost in range(power + 1):
            key = lhs, str(product([*factors, (u, -lost)]))
            part = term["mean"] * math.comb(power, lost) * (-KELVIN) ** lost
            expected[key] = expected.get(key, 0.0) + part
    return expected


def run_shifted(seed: int) -> list[Row]:
    name = SHIFTED[seed % len(SHIFTED)]
    data, _ = instrument_case(name, seed)
    (before, plain), (after, shifted) = discover(data), discover(data + KELVIN)
    expected, found = after_shift(before), terms_of(after)
    same = bool(before and after) and found.keys() == expected.keys()
    row = {"run": f"kelvin on {name}, seed {seed}", "cell": "kelvin", "seed": seed}
    row |= {"unshifted": plain["equation"], "same_terms": same}
    row["same_values"] = same and all(
        abs(t["mean"] - expected[k]) <= t["sd"] for k, t in found.items()
    )
    row["same_verdict"] = bool(before) and plain["verdict"] == shifted["verdict"]
    return [row | plain | shifted]


def intervals(rows: Sequence[Row]) -> tuple[float, str]:
    return share(abs(z) <= Z95 for row in rows for z in row["z_scores"])


def tally(rows: Sequence[Row], key: str, listed: Sequence[str] = ()) -> str:
    counts = Counter(kind for row in rows for kind in row[key])
    return ", ".join(f"{kind} {counts[kind]}" for kind in listed or counts)


def report_instruments(report: Trials, rows: Sequence[Row]) -> None:
    lines = []
    for name, runs in group(rows, "cell").items():
        exact = sum(row["exact"] for row in runs)
        lines.append(
            [
                name,
                report.check(exact >= LEAST_EXACT * len(runs), f"{exact}/{len(runs)}"),
                intervals(runs)[1],
                len(identified(runs)),
                sum(not row["exact"] for row in identified(runs)),
                tally(runs, "named", INSTRUMENTS[name].errors),
                tally(runs, "not_made"),
                f"{statistics.median(row['seconds'] for row in runs):.1f}",
            ]
        )
    header = ["Instrument", "Exact (target 80%)", "Intervals hold", "Identified", "Wrongly"]
    report.table([*header, "Runs that name the error", "Named, not made", "Median seconds"], lines)
    held, held_text = intervals(rows)
    wrong, wrong_text = share(row["verdict"] == "identified" and not row["exact"] for row in rows)
    report.table(
        ["Over all runs", "Found", "Target"],
        [
            [
                "95% intervals that hold",
                report.check(0.88 <= held <= 0.99, held_text),
                "88% to 99%",
            ],
            ["Wrongly identified", report.check(wrong < 0.02, wrong_text), "< 2%"],
        ],
    )


def report_shift(report: Trials, rows: Sequence[Row]) -> None:
    lines = []
    for title, key in (
        ("The terms are those that the shift implies", "same_terms"),
        ("So are the coefficients, within one sd", "same_values"),
        ("The verdict is the same", "same_verdict"),
    ):
        value, text = share(row[key] for row in rows)
        lines.append([title, report.check(value == 1, text), "100%"])
    report.table([f"With {KELVIN:g} added to the field", "Runs", "Target"], lines)


def main() -> None:
    report = Trials(__doc__, draws=10, cells=[*INSTRUMENTS, "kelvin"])
    report.say(f"{report.draws} seeds a cell, starting at {report.seeds.start}.")
    tasks = [(name, seed) for name in report.cells if name in INSTRUMENTS for seed in report.seeds]
    if tasks:
        report_instruments(report, report.run(run_instrument, tasks))
    if "kelvin" in report.cells:
        report_shift(report, report.run(run_shifted, zip(report.seeds)))
    report.finish()


if __name__ == "__main__":
    main()
