"""A result in SymPy, and from there in py-pde."""

import os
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


def in_py_pde(result, data, folder):
    """The recipe's grid, start and final field. It runs apart, with Numba switched off."""
    pytest.importorskip("pde")
    page = (ROOT / "docs" / "reference.md").read_text()
    (recipe,) = re.findall(r"^```python\n(import pde.*?)^```", page, re.MULTILINE | re.DOTALL)
    result.save(folder / "result.nc")
    data.to_netcdf(folder / "data.nc")
    before = (
        "import numpy, vbpde\nresult, data = vbpde.Result.load('result.nc'), vbpde.load('data.nc')"
    )
    after = "numpy.save('found', [grid.axes_coords[0], start.data, final.data])"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # compiling would take most of the time
    script = "\n".join([before, recipe, after])
    subprocess.run([sys.executable, "-c", script], check=True, cwd=folder, env=environment)
    return np.load(folder / "found.npy")


def test_the_references_recipe_runs_in_py_pde(result, tmp_path):
    x, _, final = in_py_pde(result, burgers().to_dataset(name="u"), tmp_path)
    assert np.abs(final - hump(5, x)).max() < 0.02


def test_the_recipe_takes_a_sign(tmp_path):
    data = 1 + burgers().to_dataset(name="u")
    _, start, final = in_py_pde(vbpde.fit(data, "u_t = -0.1*sign(u)"), data, tmp_path)
    assert final == pytest.approx(start - 0.4)
