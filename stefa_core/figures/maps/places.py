"""The map drawer. Callers give values and positions in degrees, and never a map's own x and y."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.cube.covariates import row_names
from stefa_core.cube.places import Labelled, place_name
from stefa_core.engine.tensor import Array
from stefa_core.figures.arrangement import Slot
from stefa_core.figures.colours import BAR_ROOM
from stefa_core.figures.maps.fields import Painter
from stefa_core.figures.maps.graticule import GRID_GAP, draw_frame, labels_above
from stefa_core.figures.maps.layers import Canvas
from stefa_core.figures.maps.overlays import Overlay
from stefa_core.figures.maps.sampling import Mesh, Raster
from stefa_core.figures.maps.sites import Sites
from stefa_core.figures.maps.view import LAND_CENTRE, OCEAN_CENTRE, View, view_of
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import COAST, Style, plain

_POSITION = "lat %{customdata[0]:.2f}, lon %{customdata[1]:.2f}"
# In all the panels of a figure, which keeps a page under 5 MB.
_MOST_READINGS, _MOST_SAMPLES = 18_000, 240_000
# Ems for a row of longitudes.
_LABELS = 1.9
# A map of a grid is given the width to be this many ems tall.
_LEAST_HEIGHT = 9


class Places(Sites):
    """Draws a cube's places: as a field where they are a grid or very many, else as markers.

    ``blank`` flags places that are left unpainted, and that the frame need not hold.
    """

    def __init__(self, cube: Labelled, blank: Array | None = None) -> None:
        super().__init__(cube, blank)
        self._views: dict[tuple[str, float | None], View] = {}
        self._last_painter: tuple[Any, Painter] | None = None
        self._drawn: dict[int, Array] = {}

    @cached_property
    def _usual_centre(self) -> float:
        return LAND_CENTRE if self.frame.circles and self.medium(self.shown) == "land" else OCEAN_CENTRE

    def view(self, style: Style) -> View:
        choices = style.projection, style.centre
        if choices not in self._views:
            self._views[choices] = view_of(self.frame, self.lat[self.shown], *choices, self._usual_centre)
        return self._views[choices]

    def slot(self, style: Style, *, keyed: bool = True) -> Slot:
        """The room that one map needs, with that for a colour bar beneath if it is ``keyed``."""
        view = self.view(style)
        above = labels_above(view)
        under = _LABELS if view.cap or not above else 0.4
        sides = (3.2, 3.2) if view.cap else (3.3, 1.6) if view.flat else (3.0, 2.4)
        return Slot(
            *sides,
            above=1.2 if above else 0.25 * view.flat,
            below=under,
            key=BAR_ROOM * (keyed and not style.shared_key),
            aspect=view.aspect,
        )

    def sheet(
        self, style: Style, panels: int = 1, *, keyed: bool = True, own_keys: bool = False, **settings: Any
    ) -> Sheet:
        """A sheet of maps with room for one colour bar, for none, or with ``own_keys`` for one each."""
        slot, view = self.slot(style, keyed=keyed), self.view(style)
        if panels > 1 and style.panel is None and not view.flat:
            slot = replace(slot, before=GRID_GAP / 2 if view.cap else slot.before, after=GRID_GAP / 2)
        usual: dict[str, Any] = {
            "aspect": view.aspect,
            "narrowest": max(16 if own_keys else 10.5, min(_LEAST_HEIGHT / view.aspect, 36)),
            "tallest": 32,
            "before": (slot.before, GRID_GAP),
            "after": slot.after,
            "above": slot.above,
            "between": slot.below + (slot.key + 0.8) * own_keys,
            "below": slot.below + slot.key,
        }
        return Sheet(style, panels, snug=True, **(usual | settings))

    def _painter(self, canvas: Canvas, source: Raster | Mesh) -> Painter:
        settings = canvas.view, canvas.pixels, canvas.grain, _MOST_SAMPLES / max(canvas.sheet.shown, 2)
        # The last one is kept, since it serves every panel of a figure, and every card of a page.
        if self._last_painter is None or self._last_painter[0] != (id(source), settings):
            self._last_painter = (id(source), settings), Painter(source, *settings)
        return self._last_painter[1]

    def draw(
        self,
        sheet: Sheet,
        panel: int,
        values: Array | None,
        *,
        dots: Array | None = None,
        under: tuple[Raster, Array] | None = None,
        over: Sequence[Overlay] = (),
    ) -> None:
        """A map of one value per place, blank where it is NaN, and stippled where ``dots`` is true.

        ``under`` is a surface on cells of its own, to paint beneath markers or in place of values.
        ``over`` holds ``Arrows``, ``Lines`` or a ``Box``.
        """
        canvas = Canvas(sheet, panel, self.view(sheet.style))
        for overlay in over:
            overlay.measure(sheet)
        if under is not None:
            sheet.also_painted(panel, under[1])
        if not sheet.shows(panel):
            return
        facts = {
            "projection": canvas.view.projection,
            "centre": canvas.view.centre,
            "field": self.source is not None,
            "contours": sheet.style.contours,
        }
        sheet.hold_map(panel, self.slot(sheet.style).below, stretch=canvas.view.exaggeration, **facts)
        canvas.background()
        self._drawn.pop(panel, None)
        if values is not None:
            self._drawn[panel] = values = np.where(self.shown, values, np.nan)
        if self.source is not None and values is not None:
            self._paint(canvas, self.source, values, dots, self.medium(np.isfinite(values)))
            self._readings(canvas, self.lat, self.lon, values, self.thinned(self._most_readings(canvas)))
        elif under is not None:
            raster, cells = under[0], under[1].ravel()
            numbered = Raster(raster.lat, raster.lon, np.arange(cells.size).reshape(raster.place.shape))
            self._paint(canvas, numbered, cells, None, self.medium(self.shown))
            if values is None:
                lat, lon = (axis.ravel() for axis in np.meshgrid(raster.lat, raster.lon, indexing="ij"))
                self._readings(canvas, lat, lon, cells, numbered.thinned(self._most_readings(canvas)))
        else:
            canvas.fill("land")
        canvas.shores()
        draw_frame(sheet, panel, canvas.view, canvas.width)
        if self.source is None and values is not None:
            self._stations(canvas, values, dots)
        for overlay in over:
            overlay.draw(canvas)

    def _paint(
        self, canvas: Canvas, source: Raster | Mesh, values: Array, dots: Array | None, medium: str | None
    ) -> None:
        painter = self._painter(canvas, source)
        # Raw cells are shown whole, wherever the coast runs.
        cover = {"sea": "land", "land": "sea"}.get(str(medium)) if canvas.sheet.style.contours else None
        full = self.fills(canvas.view.frame) and np.isfinite(values).all()
        if not full:
            canvas.sheet.layout["meta"]["gaps"] = True
        canvas.field(painter, values, land_beneath=cover != "land" and not full)
        if dots is not None:
            canvas.stipple(
                *painter.stipple(np.asarray(dots, bool) & np.isfinite(values), canvas.stipple_step)
            )
        if cover:
            canvas.fill(cover)

    def _stations(self, canvas: Canvas, values: Array, dots: Array | None) -> None:
        rows = np.flatnonzero(np.isfinite(values))
        marker = {"color": values[rows].astype(np.float32), "coloraxis": "coloraxis"}
        self.mark(canvas.sheet, canvas.panel, marker, rows=rows)
        if dots is not None:
            flagged = rows[np.asarray(dots, bool)[rows]]
            canvas.stipple(*canvas.view.locate(self.lat[flagged], self.lon[flagged]))

    @staticmethod
    def _most_readings(canvas: Canvas) -> int:
        most = _MOST_READINGS / max(canvas.sheet.shown, 3)
        return int(np.clip(canvas.pixels**2 * canvas.view.aspect / 30, 600, most))

    @staticmethod
    def _readings(canvas: Canvas, lat: Array, lon: Array, values: Array, rows: Array) -> None:
        """Unseen points that tell the pointer a place's true position and value."""
        x, y = canvas.view.locate(lat[rows], lon[rows])
        seen = np.isfinite(x) & np.isfinite(values[rows])
        facts = np.c_[lat, (lon + 180) % 360 - 180, values][rows[seen]].astype(np.float32)
        at = {"x": x[seen].astype(np.float32), "y": y[seen].astype(np.float32), "customdata": facts}
        hover = _POSITION + ": %{customdata[2]:.3g}<extra></extra>"
        canvas.sheet.add(
            canvas.panel, name="readings", mode="none", hoveron="points", hovertemplate=hover, **at
        )

    def mark(
        self, sheet: Sheet, panel: int, marker: dict[str, Any], rows: Any = slice(None), **trace: Any
    ) -> None:
        """A marker at some places, whose row numbers come back from a click as ``customdata``."""
        rows, canvas = np.arange(len(self.lat))[rows], Canvas(sheet, panel, self.view(sheet.style))
        size = sheet.style.em * np.clip(0.45 * canvas.width / np.sqrt(len(self.lat)), 0.3, 0.85)
        marker = {"size": size, "line": {"color": COAST, "width": 0.5}} | marker
        x, y = canvas.view.locate(self.lat[rows], self.lon[rows])
        at = {"x": x.astype(np.float32), "y": y.astype(np.float32), "customdata": rows.tolist()}
        hover = {"text": self._described(panel, rows), "hovertemplate": "%{text}<extra></extra>"}
        if trace.get("hoverinfo") != "skip":
            # They would take the pointer, and so the click, from these markers.
            sheet.remove(panel, "readings")
        sheet.add(panel, **(at | hover | {"mode": "markers", "marker": marker} | trace))

    def _described(self, panel: int, rows: Array) -> list[str]:
        names, values = row_names(self.cube, "location", rows), self._drawn.get(panel)
        return [
            # A place with no name of its own is named by its position.
            ("" if name == place_name(self.lat[row], self.lon[row]) else f"{plain(name)}<br>")
            + f"lat {self.lat[row]:.2f}, lon {(self.lon[row] + 180) % 360 - 180:.2f}"
            + ("" if values is None or np.isnan(values[row]) else f": {values[row]:.3g}")
            for row, name in zip(rows, names, strict=True)
        ]

    def points(self, sheet: Sheet, panel: int, lat: Array, lon: Array, **trace: Any) -> None:
        """Markers at any positions. A click on one reports its latitude and longitude as ``customdata``."""
        x, y = self.view(sheet.style).locate(lat, lon)
        at = {"x": x, "y": y, "customdata": np.c_[lat, lon].astype(float).tolist()}
        sheet.add(panel, **(at | {"mode": "markers"} | trace))
