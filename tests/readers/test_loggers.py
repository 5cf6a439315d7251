"""Tables with a column for each sensor, their dates, and bare matrices."""

import json

import numpy as np
import pandas as pd
import pytest

import vbpde
from vbpde.data.fields import is_scattered, notes_of

VALUES = np.random.default_rng(1).normal(20, 3, (60, 5)).round(3)
DEPTHS = [5, 10, 20, 50, 100]
NAMES = [f"T{depth}cm" for depth in DEPTHS]


def logger(names=NAMES, stamps=None, values=VALUES, time="time", **others):
    stamps = 0.5 * np.arange(len(values)) if stamps is None else stamps
    table = pd.DataFrame({time: stamps, **others, **dict(zip(names, values.T))})
    return table.to_csv(index=False, lineterminator="\n")


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return vbpde.load(tmp_path / "a.csv", **options)

    return load


def said(data):
    return " ".join(notes_of(data))


@pytest.mark.parametrize(
    ("names", "positions", "unit"),
    [
        (NAMES, DEPTHS, "cm"),
        ([f"T at {d / 2} mm" for d in DEPTHS], [2.5, 5, 10, 25, 50], "mm"),
        ([f"T_{d}cm (°C)" for d in DEPTHS], DEPTHS, "cm"),
        ([f"Temp ({d} cm)" for d in DEPTHS], DEPTHS, "cm"),
        ([f"TC{i} @ {d}mm [K]" for i, d in enumerate(DEPTHS)], DEPTHS, "mm"),
        (["T5cm", "T10cm", "T 20 cm", "T0.5m", "T1m"], DEPTHS, "cm"),
        ([f"T-{d}cm" for d in DEPTHS], DEPTHS, "cm"),
        (["T-10cm", "T-5cm", "T0cm", "T5cm", "T+10cm"], [-10, -5, 0, 5, 10], "cm"),
        ([f"x_{d}cm" for d in DEPTHS], DEPTHS, "cm"),
        ([f"{d} m" for d in DEPTHS], DEPTHS, "m"),
        ([f"x={d}" for d in DEPTHS], DEPTHS, None),
        ([f"u(x={d / 100})" for d in DEPTHS], [0.05, 0.1, 0.2, 0.5, 1], None),
        (list(map(str, DEPTHS)), DEPTHS, None),
    ],
)
def test_positions_come_from_the_names(load, names, positions, unit):
    data = load(logger(names, site="north", battery=VALUES[::-1, 0], lat=47.0))
    assert (data["u"].values == VALUES).all() and "battery" in said(data)
    assert data["x"].values == pytest.approx(positions) and data["x"].attrs.get("units") == unit


@pytest.mark.parametrize(
    "pattern", ["T{}", "T_{}", "sensor_{}", "Channel {} (mm)", "gauge_{}_mm", "T{} in C", "v{} m/s"]
)
def test_a_sensors_number_is_not_its_position(load, pattern):
    text = logger([pattern.format(number) for number in range(1, 6)])
    with pytest.raises(vbpde.DataError, match="--coordinates"):
        load(text)
    data = load(text, coordinates={"x": np.array(DEPTHS[::-1])})
    assert (data["u"].values == VALUES[:, ::-1]).all() and list(data["x"]) == DEPTHS


def test_columns_by_pattern_or_in_the_order_of_a_list(load):
    text = logger([f"{name}/K" for name in ("top", "b", "c", "d", "end")], time="timestamp/s")
    data = load(text, columns=["end", "top", "c"], coordinates={"x": [1, 2, 4]})
    assert (data["u"].values == VALUES[:, [4, 0, 2]]).all()
    assert json.loads(data.attrs["labels"])["u"]["unit"] == "K" and data["t"].units == "s"
    assert "not known" in said(load(text, columns="?/K"))
    assert load(logger(time="Time"), columns="T*")["u"].shape == VALUES.shape
    with pytest.raises(vbpde.DataError, match="gives 2 values of 'x', but the data have 3"):
        load(text, columns="?/K", coordinates={"x": [1, 2]})


def test_two_quantities_at_the_same_depths(load):
    text = logger(**{f"wet_{depth}cm": -values for depth, values in zip(DEPTHS, VALUES.T)})
    data = load(text)
    assert (data["T"].values == VALUES).all() and (data["wet"].values == -VALUES).all()
    assert (load(text, variables="wet")["u"].values == -VALUES).all()


