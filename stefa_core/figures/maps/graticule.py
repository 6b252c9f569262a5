"""Meridians and parallels, their labels, and the axes of a map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.maps.view import View
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import COAST, GREY

_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 90, 120, 180)
# Ems from one label to the next, along a parallel and along a meridian.
_LON_PITCH, _LAT_PITCH = 4.2, 2.4
_POLE_LINE_PITCH = 3.3
_GAP, _CHARACTER = 0.35, 0.53
# Ems between maps side by side. Longitudes that would need more are left out.
GRID_GAP = 1.8
_LINE = "rgba(70,70,70,0.28)"
# Plotly's names for the side of a point that its text is on, anticlockwise from the right.
_SIDES = (
    "middle right", "top right", "top center", "top left",
    "middle left", "bottom left", "bottom center", "bottom right",
)  # fmt: skip


def _round_degrees(low: float, high: float, most: float, steps: Sequence[float] = _STEPS) -> Array:
    step = next((step for step in steps if (high - low) / step <= max(most, 2)), 180)
    return np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1) * step


def _named(degrees: Array, letters: Sequence[str]) -> list[str]:
    turned = ((degrees + 180) % 360 - 180).round(6)
    return [f"{abs(v):g}°" + ("" if abs(v) in (0, 180) else letters[int(v > 0)]) for v in turned]


def degree_ticks(low: float, high: float, most: float, letters: Sequence[str]) -> dict[str, Any]:
    """An axis's ticks at round degrees. ``letters`` mark negative and positive ones: "WE" or "SN"."""
    values = _round_degrees(low, high, most)
    return {"tickvals": values.tolist(), "ticktext": _named(values, letters), "tickangle": 0}


def _labelled_parallel(view: View) -> float:
    """The edge that longitudes are written along: the longer one, and the southern if they are alike."""
    south, north = view.frame.south, view.frame.north
    conic = view.projection not in ("flat", "robinson", "equal-earth")
    return north if conic and view.parallel_length(north) > view.parallel_length(south) else south


def labels_above(view: View) -> bool:
    return view.cap or _labelled_parallel(view) == view.frame.north


def _lines(view: View, width: float) -> tuple[Array, Array]:
    """The latitudes and longitudes of the graticule of a map ``width`` ems wide."""
    west, east, south, north = view.frame
    most = view.meridian_length * width / _LAT_PITCH
    lat = _round_degrees(south, north, min(most, 4.5 if view.cap else 7))
    edge = _labelled_parallel(view)
    # A world map's pole line is short, so its labels stand closer.
    pitch = _POLE_LINE_PITCH if abs(edge) == 90 and not view.flat else _LON_PITCH
    most = view.parallel_length(edge) * width / pitch
    if view.cap:
        return lat[np.abs(lat) < 90], _round_degrees(west, east - 1e-3, min(most, 12), (30, 45, 90))
    lon = _round_degrees(west, east, min(most, 9))
    return (lat, lon) if view.flat else (lat[np.abs(lat) < 90], lon)


def _joined(x: Array, y: Array) -> dict[str, Array]:
    """Rows of points as one line with gaps."""
    gap = np.full((len(x), 1), np.nan)
    return {name: np.hstack([each, gap]).ravel().astype(np.float32) for name, each in (("x", x), ("y", y))}


def _beside_rim(
    view: View, lat: Any, lon: Any, along: tuple[int, int], names: list[str], em: float
) -> dict[str, Array]:
    """Labels just outside the rim, which runs anticlockwise ``along`` (lat, lon) at these points.

    ``em`` is in the map's own units, and ``overhang`` is how far a label stands out sideways, in ems.
    """
    x, y = view.forward(lat, lon)
    ahead, behind = (
        view.forward(np.clip(lat + way * along[0], -90, 90), lon + way * along[1]) for way in (1e-3, -1e-3)
    )
    outward = np.arctan2(ahead[1] - behind[1], ahead[0] - behind[0]) - np.pi / 2
    eighths = np.round(outward / (np.pi / 4)).astype(int) % 8
    centred, half = eighths % 4 == 2, np.array([len(name) for name in names]) * _CHARACTER / 2
    # A sloping rim comes nearer to one end of a centred label.
    gap = (_GAP + centred * half * np.abs(np.cos(outward))) * em
    left, right, bottom, top = _ranges(view, em)
    x = (x + gap * np.cos(outward)).clip(left + 0.01 * em, right - 0.01 * em)
    y = (y + gap * np.sin(outward)).clip(bottom + 0.01 * em, top - 0.01 * em)
    middle = x + np.where(centred, 0, np.sign(np.cos(outward)) * half * em)
    overhang = np.maximum(left - middle, middle - right) / em + half
    sides = [_SIDES[eighth] for eighth in eighths]
    return {"x": x, "y": y, "text": np.array(names), "textposition": np.array(sides), "overhang": overhang}


