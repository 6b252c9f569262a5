import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core import InputError
from stefa_core.cube.spans import averaged_over, matching_notes
from stefa_core.reading import open_index, read_index, read_indices

MONTHS = pd.date_range("1990-01-01", periods=120, freq="MS")
INDEX = pd.Series(np.random.default_rng(0).normal(size=120).round(2), MONTHS)
HEADING = "YEAR   JAN   FEB   MAR   APR   MAY   JUN   JUL   AUG   SEP   OCT   NOV   DEC\n"


def years_by_months(values, cell="{:7.2f}"):
    rows = (values[start : start + 12] for start in range(0, len(values), 12))
    return "".join(f"{1990 + at}{''.join(map(cell.format, row))}\n" for at, row in enumerate(rows))


def unfinished(code):
    return [*INDEX.values[:-3], code, code, code]


def cube_at(dates):
    values = np.random.default_rng(1).normal(size=(5, len(dates)))
    return xr.DataArray(values, {"location": list("abcde"), "time": dates})


@pytest.mark.parametrize(
    "text",
    [
        " 1990 1999\n" + years_by_months(unfinished(-9.9)) + "  -9.9\n  NAO index\n  1950 onward\n",
        "(STAND TAHITI - STAND DARWIN)\n\n" + HEADING + years_by_months(unfinished(-999.9), "{:6.5g}"),
        HEADING[4:] + years_by_months(INDEX.values[:-3]),
        (HEADING + years_by_months(unfinished(-99.99))).replace("\n", "\r\n"),
        "".join(f"{date.year} {date.month:4d} {value:9.4f}\n" for date, value in INDEX[:-3].items()),
        "date,value\n" + INDEX[:-3].to_csv(header=False),
    ],
    ids=["footer", "touching codes", "short last row", "windows", "a row a month", "dated table"],
)
def test_published_layouts(text, tmp_path):
    (tmp_path / "nao.data").write_text(text)
    index = read_index(tmp_path / "nao.data").dropna("time")
    assert index.name == "nao"
    pd.testing.assert_series_equal(
        index.to_series(), INDEX[:-3], check_names=False, check_freq=False, check_index_type=False, atol=1e-6
    )


def test_a_second_table_is_named(tmp_path):
    both = f"ANOMALY\n{HEADING}{years_by_months(INDEX.values)}STANDARDIZED\n{HEADING}"
    (tmp_path / "soi").write_text(both + years_by_months(INDEX.values / 2))
    index = read_index(tmp_path / "soi")
    np.testing.assert_allclose(index.values, INDEX.values)
    assert "soi holds 2 tables. The first, from line 3, is the default." in index.attrs["notes"]
    np.testing.assert_allclose(open_index(tmp_path / "soi")["soi STANDARDIZED"], INDEX.values / 2, atol=0.006)


@pytest.mark.parametrize("broken", ["1993 0.1 0.2\n", "1993" + " 0.5" * 11 + " oops\n"])
def test_a_broken_year_is_refused(broken, tmp_path):
    lines = years_by_months(INDEX.values).splitlines(keepends=True)
    (tmp_path / "nao.txt").write_text("".join([*lines[:3], broken, *lines[4:]]))
    with pytest.raises(InputError, match="Line 4 of nao.txt"):
        read_index(tmp_path / "nao.txt")


def test_several_series_and_fields(america):
    table = pd.DataFrame({"date": MONTHS, "nao": INDEX.values, "pna": -INDEX.values})
    assert [series.name for series in read_indices(table)] == ["nao", "pna"]
    np.testing.assert_allclose(read_index(table, "pna").values, -INDEX.values)
    with pytest.raises(InputError, match="several series here: nao, pna"):
        read_index(table)
    with pytest.raises(InputError, match="also runs along location"):
        read_index(america)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_monthly_index_is_averaged_over_each_winter(calendar):
    dates = xr.date_range("1988-01-01", periods=120, freq="MS", calendar=calendar)
    winters = stefa.open_cube(cube_at(dates), recipe={"data": {"average": "DJF"}})
    days = pd.Series(MONTHS.days_in_month, MONTHS)
    expected = ((INDEX * days).rolling(3).sum() / days.rolling(3).sum())[13:96:12]
    found = averaged_over(read_index(INDEX), winters)
    assert np.isnan(found[:2]).all()
    np.testing.assert_allclose(found[2:], expected)
    by_year = pd.Series(np.arange(20.0), range(1980, 2000))
    np.testing.assert_array_equal(averaged_over(read_index(by_year), winters), np.arange(9, 18))


