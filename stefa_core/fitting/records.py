"""Means, trends and spreads over the whole period, for records that cover different parts of it.

A series' mean over its own record is biased by any trend or slow factor. So the cube is completed
first, and preprocessing is measured on that. The fill depends on neither the ranks nor the basis.
"""

import math
from dataclasses import dataclass, field, fields, replace

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.places import has_map
from stefa_core.cube.preprocess import Prepared, pooled, prepare
from stefa_core.cube.preprocess_settings import weight_in_spread
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.gaps.completion import MOST_ROUNDS, expected, learn
from stefa_core.engine.gaps.records import Records, covering_sample, has_partial_records, unbridged
from stefa_core.engine.kriging.neighbours import batches
from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.passes.stream import ALL, Stream
from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array
from stefa_core.engine.threads import one_blas_thread
from stefa_core.errors import listing
from stefa_core.recipe import PreprocessSettings

# More series than this at a step tell little more about its factors.
_SERIES_PER_STEP = 1000
_SERIES_PER_GROUP = 40
_DEGREE = 6

_JOINED = (
    "Part of the period is missing from {partial:,} of the {series:,} series. Their means were estimated for "
    "the whole period, together with the factors that all series share."
)
STREAMED = (
    "Some series miss long stretches of the period. In a streamed cube each keeps the mean of its own "
    "record, which weakens trends and slow factors. Choose a common period, or a subset that fits in memory."
)
_UNSETTLED = (
    f"Those means were still changing after {MOST_ROUNDS} rounds, because the records are short or overlap "
    "little. Choose a period that more of them cover."
)


@dataclass(frozen=True)
class Completed(Prepared):
    """``fill`` holds the preprocessed value of each gap, in the cube's order; NaN in an empty series."""

    fill: Array = field(kw_only=True)
    settled: bool = field(kw_only=True)


def over_whole_period(prepared: Prepared, settings: PreprocessSettings) -> Prepared:
    """The preparation to fit. A cube without gaps is returned as it is, unread."""
    cube, axis = prepared.as_read, prepared.scaling.axis
    if not prepared.gaps or "time" not in cube.dims or not has_partial_records(Stream(cube.data), axis):
        return prepared
    if prepared.stream.lazy:
        return replace(prepared, notes=(*prepared.notes, STREAMED))
    observed = np.isfinite(cube.values)
    with one_blas_thread():
        values, lacking, settled = _complete(cube, observed, prepared.scaling)
    whole = prepare(cube.copy(data=values), settings)
    scaling = _with_noise(whole, lacking, settings)
    # What the first read said of records that miss the base period no longer holds.
    notes = [note for note in prepared.notes if note in whole.notes or "base period" not in note]
    notes += _notes(cube, _series(observed, axis), settled)
    kept = {each.name: getattr(prepared, each.name) for each in fields(Prepared)}
    kept |= {"scaling": scaling, "constraints": whole.constraints, "notes": tuple(notes)}
    if scaling.band:
        kept["cube"] = whole.cube.where(observed)
    return Completed(**kept, fill=_at_gaps(whole.cube.values, observed, scaling), settled=settled)


def with_fill(compressed: Compressed, prepared: Prepared) -> Compressed:
    """A fresh compression with any fill that ``over_whole_period`` found, and its empty series marked."""
    compressed = replace(compressed, bandwidth=prepared.scaling.kept_share)
    gaps, means = compressed.gaps, prepared.scaling.means
    if gaps is None:
        return compressed
    if isinstance(prepared, Completed):
        gaps = gaps.completed(prepared.fill, prepared.settled)
    if means is not None and (empty := np.isnan(means).all(prepared.scaling.axis, keepdims=True)).any():
        gaps = gaps.knowing_empty(np.asarray(empty))
    return replace(compressed, gaps=gaps)


def _series(values: Array, axis: int) -> Array:
    return np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])


