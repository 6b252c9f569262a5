"""Time in every calendar and unit."""

import numpy as np
import pytest

from stefa_core.errors import InputError
from stefa_core.reading import limits, open_cube
from tests.reading.made_up import days, grid, notes, opened, saved


def timed(folder, values, **attrs):
    return saved(grid(steps=len(values)).assign_coords(time=("time", values, attrs)), folder)


@pytest.mark.parametrize(
    ("values", "units", "calendar", "expected", "kind"),
    [
        ([0, 59], "days since 2000-01-01", "gregorian", ["2000-01-01", "2000-02-29"], "M"),
        ([0, 59], "days since 2000-01-01", "noleap", ["2000-01-01", "2000-03-01"], "O"),
        ([0, 59], "days since 2001-01-01", "all_leap", ["2001-01-01", "2001-02-29"], "O"),
        ([0, 59], "days since 2000-01-01", "360_day", ["2000-01-01", "2000-02-30"], "O"),
        ([0, 59], "days since 1900-01-01", "julian", ["1900-01-01", "1900-02-29"], "O"),
        ([0, 13], "months since 1958-1-1 00:00:00", "", ["1958-01-01", "1959-02-01"], "M"),
        ([0.5, 1.5], "months since 1960-01-01", "360", ["1960-01-16", "1960-02-16"], "O"),
        ([-1, 1], "months since 2001-01-31", "", ["2000-12-31", "2001-02-28"], "M"),
        ([0, 0.0833], "years since 1990", "", ["1990-01-01", "1990-02-01"], "M"),
        ([366, 1096.5], "hour since 0000-01-01 00:00:00", "", ["0000-01-16", "0000-02-15"], "O"),
        ([17067072, 17067096], "hours since 1-1-1 00:00:0.0", "", ["1948-01-01", "1948-01-02"], "M"),
        ([0, 200000], "days since 1850-01-01", "standard", ["1850-01-01", "2397-08-01"], "O"),
        ([0, 24], "hours since 2000-01-01T01:00:00+02:00", "", ["1999-12-31", "2000-01-01"], "M"),
        ([0, 1], "days since 15-JAN-1901", "", ["1901-01-15", "1901-01-16"], "M"),
        ([19790115.5, 19790215.0], "day as %Y%m%d.%f", "", ["1979-01-15", "1979-02-15"], "M"),
        ([197912, 198001], "YYYYMM", "", ["1979-12-01", "1980-01-01"], "M"),
    ],
)
def test_encoded_dates(tmp_path, values, units, calendar, expected, kind):
    cube = open_cube(timed(tmp_path, values, units=units, calendar=calendar))
    assert days(cube) == expected
    assert cube["time"].dtype.kind == kind
    assert days(open_cube(saved(cube, tmp_path, "again.nc"))) == expected


def test_plain_numbers_keep_their_units_and_are_sorted(tmp_path):
    cube = open_cube(timed(tmp_path, [12, 0, 6], units="hours"))
    assert cube["time"].values.tolist() == [0, 6, 12]
    assert cube["time"].attrs == {"units": "hours"}
    assert cube[0, 0].values.tolist() == [12, 24, 0]


def test_units_that_are_no_date_are_noted(tmp_path):
    cube = open_cube(timed(tmp_path, [0, 1], units="days since the start"))
    assert cube["time"].values.tolist() == [0, 1]
    assert "plain numbers" in notes(cube)


def test_dates_as_text(tmp_path):
    assert days(open_cube(timed(tmp_path, ["2000-01-05_00:00:00", "2000-02-05_00:00:00"]))) == [
        "2000-01-05",
        "2000-02-05",
    ]


def test_a_missing_time_is_refused(tmp_path):
    with pytest.raises(InputError, match="no value at step 2"):
        open_cube(timed(tmp_path, [0, np.nan], units="days since 2000-01-01"))


def test_the_real_time_beside_a_counter(tmp_path):
    data = grid().rename(time="counter").assign_coords(centred=("counter", grid()["time"].values))
    path = saved(data.assign_coords(counter=("counter", np.arange(6), {"axis": "T"})), tmp_path)
    assert days(open_cube(path))[-1] == "2000-06-01"
    assert opened(path, time_name="counter")["time"].values.tolist() == list(range(6))


def test_means_stamped_at_the_end_of_their_month(tmp_path):
    attrs = {"units": "days since 2001-01-01", "bounds": "span"}
    data = (
        grid(steps=2)
        .assign_coords(time=("time", [31, 59], attrs))
        .assign(span=(("time", "two"), [[0, 31], [31, 59]]))
    )
    assert days(open_cube(saved(data, tmp_path))) == ["2001-01-16", "2001-02-15"]


def test_an_endless_model_calendar_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DATE_OBJECTS", 2)
    assert open_cube(timed(tmp_path, [0, 1, 2], units="days since 2000-01-01")).sizes["time"] == 3
    with pytest.raises(InputError, match="too large: 3 steps"):
        open_cube(timed(tmp_path, [0, 1, 2], units="days since 2000-01-01", calendar="noleap"))
