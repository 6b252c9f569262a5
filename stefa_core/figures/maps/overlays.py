"""What is drawn over a map's colours: arrows, the contour lines of a second field, and a box.

Each has places of its own, so it may come from another grid than the map's.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from stefa_core.cube.places import Labelled
from stefa_core.engine.sphere import wrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.colours import number, round_step
from stefa_core.figures.contours import measure_lines, stroke
from stefa_core.figures.maps.fields import Painter
from stefa_core.figures.maps.layers import Canvas
from stefa_core.figures.maps.sampling import Mesh
from stefa_core.figures.maps.sites import Sites
from stefa_core.figures.maps.view import View
from stefa_core.figures.sheet import Sheet, Trace
from stefa_core.figures.text import CHARACTER
from stefa_core.figures.theme import GREY, INK, plain

# Ems: between arrows on a small and on a large map, and the length of a head.
_PITCH, _HEAD = (0.85, 1.7), 0.3
# The strong arrows are this many pitches long. Those under a tenth of that would be specks.
_REACH, _FAINTEST = 1.5, 0.1


class Overlay:
    def measure(self, sheet: Sheet) -> None:
        """Say how large this gets, before any panel is drawn."""

    @abstractmethod
    def draw(self, canvas: Canvas) -> None:
        """Add its traces to one panel."""


def _painter(canvas: Canvas, sites: Sites) -> Painter:
    source = sites.source or Mesh.scattered(sites.lat, sites.lon)
    return Painter(source, canvas.view, canvas.pixels, canvas.grain, 0)


def bearings(view: View, lat: Array, lon: Array, u: Array, v: Array) -> Array:
    """The direction on the page of each vector (u east, v north), as a complex number of size 1.

    It is the image of a short step along the vector, in which dlat ∝ v and dlon ∝ u / cos(lat).
    """
    lat, lon = lat.clip(-89.9, 89.9), wrap(lon, view.frame.middle_lon)
    angle = np.arctan2(v, u)
    north, east = 1e-4 * np.sin(angle), 1e-4 * np.cos(angle) / np.cos(np.radians(lat))
    (x0, y0), (x1, y1) = view.forward(lat - north, lon - east), view.forward(lat + north, lon + east)
    return np.exp(1j * np.arctan2((y1 - y0) * view.stretch, x1 - x0))


def _arrows(name: str, canvas: Canvas, middles: Array, vectors: Array) -> Trace:
    """Open arrows, from complex positions and lengths in ems."""
    tails, tips = middles - vectors / 2, middles + vectors / 2
    head = vectors * np.minimum(0.45, _HEAD / np.abs(vectors))
    left, right = (tips - head * np.exp(side * 0.42j) for side in (1, -1))
    gap = np.full(len(tips), complex(np.nan, np.nan))
    points = np.column_stack([tails, tips, gap, left, tips, right, gap]).ravel()
    return stroke(name, np.c_[points.real, points.imag] / canvas.ems, 0.06 * canvas.sheet.style.em)


@dataclass(frozen=True)
class Arrows(Overlay):
    """Eastward ``u`` and northward ``v`` at the places of ``cube``. All panels share one scale."""

    cube: Labelled
    u: Array
    v: Array
    units: str = ""

    def measure(self, sheet: Sheet) -> None:
        speed = np.hypot(self.u, self.v)
        speed = speed[speed > 0]
        sheet.sizes.setdefault("arrows", []).append(float(np.quantile(speed, 0.98)) if speed.size else 0)

    def _thinned(self, canvas: Canvas, pitch: float) -> tuple[Array, ...]:
        """lat, lon, u and v about ``pitch`` ems apart: on an even lattice, unless the places are fewer."""
        sites, view = Sites(self.cube), canvas.view
        x, y = view.locate(sites.lat, sites.lon)
        rows = np.flatnonzero(np.isfinite(x + self.u + self.v))
        if sites.source is not None:
            across, up, stencil = _painter(canvas, sites).lattice(pitch * canvas.sheet.style.em)
            u, v = stencil.blend(self.u), stencil.blend(self.v)
            if np.isfinite(u + v).sum() < len(rows):
                return *view.inverse(across, up), u, v
        boxes = np.c_[x[rows], y[rows]] * canvas.ems // (0.6 * pitch)
        rows = rows[np.unique(boxes, axis=0, return_index=True)[1]]
        return sites.lat[rows], sites.lon[rows], self.u[rows], self.v[rows]

    def draw(self, canvas: Canvas) -> None:
        canvas.sheet.add_later(canvas.panel, lambda: self._traces(canvas))

    def _traces(self, canvas: Canvas) -> list[Trace]:
        strong, pitch = max(canvas.sheet.sizes["arrows"]), float(np.clip(canvas.width / 30, *_PITCH))
        if not strong:
            return []
        lat, lon, u, v = self._thinned(canvas, pitch)
        speed, scale = np.hypot(u, v), _REACH * pitch / strong
        x, y = canvas.view.locate(lat, lon)
        middles = x * canvas.ems[0] + 1j * y * canvas.ems[1]
        vectors = scale * speed * bearings(canvas.view, lat, lon, u, v)
        seen = speed >= _FAINTEST * strong
        sample = round_step(strong / 2)
        canvas.sheet.describe("arrows", "Arrows are thinned, and the weakest are left out.")
        key = _key(canvas, scale * sample, f"{number(sample)} {plain(self.units)}".strip())
        return [_arrows("arrows", canvas, middles[seen], vectors[seen]), *key]


def _key(canvas: Canvas, length: float, text: str) -> list[Trace]:
    """An arrow ``length`` ems long and its size in words, on white in the lower right corner."""
    em, ems = canvas.sheet.style.em, canvas.ems
    right, bottom = np.array(canvas.view.bounds[1:3]) * ems
    left = right - length - 0.75 * CHARACTER * len(text) - 0.9
    corners = np.c_[[left, right, right, left, left], bottom + np.array([0, 0, 1.2, 1.2, 0])] / ems
    ground = stroke("arrow key", corners, 0.04 * em, color=GREY) | {"fill": "toself", "fillcolor": "white"}
    middle = complex(left + 0.3 + length / 2, bottom + 0.6)
    words = {
        "name": "arrow key",
        "x": [(left + length + 0.55) / ems[0]],
        "y": [middle.imag / ems[1]],
        "mode": "text",
        "text": [text],
        "textposition": "middle right",
        "textfont": {"size": 0.8 * em, "color": INK},
        "hoverinfo": "skip",
    }
    return [ground, _arrows("arrow key", canvas, np.array([middle]), np.array([length + 0j])), words]


@dataclass(frozen=True)
class Lines(Overlay):
    """Contour lines of ``values`` at the places of ``cube``. ``label`` names them in the caption."""

    cube: Labelled
    values: Array
    label: str = "a second field"

    def measure(self, sheet: Sheet) -> None:
        measure_lines(sheet, self.values)

    def draw(self, canvas: Canvas) -> None:
        contours = _painter(canvas, Sites(self.cube)).contoured(self.values)
        canvas.sheet.add_later(canvas.panel, lambda: contours.lines(canvas.sheet, canvas.ems, self.label))


@dataclass(frozen=True)
class Box(Overlay):
    """The box of latitude and longitude round the places of ``cube``, such as a fit's layout."""

    cube: Labelled

    def draw(self, canvas: Canvas) -> None:
        frame, shown = Sites(self.cube).frame, canvas.view.frame
        west, east, south, north = frame
        inside = (shown.west - west + 0.5) % 360 + shown.width <= frame.width + 1 or frame.circles
        if inside and south <= shown.south + 0.5 and north >= shown.north - 0.5:
            # The map shows nothing beyond the box.
            return
        corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
        sides = [np.linspace(corners[side], corners[side + 1], 181) for side in range(4)]
        if frame.circles:
            sides = [sides[0], np.full((1, 2), np.nan), sides[2]]
        lon, lat = np.vstack(sides).T
        points = np.column_stack(canvas.view.locate(lat, lon))
        seams = np.flatnonzero(np.abs(np.diff(wrap(lon, shown.middle_lon))) > 180) + 1
        points = np.insert(points, seams, np.nan, axis=0)
        canvas.sheet.add(canvas.panel, **stroke("box", points, 0.15 * canvas.sheet.style.em))
        canvas.sheet.describe("box", "The box is the region that was fitted.")
