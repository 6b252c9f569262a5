"""The place of each row of a table, as a position along an axis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stefa_core.errors import listing
from stefa_core.reading import names
from stefa_core.reading.header import Field
from stefa_core.reading.tables.columns import is_text, nearly_the_same
from stefa_core.reading.tables.degrees import spelled_degrees
from stefa_core.reading.tables.frames import Table, refuse_cell
from stefa_core.reading.tables.keys import Keys

# Scattered stations fit some fine lattice too, but leave nearly all of it empty.
_LEAST_FILL = 0.2


@dataclass(frozen=True)
class KeyAxis:
    """One or, for a grid, two dimensions. ``rows`` is the flat position of each row of the table."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    rows: np.ndarray
    fields: tuple[Field, ...]


def labelled_axis(table: Table, column: str, dim: str, notes: list[str], *, sort: bool = True) -> KeyAxis:
    values = table.frame[column]
    if values.hasnans:
        raise refuse_cell(
            table, column, values.isna().to_numpy(), "it is a key. Fill it in or remove the row"
        )
    rows, labels = pd.factorize(values, sort=sort)
    found = np.asarray(labels, str if is_text(values) else None)
    if is_text(values):
        notes += nearly_the_same(found, column)
    return KeyAxis((dim,), (len(found),), rows, (Field.of(dim, (dim,), found),))


def degrees(table: Table, column: str, role: str, required: bool, notes: list[str]) -> np.ndarray:
    """A column of latitudes or longitudes, checked, in degrees north or east."""
    limit = 90 if role == "latitude" else 720
    values, strays = table.frame[column], np.zeros(len(table.frame), bool)
    if is_text(values):
        values, strays = spelled_degrees(values, role)
    values = np.asarray(values.astype(str) if values.dtype == np.float32 else values, float)
    if (wrong := strays | (abs(values) > limit) | (np.isnan(values) & required)).any():
        way_out = "Correct it, or set lat_name and lon_name in the recipe's [data]"
        raise refuse_cell(table, column, wrong, f"a {role} is a number from -{limit} to {limit}. {way_out}")
    return signed(values, f"{column} {table.units.get(column, '')}".strip(), role, notes)


def signed(values: np.ndarray, heading: str, role: str, notes: list[str]) -> np.ndarray:
    """A latitude or longitude in degrees north or east, even if its heading says south or west."""
    way = "south" if role == "latitude" else "west"
    # Under such a heading, values that carry a sign already need no other.
    if names.compass_point(heading) == way and not (values < 0).any():
        notes.append(f"'{heading}' was read as degrees {way}.")
        return -values
    return values


def _lattice(values: np.ndarray, complete: bool, circular: bool) -> tuple[np.ndarray, np.ndarray] | None:
    """Evenly spaced levels that hold all values, and the index of each; any spacing if ``complete``."""
    levels, back = np.unique(values, return_inverse=True)
    if len(levels) < 2:
        return None
    steps = np.diff(levels)
    seam = steps.argmax() + 1 if circular and steps.max() > max(180, 360 - np.ptp(levels)) else 0
    offsets = (levels - levels[seam]) % 360 if seam else levels - levels[0]
    if complete:
        return np.roll(levels, -seam), (back - seam) % len(levels)
    count = round(offsets.max() / max(np.diff(np.sort(offsets)).min(), 1e-9))
    index = offsets / offsets.max() * count
    if count * _LEAST_FILL > len(levels) or abs(index - index.round()).max() > 0.05:
        return None
    full = levels[seam] + np.linspace(0, offsets.max(), count + 1)
    full = np.where(full > levels[-1] + 1e-6, full - 360, full)
    full[index.round().astype(int)] = levels
    return full, index.round().astype(int)[back]


def _position_fields(lat: np.ndarray, lon: np.ndarray, dims: tuple[str, str]) -> tuple[Field, Field]:
    return Field.of("lat", dims[:1], lat, units="degrees_north"), Field.of(
        "lon", dims[1:], lon, units="degrees_east"
    )


def _unnamed_places(lat: np.ndarray, lon: np.ndarray) -> KeyAxis:
    rows, spots = pd.factorize(lat + 1j * lon, sort=True)
    lat, lon = spots.real, spots.imag
    complete = len(spots) >= 0.9 * len(np.unique(lat)) * len(np.unique(lon))
    ways = [
        (_lattice(lat, loose, False), _lattice(lon, loose, True))
        for loose in dict.fromkeys((False, complete))
    ]
    for y, x in ways:
        if (
            y
            and x
            and len(spots) >= max(4, (_LEAST_FILL if len(spots) > 50 else 0.6) * len(y[0]) * len(x[0]))
        ):
            fields = _position_fields(y[0], x[0], ("lat", "lon"))
            return KeyAxis(("lat", "lon"), (len(y[0]), len(x[0])), (y[1] * len(x[0]) + x[1])[rows], fields)
    labels = Field.of(
        "location", ("location",), np.array([f"{a:.10g}, {b:.10g}" for a, b in zip(lat, lon, strict=True)])
    )
    return KeyAxis(
        ("location",), (len(spots),), rows, (labels, *_position_fields(lat, lon, ("location", "location")))
    )


def place_axis(table: Table, keys: Keys, notes: list[str]) -> KeyAxis | None:
    """Named stations, a grid, or scattered points; None if the table has no places."""
    position = []
    if keys.lat and keys.lon:
        position = [
            degrees(table, keys.lat, "latitude", not keys.station, notes),
            degrees(table, keys.lon, "longitude", not keys.station, notes),
        ]
    if not keys.station:
        return _unnamed_places(*position) if position else None
    axis = labelled_axis(table, keys.station, "location", notes)
    labels = names.as_text(axis.fields[0].values())
    fields: tuple[Field, ...] = (Field.of("location", ("location",), labels),)
    if position and np.isfinite(position[0] + position[1]).any():
        grouped = pd.DataFrame(np.column_stack(position)).groupby(axis.rows)
        if (moved := ((grouped.max() - grouped.min()) > 1e-4).any(axis=1).to_numpy()).any():
            notes.append(
                f"These places have more than one position, so the last was taken: {listing(labels[moved])}."
            )
        lat, lon = grouped.last().to_numpy().T
        fields += _position_fields(lat, lon, ("location", "location"))
    return KeyAxis(axis.dims, axis.shape, axis.rows, fields)
