"""A file or a sheet as a row of an axis: its name gives the key that its rows lack."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stefa_core.errors import listing
from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.compounds import by_quantity
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.keys import Keys, find_keys, find_time, position_columns
from stefa_core.reading.tables.roles import FILE
from stefa_core.reading.tables.stacking import clash, measurements
from stefa_core.reading.tables.steps import row_times
from stefa_core.reading.time.text import is_date
from stefa_core.recipe import DataSettings

_YEAR = r"(?:1[7-9]|2[01])\d\d"
_PERIOD = rf"(?<!\d){_YEAR}(?:[-_.]?(?:0[1-9]|1[0-2])(?:[-_.]?[0-3]\d)?)?(?!\d)"
_PARTING = " _.-"


def _labels(table: Table) -> list[str]:
    """The name of each file or sheet. Sheets of one name in several workbooks get the workbook's too."""
    files = [part.workbook or part.label for part in table.sources]
    if len(set(files)) == len(files) > 1:
        return files
    labels = [part.label for part in table.sources]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{part.workbook} {part.label}" if part.workbook else part.label for part in table.sources]


def _by_row(table: Table, labels: Sequence[str]) -> pd.Categorical:
    return pd.Categorical(labels).take(table.origins)


def period_in(label: str) -> str | None:
    """The one year, month or day that a name holds."""
    if is_date(label) and re.search(_YEAR, label):
        return label
    found = re.findall(_PERIOD, label)
    return re.sub(r"\D", "", found[0]) if len(found) == 1 else None


def dated_by_name(table: Table, settings: DataSettings, notes: list[str]) -> Table:
    """The table with the year or date from the name of each file, if its rows have none."""
    periods = [period_in(label) for label in _labels(table)]
    if not table.parts or None in periods or len(set(periods)) < 2:
        return table
    if {"date", "year"} & set(find_time(table, settings)) or any(map(period_in, table.columns)):
        return table
    notes.append(f"The rows have no dates, so these come from the names {listing(_labels(table), 3)}.")
    if all(re.fullmatch(_YEAR, period or "") for period in periods):
        return table.adding(table.free("year"), np.array(periods, int)[table.origins])
    return table.adding(table.free("date"), np.array(periods, object)[table.origins], "time")


def _shorter_labels(table: Table) -> list[list[str]]:
    """The labels without periods and the names of columns, so that the files of one row share theirs."""
    columns = {column.casefold() for column in table.columns}
    undated = [re.sub(rf"[{_PARTING}]*{_PERIOD}", "", label).strip(_PARTING) for label in _labels(table)]
    bare = [
        "".join(
            word + gap
            for word, gap in re.findall(r"([^ _.-]+)([ _.-]*)", label)
            if word.casefold() not in columns
        )
        for label in undated
    ]
    return [[label.strip(_PARTING) for label in bare], undated]


def _cells(table: Table, keys: Keys, settings: DataSettings) -> np.ndarray:
    """A number for each combination of the keys."""
    columns = [table.frame[column].array for column in keys.columns if column not in keys.time.values()]
    columns += [row_times(table, keys.time, settings, [])[0]] if keys.time else []
    frame = pd.DataFrame(dict(enumerate(columns or [np.zeros(len(table.frame))])))
    return np.asarray(frame.groupby(list(frame.columns), sort=False, dropna=False, observed=True).ngroup())


def _fitting_labels(table: Table, keys: Keys, cells: np.ndarray) -> list[str]:
    """The shortest labels under which no two files give the same cell."""
    for labels in _shorter_labels(table):
        numbers = pd.Categorical(labels).codes.astype(int)[table.origins]
        shared = all(labels) and 1 < len(set(labels)) < len(labels)
        if shared and not clash(table, keys, cells * len(labels) + numbers):
            return labels
    return _labels(table)


def _as_places(table: Table, labels: Sequence[str], notes: list[str]) -> Table:
    note = f"Each file or sheet was read as a place: {listing(dict.fromkeys(labels), 4)}."
    way_out = 'If they are variables and their columns are places, set columns = "location"'
    notes.append(note if table.across else f"{note} {way_out} in the recipe's [data].")
    return table.adding(table.free("station"), _by_row(table, labels), "place")


