"""Filled records, their error, their files, and the bounds that estimates keep to."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stefa_core as stefa
from benchmarks.validation.stations import five_years_hidden
from stefa_core.analysis.prediction.fill_skill import FILLED, KRIGED_ANOMALIES, OWN_MEAN, like_the_gaps
from stefa_core.cli import main
from stefa_core.engine.kriging.local import LocalKriging
from stefa_core.engine.kriging.ordinary import Covariance
from stefa_core.figures.network import filled_record
from stefa_core.topics.prediction import FillSkill
from tests.analysis.made_up import NETWORK_RECIPE, SMOOTH, in_noise_units, networks, places, weather
from tests.analysis.prediction.test_field import eddies, inside

WHOLE = eddies(places(100), noise=0.1)
GAPS = np.zeros(WHOLE.shape, bool)
GAPS[::4, :, :12] = GAPS[1::4, :, 30:40] = True
CUT = WHOLE.where(~GAPS).assign_coords(name=("location", [f"=Town {n}" for n in range(100)]))
NEW = places(200, seed=5, margin=1)


@pytest.fixture(scope="module")
def model():
    return stefa.fit(CUT, SMOOTH)


@pytest.fixture(scope="module")
def filled(model):
    return model.fill()


def test_observed_values_stay_and_gaps_get_the_local_detail(model, filled):
    assert_array_equal(filled["filled"], GAPS)
    for values in (filled, filled["lower"], filled["upper"]):
        assert_array_equal(values.values[~GAPS], WHOLE.values[~GAPS])
    errors = [in_noise_units((each.values - WHOLE.values) * GAPS) for each in (filled, model.reconstruct())]
    assert errors[0] < errors[1] / 2
    assert 0.9 < inside(filled, WHOLE)[GAPS].mean() < 0.99
    assert_allclose(model.varimax().flip("location", 1).fill(), filled, rtol=1e-6)


def test_each_point_is_kriged_from_the_others_alone():
    random = np.random.default_rng(0)
    points, values = random.random((20, 2)), random.standard_normal((20, 9))
    values[random.random(values.shape) < np.linspace(0, 0.9, 9)] = np.nan
    covariance = Covariance(1.5, 0.5, 0.1)
    found = LocalKriging(points, points[[3]]).from_others(values, covariance, np.array([3]))[0]
    expected = LocalKriging(np.delete(points, 3, 0), points[[3]])(np.delete(values, 3, 0), covariance)[0]
    assert_allclose(found, expected, atol=1e-10)


def test_a_month_that_a_station_never_observed_gets_its_neighbours_cycle():
    whole = weather(places(60), noise=0.1)
    cut = whole.copy()
    cut[0, :, ::12] = cut[1, 1] = np.nan
    filled = stefa.fit(cut, SMOOTH).fill()
    # The station's own mean is at least 5 away.
    assert np.abs(filled - whole)[0, 0].max() < 1.5
    assert filled[1, 1].isnull().all() and not filled["filled"][1, 1].any()


@pytest.mark.parametrize(
    "recipe",
    [
        {"preprocess": {"values": "log", "detrend": 2, "harmonics": 1}},
        {"preprocess": {"center": "none"}},
        {"modes": {"location": {"covariates": []}, "time": {"lead": True}}},
    ],
)
def test_fills_are_in_the_datas_units_whatever_the_fit(recipe):
    filled = stefa.fit(CUT[:40], recipe).fill()
    assert in_noise_units((filled - WHOLE[:40]).values) / np.sqrt(GAPS[:40].mean()) < 1.2
    assert inside(filled, WHOLE[:40])[GAPS[:40]].mean() > 0.85


def test_pooled_members_are_filled_each_with_its_own_values():
    whole = xr.concat([WHOLE[:40], WHOLE[:40] + 5], pd.Index([1, 2], name="member"))
    whole = whole.transpose("location", "variable", "member", "time")
    cut = whole.copy()
    cut[3, 0, 1, 5:15] = np.nan
    filled = stefa.fit(cut, {"modes": {"member": {"pooled": True}}}).fill()
    assert filled["filled"].sum() == 10 and np.abs(filled - whole).max() < 2
    with pytest.raises(stefa.InputError, match="ensemble mean is unknown"):
        stefa.fit(cut, {"preprocess": {"detrend": "ensemble-mean"}}).fill()


def test_rows_without_neighbours_are_filled_from_the_factors():
    whole = networks(40)[0]
    gaps = np.random.default_rng(0).random(whole.shape) < 0.05
    filled = stefa.fit(whole.where(~gaps), NETWORK_RECIPE).fill()
    assert np.abs(filled - whole).max() < 0.3 and inside(filled, whole)[gaps].mean() > 0.85


def test_a_fill_says_why_it_cannot_run(model, tmp_path):
    model.save(tmp_path / "model.nc")
    refused = {
        "needs the data": stefa.load(tmp_path / "model.nc"),
        "streamed cube is too large": stefa.fit(WHOLE[:20].chunk()),
        "filtered cube": stefa.fit(WHOLE[:20], {"preprocess": {"band": ["6 months", ""]}}),
    }
    for message, other in refused.items():
        with pytest.raises(stefa.InputError, match=message):
            other.fill()


def test_hidden_stretches_are_as_long_as_the_real_gaps():
    observed = np.ones((30, 2, 240), bool)
    observed[::2, :, 100:110] = False
    hidden = like_the_gaps(observed, 0, 2, 0)
    edges = np.flatnonzero(np.diff(hidden[1::2], prepend=False, append=False)).reshape(-1, 2)
    assert np.median(np.diff(edges)) == 10 and hidden[1].mean() == pytest.approx(1 / 6)
    assert not (hidden & ~observed).any()
    few = np.ones((2, 60), bool)
    assert not any(like_the_gaps(few, 0, 1, seed).all(axis=0).any() for seed in range(20))


def test_the_error_is_shown_beside_simpler_ways(model):
    errors = stefa.fill_skill(model)["rmse"].sel(variable="warmth").to_series()
    hidden = like_the_gaps(~GAPS, 0, 2, 0)
    left = CUT.where(~hidden)[:, 0].groupby("time.month")
    own = left.mean().sel(month=CUT["time"].dt.month).transpose("location", "time")
    assert_allclose(errors[OWN_MEAN], np.sqrt(np.nanmean((own - WHOLE[:, 0]).values[hidden[:, 0]] ** 2)))
    assert errors[FILLED] < errors[KRIGED_ANOMALIES] < errors[OWN_MEAN]
    topic = FillSkill(model)
    assert topic.sentences()[0] == "The fill beats every simpler way for warmth and rain."
    assert topic.table().loc["warmth", OWN_MEAN] == f"{errors[OWN_MEAN]:#.3g}"


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_tables_hold_the_values_flags_and_intervals(model, filled, suffix, tmp_path):
    path, part = tmp_path / f"filled.{suffix}", filled[:3]
    stefa.write_filled(model, part, path)
    long = pd.read_csv(path) if suffix == "csv" else pd.read_excel(path, "rain")
    rain = long[(long["variable"] == "rain") & (long["location"] == "p1")]
    assert rain["name"].iloc[0].lstrip("'") == "=Town 1"
    for column, values in {"value": part, "filled": part["filled"], "upper": part["upper"]}.items():
        assert_allclose(rain[column], values[1, 1])
    stefa.write_filled(model, part, path, "wide")
    if suffix == "csv":
        values, lower = pd.read_csv(path)[["p1", "p1 lower"]].to_numpy().T
    else:
        values, lower = (pd.read_excel(path, sheet)["p1"] for sheet in ("values", "lower"))
    assert_allclose([values, lower], [part[1].values.ravel(), part["lower"][1].values.ravel()])
    assert_array_equal(filled_record(part[1, 1], "").table()["filled"], GAPS[1, 1])


def test_the_command_writes_cf_netcdf(filled, tmp_path, capsys):
    CUT.to_dataset("variable").to_netcdf(source := tmp_path / "cut.nc")
    (recipe := tmp_path / "recipe.toml").write_text(stefa.Recipe(**SMOOTH).to_toml())
    options = ["--recipe", str(recipe), "--check", "-o", str(tmp_path / "filled.nc")]
    assert main(["fill", str(source), *options]) == 0
    printed = capsys.readouterr().out
    assert f"filled {GAPS.sum():,} of the 9,600 values" in printed and KRIGED_ANOMALIES in printed
    written = xr.load_dataset(tmp_path / "filled.nc")
    assert_allclose(written["rain"].T, filled[:, 1], rtol=1e-6)
    assert_allclose(written["rain_upper"].T, filled["upper"][:, 1], rtol=1e-6)
    assert_array_equal(written["warmth_filled"].T, GAPS[:, 0])
    assert main(["fill", str(source), "-o", str(source)]) == 2


def patchy(name, units="", shift=0.0):
    """A field that is often exactly 0 or 1, so that smooth estimates overshoot."""
    values = (WHOLE[:, 0] - WHOLE[:, 0].mean("time")).clip(0, 4) / 4 + shift
    return values.assign_coords(variable=name, units=units)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cube", "bounds", "low", "high"),
    [
        (patchy("sea_ice_area_fraction", "1"), None, 0, 1),
        (100 * patchy("x", "%"), None, 0, 100),
        (patchy("x", "mm/day"), None, 0, None),
        (patchy("rain", "mm", shift=-0.5), None, None, None),
        (patchy("x"), {"x": ["", 1]}, None, 1),
    ],
)
def test_estimates_keep_to_the_bounds_that_the_data_do(cube, bounds, low, high, tmp_path):
    model = stefa.fit(cube.where(~GAPS[:, 0]), {"data": {"bounds": bounds}})
    model.save(tmp_path / "model.nc")
    for found in (model.fill(), stefa.load(tmp_path / "model.nc").predict("location", NEW)):
        lowest, highest = found["lower"].min(), found["upper"].max()
        assert lowest < cube.min() if low is None else lowest == low <= found.min()
        assert highest > cube.max() if high is None else highest == high >= found.max()


def test_bounds_of_an_unknown_variable_are_refused(model):
    with pytest.raises(stefa.InputError, match="Did you mean 'rain'"):
        model.refit({"data": {"bounds": {"rian": [0, ""]}}}).fill()


@pytest.mark.slow
def test_colorado_is_filled_better_than_by_kriged_anomalies(reference):
    found = five_years_hidden(0)
    assert (found["rmse"].sel(fill=FILLED) < found["rmse"].sel(fill=KRIGED_ANOMALIES)).all()
    assert ((found["coverage"] > 0.9) & (found["coverage"] < 0.98)).all()
