"""Statistics of series that remember their past: persistence, correlations and spectra."""

from dataclasses import dataclass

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
    corrected = lag_one + (1 + 3 * lag_one) / np.maximum(count, 1)
    return np.asarray(np.clip(np.nan_to_num(corrected), -_MOST_PERSISTENCE, _MOST_PERSISTENCE))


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


def effective_size(count: Array, first: Array, second: Array) -> Array:
    """How many independent pairs two red series are worth (Bretherton et al. 1999), at most ``count``."""
    shared = np.maximum(first * second, 0)
    return np.asarray(count * (1 - shared) / (1 + shared))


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


@dataclass(frozen=True)
class Spectrum:
    """Variance per unit of ``frequency``, which is in cycles per step."""

    frequency: Array
    power: Array
    red_noise: Array
    upper: Array
    persistence: float


def red_spectrum(series: Array, steps: Array) -> Spectrum:
    """A smoothed periodogram, what red noise at the same steps gives on average, and its 95% point."""
    from scipy.special import chdtri

    length = int(steps[-1]) + 1
    memory = float(persistence(series, steps))
    filled = np.nan_to_num(on_even_axis(series - series.mean(), steps))
    power = np.abs(np.fft.rfft(filled)[1:]) ** 2 / len(series)
    expected = _expected_periodogram(memory, steps)
    # Each frequency has a sine and a cosine, except the highest of an even count.
    waves = np.where(2 * np.arange(1, len(power) + 1) == length, 1.0, 2.0)
    expected *= (waves @ power) / (waves @ expected)

    reach = max(1, int(np.sqrt(len(series)) / 10))
    window = reach + 1.0 - np.abs(np.arange(-reach, reach + 1))

    def summed(values: Array, weights: Array) -> Array:
        return np.convolve(values, weights)[reach:-reach]

    weight = summed(waves, window)
    background = summed(waves * expected, window)
    freedom = background**2 / summed(waves * expected**2, window**2)
    red_noise = 2 * background / weight
    return Spectrum(
        frequency=np.fft.rfftfreq(length)[1:],
        power=2 * summed(waves * power, window) / weight,
        red_noise=red_noise,
        upper=red_noise * chdtri(freedom, LEVEL) / freedom,
        persistence=memory,
    )


def _expected_periodogram(memory: float, steps: Array) -> Array:
    """Of AR(1) noise seen at these steps, so that leakage and breaks count as they do in the data."""
    length = int(steps[-1]) + 1
    seen = np.bincount(steps).astype(float)
    pairs = np.fft.irfft(np.abs(np.fft.rfft(seen, 2 * length)) ** 2)[:length]
    covariance = pairs * memory ** np.arange(length)
    return np.asarray(2 * np.fft.rfft(covariance).real[1:] - covariance[0])
