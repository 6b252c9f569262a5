"""The test of ``correlation.py`` for series that are never at hand whole, from sums over blocks of steps.

Bartlett's inflation of the variance of a correlation, 1 + 2 Σₖ ρx(k) ρy(k), is by Parseval's theorem the
mean of a weight W(f) under the periodogram of y, and Fourier coefficients add up over blocks. A long record
has too many to keep. Neighbouring ones are then added with scattered phases, which keeps their power on
average, and the scatter is paid for in degrees of freedom.
"""

import numpy as np

from stefa_core.engine.statistics.correlation import detrended, normal_scores
from stefa_core.engine.statistics.effective_size import centred
from stefa_core.engine.tensor import Array

# Every series keeps two sums for each band, so very many series get fewer bands.
_FEWEST_BANDS, _MOST_BANDS, _BANDS_OF_ALL = 16, 64, 2**23
_SHARE_OF_RECORD = 5


class _Bands:
    """The frequencies of a record in bands, which hold one each at the low end and then widen."""

    def __init__(self, steps: Array, bands: int) -> None:
        # A break as long as the record already parts its two sides, so a longer one needs no more room.
        self._steps = np.concatenate([[0], np.cumsum(np.minimum(np.diff(steps), len(steps)))])
        self._reach = len(steps) // _SHARE_OF_RECORD
        self._length = int(self._steps[-1]) + 1 + self._reach
        count = self._length // 2 + 1
        self.widths = np.ones(min(count, bands), int)
        if count > bands:
            self.widths += np.diff(np.geomspace(1, count - bands + 1, bands + 1).round().astype(int))
        self._firsts = np.cumsum(self.widths) - self.widths

    def waves(self) -> Array:
        """(time, 2 × bands). A series' squared products with a band's two waves give its power there."""
        waves = []
        for first, width in zip(self._firsts, self.widths, strict=True):
            within, spectrum = np.arange(width), np.zeros(self._length, complex)
            sides = np.where(2 * (first + within) % self._length == 0, 1, 2)
            # Quadratic phases spread the wave evenly over the record.
            spectrum[first + within] = np.sqrt(sides) * np.exp(1j * np.pi * within**2 / width)
            waves.append(np.fft.fft(spectrum)[self._steps])
        return np.concatenate([np.real(waves), np.imag(waves)]).T

    def lagged_products(self, series: Array) -> Array:
        even = np.zeros((*series.shape[:-1], self._length))
        even[..., self._steps] = series
        return np.fft.irfft(np.abs(np.fft.rfft(even)) ** 2, self._length)[..., : self._reach + 1]

    def weights(self, products: Array, squares: Array) -> Array:
        """W, (…, bands, index), from the indices' lagged products, (index, …, lag)."""
        pairs = np.maximum(self.lagged_products(np.ones(len(self._steps))), 1)
        terms = products / squares * len(self._steps) / pairs
        weight = 2 * np.fft.rfft(terms, self._length).real - terms[..., :1]
        return np.moveaxis(np.add.reduceat(weight, self._firsts, axis=-1) / self.widths, 0, -1)


class BlockwiseTest:
    """Of so many ``series`` against ``indices``, (index, member, time), as in ``CorrelationTest``.

    ``columns``, (member, time, column), are what each series is to be multiplied by.
    """

    def __init__(self, indices: Array, steps: Array, removed: int, beyond_trend: bool, series: int) -> None:
        count, members, length = indices.shape
        bands = min(max(_BANDS_OF_ALL // series, _FEWEST_BANDS), _MOST_BANDS)
        self._bands, self._beyond_trend = _Bands(steps, bands), beyond_trend
        self._removed = max(removed, 1) + beyond_trend
        scores = normal_scores(detrended(indices, steps) if beyond_trend else indices)
        scores = centred(detrended(scores, steps) if beyond_trend else scores)[0]
        self.clock = (steps - steps.mean()) / length
        common = np.column_stack([np.ones(length), self.clock, self._bands.waves()])
        self.columns = np.concatenate([np.tile(common, (members, 1, 1)), scores.transpose(1, 2, 0)], axis=-1)
        self.squares = scores.transpose(1, 2, 0) ** 2

        own = self._bands.lagged_products(scores)
        shared = self._bands.lagged_products(scores.sum(axis=1)) / members
        parts = np.stack([shared, (own.sum(axis=1) - shared) / max(members - 1, 1)], axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            self._own_weights = self._bands.weights(own, own[..., :1])
            pooled = self._bands.weights(parts, own[..., :1].mean(axis=1, keepdims=True))
        self._pooled_weights = pooled.reshape(-1, count)

    def __call__(self, y: Array, yy: Array, seen: Array, timed: Array, xx: Array) -> tuple[Array, Array]:
        """The p-values of each member, (member, series, index), and of all together, (series, index).

        Each argument is (member, series, column), a sum over the observed steps: ``y`` of the series times
        ``columns``, ``yy`` of its square, ``seen`` of ``columns``, ``timed`` of the clock times ``columns``,
        and ``xx`` of ``squares``.
        """
        count, indices = seen[..., :1], slice(-xx.shape[-1], None)
        yy, xx = yy - y[..., :1] ** 2 / count, xx - seen[..., indices] ** 2 / count
        y = y - y[..., :1] / count * seen
        if self._beyond_trend:
            line = timed - timed[..., :1] / count * seen
            slope = y[..., 1:2] / line[..., 1:2]
            yy = np.where(yy - slope * y[..., 1:2] > 1e-12 * yy, yy - slope * y[..., 1:2], np.inf)
            y, xx = y - slope * line, xx - line[..., indices] ** 2 / line[..., 1:2]
        waves, xy, free = y[..., 2 : indices.start], y[..., indices], np.maximum(count - self._removed, 0)
        own = self._p_values(xy, xx * yy, free, _power(waves), self._own_weights)
        if len(y) == 1:
            return own, own[0]
        # Members may share a forced part, so their mean and their departures from it count apart.
        xy, xx, yy, free, waves = (np.nan_to_num(each) for each in (xy, xx, yy, free, waves))
        shared = _power(waves.sum(axis=0)) / len(y)
        power = np.concatenate([shared, _power(waves).sum(axis=0) - shared], axis=-1)
        squares = xx.sum(axis=0) * yy.sum(axis=0)
        return own, self._p_values(xy.sum(axis=0), squares, free.sum(axis=0), power, self._pooled_weights)

    def _p_values(self, xy: Array, squares: Array, free: Array, power: Array, weights: Array) -> Array:
        from scipy.special import betainc

        power = power / power.sum(axis=-1, keepdims=True)
        inflation = np.fmax(power @ weights, 1)
        # The power of a band of m frequencies is known to a relative variance of 1 − 1/m.
        scatter = power**2 * np.resize(1 - 1 / self._bands.widths, power.shape[-1]) / 2
        error = scatter @ weights**2 / inflation**2 - 2 * (scatter @ weights) / inflation
        error = np.nan_to_num(error + scatter.sum(axis=-1, keepdims=True))
        size = (free + 1) / inflation
        explained = np.minimum(xy**2 / squares, 1)
        squared_t = (size - 2) * explained / (1 - explained)
        # Satterthwaite's degrees of freedom, for a variance with two independent errors.
        freedom = 1 / (1 / (size - 2) + error / 2)
        p_value = betainc(freedom / 2, 0.5, freedom / (freedom + squared_t))
        return np.where((size >= 3) & (squares > 0), p_value, 1.0)


def _power(waves: Array) -> Array:
    real, imaginary = np.split(waves, 2, axis=-1)
    return real**2 + imaginary**2
