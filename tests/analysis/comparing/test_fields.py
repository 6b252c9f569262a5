"""Any field on any index, against xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.analysis.comparing import fields as module
from stefa_core.engine.statistics import regression
from stefa_core.engine.statistics.correlation import CorrelationTest
from tests.analysis.weather import red, weather

BOX = {"data": {"variables": ["heat"], "lat": [0, 60]}, "modes": {"location": {"rank": 2}}}


@pytest.fixture(scope="module")
def fields():
    return weather()


@pytest.fixture
def model(fields):
    return stefa.fit(fields, BOX)


def anomalies(values):
    months = values.groupby("time.month")
    return (months - months.mean()).drop_vars("month")


def slope(values, index):
    values, index = xr.align(values, index)
    return xr.cov(values, index, "time") / index.where(values.notnull()).var("time", ddof=1)


def test_lags_are_those_of_a_shifted_index_which_leads_at_a_positive_one(fields, model):
    rain = fields["rain"].where(np.random.default_rng(0).random(fields["rain"].shape) > 0.1)
    index = stefa.factor_index(model, 1)
    found = stefa.to_grid(stefa.factor_map(model, 1, field=rain, lags=[-2, 0, 3]))
    assert found["lag"].attrs["units"] == "months" and found.attrs["units"] == "mm/day"
    for lag in (-2, 0, 3):
        assert_allclose(found.sel(lag=lag), slope(anomalies(rain), index.shift(time=lag)), atol=1e-9)
    own = stefa.to_grid(stefa.factor_map(model, 1, "correlation", lags=3))
    heat = anomalies(fields["heat"].sel(lat=slice(0, 60)))
    assert_allclose(own, xr.corr(heat, index.shift(time=3), "time"), atol=1e-9)


def test_a_composite_is_the_mean_of_high_steps_less_that_of_low_ones(fields, model):
    index, rain = stefa.factor_index(model, 2), anomalies(fields["rain"])
    high, low = rain.where(index >= 1).mean("time"), rain.where(index <= -1).mean("time")
    found = stefa.to_grid(stefa.factor_map(model, 2, "composite", fields["rain"]))
    assert_allclose([found, found["high"], found["low"]], [high - low, high, low], atol=1e-9)
    turned = stefa.to_grid(stefa.factor_map(model.flip("location", 2), 2, "composite", fields["rain"]))
    assert_allclose([turned, turned["high"]], [low - high, low], atol=1e-9)


def test_monthly_data_serve_a_winter_index_and_a_monthly_index_serves_winters():
    long = weather(months=240)
    winters = {"data": {"average": "DJF"}}
    index = stefa.factor_index(stefa.fit(long["heat"], winters), 1)
    averaged = stefa.open_cube(long["rain"], recipe=winters)
    found = stefa.regress(long["rain"], index)
    assert_allclose(found, slope(averaged, index), atol=1e-9)
    assert found.attrs["notes"][0].startswith("The 19 shared time steps run from 2001")
    monthly = long["heat"].isel(lat=9, lon=0, drop=True)
    mean = stefa.open_cube(long["heat"], recipe=winters).isel(location=108, drop=True)
    assert_allclose(
        stefa.regress(averaged, monthly, "correlation"), xr.corr(averaged, mean, "time"), atol=1e-9
    )


def test_the_field_is_treated_as_the_fit_unless_told_otherwise(fields):
    model = stefa.fit(fields, BOX | {"preprocess": {"detrend": True}})
    rising = fields["rain"] + xr.DataArray(np.arange(120.0), dims="time")
    alike = stefa.factor_map(model, 1, "correlation", rising)
    assert_allclose(alike, stefa.factor_map(model, 1, "correlation", fields["rain"]), atol=0.01)
    plain = stefa.factor_map(model, 1, "correlation", rising, recipe={"preprocess": {"detrend": False}})
    assert_allclose(stefa.to_grid(plain), xr.corr(anomalies(rising), stefa.factor_index(model, 1), "time"))
    assert abs(alike).max() > 2 * abs(plain).max()


def test_a_region_of_a_field_loses_the_global_mean_of_its_whole_file():
    long = weather(months=240)
    model = stefa.fit(long["heat"], {"data": {"average": "DJF"}, "preprocess": {"detrend": "global-mean"}})
    whole = stefa.to_grid(stefa.factor_map(model, 1, field=long["rain"]))
    north = stefa.factor_map(model, 1, field=long["rain"], recipe={"data": {"lat": [0, 60]}})
    assert_allclose(stefa.to_grid(north), whole.sel(lat=slice(0, 60)), atol=1e-9)
    assert abs(whole.weighted(np.cos(np.radians(whole["lat"]))).mean()) < 1e-6


def test_an_index_loses_a_seasonal_cycle_if_it_has_one(fields):
    raw = fields["heat"].isel(lat=9, lon=0, drop=True)
    found = stefa.regress(fields["rain"], raw)
    assert_allclose(found, stefa.regress(fields["rain"], anomalies(raw)), atol=1e-9)
    assert any("seasonal cycle of heat was removed" in note for note in found.attrs["notes"])


def test_one_read_serves_all_factors_and_lags_until_the_field_changes(fields, model, monkeypatch):
    reads, plain = [], module.regressions
    monkeypatch.setattr(module, "regressions", lambda *a, **k: reads.append(1) or plain(*a, **k))
    rain = fields["rain"].copy()
    first = stefa.factor_map(model, 1, field=rain, lags=[0, 1])
    stefa.factor_map(model.flip("location", 1), 2, "correlation", rain, 1)
    assert len(reads) == 1
    rain.values *= 2
    assert_allclose(stefa.factor_map(model, 1, field=rain, lags=[0, 1]), 2 * first)


def test_a_field_streamed_by_time_gives_the_same_maps_and_dots(fields, model):
    index = stefa.factor_index(model, 1)
    streamed, whole = (stefa.regress(each, index, lags=[0, 2]) for each in (fields.chunk(time=7), fields))
    xr.testing.assert_allclose(streamed, whole, atol=1e-6)


@pytest.mark.parametrize("beyond_trend", [False, True])
def test_sums_over_blocks_give_the_test_of_whole_series(beyond_trend):
    series, steps = red(np.random.default_rng(0), (6, 3, 70), 0.7), np.delete(np.arange(72), [8, 9])
    series[3, :, 20:24] = np.nan
    found = regression.regress(
        series[2:], lambda y, _: y, np.zeros(1), series[:2], steps, 1, (1,), beyond_trend
    )
    expected = CorrelationTest(series[:2], steps, 1, beyond_trend)(series[2:])[0]
    assert_allclose(found.pooled.p_value, expected, atol=0.01)


def test_dots_hold_their_level_on_a_long_record_of_red_plus_white_noise():
    random = np.random.default_rng(0)
    series = red(random, (420, 600), 0.95) + random.normal(size=(420, 600))
    found = regression.regress(series[20:], lambda y, _: y, np.zeros(1), series[:20, None], np.arange(600), 1)
    assert 0.03 < (found.p_value < 0.05).mean() < 0.07


def test_each_pooled_member_is_regressed_on_its_own_index():
    runs = xr.concat([weather(seed)["heat"] for seed in range(3)], pd.Index([4, 5, 6], name="member"))
    model = stefa.fit(runs, {"modes": {"member": {"pooled": True}}})
    index = stefa.factor_index(model, 1)
    for found in (
        stefa.factor_map(model, 1),
        stefa.factor_map(model, 1, field=runs),
        stefa.regress(runs, index),
    ):
        assert_allclose(stefa.to_grid(found), slope(anomalies(runs), index), atol=1e-9)
    together = xr.cov(anomalies(runs), index, ["member", "time"])
    assert_allclose(stefa.to_grid(stefa.factor_map(model, 1, pooled=True)), together, atol=1e-9)
    with pytest.raises(stefa.InputError, match="same members"):
        stefa.factor_map(model, 1, field=weather()["rain"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"field": weather()["rain"].isel(time=slice(6))}, "shared: 6, where 10 are needed.*2000-06"),
        ({"lags": 0.5}, "whole number"),
        ({"lags": [0, 119]}, "lag of 119"),
        ({"kind": "slope"}, "kind of map"),
    ],
)
def test_what_cannot_be_regressed_is_refused(model, arguments, words):
    with pytest.raises(stefa.InputError, match=words):
        stefa.factor_map(model, 1, **arguments)


def test_the_heights_on_the_first_factor_of_sea_temperature(reference):
    model = stefa.fit(reference / "cubes" / "sst_ndjfm_anom.nc")
    sign = np.sign(stefa.factor_index(model, 1).sel(time="1998").item())
    heights = sign * stefa.factor_map(model, 1, field=reference / "cubes" / "hgt_djf.nc")
    assert_allclose([heights.min(), heights.max()], [-11.2, 19.0], atol=0.06)
