"""What the player is sent, unpacked as player.js unpacks it."""

import base64
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.figures import Style, frames
from stefa_core.workbench.exploring import Exploration
from tests.conftest import SAMPLES
from tests.cubes import gridded

STYLE = Style(title="", screen=True, projection="flat")


def unpacked(sent, name, kind="<i4"):
    return np.frombuffer(base64.b64decode(sent[name]), kind)


def values_of(sent):
    codes = unpacked(sent, "codes", "<u2").reshape(-1, len(unpacked(sent, "rows")))
    return np.where(codes == sent["gap"], np.nan, sent["low"] + sent["unit"] * codes)


@pytest.fixture(scope="module")
def data():
    data = gridded()
    data["p"][5, 2, 3] = np.nan
    return data


@pytest.fixture(scope="module")
def model(data):
    return stefa.fit(data)


def test_each_pixel_shows_the_cell_that_it_lies_in(data, model):
    sent = Exploration(model, "values", (1,)).frames(5, STYLE)
    (trace,) = (each for each in json.loads(sent["figure"])["data"] if each.get("name") == "frame")
    owners = unpacked(sent, "owners").reshape(len(trace["y"]), len(trace["x"]))
    nearest = data["p"][5].sel(lat=trace["y"], lon=trace["x"], method="nearest").values
    assert_allclose(values_of(sent)[5][owners], nearest, atol=sent["unit"])
    assert np.isnan(nearest).any() and sent["labels"][5] == "2000-06"


def test_a_long_record_is_sent_in_runs_under_the_cap(data, model, monkeypatch):
    monkeypatch.setattr(frames, "MOST_VALUES", 80 * 20)
    sent = Exploration(model, "values", (0,)).frames(45, STYLE)
    assert sent["first"] == 40
    assert_allclose(values_of(sent), data["t"][40:].values.reshape(8, 80), atol=sent["unit"])


def test_data_that_keep_their_level_get_no_scale_about_zero(data, model):
    def lowest(fitted):
        sent = Exploration(fitted, "anomalies", (0,)).frames(0, STYLE)
        return json.loads(sent["figure"])["layout"]["coloraxis"]["cmin"]

    assert lowest(model) < 0 < lowest(stefa.fit(data, {"preprocess": {"center": "none"}}))


def test_a_box_becomes_a_region_that_holds_its_places(data, model):
    region = Exploration(model, "values", (0,)).frame_map(STYLE).region([165, 215], [52, 15])
    assert region == {"lat": [20, 50], "lon": [170, -150]}
    assert stefa.open_cube(data, recipe={"data": region}).sizes["location"] == 4 * 5


def test_stations_are_markers_and_a_series_is_that_of_its_place():
    model = stefa.fit(SAMPLES / "stations.csv")
    cube = stefa.open_cube(SAMPLES / "stations.csv")
    shown = Exploration(model, "values", (2,))
    sent = shown.frames(0, STYLE)
    assert "owners" not in sent
    assert_allclose(values_of(sent).T, cube[:, 2], atol=sent["unit"])
    plot = shown.series_plot(7)
    assert plot.title.endswith(str(cube["location"][7].item()))
    assert_allclose(plot.table()["observed"], cube[7, 2])
    assert_allclose(plot.table()["fitted"], model.reconstruct("shrunk")[7, 2])
