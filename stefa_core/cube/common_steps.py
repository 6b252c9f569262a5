"""The time steps that two records have in common, matched by the spans that they stand for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.calendar import Calendar
from stefa_core.cube.common_mean import GLOBAL_MEAN
from stefa_core.cube.places import Labelled
from stefa_core.cube.spans import Spans, is_finer, spans_of
from stefa_core.engine.passes.means import group_means
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

FEWEST_SHARED = 10


@dataclass(frozen=True)
class Side:
    """For each step of one record, the common step that it falls in, or −1.

    A finer record is averaged: its steps weigh their ``lengths``, and a mean needs the weight ``least``.
    """

    groups: Array
    lengths: Array | None = None
    least: Array | None = None

    def values(self, values: Any) -> Any:
        """An array with time last, in memory or on Dask, on the common steps."""
        rows = np.flatnonzero(self.groups >= 0)
        if self.lengths is None or self.least is None:
            unbroken = rows[-1] - rows[0] == len(rows) - 1
            return values[..., slice(rows[0], rows[-1] + 1) if unbroken else rows]
        return group_means(
            values[None] if values.ndim == 1 else values, self.groups, self.lengths, self.least
        )

    def weights(self, common: Array) -> Array:
        """Weights of the common steps, along the last axis, as weights of this record's own steps."""
        inside = self.groups >= 0
        lengths = inside * (1.0 if self.lengths is None else self.lengths)
        totals = np.bincount(self.groups[inside], lengths[inside])
        return np.asarray(common[..., self.groups] * lengths / totals[self.groups])


@dataclass(frozen=True)
class CommonSteps:
    """``time`` holds the coordinates of the coarser record, or else of the first."""

    time: xr.Dataset
    first: Side
    second: Side
    notes: tuple[str, ...]

    def first_cube(self, cube: xr.DataArray) -> xr.DataArray:
        coords = {name: coord.variable for name, coord in cube.coords.items() if "time" not in coord.dims}
        if GLOBAL_MEAN in cube.coords:
            mean = cube[GLOBAL_MEAN].variable
            means = self.first.values(mean.values).reshape(*mean.shape[:-1], -1)
            coords[GLOBAL_MEAN] = xr.Variable(mean.dims, means, mean.attrs)
        own = {name: coord.variable for name, coord in self.time.coords.items()}
        return xr.DataArray(self.first.values(cube.data), coords | own, cube.dims, attrs=cube.attrs)


def common_steps(first: Labelled, second: Labelled, names: tuple[str, str]) -> CommonSteps:
    """Steps of like length are paired, and finer ones are averaged over each of the coarser record's."""
    records = first, second
    for record, name in zip(records, names, strict=True):
        if record.sizes.get("time", 0) < 2:
            raise InputError(f"There is no time axis in {name}. If one of its axes is time, set time_name.")
    labels = [record["time"].values for record in records]
    dated = [times.is_dated(each) for each in labels]
    coarse, notes = 0, []
    if all(dated) and times.spell_times(labels[0]) == times.spell_times(labels[1]):
        sides = [Side(np.arange(len(labels[0])))] * 2
    elif not any(dated):
        rows = np.intersect1d(labels[0], labels[1], return_indices=True)[1:]
        sides = [_chosen(each, len(own)) for each, own in zip(rows, labels, strict=True)]
    else:
        spans = [_spans(record, name) for record, name in zip(records, names, strict=True)]
        coarse = int(_divides(spans[0], spans[1]))
        if _divides(spans[1 - coarse], spans[coarse]):
            sides = _averaged(spans[coarse], spans[1 - coarse])[:: -1 if coarse else 1]
            notes.append(f"The steps of {names[1 - coarse]} were averaged over each one of {names[coarse]}.")
        else:
            sides = _paired(*spans)
        notes += [each.guess for each in spans if each.guess]
    time = records[coarse]["time"].isel(time=sides[coarse].groups >= 0)
    if time.size < FEWEST_SHARED:
        raise InputError(
            f"Too few time steps are shared: {time.size}, where {FEWEST_SHARED} are needed. The steps of "
            f"{names[0]} run {_period(labels[0])}, and those of {names[1]} {_period(labels[1])}. "
            "Give data of the same period and season."
        )
    notes.insert(0, f"The {time.size:,} shared time steps run {_period(time.values)}.")
    coords = {name: coord.variable for name, coord in time.coords.items() if coord.ndim}
    return CommonSteps(xr.Dataset(coords=coords), sides[0], sides[1], tuple(dict.fromkeys(notes)))


def _period(steps: Array) -> str:
    ends = times.labels(steps)
    return f"from {ends[0]} to {ends[-1]}"


def _spans(record: Labelled, name: str) -> Spans:
    """Those of dates, or of whole numbers that can be years."""
    steps = record["time"].values
    if times.is_dated(steps):
        return spans_of(record)
    if steps.dtype.kind not in "iuf" or (steps % 1).any() or not 1000 <= steps.min() <= steps.max() < 3000:
        raise InputError(f"There are no dates in {name} to match. Give it dates, or set its time_units.")
    januaries, calendar = 12 * steps.astype(int), Calendar()
    return Spans(calendar, calendar.month_starts(januaries), calendar.month_starts(januaries + 12))


def _divides(fine: Spans, coarse: Spans) -> bool:
    """Winters of three months are shorter than those of five, but there is still one of each a year."""
    return is_finer(fine, coarse) and bool(np.median(np.diff(fine.starts)) < 0.75 * coarse.usual_length)


def _in_calendar_of(spans: Spans, other: Spans) -> Spans:
    starts, ends = (spans.calendar.same_dates(edges, other.calendar) for edges in (spans.starts, spans.ends))
    return replace(spans, calendar=other.calendar, starts=starts, ends=ends)


def _chosen(rows: Array, length: int) -> Side:
    groups = np.full(length, -1)
    groups[rows] = np.arange(len(rows))
    return Side(groups)


def _holding(spans: Spans, moments: Array) -> Array:
    """The span that each moment lies in, or −1."""
    rows = np.searchsorted(spans.starts, moments, "right") - 1
    return np.where((rows >= 0) & (moments < spans.ends[rows]), rows, -1)


def _averaged(coarse: Spans, fine: Spans) -> list[Side]:
    coarse = _in_calendar_of(coarse, fine)
    within, least = _holding(coarse, (fine.starts + fine.ends) // 2), fine.least_cover * coarse.lengths
    covered = np.bincount(within[within >= 0], fine.lengths[within >= 0], len(least))
    rows = np.flatnonzero((covered >= least) & (covered > 0))
    kept = _chosen(rows, len(least))
    return [kept, Side(np.where(within >= 0, kept.groups[within], -1), fine.lengths, least[rows])]


def _paired(first: Spans, second: Spans) -> list[Side]:
    """Each of the shorter steps goes with the longer one that holds its middle."""
    if first.usual_length > second.usual_length:
        return _paired(second, first)[::-1]
    within = _holding(_in_calendar_of(second, first), (first.starts + first.ends) // 2)
    theirs, own = np.unique(within, return_index=True)
    return [_chosen(own[theirs >= 0], len(first.starts)), _chosen(theirs[theirs >= 0], len(second.starts))]