def _ranges(view: View, em: float) -> Array:
    """The ends of both axes. Plotly hides a label whose anchor lies beyond them."""
    return np.array(view.bounds) + 1.1 * _GAP * em * np.array([-1, 1, -1, 1])


def _write(sheet: Sheet, panel: int, labels: dict[str, Array], **font: Any) -> None:
    columns = {name: labels[name].tolist() for name in labels if name != "overhang"}
    font = {"size": 0.9 * sheet.style.em} | font
    sheet.add(
        panel, name="degrees", mode="text", hoverinfo="skip", cliponaxis=False, textfont=font, **columns
    )


def _label(sheet: Sheet, panel: int, view: View, lat: Array, lon: Array, width: float) -> None:
    frame, edge, em = view.frame, _labelled_parallel(view), view.size[0] / width
    eastward = 1 if edge == frame.south else -1
    from_edge = np.abs(lat - edge) / frame.height * view.meridian_length * width
    if view.cap:
        # Along a spoke between two labelled meridians, and over land where the map has its usual centre.
        inside = lat[from_edge > 1.2]
        x, y = view.locate(inside, np.full(len(inside), view.centre + (105 if eastward > 0 else 75)))
        spoke = {"x": x, "y": y, "text": np.array(_named(inside, "SN"))}
        _write(sheet, panel, spoke, size=0.8 * sheet.style.em, color=COAST)
    elif sheet.at_left(panel):
        # A label at the very top would run into the heading.
        clear = lat[view.bounds[3] - view.forward(lat, frame.west)[1] > 2 * _GAP * em]
        _write(sheet, panel, _beside_rim(view, clear, frame.west, (-1, 0), _named(clear, "SN"), em))
    if not view.cap and (from_edge < 1).any():
        # A longitude in the corner would run into the nearest latitude.
        lon = lon[(lon - frame.west) / frame.width * view.parallel_length(edge) * width >= 1.5]
    labels = _beside_rim(view, edge, lon, (0, eastward), _named(lon, "WE"), em)
    if sheet.shown > 1 and sheet.grid.columns:
        labels = {name: column[labels["overhang"] <= GRID_GAP / 2 - _GAP] for name, column in labels.items()}
    _write(sheet, panel, labels)


def draw_frame(sheet: Sheet, panel: int, view: View, width: float) -> None:
    """The graticule, rim, labels and axes of a map ``width`` ems wide."""
    west, east, south, north = view.frame
    lat, lon = _lines(view, width)
    points, em = 2 if view.flat else 91, sheet.style.em
    parallels = _joined(*view.forward(lat[:, None], np.linspace(west, east, points)))
    meridians = _joined(*view.forward(np.linspace(south, north, points), lon[:, None]))
    both = {name: np.r_[parallels[name], meridians[name]] for name in "xy"}
    unseen: dict[str, Any] = {"mode": "lines", "hoverinfo": "skip"}
    sheet.add(
        panel,
        name="graticule",
        **both,
        line={"color": _LINE, "width": 0.04 * em, "simplify": False},
        **unseen,
    )
    left, right, bottom, top = view.bounds
    scaled = {"scaleanchor": sheet.ref("x", panel), "scaleratio": view.stretch, "constrain": "domain"}
    if view.flat:
        # Real axes, whose ticks follow a zoom.
        across = {"tickvals": lon.tolist(), "ticktext": _named(lon, "WE"), "tickangle": 0}
        up = {"tickvals": lat.tolist(), "ticktext": _named(lat, "SN"), "showticklabels": sheet.at_left(panel)}
        sheet.axis("x", panel, range=[left, right], mirror=True, constrain="domain", **across)
        sheet.axis("y", panel, range=[bottom, top], mirror=True, **scaled, **up)
        return
    x, y = (each.astype(np.float32) for each in view.boundary)
    sheet.add(
        panel, name="rim", x=x, y=y, line={"color": GREY, "width": 0.09 * em, "simplify": False}, **unseen
    )
    _label(sheet, panel, view, lat, lon, width)
    ends = _ranges(view, view.size[0] / width).tolist()
    sheet.axis("x", panel, range=ends[:2], visible=False, constrain="domain")
    sheet.axis("y", panel, range=ends[2:], visible=False, **scaled)
