"""Anomalies from a base period equal xarray's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from tests.cubes import gridded, networks

BASE = ("2001", "2003")


def fitted(cube, base=BASE, **settings):
    plain = {"scale": "none", "area_weight": False, "base_period": base}
    return stefa.fit(cube, {"preprocess": plain | settings})


def anomalies(model):
    return model.run.plan.prepared.stream.values()


def by_xarray(cube):
    return cube.groupby("time.month") - cube.sel(time=slice(*BASE)).groupby("time.month").mean()


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
@pytest.mark.parametrize("chunks", [None, {"time": 7, "variable": 1}])
def test_anomalies_equal_xarrays(calendar, chunks):
    cube = stefa.open_cube(gridded(steps=72, calendar=calendar))
    given = cube.chunk(chunks) if chunks else cube
    model = fitted(given)
    assert_allclose(anomalies(model), by_xarray(cube), atol=1e-9)
    assert not [note for note in model.notes if "base period" in note]
    about_mean = cube - cube.sel(time=slice(*BASE)).mean("time")
    assert_allclose(anomalies(fitted(given, [2001, 2003], center="mean")), about_mean, atol=1e-9)


def test_the_fit_is_that_of_the_anomalies():
    cube = stefa.open_cube(gridded(steps=72))
    model = fitted(cube)
    by_hand = fitted(cube.copy(data=by_xarray(cube).values), None, center="none")
    assert_allclose(model.core, by_hand.core, atol=1e-8)
    assert_allclose(model.loadings("location", "full"), by_hand.loadings("location", "full"), atol=1e-8)
    assert_allclose(model.explained_variance("location"), by_hand.explained_variance("location"))


def test_trends_and_spreads_come_from_the_whole_record():
    cube = stefa.open_cube(gridded(steps=72))
    model, whole = (fitted(cube, base, detrend=True, scale="series") for base in (BASE, None))
    assert_allclose(model.scaling.slope, whole.scaling.slope)
    assert_allclose(model.scaling.spread, whole.scaling.spread)
    in_base = cube.copy(data=anomalies(model)).sel(time=slice(*BASE))
    assert_allclose(in_base.groupby("time.month").mean(), 0, atol=1e-9)
    assert_allclose(np.linalg.norm(anomalies(fitted(cube, scale="unit-norm")), axis=2), 1)


def test_streamed_series_without_data_in_the_period_keep_their_own_means(tmp_path):
    cube = stefa.open_cube(gridded(steps=72))
    cube[3, 0, 12:48] = cube[5, 1, 12:48:12] = cube[9, 2, 20] = np.nan
    model = fitted(cube.chunk(time=36))
    notes = " ".join(model.notes)
    assert "1 series has no data in the base period" in notes and "70.0°N 180.0°W" in notes
    assert "1 series has seasons with no data" in notes
    expected = by_xarray(cube).values
    known = np.isfinite(expected)
    assert_allclose(anomalies(model)[known], expected[known], atol=1e-9)
    assert (np.isfinite(anomalies(model)) == np.isfinite(cube.values)).all()
    model.save(tmp_path / "model.nc")
    assert stefa.load(tmp_path / "model.nc").recipe.preprocess.base_period == BASE


def test_notes_say_when_the_period_is_not_met():
    assert "only 2000-01-01 to 2001-12-01" in " ".join(fitted(gridded(), ["1991", "2001"]).notes)
    assert "only 2002-01-01 to 2003-12-01" in " ".join(fitted(gridded(), ["2002", "2004"]).notes)
    assert "base period" not in " ".join(fitted(gridded(), ["2000", "2003"]).notes)
    assert "was not used" in " ".join(fitted(gridded(), center="none").notes)


@pytest.mark.parametrize(
    ("cube", "base", "message"),
    [
        (gridded, ["1961", "1990"], "run from 2000-01-01 to 2003-12-01"),
        (gridded, ["2003", "2001"], "No time step"),
        (gridded, ["2001-01", "2001-06"], "time of year of 2000-07-01"),
        (gridded, ["then", "now"], "not a date"),
        (networks, BASE, "no time axis"),
    ],
)
def test_bad_periods_are_refused(cube, base, message):
    with pytest.raises(stefa.InputError, match=message):
        fitted(cube(), base)
