"""A result in SymPy, and from there in py-pde."""

import re
import subprocess
import sys

import numpy as np
import pytest
import sympy
import xarray as xr
from fields import ROOT, burgers, hump, terms, wave

import vbpde

t, x = sympy.symbols("t x")
u = sympy.Function("u")(t, x)


def test_to_sympy(result):
    c = terms(result)
    right = c["u*u_x"] * u * u.diff(x) + c["u_xx"] * u.diff(x, 2)
    assert result.to_sympy() == [sympy.Eq(u.diff(t), right)]


def test_functions_and_fractions():
    text = "u_t = -u*u_x + 0.5*u/(1 + u) + abs(u)*sin(2*x) + 3"
    (equation,) = vbpde.fit(burgers(), text).to_sympy()
    assert equation.rhs == -u * u.diff(x) + 0.5 * u / (1 + u) + abs(u) * sympy.sin(2 * x) + 3


def test_fields_named_as_sympys_own_objects_are_only_names():
    data = xr.Dataset({"E": wave(), "gamma": wave().differentiate("t")})
    first, second = vbpde.fit(data, ["E_t = gamma", "gamma_t = E_xx"]).to_sympy()
    e, gamma = (sympy.Function(name)(t, x) for name in data)
    assert (first.rhs, second.lhs, second.rhs) == (gamma, gamma.diff(t), e.diff(x, 2))


def test_sympy_is_imported_only_when_asked_for():
    script = "import sys, vbpde.discovery, vbpde.report.page; assert 'sympy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_references_recipe_runs_in_py_pde(result, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling would take most of the time
    pytest.importorskip("pde")
    page = (ROOT / "docs" / "reference.md").read_text()
    (recipe,) = re.findall(r"^```python\n(import pde.*?)^```", page, re.MULTILINE | re.DOTALL)
    names = {"result": result, "data": burgers().to_dataset(name="u")}
    exec(recipe, names)
    exact = hump(5, names["grid"].axes_coords[0])
    assert np.abs(names["final"].data - exact).max() < 0.02


def test_the_recipe_takes_a_sign(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    pytest.importorskip("pde")
    page = (ROOT / "docs" / "reference.md").read_text()
    (recipe,) = re.findall(r"^```python\n(import pde.*?)^```", page, re.MULTILINE | re.DOTALL)
    data = 1 + burgers().to_dataset(name="u")
    names = {"result": vbpde.fit(data, "u_t = -0.1*sign(u)"), "data": data}
    exec(recipe, names)
    assert names["final"].data == pytest.approx(names["start"].data - 0.4)
