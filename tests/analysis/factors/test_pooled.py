"""Pooled members share one pattern, and each has its own index."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.topics.factors import Card
from tests.analysis.weather import weather
from tests.figures.seen import Panel

POOLED = {"location": {"rank": 2, "covariates": []}, "member": {"pooled": True}}
PLAIN = {"preprocess": {"center": "mean"}, "modes": POOLED}


@pytest.fixture(scope="module")
def runs():
    members = [weather(seed, months=60)["heat"] + seed for seed in range(4)]
    return xr.concat(members, pd.Index(list("abcd"), name="member"))


@pytest.fixture(scope="module")
def model(runs):
    return stefa.fit(runs, PLAIN)


def first_eof(anomalies, weights):
    """The share, the pattern in units and the index of anomalies (place, member, time), by one SVD."""
    samples = anomalies.reshape(len(anomalies), -1)
    _, sizes, series = np.linalg.svd(samples * weights[:, None], full_matrices=False)
    index = series[0] / series[0].std(ddof=1)
    return (
        sizes[0] ** 2 / np.sum(sizes**2),
        samples @ index / (index @ index),
        index.reshape(anomalies.shape[1:]),
    )


@pytest.mark.parametrize("kept", ["in memory", "streamed", "saved"])
def test_the_factor_is_the_eof_of_all_members_steps(runs, kept, tmp_path):
    model = stefa.fit(runs.chunk(time=25) if kept == "streamed" else runs, PLAIN)
    if kept == "saved":
        model.save(tmp_path / "model.nc")
        model = stefa.load(tmp_path / "model.nc")
    cube = stefa.open_cube(runs)
    share, pattern, index = first_eof((cube - cube.mean("time")).values, cube["cell_area"].values ** 0.5)
    summary, ours = stefa.factor_summary(model, 1), stefa.factor_index(model, 1)
    sign = np.sign(np.vdot(ours, index))
    assert ours.dims == ("member", "time")
    assert_allclose(ours, sign * index, atol=1e-5)
    assert_allclose(summary["pattern"], sign * pattern, atol=1e-5)
    assert (float(summary["share"]), float(summary["pattern_share"])) == pytest.approx((share, 1))
    assert f" in member {ours['member'].values[ours.max('time').argmax('member')]} and" in summary.sentence


def test_the_card_has_the_members_mean_and_spread(model):
    index, when = stefa.factor_index(model, 1), Panel(stefa.plot(model, "factor-1"), 2)
    traces = [trace for trace in when.figure.data if trace.xaxis == "x2"]
    *members, band, mean = (np.asarray(trace.y) for trace in traces)
    assert when.heading == "When: mean of 4 members ± 1 s.d."
    assert_allclose(members, index, atol=1e-6)
    assert_allclose(mean, index.mean("member"), atol=1e-6)
    assert_allclose(band[:60], mean - index.std("member", ddof=1), atol=1e-6)


def test_members_that_are_not_pooled_are_offered_it(runs):
    model = stefa.fit(runs)
    card = Card(model, 1, "shrunk")
    label, change = card.offer()
    assert label == "Pool the members" and "The members do not move as one" in card.description()[0]
    assert stefa.factor_index(model.refit(change(model.recipe)), 1).dims == ("member", "time")


def test_any_members_can_be_projected(runs, model, tmp_path):
    index = stefa.factor_index(model, 1)
    assert_allclose(stefa.factor_index(model, 1, data=runs), index, atol=1e-8)
    assert_allclose(stefa.factor_index(model, 1, data=runs.sel(member=["c", "a"])), index[[2, 0]], atol=1e-8)
    # A new run has no climate of its own in the fit, so it loses the mean of the members'.
    run = runs.sel(member="b", drop=True)
    run = run - run.mean("time") + runs.mean(["member", "time"])
    assert_allclose(stefa.factor_index(model, 1, data=run), index[[1]], atol=1e-8)
    model.save(tmp_path / "model.nc")
    assert stefa.plots(stefa.load(tmp_path / "model.nc"))


@pytest.mark.parametrize("layout", ["cube", "cf"])
def test_the_files_have_each_members_index(model, tmp_path, layout):
    stefa.write_results(model, tmp_path / "results.nc", layout=layout)
    written = xr.load_dataset(tmp_path / "results.nc")["index"].sel(location_factor=2)
    assert_allclose(written.transpose("member", "time"), stefa.factor_index(model, 2))


def test_enso_in_four_runs_has_its_full_size(reference):
    files = sorted((reference / "ensemble").glob("*.nc"))[:4]
    region = {"data": {"lat": [-20, 20], "lon": [120, -80]}, "preprocess": {"detrend": True}}
    cube = stefa.open_cube(files, recipe=region)
    model = stefa.fit(cube, region | {"modes": {"member": {"pooled": True}}})
    line = np.linalg.qr(np.vander(np.arange(cube.sizes["time"]), 2))[0]
    values = cube.values.astype(float)
    anomalies = values - values @ line @ line.T
    share, pattern, index = first_eof(anomalies, cube["cell_area"].values ** 0.5)
    summary = stefa.factor_summary(model, 1, part="shrunk")
    assert float(summary["share"]) == pytest.approx(share, abs=1e-3) and round(share, 2) == 0.60
    assert float(summary["pattern"].max()) == pytest.approx(abs(pattern).max(), abs=0.01)
    assert abs(np.corrcoef(index.ravel(), stefa.factor_index(model, 1).values.ravel())[0, 1]) > 0.999
    own = stefa.factor_index(model, 1).values
    slopes = np.vecdot(anomalies, own) / np.vecdot(own, own)
    assert_allclose(stefa.factor_map(model, 1), slopes, atol=1e-3)
    assert_allclose(slopes.max(axis=0), 0.73, atol=0.03)
