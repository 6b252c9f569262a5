"""A figure in the form that Streamlit sends, and a browser draws, fastest."""

import json
import pickle
import zlib
from functools import cache
from typing import Any

import numpy as np
import plotly.graph_objects as go
import plotly.io
import plotly.tools

from stefa_core.figures.flattening import flattened

# Four digits place a line to a tenth of a pixel. Numbers that the pointer shows keep more.
_DIGITS_DRAWN, _DIGITS_READ = 4, 6


def contents(figure: go.Figure) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """A figure's traces and layout, with their arrays as arrays. They must not be changed.

    Plotly's private attributes hold them ready. Without those, the public way makes a deep copy.
    """
    traces, layout = getattr(figure, "_data", None), getattr(figure, "_layout", None)
    if isinstance(traces, list) and isinstance(layout, dict):
        return traces, layout
    return [trace.to_plotly_json() for trace in figure.data], figure.layout.to_plotly_json()


class Sent(go.Figure):
    """Stands for a figure in ``st.plotly_chart``, which asks it for nothing but ``to_dict``.

    Streamlit's page hands each new chart to Plotly twice, and copies it through JSON in between. Binary
    arrays swell tenfold in that copy and are drawn again. Short lists with a revision are drawn once;
    the dashboard's window.js does the rest.
    """

    def __init__(self, sent: dict[str, Any]) -> None:
        super().__init__(_validate=False)
        self._sent = sent

    def to_dict(self) -> dict[str, Any]:
        return self._sent


def for_screen(figure: go.Figure) -> go.Figure:
    traces, layout = flattened(*contents(figure))
    data = [_short(trace) for trace in traces]
    # Plotly skips the data of a chart whose revision is unchanged, so the revision is their checksum.
    layout = layout | {"datarevision": zlib.crc32(pickle.dumps(traces))}
    if not layout.get("title", {}).get("text"):
        # The page would wrap even an empty title in tags, anew at each copy.
        layout.pop("title", None)
    sent = {"data": data, "layout": layout}
    return Sent(sent) if stands_in() else go.Figure(sent)


@cache
def stands_in() -> bool:
    """Whether this Plotly takes a ``Sent`` at its word, by the calls that Streamlit makes."""
    probe = {"data": [{"type": "scatter", "y": [1.5]}], "layout": {"datarevision": 7}}
    try:
        taken = plotly.tools.return_figure_from_figure_or_data(Sent(probe), validate_figure=True)
        return bool(json.loads(plotly.io.to_json(taken, validate=False)) == probe)
    except (AttributeError, TypeError, ValueError):
        return False


def _short(trace: dict[str, Any]) -> dict[str, Any]:
    digits = _DIGITS_DRAWN if trace.get("hoverinfo") == "skip" else _DIGITS_READ
    return {key: _listed(value, digits) for key, value in trace.items()}


def _listed(values: Any, digits: int) -> Any:
    """The large arrays, which are all in single precision, to ``digits`` of their range. Gaps become null."""
    if not isinstance(values, np.ndarray) or values.dtype != np.float32 or not values.size:
        return values
    exact = values.astype(float)
    high, low = np.fmax.reduce(exact), np.fmin.reduce(exact)
    size = np.select([high > low, np.abs(high) > 0], [high - low, np.abs(high)], 1)
    scale = 10.0 ** (digits - np.floor(np.log10(size)))
    rounded = (np.rint(exact * scale) / scale).astype(object)
    rounded[~np.isfinite(exact)] = None
    return rounded.tolist()
