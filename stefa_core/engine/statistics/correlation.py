"""The test of a correlation between series that may be persistent, skewed, trending or full of gaps."""

import numpy as np

from stefa_core.engine.statistics.effective_size import EffectiveSize, centred
from stefa_core.engine.statistics.red_noise import p_values
from stefa_core.engine.tensor import Array

# What is left of a series after its trend is rounding noise below this share of its sum of squares.
_ROUNDING = 1e-20


class CorrelationTest:
    """For any block of whole series against these ``indices``, which are (index, member, time).

    Student's t holds far into its tails if one of the two series is normal, so each index is replaced by
    its normal scores. Otherwise two skewed series that share one extreme step would earn a dot.
    ``removed`` counts the means and trends that preprocessing took from each member's series. With
    ``beyond_trend`` both sides first lose a straight line, so that a shared trend is no evidence.
    """

    def __init__(self, indices: Array, steps: Array, removed: int = 1, beyond_trend: bool = False) -> None:
        self._steps, self._beyond_trend = steps, beyond_trend
        self._removed = indices.shape[1] * (max(removed, 1) + beyond_trend) - 1
        scores = self._tested(normal_scores(self._tested(indices)))
        self._effective = EffectiveSize(scores, steps)
        self._scores = centred(scores)[0].reshape(len(scores), -1).T
        self._known = np.isfinite(scores).reshape(len(scores), -1).T.astype(float)

    def __call__(self, series: Array) -> tuple[Array, Array]:
        """Two-sided p-values and effective sizes, each (…, index), for series of shape (…, member, time).

        The p-value is NaN for a series that never varies or shares under three steps with the index.
        """
        series = self._tested(series)
        flat = (*series.shape[:-2], -1)
        y, seen = centred(series)[0].reshape(flat), np.isfinite(series).reshape(flat)
        x, known = self._scores, self._known
        # Without gaps, one row serves every series.
        seen = np.ones(len(x)) if seen.all() else seen.astype(float)
        count, sum_x, sum_y = seen @ known, seen @ x, y @ known
        with np.errstate(invalid="ignore", divide="ignore"):
            squares = (seen @ x**2 - sum_x**2 / count) * (y**2 @ known - sum_y**2 / count)
            correlation = (y @ x - sum_x * sum_y / count) / np.sqrt(squares)
        correlation = np.where((count >= 3) & (squares > 0), correlation, np.nan)
        size = np.maximum(count - self._removed, 0) * self._effective.share(series)
        return p_values(correlation, size), size

    def _tested(self, series: Array) -> Array:
        return detrended(series, self._steps) if self._beyond_trend else series


def detrended(series: Array, steps: Array) -> Array:
    """Series (…, member, time) less each member's least-squares line. Gaps stay NaN."""
    seen = np.isfinite(series)
    clock = centred(np.where(seen, steps, np.nan) if not seen.all() else steps[None].astype(float))[0]
    values = centred(series)[0]
    slope = np.vecdot(values, clock) / np.maximum(np.vecdot(clock, clock), 1e-300)
    left = values - slope[..., None] * clock
    left *= (np.vecdot(left, left) > _ROUNDING * np.vecdot(values, values))[..., None]
    return np.where(seen, left, np.nan)


def normal_scores(indices: Array) -> Array:
    """Each index (…, member, time) as the normal quantiles of its ranks. Ties share their mean rank."""
    from scipy.special import ndtri

    scores = np.full(indices.shape, np.nan)
    for at in np.ndindex(indices.shape[:-2]):
        seen = np.isfinite(indices[at])
        _, level, ties = np.unique(indices[at][seen], return_inverse=True, return_counts=True)
        scores[at][seen] = ndtri((np.cumsum(ties) - ties / 2) / max(seen.sum(), 1))[level]
    return scores
