"""Climate indices: series along time, from a file or from Python."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from stefa_core.cube.times import BOUNDS
from stefa_core.errors import InputError, listing
from stefa_core.reading import limits
from stefa_core.reading.formats import kinds
from stefa_core.reading.index_text import parse_index
from stefa_core.reading.names import resolve
from stefa_core.reading.opening import open_values
from stefa_core.recipe import DataSettings

# What a column or an array is called when nobody has named it.
_NAMELESS = ("value", "values", "data", "__xarray_dataarray_variable__")


def _as_array(series: pd.Series) -> xr.DataArray:
    index = series.index
    if isinstance(index, pd.PeriodIndex):
        coords = {"time": index.start_time, BOUNDS[0]: index.start_time, BOUNDS[1]: (index + 1).start_time}
    else:
        coords = {"time": index}
    if series.dtype.kind not in "biuf" or isinstance(index, pd.MultiIndex):
        raise InputError("An index must be a Series of numbers, labelled by dates or years.")
    values = series.to_numpy(float, na_value=float("nan"))
    along = {key: ("time", labels) for key, labels in coords.items()}
    return xr.DataArray(values, along, "time", None if series.name is None else str(series.name))


def _from_text(path: Path, notes: list[str]) -> xr.Dataset | None:
    file = kinds.identify(path)
    if file.format != kinds.TEXT:
        return None
    limits.check_table(file.name, path.stat().st_size, limits.TABLE_BYTES, "bytes")
    content = path.read_bytes()
    series = parse_index(
        content.decode(kinds.wide_encoding(content) or "utf-8-sig", "replace"), file.name, notes
    )
    return None if series is None else _as_array(series).to_dataset(name="value")


def read_indices(source: Any) -> list[xr.DataArray]:
    """Every series of a file, Series, DataFrame, DataArray or Dataset, named and along ``time`` alone.

    ``attrs["notes"]`` lists what was guessed, and time bounds come as ``time_start`` and ``time_end``.
    """
    notes: list[str] = []
    name = "index"
    if isinstance(source, str | os.PathLike):
        name = Path(source).stem
        source = _from_text(Path(source), notes) or source
    elif isinstance(source, pd.Series):
        source = _as_array(source)
    cube = open_values(source, DataSettings())
    if others := [str(dim) for dim in cube.dims if dim not in ("variable", "time")]:
        raise InputError(f"An index is a series along time, but this one also runs along {listing(others)}.")
    if "time" not in cube.dims:
        raise InputError("An index is a series along time, but no dates were found in this one.")
    notes += [note for note in cube.attrs["notes"] if not note.startswith("The axis ")]
    coords = {key: cube[key].variable for key in ("time", *BOUNDS) if key in cube.coords}
    rows = cube if "variable" in cube.dims else [cube]
    return [
        xr.DataArray(
            row.values.astype(float),
            coords,
            "time",
            name if (own := str(row["variable"].item())).lower() in _NAMELESS else own,
            {"units": str(row["units"].item()), "notes": notes},
        )
        for row in rows
    ]


def read_index(source: Any, variable: str | None = None) -> xr.DataArray:
    """The one series of ``read_indices``, or the one named ``variable``."""
    found = {str(series.name): series for series in read_indices(source)}
    if variable is not None:
        return found[resolve([variable], list(found), "index")[0]]
    if len(found) > 1:
        raise InputError(f"There are several series here: {listing(found)}. Give one of them.")
    return next(iter(found.values()))
