"""Where the places of a cube are, and the window that a region and coarsening cut from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stefa_core.errors import InputError
from stefa_core.recipe import DataSettings

# Degrees; coordinates are often stored in single precision.
TOLERANCE = 1e-4
GRID_ATTRS = ("grid_lat", "grid_lon", "grid_shape", "grid_dims")


@dataclass(frozen=True)
class Geometry:
    """A grid of ``shape`` (ny, nx), or (n,) points.

    On a regular grid ``lat`` has shape (ny, 1) and ``lon`` (1, nx); otherwise both have ``shape``.
    ``mapped`` positions were worked out from a grid mapping, and ``problem`` says why one could not be used.
    """

    shape: tuple[int, ...]
    lat: np.ndarray | None = None
    lon: np.ndarray | None = None
    regular: bool = False
    mapped: bool = False
    problem: str = ""

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> "Geometry | None":
        """The grid that the attributes of a cube describe."""
        if "grid_lat" not in attrs or "grid_lon" not in attrs:
            return None
        lat, lon = (np.ravel(attrs[key]).astype(float) for key in ("grid_lat", "grid_lon"))
        if "grid_shape" not in attrs:
            return cls((lat.size, lon.size), lat[:, None], lon[None, :], regular=True)
        shape = tuple(int(length) for length in attrs["grid_shape"])
        return (
            cls(shape, lat.reshape(shape), lon.reshape(shape))
            if lat.size == lon.size == math.prod(shape)
            else None
        )

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def gridded(self) -> bool:
        return len(self.shape) == 2

    def attrs(self) -> dict[str, Any]:
        if not self.gridded or self.lat is None or self.lon is None:
            return {}
        shape = {} if self.regular else {"grid_shape": self.shape}
        return {"grid_lat": self.lat.ravel(), "grid_lon": self.lon.ravel(), **shape}

    def positions(self, labels: np.ndarray) -> dict[str, np.ndarray]:
        """``lat`` and ``lon`` at flat indices; empty if they are not known."""
        at = np.unravel_index(labels, self.shape)
        known = (("lat", self.lat), ("lon", self.lon))
        return {name: np.broadcast_to(values, self.shape)[at] for name, values in known if values is not None}


def short_way(degrees: np.ndarray) -> np.ndarray:
    """Differences of longitude, taken the short way round."""
    return (degrees + 180) % 360 - 180


def unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Points on the unit sphere, with x, y and z along a new last axis."""
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def block_sums(values: np.ndarray, factor: int, dtype: Any = np.float64) -> np.ndarray:
    """Sums over blocks of ``factor`` × ``factor`` along the first two axes; those at the edge are smaller."""
    for axis in (0, 1):
        moved = np.moveaxis(values, axis, 0)
        total = moved[::factor].astype(dtype)
        for offset in range(1, min(factor, len(moved))):
            part = moved[offset::factor]
            total[: len(part)] += part
        values = np.moveaxis(total, 0, axis)
    return values


def block_means(values: np.ndarray, factor: int) -> np.ndarray:
    """Means of the finite values in each block; NaN where there are none."""
    if factor == 1:
        return values
    present = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        means = block_sums(np.where(present, values, 0), factor) / block_sums(present, factor, np.int32)
    return means.astype(values.dtype if values.dtype.kind == "f" else float)


