"""Mathematics as people type it, respelled in the plain notation that the parser reads."""

import re
from collections.abc import Sequence

from vbpde.errors import DataError
from vbpde.terms.algebra import TIME

NAME = r"[^\W\d]\w*"
SIGNS = {
    **dict.fromkeys("−–—‐", "-"),
    **dict.fromkeys("·×⋅∗∙", "*"),
    **{"÷": "/", "+/-": "±", "≤": "<", "≥": ">", "<=": "<", ">=": ">", "**": "^"},
    **{"π": " pi ", "∆": "Δ", "…": "...", "[": "(", "]": ")", "′": "'", "″": "''", "’": "'"},
}
RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
LOWERED = str.maketrans("ₜₓᵣ₀₁₂₃₄₅₆₇₈₉", "txr0123456789")


def _closing(text: str, start: int) -> int:
    """The index after the bracket that closes the one at `start`."""
    depth = 0
    for index in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[index], 0)
        if not depth:
            return index + 1
    return len(text)


def _differentiated(operand: str, letters: str) -> str:
    return (
        f" {operand}_{letters}"
        if "_" not in operand or ")" in operand
        else (f" ({operand})_{letters}")
    )


def _leibniz(text: str, axes: Sequence[str]) -> str:
    """Respell dT/dt, ∂²u/∂x², d(u^2)/dx, d/dx(...) and ∂_t u as subscripts."""
    axis = f"[{''.join(axes)}]"
    upper, power = r"(?:(?<![^\W\d])d|∂)(?:\^\d|\d(?=[^\W\d]|/))?", r"(?:\^?(\d))?"
    lower = rf"(?P<lower>(?:[d∂]\s*{axis}{power}\s?)+)"
    operand = rf"(?:(?P<name>{NAME})|(?=\())"

    def letters(match: re.Match[str]) -> str:
        found = re.findall(rf"[d∂][\s_]*({axis}+){power}", match["lower"])
        return "".join(letter * int(count or 1) for letter, count in found)

    for pattern in (rf"{upper}\s*/\s*{lower}", rf"(?<![/\w])(?P<lower>∂_?{axis}+{power})[\s(]*?"):
        for match in reversed(list(re.finditer(rf"{pattern}(?!\w*\s*/\s*∂)\s*{operand}", text))):
            end = match.end() if match["name"] else _closing(text, match.end())
            inner = match["name"] or text[match.end() : end]
            text = text[: match.start()] + _differentiated(inner, letters(match)) + text[end:]
    for match in reversed(list(re.finditer(rf"{upper}\s*{operand}", text))):
        end = match.end() if match["name"] else _closing(text, match.end())
        if below := re.match(rf"\s*/\s*{lower}(?<![\s])(?!\w)", text[end:]):
            inner = match["name"] or text[match.end() : end]
            respelled = _differentiated(inner, letters(below))
            text = text[: match.start()] + respelled + text[end + below.end() :]
    return text


def plain(text: str, axes: Sequence[str]) -> str:
    """One statement, with ASCII signs and every derivative as a subscript."""
    if len(axes) > 1 and re.search(r"\w['′″’]", text.partition("=")[2]):
        raise DataError(f"In '{text}', a prime may mean time or space. Write u_t or u_{axes[1]}.")
    for sign, spelling in SIGNS.items():
        text = text.replace(sign, spelling)
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda found: "^" + found[0].translate(RAISED), text)
    text = re.sub("[ₜₓᵣ]+", lambda found: "_" + found[0], text).translate(LOWERED)
    text = re.sub(r"_\{(\w+)\}", r"_\1", text)
    text = re.sub(r"\b(?i:laplacian|laplace|lap)\s*\(", "Δ(", re.sub(r"(?<=\w)Δ", " Δ", text))
    text = re.sub(r"\b(?i:grad|div)\s*\(", "∇(", text)
    text = re.sub(r"(?:∇\^2|Δ(?=\s))\s*", " Δ", text)
    text = re.sub(r"∇\s*\*?\s*(\w+)", r" ∇(\1)", text).replace("∇*", "∇")
    text = re.sub(r"√\s*([\w.]+)", r" sqrt(\1)", text).replace("√", " sqrt")
    text = re.sub(r"\|([^|]+)\|", r" abs(\1)", text)
    text = re.sub(r"(?<=\w)'+", lambda found: "_" + TIME * len(found[0]), text)
    return _leibniz(text, axes).strip()
