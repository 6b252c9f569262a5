"""Numbers that stand for a missing value without the file saying so."""

from collections.abc import Iterable

import numpy as np

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_HUGE = (32767, 32768, 9.99e8, 1e20, 1e30, 9.99e33, 1e34, 1e35, 1e36, 9.96921e36, 1e37, 1e38)
_CODES = np.array([sign * code for code in _NINES + _HUGE for sign in (-1, 1) if sign * code != 99])
_TOLERANCE = 1e-6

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
        f"{code:g} in {where} could be a missing-value code, but lies near other values and was kept. "
        f"If it is a code, set missing_values = [{code:g}] in the recipe's [data]."
    )
