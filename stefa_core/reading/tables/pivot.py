"""The rows of a table laid out along its keys, as the fields that a gridded file would hold."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import limits, names
from stefa_core.reading.header import Header
from stefa_core.reading.tables.arranging import arranged
from stefa_core.reading.tables.fields import Layout, other_fields, tidy_fields
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.keys import Keys, find_keys
from stefa_core.reading.tables.positions import labelled_axis, place_axis
from stefa_core.reading.tables.stacking import clash
from stefa_core.reading.tables.steps import step_axis
from stefa_core.recipe import DataSettings

# Keys that leave the cube emptier than this are not keys, such as a position that drifts with time.
_MOST_CELLS_PER_ROW = 100
_MANY_REPEATS = 0.3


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


def _cause_of_repeats(keys: Keys, share: float) -> str:
    """A few repeated rows are a slip. Many show that a key was not recognised."""
    if share < _MANY_REPEATS:
        return "Remove the repeated row, or name the key columns with keys in the recipe's [data]."
    if not keys.place:
        lack = "No column was recognised as naming the places. Name it with place_name"
    elif not keys.time:
        lack = "No column was recognised as the time. Name it with time_name, or mark its parts with roles,"
    else:
        lack = "A key seems to be missing, such as a level or a part of the time. Name it with keys or roles"
    return f"{share:.0%} of the rows repeat like this. {lack} in the recipe's [data]."


def _check_repeats(table: Table, keys: Keys, cells: np.ndarray) -> None:
    within = cells * len(table.sources) + table.origins
    repeated = pd.Series(within).duplicated().to_numpy()
    if repeated.any():
        rows = (int(np.argmax(within == within[repeated.argmax()])), int(repeated.argmax()))
    elif found := clash(table, keys, cells):
        rows = found
    else:
        return
    shown = listing(f"{column} = {table.frame[column].iloc[rows[1]]}" for column in keys.columns)
    first, second = (table.sources[table.origins[row]].name for row in rows)
    if first != second:
        raise InputError(
            f"{first} and {second} both hold {shown}. "
            "Leave one out, or trim them so that they do not overlap."
        )
    numbers = table.frame.index.get_level_values("row")[list(rows)]
    raise InputError(
        f"Rows {numbers[0]} and {numbers[1]} of {first} have the same keys ({shown}). "
        + _cause_of_repeats(keys, float(repeated.mean()))
    )


def _layout(table: Table, keys: Keys, settings: DataSettings, notes: list[str]) -> Layout:
    if not keys.columns:
        raise InputError(
            f"{table.name} has no column of places or times among {listing(table.frame.columns)}. "
            "Name the key columns with place_name and time_name, or with roles, in the recipe's [data]."
        )
    further = [
        labelled_axis(table, column, names.free_name(column, names.RESERVED), notes)
        for column in keys.further
    ]
    found = (place_axis(table, keys, notes), *further, step_axis(table, keys.time, settings, notes))
    axes = [axis for axis in found if axis]
    kinds = labelled_axis(table, keys.variable, "variable", notes, sort=False) if keys.variable else None
    shape = [math.prod(axis.shape) for axis in axes]
    variables = len(table.measured) or max(1, table.frame.shape[1] - len(keys.columns))
    _check_size(table, keys, math.prod(shape), kinds.shape[0] if kinds else variables)
    cells = (
        np.ravel_multi_index([axis.rows for axis in axes], shape) if axes else np.zeros(len(table.frame), int)
    )
    _check_repeats(table, keys, cells + math.prod(shape) * kinds.rows if kinds else cells)
    return Layout(table, keys, axes, cells, kinds)


def header_of(
    table: Table, keys: Keys, settings: DataSettings, roles: dict[str, str], notes: list[str]
) -> Header:
    """An arranged table as fields. ``roles`` is told what became of the columns that are no keys."""
    layout = _layout(table, keys, settings, notes)
    notes.append(f"The rows are told apart by {listing(keys.columns)}.")
    fields = {field.name: field for axis in layout.axes for field in axis.fields}
    coords = frozenset(fields)
    for field in (*tidy_fields(layout, settings, notes), *other_fields(layout, settings, roles, notes)):
        taken = field.name in fields or field.name == "variable"
        name = names.free_name(field.name, {*fields, "variable"}) if taken else field.name
        fields[name] = replace(field, name=name, origin=table.name)
    if not keys.place and not keys.further and not keys.variable and settings.columns is None:
        notes.append(
            f"No column of {table.name} names places, so its columns are variables. "
            'If they are places, set columns = "location" in the recipe\'s [data].'
        )
    return Header(table.name, fields, coords=coords, settled=True)


def headers_of(tables: Sequence[Table], settings: DataSettings, notes: list[str]) -> list[Header]:
    """The fields that the tables hold together."""
    return [
        header_of(table, find_keys(table, settings), settings, {}, notes)
        for table in arranged(tables, settings, notes)
    ]
