"""Which columns of a table give the time of a row."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import called, is_text, is_whole, repeats
from stefa_core.reading.time.text import is_date, month_number

PART_RANGES = {
    "year": (1, 9999),
    "quarter": (1, 4),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
}
_YEAR = r"(1[7-9]|2[01])\d\d"
# Spreadsheets put a clock time on the first day of their calendar.
CLOCK = (
    r"(?:(?:1899-12-3[01]|1900-01-01)[T ])?(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?)"
    r"(?: ?(?:UTC|GMT|Z))?"
)
_HINTS = known.TIME | known.JOINED_PARTS | known.EPOCH
_SINCE_1973 = 1e8
_BEFORE_2100 = 4.1e9


def _fits(column: pd.Series, part: str) -> bool:
    values = pd.to_numeric(column, errors="coerce")
    return is_whole(values) and bool(values.between(*PART_RANGES[part]).all())


def named_parts(frame: pd.DataFrame, columns: list[str]) -> dict[str, str]:
    """The columns called year, month and so on."""
    parts = {}
    for part, usual in known.PARTS.items():
        short = called(columns, known.SHORT_PARTS.get(part, ()))
        if column := called(columns, usual) or (short if short and _fits(frame[short], part) else None):
            parts[part] = column
    return parts


def _holds_months(column: pd.Series) -> bool:
    return is_text(column) and bool(column.str.fullmatch(r"\d+\.\d+").all())


def _holds_dates(column: pd.Series) -> bool:
    if not is_text(column):
        return column.dtype.kind == "M"
    sample = column.dropna().iloc[:20]
    return len(sample) > 0 and all(map(is_date, sample))


def are_dates(values: pd.Series) -> bool:
    """Whether numbers spell dates (199706, 19970630), or are a spreadsheet's count of days."""
    low, high = values.min(), values.max()
    if "date" in names.words(str(values.name)) and low >= 10_000 and high < 100_000:
        return True
    digits = next(
        (
            digits
            for digits in (6, 8, 10, 12, 14)
            if 10 ** (digits - 1) <= low and high < 3 * 10 ** (digits - 1)
        ),
        0,
    )
    return bool(
        digits and (values % 1 == 0).all() and (values // 10 ** (digits - 6) % 100).between(1, 12).all()
    )


def epoch_units(values: pd.Series) -> str | None:
    """The units of numbers that are so large that they must count from 1970."""
    if not is_whole(values):
        return None
    largest = abs(values).max()
    if _BEFORE_2100 < largest < 1000 * _BEFORE_2100:
        return "milliseconds since 1970-01-01"
    # Seconds may also count from a model's start, so they need a name that says otherwise.
    meant = values.min() > _SINCE_1973 or names.likeness(str(values.name), known.EPOCH)
    return "seconds since 1970-01-01" if meant and _SINCE_1973 < largest <= _BEFORE_2100 else None


def is_timing(column: pd.Series) -> bool:
    """Whether a column of numbers is named for a time, and spells dates."""
    if not names.likeness(str(column.name), _HINTS | known.END) or column.dtype.kind not in "iuf":
        return False
    given = column.dropna()
    return bool(len(given) and is_whole(given) and (are_dates(given) or epoch_units(given)))


def with_year_last(column: pd.Series) -> pd.Series:
    """Digits such as 15062000 or 62000, with slashes put in. No yyyymmdd or yyyymm ends in such a year."""
    if not (is_text(column) or is_whole(column)) or not re.fullmatch(r"\d{5,8}(\.0)?", str(column.iloc[0])):
        return column
    digits = pd.Series(names.as_text(column.to_numpy(object)), column.index, name=column.name)
    if digits.str.fullmatch(rf"\d{{3,4}}{_YEAR}").all():
        return digits.str.replace(r"(\d\d)(\d{4})$", r"/\1/\2", regex=True)
    if digits.str.fullmatch(rf"(0?[1-9]|1[0-2]){_YEAR}").all() and digits.str[:-4].nunique() > 2:
        return digits.str.replace(r"(\d{4})$", r"/\1", regex=True)
    return column


def _spells_the_parts(frame: pd.DataFrame, column: str, parts: dict[str, str]) -> bool:
    """Whether a column of dates agrees with the year beside it, and says as much as the other parts."""
    sample = frame.iloc[:: max(1, len(frame) // 200)]
    years = names.as_text(sample[parts["year"]].to_numpy(object))
    agrees = all(year in str(date) for year, date in zip(years, sample[column], strict=True))
    return agrees and repeats(frame, [column]) <= repeats(frame, parts.values())


def _date(frame: pd.DataFrame, columns: list[str], parts: dict[str, str]) -> str | None:
    """The column that gives the whole time, unless a year and its parts do."""
    dated = [column for column in columns if _holds_dates(frame[column]) and not _holds_clock(frame[column])]
    if "year" in parts:
        # Beside a year, another date is likely to be that of a station's opening.
        named = (column for column in dated if names.likeness(column, known.TIME) == 2)
        return next(
            itertools.chain(named, (each for each in dated if _spells_the_parts(frame, each, parts))), None
        )

    def merit(column: str) -> tuple[int, bool, int]:
        is_start = not names.likeness(column, known.END)
        return names.likeness(column, names.DATE), is_start, frame[column].nunique()

    if dated:
        return max(dated, key=merit)
    hinted = [column for column in columns if names.likeness(column, _HINTS)]
    digits = [column for column in hinted if is_timing(frame[column])]
    # Beside dates in digits, a column called time is the clock.
    best = max(digits, key=merit, default=None)
    return best if best and names.likeness(best, names.DATE) == 2 else called(columns, names.DATE) or best


def _holds_clock(column: pd.Series) -> bool:
    """Whether a column holds times of day, as 06:30 or as 630."""
    sample = column.dropna().iloc[:200]
    if not len(sample) or column.dtype.kind in "bMm":
        return False
    if is_text(column) and sample.str.fullmatch(CLOCK).all():
        return True
    if is_text(column) and not sample.str.isdigit().all():
        return False
    digits = pd.to_numeric(column, errors="coerce")
    return bool(
        is_whole(digits)
        and digits.between(0, 2400).all()
        and (digits % 100 < 60).all()
        and digits.max() >= 100
    )


def _time_of_day(
    frame: pd.DataFrame, columns: list[str], parts: dict[str, str], marked: list[str]
) -> dict[str, str]:
    for column in columns:
        # A time of something, such as of the strongest gust, is no key.
        least = 1 if is_text(frame[column]) and len(names.words(column)) <= 2 else 2
        if (column in marked or names.likeness(column, names.DATE | known.CLOCK) >= least) and _holds_clock(
            frame[column]
        ):
            return {"clock": column}
    if parts.get("hour") not in columns:
        return {}
    return {part: parts[part] for part in ("hour", "minute") if parts.get(part) in columns}


def as_clock(text: str) -> str:
    """A time of day with colons, from 1830, 1830 UTC, 18h30 or 18.30.00."""
    if digits := re.fullmatch(r"(\d{1,4})(?: ?(?:UTC|GMT|Z))?", text):
        return f"{int(digits[1]) // 100:02}:{int(digits[1]) % 100:02}"
    if hours := re.fullmatch(r"(\d\d?) ?h ?(\d\d)?", text):
        return f"{hours[1]}:{hours[2] or '00'}"
    return text.replace(".", ":") if re.fullmatch(r"\d\d?\.\d\d\.\d\d", text) else text


def _finer_part(column: pd.Series, time: Mapping[str, str]) -> str | None:
    name = str(column.name)
    texts = names.as_text(np.asarray(column.dropna().unique()[:200], object)).tolist()
    if list(time) == ["year"]:
        if all(re.fullmatch("[QqT][1-4]", text) for text in texts) or (
            name == "Q" and _fits(column, "quarter")
        ):
            return "quarter"
        return "month" if all(month_number(text) or re.fullmatch(r"M\d\d", text) for text in texts) else None
    if {"clock", "hour"} & set(time) or not {"date", "day", "day of year"} & set(time):
        return None
    if (
        not names.likeness(name, known.CLOCK)
        or names.likeness(name, known.FURTHER)
        or column.dtype.kind in "bMm"
    ):
        return None
    if _fits(column, "hour"):
        return "hour"
    if is_text(column):
        return "clock" if all(re.fullmatch(CLOCK, as_clock(text)) for text in texts) else None
    return "clock" if column.between(0, 1).all() else None


def finer_times(frame: pd.DataFrame, columns: list[str], time: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """The time with one more part, from a column that is only taken for it if rows repeat without it."""
    for column in columns if time else ():
        if not frame[column].hasnans and (part := _finer_part(frame[column], time)):
            yield {**time, part: column}


def holds_years(column: pd.Series) -> bool:
    """Whether a column holds only years of our time, such as 1997 or 1997/98."""
    texts = names.as_text(np.asarray(column.dropna().unique()[:500], object)).tolist()
    return bool(texts) and all(re.fullmatch(rf"{_YEAR}(/\d\d|[-/]{_YEAR})?", text) for text in texts)


def _marked_parts(frame: pd.DataFrame, marked: list[str], parts: dict[str, str]) -> dict[str, str]:
    """Give each column that was marked as time, whatever it is called, the first part that it fits."""
    parts = dict(parts)
    left = [column for column in marked if column not in parts.values()]
    if "year" not in parts and (year := next((each for each in left if holds_years(frame[each])), None)):
        parts["year"] = year
        left.remove(year)
    # The month stands nearer to the year than the day does, whichever comes first.
    anchor = frame.columns.get_loc(parts["year"]) if "year" in parts else 0
    left.sort(key=lambda column: abs(frame.columns.get_loc(column) - anchor))
    for part in ("month", "day", "hour", "minute") if "year" in parts or len(marked) > 1 else ():
        if part not in parts and (
            column := next((each for each in left if _is_part(frame[each], part)), None)
        ):
            parts[part] = column
            left.remove(column)
    return parts


def _is_part(column: pd.Series, part: str) -> bool:
    spelled = part == "month" and is_text(column) and all(map(month_number, column.dropna().unique()))
    return spelled or _fits(column, part)


def _marked_date(frame: pd.DataFrame, marked: list[str], parts: dict[str, str]) -> str | None:
    """The marked column that gives the whole time."""
    for column in marked:
        if _holds_dates(frame[column]) or (is_whole(frame[column]) and are_dates(frame[column])):
            return column
    left = [column for column in marked if column not in parts.values() and not _holds_clock(frame[column])]
    return left[0] if left and len(marked) == 1 else None


def time_columns(
    frame: pd.DataFrame, columns: list[str], named: str | None, marked: Sequence[str] = ()
) -> dict[str, str]:
    """Map "date" (which may hold plain numbers), "clock" and the keys of ``PART_RANGES`` to ``columns``.

    The user has ``named`` the column of the whole time, or ``marked`` some that hold it or a part of it.
    """
    marked = list(marked)
    parts = named_parts(frame, columns)
    named = named or _marked_date(frame, marked, _marked_parts(frame, marked, parts))
    others = [column for column in marked if column != named]
    if named and len(others) == 1 and _fits(frame[others[0]], "hour"):
        parts["hour"] = others[0]
    elif not named:
        parts = _marked_parts(frame, marked, parts)
    date = named or (None if parts.get("year") in marked else _date(frame, columns, parts))
    if not date and "year" not in parts and "month" in parts and _holds_months(frame[parts["month"]]):
        date = parts["month"]
    if date and (date != parts.get("year") or _holds_dates(frame[date])):
        return {
            "date": date,
            **_time_of_day(frame, [column for column in columns if column != date], parts, marked),
        }
    if "month" in parts:
        days: tuple[str, ...] = ("month", "day")
    else:
        days = ("quarter",) if "quarter" in parts and "day of year" not in parts else ("day of year",)
    given = list(itertools.takewhile(parts.__contains__, ("year", *days, "hour", "minute")))
    given = given or [part for part in ("month",) if part in parts]
    if (
        len(given) == 1
        and not is_text(frame[parts[given[0]]])
        and not _fits(frame[parts[given[0]]], given[0])
    ):
        return {"date": parts[given[0]]}  # Such as decimal years, or months counted from a start.
    if {"day", "day of year"} & set(given):
        dated = {part: parts[part] for part in given if part not in ("hour", "minute")}
        return dated | _time_of_day(
            frame, [each for each in columns if each not in dated.values()], parts, marked
        )
    if given:
        return {part: parts[part] for part in given[:2]}
    counters = [
        each
        for each in columns
        if names.likeness(each, known.STEPS) and each != "T" and is_whole(frame[each])
    ]
    return {"date": counter} if (counter := called(counters, known.STEPS)) else {}
