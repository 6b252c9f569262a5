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

from stefa_core.analysis.prediction.holdout import row_weights, split
from stefa_core.analysis.prediction.interpolation import carried_loadings, split_off
from stefa_core.engine.bases.orders import random_folds
from stefa_core.engine.kriging.interpolate import Interpolator
from stefa_core.engine.kriging.local import (
    NEIGHBOURS,
    LocalKriging,
    Neighbourhood,
    covariances_of,
    neighbourhoods,
    thinned,
)
from stefa_core.engine.kriging.ordinary import Covariance, Kriging
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.progress import listening, report, tracked
from stefa_core.engine.tensor import Array, along, refold, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.errors import InputError
from stefa_core.results import Results

_EVEN = 0.5
_FOLDS = 4
_MOST_TUNED_ROWS = 200
_MOST_TUNED_CELLS = 2_000_000
_SAMPLED_COLUMNS = 1200
_MOST_NEIGHBOURHOOD_CELLS = 20_000_000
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
    """Whether the data are at hand, and a neighbourhood of the mode's rows fits in memory."""
    row = math.prod(model.sizes.values()) // model.sizes[mode]
    return model.has_data and min(model.sizes[mode], NEIGHBOURS) * row <= _MOST_NEIGHBOURHOOD_CELLS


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
    def mean_fit(self) -> Array:
        loadings, rest = self._factors
        return np.asarray(loadings.mean(axis=0) @ rest)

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

    def fitted(self, rows: Array, columns: Array | slice = ALL) -> Array:
        loadings, rest = self._factors
        return np.asarray(loadings[rows] @ rest[:, columns])


@dataclass(frozen=True)
class _Survey:
    """The cube's mean row, and for each variable the covariances of the cube and of the residual."""

    level: Array
    covariances: list[list[Covariance]]


def _survey(source: _Rows, kriging: Kriging) -> _Survey:
    """From one read of a sample of the rows."""
    sample, length = kriging.sample, len(source.mean_fit)
    chosen = [own[thinned(len(own), _SAMPLED_COLUMNS)] for own in source.variables]
    sums, counts = np.zeros((2, length))
    kept = []
    for rows in np.array_split(sample, min(len(sample), -(-len(sample) * length // _CELLS_PER_READ))):
        left = source.observed(rows) - source.fitted(rows)
        sums += np.nansum(left, axis=0)
        counts += np.isfinite(left).sum(axis=0)
        kept.append([left[:, columns] for columns in chosen])
    # The fit has no gaps, so a column's mean does not depend on which rows happen to be observed.
    level = source.mean_fit + sums / (counts + 1)
    covariances = []
    for columns, pieces in zip(chosen, zip(*kept, strict=True), strict=True):
        left = np.vstack(pieces)
        residual = np.nan_to_num(left)
        cube = source.fitted(sample, columns) + residual - level[columns]
        covariances.append(covariances_of(kriging, np.isfinite(left), [cube, residual]))
    return _Survey(level, covariances)


def both_ways(model: Results, mode: str, carry: Interpolator) -> tuple[Estimate, Estimate]:
    """The kriged cube, and the factors plus their kriged residual."""
    model.needs_data("The field method")
    if not field_is_possible(model, mode):
        raise InputError(
            f"The rows of {mode} are too long for the field method to hold. Use kriging, or choose a subset."
        )
    with one_blas_thread():
        values, variances = _kriged(_Rows(model, mode), carry)
    axis, shape = model.axis(mode), list(model.sizes.values())
    cube, left = (refold(each, axis, shape) for each in values)
    of_cube, of_left = (refold(each, axis, shape) for each in variances)
    loadings, rest = carried_loadings(model, mode, carry)
    return Estimate(cube, of_cube), Estimate(loadings.times(rest) + left, loadings.variance(rest) + of_left)


def _kriged(source: _Rows, carry: Interpolator) -> tuple[Array, Array]:
    """The cube and the residual at the new rows, as (2, new, columns), and their variances."""
    points, survey = carry.space.points, _survey(source, carry.kriging)
    values, variances = np.empty((2, 2, len(carry.targets), len(survey.level)))
    done = 0
    for rows, hoods in _reads(neighbourhoods(points, carry.targets), len(survey.level)):
        observed = source.observed(rows)
        departures = observed - survey.level, observed - source.fitted(rows)
        for hood in hoods:
            report("Kriging the field", done / len(carry.targets))
            done += len(hood.targets)
            krige = LocalKriging(points[hood.rows], carry.targets[hood.targets])
            local = np.searchsorted(rows, hood.rows)
            for own, pair in zip(source.variables, survey.covariances, strict=True):
                for way, covariance in enumerate(pair):
                    cells = way, hood.targets[:, None], own
                    values[cells], variances[cells] = krige(departures[way][local[:, None], own], covariance)
    values[0] += survey.level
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
    if model.sizes[mode] > _MOST_TUNED_ROWS:
        # Among many rows the two ways differ little.
        return _EVEN
    if run.plan.prepared.stream.lazy or math.prod(model.sizes.values()) > _MOST_TUNED_CELLS:
        # Refits would be slow, and among few rows the factors are not to be trusted untried.
        return 0.0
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
