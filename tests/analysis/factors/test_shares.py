import numpy as np
import pytest

import stefa_core as stefa
from benchmarks.validation.cubes import fit_made_up, labelled
from stefa_core.analysis.factors.shares import factor_shares, shown_loadings, variance_held
from stefa_core.figures.loadings import factor_names
from tests.analysis.made_up import places, weather


def held_directly(model, part):
    values = model.run.plan.prepared.stream.values()
    weights = 1 if model.scaling.weights is None else model.scaling.weights[:, None, None]
    return 1 - np.nansum((values - weights * model.arrays.reconstruct(part)) ** 2) / np.nansum(values**2)


@pytest.mark.parametrize("part", ["covariate", "full", "shrunk"])
@pytest.mark.parametrize("rotated", [False, True])
def test_shares_add_up_to_what_the_drawn_fit_holds(america, part, rotated):
    model = stefa.fit(america.drop_sel(variable="cloudlow"))
    model = model.varimax() if rotated else model
    assert variance_held(model, part) == pytest.approx(held_directly(model, part), abs=1e-10)
    assert not model.findings, "no read of the cube is needed"
    for mode in model.ranks:
        assert factor_shares(model, mode, part).sum() == pytest.approx(variance_held(model, part))


def test_a_factors_share_is_what_the_fit_loses_without_it(america):
    model = stefa.fit(america.drop_sel(variable="cloudlow"))
    values, weights = model.run.plan.prepared.stream.values(), model.scaling.weights[:, None, None]
    loadings, columns = model.loadings("location", "shrunk").values, model.loadings("variable").values
    for r, share in enumerate(factor_shares(model, "location")):
        alone = weights * np.einsum("i,jb,bt->ijt", loadings[:, r], columns, model.core.values[r])
        assert share == pytest.approx(1 - ((values - alone) ** 2).sum() / (values**2).sum())
    summary = stefa.factor_summary(model, 1, part="shrunk")
    np.testing.assert_array_equal(summary["location_pattern"], loadings[:, 0])
    assert summary["share"] > stefa.factor_summary(model, 1)["share"]
    assert f"holds {factor_shares(model, 'location')[0]:.1%}" in summary.attrs["sentence"]


def test_gaps_and_several_sieves_are_measured_and_saved(america_model, tmp_path):
    truth = stefa.simulate((40, 30, 20), alpha=1.2, mu=0.5)
    for model in (america_model, fit_made_up(labelled(truth.y, truth.covariates))):
        assert variance_held(model) == pytest.approx(held_directly(model, "shrunk"))
        model.save(tmp_path / "model.nc")
        assert variance_held(stefa.load(tmp_path / "model.nc")) == variance_held(model)


def test_a_factor_with_no_variance_is_not_drawn_as_noise():
    model = stefa.fit(weather(places(60)), {"modes": {"location": {"rank": 3}}})
    assert shown_loadings(model, "location").any(axis=0).tolist() == [True, True, False]
    assert factor_names(model, "location", part="shrunk")[2] == "Factor 3 (no variance)"
    summary = stefa.factor_summary(model, 3, part="shrunk")
    assert "holds no variance" in summary.attrs["sentence"]
    assert not summary["location_pattern"].any() and not summary["time_pattern"].any()


@pytest.mark.parametrize(("part", "words"), [("residual", "alone"), ("shrink", "Did you mean 'shrunk'")])
def test_a_part_that_makes_no_factor_is_refused(part, words):
    with pytest.raises(stefa.InputError, match=words):
        stefa.factor_summary(stefa.fit(weather(places(20))), 1, part=part)
