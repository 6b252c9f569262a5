"""A smoothed periodogram, beside the red plus white noise that fits it best.

The noise is AR(1) plus white. Its expected periodogram f minimises Whittle's criterion, Σ log f + I / f,
for the periodogram I. A smoothed I / f is then nearly χ², with Satterthwaite's degrees of freedom.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from stefa_core.engine.statistics.red_noise import LEVEL, lagged_products, persistence
from stefa_core.engine.tensor import Array

_LAGS = np.tanh(np.linspace(-1.4, 4.2, 29))
_WHITE_SHARES = np.array([0, 0.003, 0.01, 0.03, 0.07, 0.13, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
# Data are often published as running means, whose spectrum falls faster than red noise's. A running mean
# joins the noise only if it lowers Whittle's criterion by this much, summed over the frequencies.
_RUNNING_MEANS = (2, 3, 4, 5, 6, 7, 9, 11, 12, 13)
_WORTH_SMOOTHING = 4
_PROBES = 32
# A period is tested only if preprocessing leaves this share of its variance, and it repeats this often.
_LEAST_GAIN = 0.5
_FEWEST_CYCLES = 3


@dataclass(frozen=True)
class Spectrum:
    """Variance per unit of ``frequency``, which is in cycles per step.

    Noise passes ``upper`` at 5% of the frequencies, and ``threshold`` anywhere in 5% of records. That is NaN
    where nothing is tested. Each stretch above it has one ``peak``, where it is passed most clearly.
    """

    frequency: Array
    power: Array
    red_noise: Array
    upper: Array
    threshold: Array
    peak: Array
    persistence: float


def red_spectrum(series: Array, steps: Array, prepare: Callable[[Array], Array] | None = None) -> Spectrum:
    """The mean spectrum of the members of ``series``, (member, time).

    ``prepare`` does to any series what preprocessing did to these, such as a filter.
    """
    from scipy.special import chdtri

    members, length = len(series), int(steps[-1]) + 1
    cycles = np.arange(1, length // 2 + 1)
    # Each frequency has a sine and a cosine, except the highest of an even count.
    waves = np.where(2 * cycles == length, 1.0, 2.0)
    gain = np.ones(len(cycles)) if prepare is None else _gain(prepare, steps)
    passed = gain >= _LEAST_GAIN * gain.max()

    # What the members share is one sample, however many they are. So it has a background of its own.
    power = _periodogram(series, steps)
    shared = _periodogram(series.mean(axis=0, keepdims=True), steps)
    parts = [(shared, 1), (np.maximum(power - shared, 0), members - 1)][:members]
    fits = [(gain * _whittle_fit(part, gain, waves * passed, steps), count) for part, count in parts]

    reach = max(1, int(np.sqrt(series.shape[-1]) / 10))
    window = reach + 1.0 - np.abs(np.arange(-reach, reach + 1))

    def summed(values: Array, weights: Array) -> Array:
        return np.convolve(waves * values, weights)[reach:-reach]

    weight = summed(np.ones(len(cycles)), window) / 2
    background = sum(summed(fit, window) for fit, _ in fits)
    freedom = background**2 / sum(summed(fit**2 / count, window**2) for fit, count in fits)
    smoothed, noise = summed(power, window) / weight, background / weight
    tested = (summed(passed, window) >= weight) & (cycles >= _FEWEST_CYCLES)
    threshold = np.where(tested, noise * chdtri(freedom, LEVEL / max(tested.sum(), 1)) / freedom, np.nan)
    return Spectrum(
        frequency=cycles / length,
        power=smoothed,
        red_noise=noise,
        upper=noise * chdtri(freedom, LEVEL) / freedom,
        threshold=threshold,
        peak=_peaks(smoothed / threshold),
        persistence=float(persistence(series, steps).mean()),
    )


def _periodogram(series: Array, steps: Array) -> Array:
    """The mean over rows, from the lowest frequency above zero. Skipped steps count as zeros."""
    even = np.zeros((len(series), steps[-1] + 1))
    even[:, steps] = series - series.mean(axis=1, keepdims=True)
    return np.asarray(np.mean(np.abs(np.fft.rfft(even)[:, 1:]) ** 2, axis=0) / len(steps))


def _gain(prepare: Callable[[Array], Array], steps: Array) -> Array:
    """The share of each frequency's variance that preprocessing leaves, as measured on white noise."""
    probes = np.random.default_rng(0).standard_normal((_PROBES, len(steps)))
    return np.asarray(np.maximum(_periodogram(prepare(probes), steps) / _periodogram(probes, steps), 1e-12))


def _whittle_fit(power: Array, gain: Array, weights: Array, steps: Array) -> Array:
    """The best f on a grid of lag-one correlations and white shares, before the ``gain`` is applied.

    The expected periodogram is that at these very steps, so that leakage and breaks count as in the data.
    """
    pairs = lagged_products(np.bincount(steps)) / len(steps)
    penalty = 2 * _WORTH_SMOOTHING / weights.sum()
    unfiltered, weights = np.maximum(power / gain, 1e-300), weights / weights.sum()
    lowest, best = np.inf, unfiltered
    for width, lag in product((1, *_RUNNING_MEANS), _LAGS):
        memory = _autocorrelations(lag, width, len(pairs))
        red = np.maximum(2 * np.fft.rfft(pairs * memory).real[1:] - pairs[0], 1e-12)
        shapes = np.outer(1 - _WHITE_SHARES, red) + _WHITE_SHARES[:, None]
        scales = (unfiltered / shapes) @ weights
        criteria = np.log(scales) + np.log(shapes) @ weights + penalty * (width > 1)
        if criteria[at := criteria.argmin()] < lowest:
            lowest, best = criteria[at], scales[at] * shapes[at]
    return np.asarray(best)


def _autocorrelations(lag: float, width: int, count: int) -> Array:
    """Of the running mean of AR(1) noise over ``width`` steps, at the lags from 0."""
    red = lag ** np.abs(np.arange(1 - width, count + width - 1))
    covariances = np.convolve(red, width - np.abs(np.arange(1 - width, width)), "valid")
    return np.asarray(covariances / covariances[0])


def _peaks(excess: Array) -> Array:
    above = np.flatnonzero(excess > 1)
    peak = np.zeros(len(excess), bool)
    for stretch in np.split(above, np.flatnonzero(np.diff(above) > 1) + 1) if len(above) else []:
        peak[stretch[excess[stretch].argmax()]] = True
    return peak
