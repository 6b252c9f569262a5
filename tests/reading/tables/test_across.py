"""Times or places across the columns."""

import numpy as np
import pandas as pd
import pytest

from stefa_core.errors import InputError
from tests.reading.made_up import notes
from tests.reading.tables.network import STATIONS, assert_holds, assert_placed, network, own_rows, read, wide

MONTHLY = network()
DAILY = network("2004-01-01", 91, "D")
GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]


def spread(table, rows, header, variable="rain"):
    """``rows`` maps column names to date formats, and ``header`` spells a date as the name of a column."""
    keys = {name: table["date"].dt.strftime(spelling) for name, spelling in rows.items()}
    labels = table["date"].map(header)
    cells = table.assign(**keys, label=labels).pivot(
        index=["station", *rows], columns="label", values=variable
    )
    return cells[labels.unique()].reset_index()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "rows", "header"),
    [
        (MONTHLY, {"year": "%Y"}, "{:%B}".format),
        (MONTHLY, {"Jahr": "%Y"}, lambda date: GERMAN[date.month - 1]),
        (MONTHLY, {"Vuosi": "%Y"}, "{:%b}".format),
        (MONTHLY, {"year": "%Y"}, "{0.month}".format),
        (MONTHLY, {"year": "%Y"}, "M{:%m}".format),
        (MONTHLY, {"year": "%Y"}, "rain_{:%b}".format),
        (MONTHLY, {"year": "%Y"}, "rain{:%m}".format),
        (MONTHLY, {"month": "%b"}, "{:%Y}".format),
        (MONTHLY, {}, "{:%Y-%m}".format),
        (MONTHLY, {}, "{:%Y%m}".format),
        (MONTHLY, {}, "{:%b-%y}".format),
        (MONTHLY, {}, "{:%b %Y}".format),
        (MONTHLY, {}, "X{:%Y.%m.%d}".format),
        (MONTHLY, {}, "rain_{:%Y_%m}".format),
        (DAILY, {}, "{:%d.%m.%Y}".format),
        (DAILY, {}, "{0.month}/{0.day}/{0:%y}".format),
        (DAILY, {"year": "%Y", "month": "%m"}, "{0.day}".format),
        (DAILY, {"year": "%Y", "month": "%b"}, "Day {0.day}".format),
        (DAILY, {"date": "%Y-%m"}, "VALUE{0.day}".format),
        (DAILY, {"year": "%Y", "day": "%d"}, "{:%b}".format),
        (network(periods=48, freq="h"), {"date": "%Y-%m-%d"}, "H{:%H}".format),
        (network(periods=48, freq="h"), {"date": "%Y-%m-%d"}, "{:%H:%M}".format),
        (network(periods=8, freq="QS"), {"year": "%Y"}, "Q{0.quarter}".format),
        (network(periods=8, freq="QS"), {}, "{0.year}Q{0.quarter}".format),
        (network(periods=5, freq="YS"), {}, "{0.year} [YR{0.year}]".format),
        (network(periods=5, freq="YS"), {}, "Y{0.year}".format),
    ],
)
def test_times_in_the_header(tmp_path, table, rows, header):
    cube = read(tmp_path, {"rain.csv": spread(table, rows, header).assign(Total=lambda t: t.index * 1.5)})
    assert_holds(cube, table, ["rain"])
    assert "sum up other columns: Total" in notes(cube) and 'columns = "variable"' in notes(cube)


def test_two_variables_each_with_its_months(tmp_path):
    tmax, rain = (
        spread(MONTHLY, {"year": "%Y"}, f"{name} {{:%b}}".format, name) for name in ("tmax", "rain")
    )
    cube = read(tmp_path, {"t.csv": STATIONS.merge(tmax).merge(rain)})
    assert_holds(cube, MONTHLY)
    assert_placed(cube)
    assert cube["elevation"].values.tolist() == [120, 8, 1450]


def test_months_by_their_initials_with_a_file_for_each_station(tmp_path):
    table = spread(MONTHLY, {"year": "%Y"}, "{:%b}".format)
    files = {
        f"{name}.csv": rows.set_axis(["year", *"JFMAMJJASOND"], axis=1)
        for name, rows in own_rows(table).items()
    }
    assert_holds(read(tmp_path, files), MONTHLY.rename(columns={"rain": "value"}), ["value"])


def test_a_sheet_for_each_year(tmp_path):
    table = spread(MONTHLY, {"year": "%Y"}, "{:%b}".format)
    sheets = {year: rows.drop(columns="year") for year, rows in table.groupby("year")}
    assert_holds(read(tmp_path, {"t.xlsx": sheets}), MONTHLY.rename(columns={"rain": "value"}), ["value"])


