"""What a source holds, from its headers and coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stefa_core.cube.times import is_dated, spell_times
from stefa_core.errors import InputError
from stefa_core.reading.formats.archives import Scratch
from stefa_core.reading.header import Header
from stefa_core.reading.sources import Opened, Source, open_source
from stefa_core.reading.survey.bookkeeping import helper_names
from stefa_core.reading.survey.geometry import Geometry
from stefa_core.reading.survey.survey import Survey, take_survey
from stefa_core.reading.tables.preview import TableSummary, summarised
from stefa_core.reading.time.bounds import central_times
from stefa_core.recipe import DataSettings, RecipeLike, as_recipe

Label = str | int | float


@dataclass(frozen=True)
class VariableInfo:
    """A variable on offer. ``dims`` are its axes as a cube names them; only equal ones go together."""

    name: str
    long_name: str
    units: str
    dims: tuple[str, ...]


@dataclass(frozen=True)
class Contents:
    """What can be chosen from a source, and what was guessed about it.

    ``lon_range`` is (west, east) in the file's convention, so west is the larger across a seam.
    ``times`` and ``axes`` hold labels that ``period`` and ``select`` accept; ``dated`` tells dates from
    plain numbers. ``names`` are the columns or coordinates that an override can name, and ``lat_name``,
    ``lon_name``, ``time_name`` and ``keys`` those in use. If the source opens but gives no cube as it is
    read now, ``problem`` says why, and only the fields before it are set. ``table`` says how tables
    are read, also when they are refused.
    """

    format: str
    is_table: bool = False
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    names: tuple[str, ...] = ()
    problem: str | None = None
    variables: tuple[VariableInfo, ...] = ()
    default_variables: tuple[str, ...] = ()
    places: int = 0
    lat_range: tuple[float, float] | None = None
    lon_range: tuple[float, float] | None = None
    can_coarsen: bool = False
    times: tuple[Label, ...] = ()
    dated: bool = False
    axes: Mapping[str, tuple[Label, ...]] = field(default_factory=dict)
    lat_name: str | None = None
    lon_name: str | None = None
    time_name: str | None = None
    keys: tuple[str, ...] = ()
    table: TableSummary | None = None


def _coordinate_names(headers: tuple[Header, ...]) -> list[str]:
    found = []
    for header in headers:
        helpers = helper_names(header)
        found += [
            name for name, item in header.fields.items() if 1 <= len(item.dims) <= 2 and name not in helpers
        ]
        found += [dim for name, item in header.fields.items() if name not in helpers for dim in item.dims]
    return found


def _lon_range(lon: np.ndarray) -> tuple[float, float]:
    levels = np.unique(lon[np.isfinite(lon)])
    steps = np.diff(levels)
    if len(steps) and steps.max() > max(180, 360 - np.ptp(levels)):
        return float(levels[steps.argmax() + 1]), float(levels[steps.argmax()])
    return float(levels[0]), float(levels[-1])


def _with_survey(contents: Contents, survey: Survey) -> Contents:
    first, places = survey.parts[0], survey.places or Geometry((0,))
    time = next(
        (central_times(axis.labels, axis.bounds) for axis in survey.axes if axis.name == "time"), np.empty(0)
    )
    axes = {
        axis.name: tuple(spell_times(axis.labels))
        for axis in survey.axes
        if axis.name != "time" and len(axis.labels) > 1
    }
    return replace(
        contents,
        variables=tuple(
            VariableInfo(name, item.long_name, item.field.text("units"), item.dims)
            for name, item in survey.available.items()
        ),
        default_variables=survey.defaults,
        places=places.size,
        lat_range=None
        if places.lat is None
        else (float(np.nanmin(places.lat)), float(np.nanmax(places.lat))),
        lon_range=None if places.lon is None else _lon_range(places.lon),
        can_coarsen=places.gridded or (survey.saved and "grid_lat" in first.field.attrs),
        times=tuple(spell_times(time)),
        dated=is_dated(time),
        axes=axes,
        lat_name=first.roles.lat.name if first.roles.lat else None,
        lon_name=first.roles.lon.name if first.roles.lon else None,
        time_name=first.roles.time.name if first.roles.time else first.roles.time_dim,
    )


def _surveyed(contents: Contents, headers: Sequence[Header], settings: DataSettings) -> Contents:
    try:
        try:
            survey = take_survey(headers, settings, [])
        except InputError:
            survey = take_survey(headers, replace(settings, variables=None), [])
        return _with_survey(contents, survey)
    except InputError as error:
        return replace(contents, problem=str(error))


def _headers_and_contents(opened: Opened, settings: DataSettings) -> tuple[Sequence[Header], Contents]:
    if not opened.tables:
        names = tuple(dict.fromkeys(_coordinate_names(opened.headers)))
        return opened.headers, Contents(opened.format, names=names)
    headers, table = summarised(opened.tables, settings)
    return headers, Contents(
        opened.format, True, table.sheets, table.sheet, table.names, table.problem, table=table
    )


def _describe(opened: Opened, settings: DataSettings) -> Contents:
    headers, contents = _headers_and_contents(opened, settings)
    if not contents.problem:
        contents = _surveyed(contents, headers, settings)
    if (table := contents.table) is None or contents.problem:
        return contents
    return replace(
        contents, lat_name=table.lat_name, lon_name=table.lon_name, time_name=table.time_name, keys=table.keys
    )


def describe(source: Source, recipe: RecipeLike = None) -> Contents:
    """What a source holds, without reading its values unless it is a table.

    The overrides of the recipe's ``[data]`` count and its subsets do not, except that the axes are
    those of its ``variables``. A source that cannot be opened at all raises InputError.
    """
    settings, scratch = as_recipe(recipe).data, Scratch()
    try:
        return _describe(open_source(source, settings, scratch, []), settings)
    except InputError as error:
        # A table that only needs a decimal mark or another sheet still shows what can be chosen.
        plain = replace(settings, decimal=".", sheet=None, encoding=None)
        return replace(
            _headers_and_contents(open_source(source, plain, scratch, []), plain)[1], problem=str(error)
        )
    finally:
        scratch.remove()
