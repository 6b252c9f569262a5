"""Further data: what to call them, how to open them, and how to tell whether they have changed."""

import os
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.errors import InputError, listing
from stefa_core.reading import describe, open_cube
from stefa_core.recipe import Recipe
from stefa_core.results import Results

# The keys of [data] that choose a part. The others say how to read a file.
_PART = ("variables", "lat", "lon", "period", "months", "select", "coarsen", "average", "mean_over", "bounds")


def _paths(source: Any) -> list[Path]:
    listed = source if isinstance(source, list | tuple) else [source]
    return [Path(each) for each in listed if isinstance(each, str | os.PathLike)]


def name_of(source: Any, otherwise: str = "the field") -> str:
    """A source's file name, the first of several, or the name of what it holds."""
    if paths := _paths(source):
        return paths[0].name
    if isinstance(source, xr.Dataset):
        return listing(source.data_vars, 3)
    if isinstance(source, xr.DataArray) and "variable" in source.coords:
        return listing(np.ravel(source["variable"]), 3)
    return str(getattr(source, "name", None) or otherwise)


def how_to_read(recipe: Recipe) -> dict[str, Any]:
    """The keys of a recipe's [data] that overrule guesses about its files."""
    return {key: value for key, value in recipe.to_dict().get("data", {}).items() if key not in _PART}


def opened_beside(model: Results, source: Any, recipe: Recipe) -> xr.DataArray:
    """A source as ``recipe`` reads it. If that fails, or finds no dates, it is read as the fit's was."""
    reading, dated = how_to_read(model.recipe), times.is_dated(model.layout["time"].values)
    try:
        cube = open_cube(source, recipe=recipe)
        if not reading or ("time" in cube.dims and times.is_dated(cube["time"].values) >= dated):
            return cube
    except InputError:
        if not reading:
            raise
    cube = open_cube(source, recipe=replace(recipe, data=reading | recipe.to_dict().get("data", {})))
    note = f"These data were read with the fit's {listing(reading)}."
    return cube.assign_attrs(notes=[*cube.attrs["notes"], note])


def with_variables(source: Any, recipe: Recipe, wanted: tuple[str, ...]) -> Recipe:
    """``recipe``, reading those of the ``wanted`` variables that the source has, if it has any."""
    held = [name for name in variables_of(source) if name in wanted] if wanted else []
    return replace(recipe, data=replace(recipe.data, variables=tuple(held))) if held else recipe


def variables_of(source: Any) -> list[str]:
    return [each.name for each in describe(source).variables]


def checksum(source: Any, *settings: Any) -> str | None:
    """A mark that changes with the source or the settings. None if there is no cheap way to tell."""
    paths = _paths(source)
    parts: list[bytes | memoryview] = [repr(settings).encode()]
    if paths and all(path.is_file() for path in paths):
        stamps = [(path.resolve(), path.stat().st_mtime_ns, path.stat().st_size) for path in paths]
        parts.append(repr(stamps).encode())
    elif isinstance(source, xr.DataArray | xr.Dataset):
        whole = source.to_dataset(name="values") if isinstance(source, xr.DataArray) else source
        for name, variable in whole.variables.items():
            parts.append(repr((name, variable.sizes, variable.attrs)).encode())
            if variable.chunks is not None:
                parts.append(variable.data.name.encode())
            elif "source" in variable.encoding and name in whole.data_vars and variable.size > 2**24:
                # It may still lie on disk, and a look at its values would load them all.
                return None
            elif variable.dtype.kind in "biuf":
                parts.append(np.ascontiguousarray(variable.values).data)
            else:
                parts.append(repr(variable.values.tolist()).encode())
    else:
        return None
    return "-".join(f"{zlib.crc32(part):x}" for part in parts)
