"""The rows of several files or sheets in one table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading.tables.columns import as_labels, text_columns
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.keys import Keys, find_keys
from stefa_core.reading.tables.steps import row_times
from stefa_core.recipe import DataSettings


def _folded(table: Table) -> dict[str, str]:
    """The columns by their names in lower case, unless case tells some apart."""
    folded = {column.casefold(): column for column in table.columns}
    return folded if len(folded) == len(table.columns) else {column: column for column in table.columns}


def _renamed(table: Table, new: Mapping[str, str]) -> Table:
    if not (new := {old: name for old, name in new.items() if old != name and name not in table.frame}):
        return table

    def moved(by_column: Mapping[str, str]) -> dict[str, str]:
        return {new.get(column, column): value for column, value in by_column.items()}

    return replace(
        table,
        frame=table.frame.rename(columns=new),
        units=moved(table.units),
        decimals=moved(table.decimals),
        roles=moved(table.roles),
        time={part: new.get(column, column) for part, column in table.time.items()},
    )


def _with_points(table: Table, column: str) -> pd.Series:
    """A column as text, in which numbers have a decimal point whatever their file used."""
    labels = as_labels(table.frame[column])
    if table.decimals.get(column) == "," and column in text_columns(table.frame):
        return labels.str.replace(r"^([-+<>]?\d*),(\d+)$", r"\1.\2", regex=True)
    return labels


def stacked(tables: Sequence[Table]) -> Table:
    """One table with the rows of all, and gaps where one lacks a column."""
    if len(tables) == 1:
        return tables[0]
    spelled = {key: column for table in reversed(tables) for key, column in _folded(table).items()}
    tables = [_renamed(each, {own: spelled[key] for key, own in _folded(each).items()}) for each in tables]
    texts = [set(text_columns(table.frame)) for table in tables]
    either = set().union(*texts)
    mixed = {
        column
        for table, own in zip(tables, texts, strict=True)
        for column in either - own
        if column in table.frame
    }
    frames = [
        table.frame.assign(
            **{column: _with_points(table, column) for column in mixed if column in table.frame}
        )
        for table in tables
    ]
    parts = [part for table in tables for part in table.sources]
    offsets = np.cumsum([0, *(len(table.sources) for table in tables)])
    origins = np.concatenate([table.origins + offset for table, offset in zip(tables, offsets, strict=False)])
    numbers = np.concatenate([table.frame.index.get_level_values("row") for table in tables])
    index = pd.MultiIndex(
        [np.arange(numbers.max() + 1), [part.name for part in parts]],
        [numbers, origins],
        names=["row", "file"],
        verify_integrity=False,
    )

    def merged(name: str) -> dict[str, str]:
        return {key: value for table in reversed(tables) for key, value in getattr(table, name).items()}

    return Table(
        "the tables",
        pd.concat(frames, ignore_index=True).set_axis(index),
        units=merged("units"),
        decimals=merged("decimals") | dict.fromkeys(mixed, "."),
        parts=tuple(parts),
        headless=tables[0].headless,
        places=next((table.places for table in tables if table.places), None),
        roles=merged("roles"),
        removed=merged("removed"),
        time=tables[0].time,
        across=tables[0].across,
        measured=tuple(dict.fromkeys(column for table in tables for column in table.measured)),
    )


def by_columns(tables: Sequence[Table]) -> list[list[Table]]:
    """The tables, grouped by the names of their columns."""
    groups: dict[frozenset[str], list[Table]] = {}
    for table in tables:
        groups.setdefault(frozenset(_folded(table)), []).append(table)
    return list(groups.values())


def measurements(table: Table, keys: Keys) -> list[str]:
    """The columns that are no keys, and could hold measurements."""
    if keys.value or table.measured:
        return [keys.value] if keys.value else list(table.measured)
    taken = {*keys.columns, keys.lat, keys.lon, *text_columns(table.frame), *table.having("covariate")}
    return [column for column in table.columns if column not in taken]


def clash(table: Table, keys: Keys, cells: np.ndarray) -> tuple[int, int] | None:
    """Two rows from different files that give one variable in one of the ``cells``."""
    if not table.parts:
        return None
    rows = np.flatnonzero(pd.Series(cells).duplicated(keep=False))
    shared = table.frame.iloc[rows]
    for column in measurements(table, keys) if len(rows) else ():
        given = rows[shared[column].notna().to_numpy()]
        found = pd.DataFrame({"cell": cells[given], "file": table.origins[given]}, given).drop_duplicates()
        again = found["cell"].duplicated()
        if again.any() and not _is_static(table, keys, column):
            second = again.idxmax()
            return int((found["cell"] == cells[second]).idxmax()), int(second)
    return None


def _is_static(table: Table, keys: Keys, column: str) -> bool:
    """Whether a column describes the places, so that each of their files may repeat it."""
    if not (keys.place and keys.time) or column in table.measured or column == keys.value:
        return False
    counts = table.frame[column].groupby([table.frame[each] for each in keys.place]).nunique()
    return bool(counts.max() <= 1) and len(measurements(table, keys)) > 1


def _shape(table: Table, keys: Keys) -> tuple[object, ...]:
    return frozenset(keys.time), bool(keys.variable), len(keys.further), table.across


def _key_names(keys: Keys) -> list[str | None]:
    time = [keys.time[part] for part in sorted(keys.time)]
    return [keys.station, keys.lat, keys.lon, keys.variable, keys.value, *keys.further, *time]


def _are_one_network(tables: Sequence[Table], keys: Sequence[Keys]) -> bool:
    """Whether the tables hold other variables at the same places. Their steps are then matched later."""
    columns = [column for table, own in zip(tables, keys, strict=True) for column in measurements(table, own)]
    if len(set(columns)) < len(columns) or not all(own.place for own in keys):
        return False
    places = [
        (
            bool(own.lat),
            set(table.frame[list(own.place)].drop_duplicates().itertuples(index=False, name=None)),
        )
        for table, own in zip(tables, keys, strict=True)
    ]
    return all(own == places[0] for own in places)


def _timed_alike(tables: Sequence[Table], settings: DataSettings, notes: list[str]) -> Sequence[Table]:
    """The tables with a column of dates each, if some spell the time of the same variables in parts."""
    keys = [find_keys(table, settings) for table in tables]
    columns = [column for table, own in zip(tables, keys, strict=True) for column in measurements(table, own)]
    spellings = {frozenset(own.time) for own in keys}
    if len(spellings) == 1 or frozenset() in spellings or len(set(columns)) == len(columns):
        return tables
    dated = []
    for table, own in zip(tables, keys, strict=True):
        times, _ = row_times(table, own.time, settings, notes)
        if times.dtype.kind != "M":
            return tables
        rest = table.without(list(own.time.values()), "time")
        name = rest.free("date")
        dated.append(replace(rest.adding(name, times, "time"), time={"date": name}))
    return dated


def joined(tables: Sequence[Table], settings: DataSettings, notes: list[str]) -> list[Table]:
    """Stack the tables whose rows have keys of the same kinds, whatever they call them."""
    if len(tables) == 1:
        return list(tables)
    groups: dict[tuple[object, ...], list[tuple[Table, Keys]]] = {}
    for table in _timed_alike(tables, settings, notes):
        keys = find_keys(table, settings)
        groups.setdefault(_shape(table, keys), []).append((table, keys))
    found = []
    for group in groups.values():
        members = [table for table, _ in group]
        if _are_one_network(members, [keys for _, keys in group]):
            found += members
            continue
        spellings = zip(*(_key_names(keys) for _, keys in group), strict=True)
        usual = [next(filter(None, names), None) for names in spellings]
        pairs = [(table, zip(_key_names(keys), usual, strict=True)) for table, keys in group]
        found.append(stacked([_renamed(table, {a: b for a, b in own if a and b}) for table, own in pairs]))
    return found


def check_units(table: Table, columns: Sequence[str]) -> None:
    """Refuse files whose rows of units differ for one of the ``columns``."""
    for column in columns if any(part.units for part in table.parts) else ():
        given = {part.units[column]: part.name for part in table.parts if column in part.units}
        if len({unit.casefold().replace(" ", "") for unit in given}) > 1:
            shown = listing(f"'{unit}' in {name}" for unit, name in given.items())
            raise InputError(f"The units of '{column}' differ: {shown}. Convert the files to one unit.")
