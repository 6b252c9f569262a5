"""How well a model fits, alone and beside other methods, and how steady its loadings are."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import pandas as pd
import xarray as xr

from stefa_core.analysis.diagnostics.bootstrap import BOOTSTRAP, bootstrap, why_no_bootstrap
from stefa_core.analysis.diagnostics.eof_comparison import EOF_COMPARISON, compare_eof, why_no_comparison
from stefa_core.analysis.diagnostics.fit_quality import (
    RESIDUALS,
    TUCKER_COMPARISON,
    compare_tucker,
    residuals,
)
from stefa_core.analysis.factors.shares import BEST, best_part, variance_held
from stefa_core.errors import listing
from stefa_core.figures.comparisons import beside
from stefa_core.figures.diagnostics import eof_plot, residual_plot, uncertainty_plot
from stefa_core.figures.theme import Plot, slug
from stefa_core.results import Results
from stefa_core.topics.factors import drawn_parts
from stefa_core.topics.patterns import PatternTest
from stefa_core.topics.topic import Figures, ModeTopic, Topic

__all__ = ["BesideEofs", "BesideTucker", "Bootstrap", "PatternTest", "Residual", "residual_part"]

_STEADY = 0.85
_LITTLE_LOST = 0.02
_FITS = {
    "STEFA, from G": "Smooth part (G) alone",
    "STEFA, from A": "Unshrunk (A)",
    "Plain Tucker": "Plain Tucker",
}


def residual_part(model: Results) -> str:
    """The part whose residual to show. A file from an early release holds only that of A."""
    measurable = model.has_data or RESIDUALS.known(model, part=BEST) is not None
    return BEST if model.covariates and measurable else "full"


@dataclass(frozen=True)
class Residual(Topic):
    title = "the residual"
    chapter = "diagnostics"
    stored = RESIDUALS
    always = True

    part: str

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, part) for part in dict.fromkeys([residual_part(model), "full"])]

    @property
    def subject(self) -> dict[str, Any]:
        return {"part": self.part}

    @property
    def is_alternative(self) -> bool:
        return self.part != residual_part(self.model)

    def run(self) -> xr.Dataset:
        return residuals(self.model, self.part)

    def figures(self) -> Figures:
        def along(mode: str) -> Plot:
            return residual_plot(self.model, mode, self.answer, self.part)

        best = "best" if self.part == BEST else ""
        return {slug(mode, "residual", best): partial(along, mode) for mode in self.model.modes}

    def sentences(self) -> list[str]:
        left = float(self.answer["relative_error"]) ** 2
        fit = "The best estimate" if self.part == BEST else "The fit from the unshrunk loadings (A)"
        fit = fit if self.model.covariates else "The fit"
        return [f"{fit} holds {1 - left:.1%} of the variance, and leaves {left:.1%}."]


@dataclass(frozen=True)
class BesideEofs(Topic):
    title = "the comparison with EOFs"
    chapter = "diagnostics"
    stored = EOF_COMPARISON
    action = "Compare with EOFs"
    too_many_reads = "it refits many times"

    def why_not(self) -> str | None:
        return why_no_comparison(self.model)

    def run(self) -> xr.Dataset:
        return compare_eof(self.model, **self.options)

    def figures(self) -> Figures:
        return {"beside-eofs": lambda: eof_plot(self.answer)}

    def sentences(self) -> list[str]:
        return [self.answer.attrs["verdict"]]

    def caption(self) -> list[str]:
        return [
            "Each block of time is held out in turn, and the patterns learnt from the rest are scored on it. "
            "G is the smooth part alone, A adds all the rest, and the best estimate adds what stands above "
            "the noise. Smoothed EOFs take the Gaussian width that does best on the other blocks. These "
            "shares are of unseen data and of one mode's patterns, so they are not the fit's own."
        ]


@dataclass(frozen=True)
class BesideTucker(Topic):
    title = "plain Tucker"
    chapter = "diagnostics"
    stored = TUCKER_COMPARISON
    action = "Fit plain Tucker"
    too_many_reads = "plain Tucker needs the whole cube in memory"

    part: str

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, part) for part in drawn_parts(model)]

    @property
    def is_alternative(self) -> bool:
        return self.part != best_part(self.model)

    def why_not(self) -> str | None:
        return None if self.model.covariates else "With no covariates, this model is plain Tucker."

    def run(self) -> xr.Dataset:
        return compare_tucker(self.model)

    def figures(self) -> Figures:
        def along(mode: str) -> Plot:
            return beside(self.model, mode, self.answer[f"{mode}_tucker"].values, "plain Tucker", self.part)

        best = "best" if self.part == BEST else ""
        return {
            slug(mode, "beside plain Tucker", best): partial(along, mode) for mode in self.model.covariates
        }

    def sentences(self) -> list[str]:
        smooth, full, tucker = self.answer["explained"].values
        return [
            f"Of the variance that was fitted, the smooth part (G) alone holds {smooth:.1%}, the unshrunk "
            f"loadings (A) {full:.1%}, and plain Tucker at the same ranks {tucker:.1%}.",
            self._verdict(variance_held(self.model), float(tucker)),
        ]

    @staticmethod
    def _verdict(best: float, tucker: float) -> str:
        if tucker - best < _LITTLE_LOST * tucker:
            return f"So the covariates cost next to nothing: the best estimate holds {best:.1%}."
        return (
            f"So plain Tucker fits {100 * (tucker - best):.1f} points more than the best estimate. That is "
            "noise, or detail that the basis lacks, and the comparison with EOFs tells which."
        )

    def table(self) -> pd.DataFrame:
        rows = {"Best estimate": [f"{variance_held(self.model):.1%}", ""]}
        for name, label in _FITS.items():
            fit = self.answer.sel(fit=name)
            rows[label] = [f"{float(fit['explained']):.1%}", f"{int(fit['parameters']):,}"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=["Variance", "Parameters"])

    def caption(self) -> list[str]:
        return ["These are shares of the variance that was fitted, which more parameters always raise."]


@dataclass(frozen=True)
class Bootstrap(ModeTopic):
    title = "bootstrap bands"
    chapter = "diagnostics"
    stored = BOOTSTRAP
    action = "Run the bootstrap"

    @classmethod
    def modes(cls, model: Results) -> Iterable[str]:
        return [mode for mode in model.ranks if mode != "time"]

    def why_not(self) -> str | None:
        return why_no_bootstrap(self.model)

    def run(self) -> xr.Dataset:
        return bootstrap(self.model, self.mode, **self.options)

    def figures(self) -> Figures:
        return {slug(self.mode, "uncertainty"): lambda: uncertainty_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        draws, block = self.answer.attrs["draws"], self.answer.attrs["block"]
        steady = int((self.answer["stability"] >= _STEADY).sum())
        verdict = (
            f"Factors that keep their pattern from draw to draw: {steady} of {self.answer['stability'].size}."
        )
        return [f"The bands of {self.mode} come from {draws} draws, in blocks of {block} steps.", verdict]

    def warnings(self) -> list[str]:
        stability = self.answer["stability"].to_series()
        if shaky := listing(stability.index[stability < _STEADY]):
            return [f"These factors mix with others from draw to draw, so read them with care: {shaky}."]
        return []

    def caption(self) -> list[str]:
        return [
            "Blocks of time are drawn at random and refitted, to see how far the smooth loadings (G) move. "
            "Smooth noise can be steady too."
        ]


TOPICS: list[type[Topic]] = [Residual, PatternTest, BesideEofs, BesideTucker, Bootstrap]
