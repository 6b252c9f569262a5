"""Labels across the columns, times or places, brought down into a column of their own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import codes, limits, names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import (
    as_labels,
    called,
    is_text,
    numeric_columns,
    repeats,
    text_columns,
)
from stefa_core.reading.tables.compounds import Halves, by_quantity, halves
from stefa_core.reading.tables.fields import as_numbers
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.header_times import HeaderTimes, header_times, steps_in_order
from stefa_core.reading.tables.keys import find_keys, find_time, open_columns, position_columns
from stefa_core.reading.tables.steps import impossible_days, part_values
from stefa_core.reading.tables.time_columns import holds_years, named_parts
from stefa_core.recipe import DataSettings

_AS_VARIABLES = 'If they are variables, set columns = "variable" in the recipe\'s [data].'


def _measurable(table: Table) -> list[str]:
    return [column for column in table.columns if table.roles.get(column, "variable") == "variable"]


def _column_of_numbers(table: Table, column: str) -> np.ndarray:
    numbers = as_numbers(table, table.frame[column], required=True)
    if numbers is None:
        raise InputError(
            f"Column '{column}' of {table.name} holds dates, but needs numbers. Ignore it with roles."
        )
    return np.asarray(numbers.to_numpy())


def _folded(table: Table, stems: Mapping[str, Mapping[str, Any]], axis: str, key: str) -> tuple[Table, str]:
    """A row for each label of each row. Returns the table, and the name of its new column of labels."""
    labels = list(dict.fromkeys(label for own in stems.values() for label in own.values()))
    rows = len(table.frame)
    limits.check_table(table.name, rows * len(labels) * len(stems), limits.TABLE_CELLS, "cells")
    rest = table.without([column for own in stems.values() for column in own], "variable")
    frame = rest.frame.take(np.repeat(np.arange(rows), len(labels)))
    long = replace(rest, frame=frame, across=axis)
    key = long.free(key)
    spelled = pd.Categorical(labels) if isinstance(labels[0], str) else pd.array(np.array(labels))
    tiled = spelled.take(np.tile(np.arange(len(labels)), rows))
    long = long.adding(key, tiled if isinstance(labels[0], str) else np.asarray(tiled))
    position = {label: at for at, label in enumerate(labels)}
    for stem, own in stems.items():
        values = np.full((rows, len(labels)), np.nan)
        for column, label in own.items():
            values[:, position[label]] = _column_of_numbers(table, column)
        name = long.free(stem or "value")
        long = replace(long.adding(name, values.ravel()), measured=(*long.measured, name))
    return long, key


def _without_totals(table: Table, notes: list[str]) -> Table:
    """The table without columns such as Annual or Mean, which sum up the others."""
    totals = [
        column
        for column in numeric_columns(table.frame)
        if column not in table.roles
        and column not in table.measured
        and names.likeness(column, known.TOTALS) == 2
    ]
    time = set(table.time.values())
    if totals := [column for column in totals if column not in time]:
        notes.append(f"Left out, as they sum up other columns: {listing(totals)}.")
    return table.without(totals)


def _row_time(table: Table, settings: DataSettings) -> dict[str, str]:
    """The parts of the time that the rows give, where the header may give the rest."""
    time = find_time(table, settings)
    columns = [*table.having("time"), *open_columns(table)]
    if "date" in time:
        # A date under another name may be that of a station's opening.
        meant = (
            time["date"] in table.roles or settings.time_name or names.likeness(time["date"], known.TIME) == 2
        )
        repeated = find_keys(table, settings) if not meant else None
        if not repeated or repeats(table.frame, repeated.place) > 0:
            return {"year": time["date"]} if holds_years(table.frame[time["date"]]) else time
        time = {}
    return named_parts(table.frame, columns) | time


def times_across(table: Table, settings: DataSettings) -> tuple[HeaderTimes, dict[str, str]] | None:
    """The times in the table's header, and the columns that give the rest of the time."""
    sure = settings.columns == "time"
    if table.across or table.lists_its_columns or (settings.columns and not sure):
        return None
    columns = [column for column in _measurable(table) if column not in (settings.keys or ())]
    time = _row_time(table, settings)
    placed = bool(
        table.having("place") or position_columns(table)[0] or called(open_columns(table), known.PLACE, 1)
    )
    found = header_times(columns, set(time), placed, sure)
    if "year" not in time and "date" not in time and (sure or not found or found.part == "month"):
        others = [each for each in open_columns(table)[:6] if not found or each not in found.columns]
        if year := next((each for each in others if holds_years(table.frame[each])), None):
            time["year"] = year
            found = header_times(columns, set(time), placed, sure)
    if sure and not found:
        keys = find_keys(table, settings)
        taken = {*keys.columns, keys.lat, keys.lon, *time.values()}
        numeric = set(numeric_columns(table.frame)) - taken
        steps = [
            each
            for each in columns
            if each in numeric and names.likeness(each, known.TOTALS | known.ELEVATION) < 2
        ]
        found = steps_in_order(steps, set(time)) if steps else None
    if not found or (not sure and set(found.columns) & set(settings.variables or ())):
        return None
    return (found, time) if _numeric_stems(table, found, sure) else None


