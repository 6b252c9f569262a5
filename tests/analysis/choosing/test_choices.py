import numpy as np
import pytest
import xarray as xr

import stefa_core as stefa
from benchmarks.validation.cubes import fit_made_up, labelled
from stefa_core.analysis.choosing.orders import folds_of
from tests.analysis.made_up import SMOOTH, places, weather


@pytest.fixture(scope="module")
def model():
    truth = stefa.simulate((60, 30, 30), alpha=1.2, order=3, seed=1)
    return fit_made_up(labelled(truth.y, truth.covariates))


def with_shares(shares, steps):
    """A cube whose eigenvalues are exactly as given, with white factors in time."""
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((n, len(shares))))[0] for n in (12, steps))
    cube = xr.DataArray(left * np.sqrt(shares) @ right.T, {"row": range(12), "time": range(steps)})
    return stefa.fit(cube, {"preprocess": {"center": "none"}, "modes": {"row": {"rank": 3}}})


def test_every_rule_finds_a_clear_rank(model):
    rules = stefa.rank_rules(model, "first")
    assert rules["answer"].values.tolist() == [3, 3, 3, 3]
    assert rules["share"].sel(number=3) > rules["edge"] > rules["share"].sel(number=4)


def test_shares_ratios_and_norths_rule():
    rules = stefa.rank_rules(with_shares([0.5, 0.21, 0.2, 0.09], 200), "row")
    np.testing.assert_allclose(rules["share"], [0.5, 0.21, 0.2, 0.09])
    np.testing.assert_allclose(rules["cumulative"], [0.5, 0.71, 0.91, 1])
    np.testing.assert_allclose(rules["ratio"][:3], [0.5 / 0.21, 1.05, 0.2 / 0.09])
    np.testing.assert_allclose(rules["sampling_error"], rules["share"] / 10, rtol=0.02)
    assert rules["tied"].values.tolist() == [False, True, False, False]
    assert rules["answer"].sel(rule="ratio") == 4


def test_hidden_cells_prefer_the_true_rank_and_the_rest_the_largest():
    random = np.random.default_rng(0)
    values = random.standard_normal((60, 3)) @ random.standard_normal((3, 50)) + random.standard_normal(
        (60, 50)
    )
    model = stefa.fit(xr.DataArray(values, {"row": range(60), "time": range(50)}))
    sweep = stefa.rank_sweep(model, "row", [1, 2, 3, 6, 12])
    assert sweep["held_out"].idxmin() == 3
    assert sweep["in_sample"].idxmin() == 12
    assert sweep["held_out"].min() == pytest.approx(1.15 / values.var(), rel=0.25)


def test_held_out_rows_prefer_the_true_order_and_the_rest_the_largest(model):
    sweep = stefa.order_sweep(model, "first", orders=[1, 2, 3, 6, 10], folds=10)
    assert sweep["J"].values.tolist() == [3, 5, 7, 13, 21]
    assert sweep["held_out"].argmin("candidate") == 2
    assert sweep["in_sample"].argmin("candidate") == 4


def test_the_sweep_equals_least_squares_on_each_fold():
    cube = weather(places(40), noise=1)[:, 0, :3]
    line = {"covariates": ["lat"], "basis": "polynomial", "order": 2, "rank": 3}
    model = stefa.fit(cube, {"preprocess": {"center": "none"}, "modes": {"location": line}})
    fold, design, error = folds_of(model, "location", 4, True, 0), np.vander(cube["lat"].values, 3), 0
    for held in fold == np.arange(4)[:, None]:
        fitted = design[held] @ np.linalg.lstsq(design[~held], cube.values[~held])[0]
        error += ((fitted - cube.values[held]) ** 2).sum()
    sweep = stefa.order_sweep(model, "location", orders=2, folds=4, blocks=True)
    assert sweep["held_out"].item() == pytest.approx(error / (cube.values**2).sum())


def test_several_bases_share_one_sweep():
    sweep = stefa.order_sweep(
        stefa.fit(weather(places(100), noise=0.1), SMOOTH), "location", ["haar", "legendre"]
    )
    assert set(sweep["basis"].values) == {"haar", "legendre"}
    best = sweep.isel(sweep["held_out"].argmin(...))
    assert (best["basis"], best["order"]) == ("legendre", 2)


@pytest.mark.parametrize(
    ("analysis", "settings", "message"),
    [
        (stefa.rank_sweep, {"ranks": []}, "ranks is empty"),
        (stefa.rank_sweep, {"ranks": [0]}, "whole number"),
        (stefa.order_sweep, {"orders": [2.5]}, "whole number"),
        (stefa.order_sweep, {"orders": {2, 3}}, "whole number"),
        (stefa.order_sweep, {"folds": 1}, "folds must be"),
        (stefa.order_sweep, {"bases": "legendr"}, "Did you mean 'legendre'"),
        (stefa.order_sweep, {"bases": "spherical"}, "needs lat and lon"),
        (stefa.covariate_tests, {"seed": -1}, "seed must be"),
        (stefa.bootstrap, {}, "needs a time axis"),
    ],
)
def test_bad_settings_are_refused(model, analysis, settings, message):
    with pytest.raises(stefa.InputError, match=message):
        analysis(model, "first", **settings)


def test_a_loaded_model_keeps_its_answers_and_refuses_new_questions(model, tmp_path):
    before = stefa.rank_rules(model, "second")
    model.save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc")
    xr.testing.assert_allclose(stefa.rank_rules(loaded, "second"), before)
    with pytest.raises(stefa.InputError, match="needs the data"):
        stefa.rank_sweep(loaded, "third")
