"""Which columns of a table say where, when and what a row is."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import (
    called,
    is_text,
    is_whole,
    numeric_columns,
    repeats,
    text_columns,
)
from stefa_core.reading.tables.degrees import position_column
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.time_columns import finer_times, time_columns
from stefa_core.recipe import DataSettings

# A few repeated rows are a mistake to report; it takes many to show that a key is missing.
_MANY_REPEATS = 0.3
_MANY_COLUMNS = 100
_KEY_WORDS = known.PLACE | known.LAT | known.LON | known.TIME | known.FURTHER | known.VALUE | known.STEPS


@dataclass(frozen=True)
class Keys:
    """The key columns. ``time`` is as ``time_columns`` gives it.

    ``variable`` and ``value`` are set for a tidy table.
    """

    lat: str | None
    lon: str | None
    station: str | None
    time: Mapping[str, str]
    variable: str | None = None
    value: str | None = None
    further: tuple[str, ...] = ()

    @property
    def place(self) -> tuple[str, ...]:
        return (self.station,) if self.station else (self.lat, self.lon) if self.lat and self.lon else ()

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.place, *([self.variable] if self.variable else []), *self.further, *self.time.values())


def _names_places(frame: pd.DataFrame, column: str, keys: Keys, meant: bool) -> bool:
    """Whether a column of labels tells the places apart. It is ``meant`` to if its name says so."""
    count = frame[column].nunique()
    if not count or (keys.time and count == len(frame) and names.likeness(column, known.STATION) < 2):
        return False
    if not keys.place:
        return meant
    spots, pairs = (len(frame[[*keys.place, *extra]].dropna().drop_duplicates()) for extra in ([], [column]))
    if pairs == count >= spots / 2:
        return meant or is_text(frame[column])
    # A station may have moved, but a region holds several places at one time.
    time = keys.time.values()
    return meant and bool(time) and repeats(frame, [column, *time]) <= repeats(frame, [*keys.place, *time])


def _station(frame: pd.DataFrame, columns: list[str], keys: Keys, chosen: bool) -> str | None:
    """The column that names the places: by its name, or as the text that goes with each position."""
    merits = {}
    for column in columns:
        words = names.words(column)
        text, usual = is_text(frame[column]), names.likeness(column, known.PLACE)
        numbered = names.likeness(column, known.STATION) and words[-1] in known.NUMBER
        if not text and not numbered and not set(words) <= known.PLACE | known.NUMBER:
            usual = 0  # Such as "station height".
        if names.likeness(column, known.VARIABLE | {"series", "product"}):
            continue  # Such as "indicator code".
        meant = bool(usual) or (chosen and bool(keys.place))
        if (text or (meant and is_whole(frame[column]))) and _names_places(frame, column, keys, meant):
            merits[column] = (bool(usual), frame[column].nunique(), text, usual)
    return max(merits, key=merits.__getitem__, default=None)


def _could_be_key(column: pd.Series) -> bool:
    if not is_text(column):
        return names.likeness(str(column.name), known.FURTHER) == 2 and not column.hasnans
    sample = column.iloc[:: max(1, len(column) // 200)]
    return not column.hasnans and sample.str.fullmatch(r"[-+]?\d*[.,]\d+|[1-9]\d*").mean() <= 0.5


def _with_finer_time(frame: pd.DataFrame, columns: list[str], keys: Keys) -> Keys:
    """Add the hour or the quarter, under whatever name, without which many rows would have the same keys."""
    before = repeats(frame, keys.columns)
    if before < _MANY_REPEATS:
        return keys
    for time in finer_times(frame, _besides(columns, *keys.time.values()), keys.time):
        finer = replace(keys, time=time)
        if _tells_apart(before, repeats(frame, finer.columns)):
            return finer
    return keys


def _tells_apart(before: float, after: float) -> bool:
    """Whether one more key lowers the share of repeated rows by enough."""
    return 1 - after >= (1 - before) / (1 - _MANY_REPEATS)


def _with_further(frame: pd.DataFrame, columns: list[str], keys: Keys) -> Keys:
    """Add the columns, such as a level, without which many rows would have the same keys."""
    before = repeats(frame, keys.columns)
    for column in columns:
        wanted = before >= _MANY_REPEATS and _could_be_key(frame[column])
        if wanted and not (keys.columns and frame[column].is_unique):
            after = repeats(frame, (*keys.columns, column))
            if _tells_apart(before, after):
                keys, before = replace(keys, further=(*keys.further, column)), after
    return keys


def _tidy_columns(table: Table, columns: list[str], measured: list[str]) -> tuple[str | None, str | None]:
    """The variable and the value column of a tidy table."""
    texts = [column for column in columns if is_text(table.frame[column])]
    marked = table.having("variable")
    naming = [
        column for column in marked if is_text(table.frame[column]) and _could_be_key(table.frame[column])
    ]
    if given := list(table.measured) or [column for column in marked if column not in naming and naming]:
        value = given[0] if len(given) == 1 else None
    else:
        measured = _besides(measured, *naming)
        numeric = _among(numeric_columns(table.frame), measured)
        value = called(numeric, known.VALUE) or called(measured, known.VALUE)
        value = value or (numeric[0] if len(numeric) == 1 else None)
    variable = next(iter(naming), None) or called(texts, known.VARIABLE, 1) or called(texts, {"key"})
    return (variable, value) if variable and value else (None, None)


def _as_tidy(table: Table, columns: list[str], keys: Keys) -> Keys:
    """A further key can turn out to name the variables, if one measurement goes with it."""
    frame = table.frame
    numeric = list(table.measured) or _among(numeric_columns(frame), columns)
    value = numeric[0] if len(table.measured) == 1 else called(numeric, known.VALUE)
    variable = called(keys.further, known.VARIABLE, 1) or (value and called(keys.further, known.KIND, 1))
    if variable and not value:
        fixed = repeats(frame, keys.place)
        varying = (column for column in numeric if repeats(frame, [*keys.place, column]) < fixed)
        first_two = list(itertools.islice(varying, 2))
        value = first_two[0] if len(first_two) == 1 else None
    if not (variable and value):
        return keys
    further = tuple(column for column in keys.further if column != variable)
    return replace(keys, variable=variable, value=value, further=further)


def _besides(columns: list[str], *taken: str | None) -> list[str]:
    gone = set(taken)
    return [column for column in columns if column not in gone]


def _among(columns: list[str], others: list[str]) -> list[str]:
    kept = set(others)
    return [column for column in columns if column in kept]


def open_columns(table: Table) -> list[str]:
    """The columns whose role is not settled. Of very many, only those that could be keys."""
    columns = _besides(table.columns, *table.roles, *table.measured)
    if len(columns) <= _MANY_COLUMNS:
        return columns
    kept = {*columns[:10], *text_columns(table.frame)}
    return [
        column
        for column in columns
        if column in kept or (not column[-1].isdigit() and names.likeness(column, _KEY_WORDS))
    ]


def position_columns(table: Table) -> tuple[str | None, str | None]:
    """The columns of latitudes and longitudes, if there are both."""
    columns = open_columns(table)
    lat = next(iter(table.having("latitude")), None) or position_column(columns, known.LAT)
    lon = next(iter(table.having("longitude")), None) or position_column(_besides(columns, lat), known.LON)
    return (lat, lon) if lat and lon else (None, None)


def _given(table: Table, wanted: Iterable[str | None]) -> list[str]:
    """Those of the columns that the settings name which this table has."""
    folded = {column.casefold(): column for column in table.columns} if any(wanted := list(wanted)) else {}
    found = (name if name in table.frame else folded.get(name.strip().casefold()) for name in wanted if name)
    return [column for column in dict.fromkeys(found) if column]


def find_time(table: Table, settings: DataSettings) -> dict[str, str]:
    """The table's time columns, as ``time_columns`` gives them."""
    if table.time:
        return dict(table.time)
    marked = table.having("time")
    columns = _given(table, settings.keys or ()) or open_columns(table)
    columns = _besides(columns, *position_columns(table), *table.roles)
    named = next(iter(_given(table, [settings.time_name])), None)
    return time_columns(table.frame, [*marked, *columns], named, marked)


def find_keys(table: Table, settings: DataSettings) -> Keys:
    """Guess the keys from names and contents, except where they are settled."""
    frame = table.frame
    chosen = _given(table, settings.keys or ())
    lat, lon = position_columns(table)
    time = find_time(table, settings)
    taken = (lat, lon, *time.values(), *table.roles)
    columns = _besides(chosen or open_columns(table), *taken)
    measured = _besides(table.columns, *taken, *chosen)
    variable, value = _tidy_columns(table, columns, measured)
    keys = Keys(lat, lon, None, time, variable, value)
    columns = _besides(columns, variable, value)
    station = next(iter(table.having("place")), None) or _station(frame, columns, keys, bool(chosen))
    keys = replace(keys, station=station)
    columns = _besides(columns, station)
    keys = _with_finer_time(frame, [*table.having("time"), *([] if chosen else columns)], keys)
    columns = _besides(columns, *keys.time.values())
    keys = replace(keys, further=tuple(columns)) if chosen else _with_further(frame, columns, keys)
    return keys if variable else _as_tidy(table, _besides(measured, *keys.columns), keys)
