"""Which steps of a time axis lie in a period, in any calendar."""

import re

import numpy as np

from stefa_core.cube.times import date_parts, is_dated
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

Period = tuple[str | float, str | float]

_DATE = re.compile(
    r"(-?\d{1,4})(?:-(0?[1-9]|1[0-2])(?:-(0?[1-9]|[12]\d|3[01])"
    r"(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d*)?)?)?(?:Z|\+00:00)?)?)?)?"
)


def spelled(label: str | float) -> str:
    return label if isinstance(label, str) else f"{label:.10g}"


def compared(times: Array, label: str | float) -> Array:
    """The sign of each time against a label. "1997" equals every date in that year."""
    if not is_dated(times):
        try:
            number = float(label)
        except ValueError:
            raise InputError(
                f"Time is in plain numbers here, from {times.min():g} to {times.max():g}, so '{label}' "
                "cannot be found in it. Give numbers."
            ) from None
        return np.where(np.isclose(times, number, rtol=1e-7, atol=0), 0, np.sign(times - number))
    if not (match := _DATE.fullmatch(spelled(label))):
        raise InputError(f'\'{label}\' is not a date. Write it as "1997", "1997-06" or "1997-06-30".')
    given = np.array([int(part) for part in match.groups() if part is not None])
    weights = 100 ** np.arange(len(given), dtype=np.int64)[::-1]
    return np.sign((date_parts(times)[:, : len(given)] - given) @ weights)


def within(times: Array, period: Period) -> Array:
    """Whether each time lies in the period, both of whose ends count."""
    return (compared(times, period[0]) >= 0) & (compared(times, period[1]) <= 0)
