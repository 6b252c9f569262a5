"""False alarms of the stippling, of an index's p-value and of the spectrum's 95% curve."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import stefa_core as stefa
from benchmarks.validation.inference import persistent
from benchmarks.validation.tables import paragraph, table, targets
from stefa_core.engine.statistics import red_noise
from stefa_core.engine.statistics.regression import regress
from stefa_core.engine.tensor import Array

Noise = Callable[[np.random.Generator, tuple[int, ...]], Array]
_LENGTHS = (30, 72, 240)
_PLACES = 200
_WARM_UP = 200
_HIGHEST_RATE = 0.075


def red(lag: float) -> Noise:
    return lambda random, shape: persistent(random.standard_normal(shape), lag)


def _swinging(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """An AR(2) oscillation of about 20 steps."""
    white = random.standard_normal((*shape[:-1], _WARM_UP + shape[-1]))
    return np.asarray(lfilter([1], [1, -1.6, 0.7], white)[..., _WARM_UP:])


def _slow_and_fast(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return red(0.9)(random, shape) + random.standard_normal(shape)


_RED = {f"Red, lag one {lag:g}" if lag else "White": red(lag) for lag in (0, 0.5, 0.8, 0.95)}
_OTHER = {"An oscillation": _swinging, "Red (0.9) plus as much white": _slow_and_fast}


def map_alarms(noise: Noise, length: int, runs: int) -> tuple[float, float]:
    """The shares of places with p < 0.05 and of maps with any dot, where no place follows the index."""
    random = np.random.default_rng(0)
    p_values = []
    for _ in range(runs):
        series = noise(random, (1 + _PLACES, length))
        found = regress(series[1:], lambda block, _: block, np.zeros(1), series[:1].T, np.arange(length), 1)
        p_values.append(found.p_value[:, 0])
    dotted = [red_noise.discoveries(each).any() for each in p_values]
    return float(np.mean(np.array(p_values) < red_noise.LEVEL)), float(np.mean(dotted))


def index_alarms(noise: Noise, length: int, runs: int) -> float:
    """The share of unrelated pairs of series with p < 0.05."""
    first, second = noise(np.random.default_rng(0), (2, runs, length))
    shares = [
        red_noise.shared_independence(*pair, np.arange(length)) for pair in zip(first, second, strict=True)
    ]
    correlation, count = red_noise.correlate(first, second)
    return float(np.mean(red_noise.p_values(correlation, count * np.array(shares)) < red_noise.LEVEL))


def spectrum_alarms(noise: Noise, length: int, runs: int) -> float:
    """The share of periods at which noise passes the 95% curve."""
    series = noise(np.random.default_rng(0), (runs, length))
    spectra = [red_noise.red_spectrum(each, np.arange(length)) for each in series]
    return float(np.mean([each.power > each.upper for each in spectra]))


def _fitted_dots(strength: float, seed: int) -> tuple[float, float, bool]:
    """A whole fit, with a signal in the north: the dots there, the false share of all, and whether any."""
    random = np.random.default_rng(seed)
    lat = np.linspace(-45, 45, 20)
    signal = strength * (lat > 15)[:, None, None] * red(0.6)(random, (120,))
    coords = {"lat": lat, "lon": np.linspace(0, 95, 20), "time": np.arange(1901, 2021)}
    field = xr.DataArray(signal + red(0.6)(random, (20, 20, 120)), coords, name="field")
    found = stefa.factor_map(stefa.fit(field, {"modes": {"location": {"rank": 1}}}), 1)
    dots, north = found["significant"].values, found["lat"].values > 15
    return float(dots[north].mean()), float(dots[~north].sum() / max(dots.sum(), 1)), bool(dots.any())


def false_alarms(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""Every series here is noise, and unrelated to the others, so each rate should be 5% or less. A
        cell gives the rates for {", ".join(map(str, _LENGTHS[:-1]))} and {_LENGTHS[-1]} steps. Each comes
        from {6 * runs} maps of {_PLACES} places, {30 * runs} pairs of indices or {6 * runs} spectra."""
    )
    columns = ["places with p < 0.05", "maps with any dot", "indices with p < 0.05", "periods above 95%"]
    rates = {
        name: np.array(
            [
                [
                    *map_alarms(noise, length, 6 * runs),
                    index_alarms(noise, length, 30 * runs),
                    spectrum_alarms(noise, length, 6 * runs) if name in _RED else np.nan,
                ]
                for length in _LENGTHS
            ]
        ).T
        for name, noise in (_RED | _OTHER).items()
    }
    yield table(["noise", *columns], [[name, *map(_cell, found)] for name, found in rates.items()])
    highest = np.max([rates[name] for name in _RED], axis=(0, 2))
    yield targets(
        *(
            (f"Red noise: {column}, at most {_HIGHEST_RATE:.1%}", f"{rate:.1%}", rate <= _HIGHEST_RATE)
            for column, rate in zip(columns, highest, strict=True)
        )
    )
    yield paragraph(
        """The last two kinds of noise are not red. The p-value of an index assumes no form for the noise. The
        maps take each place for red noise, which lets one read of the cube serve, and so they raise too many
        alarms where places oscillate, or mix slow and fast changes."""
    )
    found, false, _ = np.mean([_fitted_dots(0.7, seed) for seed in range(runs)], axis=0)
    *_, dotted = np.mean([_fitted_dots(0, seed) for seed in range(runs)], axis=0)
    yield paragraph(
        f"""A factor's index comes from the very series that are tested against it. In {runs} whole fits to
        400 places and 120 steps of red noise (0.6), with a signal 0.7 times as strong in a third of them,
        {found:.0%} of that third is dotted and {false:.1%} of the dots are false. With no signal at all,
        {dotted:.0%} of the first factor's maps still have a dot. Dots do not show that a factor is real."""
    )


def _cell(rates: Array) -> str:
    return "" if np.isnan(rates).all() else ", ".join(f"{rate:.1%}" for rate in rates)
