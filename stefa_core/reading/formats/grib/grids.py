"""The places of GRIB messages, and their values read on demand."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stefa_core.errors import InputError
from stefa_core.reading import limits
from stefa_core.reading.formats.grib.messages import Keys, Message, reopened
from stefa_core.reading.header import DERIVED, Field, InMemory, Key

# For a running total, the one before it; None if that is needed but not in the file.
Earlier = Mapping[Message, Message | None]

_REGULAR = ("regular_ll", "regular_gg")
_PROJECTED = ("lambert", "lambert_azimuthal_equal_area", "albers", "polar_stereographic", "mercator")
_CURVED = ("rotated_ll", "rotated_gg", *_PROJECTED)
_EAST_THEN_NORTH = 64
_PLANE = ("y", "x")
_POSITIONS = {"latitude": "degrees_north", "longitude": "degrees_east"}


@dataclass(frozen=True)
class Scan:
    """The order in which a message runs through a grid of ``shape``."""

    shape: tuple[int, ...]
    by_columns: bool = False
    back_and_forth: bool = False

    def arranged(self, values: np.ndarray) -> np.ndarray:
        lines = values.reshape(self.shape[::-1] if self.by_columns else self.shape)
        if self.back_and_forth:
            lines = lines.copy()
            lines[1::2] = lines[1::2, ::-1]
        return lines.T if self.by_columns else lines


@dataclass(frozen=True, eq=False)
class Grid:
    dims: tuple[str, ...]
    scan: Scan
    lat: Field
    lon: Field

    def matches(self, other: "Grid") -> bool:
        """Whether the places are the same, as they can be in messages that spell them differently."""
        return (self.dims, self.scan) == (other.dims, other.scan) and all(
            np.allclose(own.values(), theirs.values(), rtol=0, atol=1e-3)
            for own, theirs in ((self.lat, other.lat), (self.lon, other.lon))
        )


def _position(name: str, dims: tuple[str, ...], values: np.ndarray) -> Field:
    return Field.of(name, dims, values, units=_POSITIONS[name], standard_name=name, **{DERIVED: True})


def _scan(keys: Keys) -> Scan:
    by_columns, back_and_forth = (
        bool(keys.get(key)) for key in ("jPointsAreConsecutive", "alternativeRowScanning")
    )
    return Scan((keys.get("Ny"), keys.get("Nx")), by_columns, back_and_forth)


def _projected(
    keys: Keys, scan: Scan, first: tuple[float, float], name: str
) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes, stepping from the ``first`` point in the directions of the scanning mode."""
    from pyproj import Proj

    steps = [
        keys.get(f"D{axis}InMetres", float)
        or keys.get(f"D{index}InMetres", float)
        or keys.get(f"D{axis}", float, 0) / 1000
        for axis, index in ("xi", "yj")
    ]
    if not (definition := keys.get("projString", str)) or not all(steps):
        raise InputError(f"{name} has a scanning mode whose positions cannot be found. Convert it to NetCDF.")
    projection = Proj(definition)
    x, y = projection(*first)
    rows, columns = np.indices(scan.shape)
    x = x + columns * abs(steps[0]) * (-1 if keys.get("iScansNegatively") else 1)
    y = y + rows * abs(steps[1]) * (1 if keys.get("jScansPositively") else -1)
    lon, lat = projection(x, y, inverse=True)
    return lon % 360, lat


def grid_of(message: Message) -> Grid | None:
    """The grid of a message; None if it has no places, as with spherical harmonics."""
    with reopened(message) as keys:
        kind = keys.get("gridType", str, "")
        limits.check_selection(0, keys.get("numberOfPoints", default=0))
        lat, lon = (None if kind == "sh" else keys.array(f"{name}s") for name in _POSITIONS)
        if lat is None or lon is None:
            return None
        scan = _scan(keys) if kind in _REGULAR + _CURVED else Scan((len(lat),))
        # On a projected grid ecCodes steps east, then north, whatever the message says.
        if kind in _PROJECTED and keys.get("scanningMode", default=_EAST_THEN_NORTH) != _EAST_THEN_NORTH:
            first = [keys.get(f"{name}OfFirstGridPointInDegrees", float) for name in _POSITIONS]
            lon, lat = _projected(keys, scan, (first[1], first[0]), message.file.name)
            return Grid(_PLANE, scan, _position("latitude", _PLANE, lat), _position("longitude", _PLANE, lon))
    plain = Scan(scan.shape, scan.by_columns)
    if kind in _REGULAR:
        dims = tuple(_POSITIONS)
        lat, lon = plain.arranged(lat)[:, 0].copy(), plain.arranged(lon)[0].copy()
        return Grid(dims, scan, _position("latitude", dims[:1], lat), _position("longitude", dims[1:], lon))
    dims = _PLANE if kind in _CURVED else ("values",)
    order = plain
    if scan.back_and_forth and min(scan.shape) > 1:
        # ecCodes lists the positions of some kinds of grid back and forth, and of others row by row.
        ends = (lat + 1j * lon).reshape(scan.shape[::-1] if scan.by_columns else scan.shape)[:2, [0, -1]]
        order = scan if abs(ends[1, 0] - ends[0, 1]) < abs(ends[1, 0] - ends[0, 0]) else plain
    return Grid(
        dims,
        scan,
        _position("latitude", dims, order.arranged(lat)),
        _position("longitude", dims, order.arranged(lon)),
    )


def values_of(message: Message) -> np.ndarray:
    with reopened(message) as keys:
        return keys.values()


@dataclass(frozen=True)
class Stack:
    """Messages as one array, with axes of ``shape`` before those of the grid.

    From the message at a position, that in ``earlier`` is subtracted.
    """

    shape: tuple[int, ...]
    scan: Scan
    messages: Mapping[tuple[int, ...], Message]
    earlier: Earlier

    def __getitem__(self, key: Key) -> np.ndarray:
        rows = [np.arange(length)[index] for length, index in zip(self.shape, key, strict=False)]
        window = key[len(self.shape) :]
        places = InMemory(np.broadcast_to(0, self.scan.shape))[window].shape
        out = np.full([*(np.size(at) for at in rows), *places], np.nan, np.float32)
        for target in np.ndindex(out.shape[: len(rows)]):
            position = tuple(int(np.ravel(at)[row]) for at, row in zip(rows, target, strict=True))
            if message := self.messages.get(position):
                values = values_of(message)
                if message in self.earlier:
                    before = self.earlier[message]
                    values = values - (values_of(before) if before else np.nan)
                out[target] = InMemory(self.scan.arranged(values))[window]
        return out.reshape([*(length for at in rows for length in np.shape(at)), *places])
