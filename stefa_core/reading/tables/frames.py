"""A table in hand: typed columns, and what is known about them."""

import datetime
import decimal
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stefa_core.errors import InputError
from stefa_core.reading import names
from stefa_core.reading.tables import heading, numbers
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.cells import TEXT, as_array, as_series
from stefa_core.reading.time.text import row_name
from stefa_core.recipe import DataSettings

FIRST_ROWS = 5
_MONTHS_WITH_POINTS = (r"(0?[1-9]|1[0-2])\.(1[6-9]|2[0-2])\d\d", r"(1[6-9]|2[0-2])\d\d\.(0[1-9]|1[0-2])")
_DATED = names.DATE | {"month", "monat"}


@dataclass(frozen=True, eq=False)
class Table:
    """A typed frame indexed by row number, and by file too if it was stacked from several ``parts``."""

    name: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    decimals: Mapping[str, str] = field(default_factory=dict)
    # Where it came from. ``label`` is the name of its file or sheet, as a label along an axis.
    label: str = "value"
    workbook: str | None = None
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    parts: tuple["Table", ...] = ()
    # What its top showed. ``places`` is a station list that describes its columns.
    first_rows: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    headless: bool = False
    places: "Table | None" = None
    positioned_above: bool = False
    # What is settled and needs no guess. ``removed`` has the roles of columns that have left the frame.
    roles: Mapping[str, str] = field(default_factory=dict)
    removed: Mapping[str, str] = field(default_factory=dict)
    time: Mapping[str, str] = field(default_factory=dict)
    # The axis that ran across the columns, and the columns that now hold their values.
    across: str | None = None
    measured: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns.tolist())

    @property
    def sources(self) -> tuple["Table", ...]:
        return self.parts or (self,)

    @property
    def origins(self) -> np.ndarray:
        """For each row, the position of its file or sheet among the ``sources``."""
        return np.asarray(self.frame.index.codes[1], int) if self.parts else np.zeros(len(self.frame), int)

    @property
    def lists_its_columns(self) -> bool:
        """Whether the places that stood above the data are those that head its columns."""
        listed = self.places.first_rows.values() if self.places else ()
        return any(2 * sum(label in self.frame for label in labels) > len(labels) for labels in listed)

    def having(self, role: str) -> list[str]:
        return [column for column, own in self.roles.items() if own == role and column in self.frame]

    def row(self, at: int | np.integer) -> str:
        return row_name(self.frame.index, at)

    def free(self, name: str) -> str:
        """A name for a new column."""
        while name in self.frame:
            name += "_"
        return name

    def adding(self, name: str, values: Any, role: str | None = None) -> "Table":
        frame = self.frame.copy(deep=False)
        frame[name] = values
        return replace(self, frame=frame, roles={**self.roles, name: role} if role else self.roles)

    def without(self, columns: list[str], role: str = "ignored") -> "Table":
        removed = {**self.removed, **dict.fromkeys(columns, role)}
        measured = tuple(column for column in self.measured if column not in columns)
        frame = self.frame.drop(columns=columns) if columns else self.frame
        return replace(self, frame=frame, removed=removed, measured=measured)


def refuse_cell(table: Table, column: str, wrong: np.ndarray, wanted: str) -> InputError:
    """The error for the first cell of a column that is ``wrong``."""
    at = int(np.argmax(wrong))
    value = table.frame[column].iloc[at]
    found = "is empty" if pd.isna(value) else f"holds '{str(value)[:40]}'"
    row, name = table.frame.index[at] if table.parts else (table.frame.index[at], table.name)
    return InputError(f"Row {row}, column '{column}' of {name} {found}, but {wanted}.")


def _is_label(name: str, text: pa.Array, rows: pd.Index, settings: DataSettings) -> bool:
    """Whether a decimal point would be part of a name, or of a month such as 01.2000."""
    role = (settings.roles or {}).get(name)
    if role == "time" or names.likeness(name, _DATED):
        return any(as_series(text, rows).str.fullmatch(pattern).all() for pattern in _MONTHS_WITH_POINTS)
    named = "".join(names.words(name)[-1:]) in known.IDENTIFIER
    return role == "place" or name == settings.place_name or (named and role is None)


def typed_table(
    texts: Mapping[str, pa.Array],
    row_numbers: np.ndarray,
    separator: str | None,
    name: str,
    settings: DataSettings,
    notes: list[str],
) -> Table:
    """Columns of text as numbers, truth values or text."""
    rows = pd.Index(row_numbers, name="row")
    marks = numbers.decimal_marks(texts, rows, separator, settings.decimal, name, notes)
    columns = {}
    for column, text in texts.items():
        is_label = _is_label(column, text, rows, settings)
        values = None if is_label or len(text) < numbers.SHORT else numbers.plain(text, marks[column])
        columns[column] = numbers.typed(text, marks[column], is_label) if values is None else values
    first_rows = {column: tuple(text[:FIRST_ROWS].to_pylist()) for column, text in texts.items()}
    return Table(name, pd.DataFrame(columns, rows), tuple(notes), decimals=marks, first_rows=first_rows)


def _plain_column(column: pd.Series) -> pd.Series:
    """A column of a frame as NumPy numbers, truth values, dates or text."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if column.dtype.kind in "iuf" and not isinstance(column.dtype, np.dtype):
        return column.astype(float if column.hasnans else column.dtype.numpy_dtype)
    if column.dtype.kind in "biufMm":
        return column
    first = next(iter(column.dropna()), None)
    if isinstance(first, decimal.Decimal):
        return column.astype(float)
    if isinstance(first, datetime.date) and not getattr(first, "tzinfo", None):
        column = column.map(str, na_action="ignore")
    return column.astype(object).where(column.notna(), "").astype(str).astype(TEXT).str.strip()


def table_of(frame: pd.DataFrame, name: str, settings: DataSettings) -> Table:
    """A frame from memory or Parquet as a table. A named or dated index becomes columns."""
    if any(level is not None for level in frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True, drop=set(frame.index.names) <= set(frame.columns))
    if frame.empty:
        raise InputError(f"{name} has no rows of data. Check that it is the right table.")
    header = heading.column_names([str(column) for column in frame.columns], name)
    frame = frame.set_axis(header, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    columns = {str(column): _plain_column(values) for column, values in frame.items()}
    texts = {column: as_array(values) for column, values in columns.items() if values.dtype == TEXT}
    table = typed_table(texts, frame.index.to_numpy(), None, name, settings, [])
    columns |= dict(table.frame.items())
    shown = frame.iloc[:FIRST_ROWS].to_numpy(object).T
    first_rows = {column: tuple(map(str, cells)) for column, cells in zip(header, shown, strict=True)}
    arrays = {column: values.array for column, values in columns.items()}
    return replace(table, frame=pd.DataFrame(arrays, frame.index), first_rows=first_rows)
