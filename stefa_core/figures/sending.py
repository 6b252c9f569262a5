"""A figure in the form that Streamlit sends, and a browser draws, fastest."""

import pickle
import zlib
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import plotly.graph_objects as go

from stefa_core.figures.flattening import flattened
from stefa_core.figures.theme import Plot, Style
from stefa_core.figures.unbuilt import Parts, Unbuilt, contents

# Four digits place a line to a tenth of a pixel. Numbers that the pointer shows keep more.
_DIGITS_DRAWN, _DIGITS_READ = 4, 6
# The last chart of each plot, for as long as the plot lives.
_charts: WeakKeyDictionary[Callable[..., Any], tuple[Style, Parts]] = WeakKeyDictionary()


def chart(plot: Plot, style: Style, clickable: bool = False) -> tuple[go.Figure, dict[str, Any]]:
    """What to give ``st.plotly_chart``, and its ``layout.meta``. An idle rerun draws nothing."""
    last = _charts.get(plot.draw)
    if last is None or last[0] != style:
        last = _charts[plot.draw] = style, contents(for_screen(plot.figure(style)))
    traces, layout = last[1]
    # Streamlit would add these to a clickable chart after its first drawing, and so draw it again.
    selecting = {"clickmode": "event+select", "dragmode": "pan"} if clickable else {}
    return Unbuilt(traces, layout | selecting), layout["meta"]


def for_screen(figure: go.Figure) -> go.Figure:
    """Streamlit's page hands each new chart to Plotly twice, and copies it through JSON in between.

    Binary arrays swell tenfold in that copy and are drawn again. Short lists with a revision are drawn once;
    the dashboard's window.js does the rest.
    """
    traces, layout = flattened(*contents(figure))
    # Plotly skips the data of a chart whose revision is unchanged, so the revision is their checksum.
    layout = layout | {"datarevision": zlib.crc32(pickle.dumps(traces))}
    if not layout.get("title", {}).get("text"):
        # The page would wrap even an empty title in tags, anew at each copy.
        layout.pop("title", None)
    return Unbuilt([_short(trace) for trace in traces], layout)


def _short(trace: dict[str, Any]) -> dict[str, Any]:
    digits = _DIGITS_DRAWN if trace.get("hoverinfo") == "skip" else _DIGITS_READ
    # Readings are found by their x and y, and tell only their customdata.
    unread = ("x", "y") if trace.get("name") == "readings" else ()
    return {
        key: _listed(value, _DIGITS_DRAWN - 1 if key in unread else digits) for key, value in trace.items()
    }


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
