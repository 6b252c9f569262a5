"""Kriging of the data themselves, since the factors alone leave out most local detail.

With m the cube's mean row and f the fit, a row y is split into the trend ``m + w · (f − m)`` and what that
leaves, which is kriged. At w = 0 the cube itself is kriged, and at w = 1 the residual of the factors. The
second wins in noise, and the first among few rows, where factors overfit.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.analysis.prediction.picks import WHOLE, Picks, longest_other, some_of, taken
from stefa_core.analysis.prediction.unfolded import Unfolded
from stefa_core.engine.kriging.local import (
    NEIGHBOURS,
    LocalKriging,
    covariance_of,
    neighbourhoods,
    thinned,
)
from stefa_core.engine.kriging.ordinary import Covariance, Kriging
from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Array, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.results import Results

_SAMPLED_COLUMNS = 1200
_MOST_NEIGHBOURHOOD_CELLS = 20_000_000
# The width of an interval is steadied by other steps, so at least this many are kriged.
_FEWEST_STEPS = 36


def field_is_possible(model: Results, mode: str) -> bool:
    """Whether the data are at hand, and a neighbourhood of the mode's rows fits in memory."""
    row = math.prod(model.sizes.values()) // model.sizes[mode]
    return model.has_data and min(model.sizes[mode], NEIGHBOURS) * row <= _MOST_NEIGHBOURHOOD_CELLS


@dataclass(frozen=True)
class Field:
    """The rows of a mode, at the points of ``kriging``."""

    model: Results
    mode: str
    kriging: Kriging
    _covariances: dict[tuple[int, float], Covariance] = field(default_factory=dict)

    @cached_property
    def _survey(self) -> tuple[Array, list[tuple[Array, Array]]]:
        """From one read of a sample of rows: m, and some columns of each variable as f − m and y − f."""
        source, sample = Unfolded(self.model, self.mode), self.kriging.sample
        chosen = [own[thinned(len(own), _SAMPLED_COLUMNS)] for own in source.variables.values()]
        sums, counts = np.zeros((2, source.length))
        kept = []
        for rows in np.array_split(sample, -(-len(sample) // source.rows_per_read)):
            report("Sampling the field", None)
            left = source.observed(rows) - source.fitted(rows)
            sums += np.nansum(left, axis=0)
            counts += np.isfinite(left).sum(axis=0)
            kept.append([left[:, columns] for columns in chosen])
        # The fit has no gaps, so a column's mean does not depend on which rows happen to be observed.
        level = source.mean_fit + sums / (counts + 1)
        fits = [source.fitted(sample, columns) - level[columns] for columns in chosen]
        residuals = map(np.vstack, zip(*kept, strict=True))
        return source.folded(level[None]), list(zip(fits, residuals, strict=True))

    def level(self, picks: Picks = WHOLE) -> Array:
        """m, as one row of the cube."""
        return taken(self._survey[0], picks)

    def covariance(self, variable: int, weight: float) -> Covariance:
        """That of what the trend leaves of one variable."""
        if (variable, weight) not in self._covariances:
            report("Choosing a covariance", None)
            fit, residual = self._survey[1][variable]
            left = (1 - weight) * fit + np.nan_to_num(residual)
            self._covariances[variable, weight] = covariance_of(self.kriging, np.isfinite(residual), left)
        return self._covariances[variable, weight]

    def kriged(self, targets: Array, weight: float, picks: Picks = WHOLE) -> tuple[Array, Array]:
        """What the trend leaves, as new rows of the cube at the targets, and the variance of their error."""
        axis, steps = longest_other(self.model, self.mode), None
        columns = len(next(iter(Unfolded(self.model, self.mode, picks).variables.values())))
        if axis in picks and columns < _FEWEST_STEPS:
            more = np.union1d(picks[axis], some_of(self.model.sizes[self.model.modes[axis]], _FEWEST_STEPS))
            picks, steps = {**picks, axis: more}, np.searchsorted(more, picks[axis])
        source, points, done = Unfolded(self.model, self.mode, picks), self.kriging.points, 0
        values, variances = np.empty((2, len(targets), source.length))
        with one_blas_thread():
            level = unfold(self.level(picks), source.axis)
            for rows, hoods in source.reads(neighbourhoods(points, targets)):
                left = source.observed(rows) - level - weight * (source.fitted(rows) - level)
                for hood in hoods:
                    report("Kriging the field", done / len(targets))
                    done += len(hood.targets)
                    krige = LocalKriging(points[hood.rows], targets[hood.targets])
                    near = left[np.searchsorted(rows, hood.rows)]
                    for variable, own in source.variables.items():
                        cells: Any = hood.targets[:, None], own
                        if own[-1] - own[0] == len(own) - 1:
                            # Whole runs of a row are far quicker to write.
                            cells = hood.targets, slice(own[0], own[-1] + 1)
                        covariance = self.covariance(variable, weight)
                        values[cells], variances[cells] = krige(near[:, own], covariance)
        asked = WHOLE if steps is None else {axis: steps}
        return taken(source.folded(values), asked), taken(source.folded(variances), asked)
