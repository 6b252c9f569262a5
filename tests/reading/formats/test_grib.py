"""GRIB: every message that goes in comes out as a field, or is counted in a note."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core import InputError, open_cube
from stefa_core.reading import describe
from tests.reading.made_up import days, grib, notes, opened

OLD = "regular_ll_sfc_grib1"
DATES = (20000101, 20000102)
RAIN = {"productDefinitionTemplateNumber": 8, "shortName": "tp"}


def surface(kind, value, digits=0, which="First"):
    return {
        f"typeOf{which}FixedSurface": kind,
        f"scaleFactorOf{which}FixedSurface": digits,
        f"scaledValueOf{which}FixedSurface": value,
    }


def layer(top, bottom):
    return {"shortName": "t", **surface(106, top, 2), **surface(106, bottom, 2, "Second")}


def local(number):
    return {"discipline": 0, "parameterCategory": 250, "parameterNumber": number}


ALIKE = {
    "soil layers": [layer(0, 10), layer(10, 40), layer(40, 100)],
    "layers from one top": [layer(0, 10), layer(0, 200)],
    "sigma levels": [{"shortName": "t", **surface(104, level, 3)} for level in (995, 850, 700)],
    "fractional heights": [{"shortName": "t", **surface(103, level, 1)} for level in (15, 20, 24)],
    "pressures in Pa": [{"shortName": "t", **surface(100, level)} for level in (85000, 150, 100, 10, 1)],
    "local parameters": [local(200), local(201), local(202)],
    "kinds of level": [{"shortName": "t", **surface(kind, 0)} for kind in (1, 7, 6)],
    "statistics": [
        {"productDefinitionTemplateNumber": 8, "shortName": "t", "stepType": kind, "stepRange": "0-6"}
        for kind in ("avg", "max", "min")
    ],
    "mean and spread": [{"productDefinitionTemplateNumber": 2, "derivedForecast": kind} for kind in (0, 4)],
    "members": [{"productDefinitionTemplateNumber": 1, "number": number} for number in range(3)],
    "nothing but values": [{"shortName": "t"}] * 2,
}


def first_cells(path):
    """The first cell of every field that comes out. Each is the number of its message."""
    cubes = [open_cube(path, [variable.name]) for variable in describe(path).variables]
    found = np.concatenate([cube.values[0].ravel() for cube in cubes])
    return sorted(found[np.isfinite(found)].round(3))


@pytest.mark.parametrize("kind", ALIKE)
def test_messages_in_against_fields_out(tmp_path, kind):
    messages = [{"dataDate": date, **keys} for date in DATES for keys in ALIKE[kind]]
    path = grib(tmp_path / "data", messages)
    assert first_cells(path) == list(range(len(messages)))
    cube = open_cube(path)
    assert cube.size == 6 * len(messages) and not cube.isnull().any()


def test_a_mixture_names_what_it_leaves_out(tmp_path):
    kinds = ["soil layers", "sigma levels", "pressures in Pa", "local parameters"]
    messages = [{"dataDate": date, **keys} for date in DATES for kind in kinds for keys in ALIKE[kind]]
    path = grib(tmp_path / "data", messages)
    assert first_cells(path) == list(range(len(messages)))
    cube = open_cube(path)
    assert cube["isobaricInhPa"].values.tolist() == [850, 1.5, 1, 0.1, 0.01]
    assert all(item.name in f"{cube['variable'].values} {notes(cube)}" for item in describe(path).variables)


def test_copies_and_messages_without_places_are_counted(tmp_path):
    import eccodes

    path = grib(tmp_path / "data", [{"dataDate": date, "value": date % 10} for date in DATES * 2])
    harmonics = eccodes.codes_grib_new_from_samples("sh_ml_grib2")
    path.write_bytes(path.read_bytes() + eccodes.codes_get_message(harmonics))
    cube = open_cube(path)
    assert_array_equal(cube[0], [1, 2])
    assert "Dropped 2 GRIB messages" in notes(cube) and "no positions: 1 GRIB message" in notes(cube)


def test_a_file_is_indexed_once_however_many_variables(tmp_path, monkeypatch):
    path = grib(tmp_path / "data", [local(number) for number in range(200, 230)])
    import cfgrib

    passes = []
    items = cfgrib.FileStream.items
    monkeypatch.setattr(cfgrib.FileStream, "items", lambda self: passes.append(1) or items(self))
    assert open_cube(path).sizes["variable"] == 30
    assert len(passes) == 1 and list(tmp_path.iterdir()) == [path]


def test_forecast_steps_join_the_analyses(tmp_path):
    analyses = [{"shortName": "2t", "dataTime": time} for time in (300, 600, 900, 1200)]
    forecasts = [{"shortName": "tp", "dataTime": time, "step": step} for time in (0, 600) for step in (3, 6)]
    path = grib(tmp_path / "data", analyses + forecasts, OLD)
    cube = open_cube(path)
    assert days(cube) == ["2000-01-01"] * 4 and "'tp' may be accumulated" in notes(cube)
    assert_allclose(cube[0].sel(variable=["t2m", "tp"]).values.ravel(), range(8))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        open_cube(path)


def totals(dates, steps):
    """Rain of 1 an hour, added up from the start of each forecast."""
    return [
        {**RAIN, "dataDate": date, "stepRange": f"0-{step}", "value": step}
        for date in dates
        for step in steps
    ]


@pytest.mark.parametrize("one_file", [True, False])
def test_a_sawtooth_becomes_the_amount_of_each_step(tmp_path, one_file):
    messages = totals(DATES, (6, 12, 18, 24))
    groups = [messages] if one_file else [[message] for message in messages]
    paths = [grib(tmp_path / f"{at}.grib", group) for at, group in enumerate(groups)]
    cube = open_cube(paths)
    assert_allclose(cube[0], [6] * 8)
    assert ((cube["time_end"] - cube["time_start"]) == np.timedelta64(6, "h")).all()
    assert "tp_accumulated" in notes(cube)
    assert_allclose(open_cube(paths, ["tp_accumulated"])[0], [6, 12, 18, 24] * 2)


def test_a_total_without_the_one_before_is_no_amount(tmp_path):
    cube = open_cube(grib(tmp_path / "data", totals([19991231], [24]) + totals(DATES, (6, 12, 18, 24))))
    assert_allclose(cube[0], [6] * 8)
    assert "gap in 1 GRIB message" in notes(cube)


def test_amounts_of_unequal_intervals_are_noted(tmp_path):
    assert "unequal length" in notes(open_cube(grib(tmp_path / "data", totals(DATES, (3, 6, 12)))))


def test_totals_that_pass_the_end_of_a_month_keep_their_step(tmp_path):
    cube = open_cube(grib(tmp_path / "data", totals((20000102, 20000103), (696, 720, 744))))
    assert cube["step"].values.tolist() == [696, 720, 744] and not cube.isnull().any()
    assert "was kept so" in notes(cube)


def seasonal(starts, leads, lag=0):
    """Monthly means of two members, whose value is 100 × the member + the month verified."""
    messages = []
    for start in map(pd.Timestamp, starts):
        for lead, member in ((lead, member) for lead in leads for member in (0, 1)):
            issued = start - pd.Timedelta(days=lag * member)
            verified = start + pd.DateOffset(months=lead - 1)
            keys = {"setLocalDefinition": 1, "localDefinitionNumber": 16, "shortName": "2t", "number": member}
            keys |= {"dataDate": int(f"{issued:%Y%m%d}"), "verifyingMonth": int(f"{verified:%Y%m}")}
            messages.append(keys | {"forecastMonth": lead, "value": 100 * member + verified.month})
    return messages


@pytest.mark.parametrize("lag", [0, 7])
def test_seasonal_forecasts_that_follow_on_are_dated_by_the_month_verified(tmp_path, lag):
    cube = open_cube(grib(tmp_path / "data", seasonal(["1999-11", "2000-11"], (1, 2, 3, 4), lag), OLD))
    assert cube.dims == ("location", "number", "time") and days(cube)[-1] == "2001-02-01"
    assert_allclose(cube[0, 1], 100 + cube["time"].dt.month)


def test_seasonal_forecasts_that_overlap_have_an_axis_of_leads(tmp_path):
    path = grib(tmp_path / "data", seasonal(["2000-01", "2000-02", "2000-03"], (1, 2, 3)), OLD)
    cube = open_cube(path)
    assert_allclose(cube[0, 0], cube["forecastMonth"] + cube["time"].dt.month - 1)
    second = opened(path, select={"forecastMonth": [2]})
    assert days(second) == ["2000-02-01", "2000-03-01", "2000-04-01"]
    assert_allclose(second[0, 0], [2, 3, 4])