def _complete(cube: xr.DataArray, observed: Array, scaling: Scaling) -> tuple[Array, Array, bool]:
    """The completed cube, the mean square of noise that each series' fill lacks, and whether it settled."""
    axis = scaling.axis
    shape = [1 if mode == axis else size for mode, size in enumerate(cube.shape)]
    # The records are completed as departures from what is known of them: any common mean and smooth cycle.
    known = _common_and_cycle(scaling, cube.ndim)
    values = scaling.transformed(cube.values)
    values = np.array(_series(values if known is None else values - known, axis))
    seen = _series(observed, axis)
    counts = seen.sum(axis=1)
    # Places are alike enough to share a prior. Variables and levels are not, so each is a group.
    kinds = shape if cube.dims[0] == "variable" else [1, *shape[1:]]
    groups = math.prod(kinds)
    group = np.broadcast_to(np.arange(groups).reshape(kinds), shape).ravel()
    features = _features(cube)
    place = np.arange(len(values)) * len(features) // len(values)
    unit = np.broadcast_to(np.where(scaling.spread > 0, scaling.spread, 1), shape).ravel()

    def records(rows: Array, unit: Array) -> Records:
        scaled = values[rows] / unit[rows, None]
        return Records(scaled, scaling.season, scaling.clock, group[rows], features[place[rows]])

    sample = np.flatnonzero(covering_sample(seen, max(_SERIES_PER_STEP, _SERIES_PER_GROUP * groups)))
    unit = unit * _group_spreads(records(sample, unit), groups)[group]
    shared, settled = learn(
        records(sample, unit), scaling.slope is not None and scaling.terms.degree > 0, groups
    )
    steps = seen.shape[1]
    partial = np.flatnonzero((counts > 0) & (counts < steps))
    lacking = np.zeros(len(values))
    for batch in batches(len(partial), steps + shared.scatter.size):
        rows = partial[batch]
        fill, noise = expected(records(rows, unit), shared)
        values[rows] = np.where(seen[rows], values[rows], fill * unit[rows, None])
        lacking[rows] = noise * unit[rows] ** 2 * (1 - counts[rows] / steps)
    lacking[counts == 0] = np.nan
    moved = np.moveaxis(observed, axis, -1).shape
    values = np.moveaxis(values.reshape(moved), -1, axis)
    return scaling.untransformed(values if known is None else values + known), lacking.reshape(shape), settled


def _common_and_cycle(scaling: Scaling, ndim: int) -> Array | None:
    cycle = None
    if scaling.slope is not None and scaling.terms.harmonics:
        cycle = scaling.slope[..., scaling.terms.degree :]
    return replace(scaling, means=None, slope=cycle, terms=replace(scaling.terms, degree=0)).offset(
        (ALL,) * ndim
    )


def _group_spreads(records: Records, groups: int) -> Array:
    squares = np.bincount(records.group, records.squares, groups)
    free = np.bincount(records.group, records.free, groups)
    spreads = np.sqrt(squares / np.maximum(free, 1))
    return np.where(spreads > 0, spreads, 1)


def _features(cube: xr.DataArray) -> Array:
    """Products of polynomials in latitude and longitude, by rising degree; a constant without a map."""
    if not has_map(cube):
        return np.ones((1, 1))
    lat, lon = (
        np.polynomial.legendre.legvander(2 * (x - x.min()) / (np.ptp(x) or 1) - 1, _DEGREE)
        for x in (cube["lat"].values.astype(float), unwrap(cube["lon"].values.astype(float)))
    )
    return np.column_stack([lat[:, k] * lon[:, n - k] for n in range(_DEGREE + 1) for k in range(n + 1)])


def _with_noise(whole: Prepared, lacking: Array, settings: PreprocessSettings) -> Scaling:
    """Filled cells hold no noise, which would leave the spread of a short record too small."""
    cube, scaling = whole.cube, whole.scaling
    if settings.scale == "none":
        return scaling
    series = pooled(cube, settings.scale, np.isfinite(lacking))
    added = pooled(cube, settings.scale, np.nan_to_num(lacking)) / np.maximum(series, 1)
    added = added * scaling.kept_share / weight_in_spread(cube, settings) ** 2
    if settings.scale == "unit-norm":
        added *= len(scaling.season)
    return replace(scaling, spread=np.sqrt(scaling.spread**2 + added))


def _at_gaps(values: Array, observed: Array, scaling: Scaling) -> Array:
    others = (ALL,) * (values.ndim - 1)
    blocks = batches(len(values), values[0].size)
    return np.concatenate([scaling.apply(values[rows], (rows, *others))[~observed[rows]] for rows in blocks])


def _notes(cube: xr.DataArray, observed: Array, settled: bool) -> list[str]:
    series = int(observed.any(axis=1).sum())
    notes = [_JOINED.format(partial=series - int(observed.all(axis=1).sum()), series=series)]
    if not settled:
        notes.append(_UNSETTLED)
    if len(steps := unbridged(observed)):
        dates = listing(times.labels(cube["time"].values[steps]), 4)
        notes.append(f"No record runs across {dates}, so a change in level there cannot be seen.")
    return notes