def test_without_bounds_the_span_is_a_stated_guess():
    index = read_index(INDEX)
    annual = stefa.open_cube(cube_at(MONTHS[6::12]))
    assert averaged_over(index, annual)[0] == pytest.approx(
        np.average(INDEX[:12], weights=MONTHS.days_in_month[:12])
    )
    assert "its calendar year" in matching_notes(index, annual)[-1]
    julys = stefa.open_cube(cube_at(MONTHS), recipe={"data": {"months": [7]}})
    np.testing.assert_array_equal(averaged_over(index, julys), INDEX[6::12])
    assert matching_notes(index, julys) == []


def test_a_coarser_index_serves_each_day_of_its_month():
    days = stefa.open_cube(cube_at(pd.date_range("1990-01-30", periods=4)))
    np.testing.assert_array_equal(averaged_over(read_index(INDEX), days), INDEX.values[[0, 0, 1, 1]])


def test_a_monthly_covariate_table_is_averaged_too(tmp_path):
    phases = np.where(MONTHS.month == 1, "odd", np.where(MONTHS.year % 2, "warm", "cold"))
    table = pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "soi": INDEX.values, "phase": phases})
    table[::-1].to_csv(tmp_path / "soi.csv", index=False)
    time = {
        "rank": 2,
        "covariates": ["soi", "phase"],
        "order": 1,
        "covariate_file": str(tmp_path / "soi.csv"),
    }
    recipe = {"data": {"average": "NDJFM"}, "modes": {"time": time, "location": {"rank": 2}}}
    model = stefa.fit(cube_at(MONTHS), recipe)
    columns = model.covariates["time"].columns
    assert columns["soi"][0] == pytest.approx(np.average(INDEX[10:15], weights=[30, 31, 31, 28, 31]))
    assert columns["phase"][:2].tolist() == ["cold", "warm"]
    table.drop(index=22).to_csv(tmp_path / "soi.csv", index=False)
    with pytest.raises(InputError, match="too few rows within time 1992-01"):
        stefa.fit(cube_at(MONTHS), recipe)


def test_darwins_pressure_over_the_winters_of_the_sea(reference):
    sea = stefa.open_cube(reference / "cubes" / "sst_ndjfm_anom.nc")
    darwin = averaged_over(read_index(reference / "cubes" / "SOI_Darwin.nc"), sea)
    first = np.linalg.svd(sea.values - sea.values.mean(axis=1, keepdims=True))[2][0]
    assert abs(np.corrcoef(first, darwin)[0, 1]) == pytest.approx(0.88, abs=0.01)


@pytest.mark.parametrize("row", ["{0}/{2:02} {3}", "{0}-{1},{3}"])
def test_a_winter_of_two_years_is_no_month(row, tmp_path):
    rows = [row.format(year, year + 1, (year + 1) % 100, year / 100 - 20) for year in range(1995, 2015)]
    (path := tmp_path / "nao.txt").write_text("\n".join(["Winter NAO", *rows]))
    found = stefa.open_index(path)
    assert found["time"].dt.year.values.tolist() == list(range(1996, 2016))
    np.testing.assert_allclose(found["nao"], np.arange(1995, 2015) / 100 - 20)


def test_times_are_counted_in_the_units_under_the_heading(tmp_path):
    rows = "".join(f"{360.5 + month}\t{month / 10}\n" for month in range(24))
    (path := tmp_path / "nino.tsv").write_text(f"Time\tNINO34\nmonths since 1960-01-01\tK\n{rows}")
    times = stefa.open_index(path)["time"]
    assert [str(each)[:7] for each in times.values[[0, -1]]] == ["1990-01", "1991-12"]
