"""Stored numbers to physical values: fill values, scale and offset, and the valid range."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

# The attribute that lists, in physical units, the flags that stand in place of a measurement.
GAP_FLAGS = "_gap_flags"
_PACKING_KEYS = (
    "_FillValue",
    "missing_value",
    "scale_factor",
    "add_offset",
    "_Unsigned",
    "valid_min",
    "valid_max",
)


def _numbers(attrs: Mapping[str, Any], key: str) -> list[Any]:
    if key not in attrs:
        return []
    try:
        stated = attrs[key]
        given = np.ravel(stated.replace(",", " ").split() if isinstance(stated, str) else stated)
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
    """How one field is stored. ``valid`` and ``flags`` are in physical units.

    The stored bits are ``meant`` as that type, and ``dtype`` is the float type that the values need.
    """

    fills: tuple[Any, ...]
    scale: float
    offset: float
    meant: np.dtype
    resigned: bool
    dtype: np.dtype
    valid: tuple[float, float] = (-np.inf, np.inf)
    flags: tuple[float, ...] = ()

    @classmethod
    def of(cls, stored: np.dtype, attrs: Mapping[str, Any]) -> "Packing":
        declared = [number for key in ("_FillValue", "missing_value") for number in _numbers(attrs, key)]
        fills = {fill for number in declared for fill in _stored_as(number, stored)}
        scale = float([*_numbers(attrs, "scale_factor"), 1][0]) or 1.0
        offset = float([*_numbers(attrs, "add_offset"), 0][0])
        kind = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).lower())
        meant = np.dtype(f"{kind}{stored.itemsize}") if kind and stored.kind in "iu" else stored
        small = stored.itemsize <= (4 if stored.kind == "f" else 2)
        resolved = stored.kind == "f" or abs(offset / scale) < 2**21
        dtype = np.dtype("float32" if small and resolved else "float64")
        packing = cls(tuple(fills), scale, offset, meant, meant.kind != stored.kind, dtype)
        return replace(packing, valid=packing._valid_range(attrs), flags=tuple(_numbers(attrs, GAP_FLAGS)))

    def _physical(self, number: Any) -> float:
        if self.resigned:
            number = [*_stored_as(number, self.meant), number][0]
        return float(number) * self.scale + self.offset

    def _valid_range(self, attrs: Mapping[str, Any]) -> tuple[float, float]:
        given = _numbers(attrs, "valid_range")
        limits = [sorted(given)[:1], sorted(given)[1:]]
        if len(given) != 2:
            limits = [_numbers(attrs, key)[:1] for key in ("valid_min", "valid_max")]
        ends = []
        # Limits of the stored type are packed like the values, and a negative scale swaps them.
        packed = not any(
            self.meant.kind in "iu" and end.dtype.kind == "f" for limit in limits for end in limit
        )
        for limit, unbounded in zip(limits, (-np.inf, np.inf), strict=True):
            end = limit[0] if limit else unbounded
            ends.append(self._physical(end) if packed else float(end))
        return min(ends), max(ends)

    def declared_flags(self, attrs: Mapping[str, Any]) -> list[float]:
        """The ``flag_values`` in physical units."""
        return [
            self._physical(flag) if self.meant.kind == "f" or float(flag).is_integer() else float(flag)
            for flag in _numbers(attrs, "flag_values")
        ]

    def unpacked_attrs(self, attrs: Mapping[str, Any]) -> dict[str, Any]:
        """The attributes of a field once its values are unpacked."""
        kept = {key: value for key, value in attrs.items() if key not in _PACKING_KEYS}
        return kept | {"valid_range": self.valid}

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
        values = raw.astype(self.meant) if self.resigned else raw
        if self.packed:
            values = values * np.float64(self.scale)
            values += self.offset
        with np.errstate(over="ignore"):
            values = np.asarray(values, dtype)
        return values if gaps is None else np.where(gaps, dtype.type(np.nan), values)
