"""A word is matched whole: "degrees" holds no "s" for south, and Marseille is no month."""

import pytest
from numpy.testing import assert_array_equal

import stefa_core as stefa
from stefa_core.reading.time.text import is_date, month_number
from tests.reading.made_up import LAT, grid, saved, stations
from tests.reading.tables.test_tables import csv

NORTHERN = ["degrees", "Degrees", "degs", "degrees_north", "degrees north", "degreesN", "decimal degrees"]
SOUTHERN = ["degrees_south", "degreeS", "degrees S", "degS", "°S"]
SIGNS = [(units, 1) for units in NORTHERN] + [(units, -1) for units in SOUTHERN]


@pytest.mark.parametrize(("units", "sign"), SIGNS)
def test_the_units_of_a_grid_give_its_hemisphere(tmp_path, units, sign):
    data = grid()
    data["lat"].attrs["units"] = units
    assert set(stefa.open_cube(saved(data, tmp_path))["lat"].values) == set(sign * LAT)


@pytest.mark.parametrize(("units", "sign"), SIGNS)
def test_the_heading_of_a_table_gives_its_hemisphere(tmp_path, units, sign):
    table = stations().assign(lat=lambda rows: rows["lat"].abs()).rename(columns={"lat": f"lat ({units})"})
    assert_array_equal(stefa.open_cube(csv(table, tmp_path))["lat"] * sign, [10.5, 12.25, 3.5])


def test_new_rows_in_degrees_north_stay_north(america_model, tmp_path):
    (tmp_path / "new.csv").write_text("lat (degrees_north),lon (degrees_east)\n12.5,-80\n")
    assert america_model.predict("location", tmp_path / "new.csv", "sieve")["lat"].item() == 12.5


def test_a_word_that_begins_like_a_month_or_a_day_is_none():
    assert [month_number(word) for word in ("Mar", "März", "Sept.", "juil", "Dezember")] == [3, 3, 9, 7, 12]
    assert not any(month_number(word) for word in ("Marseille", "Novara", "Decatur", "Juneau", "jui"))
    assert is_date("Thursday, 4 May 2000") and not is_date("Monitor 4 May 2000")
