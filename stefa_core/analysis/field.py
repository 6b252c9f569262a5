"""Prediction from the data as well as the factors, which alone leave out most local detail.

There are two ways: krige the cube itself, or krige what the factors leave and add it to their prediction.
The second wins in noise and the first among few rows, where factors overfit. ``field`` is their mixture.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.analysis.carrying import carried_loadings, split_off
from stefa_core.analysis.holdout import row_weights, split
from stefa_core.engine.interpolate import Interpolator
from stefa_core.engine.local_kriging import Neighbourhood, covariance_of, krige_columns, neighbourhoods
from stefa_core.engine.orders import random_folds
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.stream import ALL
from stefa_core.engine.tensor import Array, along, refold, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.errors import InputError
from stefa_core.results import Results

_EVEN = 0.5
_FOLDS = 4
# Past these sizes the mixture is even: refits are slow, and the two ways differ little among many rows.
_MOST_TUNED_ROWS = 200
_MOST_TUNED_CELLS = 5_000_000
# The most rows that are read together to choose a covariance, and the cells that this may come to.
_SAMPLED_ROWS = 480
_MOST_SAMPLED_CELLS = 40_000_000
_CELLS_PER_READ = 10_000_000


@dataclass(frozen=True)
class Estimate:
    """New rows of the preprocessed cube, without area weights, and the variance of their error."""

    values: Array
    variance: Array

    def mixed_with(self, other: "Estimate", weight: float) -> "Estimate":
        """The errors are nearly the same, so their variances mix as the values do."""
        values = self.values + weight * (other.values - self.values)
        return Estimate(values, self.variance + weight * (other.variance - self.variance))


def field_is_possible(model: Results, mode: str) -> bool:
    """Whether the data are at hand, and enough rows of the mode fit in memory."""
    row = math.prod(model.sizes.values()) // model.sizes[mode]
    return model.has_data and min(model.sizes[mode], _SAMPLED_ROWS) * row <= _MOST_SAMPLED_CELLS


def field(model: Results, mode: str, carry: Interpolator) -> Estimate:
    """The two ways, mixed."""
    cube_alone, with_factors = both_ways(model, mode, carry)
    return cube_alone.mixed_with(with_factors, weight_of_factors(model, mode))


@dataclass(frozen=True)
class _Rows:
    """Rows of the cube's unfolding along a mode, as observed and as fitted."""

    model: Results
    mode: str

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        loadings, rest = split_off(self.model, self.mode)
        return loadings, unfold(rest, self.model.axis(self.mode))

    @cached_property
    def level(self) -> Array:
        """The mean row: that of the fit, which has no gaps, and of its residual on a sample of rows."""
        loadings, rest = self._factors
        level = loadings.mean(axis=0) @ rest
        rows = np.arange(0, len(loadings), -(-len(loadings) // _SAMPLED_ROWS))
        left = self.observed(rows) - self.fitted(rows)
        return np.asarray(level + np.nansum(left, axis=0) / (np.isfinite(left).sum(axis=0) + 1))

    @cached_property
    def variables(self) -> list[Array]:
        """The columns of each variable. They differ in reach: rain is patchy where a gas is smooth."""
        others = {name: size for name, size in self.model.sizes.items() if name != self.mode}
        columns = np.arange(math.prod(others.values())).reshape(*others.values())
        if "variable" not in others:
            return [columns.ravel()]
        return list(unfold(columns, list(others).index("variable")))

    def observed(self, rows: Array) -> Array:
        cube = self.model.needs_data("The field method").plan.prepared.cube
        index: Any = tuple(rows if name == self.mode else ALL for name in self.model.modes)
        values = replace(self.model.scaling, weights=None).apply(cube[index].values, index)
        return unfold(np.where(np.isfinite(values), values, np.nan), self.model.axis(self.mode))

    def fitted(self, rows: Array) -> Array:
        loadings, rest = self._factors
        return np.asarray(loadings[rows] @ rest)


def both_ways(model: Results, mode: str, carry: Interpolator) -> tuple[Estimate, Estimate]:
    """The kriged cube, and the factors plus their kriged residual."""
    model.needs_data("The field method")
    if not field_is_possible(model, mode):
        raise InputError(
            f"The rows of {mode} are too long for the field method to hold. Use kriging, or choose a subset."
        )
    source, axis = _Rows(model, mode), model.axis(mode)
    with one_blas_thread():
        values, variances = _kriged(source, carry)
    cube, left = (
        refold(each, axis, list(model.sizes.values())) for each in (values[0] + source.level, values[1])
    )
    of_cube, of_left = (refold(each, axis, cube.shape) for each in variances)
    loadings, rest = carried_loadings(model, mode, carry)
    return Estimate(cube, of_cube), Estimate(loadings.times(rest) + left, loadings.variance(rest) + of_left)


def _kriged(source: _Rows, carry: Interpolator) -> tuple[Array, Array]:
    """The cube less its mean row, and the residual, at the new rows; (2, new, columns), with variances."""
    points, sample = carry.space.points, carry.kriging.sample
    observed, fitted = source.observed(sample), source.fitted(sample)
    covariances = [
        [
            covariance_of(carry.kriging, observed[:, own] - about[..., own], fitted[:, own] - about[..., own])
            for about in (source.level, fitted)
        ]
        for own in source.variables
    ]
    values, variances = np.empty((2, 2, len(carry.targets), len(source.level)))
    reads = list(_reads(neighbourhoods(points, carry.targets), len(source.level)))
    for rows, hoods in tracked(reads, "Kriging the field"):
        observed = source.observed(rows)
        departures = observed - source.level, observed - source.fitted(rows)
        for hood in hoods:
            near, targets = points[hood.rows], carry.targets[hood.targets]
            local = np.searchsorted(rows, hood.rows)
            for own, pair in zip(source.variables, covariances, strict=True):
                for way, covariance in enumerate(pair):
                    found = krige_columns(near, targets, departures[way][np.ix_(local, own)], covariance)
                    cells = way, hood.targets[:, None], own
                    values[cells], variances[cells] = found
    return values, variances


def _reads(hoods: Iterable[Neighbourhood], columns: int) -> Iterator[tuple[Array, list[Neighbourhood]]]:
    """Runs of neighbourhoods, each with the rows that it needs, few enough to hold at once."""
    rows: set[int] = set()
    run: list[Neighbourhood] = []
    for hood in hoods:
        if len(rows) * columns > _CELLS_PER_READ:
            yield np.array(sorted(rows)), run
            rows, run = set(), []
        rows.update(hood.rows.tolist())
        run.append(hood)
    yield np.array(sorted(rows)), run


def weight_of_factors(model: Results, mode: str) -> float:
    """The share of the second way in the mixture, from 0 to 1."""
    run = model.needs_data("The field method")
    large = model.sizes[mode] > _MOST_TUNED_ROWS or math.prod(model.sizes.values()) > _MOST_TUNED_CELLS
    if large or run.plan.prepared.stream.lazy:
        return _EVEN
    key = "field", mode, run.plan.key(), tuple(model.ranks.items())
    return run.pipeline.remember(key, lambda: _best_weight(model, mode))


def _best_weight(model: Results, mode: str) -> float:
    """Least squares on held-out rows, with the factors fitted again without them."""
    fold = random_folds(model.sizes[mode], _FOLDS, 0)
    areas = row_weights(model, mode)
    gain = size = 0.0
    for number in tracked(range(fold.max() + 1), "Weighing the factors"):
        held = fold == number
        with listening(None):
            try:
                part = split(model, mode, held, rough=True)
            except InputError:
                # Too few rows, or a rare category. The other folds decide.
                continue
            cube_alone, with_factors = both_ways(part.trained, mode, part.carry)
        miss = part.target - cube_alone.values
        change = np.where(np.isfinite(miss), with_factors.values - cube_alone.values, 0)
        weighted = change * along(areas[held], model.axis(mode), change.ndim)
        gain += np.nansum(weighted * miss)
        size += np.vdot(weighted, change)
    return float(np.clip(gain / size, 0, 1)) if size > 0 else 0.0
