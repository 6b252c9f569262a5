import numpy as np
import pytest
import xarray as xr

import stefa_core as stefa
from benchmarks.validation import nulls
from stefa_core import pattern_test
from stefa_core.topics.patterns import PatternTest, pattern_verdict


def cube(seed=0, strength=0.0):
    """Smooth noise, with a seesaw between two patches."""
    random = np.random.default_rng(seed)
    mode = nulls.seesaw()[..., None] * random.standard_normal(nulls.STEPS)
    return nulls.as_cube(nulls.field("red", random, smooth=True) + strength * mode)


def test_a_seesaw_stands_out_and_smooth_noise_does_not():
    mode, noise = stefa.fit(cube(strength=3)), stefa.fit(cube())
    assert pattern_test(mode)["ratio"].dims == ("location_factor",)
    assert pattern_verdict(mode, 1).startswith("It stands out from smooth noise (p ")
    assert PatternTest(mode).sentences()[0] == "Factor 1 stands out from smooth noise."
    assert noise.explained_variance("location")[0] > 0.2
    assert pattern_verdict(noise, 1) == "Smooth noise could give a pattern like this."
    assert PatternTest(noise).sentences()[0].startswith("Smooth noise would give patterns like these.")


@pytest.mark.parametrize(("name", "ratio"), [("sst_ndjfm_anom", 3.9), ("hgt_djf", 2.8)])
def test_enso_and_the_nao_stand_out(reference, name, ratio):
    first = pattern_test(stefa.fit(reference / "cubes" / f"{name}.nc")).sel(location_factor=1)
    assert first["ratio"] == pytest.approx(ratio, abs=0.3)
    assert first["p_value"] <= 0.02


def test_the_variable_that_holds_the_factor_is_tested_when_time_leads():
    both = xr.Dataset({"idle": nulls.as_cube(nulls.field("white", np.random.default_rng(1)))})
    found = pattern_test(stefa.fit(both.assign(busy=cube(strength=3)), {"modes": {"time": {"lead": True}}}))
    first = found.sel(time_factor=1)
    assert (first["field"].item(), first["p_value"] < 0.05) == ("busy", True)


def test_members_and_gaps_are_allowed_for():
    runs = xr.concat([cube(seed, 3) for seed in range(3)], "member").assign_coords(member=[1, 2, 3])
    runs = runs.where(np.random.default_rng(0).random(runs.shape) > 0.2)
    found = pattern_test(stefa.fit(runs, {"modes": {"member": {"pooled": True}}}))
    assert (found["p_value"] < 0.05).values.tolist() == [True] + 5 * [False]


def test_a_saved_model_keeps_the_verdict_after_a_flip(tmp_path):
    model = stefa.fit(cube(strength=3))
    model.flip("location", 1).save(tmp_path / "model.nc")
    xr.testing.assert_allclose(pattern_test(stefa.load(tmp_path / "model.nc")), pattern_test(model))


def test_a_streamed_cube_is_read_only_when_asked():
    expected = pattern_test(stefa.fit(cube(strength=3)))
    model = stefa.fit(cube(strength=3).chunk(time=40))
    assert model.is_streamed and pattern_verdict(model, 1) == ""
    assert pattern_test(model)["ratio"].values == pytest.approx(expected["ratio"].values, rel=1e-3)
    assert "stands out" in pattern_verdict(model, 1)


def test_factors_without_a_map_are_refused():
    table = xr.DataArray(np.random.default_rng(0).random((20, 30)), dims=["subject", "time"])
    with pytest.raises(stefa.InputError, match="not maps"):
        pattern_test(stefa.fit(table))
