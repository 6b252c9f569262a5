import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core import artefacts
from stefa_core.analysis.factors.courses import _squared_lengths
from stefa_core.cube.terms import Regressors
from tests.analysis.made_up import NETWORK_RECIPE, networks, places, weather

STEPS = np.arange(48)


def kinds(model):
    return [each.kind for each in artefacts(model)]


def with_course(course, rows=slice(0, 30)):
    """The made-up weather, with one more series in the rain of some places."""
    cube = weather(places(80), noise=0.2)
    cube[rows, 1] += 0.1 * course
    return cube


@pytest.mark.slow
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
    assert step.sentence.endswith("It may be a real shift, or a change in how the record was made.")


def test_a_step_loses_the_seasons_and_the_trend_that_its_series_lost():
    removed = Regressors(np.arange(50) % 12, np.arange(50.0)[:, None])
    design = np.column_stack([np.eye(12)[removed.season], removed.courses])
    steps = np.tril(np.ones((50, 50)))
    left = steps - design @ np.linalg.lstsq(design, steps)[0]
    np.testing.assert_allclose(_squared_lengths(removed), (left**2).sum(axis=0), atol=1e-9)


@pytest.mark.parametrize("course", [STEPS / 24, np.tanh((STEPS - 24) / 8), np.sin(STEPS / 7.5), STEPS == 20])
def test_trends_swings_and_single_events_are_no_steps(course):
    assert set(kinds(stefa.fit(with_course(course)))) <= {"trend"}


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
    uncentred = stefa.Recipe(**recipe, preprocess={"center": "none"})
    assert "mean" not in kinds(stefa.fit(cube, mean.remedy.applied_to(uncentred)))


def test_a_cube_with_no_time_has_its_mean_as_factor_one():
    (mean,) = artefacts(stefa.fit(weather(places(80), noise=1)[..., 0]))
    assert mean.sentence == "Factor 1 is only the mean along location, which was not removed."


def made_of(times, course):
    """Noise at 30 places, under one pattern with this course in days."""
    random = np.random.default_rng(0)
    days = np.asarray((times - times[0]) / pd.Timedelta(days=1))
    values = np.outer(np.linspace(1, 3, 30), course(days)) + 0.3 * random.normal(size=(30, len(times)))
    return xr.DataArray(values, {"location": [f"p{at}" for at in range(30)], "time": times}, name="heat")


@pytest.mark.parametrize(
    ("freq", "steps", "kind", "course"),
    [
        ("MS", 12, "annual cycle", lambda days: np.cos(2 * np.pi * days / 365.25)),
        ("MS", 30, "annual cycle", lambda days: np.cos(2 * np.pi * days / 365.25)),
        ("D", 800, "annual cycle", lambda days: np.sin(2 * np.pi * days / 365.25)),
        ("6h", 120, "daily cycle", lambda days: np.sin(2 * np.pi * days + 1)),
        ("YS", 40, "trend", lambda days: days / 5000),
    ],
)
def test_a_cycle_or_a_trend_is_named_and_its_remedy_removes_it(freq, steps, kind, course):
    cube = made_of(pd.date_range("2001", periods=steps, freq=freq), course)
    (found,) = artefacts(stefa.fit(cube))
    assert (found.factor, found.kind) == (1, kind) and kind in found.sentence
    assert not artefacts(stefa.fit(cube, found.remedy.applied_to(stefa.Recipe())))


@pytest.mark.parametrize("period", [0.7, 45, 1300])
def test_other_periods_are_neither_cycle(period):
    times = pd.date_range("2001", periods=2400, freq="8h")
    assert not any(
        "cycle" in kind for kind in kinds(stefa.fit(made_of(times, lambda d: np.sin(d * 6.28 / period))))
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [("A1B_north_america.nc", ["trend"]), ("fice.nc", []), ("hgt_djf.nc", []), ("sst_ndjfm_anom.nc", [])],
)
def test_real_climate_is_called_no_fault(reference, name, expected):
    assert kinds(stefa.fit(reference / "cubes" / name)) == expected
