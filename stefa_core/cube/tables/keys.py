"""Which columns of a table say where, when and what a row is."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stefa_core.cube import names
from stefa_core.cube.layout.variables import resolve
from stefa_core.cube.names import vocabulary
from stefa_core.cube.tables.dates import is_date
from stefa_core.cube.tables.heading import UNNAMED
from stefa_core.cube.tables.reading import Table
from stefa_core.recipe import DataSettings

TIME_PARTS = {
    "year": vocabulary("year years yr yyyy yy ano anio annee jahr anno"),
    "month": vocabulary("month months mon mo mes mois monat mese"),
    "day": vocabulary("day dy dd dia jour tag giorno"),
    "day of year": vocabulary("doy dayofyear yday julianday"),
    "hour": vocabulary("hour hr hh hora heure stunde"),
    "minute": vocabulary("minute minutes"),
}
_PLACE = names.STATION | vocabulary("id code name region country county district basin state cell point")
_VARIABLE = vocabulary(
    "variable variables var varname parameter param element indicator quantity measure metric"
)
_VALUE = vocabulary("value values val valor valeur wert measurement reading result obsvalue datavalue")
_FURTHER = vocabulary(
    "level lev plev depth height pressurelevel member ensemble realization number run lead layer"
)


@dataclass(frozen=True)
class Keys:
    """The key columns. ``time`` maps "date", "clock" or a key of ``TIME_PARTS`` to its column.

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


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "biufMm"


def _named(columns: Collection[str], usual: Collection[str], least: int = 2) -> str | None:
    best = max(columns, key=lambda column: names.likeness(column, usual), default=None)
    return best if best and names.likeness(best, usual) >= least else None


def _holds_dates(column: pd.Series) -> bool:
    sample = column.dropna().iloc[:20]
    return column.dtype.kind == "M" or (is_text(column) and len(sample) > 0 and all(map(is_date, sample)))


def _time(frame: pd.DataFrame, columns: list[str], named: str | None) -> dict[str, str]:
    parts = {part: column for part, usual in TIME_PARTS.items() if (column := _named(columns, usual))}
    if "year" in parts and "month" not in parts and (month := _named(columns, {"mm"})):
        parts["month"] = month
    dated = [column for column in columns if _holds_dates(frame[column])]
    # A date that is fixed for each station, such as that of its opening, is not the time of a row.
    dated.sort(key=lambda column: (names.likeness(column, names.DATE), frame[column].nunique()), reverse=True)
    if "year" in parts:
        dated = [column for column in dated if names.likeness(column, names.DATE) == 2]
    date = named or next(iter(dated), None) or (None if "year" in parts else _named(columns, names.DATE))
    if date and date != parts.get("year") or "year" in parts and parts["year"] in dated:
        clocks = (column for column in columns if is_text(frame[column]) and column != date)
        clock = next(
            (
                c
                for c in clocks
                if frame[c].dropna().iloc[:20].str.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?").all()
                and names.likeness(c, names.DATE | TIME_PARTS["hour"])
            ),
            None,
        )
        hourly = {"hour": parts["hour"]} if "hour" in parts and parts["hour"] != date and not clock else {}
        return {"date": date or parts["year"], **({"clock": clock} if clock else hourly)}
    if "year" not in parts:
        return {"month": parts["month"]} if "month" in parts else {}
    ordered = (
        ("year", "month", "day", "hour", "minute")
        if "month" in parts
        else ("year", "day of year", "hour", "minute")
    )
    count = next((at for at, part in enumerate(ordered) if part not in parts), len(ordered))
    return {part: parts[part] for part in ordered[:count]}


def _repeats(frame: pd.DataFrame, columns: Collection[str]) -> float:
    """The share of rows whose values in ``columns`` occurred before."""
    return float(frame.duplicated(list(columns)).mean()) if columns else 1 - 1 / len(frame)