def test_sensors_in_a_plane(load):
    data = load(logger(), coordinates={"x": [0, 1, 2, 3, 4], "y": [3, 1, 4, 1, 5]})
    assert is_scattered(data) and (data["u"].values == VALUES.ravel()).all()
    assert list(data["y"][:5]) == [3, 1, 4, 1, 5]


def test_a_column_for_each_time(load):
    data = load(logger([f"{10 * d} s" for d in DEPTHS], time="depth (m)"))
    assert (data["u"].values == VALUES.T).all() and data["t"][0] == 50 and data["x"].units == "m"


def test_a_dead_sensor_and_a_late_start_keep_their_places(load):
    values = VALUES.copy()
    values[:3], values[:, 2], values[:, -1] = np.nan, np.nan, np.nan
    np.testing.assert_array_equal(load(logger(values=values))["u"], values)


def test_a_loggers_own_lines(load):
    header, *rows = logger(record=np.arange(60)).splitlines(keepends=True)
    above = f'"TOA5","site 3","CR1000"\n{header}s,RN,K,K,K,K,K\n,,Avg,Avg,Avg,Avg,Avg\n'
    text = above + "".join([*rows[:9], header, "# restart\n", *rows[9:], "Mean,1,2,3,4,5,6\n"])
    data = load(text)
    assert (data["u"].values == VALUES).all() and data["t"].units == "s" and "Mean" in said(data)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#WERT!", "#NAME?", "Err:502", "-9999"])
def test_error_cells_are_missing_with_a_warning(load, cell):
    data = load(logger().replace(f",{VALUES[7, 1]},", f",{cell},"))
    assert np.isnan(data["u"][7, 1]) and data["u"].isnull().sum() == 1 and cell in said(data)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M:%S %p"),
        *("%d-%b-%Y %H:%M:%S.%f", "%b %d, %Y %H:%M", "%A, %d %B %Y %H:%M", "%Y%m%d%H%M"),
        *("%d/%m/%y %H:%M:%S,000", "%d%b%Y %H:%M", "%y-%m-%d %H:%M"),
    ],
)
def test_dates_as_people_write_them(load, spelling):
    stamps = pd.date_range("2024-02-27", periods=60, freq="150min").strftime(spelling)
    assert load(logger(stamps=stamps, time="time"))["t"].values == pytest.approx(
        9000 * np.arange(60)
    )


def test_a_stamp_in_several_columns(load):
    stamps = pd.date_range("2023-12-30", periods=60, freq="2h")
    apart = logger(stamps=stamps.strftime("%d/%m/%Y"), time="Date", Time=stamps.strftime("%H:%M"))
    calendar = logger(
        stamps=stamps.year, time="Year", Month=stamps.month, Day=stamps.day, Hour=stamps.hour
    )
    for text in (apart, calendar, logger(stamps=stamps.strftime("%H:%M:%S"))):
        assert list(load(text)["t"]) == list(7200 * np.arange(60))


def test_day_and_month_that_cannot_be_told_apart(load):
    text = logger(stamps=[f"0{day}/03/2024" for day in range(1, 7)], values=VALUES[:6])
    with pytest.raises(vbpde.DataError, match="--dates dmy or --dates mdy"):
        load(text)
    assert [load(text, dates=order)["t"][1] / 86400 for order in ("dmy", "mdy")] == [1, 31]


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
@pytest.mark.parametrize("step", [10, 60])
def test_the_clock_is_put_back(load, spelling, step):
    stamps = pd.date_range("2023-10-28 22:00", periods=60, freq=f"{step}min", tz="Europe/Berlin")
    data = load(logger(stamps=stamps.strftime(spelling)))
    assert list(data["t"]) == list(60 * step * np.arange(60)) and (data["u"].values == VALUES).all()
    assert ("clock was changed" in said(data)) == ("%z" not in spelling)


def test_a_skipped_hour_is_named(load):
    stamps = pd.date_range("2024-03-09 22:00", periods=60, freq="h", tz="America/Chicago")
    assert "hour is skipped at line 6" in said(load(logger(stamps=stamps.strftime("%F %R"))))


