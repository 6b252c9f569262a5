"""Interpolate per-row quantities, such as loadings and means, to new covariates."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stefa_core.engine.bases.functions import Columns
from stefa_core.engine.bases.sieve import sieve
from stefa_core.engine.kriging.neighbours import Space, kernel_average
from stefa_core.engine.kriging.ordinary import Kriging
from stefa_core.engine.tensor import Array

# The first three need the model alone. "field" needs the data too. Here it is kriging with local variances.
MODEL_ALONE = ("kriging", "kernel", "sieve")
METHODS = (*MODEL_ALONE, "field")


@dataclass(frozen=True)
class Interpolator:
    """From the rows of ``space``, with their area ``weights``, to the ``new`` covariates.

    A copy made by ``replace`` with another basis or method shares the work done on the same points.
    """

    space: Space
    weights: Array | None
    new: Columns
    method: str
    krigings: dict[bytes, Kriging] = field(default_factory=dict)

    def __call__(self, values: Array, groups: Array) -> tuple[Array, Array]:
        """Predictions (new, C) of the columns of ``values`` (rows, C), and their variance if kriged.

        Columns of one group share kriging parameters. A NaN takes that row out of that column.
        """
        means, variances = np.zeros((2, len(self.targets), values.shape[1]))
        known = np.isfinite(values)
        patterns: dict[bytes, list[int]] = {}
        for column in range(values.shape[1]):
            patterns.setdefault(known[:, column].tobytes(), []).append(column)
        for columns in patterns.values():
            rows = known[:, columns[0]]
            if not rows.any():
                means[:, columns] = np.nan
                continue
            found = self._from_rows(rows, values[:, columns][rows], groups[columns])
            means[:, columns], variances[:, columns] = found
        return means, variances

    @property
    def kriges(self) -> bool:
        return self.method in ("kriging", "field")

    @property
    def kriging(self) -> Kriging:
        """From all the rows. Only these come back often enough to be worth their memory."""
        points, drift = self.space.points, self.space.drift(self.space.columns)
        return self.krigings.setdefault(points.tobytes() + drift.tobytes(), Kriging(points, drift))

    @cached_property
    def targets(self) -> Array:
        return self.space.locate(self.new)

    @cached_property
    def _designs(self) -> tuple[Array, Array]:
        return self.space.basis.design(self.space.columns), self.space.basis.design(self.new)

    def _from_rows(self, rows: Array, values: Array, groups: Array) -> tuple[Array, Array | float]:
        points, trend = self.space.points[rows], np.zeros((1, 1))
        # On a map, neighbours say more than the sieve does, and a polynomial strays at the edges.
        if not self.kriges or not self.space.is_surface:
            old, new = self._designs
            weights = np.ones(len(points)) if self.weights is None else self.weights[rows]
            basis = sieve(old[rows], weights)
            # Where a function has no data under it, the trend falls back to the mean and not to zero.
            level = np.average(values, axis=0, weights=weights**2)
            coefficients = basis.coefficients @ (basis.span.T @ ((values - level) * weights[:, None]))
            trend, values = level + new @ coefficients, values - level - old[rows] @ coefficients
        if self.method == "sieve":
            return trend, 0.0
        if self.method == "kernel":
            return trend + kernel_average(points, values, self.targets, self.space.spherical), 0.0
        krige = self.kriging if rows.all() else Kriging(points, self.space.drift(self.space.columns)[rows])
        drift = self.space.drift(self.new)
        rest, variance = krige(values, groups, self.targets, drift, local=self.method == "field")
        if not self.space.is_surface:
            # Residuals understate the noise by what the sieve fitted, and its coefficients err too.
            leverage = ((new @ basis.coefficients) ** 2).sum(axis=1, keepdims=True)
            noise = (values**2).sum(axis=0) / max(1, len(points) - basis.size)
            variance = variance + (leverage + basis.size / len(points)) * noise
        return trend + rest, variance
