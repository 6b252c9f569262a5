"""Stations on their loading surface, rows with names and no map, and a fit along one line."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.cube.positions import stretches
from stefa_core.figures import loadings, surfaces
from stefa_core.figures.hovmoeller import hovmoeller
from stefa_core.figures.pairs import against
from tests.figures import planted
from tests.figures.seen import Panel, drawn, pieces, words


def ramp(lat, lon):
    return 1 + (lat - 37) + 0.5 * (lon + 109)


@pytest.fixture(scope="module")
def network():
    """Stations in Colorado with none in the middle, and one noisy factor that rises to the north-east."""
    cube = planted.stations(ramp, 37, 41, -109, -102)
    cube = cube + np.random.default_rng(0).normal(0, 0.5, cube.shape)
    cube = cube.assign_coords(
        cell=[f"Station {row}" for row in range(400)], elevation=("cell", np.arange(400) % 7.0)
    )
    return cube.isel(cell=(np.hypot(cube.lat - 39, cube.lon + 105.5) > 1.2).values)


@pytest.mark.parametrize("covariates", [["lat", "lon"], ["lat", "lon", "elevation"]])
def test_the_surface_lies_under_the_markers_and_is_blank_far_from_them(network, covariates):
    settings = {"rank": 1, "covariates": covariates, "basis": "legendre", "order": 1}
    model = stefa.fit(network, {"preprocess": {"scale": "none"}, "modes": {"location": settings}})
    panel = Panel(drawn(surfaces.maps(model, "shrunk"), projection="flat"))
    panel.check_map(model.loadings("location", "shrunk")[:, 0])
    lon, lat = (axis.ravel() for axis in np.meshgrid([-108.5, -107.5, -103.5, -102.5], [37.5, 39, 40.5]))
    size = np.sqrt(np.mean(ramp(network.lat, network.lon).values ** 2))
    panel.check_colours(lon, lat, ramp(lat, lon) / size, slack=0.2)
    assert panel.ink([-105.5], [39]).tolist() == ["land"]
    assert panel.trace().text[0].startswith("Station 0<br>")
    assert not Panel(drawn(surfaces.maps(model, "residual"))).traces("field")


def test_a_small_map_has_state_lines(network):
    panel = planted.map_of(planted.first_step(network), projection="flat")
    lon, lat = np.vstack(pieces(panel.trace("states"))).T
    # Colorado is a box of degrees.
    assert_allclose(np.abs(lat[(lon > -108) & (lon < -104.5) & (lat > 37.5)]), 41, atol=0.03)
    assert (np.abs(lon + 102.04) < 0.03).sum() > 3


@pytest.fixture(scope="module")
def countries():
    values = np.random.default_rng(1).normal(size=(40, 30))
    coords = {"country": [f"Land {row:02}" for row in range(40)], "time": np.arange(30)}
    return stefa.fit(xr.DataArray(values, coords), {"modes": {"country": {"rank": 2}}})


def test_named_rows_are_bars_of_the_largest_in_order(countries):
    panel = Panel(drawn(loadings.profiles(countries, "country")), 2)
    true = countries.loadings("country")[:, 1].to_series()
    largest = true[true.abs().nlargest(15).index].sort_values(ascending=False)
    assert panel.bars["length"].to_dict() == pytest.approx(largest.to_dict())
    assert list(panel.bars.index) == list(largest.index)
    assert words(panel.x.title.text) == "Loading, the largest 15 of 40"


def test_one_factor_against_another_names_its_points(countries):
    panel = Panel(drawn(against(countries, "country", "covariate", (2, 1))))
    names = panel.trace("names")
    true = countries.loadings("country").sel(country=list(names.text))
    assert len(names.text) > 20 and len(panel.trace().x) == 40
    assert_allclose(np.c_[names.y, names.x], true)
    assert words(panel.x.title.text).startswith("Factor 2")


def test_the_hovmoeller_diagram_is_the_fit_in_units_at_the_strongest_level():
    lon, step = np.arange(0, 360, 10), np.arange(36)
    wave = np.sin(np.radians(lon[:, None] - 20 * step))
    coords = {"level": [850, 200], "lon": lon, "time": step}
    cube = xr.DataArray(5 + np.multiply.outer([1, -3], wave), coords, name="u", attrs={"units": "m s-1"})
    model = stefa.fit(cube, {"modes": {"lon": {"rank": 2, "covariates": []}, "level": {"rank": 1}}})
    plot = hovmoeller(model, "lon", "full")
    table = plot.table().set_index(["part", "lon", "time"])["value"]
    assert plot.title == "Hovmöller diagram, level 200"
    assert_allclose(table["All 2 factors"].unstack(), -3 * wave, atol=1e-6)
    assert_allclose(table["Factor 1"] + table["Factor 2"], table["All 2 factors"], atol=1e-6)
    assert drawn(plot).layout.meta["keys"] == ["Fitted anomaly (m s⁻¹)"]


def test_stretches_of_an_axis_have_sensible_digits_and_cross_the_seam():
    lon = np.arange(128) * 2.8125
    cube = xr.DataArray(lon, {"lon": lon})
    assert stretches(cube, "lon", (lon > 213) & (lon < 260)) == ["from 214°E to 259°E"]
    assert stretches(cube, "lon", (lon > 340) | (lon < 10)) == ["from 340°E to 8°E"]
    depth = xr.DataArray(np.ones(4), {"depth": ("depth", [0.494, 1.541, 2.646, 2.9], {"units": "m"})})
    assert stretches(depth, "depth", np.array([1, 0, 1, 1], bool)) == ["at 0.5 m", "from 2.6 m to 2.9 m"]