@pytest.mark.parametrize("years", [[2002, 2003], ["2001/02", "2002/03"]])
def test_a_water_year_spans_two_calendar_years(tmp_path, years):
    table = network("2001-10")
    months = table["date"].dt.strftime("%b")[:12]
    across = pd.DataFrame(table["rain"].to_numpy().reshape(6, 12), columns=months)
    across = across.assign(station=table["station"][::12].tolist(), year=years * 3)
    assert_holds(read(tmp_path, {"rain.csv": across}), table, ["rain"])


def test_values_on_days_that_do_not_exist_are_counted(tmp_path):
    table = spread(DAILY, {"year": "%Y", "month": "%m"}, "D{0.day}".format)
    cube = read(tmp_path, {"rain.csv": table.fillna({"D30": 0, "D31": -9999})})
    assert_holds(cube, DAILY, ["rain"])
    assert "Left out 3 values on days that do not exist" in notes(cube)


def test_months_in_an_unknown_language_need_only_columns(tmp_path):
    table = spread(MONTHLY, {"Год": "%Y"}, lambda date: "мес " + "абвгдежзиклм"[date.month - 1])
    assert_holds(read(tmp_path, {"rain.csv": table}, columns="time"), MONTHLY, ["rain"])


@pytest.mark.parametrize("data", [{"columns": "variable"}, {"variables": ["Jan", "Feb"]}])
def test_months_can_stay_variables(tmp_path, data):
    cube = read(tmp_path, {"t.csv": spread(MONTHLY, {"year": "%Y"}, "{:%b}".format)}, **data)
    assert cube["variable"].values[1] == "Feb" and cube.sizes["time"] == 2


@pytest.mark.parametrize(
    ("keys", "columns"),
    [
        ({"year": [2001, 2002, 2003]}, [f"S{n}" for n in range(1, 13)]),
        ({"date": ["2001-01", "2001-02", "2001-03"]}, ["2001", "2002", "2003"]),
        ({"date": ["2001-01", "2001-02", "2001-03"]}, ["Q1", "Q2", "Q3", "Q4"]),
        ({"site": list("abc")}, [str(n) for n in range(1500, 2500, 100)]),
        ({"site": list("abc"), "year": [2001] * 3}, [f"PC{n}" for n in range(1, 13)]),
        ({"site": list("abc")}, ["0-10", "10-20", "20-30"]),
        ({"year": [2001, 2002, 2003]}, ["Jan", "Feb", "Mar", "Apr"]),
    ],
)
def test_other_labels_are_no_times(tmp_path, keys, columns):
    values = np.arange(3.5, 3 + 3 * len(columns)).reshape(3, -1)
    cube = read(tmp_path, {"t.csv": pd.DataFrame(keys).join(pd.DataFrame(values, columns=columns))})
    assert cube["variable"].values.tolist() == columns


def test_stations_across_stay_variables_until_told(tmp_path):
    cube = read(tmp_path, {"rain.csv": wide(MONTHLY)})
    assert cube.dims == ("variable", "time") and 'columns = "location"' in notes(cube)
    assert_holds(read(tmp_path, {"rain.csv": wide(MONTHLY)}, columns="location"), MONTHLY, ["rain"])


POSITIONS = "Latitude,-12.5,-0.75,35.1\nLongitude,-77.25,4.1,106.7\n"
HEADER = "Date,Alder,Birch,Cedar\n"


@pytest.mark.parametrize(
    "top",
    [
        HEADER + POSITIONS,
        "Rain gauges\n\n" + POSITIONS + HEADER,
        "Station,Alder,Birch,Cedar\n" + POSITIONS + "Region,north,north,south\nDate,mm,mm,mm\n",
        HEADER + "Lon,77 15 W,4 06 E,106 42 E\nLat,12 30 S,0 45 S,35 06 N\nUnits,mm,mm,mm\n\n",
    ],
)
def test_rows_of_positions(tmp_path, top):
    cube = read(tmp_path, {"rain.csv": top + wide(MONTHLY).to_csv(index=False, header=False)})
    assert_holds(cube, MONTHLY, ["rain"])
    assert_placed(cube)


def test_rows_of_positions_beside_year_and_month(tmp_path):
    rows = wide(MONTHLY).to_csv(index=False, header=False, date_format="%Y;%m", sep=",").replace(";", ",")
    top = "year,month,Alder,Birch,Cedar\n" + POSITIONS.replace("ude,", "ude,,")
    assert_holds(read(tmp_path, {"rain.csv": top + rows}), MONTHLY, ["rain"])


def test_a_variable_column_beside_stations_across(tmp_path):
    table = pd.concat([wide(MONTHLY, name).assign(parameter=name) for name in ("tmax", "rain")])
    assert_holds(read(tmp_path, {"t.csv": table, "list.csv": STATIONS}), MONTHLY)


def test_a_bad_cell_keeps_its_own_column_and_row(tmp_path):
    table = wide(MONTHLY).astype({"Birch": object})
    table.loc[3, "Birch"] = "broken"
    with pytest.raises(InputError, match="Row 5, column 'Birch' of rain.csv holds 'broken'"):
        read(tmp_path, {"rain.csv": table}, columns="location")
