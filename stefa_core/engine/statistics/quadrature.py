"""Two series in quadrature: x leads y by a quarter of a cycle, so that x + iy turns anticlockwise.

Their cross-correlation is then odd in the lag. Its odd part is the correlation of x with the centred
difference of y. Series are (member, time).
"""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.statistics.correlation import normal_scores
from stefa_core.engine.statistics.red_noise import correlate, on_even_axis, p_values
from stefa_core.engine.statistics.regression import lagged
from stefa_core.engine.tensor import Array

# Differences over these steps are tested. The longer one finds a slow wave under white noise.
_SPANS = (1, 4)
_FEWEST_CYCLES = 3


@dataclass(frozen=True)
class Quadrature:
    """``correlation`` is the odd part of the cross-correlation at ``lag``, its peak. Positive if x leads."""

    correlation: float
    lag: int
    period: float
    p_value: float


def quadrature(x: Array, y: Array, steps: Array, kept_share: float = 1.0) -> Quadrature:
    """Of standardised series, from which a filter has kept this share of the frequencies."""
    z = np.nan_to_num(on_even_axis(x, steps)) + 1j * np.nan_to_num(on_even_axis(y, steps))
    length, longest = 2 * z.shape[-1], max(z.shape[-1] // (4 * _FEWEST_CYCLES), 1)
    power = (np.abs(np.fft.fft(z, length)) ** 2).sum(axis=0)
    products = np.fft.ifft(power)
    odd = products.imag[1 : longest + 1] / products[0].real
    lag = int(np.abs(odd).argmax())

    # The quadrature spectrum is the power that turns one way, less that which turns the other.
    turning = np.sign(odd[lag]) * (power[1 : length // 2] - power[: length // 2 : -1])
    weights = np.maximum(turning, 0) ** 2
    frequency = weights @ np.arange(1, length // 2) / max(weights.sum(), 1e-300) / length
    period = float(1 / max(frequency, 1 / length))

    ahead, behind = (lagged(y[None], steps, [sign * span for span in _SPANS]) for sign in (-1, 1))
    reach = int(min(period / 2, len(steps) / 5))
    found = [_p_value(x, each, steps, reach, kept_share) for each in normal_scores(ahead - behind)]
    return Quadrature(float(odd[lag]), lag + 1, period, min(len(_SPANS) * min(found), 1))


def _p_value(x: Array, difference: Array, steps: Array, reach: int, kept_share: float) -> float:
    """Student's, for the effective size n / (1 + 2 Σₖ ρx(k) ρy(k)) of Bartlett's formula.

    The sum stops at half a period. Taken further, it would grant the noise the wave's own endless
    memory, and the more regular a wave, the less it would count.
    """
    pair = np.nan_to_num(on_even_axis(np.array([x, difference]), steps))
    products = np.fft.irfft(np.abs(np.fft.rfft(pair, 2 * pair.shape[-1])) ** 2).sum(axis=1)
    if not products[:, 0].all():
        return 1.0
    inflation = 1 + 2 * np.prod(products[:, 1 : reach + 1] / products[:, :1], axis=0).sum()
    correlation, count = correlate(x.ravel(), difference.ravel())
    return float(np.nan_to_num(p_values(correlation, count / max(inflation, 1 / kept_share)), nan=1))