def _station(frame: pd.DataFrame, columns: list[str], keys: Keys, chosen: bool) -> str | None:
    """The column that names the places: by its name, or as the text that goes with each position."""
    position = [column for column in (keys.lat, keys.lon) if column]
    spots = len(frame[position].dropna().drop_duplicates()) if position else 0

    def merit(column: str) -> tuple[bool, int, bool, int] | None:
        values = frame[column]
        usual, count = names.likeness(column, _PLACE), values.nunique()
        label = is_text(values) or (values.dtype.kind in "iuf" and (values.dropna() % 1 == 0).all())
        if not is_text(values) and not chosen:
            usual = usual if set(names.words(column)) <= _PLACE | {"no", "nr", "number", "num"} else 0
        if (
            not label
            or not count
            or (
                keys.time
                and count == len(frame) > max(spots, 1)
                and not usual == 2 == names.likeness(column, names.STATION)
            )
        ):
            return None
        if not position:
            return (True, count, is_text(values), usual) if usual else None
        pairs = len(frame[[column, *position]].dropna().drop_duplicates())
        paired = pairs == count >= spots / 2 and (usual or chosen or is_text(values))
        # A station may have moved, but a region holds several places at one time.
        moved = (
            usual
            and keys.time
            and _repeats(frame, [column, *keys.time.values()])
            <= _repeats(frame, [*position, *keys.time.values()])
        )
        return (bool(usual), count, is_text(values), usual) if paired or moved else None

    merits = {column: found for column in columns if (found := merit(column))}
    return max(merits, key=merits.__getitem__, default=None)


def _counts_rows(column: pd.Series) -> bool:
    unnamed = str(column.name).lower().startswith((UNNAMED, "unnamed")) or str(column.name).lower() in (
        "index",
        "row",
        "id",
        "no",
        "#",
    )
    return unnamed and column.dtype.kind in "iu" and column.is_unique


def _with_further(frame: pd.DataFrame, columns: list[str], keys: Keys) -> Keys:
    """Add the columns, such as a level, without which many rows would have the same keys."""
    for column in columns:
        before = _repeats(frame, keys.columns)
        if before < 0.3:
            break
        eligible = is_text(frame[column]) or names.likeness(column, _FURTHER) == 2
        if (
            eligible
            and not frame[column].hasnans
            and (frame[column].nunique() < len(frame) or not keys.columns)
        ):
            after = _repeats(frame, (*keys.columns, column))
            if (1 - after) >= 1.4 * (1 - before) and (
                not is_text(frame[column]) or not _mostly_numbers(frame[column])
            ):
                keys = replace(keys, further=(*keys.further, column))
    return keys


def _mostly_numbers(column: pd.Series) -> bool:
    sample = column.iloc[:: max(1, len(column) // 200)]
    return bool(np.mean(sample.str.fullmatch(r"[-+]?\d*[.,]\d+|[1-9]\d*")) > 0.5)


def find_keys(table: Table, settings: DataSettings) -> Keys:
    """Guess the keys from names and contents, except where the settings name them."""
    frame, everything = table.frame, list(table.frame.columns)
    lat, lon, time = (
        resolve([name], everything, f"column for {key}")[0] if (name := getattr(settings, key)) else None
        for key in ("lat_name", "lon_name", "time_name")
    )
    chosen = resolve(settings.keys, everything, "key column") if settings.keys else None
    free = [column for column in everything if column not in (lat, lon, time)]
    lat = lat or _named(free, names.LAT, 1)
    lon = lon or _named([column for column in free if column != lat], names.LON, 1)
    lat, lon = (lat, lon) if lat and lon else (None, None)
    columns = [column for column in chosen or everything if column not in (lat, lon)]
    keys = Keys(lat, lon, None, _time(frame, columns, time))
    spare = [
        column
        for column in everything
        if _counts_rows(frame[column]) and (keys.time or column.lower() != "id")
    ]
    if keys.time:
        calendar = {name for usual in TIME_PARTS.values() for name in usual} | names.DATE
        spare += [column for column in everything if names.likeness(column, calendar - {"hr", "dd"}) == 2]
    spare = [column for column in spare if column not in (*keys.time.values(), *(chosen or ()))]
    columns = [column for column in columns if column not in (*spare, *keys.time.values())]
    value = _named([column for column in everything if column not in (chosen or ())], _VALUE)
    variable = (
        _named([column for column in columns if is_text(frame[column])], _VARIABLE, 1) if value else None
    )
    columns = [column for column in columns if column not in (variable, value)]
    station = _station(frame, columns, keys, bool(chosen))
    keys = replace(keys, station=station, variable=variable, spare=tuple(spare))
    columns = [column for column in columns if column != station]
    keys = replace(keys, further=tuple(columns)) if chosen else _with_further(frame, columns, keys)
    measured = [
        column
        for column in everything
        if not is_text(frame[column]) and column not in (*keys.columns, *spare, lat, lon)
    ]
    if not variable and keys.further and is_text(frame[keys.further[-1]]):
        last = keys.further[-1]
        if (value and (keys.place or len(keys.further) > 1) and last.lower() in ("name", "key", "type")) or (
            len(measured) == 1 and names.likeness(last, _VARIABLE)
        ):
            keys, value = replace(keys, variable=last, further=keys.further[:-1]), value or measured[0]
    return replace(keys, value=value) if keys.variable else keys
