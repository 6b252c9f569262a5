import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core import compare_eof
from stefa_core.engine.statistics.smoothed_eofs import Smoother, smoothed_eofs
from stefa_core.figures.diagnostics import eof_plot
from tests.analysis.made_up import NETWORK_RECIPE, networks, places, weather

RECIPE = {"preprocess": {"center": "mean"}, "modes": {"location": {"rank": 2, "order": 4}}}


def field(patterns, noise, steps=40, seed=0):
    """One variable at random places, from the patterns that a function makes of their positions."""
    random, at = np.random.default_rng(seed), places(300)
    loadings = patterns(at["lat"].to_numpy() / 20, (at["lon"].to_numpy() - 10) / 20, random)
    values = loadings.T @ random.standard_normal((len(loadings), steps))
    values += noise * random.standard_normal(values.shape)
    coords = {"location": np.arange(300), "time": pd.date_range("2000", periods=steps, freq="MS")}
    coords |= {name: ("location", at[name].to_numpy()) for name in at}
    return xr.DataArray(values, coords, ["location", "time"])


def smooth(y, x, _):
    return np.array([1 + x * y, 3 * (x - y)])


def rough(y, _, random):
    return random.standard_normal((2, len(y)))


def test_eofs_and_g_agree_with_plain_numpy():
    model = stefa.fit(cube := field(smooth, 1), RECIPE)
    found = compare_eof(model, blocks=4)
    covariates = model.covariates["location"]
    design = covariates.basis.design(covariates.columns)
    for block in range(4):
        held = np.arange(40) // 10 == block
        values = cube.values - cube.values[:, ~held].mean(axis=1, keepdims=True)
        training, unseen = values[:, ~held], values[:, held]
        for name, learnt in (("eof", training), ("covariate", design @ np.linalg.pinv(design) @ training)):
            patterns = np.linalg.svd(learnt, full_matrices=False)[0][:, :2]
            expected = ((patterns.T @ unseen) ** 2).sum() / (unseen**2).sum()
            assert found["by_block"].sel(block=block + 1, estimate=name) == pytest.approx(expected)
    np.testing.assert_allclose(found["held_out"], found["by_block"].mean("block"))
    np.testing.assert_allclose(eof_plot(found).table()["eof"], found["by_block"].sel(estimate="eof"))


def test_the_verdict_goes_either_way():
    helped = compare_eof(stefa.fit(field(smooth, 3), RECIPE))
    assert "The covariates help, by" in helped.attrs["verdict"]
    harmed = compare_eof(stefa.fit(field(rough, 2), RECIPE))
    assert "EOFs do better, by" in harmed.attrs["verdict"] and "G alone" in harmed.attrs["verdict"]
    assert "a tie" in compare_eof(stefa.fit(field(smooth, 0.1), RECIPE)).attrs["verdict"]


def test_smoothed_eofs_come_last_and_keep_up_in_noise():
    found = compare_eof(stefa.fit(field(smooth, 3), RECIPE))
    plain, *_, best, smoothed = found["held_out"].values
    assert found["estimate"][-1] == "smoothed_eof"
    assert smoothed - plain > 0.7 * (best - plain) > 0.005
    assert f"smoothed field hold {smoothed:.1%}" in found.attrs["verdict"]


def test_smoothed_eofs_are_those_of_a_gaussian_average():
    points = np.stack(np.meshgrid(np.arange(20.0), np.arange(20.0)), axis=-1).reshape(-1, 2)
    random = np.random.default_rng(0)
    values = np.cos(points / 4) @ random.standard_normal((2, 60)) + random.standard_normal((400, 60))
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=-1) / (2 * 2.0**2))
    expected = np.linalg.svd(kernel @ values / kernel.sum(axis=1, keepdims=True))[0][:, :2]
    found = smoothed_eofs(values, 0, Smoother(points, np.ones(400), 2.0), np.linalg.svd(values)[0][:, :4], 2)
    assert np.linalg.svd(expected.T @ found)[1].min() > 0.999


def test_seasonal_means_do_not_give_the_held_block_away():
    noise = stefa.fit(field(lambda y, *_: np.zeros((1, len(y))), 1, steps=36), {"modes": RECIPE["modes"]})
    assert noise.recipe.preprocess.center == "seasonal"
    # Two patterns in 300 places hold 2 / 300 of any noise that they have not seen, and the training
    # years' own noise is in the means that the held block loses.
    assert compare_eof(noise)["held_out"].max() < 0.03


def test_only_observed_cells_are_scored():
    cube = field(smooth, 0.3)
    gappy = cube.where(np.random.default_rng(1).random(cube.shape) > 0.3)
    whole, found = (compare_eof(stefa.fit(each, RECIPE))["held_out"] for each in (cube, gappy))
    np.testing.assert_allclose(found, whole, atol=0.02)


def test_with_no_covariates_all_five_are_eofs():
    found = compare_eof(stefa.fit(field(rough, 1), {"modes": {"location": {"covariates": []}}}))
    assert np.ptp(found["held_out"].values) < 1e-9 and "no covariates" in found.attrs["verdict"]


def test_time_may_have_a_rank_and_covariates():
    recipe = {"modes": {"time": {"rank": 3, "covariates": ["time"]}}}
    assert compare_eof(stefa.fit(weather(places(60), noise=0.1), recipe))["held_out"].min() > 0.9


def test_it_is_saved_and_reported(tmp_path):
    model = stefa.fit(field(smooth, 3), RECIPE)
    found = compare_eof(model)
    model.save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc")
    xr.testing.assert_identical(compare_eof(loaded), found)
    stefa.write_report(loaded, tmp_path / "report.html")
    assert "The covariates help, by" in (tmp_path / "report.html").read_text("utf-8")


def test_what_cannot_be_compared_says_why():
    model = stefa.fit(field(smooth, 1), RECIPE)
    for blocks, words in ((1, "from 2 up"), (41, "cannot make 41 blocks")):
        with pytest.raises(stefa.InputError, match=words):
            compare_eof(model, blocks)
    with pytest.raises(stefa.InputError, match="needs a time axis"):
        compare_eof(stefa.fit(networks()[0], NETWORK_RECIPE))
