import numpy as np
import pytest

import stefa_core as stefa
from stefa_core import artefacts
from tests.analysis.made_up import NETWORK_RECIPE, networks, places, weather

STEPS = np.arange(48)


def with_course(course, rows=slice(0, 30)):
    """The made-up weather, with one more series in the rain of some places."""
    cube = weather(places(80), noise=0.2)
    cube[rows, 1] += 0.1 * course
    return cube


def test_the_break_in_the_first_sample_is_named_and_reported(america, america_model, tmp_path):
    (step,) = artefacts(america_model)
    assert (step.factor, step.kind, step.date, step.variable) == (2, "step", "1998-06", "pressure")
    jumps = abs(america.sel(variable="pressure").diff("time")).sel(time="1998-06").squeeze()
    assert step.place in {
        f"{-float(at.lat):.1f}°S {-float(at.lon):.1f}°W" for at in jumps[jumps > 0.5 * jumps.max()]
    }
    america_model.save(tmp_path / "model.nc")
    stefa.write_report(stefa.load(tmp_path / "model.nc"), tmp_path / "report.html")
    assert step.sentence in (tmp_path / "report.html").read_text("utf-8")
    assert not artefacts(stefa.fit(america.drop_sel(variable="pressure")))


@pytest.mark.parametrize("preprocess", [{"center": "mean"}, {}, {"detrend": True}])
def test_a_step_is_dated_whatever_was_removed(preprocess):
    cube = with_course(STEPS >= 17)
    cube = cube - weather(places(80)) if preprocess.get("center") else cube
    (step,) = artefacts(stefa.fit(cube, {"preprocess": preprocess}))
    assert (step.kind, step.date, step.variable) == ("step", "2001-06", "rain")
    assert int(step.place[1:]) < 30


@pytest.mark.parametrize("course", [STEPS / 24, np.tanh((STEPS - 24) / 8), np.sin(STEPS / 7.5), STEPS == 20])
def test_trends_swings_and_single_events_are_no_steps(course):
    assert not artefacts(stefa.fit(with_course(course)))


def test_a_factor_on_two_places_names_them():
    course = np.random.default_rng(5).standard_normal(48) + 9 * (STEPS == 30)
    (few,) = artefacts(stefa.fit(with_course(course, [7, 41])))
    assert (few.kind, few.variable, few.date) == ("places", "rain", "2002-07")
    assert "at 2 of 80 places" in few.sentence and "p7" in few.sentence and "p41" in few.sentence


@pytest.mark.parametrize(
    ("cube", "recipe"), [(weather(places(80), noise=1), {}), (networks()[0], NETWORK_RECIPE)]
)
def test_the_mean_is_named_until_it_is_removed(cube, recipe):
    (mean,) = artefacts(stefa.fit(cube, recipe | {"preprocess": {"center": "none"}}))
    assert (mean.factor, mean.kind, mean.centring_helps) == (1, "mean", True)
    assert not artefacts(stefa.fit(cube, recipe | {"preprocess": {"center": "mean"}}))


def test_a_cube_with_no_time_has_its_mean_as_factor_one():
    (mean,) = artefacts(stefa.fit(weather(places(80), noise=1)[..., 0]))
    assert mean.sentence == "Factor 1 is only the mean along location, which was not removed."


@pytest.mark.parametrize("name", ["A1B_north_america.nc", "fice.nc", "hgt_djf.nc", "sst_ndjfm_anom.nc"])
def test_real_climate_is_not_flagged(reference, name):
    assert not artefacts(stefa.fit(reference / "cubes" / name))
