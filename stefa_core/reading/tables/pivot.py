"""The rows of a table laid out along its keys, as the fields that a gridded file would hold."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import limits, names
from stefa_core.reading.header import Field, Header
from stefa_core.reading.tables.columns import is_text
from stefa_core.reading.tables.keys import Keys, find_keys
from stefa_core.reading.tables.numbers import to_numbers
from stefa_core.reading.tables.positions import KeyAxis, labelled_axis, place_axis, refuse_cell
from stefa_core.reading.tables.steps import step_axis
from stefa_core.reading.tables.table import Table, without_codes
from stefa_core.recipe import DataSettings

# Keys that leave the cube emptier than this are not keys, such as a position that drifts with time.
_MOST_CELLS_PER_ROW = 100
_UNIT_IN_NAME = re.compile(r"(.+?)[(\[]([^)\]]+)[)\]]")


def _folded(table: Table) -> dict[str, str]:
    """The columns by their names in lower case, unless case tells some apart."""
    folded = {column.casefold(): column for column in table.frame}
    return folded if len(folded) == table.frame.shape[1] else {column: column for column in table.frame}


def _stacked(tables: Sequence[Table]) -> list[Table]:
    """Join the tables that have the same columns."""
    groups: dict[frozenset[str], list[Table]] = {}
    for table in tables:
        groups.setdefault(frozenset(_folded(table)), []).append(table)
    stacked = []
    for first, *rest in groups.values():
        if rest:
            frames = [
                table.frame[[_folded(table)[key] for key in _folded(first)]]
                .set_axis(first.frame.columns, axis=1)
                .set_axis(table.frame.index.astype(str) + f" ({table.name})")
                for table in (first, *rest)
            ]
            for column in first.frame:
                if any(is_text(frame[column]) for frame in frames):
                    frames = [frame.assign(**{column: _spelled(frame[column])}) for frame in frames]
            first = replace(first, name="the tables", frame=pd.concat(frames).rename_axis("row"))
        stacked.append(first)
    return stacked


def _spelled(column: pd.Series) -> pd.Series:
    return pd.Series(names.as_text(column.to_numpy(object)), column.index).mask(column.isna())


def _check_size(table: Table, keys: Keys, cells: int, variables: int) -> None:
    limits.check_table(table.name, variables, limits.VARIABLES, "variables")
    keyed = cells * variables if keys.variable else cells
    sparse = cells * variables > limits.HARMLESS_CELLS and keyed > _MOST_CELLS_PER_ROW * len(table.frame)
    if sparse or cells * variables > limits.MEMORY_CELLS:
        raise InputError(
            f"The keys {listing(keys.columns)} of {table.name} imply {cells * variables:,} cells from "
            f"{len(table.frame):,} rows, which is too large a cube for it. Rows must share their places and "
            "times; round those, or name the key columns with keys in the recipe's [data]."
        )


def _check_repeats(table: Table, keys: Keys, cells: np.ndarray) -> None:
    repeated = pd.Series(cells).duplicated().to_numpy()
    if repeated.any():
        rows = [int(np.argmax(cells == cells[repeated.argmax()])), int(repeated.argmax())]
        shown = listing(f"{column} = {table.frame[column].iloc[rows[1]]}" for column in keys.columns)
        raise InputError(
            f"Rows {table.frame.index[rows[0]]} and {table.frame.index[rows[1]]} of {table.name} have the "
            "same "
            f"keys ({shown}). Remove the repeated row, "
            "or name the key columns with keys and time_name in the recipe's [data]."
        )


def _per_row(column: pd.Series, axis: KeyAxis) -> np.ndarray | None:
    """One value for each row of the axis, if the column is constant within each."""
    rows, labels = pd.factorize(column)
    known = rows >= 0
    picked = np.full(math.prod(axis.shape), -1)
    picked[axis.rows[known]] = rows[known]
    if not known.any() or (picked[axis.rows[known]] != rows[known]).any():
        return None
    values = np.asarray(labels, str if is_text(column) else None)
    if (picked < 0).any():
        values = np.append(values, "") if is_text(column) else np.append(values.astype(float), np.nan)
    return values[picked].reshape(axis.shape)


def _as_numbers(table: Table, column: str, required: bool) -> pd.Series | None:
    """A column of measurements; None if it is plain text or dates."""
    values = table.frame[column]
    if not is_text(values):
        return (
            None
            if values.dtype.kind in "Mm"
            else values.astype(np.float32)
            if values.dtype.kind == "b"
            else values
        )
    numbers, strays = to_numbers(values, table.decimals.get(column, "."))
    if not strays.any():
        return pd.Series(numbers, values.index)
    if required or np.isfinite(numbers).sum() >= strays.sum():
        raise refuse_cell(
            table,
            column,
            strays,
            "the column needs numbers. Correct or empty that cell, or leave the column out with variables",
        )
    return None


def _unit(table: Table, column: str) -> dict[str, str]:
    in_name = _UNIT_IN_NAME.fullmatch(column)
    return {"units": table.units.get(column) or (in_name[2].strip() if in_name else "")}


def _laid_out(values: np.ndarray, cells: np.ndarray, axes: Sequence[KeyAxis]) -> np.ndarray:
    shape = [length for axis in axes for length in axis.shape]
    laid = np.full(math.prod(shape), np.nan, np.float32 if values.dtype == np.float32 else float)
    laid[cells] = values
    return laid.reshape(shape)


def _tidy_fields(
    table: Table,
    keys: Keys,
    kinds: KeyAxis,
    axes: Sequence[KeyAxis],
    cells: np.ndarray,
    settings: DataSettings,
    notes: list[str],
) -> Iterator[Field]:
    assert keys.value
    values = _as_numbers(table, keys.value, required=True)
    if values is None:
        raise refuse_cell(table, keys.value, np.ones(1, bool), "the column needs numbers. Correct it")
    dims = tuple(dim for axis in axes for dim in axis.dims)
    unit_column = next((column for column in table.frame if column.lower() in ("unit", "units")), None)
    units = _per_row(table.frame[unit_column], kinds) if unit_column else None
    if unit_column and units is None and table.frame[unit_column].notna().any():
        raise InputError(
            f"Column '{unit_column}' of {table.name} gives one variable several units. Convert it to one."
        )
    for number, name in enumerate(names.as_text(kinds.fields[0].values()).tolist()):
        rows = kinds.rows == number
        own = without_codes(values[rows].to_frame(keys.value), [keys.value], settings.missing_numbers, notes)
        attrs = _unit(table, name) if units is None else {"units": str(units[number])}
        yield Field.of(name, dims, _laid_out(own[keys.value].to_numpy(), cells[rows], axes), **attrs)


def _fields(
    table: Table,
    keys: Keys,
    axes: Sequence[KeyAxis],
    cells: np.ndarray,
    settings: DataSettings,
    notes: list[str],
) -> Iterator[Field]:
    """The columns that are no keys: constant for each place, varying, or left out."""
    dims = tuple(dim for axis in axes for dim in axis.dims)
    wanted = {name.casefold() for name in settings.variables or ()}
    used = (*keys.columns, keys.lat, keys.lon, keys.value, *keys.spare)
    mode = axes[0] if axes and "time" not in axes[0].dims else None
    repeating = mode is not None and len(np.unique(mode.rows)) < len(mode.rows)
    left = []
    for column in (column for column in table.frame if column not in used):
        asked = column.casefold() in wanted
        fixed = (
            _per_row(table.frame[column], mode)
            if mode and table.frame[column].dtype.kind not in "Mm"
            else None
        )
        if mode and fixed is not None and not asked and (repeating or is_text(table.frame[column])):
            name = in_name[1] if (in_name := _UNIT_IN_NAME.fullmatch(column)) else column
            yield Field.of(names.free_name(name, ()), mode.dims, fixed, **_unit(table, column))
        elif (
            keys.value
            or (wanted and not asked and is_text(table.frame[column]))
            or (values := _as_numbers(table, column, asked)) is None
        ):
            left += [] if keys.value and column.lower() in ("unit", "units") else [column]
        else:
            values = without_codes(values.to_frame(column), [column], settings.missing_numbers, notes)[column]
            yield Field.of(column, dims, _laid_out(values.to_numpy(), cells, axes), **_unit(table, column))
    if left:
        notes.append(f"Left out, as they are neither keys nor measurements: {listing(left)}.")


def _header(table: Table, settings: DataSettings, notes: list[str]) -> Header:
    keys = find_keys(table, settings)
    if not keys.columns:
        raise InputError(
            f"{table.name} has no column of places or times among {listing(table.frame.columns)}. "
            "Name the key columns with keys, or with lat_name, lon_name and time_name, "
            "in the recipe's [data]."
        )
    further = [
        labelled_axis(table, column, names.free_name(column, names.RESERVED), notes)
        for column in keys.further
    ]
    found = (place_axis(table, keys, notes), *further, step_axis(table, keys, settings.day_first, notes))
    axes = [axis for axis in found if axis]
    kinds = labelled_axis(table, keys.variable, "variable", notes, sort=False) if keys.variable else None
    shape = [math.prod(axis.shape) for axis in axes]
    _check_size(
        table,
        keys,
        math.prod(shape),
        kinds.shape[0] if kinds else max(1, table.frame.shape[1] - len(keys.columns)),
    )
    cells = (
        np.ravel_multi_index([axis.rows for axis in axes], shape) if axes else np.zeros(len(table.frame), int)
    )
    _check_repeats(table, keys, cells + math.prod(shape) * kinds.rows if kinds else cells)
    notes.append(f"The rows are told apart by {listing(keys.columns)}.")
    fields = {field.name: field for axis in axes for field in axis.fields}
    coords = frozenset(fields)
    measured = _tidy_fields(table, keys, kinds, axes, cells, settings, notes) if kinds else ()
    for field in (*measured, *_fields(table, keys, axes, cells, settings, notes)):
        name = (
            field.name
            if field.name not in (*fields, "variable")
            else names.free_name(field.name, (*fields, "variable"))
        )
        fields[name] = replace(field, name=name, origin=table.name)
    return Header(table.name, fields, coords=coords, settled=True)


def headers_of(tables: Sequence[Table], settings: DataSettings, notes: list[str]) -> list[Header]:
    """One header for each set of tables with the same columns."""
    notes += [note for table in tables for note in table.notes]
    return [_header(table, settings, notes) for table in _stacked(tables)]
