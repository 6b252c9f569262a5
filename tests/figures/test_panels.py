"""What an author chooses: one panel, letters, titles, limits, the width and the caption."""

import itertools

import numpy as np
import pytest

import stefa_core as stefa
from tests.figures.planted import regular, slope
from tests.figures.seen import Panel, words

ONE_COLUMN = {"width_mm": 89, "font_pt": 7}


def test_one_panel_alone_is_larger_and_keeps_its_scale(model, panels):
    together = panels(model, "location-maps-shrunk")[1]
    figure = stefa.plot(model, "location-maps-shrunk", panel=2)
    alone = Panel(figure, 2)
    assert {trace.xaxis for trace in figure.data} == {"x2"} and len(figure.layout.annotations) == 1
    assert alone.heading == together.heading and alone.bands == together.bands
    assert alone.size_mm[0] > 1.5 * together.size_mm[0]
    alone.check_map(model.loadings("location", "shrunk")[:, 1])


def test_a_cards_series_alone_has_no_map_and_no_colour_bar(model, panels):
    figure = stefa.plot(model, "factor-1-best", panel=3)
    assert len(figure.data) == 1 and not figure.layout.shapes and figure.layout.coloraxis.cmax is None
    assert (figure.data[0].y == panels(model, "factor-1-best")[2].trace().y).all()


def test_letters_titles_and_the_colour_bars_label(model, panels):
    style = {
        "letters": True,
        "panel_titles": ["<i>Mine</i>", None, ""],
        "colour_label": "$5 <b>",
        "title": "",
    }
    shown = panels(model, "factor-1-best", **style)
    assert [panel.heading for panel in shown] == ["(a) <i>Mine</i>", "(b) What moves", "(c) "]
    assert shown[0].key.colorbar.title.text == "&#36;5 &lt;b&gt;"
    assert words(shown[0].figure.layout.title.text) == ""


def test_a_limit_is_shared_by_maps_and_heatmaps(model):
    for name in ("factor-1-best", "location-maps-shrunk", "variable-heatmap-shrunk"):
        key = stefa.plot(model, name, limit=5).layout.coloraxis
        assert (key.cmin, key.cmax) == (-5, 5)


@pytest.mark.parametrize(
    "style",
    [
        {"panel": 4},
        {"panel": 0},
        {"limit": -1},
        {"limit": (3, 1)},
        {"projection": "mercator"},
        {"centre": "west"},
    ],
)
def test_a_bad_choice_is_refused(model, style):
    with pytest.raises(stefa.InputError):
        stefa.plot(model, "factor-1-best", **style)


def test_at_one_column_a_sectors_map_has_a_row_to_itself(panels):
    model = stefa.fit(regular(slope, 20, 88, -80, 40), {"modes": {"location": {"rank": 1}}})
    where, when = panels(model, "factor-1-best", **ONE_COLUMN)
    assert where.size_mm[0] > 70 and where.y.domain[0] > when.y.domain[1]
    where, when = panels(model, "factor-1-best")
    assert where.size_mm[0] > 80 and where.x.domain[1] < when.x.domain[0]


@pytest.mark.parametrize("size", [ONE_COLUMN, {}, {"width_mm": 300, "height_mm": 169, "font_pt": 14}])
@pytest.mark.parametrize("name", ["factor-1-best", "location-maps-shrunk", "core", "location-eigenvalues"])
def test_panels_fit_a_page_and_never_overlap(model, panels, name, size):
    shown = panels(model, name, **size)
    assert shown[0].figure.layout.height * 25.4 / 96 <= 241
    assert min(min(panel.size_mm) for panel in shown) > 7
    for one, other in itertools.combinations(shown, 2):
        spans = np.array([[panel.x.domain, panel.y.domain] for panel in (one, other)])
        assert (spans[..., 0].max(axis=0) > spans[..., 1].min(axis=0)).any()


def test_the_caption_follows_the_settings(model):
    style = {
        "projection": "equal-earth",
        "centre": -160,
        "limit": 1.2,
        "letters": True,
        "colour_label": "Warmth",
    }
    text = stefa.plot(model, "location-maps-shrunk", panel_titles=["North"], **style).layout.meta["caption"]
    for expected in (
        "(a) North. (b) Factor 2",
        "Filled contours show Warmth in steps of 0.2.",
        "pointed end",
        "Equal Earth, with its central meridian at 160°W",
        "80 places × 3 variables × 48 time steps",
        "rank 3 for location (J = 16)",
    ):
        assert expected in text
    text = stefa.plot(model, "location-maps-shrunk", contours=False, panel=3).layout.meta["caption"]
    assert "Cells show Loading" in text and "Factor 3" in text and "Factor 2" not in text
