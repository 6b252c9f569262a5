"""Model runs beside a fit, a second field coupled with it, and two of its factors as one wave."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
import xarray as xr

from stefa_core.analysis.comparing.coupled import COUPLED
from stefa_core.analysis.comparing.runs import RUNS, run_scores
from stefa_core.analysis.comparing.travelling import Pair, travelling_pairs
from stefa_core.analysis.factors.factor_maps import MAPS_ASKED
from stefa_core.analysis.factors.identity import factor_title
from stefa_core.analysis.factors.regressions import step_name
from stefa_core.engine.statistics.coupling import FOLDS
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.figures import beside
from stefa_core.figures.factor_maps import strongest_rows
from stefa_core.figures.indices import signed
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.indices import featured_factors
from stefa_core.topics.topic import Figures, Topic, p_in_words

_LEAST_COVERED = 0.5


def _variable(model: Results, factor: int, chosen: int | None) -> int | None:
    """The row of the variable to map: by default the strongest."""
    if chosen is None and "variable" in model.modes[1:]:
        return strongest_rows(model, factor, "variable")[0]
    return chosen


@dataclass(frozen=True)
class Runs(Topic):
    """One factor in the runs that the model keeps."""

    title = "model runs"
    chapter = "comparing"
    stored = RUNS

    factor: int
    variable: int | None = None

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, factor) for factor in featured_factors(model)] if cls.names(model) else []

    @staticmethod
    def names(model: Results) -> list[str]:
        return [each.attrs["name"] for each in RUNS.answers(model)][::-1]

    @property
    def found(self) -> xr.Dataset:
        return run_scores(self.model, self.factor)

    def run(self) -> xr.Dataset:
        MAPS_ASKED.mark(self.model, factor=self.factor, kind="further")
        return self.found

    def heading(self) -> str:
        return f"{factor_title(self.model, self.factor)} in other runs"

    def figures(self) -> Figures:
        model, maps, diagram = (
            self.model,
            slug("runs factor", self.factor),
            slug("taylor factor", self.factor),
        )
        return {
            maps: lambda: beside.run_maps(
                maps, model, self.found, _variable(model, self.factor, self.variable)
            ),
            diagram: lambda: beside.taylor_diagram(diagram, model, self.found),
        }

    def sentences(self) -> list[str]:
        found, named = self.found, factor_title(self.model, self.factor, capital=False)
        found = found.dropna("run", subset=["pattern_correlation"]).sortby("pattern_correlation")
        if not found.sizes["run"]:
            return [f"The map of {named} is uniform or empty, so no run can be scored on it."]
        best, worst = (found.isel(run=at) for at in (-1, 0))
        scores = (
            f"at r = {signed(float(best['pattern_correlation']))}, "
            f"with {float(best['amplitude_ratio']):.2f} times its amplitude."
        )
        if found.sizes["run"] == 1:
            return [f"The pattern of {named} is matched by {best['run'].item()} {scores}"]
        return [
            f"The pattern of {named} is matched best by {best['run'].item()}, {scores}",
            f"The least alike is {worst['run'].item()} (r = {signed(float(worst['pattern_correlation']))}).",
        ]

    def warnings(self) -> list[str]:
        found, places = self.found, self.model.sizes[self.model.modes[0]]
        partial = found["run"].values[found["places_left_out"].values > _LEAST_COVERED * places]
        return [
            f"Most of the fit's places lie outside {run}, so its scores are of a part." for run in partial
        ]

    def table(self) -> pd.DataFrame:
        scores = self.found.drop_dims(self.found["observed"].dims).to_dataframe()
        rows = {
            run: {
                "Pattern correlation": signed(row["pattern_correlation"]),
                "Amplitude ratio": f"{row['amplitude_ratio']:.2f}",
                "Share in the run": f"{row['share']:.1%}",
                "Share in this fit": f"{row['observed_share']:.1%}",
                "Places left out": f"{row['places_left_out']:,.0f}",
            }
            for run, row in scores.iterrows()
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def caption(self) -> list[str]:
        return [
            "Each run loses its own means and is projected on this fit's pattern. Its map is its regression "
            "on that index, so neither a sign nor a swapped order can mislead.",
            "This fit's share is measured as a run's is, on the places that the run covers, so it may differ "
            "a little from its card's.",
            "Amplitudes are root mean squares. "
            "In the Taylor diagram, dotted arcs mark centred differences of 0.25, 0.5, 0.75 and 1.",
            *self.found.attrs["notes"],
        ]


@dataclass(frozen=True)
class Coupled(Topic):
    """One pair of the field that the model keeps under ``name``."""

    title = "coupled patterns"
    chapter = "comparing"
    stored = COUPLED

    name: str
    pair: int = 1

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        """The first pair, and those that are more than chance."""
        return [
            cls(model, each.attrs["name"], pair)
            for each in list(COUPLED.answers(model))[::-1]
            for pair, significant in each["significant"].to_series().items()
            if pair == 1 or significant
        ]

    @property
    def subject(self) -> dict[str, Any]:
        return {"name": self.name}

    def heading(self) -> str:
        return f"Coupled with {self.name}"

    def figures(self) -> Figures:
        own, other, indices = (slug("pair", self.pair, part, self.name) for part in ("with", "in", "indices"))
        return {
            own: lambda: beside.coupled_map(own, self.answer, self.pair, "pattern"),
            other: lambda: beside.coupled_map(other, self.answer, self.pair, "other_pattern"),
            indices: lambda: beside.coupled_indices(indices, self.answer, self.pair),
        }

    def sentences(self) -> list[str]:
        found = self.answer.sel(pair=self.pair)
        return [
            f"Pair {self.pair} holds {float(found['covariance_share']):.1%} of the squared covariance. Its "
            f"indices correlate at {signed(float(found['correlation']))}, and at "
            f"{signed(float(found['held_out_correlation']))} on unseen steps.",
            f"That is {verdict(found)} ({p_in_words(float(found['p_value']))}).",
        ]

    def table(self) -> pd.DataFrame:
        pairs = (self.answer.sel(pair=pair) for pair in self.answer["pair"].values)
        rows = {
            f"Pair {int(each['pair'])}": {
                "Squared covariance": f"{float(each['covariance_share']):.1%}",
                "Correlation": signed(float(each["correlation"])),
                "On unseen steps": signed(float(each["held_out_correlation"])),
                "p-value": f"{float(each['p_value']):.3f}",
                "Verdict": verdict(each),
            }
            for each in pairs
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def caption(self) -> list[str]:
        return [
            "Each map is the anomaly that goes with one standard deviation (s.d.) of the other field's "
            "index. The analysis always finds pairs, so each is tested against shifts of one field in time. "
            f"For the unseen steps, each of {FOLDS} blocks is projected on the pairs of the others.",
            *self.answer.attrs["notes"],
        ]


def verdict(pair: xr.Dataset) -> str:
    if pair["p_value"] > LEVEL:
        return "no more than chance"
    if not pair["significant"]:
        return "no more than chance, given the number of pairs"
    if pair["p_value_beyond_trend"] > LEVEL:
        return "more than chance, but perhaps only through a shared trend"
    return "more than chance"


@dataclass(frozen=True)
class Travelling(Topic):
    """Two factors that are one travelling pattern."""

    title = "travelling patterns"
    chapter = "modes"

    pair: Pair
    variable: int | None = None

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, pair) for pair in travelling_pairs(model)]

    @classmethod
    def of_factor(cls, model: Results, factor: int) -> Self | None:
        return next((each for each in cls.of(model) if factor in (each.pair.first, each.pair.second)), None)

    def heading(self) -> str:
        return "Factors {} and {} together".format(*sorted((self.pair.first, self.pair.second)))

    def figures(self) -> Figures:
        model, pair, numbers = self.model, self.pair, sorted((self.pair.first, self.pair.second))
        diagram, maps = slug("phase diagram", *numbers), slug("phases", *numbers)
        return {
            diagram: lambda: beside.phase_diagram(diagram, model, pair),
            maps: lambda: beside.phase_plot(maps, model, pair, _variable(model, pair.first, self.variable)),
        }

    def in_brief(self) -> str:
        pair, unit = self.pair, step_name(self.model.layout)
        first, second = sorted((pair.first, pair.second))
        what = f"one pattern that travels {pair.direction}" if pair.direction else "two phases of one cycle"
        period = f"{pair.period:.0f}" if pair.period >= 10 else f"{pair.period:.1f}"
        return f"Factors {first} and {second} are {what}, with a period of about {period} {unit}."

    def sentences(self) -> list[str]:
        pair, unit = self.pair, step_name(self.model.layout)
        unit = unit.removesuffix("s") if pair.lag == 1 else unit
        return [
            self.in_brief(),
            f"Factor {pair.first} leads factor {pair.second} by {pair.lag} {unit} "
            f"(r = {signed(pair.correlation)}, {p_in_words(pair.p_value)}).",
        ]

    def caption(self) -> list[str]:
        return [
            "The indices turn anticlockwise through eight phases, and within the circle the pattern is weak. "
            "Each phase is drawn from the two factors' patterns, at the mean amplitude outside the circle. "
            "r is half the difference between the correlations at that lead and that lag."
        ]
