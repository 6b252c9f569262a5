"""The latitude, longitude and name of each place, read from the files and checked."""

from collections.abc import Sequence

import numpy as np

from stefa_core.cube.grid_mapping import is_rotated, mapped_positions
from stefa_core.errors import InputError
from stefa_core.reading import limits, names
from stefa_core.reading.header import Field
from stefa_core.reading.survey.geometry import TOLERANCE, Geometry, short_way
from stefa_core.reading.survey.placeholders import placeholders
from stefa_core.reading.survey.variables import Part


def degrees(values: np.ndarray, field: Field) -> np.ndarray:
    """The values of a latitude or longitude field in degrees north or east."""
    units = field.text("units")
    values = np.asarray(values, float)
    if names.likeness(units, names.RADIANS):
        return np.degrees(values)
    return -values if names.compass_point(units) in ("south", "west") else values


def _coordinate(field: Field, dims: tuple[str, ...], role: str, limit: float) -> np.ndarray:
    values = degrees(field.values_along(tuple(dim for dim in dims if dim in field.dims)), field)
    beyond = abs(values) > limit + 0.01
    if len(field.dims) == 2 and (abs(values[beyond]) >= 999).all():
        values, beyond = np.where(beyond, np.nan, values), np.zeros(1, bool)
    unplaced = np.isnan(values).any() if len(field.dims) < len(dims) else np.isnan(values).all()
    if beyond.any() or unplaced:
        shown = f"{values[beyond][0]:g}" if beyond.any() else "missing values"
        raise InputError(
            f"{field.origin}: '{field.name}' holds {shown}, which cannot be a {role}. "
            "Correct it, or name the right coordinates with lat_name and lon_name."
        )
    return np.clip(values, -limit, limit)


def _from_mapping(part: Part, shape: tuple[int, ...]) -> Geometry:
    """The places of a grid that has only rotated or projected axes."""
    y, x = (part.header.index(dim) for dim in part.roles.horizontal)
    named, problem = part.field.text("grid_mapping"), "the file does not hold it"
    for mapping in part.header.named_by(part.field, "grid_mapping")[:1]:
        problem = "its axes have no coordinates"
        if y and x and y.numeric and x.numeric:
            limits.check_stored(part.header.name, part.field.size, part.field.stored)
            limits.check_selection(0, shape[0] * shape[1])
            axes = x.values()[None, :].astype(float), y.values()[:, None].astype(float)
            try:
                positions = mapped_positions(mapping.attrs, *axes, x.text("units"))
                return Geometry(shape, *positions, mapped=not is_rotated(mapping.attrs))
            except InputError as error:
                problem = str(error)
    return Geometry(shape, problem=named and f" The grid mapping '{named}' cannot be used: {problem}.")


def read_places(part: Part) -> Geometry:
    """The places of one part, which must have horizontal axes."""
    roles = part.roles
    shape = tuple(part.field.sizes[dim] for dim in roles.horizontal)
    if not roles.lat or not roles.lon:
        return _from_mapping(part, shape) if len(shape) == 2 else Geometry(shape)
    lat = _coordinate(roles.lat, roles.horizontal, "latitude", 90)
    lon = _coordinate(roles.lon, roles.horizontal, "longitude", 720)
    if len(shape) == 2 and lat.ndim == 1:
        return Geometry(shape, lat[:, None], lon[None, :], regular=True)
    if len(shape) == 2 and (unplaced := placeholders(lat, lon)).any():
        lat, lon = np.where(unplaced, np.nan, lat), np.where(unplaced, np.nan, lon)
    return Geometry(shape, lat, lon)


def name_field(part: Part) -> Field | None:
    """The field that names the stations."""
    if len(part.roles.horizontal) != 1:
        return None
    (dim,) = part.roles.horizontal

    def merit(field: Field) -> int:
        textual = field.dtype.kind in "SUOT"
        if field.text("cf_role") == "timeseries_id":
            return 5
        if field.name == dim and field not in (part.roles.lat, part.roles.lon):
            return 4 if textual else int(names.likeness(dim, names.STATION) > 0 or dim == "location")
        words = set(names.words(field.name))
        return (
            2 + ("name" in words)
            if textual and words & {"name", "names", "id", "code", *names.STATION}
            else 0
        )

    best = max(part.header.along(dim), key=merit, default=None)
    return best if best and merit(best) else None


def station_names(part: Part) -> np.ndarray | None:
    """Labels of the stations as text. The numbered places of a saved cube keep their numbers."""
    if not (field := name_field(part)):
        return None
    values = field.values()
    return values if field.name == "location" and values.dtype.kind in "iu" else names.as_text(values)


def _same(first: Geometry, second: Geometry) -> bool:
    if (first.shape, first.regular) != (second.shape, second.regular):
        return False
    if first.lat is None or first.lon is None or second.lat is None or second.lon is None:
        return first.lat is second.lat
    return not (
        (abs(first.lat - second.lat) > 10 * TOLERANCE).any()
        or (abs(short_way(first.lon - second.lon)) > 10 * TOLERANCE).any()
    )


def _labels(part: Part, places: Geometry) -> list[list[object]]:
    """What tells places apart besides their position: names, or the axes of a projected grid."""
    fields = [name_field(part)]
    if places.gridded and places.lat is None:
        fields = [part.header.index(dim) for dim in part.roles.horizontal]
    return [field.values().tolist() for field in fields if field]


def on_places(part: Part, first: Part, places: Geometry) -> bool:
    """Whether ``part`` has the same places, in the same order, as ``first``, whose places are given."""
    if part.header is first.header and part.roles.horizontal == first.roles.horizontal:
        return True
    if part.header is first.header or not part.roles.horizontal:
        return False
    if part.roles.lat and (part.roles.lat, part.roles.lon) == (first.roles.lat, first.roles.lon):
        return True
    return _same(read_places(part), places) and _labels(part, places) == _labels(first, places)


def common_places(parts: Sequence[Part], notes: list[str]) -> Geometry | None:
    """The places that all parts share; None if the data have no horizontal axes."""
    first = next((part for part in parts if part.roles.horizontal), None)
    if first is None:
        return None
    places = read_places(first)
    for part in {(part.header, part.roles.horizontal): part for part in parts}.values():
        if not on_places(part, first, places):
            raise InputError(
                f"'{part.field.name}' in {part.header.name} is not on the same grid or stations as "
                f"'{first.field.name}' in {first.header.name}. Choose variables that share their places, "
                "or put them on one grid first."
            )
    if places.regular and places.lon is not None and places.lon.size > 2:
        west, east = places.lon.flat[0], places.lon.flat[-1]
        if abs(short_way(east - west)) < TOLERANCE:
            notes.append(f"Longitude {east:g} repeats {west:g}. Both are kept, and they share their area.")
    if (
        places.gridded
        and places.lat is not None
        and places.lon is not None
        and (count := int(np.isnan(places.lat + places.lon).sum()))
    ):
        notes.append(
            f"Left out {names.counted(count, 'cell')} of the grid with no position, or only a placeholder."
        )
    if places.mapped:
        notes.append("Latitudes and longitudes were worked out from the grid mapping.")
    if places.lat is None and places.gridded:
        notes.append(
            f"The axes {' and '.join(first.roles.horizontal)} have no latitude and longitude, "
            f"so there is no map.{places.problem}"
        )
    return places
