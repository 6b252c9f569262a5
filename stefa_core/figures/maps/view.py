"""What part of the globe a map shows, and in which projection. Every frame is a box of degrees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stefa_core.engine.sphere import wrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

# A seam at 30°E leaves the Pacific, the Atlantic and the Nordic Seas whole; one at 170°W, the continents.
OCEAN_CENTRE, LAND_CENTRE = 210.0, 10.0
_WHOLE_TURN = 315
_THINNEST = 0.2
_MOST_STRETCH = 3
_SLACK = 1e-6


class Frame(NamedTuple):
    west: float
    east: float
    south: float
    north: float

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def middle_lon(self) -> float:
        return (self.west + self.east) / 2

    @property
    def middle_lat(self) -> float:
        return (self.south + self.north) / 2

    @property
    def circles(self) -> bool:
        return self.width >= _WHOLE_TURN

    def round_the_globe(self, centre: float) -> "Frame":
        return self._replace(west=centre - 180, east=centre + 180)


@dataclass(frozen=True)
class View:
    """A projection of a frame. A flat view's x and y are degrees, with y drawn ``stretch`` times longer."""

    projection: str
    frame: Frame
    centre: float
    stretch: float = 1.0

    @property
    def flat(self) -> bool:
        return self.projection == "flat"

    @property
    def cap(self) -> bool:
        """Whether the map is a disc round a pole, and so has no seam."""
        return self.projection.endswith("polar") and self.frame.circles

    @property
    def exaggeration(self) -> float:
        """How many times taller than its true proportions a thin band is drawn."""
        return self.stretch / _true_stretch(self.frame) if self.flat else 1.0

    @cached_property
    def _proj(self) -> Any:
        from pyproj import Proj

        # The usual rule puts a cone's true parallels a sixth of the way in from each edge.
        side = 1 if self.frame.middle_lat >= 0 else -1
        parallels = side * np.clip(
            side * self.frame.middle_lat + self.frame.height * np.array([-1, 1]) / 3, 5, 89
        )
        named = {
            "robinson": "robin",
            "equal-earth": "eqearth",
            "lambert": f"lcc +lat_1={parallels[0]} +lat_2={parallels[1]} +lat_0={self.frame.middle_lat}",
            "north-polar": "stere +lat_0=90",
            "south-polar": "stere +lat_0=-90",
        }
        # On a sphere of this radius a unit is about a degree.
        return Proj(f"+proj={named[self.projection]} +R={180 / np.pi} +over")

    def forward(self, lat: Any, lon: Any) -> tuple[Array, Array]:
        """x and y of positions whose longitudes are in the frame's own turn. NaN stays NaN."""
        lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        if self.flat:
            return lon.copy(), lat.copy()
        x, y = self._proj(lon - self.centre, lat)
        return np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(y), y, np.nan)

    def _inside(self, lat: Array, lon: Array) -> Array:
        west, east, south, north = self.frame
        return (
            (lon >= west - _SLACK)
            & (lon <= east + _SLACK)
            & (lat >= south - _SLACK)
            & (lat <= north + _SLACK)
        )

    def locate(self, lat: Any, lon: Any) -> tuple[Array, Array]:
        """x and y of positions in any convention of longitude; NaN outside the frame."""
        lat, lon = np.asarray(lat, float), wrap(np.asarray(lon, float), self.frame.middle_lon)
        inside = self._inside(lat, lon)
        return self.forward(np.where(inside, lat, np.nan), np.where(inside, lon, np.nan))

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Latitude and longitude of points on the map; NaN outside the frame."""
        if self.flat:
            lat, lon = y, x
        else:
            lon, lat = (np.where(np.isfinite(each), each, np.nan) for each in self._proj(x, y, inverse=True))
            lon = wrap(lon + self.centre, self.frame.middle_lon)
        # Beyond a projection's edge the inverse may still answer, with a point that lies elsewhere.
        back = self.forward(lat, lon)
        true = self._inside(lat, lon) & (np.hypot(back[0] - x, back[1] - y) < 1e-3 * self.size[0])
        return np.where(true, lat, np.nan), np.where(true, lon, np.nan)

    @cached_property
    def rim(self) -> Array:
        """The frame as (lon, lat) points, anticlockwise."""
        west, east, south, north = self.frame
        corners = np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])
        if self.flat:
            return corners
        return np.vstack([np.linspace(corners[side], corners[side + 1], 181) for side in range(4)])

    @cached_property
    def boundary(self) -> tuple[Array, Array]:
        if self.cap:
            lat = self.frame.south if self.projection == "north-polar" else self.frame.north
            return self.forward(lat, np.linspace(self.frame.west, self.frame.east, 361))
        return self.forward(self.rim[:, 1], self.rim[:, 0])

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least and greatest x, and then y."""
        x, y = self.boundary
        return float(x.min()), float(x.max()), float(y.min()), float(y.max())

    @property
    def size(self) -> tuple[float, float]:
        """The drawn width and height, both in units of x."""
        left, right, bottom, top = self.bounds
        return right - left, (top - bottom) * self.stretch

    @property
    def aspect(self) -> float:
        return self.size[1] / self.size[0]

    def length(self, lat: Any, lon: Any) -> float:
        """The drawn length of a line, in widths of the map."""
        x, y = self.forward(lat, lon)
        return float(np.hypot(np.diff(x), np.diff(y) * self.stretch).sum() / self.size[0])

    def parallel_length(self, lat: float) -> float:
        return self.length(lat, np.linspace(self.frame.west, self.frame.east, 25))

    @property
    def meridian_length(self) -> float:
        return self.length(np.linspace(self.frame.south, self.frame.north, 25), self.frame.middle_lon)


