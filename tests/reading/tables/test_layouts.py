"""Less usual spellings of each layout, and look-alikes that must be left as they are."""

import numpy as np
import pandas as pd
import pytest

from stefa_core import InputError
from tests.reading.tables.network import (
    LAT,
    LON,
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
HOURS = network("2021-03-12", 48, "h")
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def by_month(header, variable="rain"):
    parts = TABLE.assign(year=TABLE["date"].dt.year, month=TABLE["date"].dt.month)
    rows = parts.pivot(index=["station", "year"], columns="month", values=variable)
    return rows.set_axis(list(header), axis=1).reset_index()


def notes_of(cube):
    return " ".join(cube.attrs["notes"])


@pytest.mark.parametrize(
    "header",
    [
        "I II III IV V VI VII VIII IX X XI XII",
        "Jan Feb Mar Apr Mei Jun Jul Agt Sep Okt Nop Des",
        "янв фев мар апр май июн июл авг сен окт ноя дек",
    ],
)
def test_months_in_other_spellings(tmp_path, header):
    assert_holds(read(tmp_path, {"rain.csv": by_month(header.split())}), TABLE, ["rain"])


def test_twelve_unknown_columns_get_a_note_whose_advice_works(tmp_path):
    files = {"rain.csv": by_month("abcdefghijkl").assign(z=np.arange(6.0))}
    assert 'columns = "time"' in notes_of(read(tmp_path, files))
    assert_holds(read(tmp_path, files, columns="time"), TABLE, ["rain"])


def test_a_thirteenth_month_and_flags_for_each_month_are_named(tmp_path):
    table = by_month(range(1, 13)).assign(**{"13": np.arange(6.0)}, **{f"flag{n}": 1 for n in range(1, 13)})
    cube = read(tmp_path, {"rain.csv": table})
    assert_holds(cube, TABLE, ["rain"])
    assert ": 13" in notes_of(cube) and "flags: flag" in notes_of(cube)


def test_months_glued_to_their_variables(tmp_path):
    tmax, rain = (by_month([name + month for month in MONTHS], name) for name in ("tmax", "rain"))
    assert_holds(read(tmp_path, {"t.csv": tmax.merge(rain)}), TABLE)


@pytest.mark.parametrize(
    ("periods", "spelled"),
    [("YS", lambda day: f"{day.year}/{day.year % 100 + 1:02}"), ("MS", lambda day: f"{day:%Y%m%d}_rain")],
)
def test_spans_of_years_and_dates_before_a_name(tmp_path, periods, spelled):
    table = network("2001", 14, periods)
    rows = table.pivot(index="station", columns="date", values="rain").rename(columns=spelled)
    assert_holds(read(tmp_path, {"rain.csv": rows.rename_axis("Gemeinde").reset_index()}), table, ["rain"])


def test_monthly_normals_beside_yearly_values_stay_covariates(tmp_path):
    years = network("2001", 5, "YS")
    normals = STATIONS.assign(t_jan=[1, 2, 3], t_apr=[4, 5, 7], t_jul=[9, 8, 6])
    cube = read(
        tmp_path, {"t.csv": normals.merge(years.assign(year=years["date"].dt.year).drop(columns="date"))}
    )
    assert_holds(cube, years)
    assert cube["t_jul"].values.tolist() == [9, 8, 6]


def test_keys_written_once_for_a_block_and_statistics_at_the_foot(tmp_path):
    table = by_month(MONTHS)
    merged = table.assign(station=table["station"].mask(table["station"].duplicated()))
    assert_holds(read(tmp_path, {"rain.csv": merged}), TABLE, ["rain"])
    foot = "".join(f"{name}{',1.5' * 12}\n" for name in ("Mean", "Max", "Min"))
    files = {f"{name}.csv": rows.to_csv(index=False) + foot for name, rows in own_rows(table).items()}
    cube = read(tmp_path, files)
    assert_holds(cube.assign_coords(variable="rain"), TABLE, ["rain"])
    assert notes_of(cube).count("at the foot") == 1


def test_a_header_of_variables_above_stations(tmp_path):
    text = TABLE.pivot(index="date", columns="station").to_csv()
    assert_holds(read(tmp_path, {"t.csv": text}, columns="location"), TABLE)
    assert_placed(read(tmp_path, {"t.csv": text, "list.csv": STATIONS}))


def test_files_named_after_a_place_and_a_variable(tmp_path):
    files = {
        f"{name}_{variable}.csv": rows[["date", variable]].rename(columns={variable: "value"})
        for name, rows in own_rows(TABLE).items()
        for variable in ("tmax", "rain")
    }
    assert_holds(read(tmp_path, files), TABLE)


def test_a_workbook_for_each_place_with_a_sheet_for_each_variable(tmp_path):
    books = {
        f"{name}.xlsx": {variable: rows[["date", variable]] for variable in ("tmax", "rain")}
        for name, rows in own_rows(TABLE).items()
    }
    assert_holds(read(tmp_path, books), TABLE)


def test_files_that_spell_the_time_differently(tmp_path):
    files = {f"{name}.csv": rows for name, rows in own_rows(TABLE).items()}
    dates = files["Birch.csv"].pop("date").dt
    files["Birch.csv"] = files["Birch.csv"].assign(year=dates.year, month=dates.month)
    assert_holds(read(tmp_path, files), TABLE)


@pytest.mark.parametrize(
    "top", ["Latitude,{y} {ns}\nLongitude,{x} {ew}\n", "# Lat {y} deg {ns} Lon {x} {ew}\n"]
)
def test_a_hemisphere_spelled_out_above_the_header(tmp_path, top):
    files = {}
    for (name, rows), y, x in zip(own_rows(TABLE).items(), LAT, LON, strict=True):
        title = top.format(y=abs(y), x=abs(x), ns="South" if y < 0 else "North", ew="West" if x < 0 else "E")
        files[f"{name}.csv"] = title + rows[["date", "rain"]].to_csv(index=False)
    cube = read(tmp_path, files)
    assert_holds(cube, TABLE, ["rain"])
    assert_placed(cube)


def test_a_height_after_the_position_in_a_title(tmp_path):
    files = {
        f"{name}.csv": f"Lat {y} Lon {x}, 63 metres\n\n" + rows.to_csv(index=False)
        for (name, rows), y, x in zip(own_rows(TABLE).items(), LAT, LON, strict=True)
    }
    assert_placed(read(tmp_path, files))


def test_a_block_of_positions_in_comments_or_above_stations_across(tmp_path):
    comments = "".join(f"# {line}\n" for line in STATIONS.to_string(index=False).split("\n"))
    assert_placed(read(tmp_path, {"a.csv": comments + TABLE.to_csv(index=False)}))
    text = STATIONS.to_csv(index=False) + "\n" + wide(TABLE).to_csv(index=False)
    assert_placed(read(tmp_path, {"rain.csv": text}))


def test_a_list_is_joined_on_its_stations_and_not_on_its_row_numbers(tmp_path):
    numbered = TABLE.replace(dict(zip(NAMES, "123", strict=True)))
    stations = STATIONS.assign(station=[1, 2, 3], year=[1950, 1961, 1972])
    stations.insert(0, "No", [3, 2, 1])
    assert_placed(read(tmp_path, {"obs.csv": numbered, "list.csv": stations}))


@pytest.mark.parametrize(
    "header",
    [
        "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW",
        "LATDEG,LATMIN,LATSEC,LATHEM,LONDEG,LONMIN,LONSEC,LONHEM",
        "Lat,Min,Sec,Hem,Long,Min,Sec,Hem",
        "lat_d,lat_m,lat_s,a,long_d,long_m,long_s,b",
    ],
)
def test_parts_of_a_position_under_other_names(tmp_path, header):
    parts = dict(zip(NAMES, ["12,30,0,S,77,15,0,W", "0,45,0,S,4,6,0,E", "35,6,0,N,106,42,0,E"], strict=True))
    rows = "".join(
        f"{row.station},{parts[row.station]},{row.date},{row.rain}\n" for row in TABLE.itertuples()
    )
    assert_placed(read(tmp_path, {"t.csv": f"station,{header},date,rain\n{rows}"}))


def test_o_is_east_or_west_by_the_other_letter(tmp_path):
    table = STATIONS.assign(lon=np.abs(LON))
    for letters in ("OEE", "WOO"):
        assert_placed(read(tmp_path, {"t.csv": table.assign(lon_hem=list(letters)).merge(TABLE)}))
    with pytest.raises(InputError, match="Write E or W"):
        read(tmp_path, {"t.csv": table.assign(lon_hem="O").merge(TABLE)})


def test_measurements_beside_a_position_are_no_part_of_it(tmp_path):
    table = STATIONS[["station", "lat"]].assign(lon=[7, 8, 9]).merge(TABLE.rename(columns={"tmax": "min"}))
    cube = read(tmp_path, {"t.csv": table[["station", "lat", "lon", "min", "rain", "date"]]})
    assert cube["lon"].values.tolist() == [7, 8, 9] and "min" in cube["variable"]


def test_more_counters_flags_and_calendar_columns(tmp_path):
    extra = {"RECORD": np.tile(range(24), 3), "rain_q": [0, 1] * 36, "TMAXFLAG": [2, 1] * 36}
    extra["decimal_year"] = TABLE["date"].dt.year + TABLE["date"].dt.month / 12
    cube = read(tmp_path, {"t.csv": TABLE.assign(**extra).rename_axis("X").reset_index()})
    assert_holds(cube, TABLE)
    assert all(name in notes_of(cube) for name in ["X", *extra])


def test_classes_are_no_limits_of_detection(tmp_path):
    cube = read(tmp_path, {"t.csv": STATIONS.assign(size=["<10", "20", ">40"]).merge(TABLE)})
    assert cube["size"].values.tolist() == ["<10", "20", ">40"]


@pytest.mark.parametrize(
    "clock",
    [
        lambda dates: dates.hour,
        lambda dates: dates.hour / 24,
        lambda dates: dates.strftime("%H.%M.%S"),
        lambda dates: dates.strftime("%H%M UTC"),
    ],
)
def test_other_clocks_beside_a_date(tmp_path, clock):
    dates = HOURS["date"].dt
    table = HOURS.assign(date=dates.normalize() + pd.Timedelta("12h"), time=clock(dates))
    assert_holds(read(tmp_path, {"t.csv": table}), HOURS)


def test_quarters_and_early_milliseconds(tmp_path):
    table = network("1970", 8, "QS")
    dates = table["date"].dt
    spellings = [
        {"date": dates.quarter.astype(str) + "Q" + dates.year.astype(str)},
        {"year": dates.year, "period": "Q" + dates.quarter.astype(str)},
        {"ts": table["date"].astype("datetime64[ms]").astype("int64")},
    ]
    for columns in spellings:
        assert_holds(read(tmp_path, {"t.csv": table.drop(columns="date").assign(**columns)}), table)


def test_rows_of_positions_beside_remarks_or_half_understood(tmp_path):
    body = wide(TABLE).assign(remark="fine").to_csv(index=False, header=False)
    lat, lon = (",".join(map(str, each)) for each in (LAT, LON))
    text = f"date,{','.join(NAMES)},remark\nLat,{lat},checked\nLon,{lon},checked\n{body}"
    assert_placed(read(tmp_path, {"rain.csv": text}))
    with pytest.raises(InputError, match="start one row with 'latitude'"):
        read(tmp_path, {"rain.csv": text.replace("Lat,", "Leveys,").replace("checked", "")})


def test_marks_and_flags_among_stations_across(tmp_path):
    table = TABLE.assign(rain=TABLE["rain"].mask(TABLE.index == 3, 0))
    marked = wide(table).astype({"Alder": object}).replace({"Alder": {0: "T"}})
    named = marked.rename(columns={name: f"Station {name}" for name in NAMES})
    cube = read(tmp_path, {"rain.csv": named}, columns="location")
    assert_holds(cube.assign_coords(location=NAMES), table, ["rain"])
    flagged = marked.rename(columns={name: f"{name}_rain" for name in NAMES})
    flagged = flagged.assign(**{f"{name}_qc": [0, 1] * 12 for name in NAMES})
    assert_holds(read(tmp_path, {"obs.csv": flagged, "list.csv": STATIONS}), table, ["rain"])
