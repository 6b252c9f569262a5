"""What single columns mean: bookkeeping, positions, marks, times, and the roles that overrule them."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from stefa_core.errors import InputError
from stefa_core.reading import describe, open_cube, read_table
from stefa_core.reading.tables import workbooks
from stefa_core.reading.tables.degrees import degrees_in
from tests.reading.made_up import notes
from tests.reading.tables.network import NAMES, STATIONS, assert_holds, assert_placed, network, read

TABLE = network()
HOURLY = network(periods=8, freq="6h")
FLAGS = np.arange(len(TABLE)) % 3


@pytest.mark.parametrize(
    "extra",
    [
        {"RECORD": range(100, 172)},
        {"S.No": range(1, 73)},
        {"date_end": (TABLE["date"] + pd.offsets.MonthEnd()).dt.strftime("%Y%m%d")},
        {"end date": TABLE["date"] + pd.offsets.MonthEnd()},
        {"Q_TMAX": FLAGS, "Qrain": FLAGS},
        {"rain_qc": FLAGS / 4, "Quality code": FLAGS, "tmaxFlag": FLAGS},
        {"rain_ATTRIBUTES": ",7"},
    ],
)
def test_bookkeeping_is_left_out_and_named(tmp_path, extra):
    cube = read(tmp_path, {"t.csv": TABLE.assign(**extra)})
    assert_holds(cube, TABLE)
    assert all(name in notes(cube) for name in extra)


def test_measurements_that_resemble_bookkeeping_stay(tmp_path):
    extra = {
        "NO": np.random.default_rng(1).permutation(72),
        "air quality index": FLAGS,
        "QC": TABLE["rain"] / 7,
        "Q": FLAGS,
    }
    assert_holds(
        read(tmp_path, {"t.csv": TABLE.assign(**extra)}), TABLE.assign(**extra), ["tmax", "rain", *extra]
    )
    kept = read(tmp_path, {"t.csv": TABLE.assign(flag=FLAGS)}, roles={"flag": "variable"})
    assert "flag" in kept["variable"]


def test_a_code_that_stands_out_at_one_station_only(tmp_path):
    table = TABLE.assign(rain=TABLE["rain"] + np.repeat([0, 600, 1200], 24))
    table.loc[[3, 5], "rain"] = 999.9
    table.loc[30, "tmax"] = 99.9
    table.loc[48:, "tmax"] += 80
    cube = read(tmp_path, {"t.csv": table})
    assert np.argwhere(cube.isnull().values).tolist() == [[0, 1, 3], [0, 1, 5]]
    assert "999.9 in column 'rain' (first in row 5)" in notes(cube) and "99.9 in column 'tmax'" in notes(cube)


@pytest.mark.parametrize(
    "text",
    [
        "12 30 36 S",
        "-12:30:36",
        "12°30'36\"S",
        "S 12° 30.6′",
        "12-30-36S",
        "123036S",
        "12,51 S",
        "12d30m36s S",
        "12.51° south",
        "12 30 36 s",
    ],
)
def test_spellings_of_an_angle(text):
    assert degrees_in(text) == pytest.approx(-12.51)


@pytest.mark.parametrize("text", ["12 75 00 S", "12.5 30", "N 12 S", "12 30 E", "north"])
def test_what_is_no_latitude(text):
    assert degrees_in(text, "latitude") is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"lat": ["-12:30", "-0:45", "35:06"], "lon": ["-77:15", "4:06", "106:42"]},
        {
            "LatDeg": ["-12", "-0", "35"],
            "LatMin": [30, 45, 6],
            "LonDeg": ["-077", "004", "106"],
            "LonMin": [15, 6, 42],
        },
        {
            "lat_d": [12, 0, 35],
            "lat_m": [30, 44, 6],
            "lat_s": [0, 60, 0],
            "lat_h": list("SSN"),
            "lon_d": [77, 4, 106],
            "lon_m": [15, 6, 42],
            "lon_s": [0, 0, 0],
            "lon_h": list("WEE"),
        },
        {
            "lat": [12.5, 0.75, 35.1],
            "lon": [77.25, 4.1, 106.7],
            "NS": ["South", "South", "North"],
            "EW": list("WEE"),
        },
        {"lat": [-12.5, -0.75, 35.1], "lon": [-77.25, 4.1, 106.7], "aspect": list("EWW")},
    ],
)
def test_positions_in_several_columns(tmp_path, columns):
    stations = pd.DataFrame({"station": NAMES, **columns})
    cube = read(tmp_path, {"t.csv": stations.merge(TABLE)})
    assert_holds(cube, TABLE)
    assert_placed(cube)
    assert_placed(read(tmp_path, {"t.csv": TABLE, "list.csv": stations}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mark", "value", "data", "note"),
    [
        ("Tr", 0, {}, "In rain, 3 marks ('Tr') of trace were read as zero"),
        ("< 0.5", np.nan, {}, "3 marks ('< 0.5') beyond a limit"),
        ("BDL", np.nan, {}, "beyond a limit"),
        ("T", np.nan, {"missing_values": ["T"]}, "listed in missing_values"),
        ("no data", np.nan, {"missing_values": ["No data", -1]}, "listed in missing_values"),
    ],
)
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_marks_among_numbers(tmp_path, mark, value, data, note, style):
    expected = TABLE.copy()
    expected.loc[[0, 7, 40], "rain"] = 777.5
    text = expected.to_csv(index=False, **style).replace("777.5", mark).replace("777,5", mark)
    cube = read(tmp_path, {"t.csv": text}, **data)
    assert_holds(cube, expected.replace(777.5, value))
    assert note in notes(cube)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (HOURLY, {"date": "%Y-%m-%d %H:%M", "time": "%H:%M"}),
        (HOURLY, {"date": "%Y-%m-%d 00:00:00", "time": "%I:%M %p"}),
        (HOURLY, {"date": "%Y%m%d", "time": "%H%M"}),
        (HOURLY, {"date": "%Y-%m-%d", "time": "1899-12-30 %H:%M:%S"}),
        (HOURLY, {"year": "%Y", "month": "%m", "day": "%d", "time": "%H:%M"}),
        (HOURLY, {"year": "%Y", "doy": "%j", "hhmm": "%H%M"}),
        (HOURLY, {"timestamp": lambda date: int(date.timestamp())}),
        (network("1965-01"), {"time": lambda date: int(date.timestamp()) * 1000}),
        (network(freq="QS"), {"year": "%Y", "Qtr": "Q{0.quarter}".format}),
        (network(freq="QS"), {"period": "Q{0.quarter} {0.year}".format}),
    ],
)
def test_ways_to_give_the_time(tmp_path, table, columns):
    spelled = {
        name: table["date"].map(how) if callable(how) else table["date"].dt.strftime(how)
        for name, how in columns.items()
    }
    assert_holds(read(tmp_path, {"t.csv": table.drop(columns="date").assign(**spelled)}), table)


@pytest.mark.parametrize("midnight", [datetime.timedelta(1), 1])
def test_the_end_of_a_day_in_a_workbook(tmp_path, midnight):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "a", "b"])
    for clock in (datetime.time(12), midnight):
        book.active.append([datetime.date(2000, 1, 1), clock, 1.5, 2.5])
    book.active["B3"].number_format = "h:mm" if midnight == 1 else "[h]:mm"
    book.save(tmp_path / "t.xlsx")
    assert open_cube(tmp_path / "t.xlsx")["time"].values[-1] == np.datetime64("2000-01-02")


def test_time_units_and_a_calendar_date_plain_numbers(tmp_path):
    files = {"t.csv": TABLE.assign(date=list(range(24)) * 3)}
    assert_holds(read(tmp_path, files, time_units="months since 2001-01-01"), TABLE)
    cube = read(tmp_path, files, time_units="days since 2001-02-28", calendar="360_day")
    assert str(cube["time"].values[2]).startswith("2001-02-30")


def test_an_encoding_is_named_or_given(tmp_path):
    (tmp_path / "t.csv").write_bytes(TABLE.replace("Alder", "Ольха").to_csv(index=False).encode("cp1251"))
    assert "set encoding" in notes(open_cube(tmp_path / "t.csv"))
    assert "Ольха" in open_cube(tmp_path / "t.csv", recipe={"data": {"encoding": "cp1251"}})["location"]
    for encoding, message in (
        ("utf-8", "Line 2 of t.csv is not utf-8"),
        ("klingon", "Unknown encoding"),
        ("hex", "Unknown"),
    ):
        with pytest.raises(InputError, match=message):
            open_cube(tmp_path / "t.csv", recipe={"data": {"encoding": encoding}})


def test_categories_that_nearly_agree_are_noted(tmp_path):
    stations = STATIONS.assign(land=["Urban", "urban.", "rural"])
    assert "kept apart: Urban, urban." in notes(read(tmp_path, {"t.csv": TABLE, "list.csv": stations}))
    assert "kept apart: Urban, urban." in read_table(tmp_path / "list.csv").attrs["notes"][0]


def test_roles_open_a_table_in_any_language(tmp_path):
    daily = network("2001-01-30", 5, "D")
    table = (
        STATIONS.merge(daily)
        .assign(d=daily["date"].dt.day, m=daily["date"].dt.month, y=2001, x=0.5)
        .drop(columns="date")
    )
    roles = {
        "站": "place",
        "纬": "latitude",
        "经": "longitude",
        "高": "covariate",
        "tmax": "variable",
        "rain": "variable",
    }
    roles |= {"日": "time", "月": "time", "年": "time", "备": "ignored"}
    cube = read(tmp_path, {"t.csv": table.set_axis(list(roles), axis=1)}, roles=roles)
    assert_holds(cube, daily)
    assert_placed(cube)
    assert describe(tmp_path / "t.csv", {"data": {"roles": roles}}).table.previews[0].roles == roles


def test_a_table_without_a_header_says_so_and_takes_roles(tmp_path):
    text = TABLE.melt(["station", "date"]).to_csv(index=False, header=False, date_format="%Y%m%d")
    with pytest.raises(InputError, match="has no header"):
        read(tmp_path, {"t.csv": text})
    assert describe(tmp_path / "t.csv").table.previews[0].first_rows["column 2"][0] == "20010101"
    roles = {"column 1": "place", "column 2": "time", "column 3": "variable"}
    assert_holds(read(tmp_path, {"t.csv": text}, roles=roles), TABLE)


def test_a_covariate_lies_along_the_axis_on_which_it_is_constant(tmp_path):
    files = {"t.csv": TABLE.assign(nino=list(range(24)) * 3)}
    assert read(tmp_path, files, roles={"nino": "covariate"})["nino"].dims == ("time",)
    with pytest.raises(InputError, match="'rain' of t.csv cannot be a covariate"):
        read(tmp_path, files, roles={"rain": "covariate"})
    with pytest.raises(InputError, match="Did you mean 'rain'"):
        read(tmp_path, files, roles={"rian": "ignored"})


def test_many_repeats_name_the_missing_key(tmp_path):
    files = {"t.csv": TABLE.drop(columns="station").assign(k=np.repeat([7, 8, 9], 24))}
    with pytest.raises(
        InputError, match="67% of the rows repeat like this. No column was recognised as naming the places"
    ):
        read(tmp_path, files)
    assert read(tmp_path, files, place_name="k")["location"].values.tolist() == ["7", "8", "9"]


@pytest.mark.parametrize("declared", [b'<dimension ref="A1:D73"', b"<other"])
def test_a_workbook_past_the_limit_is_refused_unparsed(tmp_path, monkeypatch, declared):
    TABLE.to_excel(tmp_path / "t.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "t.xlsx") as old, zipfile.ZipFile(tmp_path / "u.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<dimension ref="A1:D73"', declared))
    monkeypatch.setattr(workbooks, "_SHEET_CELLS", 200)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="too large for a table: over 200 cells"):
        open_cube(tmp_path / "u.xlsx")
