"""A table of covariates, joined to a mode on its labels, dates or positions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.cube import times
from stefa_core.cube.covariates import MOST_CATEGORIES, is_numeric, row_labels, row_names, values_of
from stefa_core.cube.places import Labelled, has_map
from stefa_core.cube.spans import is_finer, means_over, spans_of, spans_of_dates
from stefa_core.engine.sphere import unit_vectors
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.tables.columns import called
from stefa_core.reading.tables.positions import signed
from stefa_core.reading.tables.steps import row_dates
from stefa_core.reading.tables.table import read_table
from stefa_core.reading.tables.time_columns import time_columns
from stefa_core.recipe import DataSettings

_START = "0000-01-01 00:00:00"
_STAMP_WIDTHS = {"year": 4, "month": 7, "day": 10, "day of year": 10}


def with_position_names(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Columns such as Latitude and LONG (°W) as lat and lon, in degrees north and east."""
    for name, role, usual in (("lat", "latitude", names.LAT), ("lon", "longitude", names.LON)):
        if name not in table and (column := called(list(table.columns), usual)):
            if table[column].dtype.kind in "iuf":
                table = table.assign(**{column: signed(table[column].to_numpy(float), column, role, notes)})
            table = table.rename(columns={column: name})
    return table


def _read(path: Path, data: DataSettings) -> pd.DataFrame:
    return read_table(path, DataSettings(day_first=data.day_first, missing_values=data.missing_values))


def mode_of_table(cube: Labelled, modes: Sequence[str], path: Path, data: DataSettings) -> str:
    """The mode whose labels a table holds best. If it lacks some of them, the error names those."""
    table = _read(path, data)

    def share(mode: str) -> tuple[float, bool]:
        own = with_position_names(table, []) if mode == "location" else table
        dated = mode == "time" and bool(time_columns(own, list(own.columns), None))
        try:
            _, found, wanted = _join_keys(cube, mode, own, path.name, data)
        except InputError:
            # Such as dates that are ambiguous, which is the error worth showing.
            return 0.0, dated
        return float(pd.Index(wanted).isin(found).mean()), dated or mode.lower() in own.columns.str.lower()

    best = max(modes, key=share)
    _joined(cube, best, table, path, data)
    return best


def joined_table(cube: Labelled, mode: str, path: Path, data: DataSettings) -> tuple[pd.DataFrame, list[str]]:
    """A table's columns in the order of a mode's labels, and notes on the join."""
    return _joined(cube, mode, _read(path, data), path, data)


def _joined(
    cube: Labelled, mode: str, table: pd.DataFrame, path: Path, data: DataSettings
) -> tuple[pd.DataFrame, list[str]]:
    notes = [f"{path.name}: {note}" for note in table.attrs.get("notes", [])]
    table = with_position_names(table, notes) if mode == "location" else table
    if times.is_dated(cube[mode].values) and mode == "time":
        means = _means_over_steps(cube, table, path.name, data, notes)
        if means is not None:
            return means, notes
    keys, found, wanted = _join_keys(cube, mode, table, path.name, data)
    repeated = pd.Index(found).duplicated() & pd.Index(found).isin(wanted)
    if repeated.any():
        twice = listing(table[keys].astype(str).agg(", ".join, axis=1)[repeated].unique())
        raise InputError(f"{path.name} has more than one row for {twice}. Keep one row for each {mode}.")
    position = {label: row for row, label in enumerate(found)}
    if absent := [row for row, label in enumerate(wanted) if label not in position]:
        raise InputError(
            f"{path.name} has no row for {mode} {listing(row_labels(cube, mode, absent))} "
            f"(matched on {' and '.join(keys)}). Add the rows, or correct their labels."
        )
    rows = [position[label] for label in wanted]
    notes.append(f"Joined {path.name} to {mode} on {' and '.join(keys)}.")
    if len(spare := np.setdiff1d(np.arange(len(table)), rows)):
        unmatched = listing(table[keys].iloc[spare].astype(str).agg(", ".join, axis=1))
        notes.append(f"Rows of {path.name} that match no {mode} were left out: {unmatched}.")
    return table.drop(columns=keys).iloc[rows].reset_index(drop=True), notes


