"""Values at places, drawn on plain axes with true proportions and coastlines."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.cube.places import Labelled, grid_of
from stefa_core.engine.neighbours import nearest
from stefa_core.engine.sphere import unit_vectors, unwrap, wrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.coast import coastline
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import COAST, NO_DATA, Style, plain

_MOST_MARKERS = 2000
_ROOM_FOR_TICKS = 3.5
_MOST_CELLS = 70_000
_HOVER = "lat %{y:.2f}, lon %{x:.2f}: "


@dataclass(frozen=True)
class Raster:
    """Rising ``lat`` and ``lon``, and the place that each cell shows, or -1."""

    lat: Array
    lon: Array
    place: Array

    def paint(self, values: Array) -> Array:
        return np.where(self.place >= 0, values[self.place], np.nan).astype(np.float32)


@dataclass(frozen=True)
class Places:
    """How a cube's places are drawn: as cells where they are a grid or very many, else as markers."""

    cube: Labelled

    @cached_property
    def lat(self) -> Array:
        return np.asarray(self.cube["lat"].values, float)

    @cached_property
    def lon(self) -> Array:
        return unwrap(self.cube["lon"].values)

    @cached_property
    def raster(self) -> Raster | None:
        grid = grid_of(self.cube)
        if grid is None or not grid.regular or min(len(np.unique(axis)) for axis in (self.lat, self.lon)) < 2:
            return self.nearest_raster(260) if len(self.lat) > _MOST_MARKERS else None
        place = np.nan_to_num(grid.spread(np.arange(len(self.lat))), nan=-1).astype(int)
        west, east = self.lon.min() - 1e-6, self.lon.max() + 1e-6
        lon = np.where((grid.lon >= west) & (grid.lon <= east), grid.lon, west + (grid.lon - west) % 360)
        rows, columns = np.argsort(grid.lat), np.unique(lon, return_index=True)[1]
        rows = rows[(grid.lat[rows] >= self.lat.min() - 1e-6) & (grid.lat[rows] <= self.lat.max() + 1e-6)]
        columns = columns[lon[columns] <= east + 1e-6]
        step = int(np.ceil(np.sqrt(len(rows) * len(columns) / _MOST_CELLS)))
        rows, columns = rows[::step], columns[::step]
        return Raster(grid.lat[rows], lon[columns], place[np.ix_(rows, columns)])

    def nearest_raster(self, across: int) -> Raster:
        """Even cells, each showing the nearest place if one is as near as that place's own neighbours."""
        step = max(np.ptp(self.lat), np.ptp(self.lon), 1e-3) / across
        lat, lon = (np.arange(axis.min(), axis.max() + step, step) for axis in (self.lat, self.lon))
        points, cells = unit_vectors(self.lat, self.lon), np.meshgrid(lat, lon, indexing="ij")
        distance, place = (
            a[:, 0] for a in nearest(points, unit_vectors(cells[0].ravel(), cells[1].ravel()), 1)
        )
        reach = np.quantile(nearest(points, points[:: 1 + len(points) // 2000], 4)[0][:, -1], 0.8)
        near = distance <= 0.8 * max(reach, np.radians(step))
        return Raster(lat, lon, np.where(near, place, -1).reshape(len(lat), len(lon)))

    @cached_property
    def frame(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        if self.raster is None:
            pad = 0.06 * max(np.ptp(self.lat), np.ptp(self.lon), 1)
            pads = [pad] * 4
        else:
            pads = [
                np.diff(axis)[end] / 2 if len(axis) > 1 else 0.5
                for axis in (self.raster.lon, self.raster.lat)
                for end in (0, -1)
            ]
        south, north = max(self.lat.min() - pads[2], -90), min(self.lat.max() + pads[3], 90)
        return float(self.lon.min() - pads[0]), float(self.lon.max() + pads[1]), float(south), float(north)

    @property
    def stretch(self) -> float:
        """The length of a degree of latitude in degrees of longitude, at the middle of the map."""
        return float(1 / np.cos(np.radians(min(abs(sum(self.frame[2:]) / 2), 70))))

    @property
    def aspect(self) -> float:
        west, east, south, north = self.frame
        return (north - south) * self.stretch / (east - west)

    def sheet(self, style: Style, panels: int = 1, *, keyed: bool = True, **settings: Any) -> Sheet:
        narrowest = 9 if self.aspect > 0.7 else 18
        usual: dict[str, Any] = {
            "aspect": self.aspect,
            "narrowest": narrowest,
            "tallest": 30 if panels == 1 else 18.5,
            "before": (3.6, 1.2),
            "between": 0.2,
            "below": 2,
            "after": 6 if keyed else 1,
        }
        return Sheet(style, panels, snug=True, **(usual | settings))

    def draw(
        self,
        sheet: Sheet,
        panel: int,
        values: Array | None,
        *,
        smooth: bool = False,
        under: tuple[Raster, Array] | None = None,
        dots: Array | None = None,
    ) -> None:
        """A map of one value per place. ``under`` is a surface to paint beneath markers."""
        x, y = sheet.ref("x", panel), sheet.ref("y", panel)
        west, east, south, north = self.frame
        box = {"type": "rect", "xref": x, "yref": y, "x0": west, "x1": east, "y0": south, "y1": north}
        sheet.layout["shapes"].append(box | {"layer": "below", "fillcolor": NO_DATA, "line": {"width": 0}})
        painted = under if self.raster is None or values is None else (self.raster, self.raster.paint(values))
        if painted is not None:
            raster, field = painted
            blend = "fast" if sheet.style.screen else "best"
            cells = {
                "x": raster.lon,
                "y": raster.lat,
                "z": field,
                "zsmooth": blend if smooth and np.isfinite(field).all() else False,
            }
            sheet.add(
                panel,
                type="heatmap",
                **cells,
                coloraxis="coloraxis",
                hoverongaps=False,
                hovertemplate=_HOVER + "%{z:.3g}",
            )
        shore = coastline(west, east, south, north)
        line = {"color": COAST, "width": 0.055 * sheet.style.em}
        sheet.add(
            panel, x=shore[:, 0].copy(), y=shore[:, 1].copy(), mode="lines", line=line, hoverinfo="skip"
        )
        if self.raster is None and values is not None:
            self.mark(
                sheet,
                panel,
                {"color": values.astype(np.float32), "coloraxis": "coloraxis"},
                "%{marker.color:.3g}",
            )
        if dots is not None:
            rows, stipple = (
                self.thinned(900),
                {"size": 0.16 * sheet.style.em, "color": COAST, "line": {"width": 0}},
            )
            self.mark(sheet, panel, stipple, rows=rows[dots[rows]])
        shown = min(sheet.width_of(panel), sheet.panel_height / self.aspect)
        outer = sheet.at_bottom(panel) or sheet.grid.row_gap > _ROOM_FOR_TICKS
        common = {"constrain": "domain", "mirror": True}
        sheet.axis(
            "x",
            panel,
            range=[west, east],
            showticklabels=outer,
            **common,
            **degree_ticks(west, east, shown / 4.2, "WE"),
        )
        scaled = {"scaleanchor": x, "scaleratio": self.stretch}
        sheet.axis(
            "y",
            panel,
            range=[south, north],
            showticklabels=sheet.at_left(panel),
            **common,
            **scaled,
            **degree_ticks(south, north, shown * self.aspect / 2.6, "SN"),
        )

    def mark(
        self,
        sheet: Sheet,
        panel: int,
        marker: dict[str, Any],
        hover: str = "",
        rows: Any = slice(None),
        **trace: Any,
    ) -> None:
        """A marker at some places, whose row numbers come back from a click."""
        rows = np.arange(len(self.lat))[rows]
        size = sheet.style.em * np.clip(0.45 * sheet.width_of(panel) / np.sqrt(len(self.lat)), 0.3, 0.85)
        marker = {"size": size, "line": {"color": COAST, "width": 0.5}} | marker
        named = self.cube["location"].dtype.kind in "OUT"
        text = {"text": [plain(name) for name in self.cube["location"].values[rows]]} if named else {}
        at = {
            "x": self.lon[rows].astype(np.float32),
            "y": self.lat[rows].astype(np.float32),
            "customdata": rows.tolist(),
        }
        template = ("%{text}<br>" if named else "") + (_HOVER + hover).rstrip(": ")
        sheet.add(
            panel, **(at | text | {"mode": "markers", "marker": marker, "hovertemplate": template} | trace)
        )

    def points(self, sheet: Sheet, panel: int, lat: Array, lon: Array, **trace: Any) -> None:
        """Markers at any positions. A click on one reports its latitude and longitude as ``customdata``."""
        lat, lon = np.asarray(lat, float), np.asarray(lon, float)
        at = {"x": wrap(lon, sum(self.frame[:2]) / 2), "y": lat, "customdata": np.c_[lat, lon].tolist()}
        sheet.add(panel, **(at | {"mode": "markers"} | trace))

    def thinned(self, most: int) -> Array:
        """At most about ``most`` rows, spread evenly over the map."""
        if self.raster is None or len(self.lat) <= most:
            return np.arange(len(self.lat))
        step = int(np.ceil(np.sqrt(len(self.lat) / most)))
        rows = self.raster.place[step // 2 :: step, step // 2 :: step]
        return np.unique(rows[rows >= 0])


def degree_ticks(low: float, high: float, most: float, letters: Sequence[str]) -> dict[str, Any]:
    steps = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 90, 120, 180)
    step = next((step for step in steps if (high - low) / step <= max(most, 2)), 180)
    values = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
    turned = ((values + 180) % 360 - 180).round(6)
    labels = [f"{abs(v):g}°" + ("" if abs(v) in (0, 180) else letters[int(v > 0)]) for v in turned]
    return {"tickvals": values.tolist(), "ticktext": labels, "tickangle": 0}
