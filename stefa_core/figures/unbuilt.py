"""Figures without the cost of Plotly's objects, and the only uses of Plotly's private names."""

from typing import Any

import plotly.graph_objects as go

Parts = tuple[list[dict[str, Any]], dict[str, Any]]


class Unbuilt(go.Figure):
    """Traces and a layout that become Plotly's objects only if they are asked for more than ``contents``."""

    def __init__(self, data: list[dict[str, Any]], layout: dict[str, Any]) -> None:
        self.__dict__["_parts"] = data, layout

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_stefa") or "_parts" not in vars(self):
            raise AttributeError(name)
        _build(self, *self.__dict__.pop("_parts"))
        return getattr(self, name)


def _build(figure: go.Figure, data: list[dict[str, Any]], layout: dict[str, Any]) -> None:
    try:
        # Plotly's checks cost more than the fit; the tests run them on every figure instead.
        go.Figure.__init__(figure, data, layout, _validate=False)
    except TypeError:
        go.Figure.__init__(figure, data, layout)


def unchecked(data: list[dict[str, Any]], layout: dict[str, Any]) -> go.Figure:
    _build(figure := go.Figure.__new__(go.Figure), data, layout)
    return figure


def contents(figure: go.Figure) -> Parts:
    """A figure's traces and layout, with their arrays as arrays. They must not be changed."""
    held = vars(figure)
    if "_parts" in held:
        return held["_parts"]
    if isinstance(held.get("_data"), list) and isinstance(held.get("_layout"), dict):
        return held["_data"], held["_layout"]
    # The public way makes a deep copy.
    return [trace.to_plotly_json() for trace in figure.data], figure.layout.to_plotly_json()