def test_repeated_and_missing_stamps(load):
    lines = logger().splitlines(keepends=True)
    data = load("".join([*lines[:5], lines[4], "," + lines[5].partition(",")[2], *lines[6:]]))
    assert (data["u"].values == np.delete(VALUES, 4, axis=0)).all()
    assert "1 repeated rows" in said(data) and "1 rows lack a coordinate" in said(data)
    coarse = logger(stamps=np.arange(60) // 4)
    with pytest.raises(vbpde.DataError, match="Lines 2 and 3 have duplicate.*--spacing t="):
        load(coarse)
    assert (load(coarse, spacing={"t": 0.25})["u"].values == VALUES).all()


def bare(matrix):
    return pd.DataFrame(matrix).to_csv(header=False, index=False, sep="\t")


@pytest.mark.parametrize("top", [False, True])
@pytest.mark.parametrize("side", [False, True])
def test_a_bare_matrix_is_judged_by_its_values(load, top, side):
    t, x = 0.1 * np.arange(30), np.geomspace(1, 300, 9)
    field = np.sin(3 * t[:, None] + np.arange(9) / 2)
    matrix = np.block([[np.zeros((1, 1)), x[None]], [t[:, None], field]])
    data = load(bare(matrix[1 - top :, 1 - side :]), axes="t,x")
    assert (data["u"].values == field).all() and "first" in said(data)
    assert data["t"].values == pytest.approx(t if side else np.arange(30))
    assert data["x"].values == pytest.approx(x if top else np.arange(9))


def test_a_fields_own_edge_is_kept_or_asked_about(load):
    t, x = np.linspace(0, 1, 30)[:, None], np.linspace(0, 1, 12)
    decay = np.exp(-t - 2 * x)
    assert (load(bare(decay), axes="t,x")["u"].values == decay).all()
    ramp = t * np.exp(-x) + np.sin(9 * x) * x
    with pytest.raises(vbpde.DataError, match="--edges"):
        load(bare(ramp), axes="t,x")
    assert (load(bare(ramp), axes="t,x", edges="none")["u"].values == ramp).all()


def test_numbered_channels_are_all_kept(load):
    text = pd.DataFrame(VALUES, columns=[f"Channel {n}" for n in range(1, 6)]).to_csv(index=False)
    for saved in (text, text.replace(",", "   ")):
        assert (load(saved, axes="t,x", spacing={"t": 1, "x": 2})["u"].values == VALUES).all()


def test_rows_that_form_no_grid_are_scattered_samples(load, rng):
    table = pd.DataFrame(rng.random((200, 3)), columns=["time", "depth", "T"])
    data = load(table.to_csv(), crop={"x": (0.5, None)})
    kept = table[table["depth"] >= 0.5].sort_values("time")
    assert is_scattered(data) and data["T"].values == pytest.approx(kept["T"].to_numpy())


def test_a_field_named_like_an_axis_is_asked_about(load, rng):
    t, x = np.mgrid[:6, :7].reshape(2, -1)
    text = pd.DataFrame({"t": t, "x": x, "x_speed": rng.random(42), "p": rng.random(42)}).to_csv()
    with pytest.raises(vbpde.DataError, match="may be a field or a coordinate"):
        load(text)
    assert list(load(text, axes="t,x")) == ["p", "x_speed"]


def test_a_long_table_that_names_its_sensors(load):
    table = pd.DataFrame(VALUES, columns=NAMES).rename_axis(index="time", columns="sensor")
    text = table.stack().rename("value").to_csv()
    assert list(load(text, axes="time,sensor")["x"]) == DEPTHS
    data = load(text.replace("cm", ""), axes="time,sensor", coordinates={"x": DEPTHS})
    assert (data["u"].values == VALUES).all() and list(data["x"]) == DEPTHS


def test_a_first_row_that_lacks_its_time_is_no_silent_header(load):
    text = bare(np.c_[np.r_[np.nan, 1:60], VALUES])
    assert "out of order" in said(load(text, axes="t,x"))
    assert (load(text, axes="t,x", edges="column")["u"].values == VALUES[1:]).all()


def test_a_header_without_a_corner(load):
    data = load(logger(DEPTHS).removeprefix("time,").replace(",", " "), axes="t,x")
    assert (data["u"].values == VALUES).all() and list(data["x"]) == DEPTHS
