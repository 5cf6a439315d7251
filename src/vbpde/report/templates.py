"""The HTML templates. Everything that they insert is escaped, by them or by `to_mathml`."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from vbpde.report import text
from vbpde.report.mathml import law_to_mathml, to_mathml

_ENVIRONMENT = Environment(
    loader=PackageLoader("vbpde", "report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.tests["searched"] = text.is_searched


def render(template: str, **values: Any) -> str:
    helpers = {"text": text, "mathml": to_mathml, "law_mathml": law_to_mathml}
    return _ENVIRONMENT.get_template(template).render(**helpers, **values)
