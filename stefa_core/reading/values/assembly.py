"""A survey of the files to a labelled cube, in memory or streamed."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading import limits, names
from stefa_core.reading.header import attribute_text
from stefa_core.reading.survey.geometry import GRID_ATTRS, Window, find_window
from stefa_core.reading.survey.survey import Survey, select_axes
from stefa_core.reading.values.blocks import Reading
from stefa_core.reading.values.coordinates import axis_coordinates, place_coordinates, variable_coordinates
from stefa_core.reading.values.leftovers import note_leftovers
from stefa_core.reading.values.overlaps import check_overlaps
from stefa_core.recipe import DataSettings

_CREDITS = {
    "title": ("title",),
    "source": ("source",),
    "license": ("license", "licence"),
    "institution": ("institution",),
    "references": ("references", "reference"),
}
_KEPT_BY_SAVING = (*GRID_ATTRS, "notes", "dropped_axes", "selection", "mean_over", "mean_range")


def _credits(survey: Survey) -> Iterator[tuple[str, str]]:
    holders = [*(part.header.attrs for part in survey.parts), survey.parts[0].field.attrs]
    tables = [{str(key).lower(): value for key, value in holder.items()} for holder in holders]
    for name, keys in _CREDITS.items():
        texts = (attribute_text(attrs[key]) for attrs in tables for key in keys if key in attrs)
        if text := next(filter(None, texts), ""):
            yield name, text


def _window(survey: Survey, settings: DataSettings) -> Window | None:
    if survey.places:
        return find_window(survey.places, settings)
    if settings.lat or settings.lon or (settings.coarsen or 1) > 1:
        raise InputError(
            "The data have no places, so lat, lon and coarsen cannot apply. "
            "Leave them out, or name the coordinates with lat_name and lon_name."
        )
    return None


def _check_size(reading: Reading) -> None:
    """Check the selection against the limits and against the bytes on disk."""
    places = math.prod(map(len, reading.window.indices)) if reading.window else 1
    survey, cells = reading.survey, math.prod(reading.shape[1:]) * places
    limits.check_selection(cells, places)
    by_file: dict[tuple[str, int | None], int] = {}
    for number, part in enumerate(survey.parts):
        rows = [axis.positions[number] for axis in survey.axes]
        file = (part.field.origin, part.field.stored)
        by_file[file] = by_file.get(file, 0) + places * math.prod(
            int((at >= 0).sum()) for at in rows if at is not None
        )
    for (name, stored), count in by_file.items():
        limits.check_stored(name, count, stored)
    if cells > max(limits.HARMLESS_CELLS, 100 * sum(by_file.values())):
        raise InputError(
            "The files hardly share a label, so their cube would be nearly empty. Open fewer at once."
        )


def _coordinates(reading: Reading, notes: list[str]) -> dict[str, Any]:
    survey = reading.survey
    coords = variable_coordinates(survey, notes)
    found = [axis_coordinates(survey, axis, reading.missing, notes) for axis in survey.axes]
    if reading.window:
        found.insert(0, place_coordinates(survey, reading.window, reading.missing, notes))
    dims = {"location", "time", *(axis.name for axis in survey.axes)}
    kept = set()
    for name, coordinate in itertools.chain(*found):
        labelling = name == coordinate[0] and name not in coords
        coords[name if labelling else names.free_name(name, {*coords, *dims})] = coordinate
        kept.add(name)
    note_leftovers(survey, kept, notes)
    return coords


def assemble(survey: Survey, settings: DataSettings, notes: list[str]) -> xr.DataArray:
    """The selected cells with their labels. Empty rows and axes of length 1 are still there."""
    survey = select_axes(survey, settings, notes)
    reading = Reading(survey, _window(survey, settings), settings.missing_numbers)
    _check_size(reading)
    check_overlaps(reading, notes)
    coords = _coordinates(reading, notes)
    cells = math.prod(reading.shape)
    if cells > limits.memory_cells() or any(part.field.on_dask for part in survey.parts):
        values = reading.lazily()
        guessing = (
            "" if settings.missing_numbers is not None else " Stray codes such as -999 are read as gaps."
        )
        how = (
            "read block by block"
            if settings.average or settings.mean_over
            else "streamed, not held in memory"
        )
        notes.append(f"The {cells:,} cells are {how}.{guessing}")
    else:
        values = reading.in_memory(notes)
    attrs: dict[str, Any] = dict(_credits(survey))
    if survey.saved:
        saved = survey.parts[0].field.attrs
        attrs |= {key: saved[key] for key in _KEPT_BY_SAVING if key in saved}
    dims = ["location", "variable", *(axis.name for axis in survey.axes)]
    if reading.window:
        attrs |= reading.window.places.attrs()
        if "grid_shape" in attrs and not survey.saved:
            attrs["grid_dims"] = list(survey.parts[0].roles.horizontal)
    else:
        values, dims = values[0], dims[1:]
    cube = xr.DataArray(values, coords, dims, attrs=attrs)
    cube.name = None  # xarray would borrow the name of a Dask graph.
    return cube
