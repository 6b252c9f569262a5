import numpy as np
import pytest
import xarray as xr

import stefa_core as stefa
from benchmarks.validation.cubes import fit_made_up, hcp, labelled
from benchmarks.validation.inference import persistent
from stefa_core.figures.loadings import curves
from stefa_core.figures.theme import Style
from stefa_core.topics.choosing import ties
from stefa_core.topics.settings import rank_cap
from tests.analysis.made_up import MONTHS, NETWORK_RECIPE, SMOOTH, networks, places, weather
from tests.conftest import SAMPLES


def simulated(mu):
    truth = stefa.simulate((200, 20, 20), alpha=2, mu=mu)
    return fit_made_up(labelled(truth.y, truth.covariates))


def test_the_share_that_covariates_explain():
    # Γ is drawn at random, so about J / I of it falls inside the sieve.
    expected = (1 + 0.25 * 6 / 197) / 1.25
    np.testing.assert_allclose(stefa.covariate_share(simulated(0.5), "first")["share"], expected, atol=0.02)
    smooth = stefa.covariate_share(simulated(0), "first")
    assert (1 - smooth["net_of_noise"] < (1 - smooth["share"]) / 3).all()


def test_both_tests_see_what_is_there():
    p_values = stefa.covariate_tests(simulated(0.1), "first", 99)["p_value"]
    assert p_values.sel(test="covariates") == pytest.approx(0.01)
    assert p_values.sel(test="residual") < 1e-6


def test_residuals_add_up_from_the_fitted_cube():
    cube = weather(places(40), noise=0.3)
    cube[0, 0, :9] = np.nan
    model = stefa.fit(cube, SMOOTH | {"preprocess": {"center": "none", "scale": "none"}})
    for part in ("covariate", "full"):
        left, found = (model.reconstruct(part) - cube) ** 2, stefa.residuals(model, part)
        assert found["relative_error"] == pytest.approx(np.sqrt(left.sum() / (cube**2).sum()))
        by_time = left.sum(["location", "variable"]) / (cube**2).sum(["location", "variable"])
        np.testing.assert_allclose(found["time_unexplained"], by_time)


@pytest.mark.parametrize(("mode", "label"), [("location", "p7"), ("variable", "rain"), ("time", MONTHS[17])])
def test_one_row_observed_and_fitted(mode, label):
    cube = weather(places(40), noise=0.3, trend=1)
    model = stefa.fit(cube, SMOOTH | {"preprocess": {"detrend": True, "scale": "series"}})
    row = stefa.observed_and_fitted(model, mode, label)
    np.testing.assert_array_equal(row["observed"], cube.sel({mode: label}))
    np.testing.assert_allclose(row["fitted"], model.reconstruct().sel({mode: label}))
    with pytest.raises(stefa.InputError, match="Unknown"):
        stefa.observed_and_fitted(model, mode, "nowhere")


def test_plain_tucker_of_a_matrix_is_its_svd():
    cube = weather(places(40), noise=1)[:, 0]
    recipe = {"preprocess": {"center": "mean"}, "modes": {"location": {"rank": 2, "order": 1}}}
    found = stefa.compare_tucker(stefa.fit(cube, recipe))
    squares = np.linalg.svd(cube - cube.mean("time"), compute_uv=False) ** 2
    from_g, from_a, tucker = found["explained"].values
    assert from_g < from_a < tucker == pytest.approx(squares[:2].sum() / squares.sum())
    assert found["parameters"].values.tolist() == [96 + 2 * 1, 96 + 2 * 38, 96 + 2 * 38]


def test_a_factor_is_described_by_its_true_patterns():
    at, course = places(30), np.sin(np.arange(48.0)) + 3 * (np.arange(48) == 14)
    values = np.einsum("i,j,k->ijk", at["lat"] + 1, [1, -0.9], course)
    recipe = {"preprocess": {"center": "none", "scale": "none"}, "modes": {"location": {"rank": 1}}}
    model = stefa.fit(weather(at).copy(data=values), recipe)
    summary = stefa.factor_summary(model, 1)
    product = summary["location_pattern"] * summary["variable_pattern"] * summary["time_pattern"]
    np.testing.assert_allclose(product * np.sqrt((values**2).mean()), values, atol=1e-8)
    assert (summary["share"], summary["pattern_share"]) == pytest.approx((1, 1))
    for phrase in (f"near p{at['lat'].argmax()}.", "raises warmth, and lowers rain", "peaks at 2001-03"):
        assert phrase in summary.attrs["sentence"]
    for wrong in (0, 2, 1.0):
        with pytest.raises(stefa.InputError, match="factors 1 to 1"):
            stefa.factor_summary(model, wrong)


