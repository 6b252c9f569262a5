"""One map on a sheet, and the layers that it is built from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.maps.earth import Geography, geography
from stefa_core.figures.maps.fields import Painter
from stefa_core.figures.maps.view import View
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import COAST, LAND, NO_DATA

# Points in all the paths of a figure that a browser draws at once.
_MOST_POINTS_ON_SCREEN, _MOST_POINTS_IN_A_PAGE = 100_000, 300_000
_WIDEST_WITH_BORDERS = 150
_BORDER = "rgba(48,48,48,0.5)"


@dataclass(frozen=True)
class Canvas:
    sheet: Sheet
    panel: int
    view: View

    @property
    def width(self) -> float:
        """The map's own width in ems, which may be less than its panel's."""
        return min(self.sheet.width_of(self.panel), self.sheet.height_of(self.panel) / self.view.aspect)

    @property
    def pixels(self) -> int:
        return round(self.width * self.sheet.style.em)

    @property
    def ems(self) -> tuple[float, float]:
        """The drawn lengths of a unit of x and of y."""
        along_x = self.width / self.view.size[0]
        return along_x, along_x * self.view.stretch

    @property
    def grain(self) -> float:
        """The finest detail that is worth drawing, in pixels."""
        style = self.sheet.style
        return 3.0 if style.screen else 0.6 if style.vector else 1.0

    @cached_property
    def _earth(self) -> Geography:
        return geography(self.view, self.pixels, min(0.6 * self.grain, 1.2))

    def _path(self, name: str, points: Array, **look: Any) -> dict[str, Any]:
        at = {"x": points[:, 0].copy(), "y": points[:, 1].copy()}
        return {"name": name, "mode": "lines", "hoverinfo": "skip"} | at | look

    def _surface(self, name: str) -> dict[str, Any]:
        points, colour = (self._earth.land, LAND) if name == "land" else (self._earth.sea, NO_DATA)
        return self._path(name, points, fill="toself", fillcolor=colour, line={"width": 0, "simplify": False})

    def background(self) -> None:
        path = "M" + "L".join(f"{x:.6g},{y:.6g}" for x, y in zip(*self.view.boundary, strict=True)) + "Z"
        refs = {f"{axis}ref": self.sheet.ref(axis, self.panel) for axis in "xy"}
        look = {"layer": "below", "fillcolor": NO_DATA, "line": {"width": 0}}
        self.sheet.layout["shapes"].append({"type": "path", "path": path} | refs | look)

    def fill(self, name: str) -> None:
        """Paint the "land" or the "sea" in its own grey."""
        self.sheet.add(self.panel, **self._surface(name))

    def field(self, painter: Painter, values: Array, land_beneath: bool) -> None:
        style = self.sheet.style
        most = _MOST_POINTS_ON_SCREEN if style.screen else _MOST_POINTS_IN_A_PAGE

        def traces() -> list[dict[str, Any]]:
            scale = self.sheet.scale_of(self.panel, values)
            paths = (painter.contours if style.contours else painter.cells)(values, scale)
            if not style.vector and sum(len(path["x"]) for path in paths) > most / max(self.sheet.shown, 3):
                return [painter.picture(values, style.contours) | {"coloraxis": "coloraxis"}]
            return [self._surface("land")] * land_beneath + paths

        self.sheet.add_later(self.panel, traces)

    def stipple(self, x: Array, y: Array) -> None:
        marker = {"size": 0.15 * self.sheet.style.em, "color": COAST, "line": {"width": 0}}
        self.sheet.add(self.panel, name="stipple", x=x, y=y, mode="markers", marker=marker, hoverinfo="skip")

    @property
    def stipple_step(self) -> float:
        """In pixels. A large map gets wider steps, so that its dots stay in the low thousands."""
        return max(0.5 * self.sheet.style.em, self.pixels * (self.view.aspect / 6000) ** 0.5)

    def shores(self) -> None:
        """Coasts and, on a regional map, lakes, borders and the lines between states."""
        em, earth = self.sheet.style.em, self._earth
        lines = [("coast", earth.coast, COAST, 0.055)]
        if self.view.frame.width <= _WIDEST_WITH_BORDERS:
            lines[:0] = [
                ("states", earth.states, _BORDER, 0.05),
                ("borders", earth.borders, _BORDER, 0.07),
                ("lakes", earth.lakes, COAST, 0.04),
            ]
        for name, points, colour, width in lines:
            if np.isfinite(points).any():
                # Simplified, a coast would stray from the edge of the land's grey.
                line = {"color": colour, "width": width * em, "simplify": False}
                self.sheet.add(self.panel, **self._path(name, points, line=line))
