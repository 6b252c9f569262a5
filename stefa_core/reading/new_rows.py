"""A table of new rows for a mode, matched to the covariates that it was fitted with."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.covariates import clock
from stefa_core.cube.places import has_map
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.covariate_tables import with_position_names
from stefa_core.reading.tables.columns import called, is_text
from stefa_core.reading.tables.steps import row_dates
from stefa_core.reading.tables.table import read_table

_LABEL_NAMES = names.vocabulary("name label id code")


@dataclass(frozen=True)
class NewRows:
    """Labels along the mode, the covariates the model needs, and further coordinates to pass on."""

    labels: Array
    columns: dict[str, Array]
    coords: dict[str, Array]


def _as_frame(new: Any) -> pd.DataFrame:
    if isinstance(new, str | os.PathLike):
        return read_table(new)
    if isinstance(new, pd.DataFrame):
        return new
    try:
        if isinstance(new, Mapping):
            return pd.DataFrame({name: np.atleast_1d(values) for name, values in new.items()})
    except ValueError:
        pass
    raise InputError(
        "The new covariates must be a table: a DataFrame, a file, or a mapping of equal columns."
    )


def read_new_rows(new: Any, layout: xr.Dataset, mode: str, fitted: Mapping[str, Array]) -> NewRows:
    frame = _as_frame(new).rename(columns=str)
    frame = frame.reset_index(allow_duplicates=True) if frame.index.nlevels > 1 else frame
    if frame.empty or not frame.columns.is_unique:
        raise InputError(
            "The table of new covariates is empty or repeats a column. Give a row per prediction."
        )
    frame = with_position_names(frame, []) if mode == "location" else frame
    # A covariate read from a table lost its unit and its spaces, which these columns may still have.
    given = {names.free_name(re.sub(r"[(\[].*", "", name), ()).lower(): frame[name] for name in frame}
    given |= {name.strip().lower(): frame[name] for name in frame} | dict(frame.items())
    labels = _labels(layout, mode, frame, fitted)
    if mode == "time":
        given |= {
            name: pd.Series(v) for name, v in clock(labels, times.steps_per_year(layout[mode].values)).items()
        }
    columns = {}
    for name, seen in fitted.items():
        column = given.get(name, given.get(name.lower()))
        if column is None:
            raise InputError(f"The new rows lack the covariate '{name}'. The model needs: {listing(fitted)}.")
        columns[name] = _values(name, column, seen)
    if has_map(layout, mode) and "lat" in columns and np.abs(columns["lat"]).max() > 90:
        row = np.argmax(np.abs(columns["lat"]) > 90) + 1
        raise InputError(f"The latitude in new row {row} is beyond ±90°. Are lat and lon swapped?")
    coords = {name: values for name, values in columns.items() if name != mode and name not in layout.dims}
    for name in ("lat", "lon") if has_map(layout, mode) else ():
        if name in given and name not in coords:
            coords[name] = _values(name, given[name], np.zeros(1))
    return NewRows(labels, columns, coords)


def _values(name: str, column: pd.Series, seen: Array) -> Array:
    numeric = seen.dtype.kind == "f"
    values = (
        pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if numeric
        else column.to_numpy()
    )
    bad = ~np.isfinite(values) if numeric else column.isna().to_numpy()
    if bad.any():
        wanted = "a number" if numeric else "a category"
        raise InputError(
            f"The covariate '{name}' needs {wanted} in new row {listing(np.flatnonzero(bad) + 1)}. "
            "Fill it in."
        )
    return values if numeric else values.astype(str)


def _labels(layout: xr.Dataset, mode: str, frame: pd.DataFrame, needed: Mapping[str, Array]) -> Array:
    """A column that names the rows, else the index."""
    old = layout[mode].values
    if mode == "time" and times.is_dated(old):
        indexed = frame.index.name is not None or frame.index.dtype.kind not in "iu"
        frame = frame.assign(time=frame.index) if indexed and "time" not in frame else frame
        return times.in_calendar_of(old, row_dates(frame, "the new rows", None)[1])
    columns = [name for name in frame if mode == "time" or name not in needed]
    usual = names.DATE if mode == "time" else names.STATION | _LABEL_NAMES
    texts = [name for name in columns if is_text(frame[name])]
    column = (
        called(columns, {"".join(names.words(mode))}) or called(columns, usual) or called(texts, usual, 1)
    )
    column = column or next((name for name in columns if set(names.words(name)) <= usual), None)
    if mode == "time" and column is None and isinstance(frame.index, pd.RangeIndex) and not frame.index.name:
        raise InputError("The new rows need a 'time' column, to say when each one is.")
    found = frame.index.to_series() if column is None else frame[column]
    if mode == "time":
        return _values("time", found, np.zeros(1))
    return found.to_numpy().astype(str) if is_text(found) else found.to_numpy()
