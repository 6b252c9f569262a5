"""Rows with no data, and axes of length 1, taken out of a cube."""

import numpy as np
import xarray as xr

from stefa_core.cube.times import spell_times
from stefa_core.errors import InputError, listing
from stefa_core.reading.names import as_text, counted

# Uneven shares of an axis, so that the probes do not all fall in one season.
_PROBES = (0.5, 0.237, 0.854, 0.091)
_CELLS_AT_ONCE = 2_000_000
_NOUNS = {"location": "place", "variable": "variable", "time": "time step"}


def _any_value(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.isfinite(values).any(axis=tuple(range(1, values.ndim))))


def filled_rows(values: np.ndarray, axis: int, likely: list[np.ndarray]) -> np.ndarray:
    """Which rows along ``axis`` hold a finite value. ``likely`` has each axis's rows to try first.

    A few thin slices settle nearly all rows; only the rest are read in full.
    """
    across = max(
        (other for other in range(values.ndim) if other != axis), key=lambda other: values.shape[other]
    )
    rows = np.moveaxis(values, (axis, across), (0, 1))
    filled = np.zeros(len(rows), bool)
    for share in _PROBES:
        if not filled.all():
            filled |= _any_value(rows[:, likely[across][int(share * len(likely[across]))]])
    open_rows = np.flatnonzero(~filled)
    step = max(1, _CELLS_AT_ONCE // rows[0].size)
    for start in range(0, len(open_rows), step):
        batch = open_rows[start : start + step]
        filled[batch] = _any_value(rows[batch] if step > 1 else rows[batch[0], None])
    return filled


def spelled(cube: xr.DataArray, dim: str, rows: np.ndarray) -> str:
    """A few labels of an axis, for a note."""
    labels = cube[dim].values[rows]
    return listing(spell_times(labels) if dim == "time" or labels.dtype.kind == "M" else as_text(labels), 5)


def without_empty_rows(cube: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """Drop the rows, along any axis, that hold only gaps. A cube with none is not copied."""
    values = cube.values
    kept = [np.arange(length) for length in values.shape]
    for axis, dim in enumerate(map(str, cube.dims)):
        filled = filled_rows(values, axis, kept)
        if not filled.any():
            raise InputError(
                "The selection holds only missing values. Choose other variables, places or times."
            )
        if not filled.all():
            kept[axis] = np.flatnonzero(filled)
            count = counted(int((~filled).sum()), _NOUNS.get(dim, "row")) + (
                "" if dim in _NOUNS else f" of {dim}"
            )
            numbered = dim == "location" and cube[dim].dtype.kind in "iu"
            notes.append(
                f"Dropped {count} with no data{'' if numbered else ': ' + spelled(cube, dim, ~filled)}."
            )
    for axis, dim in enumerate(map(str, cube.dims)):
        if len(kept[axis]) < values.shape[axis]:
            values = values.take(kept[axis], axis)
            coords = cube.coords.to_dataset().isel({dim: kept[axis]}).coords
            cube = xr.DataArray(values, coords, cube.dims, cube.name, cube.attrs)
    return cube


def note_empty_steps(cube: xr.DataArray, notes: list[str]) -> None:
    """Name the steps at which one variable is missing everywhere."""
    if "time" not in cube.dims or "variable" not in cube.dims or cube.ndim < 3:
        return
    empty = {}
    by_variable = np.moveaxis(cube.values, cube.get_axis_num("variable"), 0)
    for name, values in zip(cube["variable"].values, by_variable, strict=True):
        filled = filled_rows(values, values.ndim - 1, [np.arange(length) for length in values.shape])
        if not filled.all():
            empty[name] = (
                f"'{name}' at {counted(int((~filled).sum()), 'time step')} ({spelled(cube, 'time', ~filled)})"
            )
    if empty:
        notes.append(f"There is no data for {listing(empty.values())}.")


def squeezed(cube: xr.DataArray, notes: list[str], *, series: bool) -> xr.DataArray:
    """Drop the axes of length 1, which stay as scalar coordinates. ``series`` lets one axis alone remain."""
    single = [str(dim) for dim in cube.dims if cube.sizes[dim] == 1]
    if cube.ndim - len(single) < (1 if series else 2):
        found = [f"a single series along {dim}" for dim in cube.dims if dim not in single] or [
            "a single value"
        ]
        raise InputError(
            f"The data are {found[0]}, but a cube needs at least two axes, such as places and time. "
            "Add places, variables or time steps."
        )
    notes += [
        f"The axis {dim} has one label ({spelled(cube, dim, np.arange(1))}), so it was dropped."
        for dim in single
        if dim != "variable"
    ]
    cube = cube.squeeze(single)
    scalars = [
        name for name in ("location", "variable", "time") if name in cube.coords and name not in cube.dims
    ]
    dropped = [name for name in (*cube.attrs["dropped_axes"], *single, *scalars) if name not in cube.dims]
    return cube.assign_attrs(dropped_axes=list(dict.fromkeys(dropped)))
