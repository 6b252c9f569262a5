"""The interval of each step, and means that are stamped with the end of theirs."""

import numpy as np

from stefa_core.cube.calendar import DAY, Calendar, month_numbers
from stefa_core.cube.times import BOUNDS, date_parts, is_dated
from stefa_core.reading import names
from stefa_core.reading.header import Field, Header

_SHORTEST_MONTH = 28 * DAY
_PAIRS = (BOUNDS, ("average_T1", "average_T2"))


def _are_called_bounds(other: Field, time: Field) -> bool:
    name = other.name.lower()
    called = names.likeness(name, names.BOUNDS) or name.endswith(("bnds", "bounds"))
    # Along an axis of several steps they can bound nothing else.
    of_time = time.size > 1 or names.likeness(other.name, names.DATE | set(names.words(time.name)))
    return bool(called and of_time)


def by_step(bounds: Field, time: Field) -> np.ndarray:
    """The values of some bounds, with the axes of their time first."""
    shared = [dim for dim in time.dims if dim in bounds.dims]
    return bounds.values_along((*shared, *(dim for dim in bounds.dims if dim not in shared)))


def bounds_fields(field: Field, header: Header) -> tuple[Field, ...]:
    """The field with both ends of each step, or one for each end. Many files fail to link them."""
    unlinked = [
        other
        for other in header.fields.values()
        if len(other.dims) == len(field.dims) + 1
        and "climatology" not in field.attrs
        and _are_called_bounds(other, field)
    ]
    for bounds in header.named_by(field, "bounds") + unlinked:
        along = set(field.dims) < set(bounds.dims) or bounds.size == 2
        if along and bounds.size == 2 * field.size:
            return (bounds,)
    for pair in _PAIRS:
        found = tuple(header.fields[name] for name in pair if name in header.fields)
        if len(found) == 2 and field not in found and all(end.dims == field.dims for end in found):
            return found
    return ()


def hold(bounds: np.ndarray, times: np.ndarray) -> bool:
    """Whether each time lies within its bounds, of shape (steps, 2), as it must for them to be its own."""
    start, end = bounds.T
    return bool(((start <= times) & (times <= end) & (start < end)).all())


def middles(bounds: np.ndarray) -> np.ndarray:
    start, end = bounds.T
    return np.asarray(start + (end - start) / 2)


def central_times(times: np.ndarray, bounds: np.ndarray | None) -> np.ndarray:
    """The times by which ``period`` and ``months`` choose steps: the middles of their bounds.

    A month or a year that is stamped within itself keeps its stamp, so "2000-12-01" still takes in December.
    """
    if bounds is None or not (is_dated(times) and is_dated(bounds)) or bounds.dtype.kind != times.dtype.kind:
        return times
    central = middles(bounds)
    lengths = (bounds[:, 1] - bounds[:, 0]).astype("timedelta64[s]").astype(np.int64)
    same_year, same_month = (date_parts(times)[:, :2] == date_parts(central)[:, :2]).T
    named = same_year & (lengths >= np.where(same_month, _SHORTEST_MONTH, 360 * DAY))
    return np.where(named, times, central)


def are_months(times: np.ndarray) -> bool:
    """Whether the dates are those of monthly steps, however they are stamped within their months."""
    return len(times) > 1 and is_dated(times) and np.diff(np.sort(month_numbers(times))).min() == 1


def are_end_stamps(times: np.ndarray, bounds: np.ndarray) -> bool:
    """Some models stamp a monthly mean with the first instant of the next month."""
    if not is_dated(times) or not np.array_equal(times, bounds[:, 1]):
        return False
    lengths = (bounds[:, 1] - bounds[:, 0]).astype("timedelta64[s]").astype(np.int64)
    return bool(lengths.min() >= _SHORTEST_MONTH)


def are_month_starts(times: np.ndarray) -> bool:
    """Whether the dates are the first instants of months in a row."""
    if len(times) < 2 or not is_dated(times) or (date_parts(times[:2])[:, 2:] != (1, 0, 0, 0)).any():
        return False
    return bool(
        (date_parts(times)[:, 2:] == (1, 0, 0, 0)).all() and (np.diff(month_numbers(times)) == 1).all()
    )


def months_before(times: np.ndarray) -> np.ndarray:
    """The bounds of the month that ends at each of some month starts in a row."""
    calendar = Calendar.of(times)
    first = calendar.dates(calendar.month_starts(month_numbers(times[:1]) - 1))
    return np.column_stack([np.concatenate([first, times[:-1]]), times])
