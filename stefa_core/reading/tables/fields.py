"""The columns that are no keys, as variables and covariates laid out along the keys."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.header import Field
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import is_text, nearly_the_same
from stefa_core.reading.tables.frames import Table, refuse_cell
from stefa_core.reading.tables.keys import Keys
from stefa_core.reading.tables.missing import without_codes
from stefa_core.reading.tables.numbers import to_numbers
from stefa_core.reading.tables.positions import KeyAxis
from stefa_core.reading.time.text import row_name
from stefa_core.recipe import DataSettings

_SAMPLE = 1000
_UNIT_IN_NAME = re.compile(r"(.+?)[(\[]([^)\]]+)[)\]]")


@dataclass(frozen=True)
class Layout:
    """A table with its axes. ``cells`` is each row's flat position, and ``kinds`` the tidy variables."""

    table: Table
    keys: Keys
    axes: Sequence[KeyAxis]
    cells: np.ndarray
    kinds: KeyAxis | None

    @cached_property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for axis in self.axes for dim in axis.dims)

    @cached_property
    def shape(self) -> list[int]:
        return [length for axis in self.axes for length in axis.shape]

    @property
    def places(self) -> np.ndarray | None:
        return self.axes[0].rows if self.keys.place else None

    def laid_out(self, values: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        laid = np.full(math.prod(self.shape), np.nan, np.float32 if values.dtype == np.float32 else float)
        # Rows from two files may share a cell, each with other variables.
        given = ~np.isnan(values)
        laid[self.cells[rows][given]] = values[given]
        return laid.reshape(self.shape)


def _per_row(column: pd.Series, axis: KeyAxis) -> np.ndarray | None:
    """One value for each row of the axis, if the column is constant within each."""
    if column.dtype.kind == "f":
        # Most columns are measurements, which two rows of one place show at once.
        sample = column.to_numpy()[:_SAMPLE][axis.rows[:_SAMPLE] == axis.rows[0]]
        if np.fmin.reduce(sample) < np.fmax.reduce(sample):
            return None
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


def as_numbers(table: Table, values: pd.Series, required: bool) -> pd.Series | None:
    """A column of measurements; None if it is plain text or dates."""
    if not is_text(values):
        if values.dtype.kind in "Mm":
            return None
        return values.astype(np.float32) if values.dtype.kind == "b" else values
    column = str(values.name)
    numbers, strays = to_numbers(values, table.decimals.get(column, "."))
    if not strays.any():
        return pd.Series(numbers, values.index, name=column)
    if required or np.isfinite(numbers).sum() >= strays.sum():
        way_out = "Correct that cell, list its text in missing_values, or leave the column out with variables"
        raise refuse_cell(table, column, strays, f"the column needs numbers. {way_out}")
    return None


def _unit(table: Table, column: str) -> dict[str, str]:
    in_name = _UNIT_IN_NAME.fullmatch(column)
    return {"units": table.units.get(column) or (in_name[2].strip() if in_name else "")}


def _units_column(layout: Layout) -> str | None:
    tidy = layout.table.columns if layout.keys.value else []
    return next((column for column in tidy if column.lower() in known.UNITS), None)


def tidy_fields(layout: Layout, settings: DataSettings, notes: list[str]) -> Iterator[Field]:
    """The variables that a column names, if there is one."""
    table, kinds, value = layout.table, layout.kinds, layout.keys.value
    if not (kinds and value):
        return
    values = as_numbers(table, table.frame[value], required=True)
    if values is None:
        raise refuse_cell(table, value, np.ones(1, bool), "the column needs numbers. Correct it")
    unit_column = _units_column(layout)
    units = _per_row(table.frame[unit_column], kinds) if unit_column else None
    if unit_column and units is None and table.frame[unit_column].notna().any():
        raise InputError(
            f"Column '{unit_column}' of {table.name} gives one variable several units. Convert it to one."
        )
    groups = values.groupby(kinds.rows).indices
    for number, name in enumerate(names.as_text(kinds.fields[0].values()).tolist()):
        rows = groups[number]
        places = None if layout.places is None else layout.places[rows]
        own = without_codes(values.iloc[rows], settings.missing_numbers, notes, places, name)
        attrs = _unit(table, name) if units is None else {"units": str(units[number])}
        yield Field.of(name, layout.dims, layout.laid_out(own, rows), **attrs)


def _covariate(table: Table, values: pd.Series, axes: Sequence[KeyAxis], notes: list[str]) -> Field | None:
    """The column along the first of the axes within whose rows it is constant."""
    column = str(values.name)
    for axis in axes if values.dtype.kind not in "Mm" else ():
        if (fixed := _per_row(values, axis)) is not None:
            notes += nearly_the_same(np.unique(fixed), column) if is_text(values) else []
            name = in_name[1] if (in_name := _UNIT_IN_NAME.fullmatch(column)) else column
            return Field.of(names.free_name(name, ()), axis.dims, fixed, **_unit(table, column))
    return None


def _not_constant(layout: Layout, values: pd.Series) -> InputError:
    nearly = nearly_the_same(np.asarray(values.dropna().unique(), str), str(values.name))
    return InputError(
        f"Column '{values.name}' of {layout.table.name} cannot be a covariate, as it has neither one value "
        f"for each place nor one for each time. {''.join(nearly) or 'Give it another role.'}"
    )


def text_notes(table: Table, column: str) -> list[str]:
    """Name the cell that keeps a column with numbers from being numeric, or categories that nearly agree."""
    values = table.frame[column].drop_duplicates().dropna()
    found, strays = to_numbers(values, table.decimals.get(column, "."))
    if 0 < strays.sum() < np.isfinite(found).sum():
        at = strays.argmax()
        return [
            f"Column '{column}' is text, as '{values.iloc[at][:40]}' in row {row_name(values.index, at)} is "
            "not a number. If it stands for a gap, list it in missing_values in the recipe's [data]."
        ]
    return nearly_the_same(np.sort(np.asarray(values, str)), column)


def other_fields(
    layout: Layout, settings: DataSettings, roles: dict[str, str], notes: list[str]
) -> Iterator[Field]:
    """The remaining columns: constant for each place, varying, or left out. ``roles`` is told which."""
    table, keys = layout.table, layout.keys
    wanted = {name.casefold() for name in settings.variables or ()}
    used = {*keys.columns, keys.lat, keys.lon, keys.value, _units_column(layout)}
    first = [axis for axis in layout.axes[:1] if "time" not in axis.dims]
    repeating = any(len(np.unique(axis.rows)) < len(axis.rows) for axis in first)
    left = []
    for column, values in table.frame.items():
        if column in used:
            continue
        role = table.roles.get(column)
        asked = column.casefold() in wanted or role == "variable" or column in table.measured
        if role == "covariate" and not asked:
            if not (field := _covariate(table, values, layout.axes, notes)) and values.notna().any():
                raise _not_constant(layout, values)
        else:
            # In a table of one time nothing repeats, so only its name shows that a height is no variable.
            height = keys.time and names.likeness(column, known.ELEVATION)
            fixed = not asked and (repeating or is_text(values) or height)
            field = _covariate(table, values, first, notes) if fixed else None
        if field:
            roles[column] = "covariate"
            yield field
            continue
        aside = keys.value or (not asked and (table.measured or (wanted and is_text(values))))
        if aside or role == "covariate" or (numbers := as_numbers(table, values, asked)) is None:
            roles[column] = "ignored"
            left.append(column)
            notes += text_notes(table, column) if is_text(values) and not aside else []
            continue
        roles[column] = "variable"
        own = without_codes(numbers, settings.missing_numbers, notes, layout.places)
        yield Field.of(column, layout.dims, layout.laid_out(own), **_unit(table, column))
    if left:
        notes.append(f"Left out, as they are neither keys nor measurements: {listing(left, 20)}.")
