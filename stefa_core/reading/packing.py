"""Stored numbers to physical values: fill values, scale and offset, and the valid range."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


def _numbers(attrs: Mapping[str, Any], key: str) -> list[Any]:
    try:
        given = np.ravel(attrs.get(key, []))
        return list(given if given.dtype.kind in "iuf" else given.astype(float))
    except (TypeError, ValueError):
        return []


def _stored_as(number: Any, dtype: np.dtype) -> list[Any]:
    """The number in the stored type, if that can hold it. Writers often give it in another type."""
    if dtype.kind == "f":
        return [dtype.type(number)] if abs(float(number)) <= float(np.finfo(dtype).max) else []
    bits = 8 * dtype.itemsize
    if dtype.kind == "b" or not float(number).is_integer() or not -(2 ** (bits - 1)) <= int(number) < 2**bits:
        return []
    return [np.array(int(number) % 2**bits, f"u{dtype.itemsize}").astype(dtype)[()]]


@dataclass(frozen=True)
class Packing:
    """How one field is stored. ``valid`` is in physical units; ``dtype`` is the float type it needs."""

    fills: tuple[Any, ...]
    scale: float
    offset: float
    unsigned: bool
    valid: tuple[float, float]
    dtype: np.dtype

    @classmethod
    def of(cls, stored: np.dtype, attrs: Mapping[str, Any]) -> "Packing":
        declared = [number for key in ("_FillValue", "missing_value") for number in _numbers(attrs, key)]
        fills = {fill for number in declared for fill in _stored_as(number, stored)}
        scale = float([*_numbers(attrs, "scale_factor"), 1][0]) or 1.0
        offset = float([*_numbers(attrs, "add_offset"), 0][0])
        unsigned = stored.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"

        def physical(limit: Any) -> float:
            if stored.kind in "iu" and limit.dtype.kind == "f":
                return float(limit)
            return float(int(limit) % 256**stored.itemsize if unsigned else limit) * scale + offset

        ends = [physical(limit) for limit in _numbers(attrs, "valid_range")]
        if len(ends) != 2:
            low, high = (
                [physical(end) for end in _numbers(attrs, key)] for key in ("valid_min", "valid_max")
            )
            ends = [[*low, -np.inf][0], [*high, np.inf][0]]
        small = stored.itemsize <= (4 if stored.kind == "f" else 2)
        resolved = stored.kind == "f" or abs(offset / scale) < 2**21
        dtype = np.dtype("float32" if small and resolved else "float64")
        return cls(tuple(fills), scale, offset, unsigned, (min(ends), max(ends)), dtype)

    @property
    def packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def gaps(self, raw: np.ndarray) -> np.ndarray | None:
        """Where ``raw`` holds a fill value; None if nowhere."""
        found = None
        for fill in self.fills:
            found = raw == fill if found is None else found | (raw == fill)
        return found if found is not None and found.any() else None

    def unpack(self, raw: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Physical values with NaN for fills. ``raw`` is left as it is, and may be returned itself."""
        gaps = self.gaps(raw)
        values = raw.astype(f"u{raw.dtype.itemsize}") if self.unsigned else raw
        if self.packed:
            values = values * np.float64(self.scale)
            values += self.offset
        with np.errstate(over="ignore"):
            values = np.asarray(values, dtype)
        return values if gaps is None else np.where(gaps, dtype.type(np.nan), values)
