"""Files and sheets as rows of an axis, and station lists beside them."""

import numpy as np
import pandas as pd
import pytest

from stefa_core.errors import InputError
from tests.reading.made_up import notes
from tests.reading.tables.network import (
    NAMES,
    STATIONS,
    assert_holds,
    assert_placed,
    network,
    own_rows,
    read,
    wide,
)

TABLE = network()
OWN = own_rows(TABLE)
FILES = {f"{name}.csv": rows for name, rows in OWN.items()}
ABOUT = pd.DataFrame({"About": ["Made up for a test.", "Nothing here is real."]})


def by_year(table):
    return table.groupby(table["date"].dt.year)


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        FILES,
        {f"{name}/data.csv": rows for name, rows in OWN.items()},
        {f"{name}.xlsx": {"Sheet1": rows} for name, rows in OWN.items()},
        {f"{name}.xlsx": {"About": ABOUT, "Readings": rows} for name, rows in OWN.items()},
        {f"{name}_{year}.csv": part for name, rows in OWN.items() for year, part in by_year(rows)},
        {
            f"{name}_{each}.csv": rows[["date", each]]
            for name, rows in OWN.items()
            for each in ("tmax", "rain")
        },
        FILES | {"Birch.csv": OWN["Birch"].rename(columns={"date": "Time", "tmax": "TMAX"})},
        {"book.xlsx": {"About": ABOUT, **OWN, "Means": pd.DataFrame({"year": [2001], "tmax": [1.5]})}},
        {"book.xlsx": {"all": TABLE, "draft": TABLE[:9].assign(rain=0.5)}},
        {
            f"{name}.csv": TABLE[["station", "date", name]].rename(columns={name: "value"})
            for name in ("tmax", "rain")
        },
        {f"{date:%Y-%m}.csv": rows.drop(columns="date") for date, rows in TABLE.groupby("date")},
        {"a.csv": TABLE[:24], "b.csv": TABLE[24:].rename(columns={"station": "site"})},
    ],
)
def test_files_and_sheets_give_one_cube(tmp_path, files):
    assert_holds(read(tmp_path, files), TABLE)


def test_a_file_without_a_column_has_gaps(tmp_path):
    cube = read(tmp_path, FILES | {"Birch.csv": OWN["Birch"].drop(columns="rain")[2:]})
    expected = TABLE.assign(rain=TABLE["rain"].mask(TABLE["station"] == "Birch")).drop([24, 25])
    assert_holds(cube, expected)


def test_variables_from_different_networks(tmp_path):
    files = {"a.csv": TABLE.drop(columns="rain"), "b.csv": TABLE.drop(columns="tmax")[24:]}
    assert_holds(read(tmp_path, files), TABLE.assign(rain=TABLE["rain"][24:]))


def test_a_file_is_a_variable_when_the_columns_are_places(tmp_path):
    files = {
        f"{name}_{year}.csv": wide(rows, name) for name in ("tmax", "rain") for year, rows in by_year(TABLE)
    }
    assert_holds(read(tmp_path, files, columns="location"), TABLE)
    files = {
        "tmax.csv": wide(TABLE, "tmax"),
        "rain.csv": wide(TABLE).drop(columns="Alder"),
        "s.csv": STATIONS,
    }
    assert_holds(read(tmp_path, files), TABLE.assign(rain=TABLE["rain"][24:]))


def test_files_of_different_periods_get_a_note_and_a_key(tmp_path):
    files = {"Alder.csv": OWN["Alder"][:12], "Birch.csv": OWN["Birch"][12:]}
    cube = read(tmp_path, files)
    assert cube.dims == (
        "variable",
        "time",
    ) and 'one place: Alder, Birch. If each is a place, set place_name = "file"' in notes(cube)
    assert_holds(read(tmp_path, files, place_name="file"), pd.concat([TABLE[:12], TABLE[36:48]]))


def test_files_that_overlap_are_named(tmp_path):
    with pytest.raises(InputError, match="a.csv and b.csv both hold station = Birch"):
        read(tmp_path, {"a.csv": TABLE[:30], "b.csv": TABLE[29:]})


