"""For the screen, a map's drawn layers as one SVG image. Plotly's time goes by traces, and a map has 25."""

import base64
import io
from functools import cache
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array

Trace = dict[str, Any]

# Whole units across and down the image: under half a pixel on a large map.
_SIDE = 2500
_LAYERS = {"field", "land", "sea", "coast", "lakes", "borders", "states", "graticule", "rim", "stipple"}
_LAYERS |= {"lines", "box", "arrows", "arrow key"}


def flattened(traces: list[Trace], layout: dict[str, Any]) -> tuple[list[Trace], dict[str, Any]]:
    """The same figure to the eye. Text, markers and all that answers the pointer stay traces."""
    layers: dict[tuple[str, str], list[Trace]] = {}
    kept, covered = [], set()
    for trace in traces:
        axes = trace.get("xaxis", "x"), trace.get("yaxis", "y")
        if trace.get("name") in _LAYERS and _is_ink(trace) and axes not in covered and _ranges(layout, axes):
            layers.setdefault(axes, []).append(trace)
            continue
        kept.append(trace)
        if trace.get("mode") == "markers":
            # The image lies under every trace, so what is drawn over markers cannot join it.
            covered.add(axes)
    if not layers:
        return traces, layout
    images = list(layout.get("images", ()))
    for axes, own in layers.items():
        images.append(_image(own, layout, axes))
        if not any((trace.get("xaxis", "x"), trace.get("yaxis", "y")) == axes for trace in kept):
            kept.append({"type": "scatter", "xaxis": axes[0], "yaxis": axes[1], "x": [None], "y": [None]})
    return kept, layout | {"images": images}


def _is_ink(trace: Trace) -> bool:
    return trace.get("hoverinfo") == "skip" and trace.get("mode") != "text" and not trace.get("showlegend")


def _ranges(layout: dict[str, Any], axes: tuple[str, str]) -> list[Any]:
    ranges = [layout.get(f"{ref[0]}axis{ref[1:]}", {}).get("range") for ref in axes]
    return [] if any(ends is None for ends in ranges) else ranges


def _image(layers: list[Trace], layout: dict[str, Any], axes: tuple[str, str]) -> dict[str, Any]:
    (left, right), (bottom, top) = _ranges(layout, axes)

    def placed(x: Any, y: Any) -> Array:
        across, down = np.subtract(x, left) / (right - left), np.subtract(y, top) / (bottom - top)
        return _SIDE * np.array([across, down])

    parts = [
        _picture(layer, layout[layer["coloraxis"]], placed(layer["x"][[0, -1]], layer["y"][[-1, 0]]).T)
        if layer.get("type") == "heatmap"
        else _path(layer, placed(layer["x"], layer["y"]))
        for layer in layers
    ]
    svg = (
        f"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {_SIDE} {_SIDE}' preserveAspectRatio='none' "
        f"fill-rule='evenodd' stroke-linejoin='round'>{''.join(parts)}</svg>"
    )
    at = {"xref": axes[0], "yref": axes[1], "x": left, "y": top, "layer": "below", "sizing": "stretch"}
    size = {"sizex": abs(right - left), "sizey": abs(top - bottom)}
    return at | size | {"source": "data:image/svg+xml," + svg.replace("#", "%23")}


def _steps(points: Array) -> str:
    """An SVG path by whole steps from each point to the next, begun anew after each NaN."""
    known = np.isfinite(points[0] + points[1])
    begins = ~np.r_[False, known[:-1]][known]
    steps = np.diff(points[:, known].clip(-_SIDE, 2 * _SIDE).round().astype(int), prepend=0)
    moves = begins | (steps[0] != 0) | (steps[1] != 0)
    letters = _words().take(steps[:, moves].T + 3 * _SIDE).view(np.uint8)
    letters[begins[moves], 0] = ord("m")
    return letters[letters > 0].tobytes().decode()


@cache
def _words() -> Array:
    """Each possible step in eight bytes: room for a command, its sign or a space, and its digits."""
    return np.array([b"\0% d" % step for step in range(-3 * _SIDE, 3 * _SIDE + 1)], "S8")


def _path(layer: Trace, points: Array) -> str:
    line = layer.get("line", {})
    if layer.get("mode") == "markers":
        # A dot is a line of no length with round ends.
        steps = "".join(
            f"M{x} {y}h0" for x, y in points.T[np.isfinite(points).all(axis=0)].astype(int).tolist()
        )
        line = {"color": layer["marker"]["color"], "width": layer["marker"]["size"]}
        look = "fill='none' stroke-linecap='round'"
    else:
        steps, look = _steps(points), f"fill='{layer.get('fillcolor', 'none')}'"
    if line.get("width"):
        look += f" stroke='{line['color']}' stroke-width='{line['width']:.2f}'"
        look += " vector-effect='non-scaling-stroke'"
    if line.get("dash", "solid") != "solid":
        look += f" stroke-dasharray='{line['dash']}'"
    return f"<path {look} d='{steps}'/>"


def _picture(layer: Trace, key: dict[str, Any], corners: Array) -> str:
    """A heatmap in its stepped colours. ``corners`` are the middles of its first and last pixels."""
    from PIL import Image

    stops, field = key["colorscale"][::2], np.asarray(layer["z"])[::-1]
    levels = [key["cmin"] + share * (key["cmax"] - key["cmin"]) for share, _ in stops[1:]]
    picture = Image.fromarray(
        np.where(np.isnan(field), len(stops), np.searchsorted(levels, field)).astype("u1")
    )
    picture.putpalette(bytes.fromhex("".join(colour[1:] for _, colour in stops) + "000000"))
    picture.save(file := io.BytesIO(), "png", transparency=len(stops), compress_level=1)
    png = base64.b64encode(file.getvalue()).decode()
    pixel = np.diff(corners, axis=0)[0] / (np.array(field.shape[::-1]) - 1)
    (x, y), (width, height) = corners[0] - pixel / 2, pixel * field.shape[::-1]
    return (
        f"<image x='{x:.1f}' y='{y:.1f}' width='{width:.1f}' height='{height:.1f}' "
        f"preserveAspectRatio='none' href='data:image/png;base64,{png}'/>"
    )
