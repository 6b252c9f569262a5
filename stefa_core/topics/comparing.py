"""Other data, and other fits, beside this one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
import xarray as xr

from stefa_core.analysis.comparing.named_files import (
    FITTED,
    Comparer,
    Entry,
    entries,
    first_series,
    with_entries,
)
from stefa_core.analysis.comparing.patterns import PATTERNS, pattern_comparisons
from stefa_core.analysis.comparing.projection import PROJECTIONS, projections
from stefa_core.analysis.comparing.sources import variables_of
from stefa_core.analysis.factors.factor_series import factor_numbers
from stefa_core.analysis.factors.summary import and_list
from stefa_core.figures.indices import pattern_plot, projection_plot, signed
from stefa_core.figures.theme import sentence_case, slug
from stefa_core.recipe import CompareSettings
from stefa_core.results import Results
from stefa_core.topics.beside import Coupled, Runs, Travelling
from stefa_core.topics.indices import LEADING
from stefa_core.topics.topic import Figures, Topic

__all__ = [
    "FITTED",
    "CompareSettings",
    "Comparer",
    "Coupled",
    "Entry",
    "Patterns",
    "Projection",
    "Runs",
    "Travelling",
    "entries",
    "first_series",
    "variables_of",
    "with_entries",
]

_ALIKE = 0.9


@dataclass(frozen=True)
class Projection(Topic):
    """Other data that the model keeps under ``name``, on one factor or else on the leading ones."""

    title = "projections"
    chapter = "comparing"
    stored = PROJECTIONS

    name: str
    factor: int | None = None

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, each.attrs["name"]) for each in projections(model)]

    @property
    def subject(self) -> dict[str, Any]:
        return {"name": self.name}

    @property
    def found(self) -> xr.Dataset:
        return next(each for each in projections(self.model) if each.attrs["name"] == self.name)

    def heading(self) -> str:
        return f"Projection of {self.name}"

    def figures(self) -> Figures:
        factors = [self.factor] if self.factor else factor_numbers(self.model)[:LEADING]
        return {slug("projection", self.name): lambda: projection_plot(self.model, self.found, factors)}

    def sentences(self) -> list[str]:
        return [self.found.attrs["sentence"]]

    def caption(self) -> list[str]:
        return [
            "The other data lose the fit's own means, seasons and trend, and both indices are in standard "
            "deviations (s.d.) of the fitted period.",
            *self.found.attrs["notes"],
        ]


@dataclass(frozen=True)
class Patterns(Topic):
    """The pattern correlations with the fit that the model keeps under ``name``."""

    title = "pattern correlations"
    chapter = "comparing"
    stored = PATTERNS

    name: str

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, each.attrs["name"]) for each in pattern_comparisons(model)]

    @property
    def subject(self) -> dict[str, Any]:
        return {"name": self.name}

    @property
    def found(self) -> xr.Dataset:
        return next(each for each in pattern_comparisons(self.model) if each.attrs["name"] == self.name)

    def heading(self) -> str:
        return f"Patterns beside {self.name}"

    def figures(self) -> Figures:
        return {slug("patterns", self.name): lambda: pattern_plot(self.found)}

    def sentences(self) -> list[str]:
        matched = self.found[["match", "matched_correlation"]].to_dataframe().dropna()
        pairs = [
            f"factor {factor} with its {row['match']:.0f} (r = {signed(row['matched_correlation'])})"
            for factor, row in matched.iterrows()
        ]
        return [f"The closest pairs are {', '.join(pairs)}.", self.verdict()]

    def verdict(self) -> str:
        """Of the leading factors: whether the other fit has each as it is, in a mixture, or not at all."""
        found = self.found.isel(factor=slice(LEADING))
        found = found.isel(factor=(found["overlap"].max("other_factor") > 0).values)
        same = (found["overlap"].max("other_factor") >= _ALIKE).values
        mixed = ~same & (found["spanned"].values >= _ALIKE if "spanned" in found else False)
        moved = same & (found["match"] != found["factor"]).values
        # A file of format 1 does not say what mixtures hold.
        absent = "not found in the other fit" if "spanned" in found else "like no one factor of the other fit"
        groups = {
            "the same in both fits": same & ~moved,
            "in the other fit too, under another number": moved,
            "there only as a mixture of its factors": mixed,
            absent: ~same & ~mixed,
        }
        parts = []
        for words, chosen in groups.items():
            numbers = [str(factor) for factor in found["factor"].values[chosen]]
            if numbers:
                many = len(numbers) > 1
                parts.append(f"factor{'s' * many} {and_list(numbers)} {'are' if many else 'is'} {words}")
        return f"{sentence_case('; '.join(parts))}."

    def table(self) -> pd.DataFrame:
        found, rows = self.found, {}
        for factor in found["factor"].values[found["match"] > 0]:
            pair = found.sel(factor=factor)
            pair = pair.sel(other_factor=pair["match"])
            rows[f"Factor {factor}"] = {
                "Its match": f"Factor {int(pair['match'])}",
                "Pattern correlation": signed(float(pair["matched_correlation"])),
                "Share here": f"{float(pair['share']):.1%}",
                "Share there": f"{float(pair['other_share']):.1%}",
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def caption(self) -> list[str]:
        return [
            "Correlations are of the best estimates of the loadings, centred and weighted by area. Each "
            "factor is paired with one of the other fit, so that the pairs are most alike before centring. "
            f"A sign is arbitrary, and patterns count as the same from an overlap of {_ALIKE}.",
            *self.found.attrs["notes"],
        ]


TOPICS: list[type[Topic]] = [Travelling, Runs, Coupled, Projection, Patterns]
