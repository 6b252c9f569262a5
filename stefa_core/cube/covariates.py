"""A mode's covariates: its coordinates, its clock, and a table joined on its labels."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.cube import times
from stefa_core.cube.places import Labelled, has_map, place_name
from stefa_core.cube.tables import parse_dates, read_table
from stefa_core.engine.bases import Basis, Categorical, Numeric
from stefa_core.engine.sphere import unit_vectors, unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing, unknown
from stefa_core.recipe import DataSettings, ModeSettings

TIME_OF_YEAR = "time_of_year"
MOST_CATEGORIES = 30
LONGEST_LABEL = 30
_BOOKKEEPING = ("location", "variable", "units", "long_name", "cell_area")
_POSITION_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "long": "lon",
    "lng": "lon",
    "lat": "lat",
    "lon": "lon",
}


def row_names(cube: Labelled, mode: str, rows: Any = slice(None)) -> list[str]:
    """Rows as a person would name them: a grid cell by its position, not its number."""
    if has_map(cube, mode) and cube[mode].dtype.kind in "iu":
        return [
            place_name(*at) for at in zip(cube["lat"].values[rows], cube["lon"].values[rows], strict=True)
        ]
    return np.array(times.labels(cube[mode].values))[rows].tolist()


def names_of(cube: Labelled, mode: str) -> list[str]:
    """Rows as they are shown: variables by their long names where those are short and distinct."""
    if mode == "variable" and "long_name" in cube.coords:
        names = [str(name) for name in cube["long_name"].values]
        if len(set(names)) == len(names) and all(0 < len(name) <= LONGEST_LABEL for name in names):
            return names
    return row_names(cube, mode)


def with_position_names(table: pd.DataFrame) -> pd.DataFrame:
    """Columns such as Latitude and LONG renamed to lat and lon."""
    renamed = {name: _POSITION_NAMES.get(str(name).strip().lower(), name) for name in table.columns}
    return table.rename(columns=renamed) if len(set(renamed.values())) == len(renamed) else table


def clock(dates: Array, per_year: float) -> dict[str, Array]:
    """The covariates that a time axis gives: elapsed time, and time of year if it is sub-annual."""
    columns = {"time": times.elapsed(dates)}
    return columns | {TIME_OF_YEAR: times.time_of_year(dates, per_year)} if per_year > 1.2 else columns


def own_covariates(cube: Labelled, mode: str) -> pd.DataFrame:
    """Every coordinate along a mode, a row for each of its labels; dates as elapsed years."""
    along = {str(name): coord.values for name, coord in cube.coords.items() if coord.dims == (mode,)}
    timed = {name for name, values in along.items() if times.is_dated(values) or values.dtype.kind == "m"}
    columns = {name: times.elapsed(values) if name in timed else values for name, values in along.items()}
    if mode == "time":
        columns = clock(along[mode], times.steps_per_year(along[mode])) | columns
    return pd.DataFrame(columns)


def joined_table(cube: Labelled, mode: str, path: Path, data: DataSettings) -> tuple[pd.DataFrame, list[str]]:
    """A table's columns in the order of a mode's labels, and notes on the join."""
    table = read_table(path, DataSettings(day_first=data.day_first, missing_values=data.missing_values))
    notes = [f"{path.name}: {note}" for note in table.attrs.get("notes", [])]
    table = with_position_names(table) if mode == "location" else table
    keys, found, wanted = _join_keys(cube, mode, table, data)
    repeated = pd.Index(found).duplicated() & pd.Index(found).isin(wanted)
    if repeated.any():
        twice = listing(table[keys].astype(str).agg(", ".join, axis=1)[repeated].unique())
        raise InputError(f"{path.name} has more than one row for {twice}. Keep one row for each {mode}.")
    position = {label: row for row, label in enumerate(found)}
    if absent := [row for row, label in enumerate(wanted) if label not in position]:
        raise InputError(
            f"{path.name} has no row for {mode} {listing(row_names(cube, mode, absent))} "
            f"(matched on {' and '.join(keys)}). Add the rows, or correct their labels."
        )
    rows = [position[label] for label in wanted]
    notes.append(f"Joined {path.name} to {mode} on {' and '.join(keys)}.")
    if len(spare := np.setdiff1d(np.arange(len(table)), rows)):
        unmatched = listing(table[keys].iloc[spare].astype(str).agg(", ".join, axis=1))
        notes.append(f"Rows of {path.name} that match no {mode} were left out: {unmatched}.")
    return table.drop(columns=keys).iloc[rows].reset_index(drop=True), notes


def _join_keys(
    cube: Labelled, mode: str, table: pd.DataFrame, data: DataSettings
) -> tuple[list[str], list[Any], list[Any]]:
    """The key columns, each table row's key, and each label's key."""
    labels = cube[mode].values
    named = [name for name in table.columns if str(name).lower() == mode.lower()]
    if (
        not named
        and has_map(cube, mode)
        and "grid_lat" in cube.attrs
        and {"lat", "lon"} <= set(table.columns)
    ):
        return ["lat", "lon"], _nearest_cells(cube, table), list(range(len(labels)))
    if times.is_dated(labels):
        return _date_keys(labels, table, named, data)
    wanted = times.labels(labels)
    if labels.dtype == np.float32:
        wanted = times.labels(labels.astype(str).astype(float))
    texts = {name: times.labels(table[name].to_numpy()) for name in named or table.columns}
    matches = {name: len(set(wanted) & set(texts[name])) for name in texts}
    key = max(matches, key=matches.__getitem__)
    if rivals := [name for name in texts if matches[name] == matches[key] > 0 and texts[name] != texts[key]]:
        raise InputError(
            f"The labels of {mode} fit both '{key}' and '{rivals[0]}'. Name the key column '{mode}'."
        )
    return [key], texts[key], wanted


def _date_keys(
    labels: Array, table: pd.DataFrame, named: list[str], data: DataSettings
) -> tuple[list[str], list[Any], list[Any]]:
    lower = {str(name).lower(): name for name in table.columns}
    wanted = times.labels(labels)
    if not named and "year" in lower:
        keys = [lower[part] for part in ("year", "month", "day") if part in lower]
        found = ["-".join(f"{part:0>2}" for part in times.labels(row)) for row in table[keys].to_numpy()]
        return keys, found, [label[: 1 + 3 * len(keys)] for label in wanted]
    key = (named or [lower.get("date", table.columns[0])])[0]
    stamps = table[key].astype(str)
    if not stamps.str.match(r"\d{4}-\d\d($|-\d\d)").all():
        stamps = parse_dates(table[key], data.day_first).astype(str)
    width = len(wanted[0])
    return (
        [key],
        [(stamp.replace("T", " ") + "0000-01-01 00:00:00"[len(stamp) :])[:width] for stamp in stamps],
        wanted,
    )


def _nearest_cells(cube: Labelled, table: pd.DataFrame) -> list[int]:
    """The cell that each row lies on, to within rounding of the coordinates; -1 for none."""
    from scipy.spatial import KDTree

    position = table[["lat", "lon"]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if not np.isfinite(position).all():
        raise InputError("The covariate table's lat and lon must be numbers in every row. Fill them in.")

    def points(lat: Array, lon: Array) -> Array:
        # Cells at a pole share a point on the sphere, so longitude counts at full weight everywhere.
        return np.column_stack([np.radians(lat), unit_vectors(0 * lat, lon)[:, :2]])

    distance, cell = KDTree(points(cube["lat"].values, cube["lon"].values)).query(points(*position.T))
    return np.where(distance < np.radians(0.011), cell, -1).tolist()


def is_numeric(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "iuf")


def _missing(column: pd.Series) -> Array:
    if is_numeric(column):
        return ~np.isfinite(column.to_numpy(float, na_value=np.nan))
    return np.asarray(column.isna() | (column.astype(str).str.strip() == ""))


def usable(columns: pd.DataFrame, *, complete: bool = True) -> list[str]:
    """The covariates worth offering: they vary, and their categories are few."""
    names = []
    for name, column in columns.items():
        missing = _missing(column)
        if name in _BOOKKEEPING or missing.mean() > (0 if complete else 0.2):
            continue
        distinct = column[~missing].nunique()
        if distinct > 1 and (is_numeric(column) or distinct <= min(MOST_CATEGORIES, len(column) // 2)):
            names.append(str(name))
    return names


def values_of(column: pd.Series) -> Array:
    return column.to_numpy(float, na_value=np.nan) if is_numeric(column) else column.to_numpy().astype(str)


def chosen_columns(
    cube: Labelled, mode: str, columns: pd.DataFrame, names: Sequence[str]
) -> dict[str, Array]:
    """The named covariates as floats or text, refused if any value is missing."""
    chosen = {}
    for name in names:
        if name not in columns:
            raise unknown(f"covariate of {mode}", name, usable(columns, complete=False))
        if (missing := _missing(columns[name])).any():
            raise InputError(
                f"The covariate '{name}' has no value for {mode} {listing(row_names(cube, mode, missing))}. "
                "Fill these in, or leave the covariate out."
            )
        chosen[name] = values_of(columns[name])
    return chosen


def make_basis(columns: dict[str, Array], settings: ModeSettings) -> Basis:
    """The basis that filled-in settings describe, scaled to these covariates."""
    numeric, categorical = [], []
    for name, values in columns.items():
        if values.dtype.kind != "f":
            categorical.append(Categorical(name, tuple(np.unique(values).tolist())))
            continue
        longitude = name == "lon" and np.ptp(values) <= 360
        span = unwrap(values) if longitude else values
        period = 1.0 if name == TIME_OF_YEAR else settings.period
        numeric.append(Numeric(name, float(span.min()), float(span.max()), period, bool(longitude)))
    assert settings.basis is not None and isinstance(settings.order, int)
    return Basis(
        settings.basis, settings.order, bool(settings.interactions), tuple(numeric), tuple(categorical)
    )
