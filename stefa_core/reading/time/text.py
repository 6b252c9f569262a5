"""Dates in the spellings that tables use."""

import datetime
import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.errors import InputError
from stefa_core.reading.names import as_text, words

# Each month's names in western European languages and Russian, without accents.
# The first three letters or more will do.
_MONTHS = (
    "january januar janner janvier enero januari janeiro gennaio январь",
    "february februar fevrier febrero februari fevereiro febbraio февраль",
    "march marz maerz mrz mars marzo maart mrt marco marts март",
    "april avril abril aprile апрель",
    "may mai mayo maio mei maggio maj маи",
    "june juni juin junio junho giugno июнь",
    "july juli juillet julio julho luglio июль",
    "august aout agosto augustus augusti август",
    "september septembre septiembre setembro settembre сентябрь",
    "october oktober octobre octubre outubro ottobre октябрь",
    "november novembre noviembre novembro ноябрь",
    "december dezember decembre diciembre dezembro dicembre desember декабрь",
)
_CLOCK = re.compile(
    r"(?:[T\s_,]+|(?<=\d{8}))(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:(Z|UTC|GMT)|(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\.?,?\s+", re.IGNORECASE)
_QUARTER = re.compile(r"(\d{4})[-/:_. ]*(?:[QTK]|qtr|quarter) ?([1-4])", re.IGNORECASE)
_QUARTER_FIRST = re.compile(r"^(?:(?:[QT]|qtr|quarter) ?([1-4])|([1-4])[QT])[-/_ ]?(\d{4})$", re.IGNORECASE)
_SERIAL_ORIGIN = datetime.datetime(1899, 12, 30)

Reading = tuple[datetime.datetime, datetime.timedelta]


@lru_cache(1000)
def month_number(text: str) -> int | None:
    """1 to 12 for the name of a month."""
    word = "".join(words(text))
    found = [
        number
        for number, spellings in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in spellings.split())
    ]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def full_year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    # Records lie in the past, so a short year is the latest one up to next year.
    latest = datetime.date.today().year + 1
    return latest - (latest - int(digits)) % 100


def _calendar_day(text: str, day_first: bool) -> datetime.datetime:
    if re.fullmatch(r"\d{5}(\.\d+)?", text):
        return _SERIAL_ORIGIN + datetime.timedelta(seconds=round(86400 * float(text)))
    if re.fullmatch(r"\d{4}(\d\d){0,5}|\d{8}T\d{4}(\d\d)?Z?", text):
        digits = re.sub(r"\D", "", text)
        rest = [int(digits[at : at + 2]) for at in range(4, len(digits), 2)]
        return datetime.datetime(int(digits[:4]), *(rest + [1, 1][len(rest) :]))  # type: ignore[arg-type]
    if quarter := _QUARTER.fullmatch(_QUARTER_FIRST.sub(r"\3Q\1\2", text)):
        return datetime.datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b|(?<=\d{4})M(?=\d)|[年月日]", " ", text)
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    numbers = [part for part in parts if part.isdigit()]
    if len(numbers) == len(parts) - 1 and 1 <= len(numbers) <= 2:
        month = month_number(next(part for part in parts if not part.isdigit())) or 0
        year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    elif len(numbers) == len(parts) == 2 and sorted(map(len, numbers))[1] == 4:
        year, month, day = max(numbers, key=len), int(min(numbers, key=len)), []
    elif len(numbers) == len(parts) == 3 and len(numbers[0]) == 4:
        year, month, day = numbers[0], int(numbers[1]), numbers[2:]
    elif len(numbers) == len(parts) == 3:
        year, month, day = numbers[2], int(numbers[day_first]), [numbers[not day_first]]
    else:
        raise ValueError(text)
    if len(year) not in (2, 4):
        raise ValueError(text)
    return datetime.datetime(full_year(year), month, int(day[0]) if day else 1)