def suited(frame: Frame) -> str:
    """The projection that a region is usually shown in."""
    side = 1 if frame.middle_lat >= 0 else -1
    equatorward, poleward = sorted((side * frame.south, side * frame.north))
    if frame.circles and frame.height >= 120:
        return "robinson"
    if frame.width > 200 and equatorward >= -5 and poleward >= 65:
        return "north-polar" if side > 0 else "south-polar"
    sector = 25 <= frame.width <= 200 and frame.height >= 0.12 * frame.width
    return "lambert" if sector and equatorward >= 0 and abs(frame.middle_lat) >= 25 else "flat"


def _true_stretch(frame: Frame) -> float:
    return 1.0 if frame.circles else float(1 / np.cos(np.radians(min(abs(frame.middle_lat), 70))))


def _flat(frame: Frame) -> View:
    """True proportions at the middle latitude. A thin band is stretched, and then given some surroundings."""
    stretch = _true_stretch(frame)
    stretch *= float(np.clip(_THINNEST * frame.width / (frame.height * stretch), 1, _MOST_STRETCH))
    taller = max(_THINNEST * frame.width / stretch - frame.height, 0) / 2
    wider = max(2 * _THINNEST * frame.height * stretch - frame.width, 0) / 2
    south, north = max(frame.south - taller, -90), min(frame.north + taller, 90)
    return View(
        "flat", Frame(frame.west - wider, frame.east + wider, south, north), frame.middle_lon, stretch
    )


def _hemisphere(frame: Frame, projection: str, lat: Array) -> Frame:
    """From a pole to the last of that hemisphere's places, or to 20° if they go well past the equator."""
    side = 1 if projection == "north-polar" else -1
    own, edge = side * lat[side * lat > 0], min(side * frame.south, side * frame.north)
    if not len(own):
        name = "northern" if side > 0 else "southern"
        raise InputError(
            f"No place is in the {name} hemisphere, so choose another projection than {projection}."
        )
    if edge < -10:
        edge = max(own.min() - 2.5, 20 if own.max() > 60 else 0)
    return frame._replace(south=edge, north=90.0) if side > 0 else frame._replace(south=-90.0, north=-edge)


def view_of(frame: Frame, lat: Array, projection: str, centre: float | None, usual_centre: float) -> View:
    """The view of places that lie in ``frame``, at latitudes ``lat``, for a style's choices."""
    if projection == "auto":
        projection = suited(frame)
        frame = frame._replace(south=-90.0, north=90.0) if projection == "robinson" else frame
    if projection.endswith("polar"):
        frame = _hemisphere(frame, projection, lat)
        if frame.width > 200:
            frame, usual_centre = frame.round_the_globe(0), 0.0
    elif projection == "lambert" and frame.middle_lat >= 0:
        # A cone grows without bound towards the far pole.
        frame = frame._replace(south=max(frame.south, -30))
    elif projection == "lambert":
        frame = frame._replace(north=min(frame.north, 30))
    if centre is None:
        centre = usual_centre if frame.circles else frame.middle_lon
    if not frame.circles:
        centre = float(wrap(np.array(centre), frame.middle_lon))
    if frame.circles or frame.west < centre - 180 or frame.east > centre + 180:
        frame = frame.round_the_globe(centre)
    return _flat(frame) if projection == "flat" else View(projection, frame, centre)
