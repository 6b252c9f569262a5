"""Means taken from a base period, such as 1961 to 1990, in place of the whole record."""

from dataclasses import replace

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.covariates import some_rows
from stefa_core.cube.moments import sum_series
from stefa_core.cube.scaling import Scaling
from stefa_core.cube.terms import Regressors
from stefa_core.cube.time_range import Period, compared, spelled, within
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.tensor import Array, any_along
from stefa_core.errors import InputError


def period_name(period: Period) -> str:
    return " to ".join(map(spelled, period))


def base_steps(cube: xr.DataArray, period: Period, season: Array, *, smooth: bool = False) -> Array:
    """Which time steps lie in the base period, which must hold every season, or month if it is ``smooth``."""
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
    season = times.date_parts(steps)[:, 1] if smooth else season
    if (lacking := ~np.isin(season, season[inside])).any():
        raise InputError(
            f"The base period, {period_name(period)}, never reaches the time of year of "
            f"{times.spell_times(steps[lacking])[0]}, so that season has no mean. Make it a year or longer."
        )
    return inside


def from_base_period(cube: xr.DataArray, period: Period, whole: Scaling) -> tuple[Scaling, list[str]]:
    """``whole`` with the base period's means and harmonics, once its trend is out. Reads that alone."""
    assert whole.means is not None
    axis, degree = whole.axis, whole.terms.degree
    inside = base_steps(cube, period, whole.season)
    trend = replace(
        whole,
        clock=whole.clock[inside],
        means=None,
        slope=whole.slope[..., :degree] if whole.slope is not None and degree else None,
        common=None if whole.common is None else whole.common[..., inside],
        terms=replace(whole.terms, harmonics=0),
    )
    cycle = Regressors(whole.season[inside], whole.courses[inside, degree:])
    sums = sum_series(Stream(cube.isel(time=inside).data, (trend.anomaly,)), axis, cycle)
    if not sums.counts.any():
        raise InputError(
            f"Every value in the base period, {period_name(period)}, is missing. Choose another."
        )
    found, seasons = sums.fitted(), slice(sums.counts.shape[axis])
    counts, means, slope = np.zeros(whole.means.shape), whole.means.copy(), whole.slope
    counts[..., seasons] = sums.counts
    np.copyto(means[..., seasons], found.means, where=sums.counts > 0)
    if slope is not None and found.slope is not None:
        slope = slope.copy()
        np.copyto(slope[..., degree:], found.slope, where=sums.counts > 0)
    unseen = (counts == 0) & np.isfinite(means)
    notes = _short_record(cube["time"].values, inside, period) + _unseen(cube, unseen, axis)
    return replace(whole, means=means, slope=slope), notes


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
        (wholly, "no data in the base period", "each is centred on its own record"),
        (partly, "seasons with no data in the base period", "those seasons' means come from all years"),
    ):
        if series.any():
            names = some_rows(cube, str(cube.dims[mode]), any_along(np.asarray(series), mode))
            verb = "has" if series.sum() == 1 else "have"
            notes.append(f"{series.sum():,} series {verb} {lack}, so {remedy}: {names}.")
    return notes
