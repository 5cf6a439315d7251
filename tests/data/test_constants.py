"""The known numbers of a run."""

import json

import h5py
import numpy as np
import pytest
import xarray as xr
from fields import burgers
from scipy.io import savemat

import vbpde
from vbpde.cli import main
from vbpde.data.fields import constants_of, fields_of
from vbpde.data.standard import check_poolable, standardize

DATA = burgers(13, 12).rename("u").to_dataset()
ARRAYS = {name: DATA[name].values for name in ("t", "x", "u")}


def viscous(unit="m2/s"):
    return DATA.assign(nu=((), 0.1, {"units": unit}))


@pytest.mark.parametrize(
    "data",
    [
        viscous(),
        viscous().set_coords("nu"),
        viscous().set_coords("nu").expand_dims("nu"),
        DATA.assign(nu=xr.full_like(DATA["u"], 0.1).assign_attrs(units="m2/s")),
    ],
)
def test_a_number_is_kept_with_its_unit(data):
    standard = standardize(data)
    assert fields_of(standard) == ["u"] and constants_of(standard) == {"nu": 0.1}
    assert json.loads(standard.attrs["labels"])["nu"] == {"name": "nu", "unit": "m2/s"}
    xr.testing.assert_identical(standardize(standard), standard)


def test_what_no_term_could_hold_is_dropped():
    scalars = {"a b": 1, "u_x": 1, "pi": 3, "x": 1, "gap": np.nan, "note": "text", "c": 1j}
    data = standardize(DATA.rename(x="X").assign(scalars))
    assert not constants_of(data) and json.loads(data.attrs["labels"])["x"]["name"] == "X"


def test_pooled_runs_need_only_agree_in_units():
    check_poolable([standardize(run) for run in (viscous(), DATA, viscous())])
    with pytest.raises(vbpde.DataError, match="'nu' in different units"):
        check_poolable([standardize(run) for run in (DATA, viscous(), viscous("St"))])


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.update({f"run/{name}": values for name, values in ARRAYS.items()})
        file.update({"nu": 9.0, "run/nu": 0.1})


WRITERS = {
    "a.nc": lambda path: viscous().to_netcdf(path),
    "standard.nc": lambda path: standardize(viscous()).to_netcdf(path),
    "a.mat": lambda path: savemat(path, ARRAYS | {"nu": 0.1, "note": "text"}),
    "a.npz": lambda path: np.savez(path, **ARRAYS, nu=0.1),
    "a.h5": hdf5,
    "long.csv": lambda path: viscous().to_dataframe().assign(rig="2b").to_csv(path),
    "series.csv": lambda path: viscous().isel(x=3, drop=True).to_dataframe().to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("variables", [(), ("u",)])
def test_a_files_scalars_are_kept(tmp_path, name, variables):
    WRITERS[name](tmp_path / name)
    data = vbpde.load(tmp_path / name, variables=variables, crop={"t": (1, None)})
    assert fields_of(data) == ["u"] and constants_of(data) == {"nu": 0.1}


def test_a_stack_keeps_the_numbers_that_its_files_share(tmp_path):
    for i in range(DATA.sizes["t"]):
        viscous().isel(t=i).assign(step=i).to_netcdf(tmp_path / f"{i}.nc")
    assert constants_of(vbpde.load(tmp_path, stack="t")) == {"nu": 0.1}


def test_inspect_lists_them(tmp_path, capsys):
    viscous().to_netcdf(tmp_path / "a.nc")
    assert main(["inspect", str(tmp_path / "a.nc")]) == 0
    assert "known  nu  0.1, in m2/s" in capsys.readouterr().out
