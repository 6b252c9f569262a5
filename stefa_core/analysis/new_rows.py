"""Read the rows to predict at, and offer a finer grid of them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.cube import times
from stefa_core.cube.covariates import clock, with_position_names
from stefa_core.cube.places import grid_of, has_map
from stefa_core.cube.tables import parse_dates, read_table
from stefa_core.engine.neighbours import Space, nearest, scales
from stefa_core.engine.sphere import unit_vectors, unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.results import Results

_LABEL_NAMES = ("name", "station", "site", "place", "label", "id")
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
    frame = with_position_names(_as_frame(new)) if mode == "location" else _as_frame(new)
    if frame.empty or not frame.columns.is_unique:
        raise InputError(
            "The table of new covariates is empty or repeats a column. Give a row per prediction."
        )
    by_lower = {str(name).strip().lower(): frame[name] for name in frame.columns}
    given = by_lower | {str(name): frame[name] for name in frame.columns}
    labels = _labels(model, mode, frame, by_lower)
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


def _labels(model: Results, mode: str, frame: pd.DataFrame, by_lower: dict[str, pd.Series]) -> Array:
    indexed = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    names = [mode.lower(), *(("date",) if mode == "time" else _LABEL_NAMES)]
    column = next((by_lower[name] for name in names if name in by_lower), None)
    if mode != "time":
        labels = (frame.index if column is None else column).to_numpy()
        return labels.astype(str) if labels.dtype.kind == "O" else labels
    if column is None and not indexed:
        raise InputError("The new rows need a 'time' column, to say when each one is.")
    column, old = frame.index.to_series() if column is None else column, model.layout[mode].values
    if not times.is_dated(old):
        return _values("time", column, np.zeros(1))
    if not column.astype(str).str.match(r"\d{4}($|-)").all():
        column = parse_dates(column)
    return times.in_calendar_of(old, column.astype(str))


def outside(model: Results, mode: str, rows: NewRows) -> Array:
    """Rows beyond the range of a covariate, or on a map far from every place with data."""
    covariates = model.covariates[mode]
    beyond, space = covariates.basis.outside(rows.columns), Space(covariates.basis, covariates.columns)
    if space.spherical:
        sample = space.points[:: max(1, len(space.points) // 2000)]
        usual = max(scales(space.points)[0], np.quantile(nearest(space.points, sample, 2)[0][:, -1], 0.95))
        beyond |= nearest(space.points, space.locate(rows.columns), 1)[0][:, 0] > _FAR * usual
    return beyond


def finer_grid(model: Results, across: int = 60) -> pd.DataFrame:
    """``lat`` and ``lon`` of a regular grid, ``across`` points on its longer side, where there are data."""
    if not has_map(model.layout):
        raise InputError("These data have no latitude and longitude, so there is no grid to refine.")
    lat, lon = model.layout["lat"].values, unwrap(model.layout["lon"].values)
    step = max(np.ptp(lat), np.ptp(lon)) / (max(across, 2) - 1)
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
