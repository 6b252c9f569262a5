"""What is done to a table column by column: the user's roles, marks, positions and blank keys."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import as_labels, text_columns
from stefa_core.reading.tables.degrees import in_one_column
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.heading import UNNAMED
from stefa_core.reading.tables.keys import open_columns, position_columns
from stefa_core.reading.tables.missing import Marks
from stefa_core.recipe import DataSettings

# As ``place_name``, this stands for the name of each file or sheet.
FILE = "file"
_NAMING_KEYS = {"place_name": "place", "lat_name": "latitude", "lon_name": "longitude"}
_LEADING_COLUMNS = 4
_PARTS_OF_AN_ANGLE = 4
_BLOCK_KEYS = known.PLACE | known.VARIABLE | known.TIME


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
        if len(table.having(role)) > _PARTS_OF_AN_ANGLE:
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
    read = {}
    for column in text_columns(table.frame):
        role = table.roles.get(column)
        words = names.words(column)
        # "Station Lima" holds measurements, and "rain station" does not.
        is_named = bool(set(words[-1:]) & known.IDENTIFIER or set(words) & known.FLAGS)
        is_label = role in ("place", "time") if role else is_named
        values = None if is_label else marks.read(table.frame[column], table.decimals.get(column, "."))
        if values is not None:
            read[column] = values
    if not read:
        return table
    frame = pd.concat([table.frame.drop(columns=list(read)), pd.DataFrame(read, table.frame.index)], axis=1)
    return replace(table, frame=frame[table.columns])


def with_plain_degrees(table: Table, notes: list[str]) -> Table:
    """The table with each of latitude and longitude in one column, as decimal degrees."""
    lat, lon = position_columns(table)
    if not (lat and lon):
        return table
    written = table
    for main, role in ((lat, "latitude"), (lon, "longitude")):
        free = [each for each in [*written.having(role), *open_columns(written)] if each not in (lat, lon)]
        angles, parts = in_one_column(written.frame, main, role, free, notes)
        table = table.adding(main, angles.array).without(
            [each for each in parts if each in table.frame], role
        )
        if extra := [column for column in table.having(role) if column != main]:
            raise InputError(
                f"Both '{main}' and '{extra[0]}' are marked as the {role}. Give one another role."
            )
    return table


def with_keys_filled_down(table: Table, notes: list[str]) -> Table:
    """The table with a key on every row, where it stood only on the first of a block, as merged cells do."""
    filled = []
    for column in table.columns[:_LEADING_COLUMNS]:
        values = table.frame[column]
        # Blocks are made by the keys before the time.
        if not values.hasnans and names.likeness(column, known.TIME) == 2:
            break
        is_key = table.roles.get(column) in ("place", "time") or names.likeness(column, _BLOCK_KEYS) == 2
        if not is_key or values.isna().mean() < 0.5 or pd.isna(values.iloc[0]):
            continue
        # A key that is written on two rows in a row is not written once for a block.
        if not values.eq(values.shift()).any():
            table = table.adding(column, values.ffill())
            filled.append(column)
    if filled:
        notes.append(f"Empty cells in {listing(filled)} were read as repeating the one above.")
    return table
