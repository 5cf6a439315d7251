"""The paper's Tables 1 and 2, with the published figures beside ours."""

import statistics
from collections.abc import Iterable, Mapping, Sequence

from vbpde.compare.scores import Row, group
from vbpde.terms.algebra import Equation

SOURCE = "More, Tripura, Nayek and Chakraborty (2023), doi:10.1016/j.physd.2023.133927"
# The paper's 1-D heat and wave cases start from a single mode.
PUBLISHED_EQUATIONS = {
    "heat1d_single_mode": "u_t = 2.001*u_xx",
    "heat2d": "u_t = 1.0002*u_xx + 1.0001*u_yy",
    "burgers": "u_t = -1.000*u*u_x + 0.100*u_xx",
    "kdv": "u_t = -5.908*u*u_x - 1.05*u_xxx",
    "ks": "u_t = -0.984*u*u_x - 0.994*u_xx - 0.998*u_xxxx",
    "wave1d_single_mode": "u_tt = 0.9999*u_xx",
}
PUBLISHED_NOISE = (0.0, 0.01, 0.02, 0.05)
PUBLISHED_SINDY_RATES = {
    "heat1d_single_mode": (0.0204, 0.1224, 0.3061, 0.1020),
    "heat2d": (0, 0.3142, 0.6149, 0.7714),
    "burgers": (0.1428, 0.1836, 0.0816, 0.1224),
    "kdv": (0.2040, 0.5918, 0.3265, 0.5510),
    "ks": (0, 0.5714, 1, 0.8571),
    "wave1d_single_mode": (0.0204, 0.0204, 0.1836, 0.1632),
}
ALGORITHMS = {"mean_field": "VB", "vb": "VB", "sindy": "STLSQ", "stridge": "STRidge"}
BASELINES = ("sindy", "stridge")
ROWS = (
    "VB is the paper's mean-field variational Bayes. With the weak method it gives the first "
    "proposal, and is told the time order of the final answer. That answer is the row `search`, "
    "which weighs sets of terms by Laplace's approximation, and is not variational."
)


def algorithm_name(method: str, algorithm: str) -> str:
    """In summary.csv, `vb` is the answer of the stage `vb_infer`, however that was reached."""
    return "search" if (method, algorithm) == ("weak", "vb") else ALGORITHMS[algorithm]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def percent(noise: float) -> str:
    return f"{100 * noise:g}%"


def equations_table(rows: Sequence[Row], truths: Mapping[str, Sequence[Equation]]) -> str:
    """Table 1, at every noise level, for the first seed."""
    lines = []
    for system, own in group(rows, "system").items():
        lines.append([f"**{system}**", "truth", "", f"`{'; '.join(map(str, truths[system]))}`", ""])
        if system in PUBLISHED_EQUATIONS:
            lines.append(["", "published", "0%", f"`{PUBLISHED_EQUATIONS[system]}`", ""])
        inferred = [row for row in own if row["algorithm"] not in BASELINES]
        for (method, algorithm), runs in group(inferred, "method", "algorithm").items():
            source = f"{method}, {algorithm_name(method, algorithm)}"
            for noise, (first, *_) in group(runs, "noise").items():
                verdict = first.get("verdict", "")
                lines.append(["", source, percent(noise), f"`{first['equation']}`", verdict])
    table = markdown_table(["System", "Source", "Noise", "Equation", "Verdict"], lines)
    return f"# Table 1: identified equations\n\n{ROWS}\n\n{table}\nPublished: {SOURCE}.\n"


def false_positive_table(rows: Sequence[Row]) -> str:
    """Table 2, averaged over seeds."""
    levels, lines = sorted(group(rows, "noise")), []

    def cell(runs: Sequence[Row]) -> str:
        rate = statistics.fmean(run["false_positive_rate"] for run in runs)
        missed = statistics.fmean(run["missed_terms"] for run in runs)
        return f"{round(rate, 4):g}" + (f" ({missed:.2g} missed)" if missed else "")

    for system, own in group(rows, "system").items():
        block = []
        if system in PUBLISHED_SINDY_RATES:
            for name, rates in (("VB", [0.0] * 4), ("SINDy", PUBLISHED_SINDY_RATES[system])):
                known = dict(zip(PUBLISHED_NOISE, rates))
                block.append(
                    ["published", name, *(f"{known[n]:g}" if n in known else "" for n in levels)]
                )
        for (method, algorithm), runs in group(own, "method", "algorithm").items():
            by_noise = group(runs, "noise")
            block.append(
                [method, algorithm_name(method, algorithm), *(cell(by_noise[n]) for n in levels)]
            )
        lines += [["" if i else f"**{system}**", *line] for i, line in enumerate(block)]
    table = markdown_table(["System", "Method", "Algorithm", *map(percent, levels)], lines)
    return (
        "# Table 2: false-positive rates\n\nWrong terms over the dictionary's size, at each noise "
        "level. A rate of 0 is a success only if no true term was missed. In the single-mode "
        f"systems `u` and `u_xx` fit equally, and `u` counts as wrong.\n\n{ROWS}\n\n{table}\n"
        f"Published: {SOURCE}.\n"
    )
