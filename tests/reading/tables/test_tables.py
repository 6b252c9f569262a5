"""Tables to cubes: their forms, their keys, and what is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core.errors import InputError
from stefa_core.reading import open_cube
from tests.reading.made_up import as_cube, days, grid, notes, opened, saved, stations

VALUES = stations()[["temp", "rain"]].to_numpy().reshape(3, 4, 2).transpose(0, 2, 1)


def csv(table, folder, name="table.csv", **options):
    table.to_csv(folder / name, **{"index": False, **options})
    return folder / name


def test_a_long_table(tmp_path):
    cube = open_cube(csv(stations().sample(frac=1, random_state=0), tmp_path, index=True))
    assert cube.dims == ("location", "variable", "time")
    assert cube["location"].values.tolist() == ["Açaí", "Berg", "Côte"]
    assert cube["variable"].values.tolist() == ["temp", "rain"]
    assert cube["elevation"].values.tolist() == [1200, 15, 430]
    assert cube["lon"].values.tolist() == [-20.25, 7.5, 101.75]
    assert days(cube)[1] == "2000-02-15"
    assert_array_equal(cube, VALUES)


@pytest.mark.parametrize(
    "write",
    [
        lambda table, path: table.to_parquet(path),
        lambda table, path: (
            table.astype({"station": "category"}).set_index(["station", "date"]).to_parquet(path)
        ),
        lambda table, path: table.assign(date=pd.to_datetime(table["date"]).dt.date).to_parquet(path),
        lambda table, path: table.assign(date=pd.to_datetime(table["date"])).to_excel(
            path, startrow=2, startcol=1
        ),
        lambda table, path: table.to_csv(path, index=False, compression="gzip"),
        lambda table, path: table.melt(list(table)[:5]).to_csv(path, sep="\t", index=False),
    ],
)
def test_other_formats_and_forms_give_the_same_cube(tmp_path, write):
    write(stations(), tmp_path / "table.xlsx")
    xr.testing.assert_equal(open_cube(tmp_path / "table.xlsx"), open_cube(stations()))


def test_tables_split_by_rows_or_columns(tmp_path):
    table = stations()
    by_rows = [csv(table[5:].rename(columns=str.upper), tmp_path, "b.csv"), csv(table[:5], tmp_path, "a.csv")]
    assert_array_equal(open_cube(by_rows), VALUES)
    by_columns = [csv(table.drop(columns=name), tmp_path, f"{name}.csv") for name in ("temp", "rain")]
    assert_array_equal(open_cube(by_columns, ["temp", "rain"]), VALUES)


def test_units_from_names_or_a_tidy_column(tmp_path):
    cube = open_cube(stations().rename(columns={"temp": "temp (°C)", "elevation": "mean slope [m/km]"}))
    assert cube["units"].values.tolist() == ["°C", ""]
    assert open_cube(saved(cube, tmp_path))["mean_slope"].attrs["units"] == "m/km"
    tidy = stations().melt(["station", "date"], ["temp", "rain"], "Parameter", "Result")
    assert open_cube(tidy.assign(unit=["K"] * 12 + ["mm"] * 12))["units"].values.tolist() == ["K", "mm"]


@pytest.mark.parametrize(
    "month", [str, "{:02d}".format, lambda number: ["Jan", "February", "März", "abr."][number - 1]]
)
def test_year_and_month_columns(tmp_path, month):
    table = (
        stations()
        .drop(columns="date")
        .assign(Year=2000, MONTH=[month(number) for number in (1, 2, 3, 4)] * 3)
    )
    cube = open_cube(csv(table, tmp_path))
    assert days(cube) == ["2000-01-01", "2000-02-01", "2000-03-01", "2000-04-01"]
    assert_array_equal(cube, VALUES)


def test_columns_that_repeat_the_date_are_no_variables():
    assert_array_equal(open_cube(stations().assign(year=2000, month=[1, 2, 3, 4] * 3)), VALUES)


def test_a_date_and_a_clock_column():
    cube = open_cube(stations().assign(date="2000-01-15", time=["00:00", "06:00", "12:00", "18:30"] * 3))
    assert cube["time"].values[-1] == np.datetime64("2000-01-15T18:30")


@pytest.mark.parametrize(
    "codes", [["007", "0100", "12"], ["10", "99999", "12"], ["1E5", "2.10", "3"], ["NA", "EU", "AS"]]
)
def test_station_codes_are_kept_as_written(tmp_path, codes):
    cube = open_cube(csv(stations().assign(station=np.repeat(codes, 4)), tmp_path))
    assert_array_equal(cube.sel(location=codes), VALUES)


def test_places_on_a_lattice_are_a_grid():
    data = grid(lon=[170, 175, -180, -175])
    table = data.to_dataframe().reset_index().query("not (lat == 10 and lon == 170)")
    cube = open_cube(table)
    assert_array_equal(cube.attrs["grid_lon"], [170, 175, -180, -175])
    assert_array_equal(cube["location"], range(1, 12))
    assert_array_equal(cube, as_cube(data)[1:])
    assert_allclose(cube["cell_area"], open_cube(data)["cell_area"][1:])


def test_scattered_places_are_points():
    cube = open_cube(stations().drop(columns="station"))
    assert_array_equal(cube.sel(location="10.5, -20.25"), VALUES[0])
    assert "cell_area" not in cube.coords


def test_a_region_column_does_not_name_the_places():
    cube = open_cube(stations().drop(columns="station").assign(region=["north"] * 8 + ["south"] * 4))
    assert cube["region"].values.tolist() == ["south", "north", "north"]


def test_further_keys_are_found_or_named():
    table = pd.concat(
        [stations().assign(depth=depth, temp=lambda t, depth=depth: t["temp"] - depth) for depth in (0, 5)]
    )
    cube = open_cube(table)
    assert cube.dims == ("location", "variable", "depth", "time")
    assert_array_equal(cube.sel(depth=5, variable="temp"), VALUES[:, 0] - 5)
    odd = table.rename(columns={"station": "w", "lat": "p", "lon": "q", "date": "r", "depth": "s"})
    named = opened(odd, keys=["w", "s", "r"], lat_name="p", lon_name="q")
    xr.testing.assert_equal(named.rename(s="depth"), cube)


def test_tables_without_places_or_time():
    assert open_cube(stations()[::4].drop(columns="date")).dims == ("location", "variable")
    assert open_cube(stations()[:4][["date", "temp", "rain"]]).dims == ("variable", "time")


def test_a_suspicious_code_is_named_and_can_be_overruled(tmp_path):
    table = stations()
    table.loc[5, "rain"] = -999
    path = csv(table, tmp_path)
    cube = open_cube(path)
    assert cube.isnull().sum() == 1
    assert "-999 in column 'rain' (first in row 7)" in notes(cube)
    assert opened(path, missing_values=[]).min() == -999


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("date", "2000-01-15", r"Rows 6 and 7 .* same keys \(station = Berg, date = 2000-01-15\)"),
        ("date", "2000-02-30", "'2000-02-30' in row 7 of column 'date' is not a date"),
        ("date", None, "Row 7, column 'date' .* is empty"),
        ("station", None, "Row 7, column 'station' .* is empty"),
        ("temp", "12.5*", r"Row 7, column 'temp' .* holds '12.5\*'"),
        ("lat", 125, "Row 7, column 'lat' .* -90 to 90"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, column, value, message):
    table = stations().astype(object)
    table.loc[5, column] = value
    with pytest.raises(InputError, match=message):
        open_cube(csv(table, tmp_path))


def test_keys_that_imply_a_huge_cube():
    steps = np.arange(5000)
    track = pd.DataFrame({"lat": steps / 100, "lon": steps / 70, "time": steps, "a": 1.0, "b": steps})
    with pytest.raises(InputError, match="imply 50,000,000 cells from 5,000 rows"):
        open_cube(track)


def test_a_table_without_keys():
    with pytest.raises(InputError, match="no column of places or times"):
        open_cube(stations()[["temp", "rain"]])


@pytest.mark.parametrize(
    ("name", "steps"),
    [("year", [2000, 2000.25, 2000.5, 2000.75]), ("month", [11, 12, 13, 14]), ("step", [0, 6, 12, 18])],
)
def test_time_as_plain_numbers(name, steps):
    cube = open_cube(stations().drop(columns="date").assign(**{name: steps * 3}))
    assert cube["time"].values.tolist() == steps


def test_short_names_of_measurements_are_not_parts_of_the_time():
    assert "HR" in open_cube(stations().assign(HR=range(60, 72)))["variable"]


def test_labels_that_nearly_agree_are_noted():
    table = stations()
    table.loc[5, "station"] = "BERG"
    assert "kept apart: BERG, Berg" in notes(open_cube(table))


def test_a_workbook_of_excel_97():
    cube = open_cube(Path(__file__).with_name("made_up.xls"))
    assert cube["location"].values.tolist() == ["007", "120"]
    assert days(cube) == ["2000-01-01", "2000-02-01"]
    assert_array_equal(cube.sel(variable="a"), [[0.125, 1.125], [2.125, 3.125]])
