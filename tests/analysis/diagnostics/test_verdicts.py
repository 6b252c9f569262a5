"""The verdicts on covariates, groups, ranks and J: seldom of noise, and usually of a real effect."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stefa_core as stefa
from benchmarks.speed import analyses
from benchmarks.speed.timing import peak_bytes
from benchmarks.validation import false_alarms, nulls
from stefa_core.figures.theme import Style
from stefa_core.topics.choosing import Eigenvalues, OrderSweep, RankSweep
from stefa_core.topics.covariates import CovariateTests, Effect, Groups
from stefa_core.topics.diagnostics import BesideTucker
from tests.analysis.made_up import NETWORK_RECIPE, SMOOTH, networks, places, weather

CLAIMS = {claim.name: claim for claim in false_alarms.CLAIMS}


def said(topic):
    return " ".join(topic.sentences())


def noisy_seesaw(seed=0):
    random = np.random.default_rng(seed)
    return nulls.as_cube(
        3 * nulls.seesaw()[..., None] * nulls.series("red", random) + nulls.field("white", random)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "null"),
    [
        ("A covariate of time matters", "red plus white"),
        ("A covariate of time matters", "trending"),
        ("Γ holds more than noise", "skewed"),
        ("Γ holds more than noise", "correlated in space"),
        ("Γ has groups", "white"),
    ],
)
def test_a_claim_is_seldom_made_of_noise_and_keeps_its_power(name, null):
    assert CLAIMS[name].rate(null, 0, 15) <= 2 / 15
    assert CLAIMS[name].rate(null, 1, 4) >= 0.5


def test_an_annual_cycle_is_not_lost_by_shifting_time():
    modes = {"location": {"rank": 2}, "time": {"rank": 2, "covariates": ["time_of_year"], "order": 1}}
    model = stefa.fit(weather(places(40), noise=0.3), {"preprocess": {"center": "mean"}, "modes": modes})
    assert "explain more than they do when shifted in time" in said(CovariateTests(model, "time"))


def test_time_itself_gets_no_verdict():
    model = stefa.fit(noisy_seesaw(), {"modes": {"time": {"rank": 2, "covariates": ["time"]}}})
    assert "no verdict is given" in said(CovariateTests(model, "time"))


def test_what_cannot_allow_for_a_filter_says_so():
    model = stefa.fit(noisy_seesaw(), {"preprocess": {"band": ["5 years", ""]}})
    assert "cannot allow for a filter" in said(CovariateTests(model, "location"))
    assert "cannot allow for the filter" in RankSweep(model, "location").warnings()[0]
    whole, filtered = (stefa.rank_rules(each, "location") for each in (stefa.fit(noisy_seesaw()), model))
    assert filtered["independent_samples"] < whole["independent_samples"]


def test_daily_means_are_not_taken_for_gamma():
    days = pd.date_range("2001", periods=3 * 365)

    def p_value(seed, roughness):
        random = np.random.default_rng(seed)
        loadings = nulls.LAT[:, None] / 10 + roughness * random.standard_normal((8, 10))
        values = loadings[..., None] * nulls.series("red", random, (len(days),))
        cube = nulls.as_cube(values + nulls.field("red", random, len(days))).assign_coords(time=days)
        model = stefa.fit(cube, {"modes": {"location": {"rank": 1}}})
        return float(stefa.covariate_tests(model, "location", 19)["p_value"].sel(test="residual"))

    assert 0.2 < np.mean([p_value(seed, 0) for seed in range(6)]) < 0.8
    assert p_value(0, 0.2) < 0.001


def test_pooled_members_are_further_samples():
    runs = xr.concat([noisy_seesaw(seed) for seed in range(4)], "member").assign_coords(member=range(4))
    one, pooled = stefa.fit(runs[0]), stefa.fit(runs, {"modes": {"member": {"pooled": True}}})
    samples = [float(stefa.rank_rules(each, "location")["independent_samples"]) for each in (one, pooled)]
    assert 2.5 < samples[1] / samples[0] < 5
    errors = [stefa.bootstrap(each, "location", 20)["standard_error"][:, 0].mean() for each in (one, pooled)]
    assert 0.3 < errors[1] / errors[0] < 0.7
    assert stefa.compare_eof(pooled)["held_out"].min() > 0.4
    assert "needs no rank" in said(Eigenvalues(pooled, "member"))


def test_groups_are_called_groups_only_if_there_are_any():
    real, none = (stefa.fit(networks(hidden=hidden)[0], NETWORK_RECIPE) for hidden in (0.3, 0))
    assert "most clearly into 2. The unused covariates that best" in said(Groups(real, "subject"))
    assert said(Groups(none, "subject")).startswith("Γ shows no distinct groups")


def test_an_effect_is_sized_against_the_data():
    cube, side = networks()
    model = stefa.fit(cube, NETWORK_RECIPE)
    expected = np.sqrt(np.mean((np.outer(side, side) / 2) ** 2) / np.mean(cube.values**2))
    assert f"is slight: {expected:.2f} times" in said(Effect(model, "subject", "kind = patient"))


def test_plain_tucker_ends_in_a_verdict():
    smooth = stefa.fit(weather(places(40), noise=0.05), SMOOTH)
    assert "cost next to nothing" in said(BesideTucker(smooth, "shrunk"))
    assert "plain Tucker fits" in said(BesideTucker(stefa.fit(noisy_seesaw()), "shrunk"))


def test_one_rank_is_recommended_with_its_reason():
    text = said(Eigenvalues(stefa.fit(noisy_seesaw()), "location"))
    assert text.startswith("Rank 1 is recommended for location: only one factor stands above the noise")
    assert "Rank 6 is in use." in text


def test_automatic_j_is_the_lowest_point_of_the_plot_and_every_point_is_in_sight(america):
    topic = OrderSweep(stefa.fit(america, {"modes": {"location": {"order": "auto"}}}), "location")
    assert said(topic).endswith("That is the J in use.")
    figure = topic.plot().figure(Style())
    low, high = figure.layout.yaxis.range
    assert topic.answer["held_out"].max() > 10 and "In use" in [trace.name for trace in figure.data]
    assert all(low < y < high for trace in figure.data for y in trace.y)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["compare_eof", "covariate_tests"])
def test_an_analysis_adds_at_most_three_cubes(name):
    months = pd.date_range("1981", periods=240, freq="MS")
    analyses.ANALYSES[name](stefa.fit(analyses.cube(8, time=months)))
    cube = analyses.cube(32, member=np.arange(24), time=months)
    model = stefa.fit(cube, {"modes": {"location": {"rank": 3}, "member": {"pooled": True}}})
    assert peak_bytes(lambda: analyses.ANALYSES[name](model)) < 3 * cube.nbytes


def test_persistent_noise_is_not_called_a_rest_of_time():
    from scipy.signal import lfilter

    random = np.random.default_rng(0)
    values = lfilter([1], [1, -0.9], random.standard_normal((60, 120))) + random.standard_normal((60, 120))
    coords = {"site": np.arange(60), "time": np.arange(120), "z": ("time", random.standard_normal(120))}
    modes = {"location": {"rank": 2}, "time": {"rank": 2, "covariates": ["z"]}}
    model = stefa.fit(xr.DataArray(values, coords, ("site", "time"), "noise"), {"modes": modes})
    assert stefa.covariate_tests(model, "time", 19)["p_value"].sel(test="residual").isnull()
    assert "cannot be tested" in said(CovariateTests(model, "time"))
