"""The views of a time series."""

import numpy as np
import sympy
from fields import noisy, on_grid

import vbpde


def test_a_damped_oscillator(tmp_path):
    u = noisy(on_grid(lambda t: np.exp(-0.1 * t) * np.cos(2 * t), t=(0, 20, 400)), 0.01)
    result = vbpde.fit(u, "u_tt = -k*u - g*u_t")
    assert "damping" in str(result) and "restoring force" in str(result)
    t = sympy.Symbol("t")
    assert result.to_sympy()[0].lhs == sympy.Function("u")(t).diff(t, 2)
    assert len(result.plot().axes) == 2
    result.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert 'alt="Data minus prediction"' in page and "edges" not in page


def test_the_data_are_shown_without_a_prediction(tmp_path):
    vbpde.fit(on_grid(np.exp, t=(0, 3, 400)), "u_t = u^3").write(tmp_path)
    assert 'alt="The measured series"' in (tmp_path / "report.html").read_text()
