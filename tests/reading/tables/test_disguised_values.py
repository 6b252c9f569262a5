"""Numbers in tables that are not what they seem."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from stefa_core import InputError
from stefa_core.reading import open_cube
from tests.reading.made_up import days, notes
from tests.reading.tables.network import (
    LAT,
    LON,
    NAMES,
    STATIONS,
    assert_holds,
    assert_placed,
    network,
    read,
    wide,
)


@pytest.mark.parametrize(
    "spell",
    [
        lambda date: date.year + date.month / 100,
        lambda date: date.year + (date.month - 0.5) / 12,
        lambda date: 100 * date.year + date.month,
        lambda date: date.toordinal() - 693594,
        lambda date: date.timestamp(),
    ],
)
def test_a_date_written_again_is_no_variable(spell, tmp_path):
    table = network()
    # A pressure may lie near the year's number, and rise with time at one place.
    again = table.assign(Period=table["date"].map(spell), depth=2001 + table["rain"] / 30)
    cube = read(tmp_path, {"a.csv": again})
    assert_holds(cube, again, ("tmax", "rain", "depth"))
    assert "repeats or ends of the time: Period" in notes(cube)


def test_elevation_is_no_variable_in_a_table_of_one_month(tmp_path):
    cube = read(tmp_path, {"a.csv": network(periods=1).merge(STATIONS)})
    assert cube["variable"].values.tolist() == ["tmax", "rain"]
    assert cube["elevation"].values.tolist() == STATIONS["elevation"].tolist()


@pytest.mark.parametrize(
    ("value", "gaps"), [(-0.099, 2), (-9.99, 2), (327.67, 2), (9.999, 2), (0.999, 0), (-0.5, 0)]
)
def test_codes_that_were_scaled_with_the_data(value, gaps, tmp_path):
    table = network().assign(rain=lambda rows: 1 + rows["rain"] / 1000)
    table.loc[[3, 40], "rain"] = value
    assert read(tmp_path, {"a.csv": table}).isnull().sum() == gaps


def workbook(folder, rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cell in book.active["C"]:
        cell.number_format = "h:mm" if rows[0][2] == "time" else "General"
    book.save(folder / "book.xlsx")
    return open_cube(folder / "book.xlsx")


def test_a_workbook_dated_from_1904(tmp_path):
    new_year = (datetime.date(2001, 1, 1) - datetime.date(1904, 1, 1)).days
    rows = [
        [name, new_year, share, 35000 + at + share] for at, name in enumerate(NAMES) for share in (0.5, 1)
    ]
    cube = workbook(tmp_path, [["station", "date", "time", "flow"], *rows], CALENDAR_MAC_1904)
    assert [str(time)[:13] for time in cube["time"].values] == ["2001-01-01T12", "2001-01-02T00"]


def test_formulas_without_a_value_are_named(tmp_path):
    rows = network().values.tolist()
    rows[1][2] = "=D3+5"
    cube = workbook(tmp_path, [list(network()), *rows])
    assert "The formulas in C3 of book.xlsx [Sheet] have no stored value" in notes(cube)


def test_stations_of_the_climate_predictability_tool(tmp_path):
    rows = [["", *NAMES], ["cpt:X", *LON], ["cpt:Y", *LAT], *wide(network()).astype(str).values.tolist()]
    top = "xmlns:cpt=http://iri.columbia.edu/CPT/v10/\ncpt:field=prcp, cpt:row=T, cpt:missing=-1.0\n"
    text = top + "".join("\t".join(map(str, row)) + "\n" for row in rows)
    cube = read(tmp_path, {"a.tsv": text})
    assert_holds(cube, network().rename(columns={"rain": "a"}), ["a"])
    assert_placed(cube)
    assert read(tmp_path, {"a.tsv": text + "2003-01-01\t-1\t2\t3\n"}).isnull().sum() == 1
    with pytest.raises(InputError, match="CPT file of a grid"):
        read(tmp_path, {"a.tsv": text.replace("row=T", "row=Y")})


@pytest.mark.parametrize("label", ["{0}_{1}", "{1} {0}"])
def test_columns_that_join_a_station_and_any_variable(label, tmp_path):
    places, variables = (
        ["LE_BIRCH", "ALDER", "LE_CEDAR"],
        ["temp_max", "temp_min", "global_radiation", "gust"],
    )
    columns = [label.format(place, variable) for place in places for variable in variables][:-1]
    dates = pd.date_range("2001", periods=5, name="date")
    table = pd.DataFrame(np.random.default_rng(0).random((5, 11)), dates, columns)
    cube = read(tmp_path, {"a.csv": table.reset_index()}, columns="location")
    assert (sorted(cube["location"].values), list(cube["variable"].values)) == (sorted(places), variables)
    assert days(cube)[0] == "2001-01-01"
