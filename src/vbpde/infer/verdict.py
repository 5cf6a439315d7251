"""The verdict on a finding, with its reason in plain words."""

from collections.abc import Sequence

from vbpde.core.answers import Alternative, Verdict
from vbpde.infer.findings import Finding

# Shares of the dynamics left unexplained beyond noise. Up to the first, the misfit is a solver's or
# an instrument's; above the second, the terms no longer describe the data. Between the two, a
# short equation is an approximation, and a long one only mimics a term that is missing.
SLIGHT_MISFIT = 2e-4
GROSS_MISFIT = 0.015
HINT = (
    "Try a higher --max-derivative or --max-power, add terms such as sin(u) or x*u_x with "
    "--add-term, give other measured fields too, or check that the axes are not swapped."
)
APPROXIMATE = "The coefficients' intervals are widened for the misfit."


def percent(share: float) -> str:
    """A share in per cent that never rounds up to 100."""
    return f"{int(share * 1e4) / 100:g}%" if share < 0.9999 else "over 99.99%"


def _rivals(alternatives: Sequence[Alternative]) -> str:
    listed = ["{" + (", ".join(a.terms) or "no terms") + "}" for a in alternatives if a.rival]
    return ", ".join(listed[:4]) + (f" and {len(listed) - 4} more" if len(listed) > 4 else "")


def judge(
    finding: Finding, lhs: str, alternatives: Sequence[Alternative], doubtful: Sequence[str]
) -> tuple[Verdict, str]:
    """`doubtful` names the leading equation's terms whose PIP is below the threshold."""
    share, rivals = percent(finding.explained), _rivals(alternatives)
    if not finding.support and finding.within_noise:
        return "inadequate", (
            f"No term stands out from the noise: the data are consistent with {lhs} = 0. They may "
            "be noise alone, or a steady state. Measure with less noise, or while the field "
            "changes."
        )
    if not finding.support:
        return "inadequate", f"No term in the dictionary explains much of {lhs}. {HINT}"
    if finding.explained < 1 - (GROSS_MISFIT if finding.short else SLIGHT_MISFIT):
        return "inadequate", (
            f"Nothing in the dictionary fits the data. The dominant terms, shown, explain {share} "
            f"of the dynamics. {APPROXIMATE} {HINT}"
        )
    if finding.explained < 1 - SLIGHT_MISFIT:
        return "ambiguous", (
            f"These dominant terms explain {share} of the dynamics. The rest is more than noise, "
            "as is usual in an experiment, so read the equation as an approximation: the data "
            f"cannot tell an imperfect measurement from a missing term. {APPROXIMATE}"
            + (f" These terms do about as well: {rivals}." if rivals else "")
        )
    if rivals:
        return "ambiguous", (
            f"Other terms fit the data as well: {rivals}. A single mode or travelling wave, or "
            "heavy noise, cannot tell them apart. Add a run from a different start."
        )
    if doubtful:
        return "ambiguous", f"The PIP of {', '.join(doubtful)} is below the threshold."
    if finding.trifles or not finding.within_noise:
        return "identified", (
            f"These terms explain {share} of the dynamics, and no others do as well. The rest is "
            f"slight, but more than noise. {APPROXIMATE}"
        )
    return (
        "identified",
        "The equation fits to within the noise, and no rival as short fits as well.",
    )
