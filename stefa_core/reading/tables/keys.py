"""Which columns of a table say where, when and what a row is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from stefa_core.reading import names
from stefa_core.reading.names import resolve, vocabulary
from stefa_core.reading.tables.columns import called, is_text, is_whole, repeats
from stefa_core.reading.tables.heading import UNNAMED
from stefa_core.reading.tables.table import Table
from stefa_core.reading.tables.time_columns import TIME_NAMES, time_columns
from stefa_core.recipe import DataSettings

_PLACE = names.STATION | vocabulary("id code name region country county district basin state cell point")
_NUMBERED_PLACE = _PLACE | vocabulary("no nr num number")
_VARIABLE = vocabulary("variable variables var varname parameter param element indicator quantity measure")
_VALUE = vocabulary("value values val valor valeur wert measurement reading result obsvalue datavalue")
# These name the variables only beside a column called value, or the like.
_KIND = vocabulary("name key datatype type kind metric measurement series")
_FURTHER = names.FURTHER | _VARIABLE | {"week"}
_ROW_NUMBERS = ("index", "row", "no", "#")
# A few repeated rows are a mistake to report; it takes many to show that a key is missing.
_MANY_REPEATS = 0.3


@dataclass(frozen=True)
class Keys:
    """The key columns. ``time`` is as ``time_columns`` gives it.

    ``variable`` and ``value`` are set for a tidy table. ``spare`` columns repeat a key or count the rows.
    """

    lat: str | None
    lon: str | None
    station: str | None
    time: Mapping[str, str]
    variable: str | None = None
    value: str | None = None
    further: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()

    @property
    def place(self) -> tuple[str, ...]:
        return (self.station,) if self.station else (self.lat, self.lon) if self.lat and self.lon else ()

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.place, *([self.variable] if self.variable else []), *self.further, *self.time.values())


def _names_places(frame: pd.DataFrame, column: str, keys: Keys, meant: bool) -> bool:
    """Whether a column of labels tells the places apart. It is ``meant`` to if its name says so."""
    count = frame[column].nunique()
    if not count or (keys.time and count == len(frame) and names.likeness(column, names.STATION) < 2):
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
        text, usual = is_text(frame[column]), names.likeness(column, _PLACE)
        if not text and not set(names.words(column)) <= _NUMBERED_PLACE:
            usual = 0  # Such as "station height".
        meant = bool(usual) or (chosen and bool(keys.place))
        if (text or (meant and is_whole(frame[column]))) and _names_places(frame, column, keys, meant):
            merits[column] = (bool(usual), frame[column].nunique(), text, usual)
    return max(merits, key=merits.__getitem__, default=None)


def _spare(frame: pd.DataFrame, time: list[str]) -> list[str]:
    """Columns that count the rows or spell the time once more."""

    def counts_rows(column: str) -> bool:
        name = column.lower()
        unnamed = (
            name.startswith((UNNAMED, "unnamed")) or name in _ROW_NUMBERS or (bool(time) and name == "id")
        )
        return unnamed and frame[column].dtype.kind in "iu" and frame[column].is_unique

    def repeats_time(column: str) -> bool:
        named = bool(time) and names.likeness(column, TIME_NAMES) == 2
        return named and repeats(frame, list(dict.fromkeys([*time, column]))) == repeats(frame, time)

    return [column for column in frame if counts_rows(column) or repeats_time(column)]


def _could_be_key(column: pd.Series) -> bool:
    if not is_text(column):
        return names.likeness(str(column.name), _FURTHER) == 2 and not column.hasnans
    sample = column.iloc[:: max(1, len(column) // 200)]
    return not column.hasnans and sample.str.fullmatch(r"[-+]?\d*[.,]\d+|[1-9]\d*").mean() <= 0.5


def _with_further(frame: pd.DataFrame, columns: list[str], keys: Keys) -> Keys:
    """Add the columns, such as a level, without which many rows would have the same keys."""
    before = repeats(frame, keys.columns)
    for column in columns:
        wanted = before >= _MANY_REPEATS and _could_be_key(frame[column])
        if wanted and not (keys.columns and frame[column].is_unique):
            after = repeats(frame, (*keys.columns, column))
            if 1 - after >= (1 - before) / (1 - _MANY_REPEATS):
                keys, before = replace(keys, further=(*keys.further, column)), after
    return keys


def _tidy_columns(
    frame: pd.DataFrame, columns: list[str], measured: list[str]
) -> tuple[str | None, str | None]:
    """The variable and the value column of a tidy table."""
    texts = [column for column in columns if is_text(frame[column])]
    numeric = [column for column in measured if not is_text(frame[column])]
    value = called(numeric, _VALUE) or called(measured, _VALUE) or (numeric[0] if len(numeric) == 1 else None)
    variable = called(texts, _VARIABLE, 1) or (value and called(texts, {"key"}))
    return (variable, value) if variable and value else (None, None)


def _as_tidy(frame: pd.DataFrame, columns: list[str], keys: Keys) -> Keys:
    """A further key can turn out to name the variables, if one measurement goes with it."""
    numeric = [column for column in columns if frame[column].dtype.kind in "iuf"]
    varying = [
        column for column in numeric if repeats(frame, [*keys.place, column]) < repeats(frame, keys.place)
    ]
    value = called(numeric, _VALUE)
    variable = called(keys.further, _VARIABLE, 1) or (value and called(keys.further, _KIND, 1))
    value = value or (varying[0] if len(varying) == 1 else None)
    if not (variable and value):
        return keys
    further = tuple(column for column in keys.further if column != variable)
    return replace(keys, variable=variable, value=value, further=further)


def find_keys(table: Table, settings: DataSettings) -> Keys:
    """Guess the keys from names and contents, except where the settings name them."""
    frame, everything = table.frame, list(table.frame.columns)
    lat, lon, time = (
        resolve([name], everything, f"column for {key}")[0] if (name := getattr(settings, key)) else None
        for key in ("lat_name", "lon_name", "time_name")
    )
    chosen = resolve(settings.keys, everything, "key column") if settings.keys else []

    def besides(columns: list[str], *taken: str | None) -> list[str]:
        return [column for column in columns if column not in taken]

    lat = lat or called(besides(everything, lon, time), names.LAT, 1)
    lon = lon or called(besides(everything, lat, time), names.LON, 1)
    lat, lon = (lat, lon) if lat and lon else (None, None)
    times = time_columns(frame, besides(chosen or everything, lat, lon), time)
    spare = besides(_spare(frame, list(times.values())), *times.values(), *chosen)
    columns = besides(chosen or everything, lat, lon, *spare, *times.values())
    variable, value = _tidy_columns(
        frame, columns, besides(everything, lat, lon, *spare, *times.values(), *chosen)
    )
    keys = Keys(lat, lon, None, times, variable, value, spare=tuple(spare))
    keys = replace(keys, station=_station(frame, besides(columns, variable, value), keys, bool(chosen)))
    columns = besides(columns, variable, value, keys.station)
    keys = replace(keys, further=tuple(columns)) if chosen else _with_further(frame, columns, keys)
    return keys if variable else _as_tidy(frame, besides(everything, lat, lon, *spare, *keys.columns), keys)
