"""A time field as the steps of an axis: datetime64, cftime dates or plain numbers."""

import dataclasses

import numpy as np
import pandas as pd

from stefa_core.cube.times import BOUNDS, date_parts, is_dated
from stefa_core.errors import InputError, listing
from stefa_core.reading.codes import is_code
from stefa_core.reading.header import Field, Header, attribute_text
from stefa_core.reading.time import bounds as intervals
from stefa_core.reading.time import calendars, units
from stefa_core.reading.time.encodings import Encoding, encoding_of, is_encoded
from stefa_core.reading.time.text import is_date, parse_dates
from stefa_core.recipe import DataSettings

_PLAIN_STEPS = "steps"
_EXAMPLE = 'time_units = "days since 1870-01-01"'
NO_DATES = (
    "Time has no dates, so there are no seasons: no seasonal cycle is removed, and no months can be chosen. "
    f"To supply dates, set time_units in the recipe's [data], as in {_EXAMPLE}."
)


@dataclasses.dataclass(frozen=True)
class Steps:
    """Times in file order, the attributes that plain numbers keep, and bounds of shape (steps, 2)."""

    times: np.ndarray
    attrs: dict[str, str] = dataclasses.field(default_factory=dict)
    bounds: np.ndarray | None = None


def _unknown_calendar(what: str) -> InputError:
    return InputError(
        f"{what} is unknown. Set calendar in the recipe's [data] to one of: {listing(calendars.CALENDARS)}."
    )


def check_settings(settings: DataSettings) -> None:
    """Refuse a ``calendar`` or ``time_units`` that mean nothing."""
    if settings.calendar and not calendars.calendar_named(settings.calendar):
        raise _unknown_calendar(f"The calendar '{settings.calendar}'")
    given = settings.time_units
    if given and not (
        units.counts_from_date(given)
        or units.form_of(given)
        or units.is_length(given)
        or given == _PLAIN_STEPS
    ):
        raise InputError(
            f"time_units cannot be '{given}'. Write them as in {_EXAMPLE}, or give \"{units.DIGITS}\", "
            f'"{units.DECIMAL_YEARS}", or "{_PLAIN_STEPS}" for plain numbers.'
        )


def _encoding(field: Field, header: Header, settings: DataSettings) -> Encoding | None:
    if given := settings.time_units:
        return Encoding(given) if units.counts_from_date(given) or units.form_of(given) else None
    found = encoding_of(field, header)
    # The times of a table, or of a cube that was opened before, have been judged already.
    return None if found and found.guessed and (header.settled or header.saved) else found


def stated_calendar(field: Field, header: Header, settings: DataSettings) -> str:
    stated = field.text("calendar") or field.text("calendar_type")
    return settings.calendar or stated or attribute_text(header.attrs.get("calendar", ""))


def _fitting_calendar(numbers: np.ndarray, encoding: Encoding) -> str:
    """The first calendar that has the dates and, if they are counted, in which they keep their day."""
    counted = units.counts_from_date(encoding.units)
    for calendar in ("standard", "noleap", "360_day") if len(numbers) > 2 else ():
        try:
            days = date_parts(units.dates_of(numbers[:600], encoding.units, calendar))[:, 2]
        except (ValueError, OverflowError):
            continue
        if not counted or (days == days[0]).all() or (len(days) > 48 and (days[12:] == days[:-12]).all()):
            return calendar
    return "standard"


def _decoded(
    numbers: np.ndarray, field: Field, header: Header, settings: DataSettings, notes: list[str]
) -> tuple[np.ndarray, str, str] | None:
    """The dates of numbers, with the units and the calendar that gave them; None if they have none."""
    encoding = _encoding(field, header, settings)
    stated = stated_calendar(field, header, settings)
    if not encoding or stated.lower() == "none":
        return None
    if not (calendar := calendars.calendar_named(stated)):
        raise _unknown_calendar(f"{field.origin}: the calendar '{stated}' of '{field.name}'")
    if encoding.guessed and not stated:
        calendar = _fitting_calendar(numbers, encoding)
    try:
        dates = units.dates_of(numbers, encoding.units, calendar)
    except InputError:
        raise
    except (ValueError, OverflowError):
        failure = f"'{field.name}' cannot be read as '{encoding.units}' in the {calendar} calendar"
        if settings.time_units or settings.calendar:
            raise InputError(f"{failure}. Correct time_units or calendar, as in {_EXAMPLE}.") from None
        notes.append(f"{failure}, so time is kept as plain numbers.")
        return None
    if encoding.guessed:
        notes.append(
            f"'{field.name}' was read as {encoding.units}, in the {calendar} calendar. "
            "To overrule this, set time_units or calendar in the recipe's [data]."
        )
    return dates, encoding.units, calendar