def _numeric_stems(table: Table, found: HeaderTimes, sure: bool) -> dict[str, Mapping[str, Any]]:
    """The stems that hold numbers. The others are flags, one for each time."""
    texts = set(text_columns(table.frame))
    stems = {stem: own for stem, own in found.stems.items() if not texts.issuperset(own)}
    return stems or (dict(found.stems) if sure else {})


def _with_rows_as_places(table: Table, settings: DataSettings, notes: list[str]) -> Table:
    """Series that run across the columns are those of places, unless the rows' labels say otherwise."""
    keys = find_keys(table, settings)
    column = next(iter(keys.further), None)
    other_things = (known.NUMBERED | known.FURTHER | {"subject", "scenario", "model"}) - {"column"}
    if keys.place or settings.keys or not column or names.likeness(column, other_things):
        return table
    notes.append(f"'{column}' was read as naming the places. To keep it as an axis of its own, set keys.")
    return replace(table, roles={**table.roles, column: "place"})


def _twelve_beside_a_year(table: Table, settings: DataSettings) -> list[str]:
    """A note, if the columns are as many as the months, in a language that is not known."""
    if settings.columns or settings.variables or not 13 <= len(table.columns) <= 20:
        return []
    keys = find_keys(table, settings)
    taken = {*keys.columns, keys.lat, keys.lon, *table.roles}
    columns = [column for column in numeric_columns(table.frame) if column not in taken]
    if list(keys.time) != ["year"] or len(columns) not in (12, 13):
        return []
    return [
        f"The columns {columns[0]} to {columns[11]} were read as variables. "
        'If they are the months of each year, set columns = "time" in the recipe\'s [data].'
    ]


def _with_years_of_months(table: Table, time: dict[str, str], months: list[Any], notes: list[str]) -> Table:
    """Months that run past December, as those of a water year do, belong to two calendar years."""
    column = time["year"]
    spans = is_text(table.frame[column]) and holds_years(table.frame[column])
    turns = [at for at in range(1, len(months)) if months[at] < months[at - 1]]
    in_a_row = all((after - before) % 12 == 1 for before, after in zip(months, months[1:], strict=False))
    if len(turns) != 1 or not in_a_row:
        return table
    later = table.frame[time["month"]].isin(months[turns[0] :]).to_numpy()
    if spans:
        return table.adding(column, as_labels(table.frame[column]).str[:4].astype(int).to_numpy() + later)
    notes.append(
        f"The months run past December, so '{column}' was read as the year in which they end. "
        "If it is the year in which they start, write it as 1997/98."
    )
    return table.adding(column, part_values(table, "year", column, notes) - ~later)


def _without_impossible_days(table: Table, settings: DataSettings, notes: list[str]) -> Table:
    """A rectangle of months and days has cells for 30 February and the like."""
    if not {"day", "day of year"} & set(table.time) or not {"year", "date"} & set(table.time):
        return table
    wrong = impossible_days(table, table.time, settings)
    values = table.frame[list(table.measured)].to_numpy()[wrong]
    real = [each for each in values[np.isfinite(values)] if not codes.is_code(each)]
    if real:
        notes.append(
            f"Left out {names.counted(len(real), 'value')} on days that do not exist, such as 31 April."
        )
    return replace(table, frame=table.frame[~wrong])