def _in_convention(lon: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Bring longitudes into the turn of 360° that ``like`` uses."""
    low, high = np.nanmin(like), np.nanmax(like)
    start = 0 if low >= 0 and high <= 360 else -180 if low >= -180 and high <= 180 else low
    return np.where((lon < start) | (lon > start + 360), (lon - start) % 360 + start, lon)


def _coarsened(places: Geometry, factor: int) -> Geometry:
    shape = tuple(-(-length // factor) for length in places.shape)
    if factor == 1 or places.lat is None or places.lon is None:
        return Geometry(shape, places.lat, places.lon, places.regular)
    if places.regular:
        lat, lon = block_means(places.lat, factor), block_means(np.unwrap(places.lon, period=360), factor)
    else:
        x, y, z = np.moveaxis(block_means(unit_vectors(places.lat, places.lon), factor), -1, 0)
        lat, lon = np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
    return Geometry(shape, lat, _in_convention(lon, places.lon), places.regular)


def in_region(lat: np.ndarray, lon: np.ndarray, settings: DataSettings) -> tuple[np.ndarray, np.ndarray]:
    """Which latitudes, and which longitudes, lie in the region."""
    south, north = sorted(settings.lat or (-np.inf, np.inf))
    west, east = settings.lon or (0, 360)
    width = 360 if east - west >= 360 else (east - west) % 360 or (360 if east != west else 0)
    return (
        (lat >= south - TOLERANCE) & (lat <= north + TOLERANCE),
        (lon - west + TOLERANCE) % 360 <= width + 2 * TOLERANCE,
    )


def _span(inside: np.ndarray, *, circular: bool, fill: bool) -> np.ndarray:
    """Indices of what is inside, in an order that keeps neighbours together across a seam."""
    at = np.flatnonzero(inside)
    if circular and inside[0] and inside[-1] and not inside.all():
        at = np.roll(at, -(np.diff(at).argmax() + 1))
    return np.arange(at[0], at[-1] + 1 + len(inside) * (at[-1] < at[0])) % len(inside) if fill else at


@dataclass(frozen=True)
class Window:
    """The indices read along each horizontal axis, and the places they give once coarsened.

    ``keep`` holds the flat indices of those places that are wanted; None means all.
    """

    indices: tuple[np.ndarray, ...]
    factor: int
    places: Geometry
    keep: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.places.size if self.keep is None else len(self.keep)

    @property
    def kept(self) -> np.ndarray:
        return np.arange(self.places.size) if self.keep is None else self.keep

    def cut(self, values: np.ndarray) -> np.ndarray:
        """The window of an array over the source's places; an axis of length 1 is left to broadcast."""
        for axis, at in enumerate(self.indices):
            values = values if values.shape[axis] == 1 else values.take(at, axis)
        return values

    def flatten(self, values: np.ndarray) -> np.ndarray:
        """An array over the window's places, as one value for each that is kept."""
        return np.broadcast_to(values, self.places.shape).ravel()[self.kept]


def _nowhere(places: Geometry) -> InputError:
    assert places.lat is not None and places.lon is not None
    ends = [f"{np.nanmin(values):g} to {np.nanmax(values):g}" for values in (places.lat, places.lon)]
    return InputError(
        f"No place lies in the region. The data cover latitudes {ends[0]} and longitudes {ends[1]}; "
        "give lat = [south, north] and lon = [west, east] within them."
    )


def find_window(places: Geometry, settings: DataSettings) -> Window:
    """The window for the region and the coarsening in ``settings``."""
    factor, regional = settings.coarsen or 1, bool(settings.lat or settings.lon)
    if factor > 1 and not places.gridded:
        raise InputError("Only a grid with rows and columns can be coarsened. Leave out coarsen.")
    if places.lat is None or places.lon is None:
        if regional:
            raise InputError(
                "The data have no latitude and longitude, so no region can be chosen. "
                "Leave out lat and lon, or name the coordinates with lat_name and lon_name."
            )
        return Window(tuple(np.arange(length) for length in places.shape), factor, _coarsened(places, factor))
    by_lat, by_lon = in_region(places.lat, places.lon, settings)
    if places.regular:
        inside = [by_lat.ravel(), by_lon.ravel()]
    elif not regional:
        inside = [np.ones(length, bool) for length in places.shape]
    else:
        both = by_lat & by_lon
        inside = [both.any(axis=1), both.any(axis=0)] if places.gridded else [both]
    if not all(along.any() for along in inside):
        raise _nowhere(places)
    curved = places.gridded and not places.regular
    indices = tuple(_span(along, circular=axis == 1, fill=curved) for axis, along in enumerate(inside))
    cutter = Window(indices, 1, places)
    cut = Geometry(tuple(map(len, indices)), cutter.cut(places.lat), cutter.cut(places.lon), places.regular)
    result = _coarsened(cut, factor)
    if not curved:
        return Window(indices, factor, result)
    assert result.lat is not None and result.lon is not None
    wanted = np.logical_and(*in_region(result.lat, result.lon, settings))
    if not wanted.any():
        raise _nowhere(places)
    return Window(indices, factor, result, None if wanted.all() else np.flatnonzero(wanted))
