"""A field on a map, as filled contours or as cells. Both are paths, and so stay sharp in print."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.colours import Scale
from stefa_core.figures.contours import Contours, as_path, filled
from stefa_core.figures.maps.sampling import Mesh, Raster, Stencil, cell_edges
from stefa_core.figures.maps.view import View

# Degrees; a longer side would not follow a curved parallel.
_LONGEST_SIDE = 2.5


def _nodes(marks: Array | None, low: float, high: float, most: int) -> Array:
    """Rising degrees from low to high: a grid's own ``marks`` if there are few enough, else even steps."""
    if marks is not None:
        marks = np.unique(np.r_[low, marks[(marks > low + 1e-3) & (marks < high - 1e-3)].round(5), high])
    if marks is None or len(marks) > most:
        marks = np.linspace(low, high, most)
    pieces = np.ceil(np.diff(marks) / _LONGEST_SIDE - 1e-3).clip(1)
    return np.interp(np.arange(pieces.sum() + 1), np.r_[0, np.cumsum(pieces)], marks)


@dataclass(frozen=True)
class Painter:
    """Paints values from a ``source`` on a map ``pixels`` wide, with detail down to ``grain`` pixels.

    A picture has at most ``most_samples`` points.
    """

    source: Raster | Mesh
    view: View
    pixels: float
    grain: float
    most_samples: float

    def _lattice(self, centres: bool) -> tuple[Array, Array]:
        """Latitudes and longitudes to sample at. Those of a regular grid include its cells' edges."""
        view, (west, east, south, north) = self.view, self.view.frame
        widest = max(view.parallel_length(lat) for lat in (south, view.frame.middle_lat, north))
        counts = [
            int(np.clip(length * self.pixels / self.grain, 20, 1500))
            for length in (view.meridian_length, widest)
        ]
        lat = lon = None
        if isinstance(self.source, Raster):
            lat, lon = (
                np.concatenate([*cell_edges(axis), axis if centres else []])
                for axis in (self.source.lat, self.source.lon)
            )
            lon = west + (lon - west) % 360
        return _nodes(lat, south, north, counts[0]), _nodes(lon, west, east, counts[1])

    def _stencil(self, lat: Array, lon: Array) -> Stencil:
        return self.source.stencil(np.repeat(lat, len(lon)), np.tile(lon, len(lat)))

    @cached_property
    def _at_nodes(self) -> tuple[Array, Array, Stencil]:
        lat, lon = self._lattice(centres=True)
        # A disc overlaps itself a little, or a hairline would show where it closes.
        lon = np.append(lon, lon[1] + 360) if self.view.cap else lon
        return lat, lon, self._stencil(lat, lon)

    def contoured(self, values: Array) -> Contours:
        lat, lon, stencil = self._at_nodes
        field = stencil.blend(values).reshape(len(lat), len(lon))
        return Contours(lon, lat, field, lambda x, y: self.view.forward(y, x), isinstance(self.source, Mesh))

    def contours(self, values: Array, scale: Scale) -> list[dict[str, Any]]:
        return self.contoured(values).filled(scale)

    @cached_property
    def _at_cells(self) -> tuple[Array, Array, Stencil]:
        lat, lon = self._lattice(centres=False)
        return lat, lon, self._stencil((lat[1:] + lat[:-1]) / 2, (lon[1:] + lon[:-1]) / 2)

    def cells(self, values: Array, scale: Scale) -> list[dict[str, Any]]:
        """A trace for each colour, in which neighbouring cells of a row are one piece."""
        lat, lon, stencil = self._at_cells
        bands = scale.band(stencil.pick(values)).reshape(len(lat) - 1, len(lon) - 1)
        begins = np.diff(bands, axis=1, prepend=-2) != 0
        if not self.view.flat:
            begins |= np.diff(lon[:-1] // (_LONGEST_SIDE / 2), prepend=np.nan) != 0
        starts = np.flatnonzero(begins)
        row, first = np.divmod(starts, bands.shape[1])
        last = first + np.diff(starts, append=bands.size)
        x, y = self.view.forward(lat[np.c_[row, row, row + 1, row + 1]], lon[np.c_[first, last, last, first]])
        traces = []
        for band in np.unique(bands[bands >= 0]):
            own = bands[row, first] == band
            path = as_path(x[own].ravel(), y[own].ravel(), np.arange(4, 4 * own.sum(), 4))
            # A hairline of the same colour closes the seams between pieces.
            traces.append(filled(path, scale.colours[band], 0.4))
        return traces

    def _across(self, step: float) -> tuple[Array, Array]:
        """Even x and y over the whole map, ``step`` pixels apart."""
        left, right, bottom, top = self.view.bounds
        step *= self.view.size[0] / self.pixels
        return np.arange(left + step / 2, right, step), np.arange(bottom, top, step / self.view.stretch)[1:]

    def _seen_at(self, x: Array, y: Array) -> tuple[Array, Stencil]:
        """Which points of the map are inside its frame, and their stencil."""
        lat, lon = self.view.inverse(x, y)
        inside = np.isfinite(lat)
        return inside, self.source.stencil(lat[inside], lon[inside])

    @cached_property
    def _at_pixels(self) -> tuple[Array, Array, Array, Stencil]:
        x, y = self._across(max(1.3, self.pixels * (self.view.aspect / self.most_samples) ** 0.5))
        return x, y, *self._seen_at(*np.meshgrid(x, y))

    def picture(self, values: Array, blended: bool) -> dict[str, Any]:
        """A heatmap, for a field so rough that its paths would be slow to send and to draw."""
        x, y, inside, stencil = self._at_pixels
        field = np.full(inside.shape, np.nan, np.float32)
        field[inside] = stencil.blend(values) if blended else stencil.pick(values)
        return {"type": "heatmap", "name": "field", "x": x, "y": y, "z": field, "hoverinfo": "skip"}

    def lattice(self, step: float, staggered: bool = False) -> tuple[Array, Array, Stencil]:
        """x and y of points inside the frame, ``step`` pixels apart, and their stencil."""
        x, y = np.meshgrid(*self._across(step))
        x[::2] += staggered * step / 2 * self.view.size[0] / self.pixels
        inside, stencil = self._seen_at(x, y)
        return x[inside], y[inside], stencil

    def stipple(self, flags: Array, step: float) -> tuple[Array, Array]:
        """x and y of even dots, ``step`` pixels apart, over the cells of the flagged places."""
        x, y, stencil = self.lattice(step, staggered=True)
        dotted = stencil.pick(flags) == 1
        return x[dotted].astype(np.float32), y[dotted].astype(np.float32)
