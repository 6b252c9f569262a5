"""Checks on single settings. Each takes a key's name and its value, and returns the value cleaned."""

import datetime
import math
import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from stefa_core.errors import InputError, unknown

Check = Callable[[str, Any], Any]
MONTH_INITIALS = "JFMAMJJASOND"


def refuse(key: str, wanted: str, value: Any) -> NoReturn:
    raise InputError(f"{key} must be {wanted}, not {repr(value)[:60]}.")


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(key, "true or false", value)
    return bool(value)


def text(key: str, value: Any) -> str:
    if hasattr(value, "__fspath__"):
        return str(value)
    if not isinstance(value, str) or not value or "\0" in value:
        refuse(key, "a name in quotes", value)
    return str(value)


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        refuse("A path", "text or a Path", value)
    return Path(value)


def number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(str(value))) < math.inf:
        refuse(key, "a number", value)
    return float(value)


def mark(key: str, value: Any) -> str | float:
    """What stands for a missing value: a number, also one in quotes, or any other text."""
    if not isinstance(value, str):
        return number(key, value)
    try:
        return number(key, float(value))
    except ValueError:
        return text(key, value.strip())


def averaging_period(key: str, value: Any) -> str:
    """A day, a month, a year, or a season named by the initials of its months."""
    if isinstance(value, str) and value.lower() in ("day", "month", "year"):
        return value.lower()
    if isinstance(value, str) and 2 <= len(value) <= 12 and value.upper() in 2 * MONTH_INITIALS:
        return value.upper()
    refuse(
        key, '"day", "month", "year", or the initials of two or more months in a row, such as "DJF"', value
    )


def positive(key: str, value: Any) -> float:
    if number(key, value) <= 0:
        refuse(key, "above zero", value)
    return float(value)


def label(key: str, value: Any) -> str | int | float:
    """A position along an axis: a name, a number, or a date (kept as ISO text)."""
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]") if np.datetime_data(value.dtype)[0].endswith("s") else value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    return number(key, value)


def count(*words: str, most: int = 10**6) -> Check:
    """A whole number from 1 to ``most``, or one of ``words``."""

    def check(key: str, value: Any) -> int | str:
        if isinstance(value, str) and value in words:
            return value
        if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
            limit = "from 1 up" if most == 10**6 else f"from 1 to {most}"
            refuse(key, " or ".join([f"a whole number {limit}", *(f'"{word}"' for word in words)]), value)
        return int(value)

    return check


def choice(options: Iterable[str]) -> Check:
    def check(key: str, value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise unknown(key, value, options)
        return value

    return check


def several(each: Check, *, empty: bool = False) -> Check:
    """A list without repeats; a single value stands for a list of one."""

    def check(key: str, value: Any) -> tuple[Any, ...]:
        listed = isinstance(value, list | tuple | range | np.ndarray)
        items = tuple(each(key, item) for item in (value if listed else [value]))
        if not items and not empty:
            raise InputError(f"{key} is empty. List at least one value, or leave the key out.")
        if len(set(items)) < len(items):
            repeated = next(item for item in items if items.count(item) > 1)
            raise InputError(f"{key} lists {repeated!r} twice. List it once.")
        return items

    return check


def pair(each: Check) -> Check:
    def check(key: str, value: Any) -> tuple[Any, Any]:
        if not isinstance(value, list | tuple) or len(value) != 2:
            refuse(key, "a list of two values, [from, to]", value)
        return each(key, value[0]), each(key, value[1])

    return check


def table(key: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        refuse(key, "a table of settings", value)
    return value
