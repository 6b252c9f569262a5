"""Numbers that stand for a missing value without the file saying so."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_HUGE = (32767, 32768, 9.99e8, 1e20, 1e30, 9.99e33, 1e34, 1e35, 1e36, 9.96921e36, 1e37, 1e38)
_CODES = np.array([sign * code for code in _NINES + _HUGE for sign in (-1, 1) if sign * code != 99])
_TOLERANCE = 1e-6
_SAMPLE = 2_000
# At each end. With fewer distinct values than _FEWEST_LEVELS, as in a mask, none stands out.
_MOST_CODES = 3
_FEWEST_LEVELS = 10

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


def extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value, leaving out gaps; NaN if there are only gaps."""
    if not values.size:
        return np.nan, np.nan
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def suspicious(
    values: np.ndarray, ends: tuple[float, float] | None = None
) -> tuple[list[float], list[float]]:
    """The usual codes, such as -999, beyond all other ``values``: those far off, and those in doubt.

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
    far, doubtful = [], []
    for code, count in sorted(peeled.items()):
        distance = max(low - code, code - high)
        # One large positive number can be a real extreme, such as a day of heavy rain.
        lone = distance > abs(code) / 2 and (code < 0 or distance > 5 * (high - low))
        if lone or ((code < 0 or count > 2) and distance > max(abs(code) / 4, (high - low) / 2)):
            far.append(code)
        elif code <= -999 or distance > abs(code) / 20:
            doubtful.append(code)
    return far, doubtful


def kept_note(code: float, where: str) -> str:
    return (
        f"{code:g} in {where} could be a missing-value code, but could also be real, and was kept. "
        f"If it is a code, set missing_values = [{code:g}] in the recipe's [data]."
    )


class _Level(NamedTuple):
    value: float
    repeats: int


def _outermost(values: np.ndarray, end: float) -> list[_Level]:
    """The first few distinct values from ``end``, which is the least or the greatest of them, inwards."""
    levels: list[_Level] = []
    lowest = end == values.min(initial=np.inf)
    while values.size and len(levels) <= _MOST_CODES:
        value = values.min() if lowest else values.max()
        others = values[values != value]
        levels.append(_Level(float(value), values.size - others.size))
        values = others
    return levels


def _is_far(level: _Level, low: float, high: float) -> bool:
    """Whether a value beyond the range of all others can only be a code."""
    value, spread = level.value, high - low
    distance = max(low - value, value - high)
    size = max(abs(low), abs(high))
    if level.repeats < 2:
        return abs(value) > 1e6 * size
    # Real pile-ups are at small, natural numbers: no rain, freezing sea water, 100 %, 360°, 365 days.
    if value < 0:
        return distance > spread * (1 if value <= -90 else 3) and (value <= -90 or value <= -max(5, 3 * size))
    return (
        distance > 10 * spread and distance > size / 2 and (value > 366 or value > 101 and value > 10 * size)
    )


def far_off(values: np.ndarray, ends: tuple[float, float]) -> tuple[list[float], list[float]]:
    """Values of any kind that repeat far from all others: those that are codes, and those in doubt.

    ``ends`` is ``extremes(values)``. A sample settles nearly every block without another pass.
    """
    spaced = values.flat[:: max(1, values.size // _SAMPLE) | 1]
    sample = np.unique(spaced[np.isfinite(spaced)])
    if len(sample) < _FEWEST_LEVELS <= values.size // _SAMPLE:
        sample = np.unique(
            values[np.isfinite(values) & ~np.isin(values, sample)][:_SAMPLE].tolist() + sample.tolist()
        )
    if len(sample) < _FEWEST_LEVELS:
        return [], []
    low, high = float(sample[_MOST_CODES]), float(sample[-1 - _MOST_CODES])
    if low - ends[0] <= (high - low) / 2 and ends[1] - high <= 5 * (high - low):
        return [], []
    below, above = _outermost(values[values <= low], ends[0]), _outermost(values[values >= high], ends[1])
    # Codes may hide behind one another, so the most that stand apart together are taken.
    for under, over in sorted(itertools.product(range(len(below)), range(len(above))), key=sum, reverse=True):
        low, high = below[under].value, above[over].value
        if all(_is_far(level, low, high) for level in below[:under] + above[:over]):
            break
    doubtful = []
    if under + 1 < len(below) and below[under].repeats > 2:
        gap = below[under + 1].value - low
        natural = -2 <= low <= 0
        doubtful += [low] if gap > (5 if natural else 0.5) * (high - low - gap) else []
    if over + 1 < len(above) and above[over].repeats > 2:
        gap = high - above[over + 1].value
        doubtful += [high] if gap > 5 * (high - low - gap) else []
    return [level.value for level in below[:under] + above[:over]], doubtful