def _unit_of(part: Table, table: Table, column: str) -> str | None:
    """The unit that a file gives to its values, if it gives them all the same."""
    folded = [unit for name, unit in part.units.items() if table.removed.get(name) == "variable"]
    return part.units.get(column) or (folded[0] if len(set(folded)) == 1 else None)


def _as_variables(table: Table, column: str, labels: Sequence[str], notes: list[str]) -> Table:
    notes.append(f"Each file or sheet was read as a variable: {listing(dict.fromkeys(labels))}.")
    units = {
        label: unit
        for label, part in zip(labels, table.sources, strict=True)
        if (unit := _unit_of(part, table, column))
    }
    named = table.adding(table.free("variable"), _by_row(table, labels), "variable")
    parts = tuple(replace(part, units={}) for part in table.parts)
    return replace(named, measured=(column,), units={**table.units, **units}, parts=parts)


def _with_named_values(table: Table, keys: Keys, notes: list[str]) -> Table:
    """The values that came down from across the columns, named after their file."""
    if keys.variable or table.measured != ("value",):
        return table
    labels = set(_shorter_labels(table)[1] if table.parts else _labels(table))
    if len(labels) > 1:
        notes.append(
            "The files share no place and time, so they were read as parts of one variable: "
            f"{listing(_labels(table), 4)}."
        )
    name = labels.pop() if len(labels) == 1 else ""
    if not name or name in table.frame:
        name = "value"
    units = {_unit_of(part, table, "value") for part in table.sources} - {None}
    frame = table.frame.rename(columns={"value": name})
    given = {name: str(units.pop())} if len(units) == 1 else {}
    return replace(table, frame=frame, measured=(name,), units={**table.units, **given})


def _is_overlap(table: Table, cells: np.ndarray) -> bool:
    """Whether files named after periods share just a few steps, as those of one place might."""
    periodic = len(set(_shorter_labels(table)[1])) == 1
    return periodic and bool(pd.Series(cells).duplicated().mean() < 0.1)


def labelled_by_file(
    table: Table, settings: DataSettings, listed: Callable[[list[str]], bool], notes: list[str]
) -> Table:
    """The table with the names of its files as places or variables, where its rows need telling apart.

    ``listed`` says whether some labels are those of a station list.
    """
    if not table.parts and not table.measured:
        return table
    keys = find_keys(table, settings)
    if not table.parts:
        return _with_named_values(table, keys, notes)
    titled = not keys.station and all(part.positioned_above for part in table.parts)
    if titled:
        keys = replace(keys, lat=None, lon=None)
    # Without the files' names, any column that differs among them looks like a key.
    meant = tuple(
        each for each in keys.further if keys.place or settings.keys or names.likeness(each, known.FURTHER)
    )
    keys = replace(keys, further=meant)
    cells = _cells(table, keys, settings)
    clashing = clash(table, keys, cells) is not None
    values = measurements(table, keys)
    one_nameless = (
        len(values) == 1 and not keys.variable and (table.across or names.likeness(values[0], known.VALUE))
    )
    asked = settings.place_name == FILE and FILE not in table.frame
    if asked or not keys.place:
        apart = titled and len(table.frame[list(filter(None, position_columns(table)))].drop_duplicates()) > 1
        if asked or apart or listed(_labels(table)) or (clashing and not _is_overlap(table, cells)):
            labels = _fitting_labels(table, keys, cells)
            if one_nameless and (both := by_quantity(labels)):
                table = _as_places(table, [each.place for each in both], notes)
                return _as_variables(table, values[0], [each.variable for each in both], notes)
            return _with_named_values(_as_places(table, labels, notes), keys, [])
        if not clashing:
            notes.append(
                f"The files were read as parts of the record of one place: {listing(_labels(table), 4)}. "
                f'If each is a place, set place_name = "{FILE}" in the recipe\'s [data].'
            )
    elif clashing and one_nameless and not _is_overlap(table, cells):
        return _as_variables(table, values[0], _fitting_labels(table, keys, cells), notes)
    return _with_named_values(table, keys, notes)


def sheets_clash(table: Table, settings: DataSettings) -> bool:
    """Whether the sheets of one workbook are versions of the same data, such as raw and corrected."""
    if len({part.workbook for part in table.parts}) != 1 or not table.parts[0].workbook:
        return False
    keys = find_keys(table, settings)
    return clash(table, keys, _cells(table, keys, settings)) is not None
