"""Read the rows to predict at, and offer a finer grid of them."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.analysis.findings import at_least
from stefa_core.cube import names, times
from stefa_core.cube.covariates import clock
from stefa_core.cube.joining import with_position_names
from stefa_core.cube.places import grid_of, has_map
from stefa_core.cube.tables import read_table
from stefa_core.cube.tables.columns import called, is_text
from stefa_core.cube.tables.steps import row_dates
from stefa_core.engine.bases import Columns
from stefa_core.engine.neighbours import Space, nearest, scales
from stefa_core.engine.sphere import unit_vectors, unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.results import Results

_LABEL_NAMES = names.vocabulary("name label id code")
_FAR = 3


@dataclass(frozen=True)
class NewRows:
    """Labels along the mode, the covariates the model needs, and further coordinates to carry."""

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


def new_rows(model: Results, mode: str, new: Any) -> NewRows:
    covariates = model.covariates_of(mode, "way to predict new rows")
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
    labels = _labels(model, mode, frame)
    if mode == "time":
        given |= {
            name: pd.Series(v)
            for name, v in clock(labels, times.steps_per_year(model.layout[mode].values)).items()
        }
    columns = {}
    for name, seen in covariates.columns.items():
        column = given.get(name, given.get(name.lower()))
        if column is None:
            raise InputError(
                f"The new rows lack the covariate '{name}'. The model needs: {listing(covariates.columns)}."
            )
        columns[name] = _values(name, column, seen)
    if has_map(model.layout, mode) and "lat" in columns and np.abs(columns["lat"]).max() > 90:
        row = np.argmax(np.abs(columns["lat"]) > 90) + 1
        raise InputError(f"The latitude in new row {row} is beyond ±90°. Are lat and lon swapped?")
    coords = {name: values for name, values in columns.items() if name != mode and name not in model.modes}
    for name in ("lat", "lon") if has_map(model.layout, mode) else ():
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


def _labels(model: Results, mode: str, frame: pd.DataFrame) -> Array:
    """A column that names the rows, else the index."""
    old, needed = model.layout[mode].values, model.covariates[mode].columns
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


def _is_far(space: Space, new: Columns, rows: Any = slice(None)) -> Array:
    """Whether each new place is far from all of ``rows``, by the usual spacing of those places."""
    points = space.points[rows]
    sample = points[:: max(1, len(points) // 2000)]
    spacing = np.quantile(nearest(points, sample, min(2, len(points)))[0][:, -1], 0.95)
    return np.asarray(
        nearest(points, space.locate(new), 1)[0][:, 0] > _FAR * max(scales(space.points)[0], spacing)
    )


def uncovered(model: Results, mode: str, rows: NewRows) -> Array:
    """Series that the map has no data for near a new place, such as sea temperature far inland.

    The answer broadcasts to the prediction.
    """
    covariates, scaling = model.covariates[mode], model.scaling
    space = Space(covariates.basis, covariates.columns)
    if not space.spherical or scaling.means is None or model.axis(mode) != 0 or scaling.axis == 0:
        return np.zeros(1, bool)
    observed = np.asarray(np.isfinite(scaling.means).any(axis=scaling.axis, keepdims=True))
    series = observed.reshape(len(observed), -1)
    far = np.zeros((len(rows.labels), series.shape[1]), bool)
    for at in np.flatnonzero(series.any(axis=0) & ~series.all(axis=0)):
        far[:, at] = _is_far(space, rows.columns, series[:, at])
    return far.reshape(-1, *observed.shape[1:])


def outside(model: Results, mode: str, rows: NewRows) -> Array:
    """Rows beyond the range of a covariate, or on a map far from every place with data."""
    covariates = model.covariates[mode]
    beyond, space = covariates.basis.outside(rows.columns), Space(covariates.basis, covariates.columns)
    return beyond | _is_far(space, rows.columns) if space.spherical else beyond


def finer_grid(model: Results, across: int = 60) -> pd.DataFrame:
    """``lat`` and ``lon`` of a regular grid, ``across`` points on its longer side, where there are data."""
    if not has_map(model.layout):
        raise InputError("These data have no latitude and longitude, so there is no grid to refine.")
    lat, lon = model.layout["lat"].values, unwrap(model.layout["lon"].values)
    step = max(np.ptp(lat), np.ptp(lon)) / (at_least("across", across, 2) - 1)
    if not step:
        raise InputError("Every place has the same position, so there is no grid to refine.")
    axes = (np.linspace(x.min(), x.max(), round(np.ptp(x) / step) + 1) for x in (lat, lon))
    new_lat, new_lon = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    points = unit_vectors(lat, lon)
    spacing = np.quantile(nearest(points, points[:: max(1, len(points) // 2000)], 4)[0][:, -1], 0.9)
    near = nearest(points, unit_vectors(new_lat, new_lon), 1)[0][:, 0] <= spacing * (
        0.75 if grid_of(model.layout) else 1
    )
    return pd.DataFrame({"lat": new_lat[near], "lon": new_lon[near]})
