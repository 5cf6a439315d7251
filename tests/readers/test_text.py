import re

import numpy as np
import pytest
import xarray as xr
from fields import burgers

import vbpde

U = burgers(11, 17).round(5)
LONG = U.to_dataframe("u").to_csv(lineterminator="\n")
WIDE = U.to_pandas().rename_axis("t\\x").to_csv(lineterminator="\n")
HEADER, *ROWS = LONG.splitlines(keepends=True)


def load(tmp_path, content, **options):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return vbpde.load(tmp_path / "a.csv", **options)


SAVED = {
    "plain": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: ("Température mesurée\n" + text).encode("cp1252"),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal comma": lambda text: re.sub(r"(-?\d+)\.([\de-]+)", r'"\1,\2"', text),
    "title and blanks": lambda text: "Run 3, bench 2\n\n" + text.replace("\n", "\r\n,,\r\n\r\n"),
    "capitals": str.upper,
    "spaces": lambda text: "# " + text.replace(",", "  "),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
}


@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them(tmp_path, text, how):
    xr.testing.assert_allclose(load(tmp_path, SAVED[how](text))["u"], U)


@pytest.mark.parametrize(
    "header", ["Time (s),x [mm],u (V)\n", "t,x,u\ns,mm,V\n", "t\uff08s\uff09,x \uff3bmm\uff3d,u\n"]
)
def test_shuffled_rows_and_units(tmp_path, rng, header):
    data = load(tmp_path, header + "".join(rng.permutation(ROWS)))
    xr.testing.assert_allclose(data["u"], U)
    assert data["x"].attrs["units"] == "mm"


def test_temperature_is_not_time(tmp_path):
    assert list(load(tmp_path, "time,x,T\n" + "".join(ROWS))) == ["T"]


def test_absent_rows_and_empty_cells_are_missing_samples(tmp_path):
    data = load(tmp_path, HEADER + "1.0,-2.0,NA\n" + "".join(ROWS[2:]))
    assert int(data["u"].isnull().sum()) == 2


def test_a_wide_table_the_other_way_round(tmp_path):
    text = U.T.to_pandas().rename_axis("").to_csv()
    with pytest.raises(vbpde.DataError, match="--axes"):
        load(tmp_path, text)
    xr.testing.assert_allclose(load(tmp_path, text, axes=["x", "t"])["u"], U)


def test_dates(tmp_path):
    dated = U.assign_coords(
        t=np.datetime64("2024-02-28T12:00") + np.arange(11) * np.timedelta64(6, "h")
    )
    assert float(load(tmp_path, dated.to_dataframe("u").to_csv())["t"][-1]) == 60 * 3600


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + ROWS[3], "Lines 5 and 189 have duplicate"),
        (LONG.replace(ROWS[5], ROWS[5].rpartition(",")[0] + ",oops\n"), "Line 7 holds 'oops'"),
        (HEADER + "about " + "".join(ROWS), "Line 2 has the coordinate 'about 1.0'"),
        (LONG + "5.4,2", "Line 189 has 2 cells"),
        (HEADER + "".join(ROWS[:-9])[:-2], "truncated"),
        (WIDE[:-40], "truncated"),
        (WIDE.replace("-2.0,", "NaN,", 1), "Line 1 has the coordinate 'NaN'"),
        ("".join(ROWS), "no header"),
        ("a,b,c\n" + "".join(ROWS), "--time"),
        ("t;x;u\n1;1;1,234\n1;2;2,345\n2;1;3,456\n2;2;4,567\n", "--decimal"),
        (HEADER, "no table"),
        ("", "empty"),
        (bytes(range(256)), "neither text"),
    ],
    ids=lambda value: value if len(value) < 20 and isinstance(value, str) else "",
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(vbpde.DataError, match=message):
        load(tmp_path, text)
