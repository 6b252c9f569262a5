"""Stored blocks to physical values, with every kind of missing value as NaN."""

from dataclasses import dataclass

import numpy as np

from stefa_core.reading import codes
from stefa_core.reading.packing import Packing

# A few values outside the valid range are flags; many different ones mean that the range is wrong.
_MOST_FLAGS = 8
_SAMPLE = 10_000


@dataclass(frozen=True)
class Decoder:
    """Decodes blocks of one variable. ``missing`` replaces all guessing of missing-value codes."""

    name: str
    packing: Packing
    dtype: np.dtype
    missing: tuple[float, ...] | None

    def __call__(self, raw: np.ndarray, notes: list[str] | None = None) -> np.ndarray:
        notes = [] if notes is None else notes
        values = self.packing.unpack(raw, self.dtype)
        ends = codes.extremes(values)
        if np.isinf(ends).any():
            notes.append(f"Infinite values in '{self.name}' were read as gaps.")
            values = self._blank(values, np.isinf(values))
            ends = codes.extremes(values)
        if self.missing is not None:
            step = self.packing.scale if self.packing.packed else 0
            return self._blank(values, codes.matches(values, self.missing, step))
        found, doubtful = codes.suspicious(values, ends)
        notes += [codes.kept_note(code, f"'{self.name}'") for code in doubtful]
        if found:
            notes += [
                f"{code:g} in '{self.name}' looks like a missing-value code and was read as a gap. "
                f"{codes.OVERRULE}"
                for code in found
            ]
            values = self._blank(values, np.isin(values, found))
            ends = codes.extremes(values)
        return self._within_range(values, ends, notes)

    def _blank(self, values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        return np.where(gaps, self.dtype.type(np.nan), values) if gaps.any() else values

    def _within_range(self, values: np.ndarray, ends: tuple[float, float], notes: list[str]) -> np.ndarray:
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
