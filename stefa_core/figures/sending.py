"""A figure in the form that is quickest to send, and for a browser to draw."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import plotly.graph_objects as go
from plotly.io.json import to_json_plotly

from stefa_core.figures.flattening import flattened
from stefa_core.figures.theme import Plot, Style
from stefa_core.figures.unbuilt import contents


@dataclass(frozen=True)
class Chart:
    """``figure`` is JSON for Plotly, ``height`` is in pixels, and ``drawn`` is its ``layout.meta``."""

    figure: str
    height: int
    drawn: dict[str, Any]


# The last chart of each plot, for as long as the plot lives.
_charts: WeakKeyDictionary[Callable[..., Any], tuple[Style, Chart]] = WeakKeyDictionary()


def chart(plot: Plot, style: Style) -> Chart:
    """An idle rerun draws nothing."""
    last = _charts.get(plot.draw)
    if last is None or last[0] != style:
        last = _charts[plot.draw] = style, for_screen(plot.figure(style))
    return last[1]


def for_screen(figure: go.Figure) -> Chart:
    traces, layout = flattened(*contents(figure))
    data = [{key: _packed(value) for key, value in trace.items()} for trace in traces]
    return Chart(to_json_plotly({"data": data, "layout": layout}), layout["height"], layout["meta"])


def _packed(values: Any) -> Any:
    """The large arrays, which are all in single precision, as Plotly's typed arrays."""
    if not isinstance(values, np.ndarray) or values.dtype != np.float32 or not values.size:
        return values
    packed = base64.b64encode(values.astype("<f4").tobytes()).decode()
    return {"dtype": "f4", "bdata": packed, "shape": ",".join(map(str, values.shape))}
