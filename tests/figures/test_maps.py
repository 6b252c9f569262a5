"""A map puts each value in its own place, in every projection and for every kind of places."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import Proj

import stefa_core as stefa
from stefa_core.figures import Style
from stefa_core.figures.maps.earth import on_land
from stefa_core.figures.panels import mode_plot
from tests.figures import planted
from tests.figures.planted import blob, first_step, map_of, regular, slope
from tests.figures.seen import Panel, encloses, pieces, redness

# An island, its middle, its size in degrees east and north, and a region round it that is not centred on it.
ICELAND = (64.9, -18.6), (10.9, 3.1), (48, 80, -62, 12)
MADAGASCAR = (-19.4, 46.7), (7.2, 13.6), (-42, -2, 24, 84)
ISLANDS = {
    "flat": ICELAND,
    "robinson": MADAGASCAR,
    "equal-earth": MADAGASCAR,
    "lambert": ICELAND,
    "north-polar": ICELAND,
    "south-polar": MADAGASCAR,
}
KINDS = {
    "regular": lambda field, *box: regular(field, *box, step=1),
    "curvilinear": planted.curvilinear,
    "unstructured": planted.unstructured,
    "stations": planted.stations,
}


@cache
def on_island(kind, island):
    middle, _, box = island
    return first_step(KINDS[kind](blob(middle, 5), *box))


@cache
def globe():
    return first_step(regular(slope))


def darkest_point(panel):
    if not panel.traces("field"):
        return panel.places.sort_values("value")[["x", "y"]].values[-1]
    return np.vstack(pieces(panel.traces("field")[-1])).mean(axis=0)


def degrees_at(panel, points):
    """The latitude and longitude of points, from a quadratic through the places near them."""
    places = panel.places
    near = places.iloc[np.argsort(np.hypot(*(places[["x", "y"]].values - points.mean(axis=0)).T))[:80]]

    def terms(at):
        x, y = (at - points.mean(axis=0)).T
        return np.c_[x**0, x, y, x * x, x * y, y * y]

    return terms(points) @ np.linalg.lstsq(terms(near[["x", "y"]].values), near[["lat", "lon"]].values)[0]


@pytest.mark.slow
@pytest.mark.parametrize("projection", ISLANDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_blob_lands_on_its_own_island(kind, projection):
    values = on_island(kind, ISLANDS[projection])
    panel, (middle, size, _) = map_of(values, projection=projection, width_mm=89), ISLANDS[projection]
    assert panel.figure.layout.meta["projection"] == projection
    (shore,) = [ring for ring in pieces(panel.trace("coast")) if encloses([ring], *darkest_point(panel))]
    lat, lon = degrees_at(panel, shore).T
    assert_allclose((np.ptp(lon), np.ptp(lat)), size, atol=0.8)
    assert_allclose((lat.mean(), lon.mean()), middle, atol=2)
    panel.check_map(values, slack=0.02 if kind == "regular" else 0.3)


@pytest.mark.slow
@pytest.mark.parametrize("contours", [True, False])
@pytest.mark.parametrize("projection", ISLANDS)
def test_the_labels_lead_to_the_right_colour(projection, contours):
    panel = map_of(globe(), projection=projection, contours=contours, centre=-40, width_mm=150)
    met = panel.crossings
    met = met[(met.lat.abs() < 88) & (met.lon != 140)]
    assert len(met) >= 12 and (met.lon < 0).any() and (met.lon > 0).any()
    panel.check_colours(met.x.values, met.y.values, slope(met.lat, met.lon), slack=0.1 if contours else 0.4)


@pytest.mark.parametrize(
    ("projection", "known"),
    [
        ("robinson", "robin"),
        ("equal-earth", "eqearth"),
        ("north-polar", "stere +lat_0=90"),
        ("south-polar", "stere +lat_0=-90"),
    ],
)
def test_a_projection_is_the_one_it_is_named_for(projection, known):
    panel = map_of(globe(), projection=projection, centre=100)
    places = panel.places[(panel.places.lon + 80).abs() > 1]
    x, y = Proj(f"+proj={known} +lon_0=100 +R=1")(places.lon, places.lat)
    scale = np.ptp(places.x) / np.ptp(x)
    assert_allclose(np.c_[places.x, places.y] / scale, np.c_[x, y], atol=1e-4)
    assert panel.y.scaleanchor == "x" and panel.y.scaleratio == 1


def test_lamberts_projection_keeps_shapes():
    places = map_of(first_step(regular(slope, 30, 60, -30, 30, 2))).places.set_index(["lat", "lon"])
    for lat, lon in ((32, -28), (58, 28)):
        east = places.loc[lat, lon + 2] - places.loc[lat, lon - 2]
        north = places.loc[lat + 2, lon] - places.loc[lat - 2, lon]
        assert_allclose(
            (east.x + 1j * east.y) / (north.x + 1j * north.y), -1j * np.cos(np.radians(lat)), atol=2e-3
        )


@pytest.mark.parametrize(
    ("box", "projection"),
    [
        ((-88, 88, 0, 356), "robinson"),
        ((40, 88, 0, 356), "north-polar"),
        ((-88, -48, -180, 176), "south-polar"),
        ((20, 88, -80, 40), "lambert"),
        ((-48, -20, 110, 158), "lambert"),
        ((-20, 60, 120, 260), "flat"),
        ((-28, 28, 0, 356), "flat"),
    ],
)
def test_the_projection_suits_the_region(box, projection):
    assert map_of(first_step(regular(slope, *box))).figure.layout.meta["projection"] == projection


@pytest.mark.parametrize("middle", [(0, 180), (0, -140), (70, 0), (72, 14), (45, -35)])
def test_no_seam_cuts_the_pacific_or_the_nordic_seas(middle):
    panel = map_of(first_step(regular(blob(middle, 4))))
    assert len(pieces(panel.traces("field")[-1])) == 1


def test_a_hemisphere_without_places_is_refused():
    with pytest.raises(stefa.InputError, match="southern hemisphere"):
        map_of(on_island("regular", ICELAND), projection="south-polar")


@pytest.mark.slow
def test_a_projected_grid_gets_its_map_from_its_grid_mapping(tmp_path):
    x, y = np.arange(-2000, 2001, 100.0), np.arange(-3600, 1, 100.0)
    stereographic = Proj("+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +R=6371000")
    lon, lat = stereographic(*np.meshgrid(x * 1e3, y * 1e3), inverse=True)
    mapping = {
        "grid_mapping_name": "polar_stereographic",
        "straight_vertical_longitude_from_pole": -45.0,
        "latitude_of_projection_origin": 90.0,
        "standard_parallel": 70.0,
        "earth_radius": 6371000.0,
    }
    values = np.multiply.outer(planted.COURSE, blob(ICELAND[0], 3)(lat, lon))
    coords = {
        name: (name, axis, {"units": "km", "standard_name": f"projection_{name}_coordinate"})
        for name, axis in (("x", x), ("y", y))
    }
    fields = {"ice": (("time", "y", "x"), values, {"grid_mapping": "crs"}), "crs": ((), 0, mapping)}
    time = xr.date_range("2000", periods=len(values), freq="YS")
    xr.Dataset(fields, coords | {"time": time}).to_netcdf(tmp_path / "ice.nc")
    panel = map_of(first_step(tmp_path / "ice.nc"))
    (shore,) = [ring for ring in pieces(panel.trace("coast")) if encloses([ring], *darkest_point(panel))]
    outline = degrees_at(panel, shore)
    assert_allclose([outline.min(axis=0), outline.max(axis=0)], [(63.4, -24.5), (66.5, -13.6)], atol=0.4)


def test_levels_are_round_and_red_is_positive():
    panel = map_of(globe())
    lows, highs, colours = zip(*panel.bands, strict=True)
    assert_allclose([*lows, highs[-1]], np.arange(-4, 4.1, 0.5), atol=1e-9)
    assert [np.sign(redness(colour)) for colour in colours] == [-1] * 7 + [0, 0] + [1] * 7
    assert len(set(colours)) == 15
    bar = panel.key.colorbar
    assert (
        [float(text.replace("−", "-")) for text in bar.ticktext] == list(bar.tickvals) == list(range(-4, 5))
    )
    assert bar.title.text == "Warmth (K)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "ends", "pointed"),
    [(2, (-2, 2), 2), ((-1, 5), (-1, 5), 1), (6, (-6, 6), 0), (0.7, (-0.7, 0.7), 2)],
)
def test_a_limit_sets_the_ends_and_values_beyond_it_are_flagged(limit, ends, pointed):
    panel = map_of(globe(), limit=limit)
    assert (panel.key.cmin, panel.key.cmax) == pytest.approx(ends)
    assert 0 in panel.key.colorbar.tickvals
    points = [shape.fillcolor for shape in panel.figure.layout.shapes if shape.name == "beyond"]
    assert points == [panel.bands[0][2], panel.bands[-1][2]][:pointed]
    panel.check_map(globe())


def test_one_wild_place_does_not_bleach_the_map():
    values = globe().copy()
    values[2000] = 50
    panel = map_of(values)
    assert panel.key.cmax <= 20 and panel.figure.layout.meta["pointed"]


def test_raw_cells_keep_their_edges():
    cube = regular(lambda lat, lon: np.where((lat == 8) & (lon == 200), 3.0, -1.0), 0, 20, 180, 220)
    panel = map_of(first_step(cube), contours=False)
    cell = np.vstack(pieces(panel.traces("field")[-1]))
    assert_allclose([cell.min(axis=0) % 360, cell.max(axis=0) % 360], [(198, 6), (202, 10)])


@pytest.mark.parametrize("masked", ["land", "sea"])
def test_no_colour_crosses_the_coast_of_a_mask(masked):
    # Round Australia, on cells so large that many straddle the coast.
    cube = regular(lambda lat, lon: 2 + lon / 100, -48, 0, 100, 168)
    lat, lon = xr.broadcast(cube.lat, cube.lon)
    land = lat.copy(data=on_land(lat.values, lon.values))
    panel = map_of(first_step(cube.where(land != (masked == "land"))), projection="flat")
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(112.05, 156), np.arange(-39.05, -10)))
    ashore = encloses([max(pieces(panel.trace("coast")), key=len)], lon, lat)
    ink, hidden = panel.ink(lon, lat), ashore == (masked == "land")
    coloured = np.array([colour.startswith("#") for colour in ink])
    assert coloured[hidden].mean() < 0.01 and coloured[~hidden].mean() > 0.85
    red, green, blue = bytes.fromhex(panel.traces(masked)[-1].fillcolor[1:])
    assert red == green == blue < 230


def test_a_hole_in_the_data_gets_no_colour():
    cube = regular(slope, -20, 20, 180, 240)
    hole = (abs(cube.lat) <= 4) & (abs(cube.lon - 208) <= 4)
    panel = map_of(first_step(cube.where(~hole)))
    turn = panel.x.range[0] - 178
    ink = panel.ink(turn + np.array([202.5, 208, 213.5, 201.5, 214.5]), np.zeros(5))
    assert ink[:3].tolist() == ["nothing"] * 3 and all(colour.startswith("#") for colour in ink[3:])


def test_places_that_never_vary_are_blank():
    noise = np.random.default_rng(0).standard_normal((30, 13, 90))
    cube = regular(slope, 40, 88).isel(time=np.arange(30) % 6)
    cube = (cube + noise).assign_coords(time=xr.date_range("1980", periods=30, freq="YS"))
    model = stefa.fit(cube.where(cube.lat > 58, 1.0), {"modes": {"location": {"rank": 3}}})
    places = Panel(stefa.plot(model, "location-maps-shrunk")).places
    assert (places.lat.min(), places.lat.max()) == (60, 88)


def test_a_regional_map_has_lakes_and_borders():
    panel = map_of(first_step(regular(slope, 30, 54, -110, -70, 2)), projection="flat")
    turn = panel.x.range[0] + 111
    assert encloses(pieces(panel.trace("lakes")), turn - 87.5, 47.7), "Lake Superior"
    border = np.vstack(pieces(panel.trace("borders"))) - (turn, 0)
    assert_allclose(border[(border[:, 0] < -97) & (border[:, 1] > 40), 1], 49, atol=0.05)
    assert not map_of(globe()).traces("borders")


def test_a_thin_band_is_no_sliver():
    values = first_step(regular(slope, -2, 2, 0, 358, 2))
    panel = map_of(values, width_mm=89, font_pt=7)
    width, height = panel.size_mm
    assert width > 70 and height > 14
    assert np.diff(panel.y.tickvals).min() / np.ptp(panel.y.range) * height > 1.5 * 7 * 25.4 / 72
    panel.check_map(values)


def test_a_rough_field_is_a_picture_on_screen_and_paths_in_a_file():
    values = first_step(
        regular(lambda lat, lon: np.random.default_rng(0).normal(size=lat.shape), -60, 60, 0, 200, 1)
    )
    plot = mode_plot("map", "", values, "location", {"": values.values}, "")
    (picture,) = Panel(plot.figure(Style(screen=True, contours=False))).traces("field")
    rows, columns = np.arange(5, len(picture.y), 23), np.arange(5, len(picture.x), 23)
    grid = values.set_index(location=["lat", "lon"]).unstack()
    true = grid.sel(lat=picture.y[rows], lon=picture.x[columns], method="nearest")
    assert_allclose(picture.z[np.ix_(rows, columns)], true, rtol=1e-5)
    assert {trace.type for trace in plot.figure(Style(vector=True, contours=False)).data} == {"scatter"}
