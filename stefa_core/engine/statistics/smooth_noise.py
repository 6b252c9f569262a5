"""Whether a pattern holds more variance than noise that is merely smooth in space would give it.

The null hypothesis is that of an isotropic field, with the covariance

    C[i, j] = σᵢ σⱼ ρ(distance from i to j),

where σ is each place's own spread and ρ the field's mean correlation by distance. For a pattern u of
unit length, the ratio is the factor's variance over uᵀCu. Patterns are chosen for their variance, so even
noise has ratios above 1. Those come from fields drawn with C, and the data's own mean spectrum and gaps.
"""

import numpy as np

from stefa_core.engine.statistics.correlation import normal_scores
from stefa_core.engine.statistics.effective_size import centred
from stefa_core.engine.tensor import Array

_BINS = 30
_DRAWS = 32


class _Isotropic:
    """Fits ρ to sample covariances. ``overlap`` is the share of samples that two places have in common."""

    def __init__(self, distances: Array, overlap: Array) -> None:
        self._pairs = np.triu_indices(len(distances), 1)
        apart = distances[self._pairs]
        # In a plane, squared quantiles give bins of about equal width, none of them empty for long.
        edges = np.quantile(apart, np.linspace(0, 1, _BINS + 1)[1:-1] ** 2)
        self._bin = np.unique(np.searchsorted(edges, apart), return_inverse=True)[1]
        self._weights = np.maximum(np.bincount(self._bin, overlap[self._pairs]), 1e-12)
        middles = np.bincount(self._bin, apart) / np.bincount(self._bin)
        # Where each pair lies between the bins' middles. Finding that costs more than all the rest.
        self._onward, below = np.modf(np.interp(distances, middles, np.arange(len(middles))))
        self._below = below.astype(np.intp)

    def correlation(self, covariance: Array) -> Array:
        """ρ for every pair of places, made falling and not negative."""
        spread = np.sqrt(np.diag(covariance))
        observed = (covariance / np.outer(spread, spread))[self._pairs]
        by_distance = np.clip(np.minimum.accumulate(np.bincount(self._bin, observed) / self._weights), 0, 1)
        slopes = np.diff(by_distance, append=by_distance[-1])
        found = by_distance.take(self._below) + self._onward * slopes.take(self._below)
        np.fill_diagonal(found, 1)
        return np.asarray(found)


class SmoothNoise:
    """Noise like a ``field`` (place, member, time), and the ratios of its first ``most`` EOFs.

    The field has NaN in its gaps, and every place varies.
    """

    def __init__(self, field: Array, distances: Array, most: int, seed: int = 0) -> None:
        from scipy.linalg import eigh

        seen = np.isfinite(field)
        # Normal scores keep one storm of a skewed field from passing for a mode.
        anomalies = centred(normal_scores(field))[0] * np.nanstd(field, axis=(1, 2), keepdims=True)
        self._anomalies = anomalies = anomalies / np.abs(anomalies).max()
        overlap = _covariance(seen.astype(float))
        self._overlap = overlap / np.sqrt(np.outer(np.diag(overlap), np.diag(overlap)))
        self._isotropic = _Isotropic(distances, self._overlap)
        self._covariance = _covariance(anomalies)

        spread = np.sqrt(np.diag(self._covariance) / seen.sum(axis=(1, 2)))
        spread = (seen * spread[:, None, None]).astype(np.float32)
        leading, ratios = (max(len(field) - most, 0), len(field) - 1), []
        for noise in _noise_like(anomalies, self._isotropic.correlation(self._covariance), seed):
            drawn = _covariance(noise * spread)
            variances, eofs = eigh(drawn, subset_by_index=leading, check_finite=False)
            ratios.append((variances / self._expected(drawn, eofs))[::-1])
        self._by_chance = np.array(ratios)

    def _expected(self, covariance: Array, columns: Array) -> Array:
        scaled = columns * np.sqrt(np.diag(covariance))[:, None]
        correlation = self._overlap * self._isotropic.correlation(covariance)
        return np.asarray(np.sum(scaled * (correlation @ scaled), axis=0))

    def ratios(self, patterns: Array, indices: Array, searched: int) -> tuple[Array, Array]:
        """Each pattern's ratio, and the chance that one of noise's first ``searched`` EOFs does as well.

        ``patterns`` are columns. A factor's variance is that of the field along its pattern which follows
        its index (member, time).
        """
        series = centred(indices)[0].reshape(len(indices), -1)
        along_patterns = patterns.T @ self._anomalies.reshape(len(patterns), -1)
        variances = np.vecdot(along_patterns, series) ** 2 / np.vecdot(series, series)
        found = variances / self._expected(self._covariance, patterns)
        return found, _gumbel_tail(np.log(found), np.log(self._by_chance[:, :searched].max(axis=1)))


def _covariance(field: Array) -> Array:
    rows = field.reshape(len(field), -1)
    return np.asarray(rows @ rows.T)


def _noise_like(anomalies: Array, correlation: Array, seed: int) -> Array:
    """Fields of unit variance, (draw, place, member, time), with this correlation and the data's spectrum.

    In a cosine transform a trend is nearly one term, and so is what the members share.
    """
    from scipy.fft import dctn, idctn

    power = dctn(anomalies, axes=(1, 2), norm="ortho") ** 2
    spectrum = np.mean(power / power.mean(axis=(1, 2), keepdims=True), axis=0)
    variances, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(variances, 0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)

    white = np.random.default_rng(seed).standard_normal((_DRAWS, len(root), spectrum.size), np.float32)
    terms = (root.astype(np.float32) @ white).reshape(_DRAWS, *anomalies.shape)
    terms *= np.sqrt(spectrum).astype(np.float32)
    return np.asarray(idctn(terms, axes=(2, 3), norm="ortho", overwrite_x=True))


def _gumbel_tail(found: Array, maxima: Array) -> Array:
    """P(maximum > found), from Gumbel's law with the mean and spread of a few simulated maxima."""
    scale = max(float(maxima.std(ddof=1)) * np.sqrt(6) / np.pi, 1e-6)
    reduced = (found - maxima.mean()) / scale + np.euler_gamma
    return np.asarray(-np.expm1(-np.exp(-np.maximum(reduced, -30))))
