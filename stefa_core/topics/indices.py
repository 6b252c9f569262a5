"""Each factor in time: its index, its spectrum, and its likeness to outside indices."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
import xarray as xr

from stefa_core.analysis.factors.factor_maps import MAPS_ASKED
from stefa_core.analysis.factors.factor_series import factor_numbers, has_indices
from stefa_core.analysis.factors.indices import (
    OUTSIDE_INDICES,
    SPECTRA_ASKED,
    comparisons,
    spectrum,
    spectrum_of,
    why_no_spectrum,
)
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.figures.indices import index_plot, lag_plot, running_means, signed, spectrum_plot
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.topic import Figures, Topic, p_in_words

LEADING = 3


def featured_factors(model: Results) -> list[int]:
    """The leading factors, those that were asked about, and those most like an outside index."""
    numbers = factor_numbers(model)
    asked = {r for r in numbers for each in (MAPS_ASKED, SPECTRA_ASKED) if any(each.keys(model, factor=r))}
    return sorted({*numbers[:LEADING], *asked, *map(closest_factor, comparisons(model))})


def closest_factor(found: xr.Dataset) -> int:
    """The factor that an outside index is most like, at no lag."""
    return int(abs(found["correlation"].sel(lag=0)).fillna(0).idxmax())


@dataclass(frozen=True)
class FactorTopic(Topic):
    """A question about one factor's index."""

    chapter = "modes"

    factor: int

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, factor) for factor in factor_numbers(model)] if has_indices(model) else []

    @property
    def is_reported(self) -> bool:
        return self.factor in featured_factors(self.model) and not self.why_not()

    def heading(self) -> str:
        return f"Factor {self.factor}"


@dataclass(frozen=True)
class Index(FactorTopic):
    """It is drawn with the outside indices that are most like it, or ``with_all`` of them."""

    title = "indices"

    smoothing: int = 1
    with_all: bool = False

    running_means = staticmethod(running_means)

    def figures(self) -> Figures:
        def others() -> list[xr.Dataset]:
            held = comparisons(self.model)
            return [each for each in held if self.with_all or closest_factor(each) == self.factor]

        name = slug("factor", self.factor, "index")
        return {name: lambda: index_plot(self.model, self.factor, self.smoothing, others())}


@dataclass(frozen=True)
class Spectrum(FactorTopic):
    title = "spectra"

    def why_not(self) -> str | None:
        return why_no_spectrum(self.model, self.factor)

    def run(self) -> xr.Dataset:
        return spectrum(self.model, self.factor)

    def figures(self) -> Figures:
        return {slug("factor", self.factor, "spectrum"): lambda: spectrum_plot(self.model, self.factor)}

    def sentences(self) -> list[str]:
        found = spectrum_of(self.model, self.factor)
        excess = found["power"] / found["upper"]
        persistence = signed(found.attrs["persistence"])
        memory = f"The spectrum's red noise has the index's persistence, {persistence} from step to step."
        if excess.max() <= 1:
            return [f"{memory} No period passes its 95% curve."]
        count, by_chance = int((excess > 1).sum()), math.ceil(LEVEL * excess.size)
        passes = f"{memory} The index passes the 95% curve at {count} of {excess.size} periods"
        if count <= by_chance:
            return [f"{passes}, which is no more than chance gives."]
        period = f"{float(excess.idxmax()):.3g} {found['period'].attrs['units']}".strip()
        return [f"{passes}, most clearly at {period}. Chance alone gives about {by_chance}."]


@dataclass(frozen=True)
class OutsideIndex(Topic):
    """An index that the model keeps under ``name``, beside one factor: by default the most like it."""

    title = "outside indices"
    chapter = "comparing"
    stored = OUTSIDE_INDICES

    name: str
    factor: int | None = None

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, each.attrs["name"]) for each in comparisons(model)]

    @property
    def subject(self) -> dict[str, Any]:
        return {"name": self.name}

    @property
    def found(self) -> xr.Dataset:
        return next(each for each in comparisons(self.model) if each.attrs["name"] == self.name)

    @property
    def _factor(self) -> int:
        return self.factor or closest_factor(self.found)

    def heading(self) -> str:
        return f"Beside {self.name}"

    def figures(self) -> Figures:
        return {slug("lags", self.name): lambda: lag_plot(self.found, self._factor)}

    def sentences(self) -> list[str]:
        return [comparison_in_words(self.found, self._factor)]

    def table(self) -> pd.DataFrame:
        return _comparison_table(self.found)

    def caption(self) -> list[str]:
        return [
            "Filled markers have p < 0.05, from the effective sample size. Among many factors and lags, "
            "about one in twenty is filled by chance. The p-value of a best lag allows for the search over "
            "lags.",
            *self.found.attrs["notes"],
        ]


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def comparison_in_words(found: xr.Dataset, factor: int) -> str:
    pair = found.sel(factor=factor, lag=0)
    if pair["correlation"].isnull():
        return f"Factor {factor} does not vary, so it has no correlation with {found.attrs['name']}."
    best = found.sel(factor=factor, lag=int(pair["best_lag"]))
    lagged = ""
    if best["lag"] != 0 and best["best_p_value"] < LEVEL:
        lagged = (
            f" The link is clearest when it {'leads' if best['lag'] > 0 else 'follows'}, at a lag of "
            f"{abs(int(best['lag']))} (r = {signed(float(best['correlation']))})."
        )
    verb = "correlates" if pair["p_value"] < LEVEL else "does not correlate significantly"
    return (
        f"{found.attrs['name']} {verb} with factor {factor} at r = {signed(float(pair['correlation']))} "
        f"({p_in_words(float(pair['p_value']))}). Their {int(found['index'].count())} shared "
        f"steps are worth {float(pair['effective_size']):.0f} independent ones.{lagged}"
    )


def _comparison_table(found: xr.Dataset) -> pd.DataFrame:
    """For each factor as text: the correlation at no lag, and the strongest at any."""
    rows = {}
    for factor in found["factor"].values[found["correlation"].sel(lag=0).notnull()]:
        by_lag = found.sel(factor=factor)
        now = by_lag.sel(lag=0)
        best = by_lag.sel(lag=int(by_lag["best_lag"]))
        rows[f"Factor {factor}"] = {
            "r": signed(float(now["correlation"])),
            "p": _p(float(now["p_value"])),
            "Best lag": signed(int(best["lag"]), 0),
            "r there": signed(float(best["correlation"])),
            "p there": _p(float(best["best_p_value"])),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


TOPICS: list[type[Topic]] = [Index, Spectrum, OutsideIndex]
