"""One table of how often each claim is made of noise, as the user meets it, and how often of a real effect.

A claim is a function of a ``Trial``, which says whether the product made it. To add a row, write one that
draws on the trial's noise and plants an effect of the size ``trial.effect``, and list it in ``CLAIMS``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import stefa_core as stefa
from benchmarks.validation import nulls
from benchmarks.validation.tables import paragraph, share_of, table, targets
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.engine.tensor import Array
from stefa_core.topics.beside import verdict

HIGHEST_RATE = 0.1
_NOISE_FOR_POWER = "red plus white"
_PLANES = np.stack(np.meshgrid(nulls.LAT / 21, nulls.LON / 27 - 1, indexing="ij"), axis=-1)
_TWO_FACTORS = {"modes": {"location": {"rank": 2, "basis": "legendre", "order": 2}}}


class Trial:
    """Fresh noise of one kind. ``effect`` is 0 for false alarms, and 1 for power."""

    def __init__(self, null: str, effect: float, seed: int) -> None:
        self.null, self.effect = null, effect
        self.random = np.random.default_rng([seed, list(nulls.NULLS).index(null), int(effect)])

    def series(self) -> Array:
        return nulls.series(self.null, self.random)

    def field(self, smooth: bool = False) -> Array:
        return nulls.field(self.null, self.random, smooth=smooth)

    def fit(self, values: Array, recipe: dict[str, Any] | None = None) -> stefa.Model:
        return stefa.fit(nulls.as_cube(values), recipe)

    def two_factors(self, null: str | None = None) -> Array:
        """A north–south and a weaker east–west gradient, whose courses are noise of the trial's kind."""
        courses = nulls.series(null or self.null, self.random, (2, nulls.STEPS))
        return np.asarray((_PLANES * [3, 1.5]) @ (courses / courses.std(axis=1, keepdims=True)))


def _period(trial: Trial) -> bool:
    cycle = np.sin(2 * np.pi * np.arange(nulls.STEPS) / trial.random.uniform(4, 10))
    course = trial.series() + trial.effect * cycle
    model = trial.fit(3 * nulls.seesaw()[..., None] * course + trial.field())
    return bool(stefa.spectrum(model, 1)["peak"].any())


def _compared(trial: Trial) -> xr.Dataset:
    outside = trial.series()
    model = trial.fit(trial.field() + trial.effect * nulls.seesaw()[..., None] * outside)
    return stefa.compare_index(model, pd.Series(outside, nulls.years()), lags=4)


def _outside_index(trial: Trial) -> bool:
    return bool(_compared(trial)["adjusted_p_value"].min() < LEVEL)


def _lagged_index(trial: Trial) -> bool:
    return bool(_compared(trial)["best_p_value"].min() < LEVEL)


def _dots(trial: Trial) -> float:
    """The factor lies in the three northern rows. This is the share of its dots that lie elsewhere."""
    north = np.broadcast_to(nulls.LAT[:, None] > 6, _PLANES.shape[:2])
    course = trial.series()
    inside = trial.field() + 2 * course / course.std()
    values = np.where(north[..., None], inside, trial.field())
    recipe = {"modes": {"location": {"rank": 1}}}
    dots = stefa.factor_map(trial.fit(values, recipe), 1)["significant"].values
    return float(
        dots[north.ravel()].mean() if trial.effect else dots[~north.ravel()].sum() / max(dots.sum(), 1)
    )


def _other_field(trial: Trial) -> bool:
    index = trial.series()
    field = nulls.as_cube(trial.field() + trial.effect * nulls.seesaw()[..., None] * index)
    return bool(stefa.regress(field, pd.Series(index, nulls.years()))["significant"].any())


def _pattern(trial: Trial) -> bool:
    values = trial.field(smooth=True) + 3 * trial.effect * nulls.seesaw()[..., None] * trial.series()
    return bool((stefa.pattern_test(trial.fit(values))["p_value"] <= LEVEL).any())


def _covariate_of_time(trial: Trial) -> bool:
    driver = trial.series()
    cube = nulls.as_cube(trial.field() + 2 * trial.effect * nulls.seesaw()[..., None] * driver)
    modes = {"location": {"rank": 2}, "time": {"rank": 2, "covariates": ["driver"], "order": 2}}
    model = stefa.fit(cube.assign_coords(driver=("time", driver)), {"modes": modes})
    return bool(stefa.covariate_tests(model, "time", 59)["p_value"].sel(test="covariates") <= LEVEL)


def _covariate_of_rows(trial: Trial) -> bool:
    rows = trial.field().reshape(-1, nulls.STEPS)
    size = trial.random.standard_normal(len(rows))
    values = rows + 0.3 * trial.effect * np.outer(size, trial.series())
    cube = xr.DataArray(values, {"size": ("subject", size), "time": nulls.years()}, ["subject", "time"])
    model = stefa.fit(cube, {"modes": {"subject": {"rank": 2, "covariates": ["size"], "order": 2}}})
    return bool(stefa.covariate_tests(model, "subject", 19)["p_value"].sel(test="covariates") <= LEVEL)


