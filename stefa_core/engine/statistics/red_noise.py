"""Statistics of series that remember their past: persistence and correlations."""

import numpy as np

from stefa_core.engine.tensor import Array

LEVEL = 0.05
_MOST_PERSISTENCE = 0.99


def step_numbers(clock: Array) -> Array:
    """Where each step lies on an even axis of the typical spacing, from 0. A break skips numbers."""
    spacing = np.abs(np.diff(clock))
    typical = np.median(spacing[spacing > 0]) if spacing.any() else 1.0
    return np.concatenate([[0], np.cumsum(np.maximum(1, np.round(spacing / typical)))]).astype(int)


def adjacent(steps: Array) -> Array:
    """Whether each step but the last is followed at once by the next."""
    return np.asarray(np.diff(steps) == 1)


def unbiased(lag_one: Array, count: Array | int) -> Array:
    """A lag-one autocorrelation from ``count`` values, less the bias that a short record gives it."""
    count = np.maximum(count, 1)
    most = np.maximum(_MOST_PERSISTENCE, 1 - 1 / count)
    return np.asarray(np.clip(np.nan_to_num(lag_one + (1 + 3 * lag_one) / count), -most, most))


def persistence(series: Array, steps: Array) -> Array:
    """The lag-one autocorrelation along the last axis, over the neighbours that are both observed."""
    seen = np.isfinite(series)
    count = seen.sum(-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(seen, series, 0).sum(-1) / count
        centred = np.where(seen, series - mean[..., None], 0)
        pairs = (seen[..., 1:] & seen[..., :-1] & adjacent(steps)).sum(-1)
        lagged = (centred[..., 1:] * centred[..., :-1] * adjacent(steps)).sum(-1) / pairs
        return unbiased(lagged / ((centred**2).sum(-1) / count), count)


def lagged_products(series: Array) -> Array:
    """The sum of x(t) x(t + lag), for every lag from 0."""
    length = series.shape[-1]
    return np.fft.irfft(np.abs(np.fft.rfft(series, 2 * length)) ** 2)[..., :length]


def p_values(correlation: Array, size: Array) -> Array:
    """Two-sided, from Student's t. With fewer than three independent pairs nothing can be told."""
    from scipy.special import betainc

    found = betainc(np.maximum(size - 2, 1) / 2, 0.5, np.clip(1 - correlation**2, 0, 1))
    return np.where(np.isnan(correlation), np.nan, np.where(size < 3, 1.0, found))


def discoveries(p: Array, rate: float = LEVEL) -> Array:
    """The tests that Benjamini and Hochberg's rule accepts at a false discovery rate. NaN is no test."""
    ordered = np.sort(p[np.isfinite(p)])
    passed = ordered[ordered <= rate * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)]
    return np.asarray(p <= passed[-1]) if len(passed) else np.zeros(p.shape, bool)


def on_even_axis(series: Array, steps: Array) -> Array:
    """Series along their last axis, with NaN at the steps that were skipped."""
    even = np.full((*series.shape[:-1], steps[-1] + 1), np.nan)
    even[..., steps] = series
    return even


def correlate(first: Array, second: Array) -> tuple[Array, Array]:
    """Pearson's r along the last axis over the steps that both have, and the count of those steps."""
    both = np.isfinite(first) & np.isfinite(second)
    count = both.sum(-1)

    def centred(series: Array) -> Array:
        mean = np.where(both, series, 0).sum(-1) / count
        return np.where(both, series - mean[..., None], 0)

    with np.errstate(invalid="ignore", divide="ignore"):
        x, y = centred(first), centred(second)
        correlation = np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    return np.where(count >= 3, np.clip(correlation, -1, 1), np.nan), count
