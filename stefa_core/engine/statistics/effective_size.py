"""How many independent pairs a correlation between two persistent series is worth.

By Bartlett's formula, two unrelated series of N steps have

    var(r) = (1 + 2 Σₖ ρx(k) ρy(k)) / N,

and the effective size is 1 / var(r). Each series' own autocorrelations are used, up to a fifth of the
record, so neither is taken for red noise and a filter is allowed for. Series are (…, member, time).
Members may share a forced part, so the sum is taken apart for their mean and for their departures from it.
"""

import numpy as np

from stefa_core.engine.tensor import Array

_SHARE_OF_RECORD = 5


class EffectiveSize:
    """For any block of whole series against these ``indices``, which are (index, member, time).

    ``steps`` numbers the time steps on an even axis. NaN is a gap, in an index or in a series.
    """

    def __init__(self, indices: Array, steps: Array) -> None:
        from scipy.fft import next_fast_len

        # A break as long as the record already parts its two sides, so a longer one needs no more room.
        self._steps = np.concatenate([[0], np.cumsum(np.minimum(np.diff(steps), len(steps)))])
        span = int(self._steps[-1]) + 1
        self._length = next_fast_len(span + span // _SHARE_OF_RECORD + 1, real=True)
        self._members = indices.shape[1]

        seen = np.isfinite(indices)
        pairs = np.fft.irfft(_squared(self._transform(seen.astype(float))).mean(axis=1), self._length)
        lags = np.minimum(np.arange(self._length), np.arange(self._length, 0, -1))
        reach = span * seen.any(axis=1).mean(axis=-1, keepdims=True) // _SHARE_OF_RECORD
        anomalies, count = centred(indices)
        variance = np.sum(anomalies**2, axis=(1, 2)) / np.maximum(count, 1)
        products = np.fft.irfft(self._powers(anomalies), self._length)
        products[1:] /= max(self._members - 1, 1)
        autocorrelations = (lags <= reach) * products / np.maximum(pairs, 1)
        autocorrelations /= np.where(variance > 0, variance, 1)[:, None]

        # By Parseval's theorem the sum over lags is one over frequencies, so a series needs one transform.
        frequencies = np.arange(self._length // 2 + 1)
        sides = np.where((frequencies == 0) | (2 * frequencies == self._length), 1, 2)
        self._kernels = np.fft.rfft(autocorrelations).real * sides / self._length

    def share(self, series: Array) -> Array:
        """The effective size over the number of pairs, (…, index). It is at most 1."""
        anomalies, _ = centred(series)
        norms = np.sqrt(np.einsum("...mt,...mt->...", anomalies, anomalies))
        anomalies /= np.where(norms > 0, norms, 1)[..., None, None]
        powers = self._powers(anomalies.astype(np.float32))
        inflation = sum(
            np.tensordot(power, kernel.T.astype(np.float32), 1)
            for power, kernel in zip(powers, self._kernels, strict=True)
        )
        return np.asarray(1 / np.maximum(inflation, 1), dtype=float)

    def _transform(self, filled: Array) -> Array:
        from scipy.fft import rfft

        even = np.zeros((*filled.shape[:-1], self._length), filled.dtype)
        unbroken = self._steps[-1] + 1 == len(self._steps)
        even[..., slice(len(self._steps)) if unbroken else self._steps] = filled
        return np.asarray(rfft(even))

    def _powers(self, anomalies: Array) -> Array:
        """Periodograms summed over members: of their mean, then, if there are several, of the departures."""
        waves = self._transform(anomalies)
        if self._members == 1:
            return _squared(waves[None, ..., 0, :])
        common = _squared(waves.sum(axis=-2)) / self._members
        return np.array([common, _squared(waves).sum(axis=-2) - common])


def _squared(waves: Array) -> Array:
    return np.asarray(waves.real**2 + waves.imag**2)


def centred(series: Array) -> tuple[Array, Array]:
    """Each member less its mean, with zeros in the gaps; and the count of values in all members."""
    seen = np.isfinite(series)
    count = seen.sum(axis=-1, keepdims=True)
    if seen.all():
        return series - series.mean(axis=-1, keepdims=True), count.sum(axis=(-2, -1))
    mean = np.where(seen, series, 0).sum(axis=-1, keepdims=True) / np.maximum(count, 1)
    return np.where(seen, series - mean, 0), count.sum(axis=(-2, -1))


def circular_shifts(length: int, count: int, seed: int = 0) -> Array:
    """Up to ``count`` different shifts of a series round its ends, which keep its autocorrelations.

    Shift all members alike, with ``np.roll(series, shift, axis=-1)``. Short shifts are not left out: with
    them, (1 + the shifts that do as well as the data) / (1 + the shifts) is a valid p-value.
    """
    shifts = np.arange(1, length)
    return (
        shifts if len(shifts) <= count else np.random.default_rng(seed).choice(shifts, count, replace=False)
    )
