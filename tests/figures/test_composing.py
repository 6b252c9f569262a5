"""A composed figure holds each chart as it would be alone, in its own place and under its own letter."""

import copy
import io
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pypdf import PdfReader

import stefa_core as stefa
from tests.figures.planted import first_step, regular, slope
from tests.figures.seen import Panel


@pytest.fixture(scope="module")
def warmth():
    return first_step(regular(slope, -20, 20, 100, 160))


@pytest.fixture(scope="module")
def series():
    return regular(slope).isel(lat=3, lon=3)


@pytest.mark.slow
def test_panels_of_several_charts_are_lettered_in_order_and_never_overlap(model, warmth, series):
    parts = [
        stefa.draw(warmth, title="Warmth"),
        stefa.draw(series, title="CO_{2}"),
        stefa.plot(model, "location-maps-shrunk"),
        stefa.plot(model, "location-maps-shrunk", panel=2, panel_titles=[None, "Second"]),
    ]
    figure = stefa.compose(parts, width_mm=170, font_pt=7, panel_titles=[None, None, "First"])
    panels = [Panel(figure, number) for number in (1, 2, 3, 4, 5, 7)]
    assert figure.layout.width == round(170 / 25.4 * 96) and figure.layout.height <= 240 / 25.4 * 96 + 1
    assert [panel.heading.split(" (")[0] for panel in panels] == [
        *("(a) Warmth", "(b) CO<sub>2</sub>", "(c) First", "(d) Factor 2", "(e) Factor 3", "(f) Second")
    ]
    panels[0].check_map(warmth)
    assert_allclose(panels[1].trace().y, series, rtol=1e-6)
    for panel, factor in zip(panels[2:], (0, 1, 2, 1), strict=True):
        panel.check_map(model.loadings("location", "shrunk")[:, factor])
    for one, other in itertools.combinations(panels, 2):
        spans = np.array([[panel.x.domain, panel.y.domain] for panel in (one, other)])
        assert (spans[..., 0].max(axis=0) > spans[..., 1].min(axis=0)).any()
    bar = panels[0].key.colorbar
    assert bar.x == pytest.approx(np.mean(panels[0].x.domain))
    assert panels[2].y.domain[1] < bar.y < panels[0].y.domain[0]
    assert "(b) CO2. (c) First." in figure.layout.meta["caption"]


@pytest.mark.slow
def test_maps_in_the_same_units_can_share_a_bar(warmth):
    maps = [warmth, 4 * warmth, warmth.assign_attrs(units="Pa")]
    parts = [stefa.draw(values.assign_attrs(warmth.attrs | values.attrs)) for values in maps]
    apart = stefa.compose(parts, 3)
    assert Panel(apart, 1).bands != Panel(apart, 2).bands
    panels = [Panel(stefa.compose(parts, 3, shared=True), number) for number in (1, 2, 3)]
    assert panels[0].bands == panels[1].bands != panels[2].bands and not any(
        shape.name == "beyond" for shape in panels[0].figure.layout.shapes
    )
    layout = panels[0].figure.layout
    assert sorted(layout[key].colorbar.title.text for key in layout if "coloraxis" in key) == [
        "t (K)",
        "t (Pa)",
    ]
    for panel, values in zip(panels, maps, strict=True):
        panel.check_map(values)
    with pytest.raises(stefa.InputError, match="same units"):
        stefa.compose(parts[1:], shared=True)


def test_what_was_added_to_a_figure_stays_in_its_panel(warmth, series):
    marked = stefa.draw(series).add_scatter(x=["2002"], y=[1], name="mine").add_hline(y=2)
    figure = stefa.compose([stefa.draw(warmth), marked], colours="brown-teal", height_mm=60)
    assert Panel(figure, 2).trace("mine").y == (1,) and figure.layout.shapes[-1].yref == "y2"
    assert figure.layout.height == round(60 / 25.4 * 96)
    assert Panel(figure).bands == Panel(stefa.draw(warmth, colours="brown-teal")).bands


def test_what_cannot_be_composed_is_refused(series):
    one = stefa.draw(series)
    for told, arguments, style in [
        ("1 to 12", ([],), {}),
        ("a list", (one,), {}),
        ("a copy", ([copy.deepcopy(one)],), {}),
        ("composed already", ([stefa.compose([one])],), {}),
        ("columns", ([one], 0), {}),
        ("too many", ([one], 4), {"width_mm": 89}),
        ("too small", ([one] * 4, 1), {"height_mm": 40}),
        ("Did you mean 'colours'", ([one],), {"colors": "viridis"}),
    ]:
        with pytest.raises(stefa.InputError, match=told):
            stefa.compose(*arguments, **style)


@pytest.mark.slow
def test_a_composed_figure_is_written_as_paths_at_its_width(tmp_path, warmth, series):
    figure = stefa.compose([stefa.draw(warmth), stefa.draw(series)], width_mm=170)
    figure.update_layout(title_text="Changed afterwards")
    (file,) = stefa.write_figures({"figure-1": figure}, tmp_path, "pdf")
    (page,) = PdfReader(io.BytesIO(file.read_bytes())).pages
    assert float(page.mediabox.width) / 72 * 25.4 == pytest.approx(170, abs=0.5) and not page.images
    assert all(text in page.extract_text() for text in ("(a)", "(b)", "Changed afterwards"))
    with pytest.raises(stefa.InputError, match="no folder"):
        stefa.write_figures({"../up": figure}, tmp_path)
