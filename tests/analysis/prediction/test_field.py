"""Prediction from the field as well as the factors."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from benchmarks.validation.cubes import fit_made_up, labelled
from benchmarks.validation.field import field_scores
from benchmarks.validation.records import network
from stefa_core.analysis.choosing.orders import folds_of
from stefa_core.analysis.prediction import field, holdout, unfolded
from stefa_core.engine.kriging.local import LocalKriging
from stefa_core.engine.kriging.ordinary import Covariance, distances_between
from tests.analysis.made_up import NETWORK_RECIPE, SMOOTH, in_noise_units, networks, places, weather

NEW = places(40, seed=5, margin=2)


def eddies(at, noise=0.0):
    """``weather`` with 60 small waves, far more than a few factors can hold."""
    random = np.random.default_rng(3)
    phases = at[["lat", "lon"]].to_numpy() @ random.normal(0, 0.3, (2, 60)) + random.uniform(0, 7, 60)
    cube = weather(at, noise=noise)
    waves = np.cos(phases) @ random.normal(0, 0.2, (60, cube.sizes["time"]))
    return cube + waves[:, None] * np.array([[1], [0.01]])


def inside(found, truth):
    return (found["lower"].values < np.asarray(truth)) & (np.asarray(truth) < found["upper"].values)


@pytest.fixture(scope="module")
def model():
    return stefa.fit(eddies(places(210), noise=0.02), SMOOTH)


def test_local_kriging_with_gaps_is_kriging_each_column_from_its_own_points():
    random = np.random.default_rng(0)
    points, targets, values = random.random((7, 2)), random.random((3, 2)), random.standard_normal((7, 5))
    values[[0, 3], 1] = values[2:6, 2] = values[[0, 3], 4] = np.nan
    covariance = Covariance(1.5, 0.5, 0.1)
    means, variances = LocalKriging(points, targets)(values, covariance)
    for column, seen in enumerate(np.isfinite(values).T):
        own = values[seen, column]
        among = covariance.at(distances_between(points[seen], points[seen])) + 0.1 * np.eye(len(own))
        shared = covariance.at(distances_between(points[seen], targets))
        weights = np.linalg.solve(among, shared)
        assert_allclose(means[:, column], own @ weights)
        # With so few points every target has the same closest ones, and so one sill.
        sills = variances[:, column] / (1.1 - (weights * shared).sum(axis=0))
        assert_allclose(sills, sills[0])
    alone = [
        LocalKriging(points[seen], targets)(values[seen, 2:3], covariance)[1]
        for seen in (np.isfinite(values[:, 2]), slice(None))
    ]
    assert_allclose(*alone)


def test_the_field_holds_detail_that_the_factors_leave_out(model):
    errors = {
        method: in_noise_units(model.predict("location", NEW, method).values - eddies(NEW).values)
        for method in ("field", "kriging")
    }
    assert errors["field"] < 0.05 < 0.7 < errors["kriging"]


@pytest.mark.parametrize(
    "preprocess", [{"scale": "series", "detrend": True}, {"center": "none", "scale": "none"}]
)
def test_the_answer_is_in_original_units(preprocess):
    model = stefa.fit(eddies(places(210), noise=0.02), SMOOTH | {"preprocess": preprocess})
    found = model.predict("location", NEW, "field")
    assert in_noise_units(found.values - eddies(NEW).values) < 0.08
    assert 0.9 < inside(found, eddies(NEW, noise=0.02)).mean() < 0.99


def test_intervals_are_wide_where_the_field_is_rough():
    everywhere = places(700)
    north = everywhere["lat"].to_numpy() > 10
    cube = weather(everywhere, noise=0.1)
    cube[north] = weather(everywhere, noise=1.0)[north]
    found = stefa.fit(cube[:400], SMOOTH).predict("location", everywhere[400:], "field")
    held, width = inside(found, cube[400:]), (found["upper"] - found["lower"]).values[:, 0]
    rough, calm = (everywhere["lat"][400:] > 13).to_numpy(), (everywhere["lat"][400:] < 7).to_numpy()
    assert [held[rough].mean(), held[calm].mean()] == pytest.approx([0.95, 0.95], abs=0.025)
    assert width[rough].mean() / width[calm].mean() == pytest.approx(10, rel=0.2)


def test_calm_neighbours_do_not_vouch_for_a_place_far_beyond_them():
    points = np.linspace(0, 1, 30)[:, None]
    krige = LocalKriging(points, np.array([[0.51], [9.0]]))
    near, far = krige(1e-3 * points, Covariance(2.5, 1.0, 1e-6, sill=4.0))[1][:, 0]
    assert near < 1e-9 and far == pytest.approx(4, rel=0.01)


def test_a_prediction_depends_on_neither_its_company_nor_a_rotation_nor_the_size_of_a_read(
    model, monkeypatch
):
    together = model.predict("location", NEW, "field")
    monkeypatch.setattr(unfolded, "_CELLS_PER_READ", 5000)
    for other, rows in ((model, slice(7, 8)), (model.varimax(), slice(None))):
        found = other.predict("location", NEW[rows], "field")
        assert_allclose(found, together[rows], rtol=1e-7)
        assert_allclose(found["upper"], together["upper"][rows], rtol=1e-6)


def test_a_streamed_cube_is_read_twice_for_the_same_answer(model):
    cube, reads = eddies(places(210), noise=0.02), Counter()

    def counted(block, block_id=None):
        reads[block_id] += 1
        return block

    lazy = cube.chunk(time=24).data.map_blocks(counted, meta=np.empty((0, 0, 0)))
    streamed = stefa.fit(cube.copy(data=lazy), SMOOTH)
    streamed.predict("location", NEW)
    reads.clear()
    assert_allclose(streamed.predict("location", NEW, "field"), model.predict("location", NEW, "field"), 1e-6)
    assert max(reads.values()) == 2


@pytest.mark.slow
def test_records_of_different_periods_are_kriged_from_what_was_observed(monkeypatch):
    monkeypatch.setattr(holdout, "_MOST_TUNED_ROWS", 0)
    everywhere = places(260)
    whole = eddies(everywhere, noise=0.1)
    cut = network(whole[:200], 0.6, 0)[1]
    model = stefa.fit(cut, SMOOTH | {"preprocess": {"center": "mean"}})
    found = model.predict("location", everywhere[200:], "field")
    factors = model.predict("location", everywhere[200:])
    errors = [in_noise_units(each.values - whole[200:].values) for each in (found, factors)]
    assert errors[0] < errors[1] / 2
    assert 0.9 < inside(found, whole[200:]).mean() < 0.99


def test_a_variable_is_blank_far_from_its_data_and_a_constant_one_stays_constant():
    cube = weather(places(250), noise=0.1)
    cube[cube["lon"].values > 17, 0] = np.nan
    cube[:, 1] = 3.0
    found = stefa.fit(cube).predict("location", {"lat": [10, 10], "lon": [13, 28]}, "field")
    assert np.isfinite(found["upper"][0]).all() and np.isnan(found[1, 0]).all()
    assert_allclose(found["upper"][:, 1], 3)


def test_new_subjects_and_new_times():
    cube, side = networks()
    found = stefa.fit(cube, NETWORK_RECIPE).predict("subject", {"kind": "patient", "age": 30}, "field")
    assert_allclose(found[..., 0], 4.5 + np.outer(side, side) / 2, atol=0.06)
    days = pd.date_range("2000", periods=90)
    waves = 10 + np.cos(np.outer(np.linspace(0.1, 0.5, 20), np.arange(90)))
    cube = xr.DataArray(waves, {"member": np.arange(20), "time": days})
    recipe = {"preprocess": {"center": "mean"}, "modes": {"time": {"rank": 2, "covariates": ["time"]}}}
    found = stefa.fit(cube.drop_isel(time=[17, 50]), recipe).predict(
        "time", {"time": days[[17, 50]]}, "field"
    )
    assert_allclose(found, waves[:, [17, 50]], atol=0.02)


def test_the_factors_are_trusted_as_far_as_they_help():
    made = stefa.simulate((60, 20, 20), alpha=1.3, seed=0)
    noisy = fit_made_up(labelled(made.y, made.covariates), order=2)
    overfitted = stefa.fit(eddies(places(24), noise=1.0), {"modes": {"location": {"rank": 6, "order": 2}}})
    assert holdout.weight_of_factors(overfitted, "location") < 0.3
    assert holdout.weight_of_factors(noisy, "first") > 0.7


def test_skill_is_the_error_of_the_field_fitted_without_each_fold():
    cube = eddies(places(40), noise=0.3)[:, 0]
    model = stefa.fit(
        cube, {"preprocess": {"center": "none"}, "modes": {"location": {"rank": 3, "order": 2}}}
    )
    fold, squares, held_inside = folds_of(model, "location", 2, False, 0), 0.0, 0
    for held in (fold == 0, fold == 1):
        new = {name: cube[name].values[held] for name in ("lat", "lon")}
        found = stefa.fit(cube[~held], model.recipe).predict("location", new, "field")
        squares += ((found.values - cube.values[held]) ** 2).sum()
        held_inside += inside(found, cube[held]).sum()
    skill = stefa.prediction_skill(model, "location", folds=2)
    assert_allclose(skill["error"].sel(predictor="STEFA, field"), squares / (cube.values**2).sum())
    assert_allclose(skill["field_coverage"], held_inside / cube.size)


def test_the_field_says_why_it_cannot_run(model, tmp_path, monkeypatch):
    model.save(tmp_path / "model.nc")
    with pytest.raises(stefa.InputError, match="field method needs the data"):
        stefa.load(tmp_path / "model.nc").predict("location", NEW, "field")
    monkeypatch.setattr(field, "_MOST_NEIGHBOURHOOD_CELLS", 1000)
    with pytest.raises(stefa.InputError, match="too long for the field method"):
        model.predict("location", NEW, "field")


@pytest.mark.parametrize("method", ["sieve", "kernel"])
def test_python_warns_where_the_basis_swings_wildly(method, model):
    rich = stefa.fit(
        weather(places(30), noise=0.1), {"modes": {"location": {"basis": "legendre", "order": 5}}}
    )
    with pytest.warns(UserWarning, match="21 basis functions for 30 rows") as caught:
        found = rich.predict("location", NEW, method)
    assert caught[0].filename == __file__ and found.attrs["warning"] == str(caught[0].message)
    with pytest.warns(UserWarning, match="swings wildly at 1 of the 2 new rows"):
        model.predict("location", {"lat": [10, 60], "lon": [20, 90]}, method)
    with warnings.catch_warnings(action="error"):
        model.predict("location", NEW, method)
        rich.predict("location", NEW)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sst_ndjfm_anom.nc", "hgt_djf.nc"])
def test_real_fields_meet_the_targets(name, reference):
    scores = field_scores(stefa.fit(reference / "cubes" / name), "location", 225, 200)
    assert scores["field"] < min(1.05 * scores["ordinary"], scores["kernel"])
    assert 90 <= scores["coverage"] <= 97
