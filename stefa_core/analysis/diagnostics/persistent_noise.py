"""A test of Γ that allows for noise that persists along a series.

Outside the sieve, each row of the cube is noise plus Γ times the factors' series. Red noise also lies
along slow series more than along fast ones, so the energy along the factors is set against what
stationary noise with the rows' own memory would put there.
"""

from dataclasses import dataclass

import numpy as np

from stefa_core.cube.terms import Regressors
from stefa_core.engine.tensor import Array, cross

# Noise is taken to be any mixture of AR(1) processes with these lag-one correlations.
_LAGS = (-0.5, 0.0, 0.3, 0.55, 0.75, 0.88, 0.95)
# Rows are summed in batches of neighbours, which need not be independent within a batch.
_BATCHES = 30
_SHIFTS = 30
# The expected energy is an estimate too. For slow factors it is only a few times surer than the energy found.
_FREEDOM_OF_EXPECTED = 3
_SIGNIFICANT_Z = 2.0
_SIGNIFICANT_P = 0.02
_HEAVY_TAILS = 3.3


@dataclass(frozen=True)
class Removed:
    """What every series has lost: an orthonormal ``span`` (steps, terms), and any further ``seasons``."""

    span: Array
    seasons: Regressors | None = None

    @property
    def season_count(self) -> int:
        return 0 if self.seasons is None else len(self.seasons.counts)

    def residual(self, series: Array) -> Array:
        series = series if self.seasons is None else self.seasons.residual(series)
        return np.asarray(series - series @ self.span @ self.span.T)


@dataclass(frozen=True)
class Outside:
    """The cube outside a mode's sieve, as ``values`` of shape (rows, columns, steps).

    ``freedom`` counts its independent rows. ``factors`` (R, columns, steps) are orthonormal. Both have
    lost the means and trend that were ``removed``.
    """

    values: Array
    freedom: int
    factors: Array
    removed: Removed

    @property
    def on_factors(self) -> Array:
        """Each row's product with each factor, (rows, R)."""
        return np.tensordot(self.values, self.factors, axes=([1, 2], [1, 2]))


def is_white(outside: Outside, variance: float) -> bool:
    """Whether the rows pass for white normal noise of this variance, along the steps, rows and columns.

    The factors are taken out first. Under white noise the answer is then independent of the F test,
    so choosing a test by it does not bias that one.
    """
    from scipy.special import chdtrc

    rest = outside.values - np.tensordot(outside.on_factors, outside.factors, axes=1)
    _, columns, steps = rest.shape
    free_steps = steps - outside.removed.span.shape[1] - outside.removed.season_count
    free = columns * free_steps - len(outside.factors)
    size = np.vdot(rest, rest)
    if free < 1 or size <= 1e-20 * np.vdot(outside.values, outside.values):
        return True

    # Taking out the means and the factors leaves even white noise with some correlation.
    by_chance = -(columns * _lagged(outside.removed.span.T) + _lagged(outside.factors)) / free
    along_steps = abs(_lagged(rest) / size - by_chance)
    along_rows = np.vdot(rest[1:], rest[:-1]) / size
    persistent = max(along_steps, along_rows) * np.sqrt(outside.freedom * free) > _SIGNIFICANT_Z

    covariance = cross(rest, rest, 1) / (variance * outside.freedom)
    expected = free_steps * np.eye(columns) - cross(outside.factors, outside.factors, 1)
    chi_square = outside.freedom * ((covariance - expected) ** 2).sum() / (2 * free_steps)
    uneven = chdtrc(columns * (columns + 1) / 2, chi_square) < _SIGNIFICANT_P

    # A normal variable has a kurtosis of 3, with the standard error √(24 / n).
    squares = rest**2
    kurtosis = rest.size * np.vdot(squares, squares) / size**2
    heavy_tailed = kurtosis > _HEAVY_TAILS + _SIGNIFICANT_Z * np.sqrt(24 / rest.size)
    return not (persistent or uneven or heavy_tailed)


