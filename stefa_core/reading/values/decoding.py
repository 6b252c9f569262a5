"""Stored blocks to physical values, with every kind of missing value as NaN."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stefa_core.errors import listing
from stefa_core.reading import codes
from stefa_core.reading.packing import Packing

# A few values outside the valid range are flags; many different ones mean that the range is wrong.
_MOST_FLAGS = 8
_SAMPLE = 10_000

Ends = tuple[float, float]


def _is_natural(value: float) -> bool:
    """Whether real values pile up here: at nothing, at the whole, or where water freezes."""
    return -2 <= value <= 0 or 271 <= value <= 273.2 or bool(np.isclose(value, (1, 100), rtol=1e-4).any())


def _stands_apart(end: float, values: np.ndarray) -> bool:
    low, high = codes.extremes(values[values != end])
    return max(low - end, end - high) > high - low


@dataclass(frozen=True)
class Decoder:
    """Decodes blocks of one variable. ``missing`` replaces all guessing of missing-value codes.

    Only the usual codes are looked for unless ``by_behaviour``: a table or a station may well repeat
    a real outlier, such as the size of a city.
    """

    name: str
    packing: Packing
    dtype: np.dtype
    missing: tuple[float, ...] | None
    by_behaviour: bool = False

    def __call__(self, raw: np.ndarray, notes: list[str] | None = None) -> np.ndarray:
        notes = [] if notes is None else notes
        values = self.packing.unpack(raw, self.dtype)
        step = self.packing.scale if self.packing.packed else 0
        flags = self.packing.flags if self.missing is None else ()
        if flags and (flagged := codes.matches(values, flags, step)).any():
            notes.append(
                f"The flag_values of '{self.name}' ({listing(f'{flag:g}' for flag in flags)}) were read as "
                "gaps. To keep them, set missing_values = [] in the recipe's [data]."
            )
            values = self._blank(values, flagged)
        ends = codes.extremes(values)
        if np.isinf(ends).any():
            notes.append(f"Infinite values in '{self.name}' were read as gaps.")
            values = self._blank(values, np.isinf(values))
            ends = codes.extremes(values)
        if self.missing is not None:
            return self._blank(values, codes.matches(values, self.missing, step))
        return self._within_range(*self.without_codes(values, ends, notes), notes)

    def without_codes(self, values: np.ndarray, ends: Ends, notes: list[str]) -> tuple[np.ndarray, Ends]:
        """Physical values with undeclared codes as gaps, and their new ``ends``."""
        searches: list[Callable[[np.ndarray, Ends], tuple[list[float], list[float]]]] = [codes.suspicious]
        if self.by_behaviour:
            searches += [codes.far_off, self._stored_codes]
        uncertain: list[float] = []
        for search in searches:
            found, possible = search(values, ends)
            uncertain = [code for code in uncertain + possible if code not in found]
            notes += [
                f"{code:g} in '{self.name}' looks like a missing-value code and was read as a gap. "
                f"{codes.OVERRULE}"
                for code in found
            ]
            if found:
                values = self._blank(values, np.isin(values, found))
                ends = codes.extremes(values)
        notes += [codes.kept_note(code, f"'{self.name}'") for code in uncertain]
        return values, ends

    def _stored_codes(self, values: np.ndarray, ends: Ends) -> tuple[list[float], list[float]]:
        """Ends that are codes as stored, such as -9999 or 255, though not once they are unpacked."""
        packing = self.packing
        if packing.meant.kind not in "iu" or np.isnan(ends[0]):
            return [], []
        limits = np.iinfo(packing.meant)
        stored = [round((end - packing.offset) / packing.scale) for end in ends]
        # A writer that fitted the scale to its data put real values at both ends of the type.
        if abs(stored[1] - stored[0]) > 0.99 * (limits.max - limits.min) and packing.offset:
            return [], []
        found = []
        for end, number in zip(ends, stored, strict=True):
            marked = codes.is_code(number) or abs(number) > 0.9 * limits.max
            if marked and abs(end) > abs(packing.scale) and not _is_natural(end):
                # If it does not stand apart from a sample, it cannot stand apart from all.
                sample = codes.sampled_levels(values)
                if len(sample) > _MOST_FLAGS and _stands_apart(end, sample) and _stands_apart(end, values):
                    found.append(end)
        return [end for end in found if np.count_nonzero(values == end) > 2], []

    def _blank(self, values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        return np.where(gaps, self.dtype.type(np.nan), values) if gaps.any() else values

    def _within_range(self, values: np.ndarray, ends: Ends, notes: list[str]) -> np.ndarray:
        low, high = self.packing.valid
        slack = 1e-6 * max((abs(end) for end in (low, high) if np.isfinite(end)), default=0)
        slack += abs(self.packing.scale) / 2 if self.packing.packed else 0
        if not (ends[0] < low - slack or ends[1] > high + slack):
            return values
        outside = (values < np.float64(low - slack)) | (values > np.float64(high + slack))
        strays = values[outside]
        where = f"outside the valid range of '{self.name}' ({low:g} to {high:g})"
        if any(np.unique(sample).size > _MOST_FLAGS for sample in (strays[:_SAMPLE], strays)):
            notes.append(f"Many values lie {where}, so the range was taken to be wrong and they were kept.")
            return values
        notes.append(
            f"Values {where} were read as gaps. To keep them, set missing_values = [] in the recipe's [data]."
        )
        return self._blank(values, outside)