def _read(text: str, day_first: bool) -> Reading | None:
    """The clock time that the text shows, and its offset from UTC."""
    text = _WEEKDAY.sub("", re.sub(r"(?<=\d\dT\d\d)$", ":00", text))
    try:
        if not (clock := _CLOCK.search(text)):
            return _calendar_day(text, day_first), datetime.timedelta()
        hour, minute, second, half, _, sign, zone_hours, zone_minutes = clock.groups()
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        seconds = float((second or "0").replace(",", "."))
        if hours > 24 or int(minute or 0) > 59 or seconds >= 61:
            return None
        time = datetime.timedelta(hours=hours, minutes=int(minute or 0), seconds=seconds)
        zone = datetime.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
        return _calendar_day(text[: clock.start()], day_first) + time, -zone if sign == "-" else zone
    except (ValueError, OverflowError):
        return None


def is_date(text: str) -> bool:
    """Whether the text is a date, other than a bare number."""
    return not re.fullmatch(r"\d*[.,]?\d*", text) and bool(_read(text, True) or _read(text, False))


def row_name(index: pd.Index, at: int | np.integer) -> str:
    """A row's number in its file, and that file if the rows come from several."""
    return "{} of {}".format(*index[at]) if index.nlevels > 1 else str(index[at])


def _where(column: pd.Series, rows: np.ndarray, texts: list[str], at: int) -> str:
    row = f" in row {row_name(column.index, np.argmax(rows == at))}" if "row" in column.index.names else ""
    return f"'{texts[at]}'{row}" + ("" if column.name is None else f" of column '{column.name}'")


def _choose(
    column: pd.Series, rows: np.ndarray, texts: list[str], day_first: bool | None, notes: list[str]
) -> list[Any]:
    either = [at for at, text in enumerate(texts) if re.match(r"\D*\d\d?\W+\d\d?\W+\d", text)]
    readings = {True: [_read(text, True) for text in texts]}
    readings[False] = list(readings[True])
    for at in either:
        readings[False][at] = _read(texts[at], False)
    order = (
        min((True, False), key=lambda first: readings[first].count(None)) if day_first is None else day_first
    )
    if None in readings[order]:
        at = readings[order].index(None)
        cause = (
            f"is not a {'day' if order else 'month'}-first date like the others"
            if readings[not order][at]
            else "is not a date"
        )
        raise InputError(f"{_where(column, rows, texts, at)} {cause}. Write dates as 1997-06-30.")
    differing = [at for at in either if readings[True][at] != readings[False][at]]
    if day_first is None and differing:
        if None not in readings[not order] and not all(
            re.match(r"\d+\.\s?\d+\.", texts[at]) for at in either
        ):
            raise InputError(
                f"{_where(column, rows, texts, differing[0])} could be day-first or month-first. "
                "Set day_first = true or false in the recipe's [data], or write dates as 1997-06-30."
            )
        notes.append(f"The dates in '{column.name}' were read {'day' if order else 'month'}-first.")
    short = [
        at
        for at, text in enumerate(texts)
        if not re.search(r"\d{4}", text) or re.fullmatch(r"\d{5}(\.\d+)?", text)
    ]
    if short and (first := readings[order][short[0]]):
        notes.append(
            f"The date '{texts[short[0]]}' in '{column.name}' was read as {first[0]:%Y-%m-%d}, "
            "and the others likewise."
        )
    return readings[order]


def parse_dates(column: pd.Series, day_first: bool | None = None) -> pd.Series:
    """A column as datetime64 without a time zone; blanks become NaT. Guesses are in ``attrs["notes"]``.

    Unless ``day_first`` is given, dates such as 01/02/1995 must be settled by another in the column.
    """
    notes: list[str] = []
    if column.dtype.kind == "M" and column.dt.tz is None:
        dates = column.copy()
    else:
        rows, labels = pd.factorize(column.mask(column.astype(object) == ""))
        readings = _choose(column, rows, as_text(np.asarray(labels, object)).tolist(), day_first, notes)
        # Midnight in any zone names a day, which a shift to UTC would turn into the day before.
        shifted = any(zone for _, zone in readings) and any(
            time.time() != datetime.time() for time, _ in readings
        )
        if shifted:
            notes.append(f"The times in '{column.name}' were converted to UTC.")
        times = np.array([time - zone * shifted for time, zone in readings] + [None], "datetime64[us]")
        dates = pd.Series(times[rows], column.index, name=column.name)
    dates.attrs = {"notes": notes}
    return dates
