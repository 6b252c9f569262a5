"""Each factor in time: its index, its spectrum, and its likeness to outside indices."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
import xarray as xr

from stefa_core.analysis.factors.factor_maps import MAPS_ASKED
from stefa_core.analysis.factors.factor_series import factor_numbers, has_indices
from stefa_core.analysis.factors.identity import factor_title
from stefa_core.analysis.factors.indices import (
    OUTSIDE_INDICES,
    SPECTRA_ASKED,
    comparisons,
    spectrum,
    spectrum_of,
    why_no_spectrum,
)
from stefa_core.analysis.factors.summary import and_list
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.figures.indices import index_plot, lag_plot, running_means, signed, spectrum_plot
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.topic import Figures, Topic, p_in_words

LEADING = 3
_MOST_PERIODS = 3
_TREND_MATTERS = 0.1


def featured_factors(model: Results) -> list[int]:
    """The leading factors, those that were asked about, and those most like an outside index."""
    numbers = factor_numbers(model)
    asked = {r for r in numbers for each in (MAPS_ASKED, SPECTRA_ASKED) if any(each.keys(model, factor=r))}
    return sorted({*numbers[:LEADING], *asked, *map(closest_factor, comparisons(model))})


def closest_factor(found: xr.Dataset) -> int:
    """The factor that an outside index is most like, at no lag. One that is significant comes first."""
    likeness = abs(found["correlation"].sel(lag=0)).fillna(0)
    return int((likeness + (found["adjusted_p_value"] < LEVEL)).idxmax())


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
        return factor_title(self.model, self.factor)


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
        if "time" in self.model.covariates:
            return ["The index is made of time's basis functions, so no period is tested."]
        found = spectrum_of(self.model, self.factor)
        excess = (found["power"] / found["threshold"])[found["peak"]].to_series()
        periods, unit = excess.nlargest(_MOST_PERIODS).index, found["period"].attrs["units"]
        strongest, *others = [_period_in_words(period, unit) for period in periods] or [""]
        persistence = signed(found.attrs["persistence"])
        memory = f"The index's persistence is {persistence} from step to step."
        if not strongest:
            return [f"No period stands out from red plus white noise. {memory}"]
        also = f", and less clearly at {and_list(others)}" if others else ""
        return [f"The spectrum has a peak at {strongest}{also}. {memory}"]

    def caption(self) -> list[str]:
        filtered = ["The noise is filtered as the data were, and only periods in the band are tested."]
        return [
            "Noise passes the 95% curve at one period in twenty. A period is named only above the dotted "
            "curve, which allows for the search over periods.",
            *filtered * (self.model.scaling.band is not None),
        ]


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
        return [
            comparison_in_words(
                self.found, self._factor, factor_title(self.model, self._factor, capital=False)
            )
        ]

    def table(self) -> pd.DataFrame:
        return _comparison_table(self.found)

    def caption(self) -> list[str]:
        return [
            "Filled markers have p < 0.05, from the effective sample size and with both trends taken out. "
            "About one in twenty is filled by chance, so the p-values in words and in the table allow for "
            "the search over factors, and over lags.",
            *self.found.attrs["notes"],
        ]


def _period_in_words(period: float, unit: str) -> str:
    if unit == "years" and period < 0.25:
        days = 365.25 * period
        period, unit = (days, "days") if days >= 2 else (24 * days, "hours")
    return f"{period:.3g} {unit}".strip()


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def comparison_in_words(found: xr.Dataset, factor: int, title: str = "") -> str:
    pair, name, title = found.sel(factor=factor, lag=0), found.attrs["name"], title or f"factor {factor}"
    if pair["correlation"].isnull():
        return f"Factor {factor} does not vary, so it has no correlation with {name}."
    plain, p_value = float(pair["correlation"]), float(pair["adjusted_p_value"])
    detrended = float(pair["detrended_correlation"].fillna(0))
    verb = "correlates" if p_value < LEVEL else "does not correlate significantly"
    strength = f"r = {signed(plain)}"
    if abs(plain - detrended) > _TREND_MATTERS:
        strength += f", or {signed(detrended)} without their trends, which is what is tested"
    members = f" in {count} members" if (count := found.attrs["members"]) > 1 else ""
    text = [
        f"{name} {verb} with {title} at {strength} ({p_in_words(p_value)}).",
        f"Their {int(found['index'].count())} shared steps{members} are worth "
        f"{float(pair['effective_size']):.0f} independent ones.",
    ]
    best = found.sel(factor=factor, lag=int(pair["best_lag"]))
    if best["lag"] != 0 and best["best_p_value"] < LEVEL:
        text.append(
            f"The link is clearest when it {'leads' if best['lag'] > 0 else 'follows'}, at a lag of "
            f"{abs(int(best['lag']))} (r = {signed(float(best['correlation']))})."
        )
    return " ".join(text)


def _comparison_table(found: xr.Dataset) -> pd.DataFrame:
    """For each factor as text: the correlation at no lag, and the strongest at any."""
    rows = {}
    for factor in found["factor"].values[found["correlation"].sel(lag=0).notnull()]:
        by_lag = found.sel(factor=factor)
        now = by_lag.sel(lag=0)
        best = by_lag.sel(lag=int(by_lag["best_lag"]))
        rows[f"Factor {factor}"] = {
            "r": signed(float(now["correlation"])),
            "p": _p(float(now["adjusted_p_value"])),
            "Best lag": signed(int(best["lag"]), 0),
            "r there": signed(float(best["correlation"])),
            "p there": _p(float(best["best_p_value"])),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


TOPICS: list[type[Topic]] = [Index, Spectrum, OutsideIndex]