def _edges(end: Field, time: Field, encoded: tuple[str, str] | None) -> np.ndarray | None:
    """The values of a field of bounds, decoded as its time was. None if they cannot be."""
    values = intervals.by_step(end, time).ravel()
    if pd.isna(values).any() or (end.numeric and not time.numeric):
        return None
    if not end.numeric:
        return calendars.settle(values) if is_dated(values) else None
    if not encoded:
        return values
    # Bounds share the units of their time, overruled or not, unless they state others.
    own = is_encoded(end) and end.text("units") != time.text("units")
    distinct, back = np.unique(values, return_inverse=True)
    try:
        return units.dates_of(distinct, end.text("units") if own else encoded[0], encoded[1])[back]
    except (ValueError, OverflowError):
        return None


def _with_bounds(
    steps: Steps, field: Field, header: Header, encoded: tuple[str, str] | None, notes: list[str]
) -> Steps:
    fields = intervals.bounds_fields(field, header)
    if not fields:
        return steps
    times = steps.times
    ends = [_edges(end, field, encoded) for end in fields]
    known = [
        calendars.like(end, times) for end in ends if end is not None and is_dated(end) == is_dated(times)
    ]
    bounds = np.column_stack(known).reshape(-1, 2) if len(known) == len(ends) else None
    if bounds is not None and (bounds[:, 0] == bounds[:, 1]).all():
        return steps  # Instants.
    if bounds is None or not intervals.hold(bounds, times):
        shown = listing(f"'{end.name}'" for end in fields)
        notes.append(f"The times do not all lie within the bounds {shown}, which were not used.")
        return steps
    if fields[0].name not in BOUNDS and intervals.are_end_stamps(times, bounds):
        notes.append(
            f"Each step is stamped with the end of its interval in '{fields[0].name}', "
            "so its middle was taken."
        )
        times = intervals.middles(bounds)
    return Steps(times, steps.attrs, bounds)


def _from_text(
    field: Field, labels: np.ndarray, calendar: str, day_first: bool | None, notes: list[str]
) -> np.ndarray:
    if not any(label.isdigit() or is_date(label) for label in labels[:20].tolist()):
        notes.append(f"The labels of '{field.name}' are no dates, so its steps were numbered from 0.")
        return np.arange(len(labels))
    if (name := calendars.calendar_named(calendar)) and name not in calendars.STANDARD:
        try:
            return np.array([units.read_date(label, name) for label in labels.tolist()])
        except ValueError as error:
            raise InputError(f"'{field.name}' holds no dates of the {name} calendar: {error}.") from None
    parsed = parse_dates(pd.Series(labels, name=field.name), day_first)
    notes += parsed.attrs["notes"]
    return calendars.settle(parsed.to_numpy())


def _is_unwritten(values: np.ndarray, field: Field) -> bool:
    """Whether all steps hold one code, or the zeros of a variable that was never filled."""
    if not field.numeric or len(values) < 2 or (values != values[0]).any():
        return False
    # Two zeros can be one step twice, counted from itself.
    return is_code(values[0]) or (values[0] == 0 and (len(values) > 2 or not is_encoded(field)))


def read_steps(field: Field, header: Header, settings: DataSettings, notes: list[str]) -> Steps:
    """The steps of a time field, under ``time_units``, ``calendar`` and ``day_first``."""
    values = field.values().ravel()
    missing = pd.isna(values) | (np.isinf(values) if field.numeric else False)
    if missing.all() or _is_unwritten(values, field):
        notes.append(f"'{field.name}' holds no values, so its steps were numbered from 0.")
        values, field = np.arange(len(values)), Field.of(field.name, ("time",), np.arange(len(values)))
    elif missing.any():
        raise InputError(
            f"{field.origin}: '{field.name}' has no value at step {missing.argmax() + 1}. "
            "Remove that step, or name another axis with time_name."
        )
    if values.dtype.kind == "U":
        calendar = settings.calendar or field.text("calendar")
        return Steps(_from_text(field, values, calendar, settings.day_first, notes))
    if values.dtype.kind in "MO":
        if settings.time_units or settings.calendar:
            notes.append(
                f"'{field.name}' holds dates already, so time_units and calendar were not applied. "
                "They apply to numbers, as in a file or a dataset opened with decode_times=False."
            )
        return _with_bounds(Steps(calendars.settle(values)), field, header, None, notes)
    kept = field.text("units") or ("month" if field.name.lower() == "month" else "")
    if values.dtype.kind == "m":
        values, kept = np.asarray(values / np.timedelta64(1, "h")), "hours"
    if decoded := _decoded(values, field, header, settings, notes):
        return _with_bounds(Steps(decoded[0]), field, header, decoded[1:], notes)
    kept = settings.time_units or kept
    # Units that could not be read here must not be read differently from the cube.
    attrs = {"units": kept, "calendar": field.text("calendar") if is_encoded(field) else ""}
    plain = Steps(values, {key: text for key, text in attrs.items() if text})
    return _with_bounds(plain, field, header, None, notes)
