"""What is sent to the browser is the figure, to more digits than a screen shows."""

import io
import json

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


def test_a_plotly_without_its_private_parts_is_sent_the_same_chart(monkeypatch):
    figure = array_plot("a", "", first_step(regular(slope, 0, 20, 0, 20))).figure(Style(screen=True))
    usual = as_streamlit_sends(figure)
    assert sending.stands_in()

    class Public:
        data, layout = figure.data, figure.layout

    monkeypatch.setattr(sending, "stands_in", sending.stands_in.__wrapped__)
    monkeypatch.setattr(sending.Sent, "to_dict", go.Figure.to_dict)
    assert type(sending.for_screen(Public)) is go.Figure
    public = as_streamlit_sends(Public)
    assert public["layout"]["images"] == usual["layout"]["images"]
    assert [trace.get("customdata") for trace in public["data"]] == [
        t.get("customdata") for t in usual["data"]
    ]


@pytest.mark.slow
def test_a_map_is_sent_as_one_image_that_looks_like_its_traces():
    globe = first_step(regular(slope))
    rough = regular(lambda lat, lon: np.sin(lat) * np.cos(lon), -60, 60, 0, 200, 1).isel(time=0)
    lat = globe.lat.values
    plots = [
        array_plot("a", "", globe.assign_coords(significant=("location", lat > 30)), lines=globe),
        array_plot("b", "", first_step(planted.stations(slope, 30, 50, -120, -80)), arrows=(globe, globe)),
        array_plot(
            "c", "", rough.isel(lon=0) * (rough.lon > 50) + np.random.default_rng(0).normal(size=rough.shape)
        ),
        array_plot("d", "", regular(slope).isel(lat=10)),
    ]
    figures = [plot.figure(Style(width_mm=120)) for plot in plots]
    flat = [as_streamlit_sends(figure) for figure in figures]
    assert all(len(each["layout"]["images"]) == 1 for each in flat) and len(flat[0]["data"]) <= 5
    assert figures[2].data[0].type == "heatmap" and "image/png" in flat[2]["layout"]["images"][0]["source"]
    both = [*figures, *map(go.Figure, flat)]
    files = render(
        [Plot(str(at), "", lambda _, f=f: f, None) for at, f in enumerate(both)], Style(dpi=96), "png"
    )
    pixels = [np.asarray(Image.open(io.BytesIO(file)).convert("RGB"), int) for file in files.values()]
    for traces, image in zip(pixels[:4], pixels[4:], strict=True):
        assert (np.abs(traces - image).max(axis=-1) > 40).mean() < (0.02 if traces is not pixels[2] else 0.1)
