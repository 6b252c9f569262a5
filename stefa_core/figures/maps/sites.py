"""How a cube's places lie on the globe: as a grid, a mesh or stations, and on land or at sea."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stefa_core.cube.places import Grid, Labelled, grid_of
from stefa_core.engine.sphere import unwrap, wrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.maps.earth import on_land
from stefa_core.figures.maps.sampling import Mesh, Raster, cell_edges, raster_of
from stefa_core.figures.maps.view import Frame

_MOST_MARKERS = 2000


class Sites:
    """``shown`` flags the places that a map paints."""

    def __init__(self, cube: Labelled, blank: Array | None = None) -> None:
        self.cube = cube
        self.lat = np.asarray(cube["lat"].values, float)
        self.shown = np.ones(len(self.lat), bool) if blank is None or blank.all() else ~blank
        lon = np.asarray(cube["lon"].values, float)
        joined = unwrap(lon[self.shown])
        self.lon = wrap(lon, (joined.min() + joined.max()) / 2)

    @cached_property
    def _grid(self) -> Grid | None:
        grid = grid_of(self.cube)
        return grid if grid is not None and min(grid.shape) > 1 else None

    @cached_property
    def source(self) -> Raster | Mesh | None:
        """What a field is painted from; None for places that are drawn as markers."""
        if self._grid is None:
            return Mesh.scattered(self.lat, self.lon) if len(self.lat) > _MOST_MARKERS else None
        if not self._grid.regular:
            return Mesh.curvilinear(self._grid)
        raster = raster_of(self._grid, self.lon)
        # A few cells of a fine grid would be specks.
        cells = np.prod([np.ptp(at) + 1 for at in np.nonzero(raster.place >= 0)])
        return None if len(self.lat) <= _MOST_MARKERS and cells > 50 * len(self.lat) else raster

    @cached_property
    def raster(self) -> Raster | None:
        """The places as rows and columns of latitude and longitude; None for markers."""
        if isinstance(self.source, Raster):
            return self.source.within(self.frame)
        return None if self.source is None else self.nearest_raster(260)

    def nearest_raster(self, across: int) -> Raster:
        """Even cells, each showing the nearest place if one is about as near as that place's neighbours."""
        west, east, south, north = self.frame
        step = max(east - west, north - south) / across
        lat, lon = (np.arange(low, high + step, step) for low, high in ((south, north), (west, east)))
        mesh = self.source if isinstance(self.source, Mesh) else Mesh.scattered(self.lat, self.lon)
        if self.source is None:
            # Stations' cells close up between neighbours, but one far from the rest speaks for little.
            farthest = min(2 * np.median(mesh.reach), np.radians(0.1 * step * across))
            mesh = replace(mesh, reach=np.minimum(1.4 * mesh.reach, farthest))
        cells = np.meshgrid(lat.clip(-90, 90), lon, indexing="ij")
        return Raster(lat, lon, mesh.owners(cells[0].ravel(), cells[1].ravel()).reshape(len(lat), len(lon)))

    @cached_property
    def frame(self) -> Frame:
        """The box that holds the shown places, out to the edges of their cells."""
        lat, lon = self.lat[self.shown], self.lon[self.shown]
        if isinstance(self.source, Raster):
            (south, north), (west, east) = _reach(self.source.lat, lat), _reach(self.source.lon, lon)
            return Frame(west, east, max(south, -90.0), min(north, 90.0))
        pad = 0.06 * max(np.ptp(lat), np.ptp(lon), 1)
        if self.source is not None:
            pad = 0.5 * np.degrees(np.median(self.source.reach))
        edges = lon.min() - pad, lon.max() + pad, max(lat.min() - pad, -90), min(lat.max() + pad, 90)
        return Frame(*map(float, edges))

    def fills(self, frame: Frame) -> bool:
        """Whether every point of a frame lies in some place's cell."""
        if not isinstance(self.source, Raster) or (self.source.place < 0).any():
            return False
        lower, upper = cell_edges(self.source.lat)
        unbroken = np.allclose(lower[1:], upper[:-1])
        return unbroken and frame.width <= self.frame.width + 0.1 and frame.height <= self.frame.height + 0.1

    @cached_property
    def _on_land(self) -> Array:
        return on_land(self.lat, self.lon)

    @cached_property
    def _cells(self) -> dict[str, int] | None:
        """How many of a grid's cells, with data or without, are on land and at sea."""
        if self._grid is None:
            return None
        lat, lon = self._grid.lat, self._grid.lon
        lat, lon = np.broadcast_arrays(lat[:, None] if self._grid.regular else lat, lon)
        west, east, south, north = self.frame
        inside = (lat >= south) & (lat <= north) & ((lon - west) % 360 <= east - west)
        land = on_land(lat[inside], lon[inside])
        return {"land": int(land.sum()), "sea": int((~land).sum())}

    def medium(self, known: Array) -> str | None:
        """ "sea" or "land", if the ``known`` places keep to one of them because the other is masked."""
        if self.source is None:
            return None
        counts = {"land": (known & self._on_land).sum(), "sea": (known & ~self._on_land).sum()}
        for own, other in (("sea", "land"), ("land", "sea")):
            strays = counts[other] / max(known.sum(), 1)
            if self._cells is None:
                masked = strays < 0.03
            else:
                kept = {name: counts[name] / max(self._cells[name], 1) for name in counts}
                masked = self._cells[other] > 0 and strays < 0.25 and kept[other] < 0.4 * kept[own]
            if masked:
                return own
        return None

    def thinned(self, most: int) -> Array:
        """At most about ``most`` rows, spread evenly over the map."""
        if self.source is None or len(self.lat) <= most:
            return np.arange(len(self.lat))
        if isinstance(self.source, Raster):
            return self.source.thinned(most)
        # One place from each box of a lattice through the globe.
        side = float(np.median(self.source.reach)) * (len(self.lat) / most) ** 0.5
        boxes = (self.source.points / side).round() @ (1, 1e4, 1e8)
        rows = np.sort(np.unique(boxes, return_index=True)[1])
        return rows[:: 1 + len(rows) // (2 * most)]


def _reach(axis: Array, used: Array) -> tuple[float, float]:
    lower, upper = cell_edges(axis)
    first, last = (int(np.abs(axis - end).argmin()) for end in (used.min(), used.max()))
    return float(lower[first]), float(upper[last])