def test_bands_follow_a_rotation_and_mark_where_a_loading_is_not_zero():
    random, at = np.random.default_rng(0), places(60)
    patterns = np.column_stack([3 * (at["lat"] > 10), at["lat"] <= 10])
    cube = weather(at)[:, 0].copy(
        data=patterns @ random.standard_normal((2, 48)) + random.normal(0, 0.2, (60, 48))
    )
    model = stefa.fit(cube, {"modes": {"location": {"rank": 2, "covariates": []}}})
    plain, turned = (stefa.bootstrap(each, "location", 50) for each in (model, model.varimax()))
    assert turned["significant"].values[patterns != 0].all()
    assert turned["significant"].values[patterns == 0].mean() < 0.15
    assert turned["standard_error"].mean() < plain["standard_error"].mean()
    assert (turned["stability"] > 0.99).all()


def test_effects_and_their_communities():
    cube, side = networks()
    model = stefa.fit(cube, NETWORK_RECIPE)
    by_age, *by_kind = stefa.effect_names(model, "subject")
    assert by_kind == ["kind = control", "kind = patient"]
    span = np.ptp(np.quantile(cube["age"], [0.1, 0.9]))
    np.testing.assert_allclose(stefa.covariate_effect(model, "subject", by_age), span / 20, atol=0.03)
    effect = stefa.covariate_effect(model.varimax(), "subject", "kind = patient")
    np.testing.assert_allclose(effect, np.outer(side, side) / 2, atol=0.02)
    shuffled = effect.isel(target=np.arange(8)[::-1])
    assert stefa.communities(shuffled).values.tolist() == np.where(side > 0, 1, 2).tolist()
    with pytest.raises(stefa.InputError, match="square slice"):
        stefa.communities(effect[:5])
    with pytest.raises(stefa.InputError, match="Did you mean 'kind = patient'"):
        stefa.covariate_effect(model, "subject", "kind=patient")


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_covariate_ranks_first_among_twenty_idle_ones(count, seed):
    cube = networks(hidden=0.3, seed=seed)[0]
    found = stefa.residual_groups(stefa.fit(cube, NETWORK_RECIPE), "subject", count)
    assert sum(name.startswith("idle") for name in found["covariate"].values) == 20
    assert found["covariate"][0] == "secret"
    assert found["separation"][0] > 0.8 > 0.2 > found["separation"][1:].max()
    assert set(found["group"].values) == set(range(1, count + 1))


@pytest.mark.slow
def test_groups_among_the_brain_networks(reference):
    model = hcp()
    found = stefa.residual_groups(model, "subject")
    assert np.bincount(found["group"])[1:].min() >= 5
    assert found.sizes["covariate"] > 400
    assert not {"Gender", "Age"} & set(found["covariate"].values)
    assert found["separation"][:10].mean() > 2 * found["separation"].median()
    lead = str(found["covariate"][found["complete"]][0].item())
    richer = model.refit(model.recipe.with_mode("subject", covariates=["Gender", "Age", lead]))
    assert (
        stefa.residuals(richer, "covariate")["relative_error"]
        < stefa.residuals(model, "covariate")["relative_error"]
    )
    assert set(stefa.communities(stefa.covariate_effect(model, "subject", "Gender = F")).values) == {1, 2}


def test_no_groups_where_the_sieve_leaves_nothing():
    with pytest.raises(stefa.InputError, match="is zero"):
        stefa.residual_groups(stefa.fit(weather(places(40)), SMOOTH), "location")


def constant_places(cube):
    return cube.where(xr.DataArray(np.arange(len(cube)) > 4, dims="location"), 5.0)


