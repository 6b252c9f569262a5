"""Statistics of series that remember their past: persistence, correlations and spectra."""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.tensor import Array

LEVEL = 0.05
_MOST_PERSISTENCE = 0.99
# Effective sizes are interpolated between these persistences, which crowd towards ±1.
_PERSISTENCES = np.tanh(np.linspace(-6, 6, 241))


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


def _lagged_products(series: Array) -> Array:
    """The sum of x(t) x(t + lag), for every lag from 0."""
    length = series.shape[-1]
    return np.fft.irfft(np.abs(np.fft.rfft(series, 2 * length)) ** 2)[..., :length]


def independent_share(index: Array, steps: Array, memory: Array) -> Array:
    """The effective sample size over the true one, for an index against red noise of each ``memory``.

    The index is taken as given. Its own autocorrelation counts at every lag, so one that swings like
    El Niño is not mistaken for one that drifts.
    """
    even = on_even_axis(index, steps)
    seen = np.isfinite(even)
    count = seen.sum()
    products = _lagged_products(np.where(seen, even - even[seen].mean(), 0))
    if products[0] <= 0:
        return np.ones(np.shape(memory))
    pairs = _lagged_products(seen.astype(float))
    # Every lag but 0 counts in both directions.
    weights = np.where(np.arange(len(even)) > 0, 2, 1) * np.array([products / products[0], pairs / count])
    # A long record takes a few persistences at a time, to keep the table of powers small.
    batches = np.array_split(_PERSISTENCES, 1 + len(even) // 4000)
    sums = [np.vander(batch, len(even), increasing=True) @ weights.T for batch in batches]
    along_index, along_mean = np.concatenate(sums).T
    shares = (1 + (count - along_mean) / along_index) / count
    return np.minimum(np.interp(memory, _PERSISTENCES, shares), 1)


def shared_independence(first: Array, second: Array, steps: Array) -> float:
    """The effective sample size over the true one, for two series that are both at hand.

    This is Bartlett's formula, with each series' own autocorrelations up to a fifth of the steps that
    they share. It does not take either for red noise.
    """
    pair = on_even_axis(np.array([first, second]), steps)
    seen = np.isfinite(pair).all(axis=0)
    products = _lagged_products(seen * np.nan_to_num(pair - pair[:, seen].mean(axis=1, keepdims=True)))
    if not products[:, 0].all():
        return 1.0
    lags = slice(1, seen.sum() // 5 + 1)
    pairs = np.maximum(_lagged_products(seen.astype(float))[lags], 1)
    shared = np.prod(products[:, lags] / products[:, :1], axis=0) * seen.sum() / pairs
    return 1 / max(1 + 2 * float(shared.sum()), 1)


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
    covariance = _lagged_products(np.bincount(steps)) * memory ** np.arange(length)
    return np.asarray(2 * np.fft.rfft(covariance).real[1:] - covariance[0])