def _reason_against(
    table: Table, found: HeaderTimes, time: dict[str, str], settings: DataSettings, alone: bool
) -> str:
    """Why columns that look like times may be none; empty if nothing speaks against it."""
    if not time:
        return ""
    if alone and len(found.stems) == 1 and not table.parts and not repeats(table.frame, time.values()):
        return "the table would then be a single series"
    keys = find_keys(table, settings)
    if "" in found.stems or not (fixed := repeats(table.frame, keys.place) if keys.place else 0):
        return ""

    def varies(column: str) -> bool:
        return repeats(table.frame, [*keys.place, column]) < fixed

    if not any(map(varies, found.columns)):
        return "they are constant for each place"
    taken = {*found.columns, *keys.columns, *time.values()}
    others = (each for each in numeric_columns(table.frame) if each not in taken)
    measured = (each for each in others if not names.likeness(each, known.TOTALS) and varies(each))
    unknown = found.part != "day" and not any(names.likeness(stem, known.QUANTITIES) for stem in found.stems)
    other = next(measured, None) if found.numbered and unknown else None
    return f"'{other}' beside them has one value for each row" if other else ""


def with_times_down(table: Table, settings: DataSettings, alone: bool, notes: list[str]) -> Table:
    """The table with the times from its header in a column. It is ``alone`` if no other holds data."""
    if not (both := times_across(table, settings)):
        notes += _twelve_beside_a_year(table, settings)
        return table
    found, time = both
    first = list(next(iter(found.stems.values())))
    span = f"The columns {first[0]} to {first[-1]} of {table.name}"
    if not settings.columns and (reason := _reason_against(table, found, time, settings, alone)):
        notes.append(
            f"{span} look like times, but were not read so, since {reason}. "
            'If they are times, set columns = "time" in the recipe\'s [data].'
        )
        return table
    numeric = _numeric_stems(table, found, settings.columns == "time")
    if flags := [column for stem, own in found.stems.items() if stem not in numeric for column in own]:
        notes.append(f"Left out, as they hold text for each time: {listing(flags, 4)}.")
    table, found = table.without(flags), replace(found, stems=numeric)
    if found.part == "date":
        time = {part: column for part, column in time.items() if part in ("clock", "hour", "minute")}
    elif "year" not in time and "date" not in time and found.part != "year":
        time = {}
    long, key = _folded(table, found.stems, "time", {"date": "time"}.get(found.part, found.part))
    time = {**time, found.part: key}
    if "day" in time and not {"month", "date"} & set(time):
        time["day of year"] = time.pop("day")
    if found.part == "month" and "year" in time:
        long = _with_years_of_months(long, time, list(next(iter(found.stems.values())).values()), notes)
    long = replace(long, time=time, roles={**long.roles, **dict.fromkeys(time.values(), "time")})
    notes.append(f"{span} were read as times." + ("" if settings.columns else f" {_AS_VARIABLES}"))
    long = _without_impossible_days(_without_totals(long, notes), settings, notes)
    return _with_rows_as_places(long, settings, notes)


def _places_by_variable(columns: list[str], listed: Mapping[str, Halves]) -> dict[str, dict[str, str]]:
    """The place of each column, under the variable that it names too, as ``Lima_tmax`` does."""
    found = dict(listed or zip(columns, by_quantity(columns) or (), strict=False))
    variables = {each.variable for each in found.values()}
    stems: dict[str, dict[str, str]] = {}
    for column in columns:
        # A station that the list lacks is named as the listed ones are.
        alike = (each for each in halves(column) if each.variable in variables)
        place, variable = found.get(column) or next(alike, Halves(column, ""))
        stems.setdefault(variable, {})[column] = place
    if any(len(set(own.values())) < len(own) for own in stems.values()):
        return {"": {column: column for column in columns}}
    return stems


def with_places_down(
    table: Table, listed: Mapping[str, Halves], settings: DataSettings, notes: list[str]
) -> Table:
    """The table with its columns of numbers, and those ``listed`` as stations, as the labels of one."""
    time = find_time(table, settings)
    table = _without_totals(replace(table, time=time), notes)
    taken = {*time.values(), *(settings.keys or ())}

    def holds_numbers(column: str) -> bool:
        further = names.likeness(column, known.FURTHER) == 2
        return not further and as_numbers(table, table.frame[column], required=False) is not None

    columns = [
        each for each in _measurable(table) if each not in taken and (each in listed or holds_numbers(each))
    ]
    if not columns:
        raise InputError(f"{table.name} has no columns of numbers that could be places. Set another columns.")
    if lat := position_columns(table)[0]:
        raise InputError(
            f"The columns of {table.name} cannot be places, since '{lat}' gives each row one. "
            "Leave columns out of the recipe's [data]."
        )
    long, key = _folded(table, _places_by_variable(columns, listed), "location", "station")
    if not settings.columns:
        notes.append(
            f"The columns of {table.name} are listed as stations, so they are places. {_AS_VARIABLES}"
        )
    return replace(long, roles={**long.roles, **dict.fromkeys(time.values(), "time"), key: "place"})
