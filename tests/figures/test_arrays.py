"""Any array gets the figure that its axes call for, in the colours and words that were chosen."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.figures.arrays import array_plot
from tests.figures import planted
from tests.figures.planted import first_step, regular, slope
from tests.figures.seen import Panel, drawn, redness, words

BOX = -20, 20, 100, 200


def figure_of(values, title="", **style):
    return drawn(array_plot("a", title, values), vector=True, **style)


def lightness(colour):
    return np.dot(list(bytes.fromhex(colour[1:])), (0.3, 0.6, 0.1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [regular, planted.curvilinear])
def test_a_grid_from_xarray_is_the_same_map_as_the_readers(kind):
    cube = kind(slope, *BOX)
    gridded = cube.isel(time=0).rename(lat="latitude").T
    Panel(figure_of(gridded)).check_map(first_step(cube), slack=0.3)


def test_lags_are_a_row_of_maps_on_one_scale_with_their_own_dots():
    lags = xr.DataArray([-1, 0.2, 0.5], {"lag": ("lag", [-1, 0, 3], {"units": "months"})})
    values = first_step(regular(slope, -20, 20, 100, 160)) * lags
    figure = figure_of(values.assign_coords(significant=(values.lat > 0) & (values.lag == 3)))
    panels = [Panel(figure, number) for number in (1, 2, 3)]
    assert [panel.heading for panel in panels] == ["Lag −1 month", "Lag 0 months", "Lag 3 months"]
    assert len({panel.y.domain for panel in panels}) == 1 == len(figure.layout.meta["keys"])
    for at, panel in enumerate(panels):
        panel.check_map(values.isel(lag=at))
    assert not len(panels[0].trace("stipple").y) and 2 <= panels[2].trace("stipple").y.min() < 6


def test_variables_of_unlike_units_each_have_a_scale(model):
    values = stefa.factor_map(model, 1).assign_coords(units=("variable", ["K", "Pa", "m s-1"]))
    assert figure_of(values).layout.meta["keys"] == [
        f"Regression on factor 1 ({units})" for units in ("K", "Pa", "m s⁻¹")
    ]


def test_variables_of_unknown_units_do_not_share_a_scale(model):
    values = stefa.factor_map(model, 1).assign_coords(units=("variable", ["", "", ""]))
    assert len(figure_of(values).layout.meta["keys"]) == 3
    assert len(figure_of(values.assign_attrs(units="1")).layout.meta["keys"]) == 1


def test_a_lazy_or_stacked_grid_is_the_same_map():
    cube = regular(slope, *BOX)
    for values in (
        cube.isel(time=0).assign_coords(long_name="t").chunk(),
        cube[0].stack(cell=["lat", "lon"]),
    ):
        Panel(figure_of(values)).check_map(first_step(cube))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_hovmoeller_diagram_has_time_running_down_and_a_wave_going_east(calendar):
    time = xr.date_range("2001-01-01", periods=120, calendar=calendar, use_cftime=calendar != "standard")
    lon = np.r_[0:181:5, -175:0:5]

    def wave(lon, day):
        return np.sin(np.radians(lon - 8 * day))

    panel = Panel(figure_of(xr.DataArray(wave(lon, np.arange(120)[:, None]), {"time": time, "lon": lon})))
    first, last = panel.y.range[::-1]
    assert first < last and panel.y.ticktext == ("2001-02", "2001-03", "2001-04")
    day = (np.array(panel.y.tickvals) - first) / (last - first) * 119
    assert_allclose(day, [31, 59, 90] if calendar == "standard" else [30, 60, 90], atol=0.01)
    east = [float(text.strip("°EW")) * (-1 if "W" in text else 1) for text in panel.x.ticktext]
    x, y = np.meshgrid(panel.x.tickvals[1:-1], panel.y.tickvals)
    panel.check_colours(x.ravel(), y.ravel(), wave(*np.meshgrid(east[1:-1], day)).ravel(), slack=0.05)


@pytest.mark.parametrize("contours", [True, False])
def test_a_section_has_pressure_growing_downward_with_its_gaps_and_dots(contours):
    level, lat = np.array([1000, 850, 500, 300, 100]), np.arange(80, -81, -20)
    coords = {"level": ("level", level, {"units": "hPa"}), "lat": lat}
    values = xr.DataArray(np.outer(level, lat) / 1e3, coords, name="wind", attrs={"units": "m s-1"})
    values = values.where((values.level < 1000) | (values.lat > -60))
    panel = Panel(figure_of(values.assign_coords(significant=values.level == 100), contours=contours))
    assert panel.y.range == (1000, 100) and words(panel.y.title.text) == "Level (hPa)"
    x, y = (axis.ravel() for axis in np.meshgrid(lat[1:-1], level[1:-1]))
    panel.check_colours(x, y, x * y / 1e3)
    assert panel.ink([-79], [990]).tolist() == ["nothing"] and 170 < panel.trace("stipple").y.max() <= 200


def test_series_profiles_and_bars():
    index = regular(slope).isel(lat=3, lon=[0, 9]).rename(lon="member")
    assert_allclose(Panel(figure_of(index), 2).trace().y, index[:, 1], rtol=1e-6)
    depth = xr.DataArray(np.arange(30.0), {"depth": np.arange(30) * 10})
    assert Panel(figure_of(depth)).y.range == (290, 0)
    bars = Panel(figure_of(xr.DataArray([2, -1], {"run": ["a", "b"]}))).bars
    assert bars["length"].to_dict() == {"a": 2, "b": -1}


@pytest.mark.parametrize(
    ("values", "told"),
    [
        (np.ones((3, 3)), "DataArray"),
        (regular(slope).to_dataset(), "one variable"),
        (xr.DataArray([1.0]), "two rows"),
        (xr.DataArray(["a", "b"]), "numbers"),
        (xr.DataArray([np.nan, np.inf]), "missing"),
        (regular(slope, *BOX).isel(time=np.arange(30) % 6), "30 panels along time"),
    ],
)
def test_what_cannot_be_drawn_is_refused(values, told):
    with pytest.raises(stefa.InputError, match=told):
        figure_of(values)


@pytest.mark.slow
def test_absolute_values_darken_steadily_and_any_scale_can_be_reversed():
    values = first_step(regular(slope))
    colours = [colour for *_, colour in Panel(figure_of(values + 290)).bands]
    assert (np.diff([lightness(colour) for colour in colours]) < 0).all() and redness(colours[0]) > 30
    panel = Panel(figure_of(values, colours="viridis"))
    assert (np.diff([lightness(colour) for *_, colour in panel.bands]) > 0).all()
    panel.check_map(values)
    bands = Panel(figure_of(values, reverse=True)).bands
    assert redness(bands[0][2]) > 0 > redness(bands[-1][2])


def test_chosen_levels_may_be_uneven():
    values, levels = first_step(regular(slope)), [-3, -1, -0.3, 0.3, 1, 2]
    panel = Panel(figure_of(values, levels=np.array(levels)))
    lows, highs, colours = zip(*panel.bands, strict=True)
    assert_allclose([*lows, highs[-1]], levels)
    assert np.sign([redness(colour) for colour in colours]).tolist() == [-1, -1, 0, 1, 1]
    assert len(set(colours)) == 5 and list(panel.key.colorbar.tickvals) == levels
    panel.check_map(values)


@pytest.mark.parametrize(
    "style", [{"levels": [0, 1]}, {"levels": [0, 2, 1]}, {"levels": "123"}, {"font": "a;}"}, {"reverse": 1}]
)
def test_a_bad_look_is_refused(style):
    with pytest.raises(stefa.InputError):
        figure_of(xr.DataArray([1, 2]), **style)


def test_typed_text_has_scripts_and_text_from_a_file_stays_plain():
    values = regular(slope).isel(lat=3, lon=3).assign_attrs(long_name="x_{2} <sub>a</sub>", units="")
    figure = figure_of(values, "CO_{2}")
    assert figure.layout.title.text == "CO_{2}"
    assert words(figure.layout.yaxis.title.text) == "x_{2} <sub>a</sub>" and "<sub>" not in figure.to_json()
    typed = {"x_label": "sst_anom^2", "y_label": "W m^{-2}", "panel_titles": ["δ<sup>18</sup>O <b>"]}
    layout = drawn(array_plot("a", "", values), title="CO_{2}", font="Georgia", **typed).layout
    assert layout.title.text == "CO<sub>2</sub>" and layout.font.family.startswith("Georgia, ")
    assert layout.xaxis.title.text == "sst_anom<sup>2</sup>"
    assert layout.yaxis.title.text == "W m<sup>−2</sup>"
    assert layout.annotations[0].text == "δ<sup>18</sup>O &lt;b&gt;"
