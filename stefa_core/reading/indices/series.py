"""Climate indices: series along time, from a file or from Python."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube.times import BOUNDS, is_dated
from stefa_core.errors import InputError, listing
from stefa_core.reading import limits
from stefa_core.reading.formats import kinds
from stefa_core.reading.indices.columns import series_of
from stefa_core.reading.indices.text import TextTable, find_tables
from stefa_core.reading.names import resolve
from stefa_core.reading.opening import open_values
from stefa_core.reading.tables.text import decoded
from stefa_core.reading.time.text import month_number
from stefa_core.recipe import DataSettings

# What a column or an array is called when nobody has named it.
_NAMELESS = ("value", "values", "data", "__xarray_dataarray_variable__")
_ABOUT_CUBES = ("The axis ", "No column of ", "The rows are told apart")
# Some providers put a remark on the missing value in the heading.
_REMARK = re.compile(r"\s+missing\b.*", re.IGNORECASE)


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


def _series(source: Any, name: str, notes: list[str], time_units: str | None = None) -> list[xr.DataArray]:
    """The series of any source that the reader opens. ``name`` is for one that has none of its own."""
    cube = open_values(source, DataSettings(time_units=time_units))
    if set(map(month_number, np.ravel(cube["variable"]).tolist())) >= set(range(1, 13)):
        cube = open_values(source, DataSettings(columns="time"))
    if others := [str(dim) for dim in cube.dims if dim not in ("variable", "time")]:
        raise InputError(f"An index is a series along time, but this one also runs along {listing(others)}.")
    if "time" not in cube.dims:
        raise InputError("An index is a series along time, but no dates were found in this one.")
    notes = notes + [note for note in cube.attrs["notes"] if not note.startswith(_ABOUT_CUBES)]
    coords = {key: cube[key].variable for key in ("time", *BOUNDS) if key in cube.coords}
    rows = cube if "variable" in cube.dims else [cube]
    return [
        xr.DataArray(
            row.values.astype(float),
            coords,
            "time",
            name if (own := _REMARK.sub("", row["variable"].item())).lower() in _NAMELESS else own,
            {"units": str(row["units"].item()), "notes": notes},
        )
        for row in rows
    ]


def _is_plain_table(table: TextTable) -> bool:
    """Whether it is delimited, under a heading of a few columns: the tables' reader knows more of those."""
    return bool(table.separator and table.above and table.separator in table.above[-1] and table.width < 13)


def _from_file(path: Path) -> list[list[xr.DataArray]]:
    """The series of each table in a file."""
    file = kinds.identify(path)
    if file.format != kinds.TEXT:
        return [_series(path, path.stem, [])]
    limits.check_table(file.name, path.stat().st_size, limits.TABLE_BYTES, "bytes")
    notes: list[str] = []
    text = decoded(path.read_bytes(), file.name, None, [])
    if not (tables := find_tables(text, file.name, notes)):
        counted = re.search(r"(?:month|day)s since \d{4}-\d+-\d+", text[:1000])
        return [_series(path, path.stem, [], counted[0] if counted else None)]
    if len(tables) == 1 and _is_plain_table(tables[0]):
        with contextlib.suppress(InputError):
            if is_dated((plain := _series(path, path.stem, []))[0]["time"].values):
                return [plain]
    cubes = [series_of(table, file.name, notes) for table in tables]
    if not cubes[0].indexes["time"].is_unique and tables[0].heading():
        return [_series(path, path.stem, [])]  # Another column, such as a name, may tell the rows apart.
    if len(tables) > 1:
        first = min(tables[0].rows)
        notes.append(f"{file.name} holds {len(tables)} tables. The first, from line {first}, is the default.")
    found = [_series(cube, path.stem, notes) for cube in cubes]
    for at, table in enumerate(tables[1:], 1):
        earlier = {line for each in tables[:at] for line in each.above}
        titles = [" ".join(line.split()) for line in table.above if line not in earlier] or [
            f"table {at + 1}"
        ]
        found[at] = [series.rename(f"{series.name} {titles[-1]}") for series in found[at]]
    return found


def _tables(source: Any) -> list[list[xr.DataArray]]:
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source))
    return [_series(_as_array(source) if isinstance(source, pd.Series) else source, "index", [])]


def read_indices(source: Any) -> list[xr.DataArray]:
    """The series of ``open_index`` as a list, each with the ``attrs["notes"]``."""
    return [series for table in _tables(source) for series in table]


def open_index(source: Any) -> xr.Dataset:
    """Read every series of a climate index.

    Parameters
    ----------
    source
        A path, a Series, a DataFrame, a DataArray or a Dataset. Text may have a row for each year with its
        twelve months, or rows that begin with a date, a year and month, a season or a decimal year.

    Returns
    -------
    xarray.Dataset
        Each series along ``time``, under the name of its column or else of its file. Gaps are NaN, and
        ``attrs["notes"]`` lists what was guessed or left out.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"year": 1997, "month": [1, 2, 3], "NAO": [-0.5, 1.7, 1.5]})
    >>> stefa.open_index(table)["NAO"].values.tolist()
    [-0.5, 1.7, 1.5]
    """
    found = read_indices(source)
    # Tables of different periods cannot share the bounds of their steps.
    if any(not series["time"].equals(found[0]["time"]) for series in found):
        found = [series.reset_coords(drop=True) for series in found]
    aligned = {series.name: series for series in xr.align(*found, join="outer")}
    return xr.Dataset(aligned, attrs={"notes": found[0].attrs["notes"]})


def read_index(source: Any, variable: str | None = None) -> xr.DataArray:
    """The series named ``variable``, or else the only one of the source's first table."""
    if variable is not None:
        found = {str(series.name): series for series in read_indices(source)}
        return found[resolve([variable], list(found), "index")[0]]
    first, *others = _tables(source)[0]
    if others:
        names = listing(series.name for series in (first, *others))
        raise InputError(
            f"There are several series here: {names}. Pick one, as in open_index(...)['{first.name}']."
        )
    return first
