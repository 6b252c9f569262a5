"""What is sent to the browser is the figure, to more digits than a screen shows."""

import io
import json
from types import SimpleNamespace

import numpy as np
import plotly.graph_objects as go
import plotly.io as pio
import plotly.tools
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from stefa_core.export.images import render
from stefa_core.figures import Plot, Style, sending
from stefa_core.figures.arrays import array_plot
from tests.figures import planted
from tests.figures.planted import first_step, regular, slope


def as_streamlit_sends(figure):
    taken = plotly.tools.return_figure_from_figure_or_data(sending.for_screen(figure), validate_figure=True)
    return json.loads(pio.to_json(taken, validate=False))


def sent(**trace):
    return as_streamlit_sends(go.Figure([trace]))["data"][0]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_path_keeps_its_shape_and_its_breaks(unit):
    x = (np.array([3.14159, np.nan, 2.71828, 3.0]) * unit).astype(np.float32)
    found = sent(x=x, hoverinfo="skip")["x"]
    assert found[1] is None
    assert_allclose(np.array(found, float), x, atol=1e-4 * 0.43 * unit, rtol=0)


def test_each_column_of_readings_keeps_its_own_digits():
    readings = np.array([[-89.875, 2.5e-9, np.nan], [45.125, 2.5e-9, np.nan]], np.float32)
    assert_allclose(np.array(sent(customdata=readings)["customdata"], float), readings, rtol=1e-6)


def test_double_precision_is_left_whole():
    assert sent(y=np.array([np.pi, 1e9]))["y"] == [np.pi, 1e9]


def test_the_revision_follows_the_data():
    revisions = [as_streamlit_sends(go.Figure([{"y": y}]))["layout"]["datarevision"] for y in ([1], [2], [1])]
    assert revisions[0] == revisions[2] != revisions[1]


def test_a_chart_that_is_asked_for_more_than_its_dictionary_becomes_an_ordinary_figure():
    figure = array_plot("a", "", first_step(regular(slope, 0, 20, 0, 20))).figure(Style(screen=True))
    usual, chart = as_streamlit_sends(figure), sending.for_screen(figure)
    assert "_data" not in vars(chart) and "_data" not in vars(figure)
    assert chart.layout.images[0].source == usual["layout"]["images"][0]["source"]
    assert json.loads(chart.to_json())["data"] == usual["data"]


def test_a_plotly_without_its_private_names_sends_the_same_chart(monkeypatch):
    plot, build = array_plot("a", "", first_step(regular(slope, 0, 20, 0, 20))), go.Figure.__init__
    usual = as_streamlit_sends(plot.figure(Style()))
    monkeypatch.setattr(go.Figure, "__init__", lambda self, data, layout: build(self, data, layout))
    figure = plot.figure(Style())
    public = as_streamlit_sends(SimpleNamespace(data=figure.data, layout=figure.layout))
    assert public["layout"]["images"] == usual["layout"]["images"]
    assert public["data"][0]["customdata"] == usual["data"][0]["customdata"]


def test_a_chart_is_drawn_again_only_in_another_style():
    widths, series = [], array_plot("a", "", regular(slope).isel(lat=0, lon=0))
    plot = Plot("a", "", lambda style: widths.append(style.width_mm) or series.draw(style), None)
    for width in (100, 100, 120, 120):
        sending.chart(plot, Style(screen=True, width_mm=width))
    assert widths == [100, 120]


@pytest.mark.slow
def test_a_map_is_sent_as_one_image_that_looks_like_its_traces():
    globe, grid = first_step(regular(slope)), regular(slope, -60, 60, 0, 200, 1).isel(time=0)
    dotted = globe.assign_coords(significant=globe.lat > 30)
    rough = grid + np.random.default_rng(0).normal(0, 1, grid.shape)
    plots = [
        array_plot("dots and lines", "", dotted, lines=globe),
        array_plot(
            "stations", "", first_step(planted.stations(slope, 30, 50, -120, -80)), arrows=(globe, globe)
        ),
        array_plot("rough", "", rough.where(abs(rough.lat - 20) > 10)),
        array_plot("section", "", regular(slope).isel(lat=10)),
    ]
    figures = [plot.figure(Style(width_mm=150, screen=True, contours=plot.name != "rough")) for plot in plots]
    flat = [as_streamlit_sends(figure) for figure in figures]
    assert all(len(each["layout"]["images"]) == 1 for each in flat) and len(flat[0]["data"]) <= 5
    assert "image/png" in flat[2]["layout"]["images"][0]["source"]
    both = [figure.update_layout(width=567) for figure in (*figures, *map(go.Figure, flat))]
    plots = [Plot(str(at), "", lambda _, figure=figure: figure, None) for at, figure in enumerate(both)]
    files = render(plots, Style(dpi=96), "png").values()
    pixels = [np.asarray(Image.open(io.BytesIO(file)).convert("RGB"), int) for file in files]
    for traces, image in zip(pixels[:4], pixels[4:], strict=True):
        assert (np.abs(traces - image).max(axis=-1) > 40).mean() < 0.03
