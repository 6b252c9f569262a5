"""Numbers that stand for a missing value without the file saying so."""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_HUGE = (32767, 32768, 9.99e8, 1e20, 1e30, 9.99e33, 1e34, 1e35, 1e36, 9.96921e36, 1e37, 1e38)
_CODES = np.array([sign * code for code in _NINES + _HUGE for sign in (-1, 1) if sign * code != 99])
_SCALED = re.compile("9{2,}|3276[78]|65535")
_TOLERANCE = 1e-6
_SAMPLE = 2_000
# At each end. With fewer distinct values than _FEWEST_LEVELS, as in a mask, there is no spread to judge by.
_MOST_CODES = 3
_FEWEST_LEVELS = 10
_ABSURD = 9.9e14

OVERRULE = "If it is a real value, set missing_values = [] in the recipe's [data]."


def matches(values: np.ndarray, codes: Iterable[float], step: float = 0.0) -> np.ndarray:
    """Where ``values`` equal one of ``codes``, to single precision or to half a packing ``step``."""
    found = np.zeros(values.shape, bool)
    for code in codes:
        slack = max(abs(code) * _TOLERANCE / 8, abs(step) / 2)
        found |= (values >= np.float64(code - slack)) & (values <= np.float64(code + slack))
    return found


def is_code(value: float) -> bool:
    """Whether the number is one of the usual codes, such as -999."""
    return abs(value) >= 98 and bool((abs(_CODES - value) <= _TOLERANCE * abs(_CODES)).any())


def may_be_scaled_code(value: float) -> bool:
    """Whether the number is a usual code whose decimal point has moved, such as -0.099 or 327.67."""
    digits = f"{abs(value):.5e}".split("e")[0].replace(".", "").rstrip("0")
    return bool(_SCALED.fullmatch(digits)) and (value < 0 or digits != "99")


def _scaled_codes(values: np.ndarray, low: float, high: float) -> list[float]:
    """The ends that are such codes, repeat, and lie apart from all else. Real extremes are mostly high."""
    found = []
    for end in filter(may_be_scaled_code, {low, high}):
        others = values[values != end]
        least, most = extremes(others)
        apart = max(least - end, end - most) > (most - least) * (0.7 if end < 0 else 5)
        if apart and values.size - others.size > 1 and len(sampled_levels(others)) >= _FEWEST_LEVELS:
            found.append(end)
    return found


def extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value, leaving out gaps; NaN if there are only gaps."""
    if not values.size:
        return np.nan, np.nan
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def suspicious(
    values: np.ndarray, ends: tuple[float, float] | None = None
) -> tuple[list[float], list[float]]:
    """The usual codes, such as -999, beyond all other ``values``: those far off, and those that may be real.

    ``ends`` is ``extremes(values)``, if it is known already.
    """
    low, high = ends or extremes(values)
    peeled: dict[float, int] = {}
    while codes := [end for end in {low, high} if is_code(end)]:
        peeled |= {code: int(np.count_nonzero(values == code)) for code in codes}
        values = values[~np.isin(values, codes)]
        low, high = extremes(values)
    if np.isnan(low):
        return sorted(code for code in peeled if code <= -999 or code >= 1e20), []
    far, possible = _scaled_codes(values, low, high), []
    for code, count in sorted(peeled.items()):
        distance = max(low - code, code - high)
        # One large positive number can be a real extreme, such as a day of heavy rain.
        lone = distance > abs(code) / 2 and (code < 0 or distance > 5 * (high - low))
        if lone or ((code < 0 or count > 2) and distance > max(abs(code) / 4, (high - low) / 2)):
            far.append(code)
        elif code <= -999 or distance > abs(code) / 20:
            possible.append(code)
    return far, possible


def kept_note(code: float, where: str) -> str:
    return (
        f"{code:g} in {where} could be a missing-value code, but could also be real, and was kept. "
        f"If it is a code, set missing_values = [{code:g}] in the recipe's [data]."
    )


class _Level(NamedTuple):
    value: float
    repeats: int


def _outermost(values: np.ndarray, outer: Callable[[np.ndarray], Any]) -> list[_Level]:
    """The first few distinct values from one end inwards. ``outer`` is ``np.min`` or ``np.max``."""
    levels: list[_Level] = []
    while values.size and len(levels) <= _MOST_CODES:
        value = outer(values)
        others = values[values != value]
        levels.append(_Level(float(value), values.size - others.size))
        values = others
    return levels


def _is_far(level: _Level, low: float, high: float) -> bool:
    """Whether a value beyond the range of all others can only be a code."""
    value, spread = level.value, high - low
    distance = max(low - value, value - high)
    size = max(abs(low), abs(high))
    # The extreme of a long tail is seldom a number that someone would type, as 1000 or 8888 are.
    typed = len(set(f"{abs(value):.5e}".split("e")[0]) - {".", "0"}) == 1
    if level.repeats < 2:
        return abs(value) > 1e6 * size or (typed and value <= -900 and distance > 5 * spread)
    # Real pile-ups are at small, natural numbers: no rain, freezing sea water, 100 %, 360°, 365 days.
    if value <= -90:
        return distance > spread
    if value < 0:
        return distance > 3 * spread and value <= -max(5, 3 * size)
    unnatural = value > 366 or (value > max(101, 10 * size) and round(value) not in (180, 360, 365, 366))
    return unnatural and distance > max((5 if typed else 10) * spread, size / 2)


def sampled_levels(values: np.ndarray) -> np.ndarray:
    """The distinct values of a sample, in order."""
    spaced = values.flat[:: max(1, values.size // _SAMPLE) | 1]
    levels = np.unique(spaced[np.isfinite(spaced)])
    if len(levels) >= _FEWEST_LEVELS or spaced.size == values.size:
        return levels
    # Where nearly all is one value, as with rain in a desert, the rest must be looked for.
    rare = values[np.isfinite(values) & ~np.isin(values, levels)]
    return np.union1d(levels, rare[:_SAMPLE])


def _far_from_few(levels: np.ndarray) -> list[float]:
    """The ends that dwarf the few other ``levels``, or that fill a block alone."""
    found = []
    for end in np.unique(levels[[0, -1]]).tolist():
        others = levels[levels != end]
        # Of just two values, such as the depths of a flat sea and of land, either may be real.
        unlikely = abs(end) >= _ABSURD or (end <= -999 and len(others) != 1)
        if unlikely and (abs(others) < abs(end) / 50).all():
            found.append(end)
    return found


def _uncertain(below: list[_Level], above: list[_Level]) -> list[float]:
    """Of the least and the greatest value that were kept, those that repeat well apart from the rest."""
    low, high = below[0].value, above[0].value
    possible = []
    if len(below) > 1 and below[0].repeats > 2:
        gap = below[1].value - low
        spreads = 5 if -2 <= low <= 0 else 0.5
        possible += [low] if gap > spreads * (high - low - gap) else []
    if len(above) > 1 and above[0].repeats > 2:
        gap = high - above[1].value
        possible += [high] if gap > 2 * (high - low - gap) else []
    return possible


def far_off(values: np.ndarray, ends: tuple[float, float]) -> tuple[list[float], list[float]]:
    """Values of any kind that repeat far from all others: those that are codes, and those that may be real.

    ``ends`` is ``extremes(values)``. A sample settles nearly every block without another pass.
    """
    if np.isnan(ends[0]):
        return [], []
    levels = sampled_levels(values)
    if len(levels) < _FEWEST_LEVELS:
        return _far_from_few(np.union1d(levels, ends)), []
    low, high = float(levels[_MOST_CODES]), float(levels[-1 - _MOST_CODES])
    # An end that lies near the sample is no code, and needs no closer look.
    below, above = [_Level(ends[0], 0)], [_Level(ends[1], 0)]
    if low - ends[0] > (high - low) / 2:
        below = _outermost(values[values <= low], np.min)
    if ends[1] - high > 2 * (high - low):
        above = _outermost(values[values >= high], np.max)
    # Codes may hide behind one another, so the most that stand apart together are taken.
    for under, over in sorted(itertools.product(range(len(below)), range(len(above))), key=sum, reverse=True):
        found = below[:under] + above[:over]
        if all(_is_far(level, below[under].value, above[over].value) for level in found):
            break
    return [level.value for level in found], _uncertain(below[under:], above[over:])