def excess_test(outside: Outside) -> tuple[float, float]:
    """Student's t, and its p-value, for more energy along the factors than the noise accounts for."""
    from scipy.special import fdtrc, stdtr

    found = (outside.on_factors**2).sum(axis=1)
    expected = _expected_on_factors(outside) * _scatter_with_factors(outside)
    excess = found - expected
    rows = len(excess)
    batches = np.array_split(excess - excess.mean(), min(_BATCHES, outside.freedom))
    if len(batches) < 3:
        return np.nan, np.nan
    variance = sum(batch.sum() ** 2 for batch in batches) * len(batches) / (len(batches) - 1)
    # Projecting on the sieve ties the rows together, so they vary less than their sum does.
    variance *= rows / outside.freedom
    if variance <= (1e-12 * np.vdot(outside.values, outside.values)) ** 2:
        return np.nan, np.nan
    statistic = float(excess.sum() / np.sqrt(variance))
    # Noise that is smooth across the batches has fewer degrees of freedom than they suggest.
    freedom = _freedom_by_shifts(outside)
    by_f = fdtrc(freedom, _FREEDOM_OF_EXPECTED * freedom, found.sum() / max(expected.sum(), 1e-300))
    return statistic, float(max(stdtr(len(batches) - 1, -statistic), by_f))


def _freedom_by_shifts(outside: Outside) -> float:
    """Satterthwaite's 2 mean² / variance, of the energy that the noise puts along factors shifted in time."""
    steps, energies = outside.values.shape[2], []
    rows = outside.values.reshape(len(outside.values), -1)
    factors = outside.factors.reshape(len(outside.factors), -1)
    for shift in np.unique(np.linspace(steps / 8, steps * 7 / 8, _SHIFTS).astype(int)):
        shifted = outside.removed.residual(np.roll(outside.factors, shift, axis=-1)).reshape(factors.shape)
        shifted = np.linalg.qr((shifted - shifted @ factors.T @ factors).T)[0]
        energies.append(np.sum((rows @ shifted) ** 2))
    return float(2 * np.mean(energies) ** 2 / max(np.var(energies, ddof=1), 1e-300))


def _scatter_with_factors(outside: Outside) -> float:
    """The noise's variance at the steps where the factors are large, over its mean variance.

    Rain scatters most when it is heavy, and that is no Γ.
    """
    variances = np.einsum("iat,iat->at", outside.values, outside.values)
    weights = np.einsum("rat,rat->at", outside.factors, outside.factors)
    ratio = np.vdot(weights, variances) / max(weights.sum(axis=1) @ variances.mean(axis=1), 1e-300)
    # The terms that were removed have evened the variances out by their share of the steps.
    removed = (outside.removed.span.shape[1] + outside.removed.season_count) / weights.shape[1]
    return float(1 + max(ratio - 1, 0) / max(1 - removed, 0.1))


def _expected_on_factors(outside: Outside) -> Array:
    """For each row, an unbiased estimate of the energy that its noise puts along the factors.

    Each pair of columns has its own mixture of the kernels, which is fitted by least squares.
    """
    steps = outside.values.shape[2]
    # A memory as long as the record could pass for any factor.
    lags = [lag for lag in _LAGS if abs(lag) ** (steps / 4) < np.exp(-1)]
    factors = outside.factors
    seen = np.array([cross(factors, _smoothed(factors, lag), 1) for lag in lags])
    inverse = np.linalg.pinv(_kernel_products(lags, outside.removed), rcond=1e-10, hermitian=True)
    expected = np.zeros(len(outside.values))
    for lag, weights in zip(lags, np.tensordot(inverse, seen, axes=1), strict=True):
        expected += np.einsum("iat,iat->i", weights @ outside.values, _smoothed(outside.values, lag))
    return expected


def _kernel_products(lags: list[float], removed: Removed) -> Array:
    """trace(P K P K′) for each pair of kernels, where P takes out the removed terms."""
    span = removed.span
    steps = len(span)
    apart = np.abs(np.arange(1 - steps, steps))
    kernels = np.power.outer(lags, apart)
    whole = (kernels * (steps - apart)) @ kernels.T
    # Many seasons take their share of the dimensions evenly from all frequencies.
    whole *= 1 - removed.season_count / steps
    if not span.size:
        return np.asarray(whole)
    one_side = np.array([_smoothed(span.T, lag) for lag in lags])
    both_sides = one_side @ span
    return np.asarray(
        whole
        - 2 * np.einsum("jkt,lkt->jl", one_side, one_side)
        + np.einsum("jkm,lkm->jl", both_sides, both_sides)
    )


def _smoothed(series: Array, lag: float) -> Array:
    """The product, along the last axis, with the kernel ``K[s, t] = lag ** |s − t|``."""
    from scipy.signal import lfilter

    forward = lfilter([1], [1, -lag], series)
    backward = lfilter([1], [1, -lag], series[..., ::-1])[..., ::-1]
    return np.asarray(forward + backward - series)


def _lagged(series: Array) -> float:
    """The sum of the products of neighbours along the last axis."""
    return float((series[..., 1:] * series[..., :-1]).sum())
