"""A recipe's range has two ends, of which a visitor may choose one. These functions go between the two."""

from collections.abc import Sequence
from typing import Any


def filled_ends(name: str, ends: Sequence[Any], whole: Sequence[Any]) -> list[Any] | None:
    """The range for a key, from ends that may be None. ``whole`` is the data's own range.

    If the chosen end lies beyond the far side of the data, the range is empty, and so will be refused.
    """
    low, high = ends
    if low is None and high is None:
        return None
    if low is not None and high is not None:
        return [low, high]
    if name == "lat":
        return [-90.0, high] if low is None else [low, 90.0]
    if name == "lon":
        return _longitudes(low, high, *whole)
    first, last = whole
    if isinstance(first, str):
        # A year is compared with the year of a date.
        first = first[: len(str(high))]
    if low is None:
        return [high if type(high) is type(first) and high < first else whole[0], high]
    return [low, low if type(low) is type(last) and low > last else last]


def _longitudes(west: Any, east: Any, first: float, last: float) -> list[float]:
    """The open end is the data's edge, written in the convention of the chosen end."""
    width = (last - first) % 360 or last - first
    # How far the open end lies from the chosen one. Beyond the middle of the gap, no data are between them.
    reach = (last - west) % 360 if east is None else (east - first) % 360
    reach = round(reach, 6) if reach <= (360 + width) / 2 else 0
    return [west, round(west + reach, 6)] if east is None else [round(east - reach, 6), east]


def chosen_ends(name: str, given: Sequence[Any] | None, whole: Sequence[Any]) -> list[Any]:
    """The ends of a recipe's range, with None for one that ``filled_ends`` would supply."""
    if given is None:
        return [None, None]
    for ends in ([given[0], None], [None, given[1]]):
        if filled_ends(name, ends, whole) == list(given):
            return ends
    return list(given)