def test_files_in_different_units_are_refused(tmp_path):
    files = {
        f"{name}.csv": f"date,tmax,rain\n,{unit},mm\n2001-01,1,2\n2001-02,3,4\n"
        for name, unit in zip("ab", ("°C", "°F"), strict=True)
    }
    with pytest.raises(InputError, match="'°C' in a.csv, '°F' in b.csv"):
        read(tmp_path, files)


EXTRA = pd.concat([STATIONS, pd.DataFrame([["Elm", -999, -999, 0]], columns=STATIONS.columns)])[::-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        {"data.csv": TABLE, "list.csv": EXTRA.rename(columns={"station": "Name", "lat": "Latitude"})},
        {"data.csv": TABLE, "list.csv": STATIONS.assign(station=[name.upper() for name in NAMES])},
        {"data.csv": TABLE, "list.csv": STATIONS.assign(opened=["1950-01-01", "1961-07-01", "1902-03-04"])},
        {"data.csv": TABLE, "list.csv": STATIONS.assign(start_date=[19500101, 19610701, 19020304])},
        {"data.csv": TABLE.rename(columns={"station": "Asema"}), "list.csv": STATIONS},
        FILES | {"list.csv": STATIONS},
        {"book.xlsx": {"Stations": EXTRA, **OWN}},
        {"book.xlsx": {"Stations": STATIONS, "tmax": wide(TABLE, "tmax"), "rain": wide(TABLE)}},
        {
            "data.csv": TABLE,
            "list.csv": STATIONS.drop(columns="elevation"),
            "more.csv": STATIONS[["station", "elevation"]],
        },
        {"t.csv": STATIONS.to_csv(index=False) + "\n" + TABLE.to_csv(index=False)},
        {
            f"{name}.csv": f"# Latitude: {lat}\n# Longitude = {lon}\nElevation (m),{height}\n"
            + OWN[name].to_csv(index=False)
            for name, lat, lon, height in STATIONS.itertuples(index=False)
        },
        {
            f"{name}.csv": f"latitude,longitude,elevation\n{lat},{lon},{height}\n\n"
            + OWN[name].to_csv(index=False)
            for name, lat, lon, height in STATIONS.itertuples(index=False)
        },
    ],
)
def test_positions_and_covariates_from_beside_the_data(tmp_path, files):
    cube = read(tmp_path, files)
    assert_holds(cube, TABLE)
    assert_placed(cube)
    assert cube["elevation"].values.tolist() == [120, 8, 1450]


def test_numbered_stations_match_despite_leading_zeros(tmp_path):
    numbers = dict(zip(NAMES, ["007", "012", "345"], strict=True))
    listed = STATIONS.rename(columns={"station": "name"}).assign(id=[7, 12, 345])
    assert_placed(read(tmp_path, {"rain.csv": wide(TABLE).rename(columns=numbers), "list.csv": listed}))
    assert_placed(
        read(tmp_path, {f"daily_{numbers[name]}.csv": OWN[name] for name in NAMES} | {"list.csv": listed})
    )


def test_what_does_not_match_is_named(tmp_path):
    cube = read(
        tmp_path, {"data.csv": TABLE, "list.csv": STATIONS.assign(station=["Alder", "Birch", "Ceder"])}
    )
    assert np.isnan(cube["lat"].values).tolist() == [False, False, True]
    assert "not in list.csv: Cedar" in notes(cube) and "have no data: Ceder" in notes(cube)
    with pytest.raises(InputError, match=r"its labels \(x, y, z\) are not those of data.csv"):
        read(tmp_path, {"data.csv": TABLE, "list.csv": STATIONS.assign(station=list("xyz"))})


def test_a_list_of_variables_makes_no_places(tmp_path):
    legend = pd.DataFrame({"name": ["tmax", "rain"], "meaning": ["heat", "water"]})
    cube = read(tmp_path, {"data.csv": OWN["Alder"], "legend.csv": legend})
    assert cube["variable"].values.tolist() == ["tmax", "rain"] and "legend.csv" in notes(cube)