def _means_over_steps(
    cube: Labelled, table: pd.DataFrame, name: str, data: DataSettings, notes: list[str]
) -> pd.DataFrame | None:
    """A table that is finer than the time axis, averaged over each step. None for any other table."""
    named = [column for column in table.columns if str(column).lower() == "time"]
    columns, stamps = row_dates(table[named] if named else table, name, data.day_first)
    dates = _in_some_calendar(stamps, cube["time"].values)
    order = np.argsort(dates, kind="stable")
    rows, steps = spans_of_dates(np.unique(dates)), spans_of(cube)
    if len(rows.starts) < 2 or not is_finer(rows, steps):
        return None
    if len(rows.starts) < len(dates):
        twice = listing(pd.unique(np.array(stamps)[pd.Index(dates).duplicated()]))
        raise InputError(f"{name} has more than one row for {twice}. Keep one row for each date.")
    if (uncovered := np.isnan(means_over(np.ones(len(dates)), rows, steps))).any():
        raise InputError(
            f"{name} has too few rows within time {listing(row_names(cube, 'time', uncovered))}. "
            "Add the rows, or choose a period that it covers."
        )
    table = table.drop(columns=list(columns.values())).iloc[order]
    notes.append(f"Averaged the rows of {name} over the span of each time step. {steps.guess}".strip())
    means = {}
    for column, values in table.items():
        if is_numeric(values):
            means[column] = means_over(values_of(values), rows, steps)
        elif values.nunique() <= MOST_CATEGORIES:
            kinds = values.unique()
            shares = [means_over((values == kind).to_numpy(float, na_value=0), rows, steps) for kind in kinds]
            means[column] = np.asarray(kinds)[np.argmax(shares, axis=0)]
            notes.append(f"Each time step has the '{column}' that lasted longest in it.")
        else:
            notes.append(f"The text in '{column}' cannot be averaged, and was left out.")
    return pd.DataFrame(means, range(len(steps.starts)))


def _in_some_calendar(stamps: list[str], steps: Array) -> Array:
    """ISO dates in the data's calendar, or in the usual one if they hold a day that it lacks."""
    try:
        return times.in_calendar_of(steps, stamps)
    except InputError:
        return times.in_calendar_of(np.zeros(1, "datetime64[s]"), stamps)


def _join_keys(
    cube: Labelled, mode: str, table: pd.DataFrame, file: str, data: DataSettings
) -> tuple[list[str], list[Any], list[Any]]:
    """The key columns, each table row's key, and each label's key."""
    labels = cube[mode].values
    named = [name for name in table.columns if str(name).lower() == mode.lower()]
    if times.is_dated(labels):
        return _date_keys(labels, table[named] if named else table, file, data)
    wanted = times.labels(labels)
    if labels.dtype == np.float32:
        wanted = times.labels(labels.astype(str).astype(float))
    texts = {name: times.labels(table[name].to_numpy()) for name in named or table.columns}
    matches = {name: len(set(wanted) & set(texts[name])) for name in texts}
    key = max(matches, key=matches.__getitem__)
    placed = not named and has_map(cube, mode) and {"lat", "lon"} <= set(table.columns)
    if placed and ("grid_lat" in cube.attrs or not matches[key]):
        return ["lat", "lon"], _nearest_cells(cube, table), list(range(len(labels)))
    if rivals := [name for name in texts if matches[name] == matches[key] > 0 and texts[name] != texts[key]]:
        raise InputError(
            f"The labels of {mode} fit both '{key}' and '{rivals[0]}'. Name the key column '{mode}'."
        )
    return [key], texts[key], wanted


def _date_keys(
    labels: Array, table: pd.DataFrame, name: str, data: DataSettings
) -> tuple[list[str], list[Any], list[Any]]:
    """Rows by year and month serve every step of that month."""
    columns, stamps = row_dates(table, name, data.day_first)
    wanted = times.labels(labels)
    width = min(len(wanted[0]), max(_STAMP_WIDTHS.get(part, len(_START)) for part in columns))
    found = [(stamp.replace("T", " ") + _START[len(stamp) :])[:width] for stamp in stamps]
    return list(columns.values()), found, [label[:width] for label in wanted]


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
