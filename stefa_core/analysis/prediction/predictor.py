"""New rows of the cube by one method, whole or a part at a time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from stefa_core.analysis.diagnostics.fit_quality import residuals
from stefa_core.analysis.prediction.field import Field, field_is_possible
from stefa_core.analysis.prediction.interpolation import interpolated_loadings, interpolator, new_scaling
from stefa_core.analysis.prediction.new_rows import NewRows
from stefa_core.analysis.prediction.picks import WHOLE, Picks, scaling_at, taken
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.kriging.interpolate import Interpolator
from stefa_core.engine.kriging.new_loadings import NewLoadings
from stefa_core.engine.tensor import Array, along
from stefa_core.errors import InputError
from stefa_core.results import Results

NORMAL_95 = 1.959964


@dataclass(frozen=True)
class Estimate:
    """Rows of the preprocessed cube, without area weights, and the variance of their error."""

    values: Array
    variance: Array


@dataclass(frozen=True)
class Predictor:
    """What does not depend on the ``picks`` is worked out once."""

    model: Results
    mode: str
    rows: NewRows
    interpolate: Interpolator

    @classmethod
    def of(cls, model: Results, mode: str, rows: NewRows, method: str) -> "Predictor":
        return cls(model, mode, rows, interpolator(model, mode, rows.columns, method))

    def by(self, method: str) -> "Predictor":
        return replace(self, interpolate=replace(self.interpolate, method=method))

    @cached_property
    def _whole_loadings(self) -> tuple[NewLoadings, Array]:
        return interpolated_loadings(self.model, self.mode, self.interpolate)

    def _loadings(self, picks: Picks) -> tuple[NewLoadings, Array]:
        loadings, rest = self._whole_loadings
        if loadings.by is not None and loadings.by in picks:
            loadings = loadings.of_slices(picks[loadings.by])
        return loadings, taken(rest, picks)

    @cached_property
    def _scalings(self) -> tuple[Scaling, Scaling | None]:
        return new_scaling(self.model, self.mode, self.rows, self.interpolate)

    @cached_property
    def _field(self) -> Field:
        self.model.needs_data("The field method")
        if not field_is_possible(self.model, self.mode):
            raise InputError(
                f"The rows of {self.mode} are too long for the field method to hold. "
                "Use kriging, or choose a subset."
            )
        return Field(self.model, self.mode, self.interpolate.kriging)

    @cached_property
    def _residuals(self) -> xr.Dataset:
        return residuals(self.model)

    def scaling(self, picks: Picks = WHOLE) -> Scaling:
        """The means, trends and spreads at the new rows."""
        return scaling_at(self._scalings[0], picks)

    def factors(self, picks: Picks = WHOLE) -> Array:
        """The preprocessed rows, from the factors alone."""
        loadings, rest = self._loadings(picks)
        return loadings.times(rest)

    def kriged_factors(self, picks: Picks = WHOLE) -> Estimate:
        """The same, with the variance of the loadings' error and of what the factors leave."""
        loadings, rest = self._loadings(picks)
        return Estimate(loadings.times(rest), loadings.variance(rest) + self._residual_variance(picks))

    def field(self, weight: float, picks: Picks = WHOLE) -> Estimate:
        """The trend, in which the factors have this weight w, plus what it leaves, kriged."""
        return self.with_trend(self.kriged(weight, picks), weight, picks)

    def kriged(self, weight: float, picks: Picks) -> Estimate:
        return Estimate(*self._field.kriged(self.interpolate.targets, weight, picks))

    def with_trend(self, kriged: Estimate, weight: float, picks: Picks) -> Estimate:
        """What was ``kriged``, with the trend added in place."""
        values, variance = kriged.values, kriged.variance
        values += (1 - weight) * self._field.level(picks)
        if weight:
            loadings, rest = self._loadings(picks)
            values += weight * loadings.times(rest)
            # Both terms miss the factors alike, and the kriged variance holds only (1 − w)² of that error.
            variance += (1 - (1 - weight) ** 2) * loadings.variance(rest)
        return Estimate(values, variance)

    def interval(self, found: Estimate, picks: Picks = WHOLE) -> tuple[Array, Array, Array]:
        """Values in the original units, and the ends of their 95% interval, which counts the means' error."""
        scaling, of_errors = self.scaling(picks), self._scalings[1]
        variance = found.variance * scaling.spread**2
        if of_errors is not None:
            variance += scaling_at(of_errors, picks).restored_variance(found.values)
        return with_interval(scaling, found.values, variance)

    def _residual_variance(self, picks: Picks) -> Array:
        """What the factors leave, taken to vary along each other mode by its own ratio."""
        found, ndim = self._residuals, len(self.model.modes)
        overall = max(float(found[f"{self.mode}_mean_square"].mean()), 1e-300)
        variance = np.full([1] * ndim, overall)
        for axis, name in enumerate(self.model.modes):
            if name != self.mode:
                ratios = along(found[f"{name}_mean_square"].values / overall, axis, ndim)
                variance = variance * taken(ratios, picks)
        return variance


def with_interval(scaling: Scaling, fitted: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Preprocessed values in the original units, with their 95% interval.

    ``variance`` is that of ``scaling.linear.restore(fitted)``. A logarithm or root is undone at each end.
    """
    centre, half_width = scaling.linear.restore(fitted), NORMAL_95 * np.sqrt(variance)
    return (
        scaling.in_units(centre),
        scaling.in_units(centre - half_width),
        scaling.in_units(centre + half_width),
    )
