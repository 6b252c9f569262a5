"""Arrows, contour lines and a box lie where their own places say, and mean what their key says."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.figures.arrays import array_plot
from tests.figures import planted
from tests.figures.planted import first_step, regular, slope
from tests.figures.seen import Panel, drawn, pieces


def field(function, *box, **grid):
    return regular(function, *box, **grid).isel(time=0)


def constant(value, *box, **grid):
    return field(lambda lat, lon: value + 0 * lat, *box, **grid)


def figure_of(values, style=(), **overlays):
    return drawn(array_plot("a", "", values, **overlays), vector=True, width_mm=120, **dict(style))


def shafts(panel, name="arrows"):
    """Each arrow's middle, and its length on the page, as complex numbers."""
    lines = [line for trace in panel.traces(name) if trace.mode == "lines" for line in pieces(trace)]
    tails, tips = np.array([line @ (1, 1j * panel.y.scaleratio) for line in lines if len(line) == 2]).T
    return (tails + tips) / 2, tips - tails


@pytest.mark.parametrize("projection", ["flat", "robinson", "equal-earth", "lambert", "north-polar"])
def test_arrows_point_the_way_that_the_air_goes(projection):
    # At 60° a degree of longitude is half as long, so this wind crosses parallels and meridians alike.
    box = 56, 64, -60, 60
    u = field(lambda lat, lon: np.cos(np.radians(lat)), *box)
    panel = Panel(figure_of(field(slope, *box), {"projection": projection}, arrows=(u, constant(1, *box))))
    places = panel.places.assign(at=lambda t: t.x + 1j * t.y * panel.y.scaleratio).set_index(["lat", "lon"])
    middles, vectors = shafts(panel)
    for lon in (-48, 0, 48):
        path = places["at"][64, lon + 4] - places["at"][56, lon - 4]
        nearest = vectors[np.abs(middles - places["at"][60, lon]).argmin()]
        assert abs(np.angle(nearest / path, deg=True)) < 5


def test_arrows_are_thinned_and_all_panels_keep_to_the_key():
    lags = xr.DataArray([1, 0.5], {"lag": [0, 1]})
    u, v = (
        (constant(speed, -20, 20, 100, 200, step=1) * lags).assign_attrs(units="m s-1") for speed in (3, 4)
    )
    figure = figure_of(u, arrows=(u, v))
    for number, speed in ((1, 5), (2, 2.5)):
        panel = Panel(figure, number)
        (words,) = next(trace.text for trace in panel.traces("arrow key") if trace.mode == "text")
        vectors, (sample,) = shafts(panel)[1], shafts(panel, "arrow key")[1]
        assert words == "2.5 m s⁻¹" and 100 < len(vectors) < 600
        assert_allclose(np.abs(vectors) / abs(sample) * 2.5, speed, rtol=1e-3)


def test_stations_have_arrows_at_their_own_places():
    values = first_step(planted.stations(slope, 30, 50, -120, -80))[::12]
    panel = Panel(figure_of(values, {"projection": "flat"}, arrows=(values * 0, values * 0 - 1)))
    middles, vectors = shafts(panel)
    places = panel.places.x.values + 1j * panel.y.scaleratio * panel.places.y.values
    assert len(middles) > 30 and np.abs(middles[:, None] - places).min(axis=1).max() < 1e-3
    assert_allclose(np.angle(vectors, deg=True), -90, atol=0.1)


def test_lines_of_another_grid_lie_at_their_levels_and_negative_ones_are_dashed():
    heights = field(lambda lat, lon: 10 * lat, -30, 30, 90, 210, step=3)
    figure = figure_of(field(slope, -20, 20, 100, 200), lines=heights)
    panel = Panel(figure)
    for trace in panel.traces("lines"):
        lat = np.concatenate(pieces(trace))[:, 1]
        wanted = [5, 10, 15, 20] if trace.line.dash == "solid" else [-20, -15, -10, -5]
        assert np.unique(lat.round(3)).tolist() == wanted
    labels = panel.trace("levels")
    assert_allclose([float(text.replace("−", "-")) for text in labels.text], 10 * labels.y, atol=0.01)
    assert len(labels.text) == 8 and "t (K) in steps of 50" in figure.layout.meta["overlays"]["lines"]


def test_a_box_across_the_seam_is_two_pieces_and_a_map_of_the_box_itself_has_none():
    fitted = first_step(regular(slope, 20, 60, -40, 40))
    panel = Panel(figure_of(field(slope), {"projection": "flat", "centre": 180}, box=fitted))
    lines = pieces(panel.trace("box"))
    assert max(np.abs(np.diff(line, axis=0)).max() for line in lines) < 1
    lon, lat = np.vstack(lines).T
    assert_allclose([lat.min(), lat.max(), lon[lon < 180].max(), lon[lon > 180].min()], [18, 62, 42, 318])
    assert not Panel(figure_of(fitted, box=fitted)).traces("box")


@pytest.mark.parametrize(
    ("overlays", "words"),
    [
        ({"arrows": constant(1)}, "a pair"),
        ({"arrows": (constant(1), constant(1, 0, 40))}, "same places"),
        ({"arrows": (constant(1), constant(1).assign_attrs(units="knots"))}, "unlike units"),
        ({"lines": regular(slope)}, "along time"),
        ({"lines": constant(1).mean("lat")}, "along lon"),
    ],
)
def test_overlays_that_do_not_suit_are_refused(overlays, words):
    with pytest.raises(stefa.InputError, match=words):
        figure_of(field(slope), **overlays)
