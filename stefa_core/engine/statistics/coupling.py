"""Maximum covariance analysis: the SVD of the covariance between two fields, X Yᵀ = U S Vᵀ.

Fields are (feature, member, time), with a mean of zero along time. The analysis always finds pairs, so each
singular value is set against those that arise when one field is shifted round the ends of the record.
"""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.statistics.correlation import detrended
from stefa_core.engine.statistics.effective_size import circular_shifts
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.engine.tensor import Array

FOLDS = 5
_SHIFTS = 99
# The test and the held-out score use each field's leading principal components, which hold the pairs.
_TESTED, _SCORED = 12, 40


@dataclass(frozen=True)
class Coupling:
    """``first`` and ``second`` are the standardised indices, (pair, member, time)."""

    first: Array
    second: Array
    covariance_share: Array
    correlation: Array
    held_out_correlation: Array
    p_value: Array
    p_value_beyond_trend: Array
    significant: Array


def components(field: Array) -> Array:
    """The field turned to its principal components, largest first, less those that hold nothing."""
    flat = field.reshape(len(field), -1)
    wide = flat.shape[0] <= flat.shape[1]
    values, vectors = np.linalg.eigh(flat @ flat.T if wide else flat.T @ flat)
    kept = np.flatnonzero(values > 1e-14 * values[-1])[::-1]
    scores = vectors[:, kept].T @ flat if wide else (vectors[:, kept] * np.sqrt(values[kept])).T
    return np.asarray(scores.reshape(len(kept), *field.shape[1:]))


def _covariance(first: Array, second: Array) -> Array:
    return np.tensordot(first, second, ((1, 2), (1, 2)))


def _indices(covariance: Array, first: Array, second: Array, pairs: int) -> tuple[Array, Array, Array]:
    """The two fields on the leading singular vectors, and the singular values."""
    from scipy.linalg import eigh

    last = len(covariance) - 1
    leading = eigh(covariance @ covariance.T, subset_by_index=[last - pairs + 1, last])[1]
    turn, singular, right = np.linalg.svd(leading.T @ covariance, full_matrices=False)
    return np.tensordot((leading @ turn).T, first, 1), np.tensordot(right, second, 1), singular


def _cosines(first: Array, second: Array) -> Array:
    return np.asarray(
        (first * second).sum((1, 2)) / np.sqrt((first**2).sum((1, 2)) * (second**2).sum((1, 2)))
    )


def couple(first: Array, second: Array, steps: Array, pairs: int) -> Coupling:
    """The leading pairs of two fields that have been through ``components``."""
    covariance = _covariance(first, second)
    own, other, singular = _indices(covariance, first, second, pairs)
    scored, tested = max(_SCORED, 2 * pairs), max(_TESTED, 2 * pairs)
    p_value = _p_values(first[:tested], second[:tested], pairs)
    # Bonferroni's rule. A short record has too few shifts to meet it, so there it is enough to beat them all.
    level = min(LEVEL, max(LEVEL / pairs, 1 / (2 * min(len(steps), _SHIFTS + 1))))
    return Coupling(
        first=own / own.std(axis=(1, 2), ddof=1, keepdims=True),
        second=other / other.std(axis=(1, 2), ddof=1, keepdims=True),
        covariance_share=singular**2 / np.sum(covariance**2),
        correlation=_cosines(own, other),
        held_out_correlation=_held_out(first[:scored], second[:scored], pairs),
        p_value=p_value,
        significant=p_value <= level * (1 + 1e-9),
        p_value_beyond_trend=_p_values(
            detrended(first[:tested], steps), detrended(second[:tested], steps), pairs
        ),
    )


def _held_out(first: Array, second: Array, pairs: int) -> Array:
    """The indices' correlation, when each block of steps is projected on the pairs of the others."""
    length, parts = first.shape[-1], []
    for block in np.array_split(np.arange(length), FOLDS):
        rest = np.delete(np.arange(length), block)
        x, y = (each - each[..., rest].mean(axis=-1, keepdims=True) for each in (first, second))
        parts.append(
            _indices(_covariance(x[..., rest], y[..., rest]), x[..., block], y[..., block], pairs)[:2]
        )
    return _cosines(*np.concatenate(parts, axis=-1))


def _p_values(first: Array, second: Array, pairs: int) -> Array:
    """A pair that passes is taken out. It would push a chance pair down to a rank where that looks large."""
    length = first.shape[-1]
    shifts, found, rank = np.append(0, circular_shifts(length, _SHIFTS)), [], 0
    singular = None
    for _ in range(pairs):
        if singular is None:
            x, y = np.fft.rfft(first), np.fft.rfft(second)
            # A record read backwards has the same autocorrelations, which doubles the trials.
            spectra = [np.einsum("imf,jmf->fij", x, each) for each in (y.conj(), y)]
            trials = np.concatenate([np.fft.irfft(each, length, axis=0)[shifts] for each in spectra])
            singular = np.linalg.svd(trials, compute_uv=False)
        found.append(np.mean(singular[:, rank] >= singular[0, rank] * (1 - 1e-9)))
        if found[-1] > LEVEL:
            rank += 1
            continue
        left, _, right = np.linalg.svd(trials[0])
        first = np.tensordot(np.delete(left.T, rank, axis=0), first, 1)
        second, singular = np.tensordot(np.delete(right, rank, axis=0), second, 1), None
    return np.array(found)
