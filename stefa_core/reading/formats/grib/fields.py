"""GRIB files as headers. Each message has a place in a field, or is counted in a note."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stefa_core.reading.formats.grib import axes
from stefa_core.reading.formats.grib.axes import Labels, Times
from stefa_core.reading.formats.grib.grids import Earlier, Stack
from stefa_core.reading.formats.grib.messages import read_index
from stefa_core.reading.formats.grib.series import Series, grouped, slot, sorted_into_series, told_apart
from stefa_core.reading.formats.grib.totals import earlier_totals
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import DERIVED, SECONDARY, Field, Header
from stefa_core.reading.names import counted
from stefa_core.recipe import DataSettings


@dataclass(frozen=True)
class _Source:
    """The files that are read as one, by their name in messages and their bytes."""

    name: str
    stored: int


def _field(series: Series, labels: Sequence[Labels], earlier: Earlier, source: _Source) -> Field:
    long = [axis for axis in labels if len(axis.distinct) > 1]
    rows = [{label: row for row, label in enumerate(axis.distinct)} for axis in long]
    placed = {
        tuple(row[axis.of_message[at]] for row, axis in zip(rows, long, strict=True)): message
        for at, message in enumerate(series.messages)
    }
    assert len(placed) == len(series.messages), "two messages were given one place"
    shape, grid, parameter = tuple(map(len, rows)), series.grid, series.first.parameter
    return Field(
        name=series.name,
        dims=(*(axis.name for axis in long), *grid.dims),
        shape=(*shape, *grid.scan.shape),
        dtype=np.dtype("float32"),
        attrs={key: getattr(parameter, key) for key in ("long_name", "standard_name", "units")},
        array=Stack(shape, grid.scan, placed, earlier),
        origin=source.name,
        stored=source.stored,
    )


def _coordinates(series: Series, labels: Sequence[Labels], times: Times) -> dict[str, Field]:
    fields = [*map(axes.label_field, labels), series.grid.lat, series.grid.lon]
    coords = {field.name: field for field in fields}
    if times.bounds:
        time = coords["time"]
        ends = np.array([times.bounds[label] for label in times.time.distinct]).reshape(*time.shape, 2)
        coords["time_bounds"] = Field.of("time_bounds", (*time.dims, "ends"), ends, **{DERIVED: True})
    return coords


def _headers(found: Sequence[Series], source: _Source, lead: int | None, notes: list[str]) -> list[Header]:
    """Variables with the same labels along all axes share a header."""
    headers: dict[object, Header] = {}
    for series in told_apart(found, notes):
        earlier = earlier_totals(series, notes)
        times = axes.times_of(series, earlier, lead, notes)
        members, further = axes.further_axes(series)
        labels = [members, times.time, *([times.lead] if times.lead else []), *further]
        fields = [_field(series, labels, earlier, source)]
        if earlier:
            stored = _field(replace(series, name=f"{series.name}_accumulated"), labels, {}, source)
            fields.append(replace(stored, attrs={**stored.attrs, SECONDARY: True}))
        kind = (series.grid, *((axis.name, *axis.distinct) for axis in labels))
        if kind not in headers:
            coords = _coordinates(series, labels, times)
            attrs = {"institution": series.first.parameter.institution}
            headers[kind] = Header(source.name, coords, attrs, frozenset(coords), group=series.first.surface)
        header = headers[kind]
        headers[kind] = replace(header, fields={**header.fields, **{field.name: field for field in fields}})
    return list(headers.values())


def _files_agree(found: Sequence[Series]) -> bool:
    """Whether no two files hold the same slot of a variable, nor a variable on different grids."""
    for series in found:
        if any(
            len({message.file for message in rivals}) > 1
            for rivals in grouped(series.messages, slot).values()
        ):
            return False
    kinds = grouped(found, lambda series: (series.first.parameter, series.first.surface))
    return all(
        len({series.grid for series in alike}) == 1
        or len({frozenset(message.file for message in series.messages) for series in alike}) == 1
        for alike in kinds.values()
    )


def _chosen_lead(settings: DataSettings) -> int | None:
    chosen = (settings.select or {}).get(axes.LEAD, ())
    return int(chosen[0]) if len(chosen) == 1 and str(chosen[0]).isdigit() else None


def read_grib(files: Sequence[File], settings: DataSettings, notes: list[str]) -> list[Header]:
    """The headers of some GRIB files, which are read as one where they fit together.

    A forecast is often a file for each step, and only the whole shows its leads and accumulations.
    """
    indices = {file: read_index(file) for file in files}
    lead = _chosen_lead(settings)
    found = sorted_into_series([message for index in indices.values() for message in index], notes)
    if len(files) == 1 or _files_agree(found):
        name = files[0].name + (f" (with {counted(len(files) - 1, 'other file')})" if len(files) > 1 else "")
        return _headers(found, _Source(name, sum(file.path.stat().st_size for file in files)), lead, notes)
    return [
        header
        for file, index in indices.items()
        for header in _headers(
            sorted_into_series(index, []), _Source(file.name, file.path.stat().st_size), lead, notes
        )
    ]
