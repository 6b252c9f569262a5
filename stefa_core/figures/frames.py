"""A map and its time steps, packed for a browser to play."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.engine.sphere import wrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.maps import Places
from stefa_core.figures.maps.fields import Painter
from stefa_core.figures.maps.layers import Canvas
from stefa_core.figures.theme import COAST, Style

# Values go as 16 bits each, and the last of those codes stands for a gap.
MOST_VALUES = 3_000_000
_GAP = 2**16 - 1
_MOST_PIXELS = 90_000
_MOST_FOR_THE_SCALE = 200_000
# Plotly fades the markers outside a box.
_NOT_DIMMED: dict[str, Any] = {"unselected": {"marker": {"opacity": 1}}}


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


class FrameMap:
    """A cube's places in one style. Only ``rows``, the places that own a pixel or a marker, are sent."""

    def __init__(self, cube: xr.Dataset, style: Style) -> None:
        self.places, self.style = Places(cube), style
        self.view = self.places.view(style)
        self.rows = np.arange(len(self.places.lat))
        self._picture: dict[str, Any] | None = None
        if (source := self.places.source) is not None:
            pixels = Canvas(self.places.sheet(style, headings=False), 0, self.view).pixels
            self._picture = Painter(source, self.view, pixels, 2, _MOST_PIXELS).picture(self.rows, False)
            self.rows = np.unique(self._picture["z"][np.isfinite(self._picture["z"])]).astype(int)

    @property
    def most_steps(self) -> int:
        return max(1, MOST_VALUES // len(self.rows))

    def packed(self, values: Array, label: str, signed: bool) -> dict[str, Any]:
        """A figure with an empty trace named "frame", and ``values`` (places, steps) to fill it with."""
        values = values[self.rows].T
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        unit = (high - low) / (_GAP - 1) or 1.0
        codes = np.nan_to_num(np.rint((values - low) / unit), nan=_GAP)
        sent = {"codes": _packed(codes, "<u2"), "low": low, "unit": unit, "gap": _GAP}
        sent |= {"rows": _packed(self.rows, "<i4"), "figure": self._figure(known, label, signed)}
        if self._picture is not None:
            owners = self._picture["z"]
            columns = np.where(np.isfinite(owners), np.searchsorted(self.rows, np.nan_to_num(owners)), -1)
            sent["owners"] = _packed(columns, "<i4")
        return sent

    def _figure(self, known: Array, label: str, signed: bool) -> str:
        places, em = self.places, self.style.em
        sheet = places.sheet(self.style, headings=False, tallest=28)
        places.draw(sheet, 0, None)
        if self._picture is None:
            places.mark(sheet, 0, {"coloraxis": "coloraxis"}, name="frame", **_NOT_DIMMED)
        else:
            sheet.remove(0, "land")
            axes = {name: self._picture[name].tolist() for name in "xy"}
            look = {
                "coloraxis": "coloraxis",
                "hoverongaps": False,
                "hovertemplate": "%{z:.4g}<extra></extra>",
            }
            sheet.add(0, type="heatmap", name="frame", **axes, **look)
        cross = {"symbol": "x", "size": em, "color": "white", "line": {"color": COAST, "width": 1.5}}
        sheet.add(0, name="chosen", x=[], y=[], mode="markers", marker=cross, hoverinfo="skip", **_NOT_DIMMED)
        sheet.colour_bar(known[:: 1 + known.size // _MOST_FOR_THE_SCALE], label, signed=signed)
        return str(sheet.figure().to_json())

    def position(self, row: int) -> list[float]:
        """Where a place is on the map. Empty if the projection leaves it out."""
        x, y = self.view.locate(self.places.lat[[row]], self.places.lon[[row]])
        return [float(x[0]), float(y[0])] if np.isfinite(x[0]) else []

    def region(self, x: list[float], y: list[float]) -> dict[str, list[float]] | None:
        """The ``lat`` and ``lon`` of a recipe that holds the places inside a box drawn on the map."""
        at_x, at_y = self.view.locate(self.places.lat, self.places.lon)
        inside = (at_x >= min(x)) & (at_x <= max(x)) & (at_y >= min(y)) & (at_y <= max(y))
        if inside.sum() < 2:
            return None
        lat, lon = self.places.lat[inside], wrap(self.places.lon[inside], self.view.frame.middle_lon)
        west, east = _outwards(lon)
        ends = [-180.0, 180.0] if east - west >= 360 else wrap(np.array([west, east]), 0).round(2).tolist()
        return {"lat": _outwards(lat), "lon": ends}


def _outwards(degrees: Array) -> list[float]:
    """The range in hundredths of a degree, rounded so that both ends stay inside it."""
    low, high = np.floor(100 * degrees.min() + 1e-6), np.ceil(100 * degrees.max() - 1e-6)
    return [float(low / 100), float(high / 100)]
