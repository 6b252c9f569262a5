"""Whether a field holds dates, and how its numbers stand for them: as it says, or as they look."""

import datetime
from dataclasses import dataclass

import cftime
import numpy as np

from stefa_core.reading import limits, names
from stefa_core.reading.header import Field, Header, attribute_text
from stefa_core.reading.time import units as time_units
from stefa_core.reading.time.units import DECIMAL_YEARS, DIGITS, ORDINAL_DIGITS

_ORIGIN_KEYS = (
    "time_origin",
    "origin",
    "reference_time",
    "reference_date",
    "base_time",
    "base_date",
    "epoch",
)
_NO_UNITS = names.vocabulary("1 none unitless dimensionless unknown na date time")
_YEARS = names.vocabulary("a y yr yrs year years yearad yearsad yearce yearsce")
_JULIAN_DAYS = names.vocabulary("jd julian julianday juliandays juliandate day days")
# Numbers that only look like dates count as such within these years.
_FIRST_YEAR, _LAST_YEAR = 1500, 2500
_JULIAN_DAY_RANGE = (2_268_924, 2_634_167)


@dataclass(frozen=True)
class Encoding:
    """Units that ``dates_of`` takes. ``guessed`` says that the field's ``units`` are not these."""

    units: str
    guessed: bool = False


def is_duration(field: Field) -> bool:
    """Whether the field counts hours, days or the like from no stated date."""
    return field.dtype.kind == "m" or time_units.is_length(field.text("units"))


def is_encoded(field: Field) -> bool:
    """Whether the field's units say that its numbers stand for dates."""
    units = field.text("units")
    return (
        bool(units)
        and field.numeric
        and (time_units.counts_from_date(units) or bool(time_units.form_of(units)))
    )


def _is_called_time(field: Field) -> bool:
    marked = field.text("standard_name") == "time" or field.text("axis").upper() == "T"
    return marked or names.likeness(field.name, names.DATE | names.YEAR | {"t"}) > 0


def _described(field: Field, header: Header | None) -> str | None:
    """Units pieced together from the field's other attributes."""
    units = field.text("units")
    if time_units.is_length(units):
        origins = [field.text(key) for key in _ORIGIN_KEYS]
        origins += [attribute_text(header.attrs.get("time_origin", ""))] if header else []
        if origin := next(filter(None, origins), None):
            return f"{units} since {origin}"
    for key in ("long_name", "description", "comment", "unit", "Units"):
        if time_units.counts_from_date(text := field.text(key)):
            return text
        if form := time_units.form_of(text):
            return form
    return None


def _digits_form(numbers: np.ndarray) -> str | None:
    length = len(str(int(numbers.max())))
    if (numbers % 1).any() or length not in (6, 7, 8, 10, 12, 14):
        return None
    years = numbers // 10 ** (length - 4)
    if years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR:
        return None
    form = ORDINAL_DIGITS if length == 7 else DIGITS
    try:
        # A calendar of 360 days has a 30 February, so a date need only exist in one of the two.
        time_units.dates_of(numbers[:400], form, "all_leap")
    except ValueError:
        try:
            time_units.dates_of(numbers[:400], form, "360_day")
        except ValueError:
            return None
    return form


def _by_look(field: Field) -> str | None:
    units = "".join(names.words(field.text("units")))
    unitless = not units or units in _NO_UNITS
    if not (unitless or units in _YEARS | _JULIAN_DAYS) or not 0 < field.size <= limits.DATE_OBJECTS:
        return None
    numbers = field.values().ravel()
    if not np.isfinite(numbers).all():
        return None
    low, high = numbers.min(), numbers.max()
    if units in _JULIAN_DAYS:
        julian = _JULIAN_DAY_RANGE[0] <= low and high <= _JULIAN_DAY_RANGE[1]
        return "days since -4713-01-01 12:00" if julian else None
    # Whole years have no seasons, and are plainer as numbers.
    if (numbers % 1).any():
        first = _FIRST_YEAR if unitless or len(units) <= 5 else 1
        return DECIMAL_YEARS if first <= low and high <= _LAST_YEAR else None
    return _digits_form(numbers) if unitless else None


def encoding_of(field: Field, header: Header | None = None) -> Encoding | None:
    """How the numbers of a field stand for dates; None if they do not seem to."""
    if is_encoded(field):
        return Encoding(field.text("units"))
    if not field.numeric or len(field.dims) > 1 or not _is_called_time(field):
        return None
    units = _described(field, header) or _by_look(field)
    return Encoding(units, guessed=True) if units else None


def holds_dates(field: Field) -> bool:
    """Whether a field holds dates, encoded or not."""
    if field.dtype.kind == "O" and field.size:
        first = field.read((slice(0, 1),) * len(field.dims)).flat[0]
        return isinstance(first, cftime.datetime | datetime.date)
    return field.dtype.kind == "M" or encoding_of(field) is not None
