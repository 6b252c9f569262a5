"""What is sent to the browser is the figure."""

import base64
import io
import json
from types import SimpleNamespace

import numpy as np
import plotly.graph_objects as go
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from stefa_core.export.images import render
from stefa_core.figures import Plot, Style, sending
from stefa_core.figures.arrays import array_plot
from tests.figures import planted
from tests.figures.planted import first_step, regular, slope


def as_sent(figure):
    return json.loads(sending.for_screen(figure).figure)


def sent(**trace):
    return as_sent(go.Figure([trace], {"height": 100, "meta": {}}))["data"][0]


@pytest.mark.parametrize("order", "CF")
def test_single_precision_arrives_to_the_last_bit(order):
    readings = np.array([[-89.875, 2.5e-9, np.nan], [45.125, 3.14159e12, 1]], np.float32, order=order)
    packed = sent(customdata=readings)["customdata"]
    assert (packed["dtype"], packed["shape"]) == ("f4", "2,3")
    assert_array_equal(np.frombuffer(base64.b64decode(packed["bdata"]), "<f4").reshape(2, 3), readings)


def test_a_path_goes_by_whole_steps_and_keeps_its_breaks():
    x, y = np.array([[0, 0.5, 0.5, np.nan, 1, 0.25, 9], [1, 0.5, 0.5, np.nan, 0, 0, 0]], np.float32)
    coast = {"name": "coast", "x": x, "y": y, "hoverinfo": "skip"}
    square = {"xaxis": {"range": [0, 1]}, "yaxis": {"range": [0, 1]}, "height": 100, "meta": {}}
    image = as_sent(go.Figure([coast], square))["layout"]["images"][0]["source"]
    assert "d='m 0 0 1250 1250m 1250 1250-1875 0 4375 0'" in image


def test_double_precision_is_left_whole():
    assert sent(y=np.array([np.pi, 1e9]))["y"] == [np.pi, 1e9]


def test_a_screen_figure_is_built_only_when_it_is_used_as_one():
    figure = array_plot("a", "", first_step(regular(slope, 0, 20, 0, 20))).figure(Style(screen=True))
    usual = as_sent(figure)
    assert "_data" not in vars(figure)
    assert figure.layout.height == usual["layout"]["height"] and "_data" in vars(figure)
    assert as_sent(figure)["layout"]["images"] == usual["layout"]["images"]


def test_a_plotly_without_its_private_names_sends_the_same_chart(monkeypatch):
    plot, build = array_plot("a", "", first_step(regular(slope, 0, 20, 0, 20))), go.Figure.__init__
    usual = as_sent(plot.figure(Style()))
    monkeypatch.setattr(go.Figure, "__init__", lambda self, data, layout: build(self, data, layout))
    figure = plot.figure(Style())
    public = as_sent(SimpleNamespace(data=figure.data, layout=figure.layout))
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
    flat = [as_sent(figure) for figure in figures]
    assert all(len(each["layout"]["images"]) == 1 for each in flat) and len(flat[0]["data"]) <= 5
    assert "image/png" in flat[2]["layout"]["images"][0]["source"]
    both = [figure.update_layout(width=567) for figure in (*figures, *map(go.Figure, flat))]
    plots = [Plot(str(at), "", lambda _, figure=figure: figure, None) for at, figure in enumerate(both)]
    files = render(plots, Style(dpi=96), "png").values()
    pixels = [np.asarray(Image.open(io.BytesIO(file)).convert("RGB"), int) for file in files]
    for traces, image in zip(pixels[:4], pixels[4:], strict=True):
        assert (np.abs(traces - image).max(axis=-1) > 40).mean() < 0.03
