"""Complete, unique labels and plain attributes for any array that has the axes of a cube."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube.times import BOUNDS, is_dated
from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.finish.selection import recorded
from stefa_core.reading.formats.backends import header_of, plain_values
from stefa_core.reading.header import attribute_text
from stefa_core.reading.packing import Packing
from stefa_core.reading.survey.geometry import GRID_ATTRS, Geometry, short_way
from stefa_core.reading.survey.roles import find_roles
from stefa_core.reading.survey.timeline import repeated_step
from stefa_core.reading.time.encodings import encoding_of, holds_dates, is_encoded
from stefa_core.reading.time.steps import NO_DATES, check_settings, read_steps
from stefa_core.reading.values.coordinates import stated_about
from stefa_core.recipe import DataSettings

_ENCODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "flag_values")


def is_shaped(array: xr.DataArray, settings: DataSettings) -> bool:
    """Whether the array needs no axis joined or renamed and no value decoded."""
    if any(key in array.attrs for key in _ENCODING):
        return False
    if "dropped_axes" in array.attrs and not {"lat", "lon"} <= set(array.dims):
        return True
    header = header_of(array)
    roles = find_roles(header, list(header.fields.values())[-1], settings)
    position = tuple(field.name for field in (roles.lat, roles.lon) if field)
    time_name = roles.time.name if roles.time else roles.time_dim
    listed = any(
        "compress" in field.attrs or (len(field.dims) == 2 and holds_dates(field))
        for field in header.fields.values()
    )
    return (
        not listed
        and roles.horizontal in ((), ("location",))
        and position in ((), ("lat", "lon"))
        and (roles.time_dim is None or roles.time_dim == time_name == "time")
    )


def plain_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    """The attributes that a model file can hold, with the lists that saving may have flattened."""
    plain: dict[str, Any] = {}
    for key, value in attrs.items():
        value = value.item() if isinstance(value, np.generic) else value
        if key in ("notes", "dropped_axes", "grid_dims"):
            plain[key] = [str(item) for item in np.ravel(value)]
        elif isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf":
            plain[str(key)] = tuple(value.tolist()) if key == "grid_shape" else value
        elif isinstance(value, str | int | float | list | tuple) and not isinstance(value, bool):
            try:
                json.dumps(value)
            except (TypeError, ValueError):
                continue
            plain[str(key)] = value
    return {"notes": [], "dropped_axes": [], **plain}


def _with_plain_coordinates(cube: xr.DataArray) -> xr.DataArray:
    """Turn the levels of stacked axes, and pandas types, into coordinates that NetCDF can hold."""
    stacked = [dim for dim in cube.dims if isinstance(cube.indexes.get(dim), pd.MultiIndex)]
    cube = cube.reset_index(stacked) if stacked else cube
    special = {
        name: item.variable for name, item in cube.coords.items() if not isinstance(item.dtype, np.dtype)
    }
    return cube.assign_coords(
        {name: (item.dims, plain_values(item), item.attrs) for name, item in special.items()}
    )


def _read_times(cube: xr.DataArray, settings: DataSettings, notes: list[str]) -> xr.DataArray:
    along = [name for name in BOUNDS if name in cube.coords and cube[name].dims == ("time",)]
    header = header_of(xr.Dataset(coords={name: cube[name].variable for name in ("time", *along)}))
    steps = read_steps(header.fields["time"], header, settings, notes)
    coords = {"time": ("time", steps.times, steps.attrs)}
    if steps.bounds is not None:
        coords |= {name: ("time", edges, {}) for name, edges in zip(BOUNDS, steps.bounds.T, strict=True)}
    return cube.assign_coords(coords)


def _are_years(times: np.ndarray) -> bool:
    return bool((times % 1 == 0).all() and times.min() >= 1000 and times.max() <= 2500)


def _with_times(
    cube: xr.DataArray, settings: DataSettings, notes: list[str], *, read: bool, opened: bool
) -> xr.DataArray:
    """``opened`` says that it was a cube before, whose plain numbers are not judged again."""
    if not read:
        check_settings(settings)
        applied = recorded(cube)
        if (applied.time_units, applied.calendar) == (settings.time_units, settings.calendar):
            settings = replace(settings, time_units=None, calendar=None)
        time = header_of(cube["time"].reset_coords(drop=True)).fields["time"]
        encoded = is_encoded(time) if opened else encoding_of(time)
        plain = time.dtype == "datetime64[ns]" or (time.numeric and not encoded)
        if not plain or cube.indexes["time"].hasnans or settings.time_units or settings.calendar:
            cube = _read_times(cube, settings, notes)
    index, times = cube.indexes["time"], cube["time"].values
    if not index.is_unique and (error := repeated_step("The cube", times)):
        raise error
    if is_dated(times):
        cube.attrs["notes"] = [note for note in cube.attrs["notes"] if note != NO_DATES]
    elif len(times) > 1 and not _are_years(times) and cube["time"].attrs.get("units") != "month":
        notes.append(NO_DATES)
    return cube if index.is_monotonic_increasing else cube.isel(time=index.argsort())


def _variable_coordinates(cube: xr.DataArray) -> dict[str, Any]:
    dims = ("variable",) if "variable" in cube.dims else ()
    if "variable" in cube.coords and cube["variable"].dims == dims:
        labels = names.as_text(cube["variable"].values)
    else:
        labels = np.array("value" if cube.name is None else str(cube.name))
    coords = {"variable": labels}
    for key, unknown in (("units", np.full(labels.shape, "")), ("long_name", labels)):
        if key in cube.coords and cube[key].dims in (dims, ()):
            given = np.broadcast_to(cube[key].values, labels.shape)
            coords[key] = names.as_text(np.where(pd.isna(given), "", given))
        elif key in cube.attrs and (key == "units" or not dims):
            coords[key] = np.full(labels.shape, attribute_text(cube.attrs[key]))
        else:
            coords[key] = unknown
    for key, value in stated_about(cube.attrs, Packing.of(cube.dtype, cube.attrs).valid).items():
        if key not in cube.coords and not dims:
            coords[key] = np.array(value)
    return {name: (dims, values) for name, values in coords.items()}


def _on_its_grid(cube: xr.DataArray) -> bool:
    """Whether the labels still point into the grid that the attributes describe."""
    places, labels = Geometry.from_attrs(cube.attrs), cube["location"].values
    if not places or labels.dtype.kind not in "iu" or labels.min() < 0 or labels.max() >= places.size:
        return False
    expected = places.positions(labels)
    return all(
        name in cube.coords and (abs(short_way(cube[name].values - expected[name])) < 1e-3).all()
        for name in expected
    )


def labelled(cube: xr.DataArray, settings: DataSettings, notes: list[str], *, read: bool) -> xr.DataArray:
    """A view of the array with its axes in order and fully labelled. Only sorting time takes a copy.

    ``read`` says that its times were just read under these settings.
    """
    if cube.dtype.kind not in "biuf" or not cube.size:
        raise InputError(
            f"The array holds {'no' if not cube.size else cube.dtype} values, but a cube needs numbers."
        )
    if len(set(cube.dims)) < cube.ndim:
        raise InputError("Two axes of the array have the same name. Rename one.")
    cube = _with_plain_coordinates(cube).transpose("location", "variable", ..., "time", missing_dims="ignore")
    if wide := [name for name, coordinate in cube.coords.items() if coordinate.ndim > 1]:
        notes.append(f"Left out, as they lie along more than one axis: {listing(wide)}.")
        cube = cube.drop_vars(wide)
    opened = "dropped_axes" in cube.attrs
    cube.attrs = plain_attrs(cube.attrs)
    cube.encoding = {}
    for dim in cube.dims:
        if dim not in cube.indexes:
            cube = cube.assign_coords({dim: cube[dim].values})
        if dim == "time":
            cube = _with_times(cube, settings, notes, read=read, opened=opened)
        elif not cube.indexes[dim].is_unique:
            cube = cube.assign_coords({dim: names.distinct(cube[dim].values, str(dim), notes)})
    cube = cube.assign_coords(_variable_coordinates(cube))
    if "location" in cube.dims and "grid_lat" in cube.attrs and not _on_its_grid(cube):
        notes.append("The places no longer match the grid they were read from, so they count as points.")
        cube.attrs = {key: value for key, value in cube.attrs.items() if key not in GRID_ATTRS}
    return cube
