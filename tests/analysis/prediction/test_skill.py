import numpy as np
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core.analysis.choosing.orders import folds_of
from stefa_core.analysis.choosing.tuning import suggested_recipe
from stefa_core.analysis.prediction.holdout import split
from stefa_core.analysis.prediction.skill import Contest, verdict
from tests.analysis.made_up import NETWORK_RECIPE, SMOOTH, networks, places, weather


@pytest.mark.parametrize("scale", ["variable", "series"])
def test_nothing_is_learnt_from_held_out_rows(scale):
    cube, held = weather(places(50), noise=0.3), np.arange(50) % 5 == 0
    cube[3, 0, :5] = np.nan
    spoilt = cube.copy()
    spoilt[held] = 1000 * np.random.default_rng(0).random(cube[held].shape)
    recipe = SMOOTH | {"preprocess": {"scale": scale, "detrend": True}}
    clean, other = (split(stefa.fit(each, recipe), "location", held) for each in (cube, spoilt))
    for (_, first), (_, second) in zip(
        Contest(clean).predictions(), Contest(other).predictions(), strict=True
    ):
        np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(
        *(p.predictor.interval(p.predictor.kriged_factors()) for p in (clean, other))
    )


def test_skill_is_the_error_of_models_fitted_without_each_fold():
    cube = weather(places(40), noise=0.3)[:, 0]
    recipe = {"preprocess": {"center": "none"}, "modes": {"location": {"rank": 3, "order": 2}}}
    model = stefa.fit(cube, recipe)
    fold, squares = folds_of(model, "location", 2, False, 0), np.zeros((2, 40))
    for held in (fold == 0, fold == 1):
        new = {name: cube[name].values[held] for name in ("lat", "lon")}
        found = stefa.fit(cube[~held], model.recipe).predict("location", new).values
        guesses = found, cube[~held].mean("location").values
        squares[:, held] = [((guess - cube.values[held]) ** 2).sum(axis=1) for guess in guesses]
    skill = stefa.prediction_skill(model, "location", folds=2).sel(predictor=["STEFA, kriging", "Mean"])
    np.testing.assert_allclose(skill["error"], squares.sum(axis=1) / (cube.values**2).sum())
    np.testing.assert_allclose(skill["row_error"], squares / (cube.values**2).sum(axis=1))


@pytest.mark.slow
def test_the_verdict_names_the_winner_whichever_it_is():
    model = stefa.fit(weather(places(60), noise=0.3), SMOOTH)
    skill = stefa.prediction_skill(model, "location")
    assert skill["coverage"] == pytest.approx(0.95, abs=0.03)
    assert verdict(skill.drop_sel(predictor=["Kriging of the cube", "Tucker + kernel"])).startswith(
        "The model wins"
    )
    poor = stefa.prediction_skill(model.refit(model.recipe.with_mode("location", rank=1)), "location", 2)
    # A model file of the first release holds no score of the field method.
    assert verdict(poor.drop_sel(predictor="STEFA, field")).startswith("A baseline wins")
    assert verdict(poor.assign(standard_error=poor["standard_error"] + 1)).startswith("A tie")


def test_blocks_are_harder_than_random_folds():
    model = stefa.fit(weather(places(100)), SMOOTH)
    random, blocks = (
        stefa.prediction_skill(model, "location", 2, each)["error"].sel(
            predictor="Kernel average of the cube"
        )
        for each in (False, True)
    )
    assert blocks > 2 * random


@pytest.mark.slow
def test_suggested_ranks_find_the_factors_that_were_left_out():
    recipe = {"modes": {"location": {"rank": 1, "basis": "legendre", "order": 1, "interactions": False}}}
    model = stefa.fit(weather(places(60), noise=0.2), recipe)
    suggestion = stefa.suggest_ranks(model, "location")
    assert (np.diff(suggestion["error"]) > -1e-8).all()
    better = model.refit(suggested_recipe(model.recipe, suggestion))
    before, after = (
        stefa.prediction_skill(each, "location")["error"].sel(predictor="STEFA, kriging")
        for each in (model, better)
    )
    assert better.ranks["location"] >= 2
    assert after < before / 5
    assert suggestion["error"][0].item() == pytest.approx(after.item(), rel=0.05)


def test_off_the_map_a_low_order_is_suggested_for_a_straight_line():
    model = stefa.fit(networks(60)[0], NETWORK_RECIPE)
    assert stefa.suggest_ranks(model, "subject")["order"][0] <= 2


def test_ranks_that_fill_the_whole_are_lowered_in_a_fold():
    recipe = {"modes": {"location": {"covariates": ["lat", "lon"], "order": 3, "rank": 10}}}
    skill = stefa.prediction_skill(stefa.fit(weather(places(10), noise=0.1), recipe), "location")
    assert skill["error"].sel(predictor="STEFA, kriging") < skill["error"].sel(predictor="Mean")


@pytest.mark.slow
@pytest.mark.parametrize("analysis", [stefa.prediction_skill, stefa.suggest_ranks])
def test_folds_that_cannot_work_say_why(analysis):
    few = stefa.fit(weather(places(3), noise=0.1), {"modes": {"location": {"covariates": ["lat"]}}})
    with pytest.raises(stefa.InputError, match="too few rows"):
        analysis(few, "location")
    cube = networks(20)[0]
    rare = cube.assign_coords(kind=xr.where(cube["subject"] == 3, "visitor", cube["kind"]))
    with pytest.raises(stefa.InputError, match="kind is visitor falls in one fold"):
        analysis(stefa.fit(rare, NETWORK_RECIPE), "subject")
    timed = stefa.fit(weather(places(20), noise=0.1)[..., :36], {"modes": {"time": {"covariates": ["time"]}}})
    with pytest.raises(stefa.InputError, match="rows left by one fold are not enough"):
        analysis(timed, "time", folds=2)
