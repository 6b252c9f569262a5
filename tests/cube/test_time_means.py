import numpy as np
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core import InputError

CALENDARS = ["standard", "noleap", "360_day", "all_leap", "julian"]


def field(start, steps, every, calendar="standard"):
    dates = xr.date_range(start, periods=steps, freq=every, calendar=calendar)
    values = np.random.default_rng(0).normal(280, 5, (steps, 3, 4))
    return xr.DataArray(values, {"time": dates, "lat": [10.0, 20, 30], "lon": [0.0, 10, 20, 30]}, name="t")


def opened(source, average, **data):
    return stefa.open_cube(source, recipe={"data": {"average": average, **data}})


def flat(array):
    return array.transpose("lat", "lon", "time").values.reshape(12, -1)


def says(cube, words):
    return any(words in note for note in cube.attrs["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(("average", "rule"), [("day", "D"), ("month", "MS"), ("year", "YS")])
def test_means_equal_xarrays(calendar, average, rule):
    data = field("1999-01-01", 4 * 1200, "6h", calendar).sel(time=slice(None, "2001"))
    cube, expected = opened(data, average), data.resample(time=rule).mean()
    np.testing.assert_allclose(cube.values, flat(expected), rtol=1e-13)
    assert list(cube.time.values) == list(expected.time.values)
    assert not says(cube, "Dropped")


@pytest.mark.parametrize("calendar", CALENDARS)
def test_winters_weigh_their_months_by_length(calendar):
    data = field("1999-01-01", 60, "MS", calendar)
    days = data.time.dt.days_in_month
    seasons = (data * days).resample(time="QS-DEC").sum() / days.resample(time="QS-DEC").sum()
    cube = opened(data, "DJF")
    np.testing.assert_allclose(cube.values, flat(seasons.isel(time=slice(4, -1, 4))), rtol=1e-13)
    assert cube.time.dt.year.values.tolist() == [2000, 2001, 2002, 2003]
    assert says(cube, "Dropped 2 incomplete DJF seasons at the ends of the record: 1999, 2004.")
    assert cube.time_start.dt.strftime("%Y-%m-%d").values[0] == "1999-12-01"
    assert cube.time_end.dt.strftime("%Y-%m-%d").values[0] == "2000-03-01"


@pytest.mark.parametrize(
    ("season", "first"),
    [("NDJFM", "2000-01"), ("SONDJ", "2000-01"), ("jja", "1999-07"), ("JASONDJFMAMJ", "2000-01")],
)
def test_a_season_takes_the_year_of_its_last_month(season, first):
    assert str(opened(field("1999-01-01", 60, "MS"), season).time.values[0]).startswith(first)


def test_a_month_that_lacks_one_hour_at_the_end_is_dropped():
    cube = opened(field("2001-01-01", 24 * 90 - 1, "h"), "month")
    assert cube.sizes["time"] == 2 and says(cube, "1 incomplete month at the ends of the record: 2001-03")


def test_gaps_within_a_period():
    data = field("2001-04-01", 91, "D")
    data[:6, 0, 0], data[:7, 0, 1] = np.nan, np.nan
    cube = opened(data, "month")
    assert cube.values[0, 0] == pytest.approx(float(data[6:30, 0, 0].mean()))
    assert np.isnan(cube.values).sum() == 1 and np.isnan(cube.values[1, 0])

    monthly = field("2001-01-01", 48, "MS")
    monthly[0, 0, 0] = np.nan
    cube = opened(monthly.drop_isel(time=30), "year")
    assert np.isnan(cube.values).sum() == 1 and says(cube, "1 incomplete year within the record: 2003")


def test_chosen_months_are_all_that_a_year_needs():
    data = field("2001-01-01", 3 * 365, "D")
    recipe = {"data": {"average": "year", "months": [6, 7, 8]}}
    cube = stefa.open_cube(data, recipe=recipe)
    np.testing.assert_allclose(cube.values, opened(data, "JJA").values)
    np.testing.assert_array_equal(stefa.open_cube(cube, recipe=recipe).values, cube.values)


@pytest.mark.slow
@pytest.mark.parametrize("average", ["day", "month", "DJF"])
@pytest.mark.parametrize("steps_in_a_block", [7, 100, 1000])
def test_blocks_give_the_same_means(average, steps_in_a_block):
    data = field("2000-11-20", 2 * 500, "12h").astype("float32")
    data[40:50, 1, 1] = np.nan
    cube = opened(data.chunk(time=steps_in_a_block, lat=2), average)
    assert cube.chunks is None and cube.dtype == np.float32
    np.testing.assert_allclose(cube.values, opened(data, average).values, rtol=1e-7)


def test_a_file_too_large_for_memory_becomes_a_cube_that_fits(tmp_path, monkeypatch):
    data = field("2001-01-01", 24 * 120, "h")
    data.to_netcdf(tmp_path / "hourly.nc")
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "1000")
    monthly, daily = (opened(tmp_path / "hourly.nc", average) for average in ("month", "day"))
    assert monthly.chunks is None and daily.chunks is not None
    np.testing.assert_allclose(monthly.values, flat(data.resample(time="MS").mean()))
    np.testing.assert_allclose(daily.values, flat(data.resample(time="D").mean()))


def test_an_average_is_taken_once_and_recorded(tmp_path):
    cube = opened(field("1990-01-01", 240, "MS", "360_day"), "DJF")
    model = stefa.fit(cube, {"modes": {"location": {"rank": 2}}})
    assert model.recipe.data.average == "DJF" and model.sizes["time"] == 19
    cube.to_netcdf(tmp_path / "cube.nc")
    np.testing.assert_array_equal(opened(tmp_path / "cube.nc", "DJF").values, cube.values)


@pytest.mark.parametrize(
    ("data", "average", "cause"),
    [
        (field("2001-01-01", 24, "MS"), "day", "31 days long"),
        (field("2001-01-01", 9, "MS"), "year", "cover no year"),
        (field("2001-03-01", 90, "D"), "DJF", "No time step lies in DJF"),
        (field("2001-01-01", 24, "MS").assign_coords(time=np.arange(24)), "year", "time_units"),
        (field("2001-01-01", 24, "MS"), "DJM", "initials"),
    ],
)
def test_refusals_name_the_cause(data, average, cause):
    with pytest.raises(InputError, match=cause):
        opened(data, average)
