"""Sources that could be read wrongly without a word, each with its right answer."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core import InputError, open_cube
from tests.reading.made_up import as_cube, days, grid, notes, saved, stations, stored
from tests.reading.tables.test_tables import VALUES, csv

WHEN = pd.Series(pd.to_datetime(["1998-11-15", "1999-02-15", "2000-01-15", "2001-10-15"] * 3))


@pytest.mark.parametrize(
    ("low", "high", "code"), [(-52, 20, -99.9), (-520, 300, -999), (0, 450, 999.9), (0, 360, 999)]
)
def test_a_code_beyond_a_wide_range_is_a_gap(tmp_path, low, high, code):
    values = np.r_[[code] * 3, np.linspace(low, high, 9)]
    for source in (stored(tmp_path, values), csv(stations().assign(temp=values), tmp_path)):
        cube = open_cube(source)
        assert not (cube == code).any() and f"{code:g} in" in notes(cube)


def test_a_code_among_real_values_is_kept_with_a_note(tmp_path):
    values = np.r_[-999, np.linspace(-900, 900, 11)]
    for source in (stored(tmp_path, values), csv(stations().assign(temp=values), tmp_path)):
        cube = open_cube(source)
        assert cube.min() == -999 and "missing_values = [-999]" in notes(cube)


def test_a_pressure_of_999_is_data(tmp_path):
    cube = open_cube(stored(tmp_path, np.r_[[999.0] * 3, np.arange(980, 998, 2)]))
    assert cube.max() == 999 and "999" not in notes(cube)


def test_periods_at_different_levels_are_not_spliced(tmp_path):
    data = grid(names=["a"])
    paths = [
        saved(data.isel(time=steps).expand_dims(level=[level]), tmp_path, f"{level}.nc")
        for level, steps in ((500, slice(3)), (850, slice(3, None)))
    ]
    with pytest.raises(InputError, match="500 in 500.nc, 850 in 850.nc"):
        open_cube(paths)


def test_files_split_by_level_and_member(tmp_path):
    data = grid() + xr.DataArray([[0, 100], [200, 300]], {"level": [500, 850], "number": [0, 1]})
    pieces = [data.isel(level=[i], number=[j]) for i in (1, 0) for j in (0, 1)]
    cube = open_cube([saved(piece, tmp_path, f"{at}.nc") for at, piece in enumerate(pieces)])
    assert_array_equal(cube, as_cube(data))


@pytest.mark.parametrize("calendar", ["noleap", "standard"])
def test_a_decoded_dataset_has_the_months_of_its_file(tmp_path, calendar):
    edges = np.cumsum([0.0, 31, 28, 31, 30, 31, 30])
    attrs = {"units": "days since 2001-01-01", "calendar": calendar, "bounds": "time_bnds"}
    data = grid().assign_coords(time=("time", edges[1:], attrs))
    path = saved(data.assign(time_bnds=(("time", "ends"), np.c_[edges[:-1], edges[1:]])), tmp_path)
    assert days(open_cube(xr.load_dataset(path))) == days(open_cube(path))
    assert days(open_cube(path))[:2] == ["2001-01-16", "2001-02-15"]


@pytest.mark.parametrize(("flag", "attrs"), [(-32767, {}), (5000, {"valid_range": np.int16([0, 100])})])
def test_a_decoded_dataset_has_the_gaps_of_its_file(tmp_path, flag, attrs):
    path = stored(tmp_path, np.int16([flag, *range(11)]), scale_factor=0.01, add_offset=280.0, **attrs)
    assert_allclose(open_cube(xr.load_dataset(path)).values.ravel(), [np.nan, *(280 + np.arange(11) / 100)])


@pytest.mark.parametrize(
    "columns",
    [
        {"date": "%m.%Y"},
        {"date": "%Y.%m"},
        {"month": "%m.%Y"},
        {"date": "%d%m%Y"},
        {"date": "%m%d%Y"},
        {"date": "%m%Y"},
        {"year": "%y", "month": "%m"},
        {"obs_date": "%Y-%m-%d", "year": "%Y"},
        {"year_month": "%Y-%m", "year": "%Y"},
        {"MESS_DATUM": "%Y%m%d"},
        {"yearmonth": "%Y%m"},
    ],
    ids=str,
)
def test_spellings_of_time(tmp_path, columns):
    table = stations().drop(columns="date").assign(**{k: WHEN.dt.strftime(v) for k, v in columns.items()})
    cube = open_cube(csv(table, tmp_path))
    assert [day[:7] for day in days(cube)] == ["1998-11", "1999-02", "2000-01", "2001-10"]
    assert_array_equal(cube, VALUES)


def test_the_years_of_a_model_run_stay_as_they_are():
    table = stations().drop(columns="date").assign(year=[1, 1, 2, 2] * 3, month=[1, 7] * 6)
    assert days(open_cube(table))[-1] == "0002-07-01"


@pytest.mark.parametrize(
    "names",
    [("datatype", "value"), ("metric", "reading"), ("measurement", "value"), ("variable", "obs")],
    ids=str,
)
def test_tidy_tables_keep_their_variables(names):
    keys = ["station", "lat", "lon", "elevation", "date"]
    cube = open_cube(stations().melt(keys, var_name=names[0], value_name=names[1]))
    assert cube["variable"].values.tolist() == ["temp", "rain"] and "elevation" in cube.coords
    assert_array_equal(cube, VALUES)


def test_variables_can_be_numbered():
    table = stations().rename(columns={"temp": 11, "rain": 61}).melt(list(stations().columns[:5]))
    assert open_cube(table.astype({"variable": int}))["variable"].values.tolist() == ["11", "61"]


def test_degrees_west_and_south():
    table = stations().assign(lat=lambda t: t.lat.abs(), lon=lambda t: t.lon.abs())
    cube = open_cube(table.rename(columns={"lat": "Latitude (°S)", "lon": "lon_W"}))
    assert (cube["lat"][0], cube["lon"][0]) == (-10.5, -20.25) and "degrees west" in notes(cube)
    assert open_cube(stations().rename(columns={"lon": "Longitude (°W)"}))["lon"][0] == -20.25
    data = grid()
    data["lon"].attrs["units"] = "degreesW"
    assert open_cube(data)["lon"].min() == -30


def test_a_title_as_wide_as_the_header(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "Our data, monthly, heat, rain, north, coast, draft\n" + stations().to_csv(index=False), "utf-8"
    )
    assert open_cube(path).equals(open_cube(stations()))


def test_a_measurement_may_be_called_day():
    cube = open_cube(stations().rename(columns={"temp": "day", "rain": "night"}))
    assert cube["variable"].values.tolist() == ["day", "night"]


@pytest.mark.parametrize("name", ["STAID", "stationid"])
def test_numbered_stations_without_positions(name):
    table = stations()[["date", "temp", "rain"]].assign(**{name: np.repeat([7, 8, 9], 4)})
    assert_array_equal(open_cube(table), VALUES)
