"""Time that leads, and members that are pooled."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.fitting.adapt import adapted
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.fitting.roles import with_lead
from tests.cubes import gridded

LEAD = {"time": {"lead": True}}
POOLED = {"member": {"pooled": True}}


def ensemble(members=3):
    runs = [gridded(seed=seed) + 5 * seed for seed in range(members)]
    return xr.concat(runs, "member").assign_coords(member=list(range(members)))


def test_leading_time_gives_multivariate_eofs():
    model = stefa.fit(gridded(), {"modes": {"location": {"covariates": []}, **LEAD}})
    variables = model.sizes["variable"]
    assert model.ranks == {"location": 6 * variables, "time": 6}
    values = model.run.plan.prepared.stream.values()
    _, singular, series = np.linalg.svd(values.reshape(-1, values.shape[-1]), full_matrices=False)
    assert_allclose(model.explained_variance("time"), singular[:6] ** 2 / (singular**2).sum(), rtol=1e-8)
    found = model.loadings("time").values / np.sqrt(model.sizes["time"])
    assert_allclose(np.abs(series[:6] @ found), np.eye(6), atol=1e-6)


def test_the_places_follow_the_rank_of_time_as_far_as_their_basis_allows():
    def ranks(rank, **location):
        return stefa.fit(
            gridded(), {"modes": {"location": location, "time": {"lead": True, "rank": rank}}}
        ).ranks

    variables = stefa.open_cube(gridded()).sizes["variable"]
    assert ranks(2) == {"location": 2 * variables, "time": 2}
    assert ranks(5, basis="legendre", order=2) == {"location": 6, "time": 5}


def test_pooled_members_share_patterns_and_keep_their_own_means():
    data = ensemble()[["t"]]
    model = stefa.fit(data, {"modes": {"location": {"covariates": []}, **POOLED}})
    assert model.ranks == {"location": 6} and not any("not pooled" in note for note in model.notes)
    values = model.run.plan.prepared.stream.values()
    assert_allclose(values.mean(axis=-1), 0, atol=1e-9)
    singular = np.linalg.svd(values.reshape(len(values), -1), compute_uv=False)
    assert_allclose(model.explained_variance("location"), singular[:6] ** 2 / (singular**2).sum())
    assert stefa.fit(data, model.recipe).recipe == model.recipe


def test_members_that_are_not_pooled_get_a_note_and_roles_that_are_off_stay_out_of_the_recipe():
    model = stefa.fit(ensemble(), {"modes": {"member": {"pooled": False}, "time": {"lead": False}}})
    assert any("not pooled" in note for note in model.notes) and "member" in model.ranks
    assert "pooled" not in model.recipe.to_toml() and "lead" not in model.recipe.to_toml()


@pytest.mark.parametrize(
    ("modes", "reason"),
    [
        ({"location": {"lead": True}}, "Only time can lead"),
        ({"time": {"lead": True, "rank": "full"}}, "no factors to lead"),
        ({"location": {"pooled": True}}, "Only an axis of members"),
        ({"member": {"pooled": True, "rank": 2}}, "no factors of its own"),
        ({"member": {"pooled": True, "covariates": ["member"]}}, "no factors of its own"),
        (LEAD | POOLED, "one index for all members"),
    ],
)
def test_contradictions_are_refused_in_python_and_mended_for_the_dashboard(modes, reason):
    pipeline = Pipeline(stefa.open_cube(ensemble()))
    with pytest.raises(stefa.InputError, match=reason):
        pipeline.run(stefa.Recipe(modes=modes))
    pipeline.run(adapted(pipeline, stefa.Recipe(modes=modes)))


def test_the_role_that_was_changed_wins():
    pipeline, both = Pipeline(stefa.open_cube(ensemble())), stefa.Recipe(modes=LEAD | POOLED)
    assert adapted(pipeline, both, "time").to_dict()["modes"] == LEAD
    assert adapted(pipeline, both, "member").to_dict()["modes"] == POOLED
    assert with_lead(stefa.Recipe(modes={"location": {"rank": 3}}), True).to_dict()["modes"] == LEAD


def test_pooled_runs_show_enso_at_its_own_strength(reference):
    files = [reference / "ensemble" / f"trefht_{run}.nc" for run in (57, 59, 60, 61)]
    recipe = {"data": {"lat": [-20, 20], "lon": [120, 280]}, "preprocess": {"detrend": True}}
    model = stefa.fit(files, recipe | {"modes": {"location": {"covariates": []}, **POOLED}})
    assert model.explained_variance("location")[0] == pytest.approx(0.600, abs=0.005)
    peak = abs(model.loadings("location")[:, 0]).max() * model.core[0].std()
    assert peak == pytest.approx(0.73, abs=0.01)