def _gamma(trial: Trial) -> bool:
    rough = 0.3 * trial.effect * trial.random.standard_normal((*_PLANES.shape[:2], 1))
    signal = trial.two_factors()
    first = signal[-1].mean(axis=0) / 3
    # Rain scatters most when it is heavy.
    scatter = np.sqrt(abs(first)) if trial.null == "skewed" else 1
    model = trial.fit(signal + rough * first + scatter * trial.field(), _TWO_FACTORS)
    return bool(stefa.covariate_tests(model, "location", 19)["p_value"].sel(test="residual") <= LEVEL)


def _groups(trial: Trial) -> bool:
    kind = trial.random.choice([-1, 1], (*_PLANES.shape[:2], 1))
    signal = trial.two_factors()
    first = signal[-1].mean(axis=0) / 3
    model = trial.fit(signal + trial.effect * kind * first + trial.field(), _TWO_FACTORS)
    return bool(stefa.residual_groups(model, "location")["p_value"] <= LEVEL)


def _band(trial: Trial) -> float:
    """The share of the first factor's true loadings outside their bands, or of those told from zero."""
    # A trend that factors share with each other or with the noise belongs to their true patterns.
    signal = trial.two_factors("red" if trial.null == "trending" else None)
    model = trial.fit(signal + trial.field(), _TWO_FACTORS)
    bands = stefa.bootstrap(model, "location", draws=30).sel(location_factor=1)
    true = _PLANES[..., 0].ravel()
    true = true / np.sqrt(np.average(true**2, weights=model.layout["cell_area"]))
    true *= np.sign(true @ model.loadings("location").values[:, 0])
    if trial.effect:
        return float(bands["significant"].mean())
    return float(np.mean((true < bands["lower"].values) | (true > bands["upper"].values)))


def _coupled(trial: Trial) -> bool:
    shared = trial.effect * nulls.seesaw()[..., None] * trial.series()
    found = stefa.couple(trial.fit(trial.field() + shared), trial.fit(trial.field() + shared))
    return any(verdict(found.sel(pair=pair)) == "more than chance" for pair in found["pair"].values)


def _travelling(trial: Trial) -> bool:
    turns = np.arange(nulls.STEPS) / trial.random.uniform(6, 12) - _PLANES[..., 1:] / 2
    model = trial.fit(trial.field() + trial.effect * np.cos(2 * np.pi * turns))
    return bool(stefa.travelling_patterns(model).sizes["pair"])


@dataclass(frozen=True)
class Claim:
    """``effect`` describes what is planted for the power, and ``runs`` is a multiple of the usual number."""

    name: str
    made: Callable[[Trial], float]
    effect: str
    runs: float = 1

    def rate(self, null: str, effect: float, runs: int) -> float:
        return float(np.mean([self.made(Trial(null, effect, seed)) for seed in range(runs)]))


CLAIMS = [
    Claim("The spectrum has a peak", _period, "a cycle with a third of the index's variance"),
    Claim("Some factor correlates with an outside index", _outside_index, "a seesaw as strong as the noise"),
    Claim("The same, at some lag", _lagged_index, "the same"),
    Claim("Share of a factor's dots that are false", _dots, "places with twice the noise's spread"),
    Claim("A field has any dot on an outside index", _other_field, "a seesaw as strong as the noise"),
    Claim("Some coupled pair is more than chance", _coupled, "the same seesaw in both fields"),
    Claim("Two factors are one travelling pattern", _travelling, "a wave with half of the noise's variance"),
    Claim("Some map stands out from smooth noise", _pattern, "a seesaw three times as strong", 0.6),
    Claim("A covariate of time matters", _covariate_of_time, "a seesaw twice as strong"),
    Claim("A covariate of unordered rows matters", _covariate_of_rows, "a slope of 0.3"),
    Claim("Γ holds more than noise", _gamma, "rough loadings of 0.3"),
    Claim("Γ has groups", _groups, "two kinds of place, at ±1", 0.5),
    Claim("Share of true loadings outside a 95% band", _band, "loadings told from zero"),
]


def false_alarms(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""Each run fits a cube of {nulls.LAT.size * nulls.LON.size} places and {nulls.STEPS} years, and asks
        what a user would be told at a nominal 5%, after any search over periods, lags and factors. Red noise
        has a lag-one correlation of 0.7. Red plus white is half of each, at 0.9. Trends hold half of the
        variance, skewed noise is log-normal, and the last kind is red plus white that is smooth over a fifth
        of the region. The test of maps meets every kind made smooth. Power is measured in
        {_NOISE_FOR_POWER} noise. A factor's own dots count a trend that it shares with a place, and
        bands are tried on factors with no trend. With 100 runs, a true 5% is measured to about ±2 points."""
    )
    rows, highest = [], {}
    for claim in CLAIMS:
        count = share_of(runs, claim.runs)
        rates = [claim.rate(null, 0, count) for null in nulls.NULLS]
        power = claim.rate(_NOISE_FOR_POWER, 1, share_of(count, 0.5))
        highest[claim.name] = max(rates)
        rows.append([claim.name, *(f"{rate:.0%}" for rate in rates), count, f"{power:.0%}", claim.effect])
    yield table(["claim", *nulls.NULLS, "runs", "power", "against"], rows)
    worst = max(highest, key=highest.__getitem__)
    measured = f"up to {highest[worst]:.1%} (“{worst}”)"
    yield targets(
        (f"Every false-alarm rate is at most {HIGHEST_RATE:.0%}", measured, highest[worst] <= HIGHEST_RATE)
    )
