"""Means taken from a base period, such as 1961 to 1990, in place of the whole record."""

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.covariates import some_rows
from stefa_core.cube.moments import sum_series
from stefa_core.cube.scaling import Scaling
from stefa_core.cube.time_range import Period, compared, spelled, within
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.tensor import Array, any_along
from stefa_core.errors import InputError


def period_name(period: Period) -> str:
    return " to ".join(map(spelled, period))


def base_steps(cube: xr.DataArray, period: Period, season: Array) -> Array:
    """Which time steps lie in the base period, which must hold every season."""
    if "time" not in cube.dims or cube["time"].dtype.kind in "SU":
        raise InputError("The data have no time axis, so they have no base period. Leave out base_period.")
    steps = cube["time"].values
    inside = within(steps, period)
    if not inside.any():
        first, last = _ends(steps)
        raise InputError(
            f"No time step lies in the base period, {period_name(period)}. The data run from {first} to "
            f"{last}; give base_period as [from, to] within them."
        )
    if (lacking := ~np.isin(season, season[inside])).any():
        raise InputError(
            f"The base period, {period_name(period)}, never reaches the time of year of "
            f"{times.spell_times(steps[lacking])[0]}, so that season has no mean. Make it a year or longer."
        )
    return inside


def base_means(cube: xr.DataArray, period: Period, whole: Scaling) -> tuple[Array, list[str]]:
    """The base period's means, once the trend of the ``whole`` record is out. Reads that period alone."""
    assert whole.means is not None
    inside = base_steps(cube, period, whole.season)
    clock = None if whole.slope is None else whole.clock[inside]
    sums = sum_series(Stream(cube.isel(time=inside).data), whole.axis, whole.season[inside], clock)
    if not sums.counts.any():
        raise InputError(
            f"Every value in the base period, {period_name(period)}, is missing. Choose another."
        )
    level = sums.values if whole.slope is None else sums.values - whole.slope * sums.trend[0]
    counts = np.broadcast_to(sums.counts, level.shape)
    means = np.divide(level, counts, out=whole.means.copy(), where=counts > 0)
    unseen = (counts == 0) & np.isfinite(means)
    return means, _short_record(cube["time"].values, inside, period) + _unseen(cube, unseen, whole.axis)


def _ends(steps: Array) -> tuple[str, str]:
    first, last = times.spell_times(np.sort(steps)[[0, -1]])
    return spelled(first), spelled(last)


def _short_record(steps: Array, inside: Array, period: Period) -> list[str]:
    """A note if the base period has room for a further step before the record or after it."""
    ordered = np.sort(steps)
    if len(ordered) < 2:
        return []
    step = np.diff(ordered).max()
    before, after = ordered[:1] - step, ordered[-1:] + step
    if compared(before, period[0])[0] < 0 < compared(after, period[1])[0]:
        return []
    first, last = _ends(steps[inside])
    return [f"The data cover only {first} to {last} of the base period, {period_name(period)}."]


def _unseen(cube: xr.DataArray, unseen: Array, axis: int) -> list[str]:
    wholly = unseen.all(axis, keepdims=True)
    partly = unseen.any(axis, keepdims=True) & ~wholly
    mode = 1 if axis == 0 else 0
    notes = []
    for series, lack, remedy in (
        (wholly, "no data in the base period", "their means are those of their own records"),
        (partly, "seasons with no data in the base period", "those seasons' means come from all years"),
    ):
        if series.any():
            names = some_rows(cube, str(cube.dims[mode]), any_along(np.asarray(series), mode))
            notes.append(f"{series.sum():,} series have {lack}, so {remedy}: {names}.")
    return notes