AWKWARD = {
    "few rows": lambda cube: cube[:8],
    "one variable": lambda cube: cube[:, :1],
    "no time": lambda cube: cube[..., 0],
    "two steps": lambda cube: cube[..., :2],
    "constant places": constant_places,
    "constant variable": lambda cube: cube.where(cube["variable"] == "rain", 5.0),
    "tiny values": lambda cube: cube * 1e-30,
    "shared positions": lambda cube: cube.assign_coords(lat=cube["lat"].round(-1), lon=cube["lon"].round(-1)),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning:stefa_core")
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_cubes_give_numbers(kind):
    cube = AWKWARD[kind](weather(places(24), noise=0.3))
    model = stefa.fit(cube, {"modes": {"location": {"covariates": ["lat", "lon"], "rank": 1}}})
    fractions = [
        stefa.rank_rules(model, "location")["cumulative"],
        stefa.rank_sweep(model, "location", 1)["in_sample"],
        stefa.order_sweep(model, "location")["in_sample"],
        stefa.covariate_share(model, "location")["share"],
        stefa.covariate_tests(model, "location", 19)["p_value"],
        stefa.compare_tucker(model)["explained"],
        stefa.factor_summary(model, 1)["share"],
        stefa.factor_summary(model, 1, part="shrunk")["share"],
        stefa.prediction_skill(model, "location", 2)["coverage"],
    ]
    if model.sizes.get("time", 0) >= 8:
        fractions.append(stefa.compare_eof(model)["held_out"])
    assert all(doubt.factor == 1 for doubt in stefa.artefacts(model))
    assert all(((each >= 0) & (each <= 1 + 1e-9)).all() for each in fractions)
    assert np.isfinite(stefa.suggest_ranks(model, "location", 2)["error"]).all()
    assert set(stefa.residual_groups(model, "location", 2)["group"].values) == {1, 2}
    found = model.predict("location", places(2, seed=9, margin=5))
    assert ((found["lower"] <= found) & (found <= found["upper"])).all()


def red_field(lag, roughness, seed):
    """Smooth monthly factors at 200 places, in noise with a memory, and a Γ of the given size."""
    random, at = np.random.default_rng(seed), places(200)
    loadings = np.column_stack([np.ones(200), at["lat"] / 6]) + roughness * random.standard_normal((200, 2))
    values = loadings @ persistent(random.standard_normal((2, 48)), 0.8)
    values += persistent(random.standard_normal((200, 48)), lag) + 0.5 * random.standard_normal((200, 48))
    return stefa.fit(weather(at)[:, 0].copy(data=values), {"modes": {"location": {"rank": 2, "order": 4}}})


@pytest.mark.parametrize("most_cells", [10**7, 100])
def test_red_noise_under_seasonal_anomalies_is_not_taken_for_gamma(most_cells, monkeypatch):
    monkeypatch.setattr("stefa_core.analysis.diagnostics.covariate_tests._MOST_CELLS", most_cells)
    monkeypatch.setattr("stefa_core.analysis.diagnostics.covariate_tests._FEWEST_ROWS", 100)
    idle = [stefa.covariate_tests(red_field(0.8, 0, seed), "location", 19) for seed in range(12)]
    assert {tests.attrs["noise"] for tests in idle} == {"correlated"}
    assert 0.25 < np.mean([tests["p_value"].sel(test="residual") for tests in idle]) < 0.75
    assert stefa.covariate_tests(red_field(0.8, 0.5, 0), "location", 19)["p_value"][1] < 0.001


def test_norths_verdict_does_not_move_with_the_rank():
    cube = stefa.open_cube(SAMPLES / "global_winds.nc")
    models = [stefa.fit(cube, {"modes": {"location": {"rank": rank}}}) for rank in (2, 10)]
    low, high = (stefa.rank_rules(model, "location") for model in models)
    xr.testing.assert_identical(low, high)
    assert 2 < low["independent_samples"] < 132
    tied = low.assign(tied=low["number"].isin([2, 3, 4, 8]))
    assert "factors 2 to 5, so" in ties(models[0], "location", tied)
    assert "factors 2 to 5, nor 8 and 9, so" in ties(models[1], "location", tied)
    endless = low.assign(tied=low["number"] > 1)
    assert "factors from 2 on, so" in ties(models[0], "location", endless)


def test_the_dots_beside_a_curve_are_the_rows_own_loadings():
    model = stefa.fit(weather(places(40), noise=1), {"modes": {"location": {"covariates": ["lat"]}}})
    dots = curves(model, "location", "lat").figure(Style()).data[0]
    own = model.loadings("location", "full").values[:, 0]
    np.testing.assert_allclose(np.sort(dots.y), np.sort(own), rtol=1e-5)


def test_a_rank_that_j_holds_down_is_said():
    capped, free = (stefa.fit(weather(places(count), noise=1)) for count in (18, 40))
    assert "cannot pass 3" in rank_cap(capped, "location")
    assert any("is 3, not the usual 6" in note for note in capped.notes)
    assert not any("not the usual" in note for note in free.notes)
    assert not rank_cap(free, "location")


def test_a_negative_extreme_is_not_passed_over():
    cube = weather(places(80), noise=0.1)
    cube[5] = cube[5].mean("time") - 6 * (cube[5] - cube[5].mean("time"))
    model = stefa.fit(cube, SMOOTH)
    assert "strongest, and negative, near p5" in stefa.factor_summary(model, 1, part="shrunk").sentence
