"""The labels along each axis of the cube, and the static fields that can be its covariates."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.cube.places import MAPPED
from stefa_core.cube.times import BOUNDS
from stefa_core.errors import listing
from stefa_core.reading import names
from stefa_core.reading.header import Field, attribute_text
from stefa_core.reading.survey.areas import area_source, cell_areas
from stefa_core.reading.survey.axes import Axis, described
from stefa_core.reading.survey.bookkeeping import helper_names
from stefa_core.reading.survey.geometry import Window, block_means
from stefa_core.reading.survey.positions import name_field, on_places, station_names
from stefa_core.reading.survey.preparing import ROW_COORDINATES
from stefa_core.reading.survey.survey import Survey
from stefa_core.reading.survey.variables import MERGED_AXIS, Part
from stefa_core.reading.time.encodings import holds_dates
from stefa_core.reading.values.decoding import Decoder

Coordinate = tuple[str, np.ndarray, dict[str, str]]

POSITION_ATTRS = {"lat": {"units": "degrees_north"}, "lon": {"units": "degrees_east"}}
# Coordinates along variable that a cube has only if a file states them, and their value where it does not.
STATED = {"standard_name": "", "valid_min": -np.inf, "valid_max": np.inf}
# Pressure and precipitation are not here, as files give them in units that differ by large factors.
_STANDARD_UNITS = {
    "geopotential_height": "m",
    "geopotential": "m2 s-2",
    "air_temperature": "K",
    "surface_temperature": "K",
    "sea_surface_temperature": "K",
    "eastward_wind": "m s-1",
    "northward_wind": "m s-1",
}


def _usable(field: Field) -> bool:
    return field.dtype.kind in "biufSUOT" and not holds_dates(field)


def _static_values(
    field: Field,
    values: np.ndarray,
    missing: tuple[float, ...] | None,
    notes: list[str],
    *,
    gridded: bool = False,
) -> np.ndarray | None:
    if values.dtype.kind == "O":
        return names.as_text(np.where(pd.isna(values), "", values))
    if values.dtype.kind not in "iuf" or names.likeness(field.name, names.STATION | {"id", "code"}):
        return values
    plain = Field.of(field.name, ("row",), values.ravel())
    decoded = Decoder(field.name, plain.packing, np.dtype(float), missing, by_behaviour=gridded)(
        values, notes
    )
    return None if np.isnan(decoded).all() else decoded if np.isnan(decoded).any() else values


def _place_fields(survey: Survey, first: Part) -> Iterator[tuple[Field, np.ndarray]]:
    """Fields over the places alone, from any file on the same places, with the horizontal axes in order."""
    assert survey.places
    owners = {part.header: part for part in reversed(survey.parts)}
    for variable in survey.available.values():
        part = variable.parts[0]
        if (
            variable.dims == ("location",)
            and part.header not in owners
            and on_places(part, first, survey.places)
        ):
            owners[part.header] = part
    moving = {name for name, variable in survey.available.items() if variable.timed or variable.axes}
    seen = moving | {variable.name for variable in survey.chosen}
    if source := area_source(survey):
        seen.add(source[0].name)
    for header, part in sorted(owners.items(), key=lambda item: item[1] is not first):
        roles, horizontal = part.roles, part.roles.horizontal
        used = (roles.lat, roles.lon, name_field(part))
        seen |= helper_names(header) | {field.name for field in used if field}
        for name, field in header.fields.items():
            dims = tuple(dim for dim in horizontal if dim in field.dims)
            single = all(length == 1 for dim, length in field.sizes.items() if dim not in dims)
            counter = name in horizontal and survey.places.lat is not None and not field.text("units")
            if dims and single and name not in seen and not counter and _usable(field):
                seen.add(name)
                yield field, field.values_along(dims).reshape([field.sizes.get(dim, 1) for dim in horizontal])


def place_coordinates(
    survey: Survey, window: Window, missing: tuple[float, ...] | None, notes: list[str]
) -> Iterator[tuple[str, Coordinate]]:
    """Labels, positions, areas and static fields along location."""
    assert survey.places
    first = survey.parts[0]
    labels = window.kept if window.places.gridded else window.indices[0]
    if (stations := station_names(first)) is not None:
        labels = names.distinct(stations, "location", notes)[labels]
    yield "location", ("location", labels, {})
    positions = window.places.positions(window.kept)
    source = {"source": MAPPED} if survey.places.mapped else {}
    for name, values in positions.items():
        yield name, ("location", values, POSITION_ATTRS[name] | source)
    if positions and (unplaced := np.isnan(positions["lat"] + positions["lon"])).any():
        notes.append(f"These places have no latitude or longitude: {listing(labels[unplaced])}.")
    if (areas := cell_areas(survey, window, notes)) is not None:
        yield "cell_area", ("location", areas, {"long_name": "relative cell area"})
    for field, stored in _place_fields(survey, first):
        gridded = survey.places.gridded and not first.header.settled
        cut = _static_values(field, window.cut(stored), missing, notes, gridded=gridded)
        if cut is not None and (window.factor == 1 or field.numeric):
            yield field.name, ("location", window.flatten(block_means(cut, window.factor)), described(field))


def _joined_series(
    name: str, pieces: list[tuple[Field, np.ndarray]], length: int, notes: list[str]
) -> np.ndarray | None:
    """A value for each label, from fields and the positions of their rows. None if a label has none."""
    at = np.concatenate([positions for _, positions in pieces])
    labels, firsts, back = np.unique(at[at >= 0], return_index=True, return_inverse=True)
    if len(labels) < length:
        return None
    values = np.concatenate([field.values() for field, _ in pieces])[at >= 0]
    if len(values) > length and not pd.Series(values[firsts][back]).equals(pd.Series(values)):
        notes.append(f"The files disagree on '{name}', so the values of the first were taken.")
    return np.asarray(values[firsts])


def axis_coordinates(
    survey: Survey, axis: Axis, missing: tuple[float, ...] | None, notes: list[str]
) -> Iterator[tuple[str, Coordinate]]:
    """The labels of an axis, and the other fields that lie along it in every file."""
    yield axis.name, (axis.name, axis.labels, axis.attrs)
    if axis.bounds is not None:
        for name, edges in zip(BOUNDS, axis.bounds.T, strict=True):
            yield name, (axis.name, edges, {})
    pieces: dict[str, list[tuple[Field, np.ndarray]]] = {}
    owners = {
        part.header: (part, dim, at)
        for part, dim, at in zip(survey.parts, axis.dims, axis.positions, strict=True)
    }
    taken = {
        MERGED_AXIS,
        *(variable.name for variable in survey.chosen),
        *(BOUNDS if axis.bounds is not None else ()),
    }
    for header, (part, dim, at) in owners.items():
        skipped = helper_names(header) | {dim} | taken
        for field in header.along(dim or ""):
            if (
                at is not None
                and field.name not in skipped
                and field is not part.roles.time
                and _usable(field)
            ):
                pieces.setdefault(field.name, []).append((field, at))
    for name, found in pieces.items():
        joined = _joined_series(name, found, len(axis.labels), notes)
        if joined is not None and (values := _static_values(found[0][0], joined, missing, notes)) is not None:
            yield name, (axis.name, values, described(found[0][0]))


def _units(field: Field, notes: list[str]) -> str:
    """The units that a field states, or else those of its standard name."""
    units = field.text("units")
    if not units and (units := _STANDARD_UNITS.get(field.text("standard_name"), "")):
        notes.append(f"'{field.name}' states no units, so {units} was taken from its standard name.")
    return units


def stated_about(attrs: Mapping[Any, Any], valid: tuple[float, float]) -> dict[str, Any]:
    """Those of ``STATED`` that a variable has."""
    stated = dict(zip(STATED, (attribute_text(attrs.get("standard_name", "")), *valid), strict=True))
    return {name: value for name, value in stated.items() if value != STATED[name]}


def variable_coordinates(survey: Survey, notes: list[str]) -> dict[str, Any]:
    """Names, units, long names and any other coordinates along variable."""
    rows = [(item.name, _units(item.field, notes), item.long_name) for item in survey.chosen]
    columns = zip(("variable", "units", "long_name"), zip(*rows, strict=True), strict=True)
    coords = {name: ("variable", np.array(values, dtype=str)) for name, values in columns}
    stated = [stated_about(item.field.attrs, item.field.packing.valid) for item in survey.chosen]
    for name, unstated in STATED.items():
        if any(name in row for row in stated):
            coords[name] = ("variable", np.array([row.get(name, unstated) for row in stated]))
    others = [item.field.attrs.get(ROW_COORDINATES, {}) for item in survey.chosen]
    shared = [name for name in others[0] if all(name in row for row in others)]
    return coords | {name: ("variable", np.array([row[name] for row in others])) for name in shared}
