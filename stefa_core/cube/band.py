"""A zero-phase filter that keeps a band of periods, in series with gaps and breaks."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.engine.statistics.red_noise import step_numbers
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

Periods = tuple[str | float, str | float]

_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
_YEARS = {"month": 1 / 12, "year": 1.0}
_PERIOD = re.compile(rf"(\d+(?:\.\d*)?|\.\d+)\s*({'|'.join([*_DAYS, *_YEARS, 'step'])})?s?")
_SHORTEST_REACH = 10
# A window of 2n + 1 steps gives full response in the middle of a band if n ≥ 1.3 / its width in frequency.
_RESOLUTION = 1.3
_LEAST_WEIGHT = 0.5


@dataclass(frozen=True)
class Band:
    """The periods to keep, in time steps, at which the response is one half. None leaves an end open.

    It is a difference of Lanczos low-pass filters, ``w_k ∝ sinc(2k / period) · sinc(k / (n + 1))`` for
    ``|k| ≤ n``. Each is a weighted mean of the values that were observed in its window, so gaps, breaks and
    the ends of the record are all met in one way, and a constant passes exactly. The weights are those of
    NCL's ``filwgts_lanczos``, after Duchon (1979).
    """

    shortest: float | None
    longest: float | None

    @property
    def reach(self) -> int:
        """n: the filter looks this many steps to each side, and is one-sided so near to an end."""
        reach = max(self.shortest or 0, self.longest or 0, _SHORTEST_REACH)
        if self.shortest and self.longest:
            reach = max(reach, _RESOLUTION / (1 / self.shortest - 1 / self.longest))
        return round(reach)

    @cached_property
    def kept_share(self) -> float:
        """Filtered white noise has this share of its degrees of freedom, ``(∫H²)² / ∫H⁴``."""
        weights = self._weights()
        covariances = np.correlate(weights, weights, "full")
        return float((weights @ weights) ** 2 / (covariances @ covariances))

    def response(self, frequencies: Array) -> Array:
        """H: what becomes of a wave's amplitude away from gaps and ends, at so many cycles per step."""
        lags = np.arange(-self.reach, self.reach + 1)
        return np.asarray(np.cos(2 * np.pi * np.multiply.outer(frequencies, lags)) @ self._weights())

    def apply(self, values: Array, steps: Array) -> Array:
        """Filter along the last axis. ``steps`` are places on an even axis; gaps stay gaps."""
        from scipy import fft

        # A break that no window can span need be no longer than that.
        at = np.concatenate([[0], np.cumsum(np.minimum(np.diff(steps), self.reach + 1))])
        length = fft.next_fast_len(int(at[-1]) + 2 * self.reach + 1, real=True)
        seen = np.isfinite(values)
        known = np.where(seen, values, 0.0)

        def spectrum(series: Array) -> Array:
            even = np.zeros((*series.shape[:-1], length))
            even[..., at] = series
            return np.asarray(fft.rfft(even))

        spectra = spectrum(known), spectrum(np.ones(len(at)) if seen.all() else seen)

        def low_pass(period: float) -> Array:
            window = fft.rfft(self._low_pass(period), length)
            total, weight = (fft.irfft(each * window, length)[..., at + self.reach] for each in spectra)
            # Where little of the window is observed, the step's own value stands in for the rest.
            lacking = np.maximum(_LEAST_WEIGHT - weight, 0)
            return np.asarray((total + lacking * known) / (weight + lacking))

        kept = known if self.shortest is None else low_pass(self.shortest)
        return np.where(seen, kept if self.longest is None else kept - low_pass(self.longest), np.nan)

    def _low_pass(self, period: float) -> Array:
        lags = np.arange(-self.reach, self.reach + 1)
        weights = np.sinc(2 * lags / period) * np.sinc(lags / (self.reach + 1))
        return np.asarray(weights / weights.sum())

    def _weights(self) -> Array:
        # Two steps are the shortest period there is, so that low-pass filter keeps everything.
        kept = self._low_pass(self.shortest or 2)
        return kept if self.longest is None else kept - self._low_pass(self.longest)


def band_of(periods: Periods, time: xr.DataArray) -> Band:
    """The filter that a recipe's ``band`` means on a time axis."""
    clock = times.elapsed(time.values)
    numbers = step_numbers(clock)
    if len(clock) < 2 or not (regular := np.diff(numbers) == 1).any():
        raise InputError("A filter needs a run of time steps, and these data have none. Keep every period.")
    step = float(np.abs(np.diff(clock))[regular].mean())
    shortest, longest = (None if end == "" else _in_steps(end, time, step) for end in periods)
    if (shortest or 0) >= (longest or math.inf):
        raise InputError(
            f"The band from {periods[0]} to {periods[1]} is empty. Give the shorter period first."
        )
    if (longest or shortest or 0) <= 2:
        raise InputError(
            f"These data hold no period as short as {periods[1] or periods[0]}, which is two time steps or "
            "less. Give a longer period."
        )
    band = Band(shortest if shortest and shortest > 2 else None, longest)
    if band.reach > max(numbers[-1], _SHORTEST_REACH):
        raise InputError(
            f"A filter for {band_name(periods)} reaches {band.reach:,} time steps, and the record has "
            f"only {numbers[-1] + 1:,}. Give shorter periods or a wider band, or leave the long end open."
        )
    return band


def band_name(periods: Periods) -> str:
    shortest, longest = periods
    if "" not in periods:
        return f"periods from {shortest} to {longest}"
    return f"periods over {shortest}" if longest == "" else f"periods under {longest}"


def _in_steps(period: str | float, time: xr.DataArray, step: float) -> float:
    """``step`` is in the units of ``times.elapsed``. On an undated axis, so is a bare number."""
    match = _PERIOD.fullmatch(str(period).strip().lower())
    dated = times.is_dated(time.values)
    if match is None or not float(match[1]) or (dated and not match[2]):
        raise InputError(
            f"'{period}' is not a period. Write a number with minutes, hours, days, weeks, months, years or "
            "steps, such as 20 days."
        )
    number, unit = float(match[1]), match[2]
    if unit in (None, "step"):
        return number if unit else number / step
    year = 360 if getattr(time.values[0], "calendar", "") == "360_day" else 365.25
    in_years = _YEARS | {name: days / year for name, days in _DAYS.items()}
    own = "year" if dated or _are_years(time) else str(time.attrs.get("units", "")).lower().removesuffix("s")
    if own not in in_years:
        raise InputError(
            f"The time axis has no dates or units, so give the period in steps, not as {period}."
        )
    return number * in_years[unit] / in_years[own] / step


def _are_years(time: xr.DataArray) -> bool:
    numbers = time.values
    return numbers.dtype.kind in "iuf" and "units" not in time.attrs and 1000 <= numbers.min() <= 2500
