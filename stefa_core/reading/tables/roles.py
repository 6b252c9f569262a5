"""What is done to a table column by column: the user's roles, marks, positions, and numbers to leave out."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import as_labels, is_text, is_whole, repeats, text_columns
from stefa_core.reading.tables.degrees import in_one_column
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.heading import UNNAMED
from stefa_core.reading.tables.keys import find_time, open_columns, position_columns
from stefa_core.reading.tables.missing import Marks
from stefa_core.reading.tables.time_columns import is_timing
from stefa_core.recipe import DataSettings

# As ``place_name``, this stands for the name of each file or sheet.
FILE = "file"
_NAMING_KEYS = {"place_name": "place", "lat_name": "latitude", "lon_name": "longitude"}
_MOST_FLAG_VALUES = 20


def no_header(table: Table) -> InputError:
    first = [cells[0] for cells in table.first_rows.values()]
    return InputError(
        f"{table.name} has no header: it starts with the values {listing(first, 4)}. A table needs a row of "
        f"column names. Add one, or give '{UNNAMED}1' and the others their roles in the recipe's [data]."
    )


def given_roles(tables: Sequence[Table], settings: DataSettings) -> dict[str, str]:
    """The roles that the settings give, by column name in lower case. Each column must be in some table."""
    columns = list(dict.fromkeys(column for table in tables for column in table.columns))
    # One name may be spelled in two cases in two files.
    spelled = list({column.casefold(): column for column in columns}.values())

    def found(name: str, what: str) -> str:
        return name if name in columns else names.resolve([name], spelled, what)[0]

    for key in settings.keys or ():
        found(key, "key column")
    if settings.time_name:
        found(settings.time_name, "column for time_name")
    roles = {}
    for key, role in _NAMING_KEYS.items():
        name = getattr(settings, key)
        if name and (name != FILE or name in columns):
            roles[found(name, f"column for {key}")] = role
    return roles | {found(name, "column in roles"): role for name, role in (settings.roles or {}).items()}


def with_roles(table: Table, given: dict[str, str], notes: list[str]) -> Table:
    """The table with the ``given`` roles settled, and without the columns to ignore."""
    if table.headless and not given:
        raise no_header(table)
    if not given:
        return table
    folded = {name.casefold(): role for name, role in given.items() if name not in table.frame}
    found = {column: given.get(column, folded.get(column.casefold())) for column in table.columns}
    table = replace(table, roles={column: role for column, role in found.items() if role})
    for role in ("latitude", "longitude"):
        if len(table.having(role)) > 2:
            raise InputError(f"Only one column can be the {role}, not {listing(table.having(role))}.")
    if ignored := table.having("ignored"):
        notes.append(f"Left out, as roles says: {listing(ignored, 20)}.")
    if len(ignored) == len(table.columns):
        raise InputError(f"Every column of {table.name} is ignored. Give some of them another role.")
    return _with_one_place(table.without(ignored))


def _with_one_place(table: Table) -> Table:
    """Several columns that name a place together, such as a country and a town, as one."""
    columns = table.having("place")
    if len(columns) < 2:
        return table
    labels = [as_labels(table.frame[column]) for column in columns]
    if any(own.str.fullmatch(r"-?\d+[.,]\d+").mean() > 0.5 for own in labels):
        raise InputError(
            f"The columns {listing(columns)} hold measurements, not the names of places. "
            'If each column is a place, set columns = "location" in the recipe\'s [data] instead.'
        )
    joined = labels[0].str.cat(labels[1:], " ")
    return table.without(columns, "place").adding(table.free(" ".join(columns)), joined, "place")


def with_marks_read(table: Table, marks: Marks) -> Table:
    """The table with numbers in the columns that marks such as T or <0.5 had turned into text."""
    for column in text_columns(table.frame):
        role = table.roles.get(column)
        is_label = (
            role in ("place", "time") if role else names.likeness(column, known.IDENTIFIER | known.FLAGS)
        )
        values = None if is_label else marks.read(table.frame[column], table.decimals.get(column, "."))
        table = table if values is None else table.adding(column, values)
    return table


def with_plain_degrees(table: Table, notes: list[str]) -> Table:
    """The table with each of latitude and longitude in one column, as decimal degrees."""
    lat, lon = position_columns(table)
    for main, role in ((lat, "latitude"), (lon, "longitude")):
        if main:
            free = [
                column for column in [*table.having(role), *open_columns(table)] if column not in (lat, lon)
            ]
            frame = in_one_column(table.frame, main, role, free, notes)
            gone = [column for column in free if column not in frame]
            table = replace(table, frame=frame, spent={**table.spent, **dict.fromkeys(gone, role)})
            if extra := [column for column in table.having(role) if column != main]:
                raise InputError(
                    f"Both '{main}' and '{extra[0]}' are marked as the {role}. Give one another role."
                )
    return table


def _counts_rows(table: Table, column: str, timed: bool) -> bool:
    name = column.lower()
    named = "".join(names.words(name)) in known.ROW_NUMBERS or name == "#" or (timed and name == "id")
    unnamed = name.startswith((UNNAMED, "unnamed")) and not table.headless
    if not (named or unnamed) or table.frame[column].dtype.kind not in "iu":
        return False
    numbers = table.frame[column]
    # NO is also a gas, whose readings do not count up.
    rising = column != "NO" or (numbers.diff() == 1).mean() > 0.5
    return bool(
        rising and not pd.DataFrame({"file": table.origins, "n": numbers.to_numpy()}).duplicated().any()
    )


def _is_flag(table: Table, column: str, siblings: set[str]) -> bool:
    """Whether a column says how good another is: by a word such as flag, or as Q before the other's name."""
    words = names.words(column)
    named = set(words) & known.FLAGS and not set(words) & known.MEASURED_QUALITY
    prefixed = column[0] in "Qq" and len(column) > 2 and column[1:].lstrip("_ ").casefold() in siblings
    if not (named or prefixed):
        return False
    values = table.frame[column]
    if is_text(values) or (is_whole(values) and values.nunique() <= _MOST_FLAG_VALUES):
        return True
    stems = (column[:at].casefold() for at, char in enumerate(column) if char in "_ .-")
    return bool(named) and any(stem in siblings for stem in stems)


def _repeats_time(table: Table, column: str, time: list[str]) -> bool:
    """Whether a column spells the time once more, or the end of each step."""
    if names.likeness(column, known.TIME) == 2:
        return repeats(table.frame, [*time, column]) == repeats(table.frame, time)
    return bool(names.likeness(column, known.TIME | known.END)) and is_timing(table.frame[column])


def without_bookkeeping(table: Table, settings: DataSettings, notes: list[str]) -> Table:
    """The table without its row counters, quality flags and second spellings of the time."""
    time = list(find_time(table, settings).values())
    asked = {name.casefold() for name in (*(settings.variables or ()), *(settings.keys or ()))}
    siblings = {column.casefold() for column in table.columns}
    found: dict[str, list[str]] = {"row counters": [], "quality flags": [], "repeats or ends of the time": []}
    counters, flags, times = found.values()
    for column in table.columns:
        if column in table.roles or column in table.measured or column in time or column.casefold() in asked:
            continue
        if _counts_rows(table, column, bool(time)):
            counters.append(column)
        elif _is_flag(table, column, siblings):
            flags.append(column)
        elif time and _repeats_time(table, column, time):
            times.append(column)
    if shown := [f"as {kind}: {listing(columns, 20)}" for kind, columns in found.items() if columns]:
        notes.append(f"Left out {'; '.join(shown)}. To keep one, set its role in the recipe's [data].")
    return table.without([*counters, *flags, *times])
