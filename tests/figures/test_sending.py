"""What is sent to the browser is the figure, to more digits than a screen shows."""

import json

import numpy as np
import plotly.graph_objects as go
import plotly.io as pio
import pytest
from numpy.testing import assert_allclose

from stefa_core.figures.sending import Sent


def sent(**trace):
    return json.loads(pio.to_json(Sent(go.Figure([trace])).to_dict(), validate=False))["data"][0]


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
