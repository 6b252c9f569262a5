"""Two series in quadrature: x leads y by a quarter of a cycle, so that x + iy turns anticlockwise.

Their cross-correlation is then odd in the lag. Its odd part is the correlation of x with the centred
difference of y, which is tested like any other. Series are (member, time).
"""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.statistics.correlation import CorrelationTest
from stefa_core.engine.statistics.red_noise import on_even_axis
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


def quadrature(x: Array, y: Array, steps: Array) -> Quadrature:
    """Of standardised series. The period is in steps."""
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

    ahead, behind = (lagged(y[None], steps, [sign * span for span in _SPANS]) for sign in (-1, 1))
    p_values = CorrelationTest(ahead - behind, steps)(x)[0]
    p_value = min(len(_SPANS) * float(np.nan_to_num(p_values, nan=1).min()), 1)
    return Quadrature(float(odd[lag]), lag + 1, 1 / max(frequency, 1 / length), p_value)
