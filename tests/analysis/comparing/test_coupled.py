"""Coupled patterns, against a plain SVD."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.topics.beside import Coupled
from tests.analysis.weather import weather

PLAIN = {"preprocess": {"center": "mean", "area_weight": False}, "modes": {"location": {"covariates": []}}}


def check_against_svd(found, first, second):
    """The fields are (place, sample) anomalies."""
    left, singular, right = np.linalg.svd(first @ second.T, full_matrices=False)
    assert_allclose(found["covariance_share"], singular[:3] ** 2 / np.sum(singular**2), rtol=1e-6)
    for pair in range(3):
        own, other = left[:, pair] @ first, right[pair] @ second
        one = found.isel(pair=pair)
        sign = np.sign(one["index"].values.ravel() @ own)
        own, other = (sign * each / each.std(ddof=1) for each in (own, other))
        assert_allclose(
            [one["index"].values.ravel(), one["other_index"].values.ravel()], [own, other], atol=1e-6
        )
        assert_allclose(one["correlation"], np.corrcoef(own, other)[0, 1], rtol=1e-6)
        assert_allclose(one["pattern"], first @ other / (len(own) - 1), atol=1e-6)
        assert_allclose(one["other_pattern"], second @ own / (len(own) - 1), atol=1e-6)


def anomalies(field):
    values = stefa.open_cube(field).values
    return (values - values.mean(axis=-1, keepdims=True)).reshape(len(values), -1)


def test_without_covariates_it_is_the_svd_of_the_covariance_over_the_shared_steps():
    heat, rain = weather()["heat"][:100], weather()["rain"][20:, ::2]
    found = stefa.couple(stefa.fit(heat, PLAIN), stefa.fit(rain, PLAIN))
    check_against_svd(found, anomalies(heat[20:]), anomalies(rain[:80]))
    grid = stefa.to_grid(found["other_pattern"])
    assert dict(grid.sizes) == {"pair": 3, "lat": 5, "lon": 12} and grid.attrs["units"] == "mm/day"


def test_pooled_members_are_further_samples():
    runs = xr.concat([weather(seed, months=40) for seed in range(2)], pd.Index([1, 2], name="member"))
    pooled = PLAIN | {"modes": PLAIN["modes"] | {"member": {"pooled": True}}}
    heat, rain = (stefa.fit(runs[name], pooled) for name in ("heat", "rain"))
    check_against_svd(stefa.couple(heat, rain), anomalies(runs["heat"]), anomalies(runs["rain"]))
    with pytest.raises(stefa.InputError, match="same members"):
        stefa.couple(heat, stefa.fit(runs["rain"]))


def test_monthly_data_couple_with_winters_as_their_own_winters_do():
    data, winters = weather(months=300), {"data": {"average": "DJF"}}
    heat = stefa.fit(data["heat"], PLAIN | winters)
    monthly, averaged = (stefa.couple(heat, stefa.fit(data["rain"], PLAIN | each)) for each in ({}, winters))
    xr.testing.assert_allclose(monthly, averaged, atol=1e-8)


def test_the_basis_keeps_noise_out_of_the_patterns():
    data = weather(strengths=(1, 0))
    noisy = data["heat"] + 3 * np.random.default_rng(1).normal(size=data["heat"].shape)
    truth, errors = (data["lat"] - 15) / 45 + 0.3, []
    for modes in ({"covariates": []}, {"basis": "legendre", "order": 2}):
        found = stefa.couple(stefa.fit(noisy, {"modes": {"location": modes}}), stefa.fit(data), pairs=1)
        errors.append(float(((stefa.to_grid(found["pattern"]) - truth) ** 2).mean()))
    assert errors[1] < 0.4 * errors[0]


def test_the_verdict_tells_a_link_from_chance_and_from_a_shared_trend():
    heat, unrelated = weather()["heat"], weather(seed=1)["rain"]
    rise = xr.DataArray(np.linspace(0, 30, 120), dims="time")
    cases = {
        "That is more than chance (p = 0.005)": (heat, weather()["rain"]),
        "That is no more than chance": (heat, unrelated),
        "only through a shared trend": (heat + rise, unrelated + 4 * rise),
    }
    for words, (first, second) in cases.items():
        stefa.couple(model := stefa.fit(first), stefa.fit(second), name="rain")
        assert words in Coupled(model, "rain").sentences()[-1]


def test_held_out_steps_do_not_flatter_noise():
    first, second = (stefa.fit(weather(seed, (0, 0))["rain"], PLAIN) for seed in (0, 1))
    found = stefa.couple(first, second)
    assert found["correlation"].min() > 0.7 and abs(found["held_out_correlation"]).max() < 0.3


def test_sea_temperature_and_heights(reference):
    plain = {"modes": {"location": {"covariates": []}}}
    fits = [stefa.fit(reference / "cubes" / name, plain) for name in ("sst_ndjfm_anom.nc", "hgt_djf.nc")]
    found = stefa.couple(*fits)
    assert_allclose(100 * found["covariance_share"], [55.58, 29.84, 5.81], atol=0.006)
    assert_allclose(found["correlation"][:2], [0.39, 0.58], atol=0.006)
    assert found["p_value"][0] > 0.15 and found["p_value"][1] < 0.03
