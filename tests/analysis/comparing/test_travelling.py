"""Two factors as one travelling pattern."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.topics.beside import Travelling
from tests.analysis.weather import red, weather


def wave(east=1, north=0, standing=False):
    """A period of 30 days, in a region across the date line."""
    days = pd.date_range("2000-01-01", periods=300)
    lat, lon = (
        xr.DataArray(np.arange(-18, 19, 4.0), dims="lat"),
        xr.DataArray(np.arange(160, 200, 4.0), dims="lon"),
    )
    turn, where = xr.DataArray(2 * np.pi * np.arange(300) / 30, dims="time"), (east * lon + north * lat) / 40
    values = np.cos(turn) * np.cos(2 * np.pi * where) if standing else np.cos(turn - 2 * np.pi * where)
    values = values + 0.3 * np.random.default_rng(0).normal(size=values.shape)
    return values.assign_coords(time=days, lat=lat, lon=(lon + 180) % 360 - 180).rename("wave")


@pytest.mark.parametrize(("east", "north", "way"), [(1, 0, "east"), (-1, 0, "west"), (0, -1, "south")])
def test_a_wave_has_its_period_and_direction_whatever_the_signs(east, north, way):
    model = stefa.fit(wave(east, north))
    for each in (model, model.flip("location", 2)):
        found = stefa.travelling_patterns(each)
        assert found["direction"].values.tolist() == [way] and found["period"].item() == pytest.approx(
            30, abs=1
        )
    (topic,) = Travelling.of(model)
    assert (
        topic.in_brief()
        == f"Factors 1 and 2 are one pattern that travels {way}, with a period of about 30 days."
    )


def test_a_regular_wave_is_found_under_much_noise():
    data = wave()
    noisy = data + 4 * np.random.default_rng(1).normal(size=data.shape)
    assert stefa.travelling_patterns(stefa.fit(noisy))["direction"].values.tolist() == ["east"]


def test_the_phase_maps_are_the_composites_of_their_steps():
    data = wave()
    found = stefa.travelling_patterns(stefa.fit(data)).sel(pair=1)
    assert set(np.diff(found["phase"][found["phase"] > 0]) % 8) == {0, 1}
    for phase in (1, 4):
        composite = data.isel(time=(found["phase"] == phase).values).mean("time").transpose("lat", "lon")
        assert_allclose(stefa.to_grid(found["pattern"].sel(mapped_phase=phase)), composite, atol=0.35)


def test_a_standing_wave_and_independent_modes_are_no_pair():
    assert not stefa.travelling_patterns(stefa.fit(wave(standing=True))).sizes["pair"]
    assert not stefa.travelling_patterns(stefa.fit(weather())).sizes["pair"]
    noise = (red(np.random.default_rng(seed), (8, 100), 0.9) for seed in range(20))
    fits = (stefa.fit(xr.DataArray(each, dims=["lon", "time"], name="noise")) for each in noise)
    assert sum(stefa.travelling_patterns(each).sizes["pair"] for each in fits) <= 2


def test_the_velocity_potential_moves_east(reference):
    found = stefa.travelling_patterns(stefa.fit(reference / "cubes" / "chi200_ud_smooth.nc")).sel(pair=1)
    assert {found["first"].item(), found["second"].item()} == {1, 2}
    assert found["direction"] == "east" and 25 < found["period"] < 60


def test_rotated_factors_are_not_searched_and_keep_no_names():
    rotated = stefa.fit(wave(), {"modes": {"location": {"names": ["MJO"]}}}).varimax("location")
    assert not Travelling.of(rotated) and rotated.recipe.modes["location"].names is None
    with pytest.raises(stefa.InputError, match="unrotated"):
        stefa.travelling_patterns(rotated)
