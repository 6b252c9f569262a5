"""Dates that the units do not state in CF's way, and the keys that overrule them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading import open_cube
from tests.reading.made_up import days, grid, notes, opened, saved
from tests.reading.time.test_calendars import timed


@pytest.mark.parametrize(
    "origin",
    [
        "19790601", "197906", "1979060100", "19790601T0000", "19790601 00:00:00", "1979 06 01", "1979.06.01",
        "01-JUN-1979:00:00:00", "1 June 1979", "June 1, 1979", "June 1979", "1979-Jun-01", "01.06.1979",
        "1979-6-1 0:0:0 0", "1979-06-01 00:00:00.0 -0:00", "1979-06-01T00:00:00Z", "1979-06-01 +00",
    ],
)  # fmt: skip
def test_spellings_of_an_origin(origin):
    cube = open_cube(grid(steps=2).assign_coords(time=("time", [0, 1], {"units": f"days since {origin}"})))
    assert cube["time"].values[0] == np.datetime64("1979-06-01")


@pytest.mark.parametrize(
    ("values", "attrs", "expected"),
    [
        ([20160131, 20160229], {"units": "1"}, ["2016-01-31", "2016-02-29"]),
        ([201612, 201701], {}, ["2016-12-01", "2017-01-01"]),
        ([2016123118, 2017010100], {}, ["2016-12-31", "2017-01-01"]),
        ([2016366, 2017001], {}, ["2016-12-31", "2017-01-01"]),
        ([1980.0417, 1980.125], {"units": "year A.D."}, ["1980-01-16", "1980-02-15"]),
        ([1980.08, 1980.17], {}, ["1980-02-01", "1980-03-01"]),
        ([1981.0027, 1981.0055], {"units": "years"}, ["1981-01-02", "1981-01-03"]),
        ([0, 1], {"units": "Months", "long_name": "Months since January 1979"}, ["1979-01-01", "1979-02-01"]),
        ([0, 24], {"units": "hours", "time_origin": "1-JAN-1990 00:00"}, ["1990-01-01", "1990-01-02"]),
        ([2451545, 2451546], {"units": "Julian days"}, ["2000-01-01", "2000-01-02"]),
    ],
)
def test_guessed_dates_are_noted_and_can_be_overruled(tmp_path, values, attrs, expected):
    path = timed(tmp_path, values, **attrs)
    cube = open_cube(path)
    assert days(cube) == expected
    assert "time_units" in notes(cube)
    plain = opened(path, time_units="steps")
    assert plain["time"].values.tolist() == values
    xr.testing.assert_identical(open_cube(plain), plain)


@pytest.mark.parametrize("values", [[201612, 201613], [1950, 1951], [0.5, 1.5], [100001, 100002]])
def test_other_numbers_stay_numbers(tmp_path, values):
    assert open_cube(timed(tmp_path, values))["time"].values.tolist() == values


def test_an_origin_apart_from_the_units_gets_the_calendar_that_fits(tmp_path):
    starts = np.cumsum([0] + [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 2)
    cube = open_cube(timed(tmp_path, starts, units="days", time_origin="01-JAN-0000:00:00:00"))
    assert days(cube)[::12] == ["0000-01-01", "0001-01-01", "0002-01-01"]
    assert "noleap" in notes(cube)


@pytest.mark.parametrize("dates", [[19991231, 20000101], ["1999-12-31", "2000-01-01"]])
def test_a_date_beside_a_counter(tmp_path, dates):
    data = grid(steps=2).assign_coords(time=[1, 2]).assign(date=("time", dates))
    assert days(open_cube(saved(data, tmp_path))) == ["1999-12-31", "2000-01-01"]


def test_a_date_that_several_steps_share(tmp_path):
    data = grid(steps=2).assign_coords(time=[1, 2]).assign(date=("time", [20000101] * 2))
    assert open_cube(saved(data, tmp_path))["time"].values.tolist() == [1, 2]
    cube = open_cube(saved(data.assign(datesec=("time", [0, 21600])), tmp_path))
    assert cube["time"].dt.hour.values.tolist() == [0, 6]


def test_the_middles_of_months_in_decimal_years_keep_the_usual_calendar(tmp_path):
    cube = open_cube(timed(tmp_path, 1990 + (np.arange(24) + 0.5) / 12))
    assert cube["time"].dtype.kind == "M" and days(cube)[-1] == "1991-12-16"


def test_calendars_by_other_names_and_unknown_ones(tmp_path):
    units = "days since 2001-01-01"
    assert days(open_cube(timed(tmp_path, [0, 59], units=units, calendar="360_days")))[1] == "2001-02-30"
    path = timed(tmp_path, [0, 59], units=units, calendar="martian")
    with pytest.raises(InputError, match="'martian'.*Set calendar"):
        open_cube(path)
    assert days(opened(path, calendar="all_leap"))[1] == "2001-02-29"


def test_time_units_supply_dates_once(tmp_path):
    path = timed(tmp_path, [0, 13])
    plain = open_cube(path)
    assert "no seasons" in notes(plain)
    given = {"time_units": "months since 1870-01-01", "calendar": "noleap"}
    for source in (
        path,
        plain,
        saved(plain, tmp_path, "plain.nc"),
        saved(grid(steps=2).drop_vars("time"), tmp_path, "bare.nc"),
    ):
        cube = opened(source, **given)
        assert days(cube)[0] == "1870-01-01"
        assert "no seasons" not in notes(cube)
        xr.testing.assert_identical(opened(cube, **given), cube)
        xr.testing.assert_identical(opened(saved(cube, tmp_path, "dated.nc"), **given), cube)


@pytest.mark.parametrize(
    "given", [{"time_units": "dayz"}, {"time_units": "days since then"}, {"calendar": "x"}]
)
def test_settings_that_give_no_dates_are_refused(tmp_path, given):
    with pytest.raises(InputError, match=next(iter(given))):
        opened(timed(tmp_path, [0, 1]), **given)


def test_a_time_without_values_is_numbered(tmp_path):
    cube = open_cube(timed(tmp_path, [np.nan] * 3, units="days since 2000-01-01"))
    assert cube["time"].values.tolist() == [0, 1, 2]
    assert "numbered" in notes(cube)


def test_a_time_zone_goes_to_utc():
    times = pd.date_range("2000-01-01", periods=6, freq="6h", tz="Asia/Tokyo")
    for source in (
        grid().assign_coords(time=times),
        xr.DataArray(np.eye(6), {"row": range(6), "time": times}),
    ):
        cube = open_cube(source)
        assert cube["time"].values[0] == np.datetime64("1999-12-31T15")
        assert "UTC" in notes(cube)
