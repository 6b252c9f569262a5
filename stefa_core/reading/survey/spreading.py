"""Values that are stored as a list, put back on their grid or on the times of their stations."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stefa_core.errors import InputError
from stefa_core.reading import limits, names
from stefa_core.reading.header import Field, Header, InMemory, Key, attribute_text
from stefa_core.reading.survey.roles import is_latitude
from stefa_core.reading.time.bounds import bounds_fields, by_step
from stefa_core.reading.time.encodings import holds_dates

_MOST_CELLS_FOR_A_VALUE = 100


@dataclass(frozen=True)
class _Spread:
    """A field whose axes ``listed`` give way to those of ``index``, which holds flat positions or -1."""

    field: Field
    listed: tuple[str, ...]
    index: np.ndarray

    def __getitem__(self, key: Key) -> np.ndarray:
        field, packing = self.field, self.field.packing
        others = [dim for dim in field.dims if dim not in self.listed]
        index = InMemory(self.index)[key[len(others) :]]
        held = index >= 0
        rows = np.unravel_index(index[held] if held.any() else [0], [field.sizes[dim] for dim in self.listed])
        spans = {dim: slice(at.min(), at.max() + 1) for dim, at in zip(self.listed, rows, strict=True)}
        wanted = dict(zip(others, key, strict=False)) | spans
        values = packing.unpack(field.read(tuple(wanted[dim] for dim in field.dims)), packing.dtype)
        values = values.transpose([field.dims.index(dim) for dim in (*others, *self.listed)])
        out = np.full(values.shape[: len(others)] + index.shape, np.nan, packing.dtype)
        out[..., held] = values[(..., *(at - at.min() for at in rows))]
        return out


def _spread(field: Field, listed: tuple[str, ...], dims: tuple[str, ...], index: np.ndarray) -> Field:
    others = {dim: length for dim, length in field.sizes.items() if dim not in listed}
    return replace(
        field,
        dims=(*others, *dims),
        shape=(*others.values(), *index.shape),
        dtype=field.packing.dtype,
        attrs=field.packing.unpacked_attrs(field.attrs),
        array=_Spread(field, listed, index),
        chunks=None,
    )


def _all_spread(
    header: Header, listed: tuple[str, ...], dims: tuple[str, ...], index: np.ndarray, used: Collection[Field]
) -> dict[str, Field]:
    return {
        name: _spread(field, listed, dims, index)
        if field.numeric and set(listed) <= set(field.dims)
        else field
        for name, field in header.fields.items()
        if field not in used
    }


def ungathered(header: Header, notes: list[str]) -> Header:
    """Put the fields of a gathered grid, such as one of land points alone, back on the grid."""
    for points in [field for field in header.fields.values() if "compress" in field.attrs]:
        sizes = {dim: length for field in header.fields.values() for dim, length in field.sizes.items()}
        dims = tuple(points.text("compress").split())
        if len(points.dims) != 1 or not points.numeric or not dims or not set(dims) <= set(sizes):
            continue
        shape = [sizes[dim] for dim in dims]
        limits.check_selection(0, math.prod(shape))
        index, cells = np.full(math.prod(shape), -1), points.values()
        from_one = cells.min() >= 1 and (cells.max() == index.size or points.text("start_index") == "1")
        cells = cells - int(from_one)
        if not ((cells >= 0) & (cells < index.size)).all() or len(np.unique(cells)) < len(cells):
            raise InputError(
                f"{header.name}: '{points.name}' does not list distinct cells of the grid along "
                f"{' and '.join(dims)}. Check how the file was written."
            )
        index[cells.astype(int)] = np.arange(len(cells))
        notes.append(
            f"The points that '{points.name}' lists, counting from {int(from_one)}, "
            "were put back on their grid."
        )
        header = replace(
            header, fields=_all_spread(header, points.dims, dims, index.reshape(shape), [points])
        )
    return header


def _time_along(header: Header, dims: Collection[str]) -> Field | None:
    found = [
        field for field in header.fields.values() if sorted(field.dims) == sorted(dims) and holds_dates(field)
    ]
    return max(
        found, key=lambda field: (field.text("standard_name") == "time", field.name == "time"), default=None
    )


def _station_dim(header: Header) -> str | None:
    """The axis of a file of stations, by their identifiers or else their latitudes."""
    series = [field for field in header.fields.values() if len(field.dims) == 1]
    identified = [field for field in series if field.text("cf_role") == "timeseries_id"]
    placed = (field for field in series if field.name != field.dims[0] and is_latitude(field))
    found = next(iter(identified), None) or next(placed, None)
    return found.dims[0] if found else None


def _ragged_owners(header: Header, link: Field) -> tuple[str, str, np.ndarray]:
    """The axis of the stations, that of the observations, and the station of each observation."""
    sizes = {dim: length for field in header.fields.values() for dim, length in field.sizes.items()}
    numbers = np.nan_to_num(link.values().astype(float), nan=-1).astype(int)
    if station := link.text("instance_dimension"):
        if numbers.max() < sizes.get(station, 0):
            return station, link.dims[0], numbers
    elif (spare := sizes.get(link.text("sample_dimension"), -1) - numbers.clip(0).sum()) >= 0:
        owners = np.repeat([*range(len(numbers)), -1], [*numbers.clip(0), spare])
        return link.dims[0], link.text("sample_dimension"), owners
    raise InputError(
        f"{header.name}: '{link.name}' does not match the stations and observations. "
        "Check how the file was written."
    )


def _on_common_times(
    header: Header, station: str, time: Field, owners: np.ndarray, used: list[Field], notes: list[str]
) -> Header:
    """``owners`` is the station of each of the values of ``time``, or -1."""
    times = time.values().ravel()
    rows = np.flatnonzero(~pd.isna(times) & (owners >= 0))
    labels, firsts, steps = np.unique(times[rows], return_index=True, return_inverse=True)
    stations = next(field.sizes[station] for field in header.fields.values() if station in field.dims)
    if not len(rows) or stations * len(labels) > max(
        limits.HARMLESS_CELLS, _MOST_CELLS_FOR_A_VALUE * len(rows)
    ):
        raise InputError(
            f"The stations of {header.name} hardly share a time, so their cube would be nearly empty. "
            "Average them to common times first."
        )
    index = np.full((stations, len(labels)), -1)
    index[owners[rows], steps] = rows
    if (index >= 0).sum() < len(rows):
        twice = owners[rows][index[owners[rows], steps] != rows][0]
        raise InputError(
            f"{header.name}: station number {twice + 1} has the same '{time.name}' more than once. "
            "Remove the repeated observations."
        )
    bounds = bounds_fields(time, header)
    fields = _all_spread(header, time.dims, (station, time.name), index, [*used, *bounds])
    kept = {key: time.attrs[key] for key in ("units", "calendar", "bounds") if key in time.attrs}
    fields[time.name] = Field.of(time.name, (time.name,), labels, standard_name="time", **kept)
    for edge in bounds:
        ends = {dim: length for dim, length in edge.sizes.items() if dim not in time.dims}
        values = by_step(edge, time).reshape(-1, *ends.values())[rows[firsts]]
        fields[edge.name] = Field.of(edge.name, (time.name, *ends), values)
    through = f", found through '{used[0].name}'" if used else ""
    notes.append(
        f"Each station has times of its own{through}. "
        f"They were put on one axis of {names.counted(len(labels), 'step')}, with gaps where a station "
        "has no value. Values without a time were not read."
    )
    return replace(header, fields=fields)


def _padded_time(header: Header, station: str) -> Field | None:
    """The time that each station has for itself, along an axis that has no dates of its own."""
    pairs = {field.dims for field in header.fields.values() if len(field.dims) == 2 and station in field.dims}
    for dims in sorted(pairs):
        time = _time_along(header, dims)
        named = time and (time.text("standard_name") == "time" or names.likeness(time.name, names.DATE) == 2)
        if named and not _time_along(header, set(dims) - {station}):
            return time
    return None


def with_common_times(header: Header, notes: list[str]) -> Header:
    """Put CF station series that have times of their own, ragged or padded, on one time axis."""
    links = [
        field
        for field in header.fields.values()
        if len(field.dims) == 1 and ("sample_dimension" in field.attrs or "instance_dimension" in field.attrs)
    ]
    if not links:
        if not (station := _station_dim(header)) or not (time := _padded_time(header, station)):
            return header
        owners = np.indices(time.shape)[time.dims.index(station)].ravel()
        return _on_common_times(header, station, time, owners, [], notes)
    station, samples, owners = _ragged_owners(header, links[0])
    kind = attribute_text(header.attrs.get("featureType", "timeSeries"))
    time = _time_along(header, [samples])
    if len(links) > 1 or kind.lower() != "timeseries" or not time:
        raise InputError(
            f"{header.name} holds ragged arrays ({kind}) that are not series in time at fixed stations. "
            "Save it as a table with a row for each place and time."
        )
    return _on_common_times(header, station, time, owners, links, notes)
