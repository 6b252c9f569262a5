"""How well new rows are predicted and gaps are filled, and the regions of a network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.analysis.choosing.tuning import SUGGESTED_RANKS, suggest_ranks, suggested_recipe
from stefa_core.analysis.factors.factor_series import has_indices, member_indices
from stefa_core.analysis.factors.identity import factor_title, leading_mode, member_modes
from stefa_core.analysis.factors.summary import and_list
from stefa_core.analysis.prediction.bounds import may_have_bounds, value_range
from stefa_core.analysis.prediction.fill import why_no_fill
from stefa_core.analysis.prediction.fill_skill import FILL_SKILL, FILLED, fill_skill
from stefa_core.analysis.prediction.regions import (
    LEAST_CORRELATION,
    REGIONS,
    leading_factors,
    regions,
    rotated,
    why_no_regions,
)
from stefa_core.analysis.prediction.skill import SKILL, prediction_skill, verdict
from stefa_core.cube.covariates import row_names
from stefa_core.cube.places import has_map
from stefa_core.figures.labels import with_units
from stefa_core.figures.network import regions_map, regions_series
from stefa_core.figures.series import skill_plot
from stefa_core.figures.theme import Plot, slug
from stefa_core.recipe import Recipe
from stefa_core.results import Results
from stefa_core.topics.topic import CovariateTopic, Figures, Topic

_TYPICAL_PLACES = 3
# Errors within this share of each other are called a tie.
_TIE = 0.02
_INTERVALS = {"field_coverage": "Field", "coverage": "Kriging"}


@dataclass(frozen=True)
class Skill(CovariateTopic):
    title = "prediction skill"
    chapter = "prediction"
    stored = SKILL
    action = "Cross-validate"
    too_many_reads = "it fits a model for each fold"

    @classmethod
    def complete(cls, model: Results) -> None:
        """A saved model needs the range of its data to know the bounds of its predictions."""
        if model.covariates and may_have_bounds(model):
            value_range(model)

    def run(self) -> xr.Dataset:
        return prediction_skill(self.model, self.mode, **self.options)

    def figures(self) -> Figures:
        return {slug(self.mode, "skill"): lambda: skill_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        skill = self.answer
        shares = [f"{float(skill[key]):.1%} for {name}" for key, name in _INTERVALS.items() if key in skill]
        return [verdict(skill), f"Held-out values inside the 95% interval: {' and '.join(shares)}."]

    def table(self) -> pd.DataFrame:
        errors = self.answer[["error", "standard_error"]].to_dataframe().sort_values("error")
        labels = {"error": "Squared error (% of variance)", "standard_error": "Standard error"}
        return errors.rename(columns=labels).rename_axis(None).map(lambda share: f"{100 * share:.2f}")

    def caption(self) -> list[str]:
        return [f"Rows of {self.mode} are held out in turn, and everything is fitted again without them."]


@dataclass(frozen=True)
class SuggestedRanks(CovariateTopic):
    title = "the ranks that predict best"
    chapter = "prediction"
    stored = SUGGESTED_RANKS
    action = "Suggest ranks that predict best"
    too_many_reads = "it fits many models"

    def run(self) -> xr.Dataset:
        return suggest_ranks(self.model, self.mode, **self.options)

    def applied_to(self, recipe: Recipe) -> Recipe:
        return suggested_recipe(recipe, self.answer)

    def sentences(self) -> list[str]:
        best = self.answer.isel(candidate=0)
        ranks = ", ".join(f"{name} rank {rank}" for name, rank in best["ranks"].to_series().items())
        return [f"Best: {ranks}, order {int(best['order'])}, with an error of {float(best['error']):.1%}."]

    def caption(self) -> list[str]:
        return ["A saved model predicts from its factors alone, and wants far more of them for that."]


@dataclass(frozen=True)
class FillSkill(Topic):
    title = "the error of filled gaps"
    chapter = "prediction"
    stored = FILL_SKILL
    action = "Measure the error on these data"

    def why_not(self) -> str | None:
        if self.model.run is not None and not self.model.run.plan.prepared.gaps and not self.is_known:
            return "These data have no gaps to fill."
        return why_no_fill(self.model)

    def run(self) -> xr.Dataset:
        return fill_skill(self.model, **self.options)

    def sentences(self) -> list[str]:
        found = self.answer.isel(variable=self.answer["hidden"].values > 0)
        best = found["rmse"].drop_sel(fill=FILLED).min("fill")
        ratios = ((found["rmse"].sel(fill=FILLED) + 1e-300) / (best + 1e-300)).to_series()
        outcomes = {
            "beats every simpler way": ratios < 1 - _TIE,
            "ties with the best simpler way": (ratios - 1).abs() <= _TIE,
            "loses to a simpler way": ratios > 1 + _TIE,
        }
        said = [
            f"The fill {outcome} for {and_list([str(name) for name in ratios.index[which]])}."
            for outcome, which in outcomes.items()
            if which.any()
        ]
        inside = float((found["coverage"] * found["hidden"]).sum() / found["hidden"].sum())
        return [
            *said,
            f"Of {int(found['hidden'].sum()):,} hidden values, {inside:.1%} lie inside the 95% interval.",
        ]

    def table(self) -> pd.DataFrame:
        found, layout = self.answer, self.model.layout
        units = np.broadcast_to(layout["units"] if "units" in layout.coords else "", found.sizes["variable"])
        table = found["rmse"].T.to_pandas().map("{:#.3g}".format)
        table["Inside the interval"] = [f"{share:.1%}" for share in found["coverage"].values]
        table.index = [with_units(str(name), own) for name, own in zip(table.index, units, strict=True)]
        return table[found["hidden"].values > 0].rename_axis(None, axis=1)

    def caption(self) -> list[str]:
        return [
            "Root mean square errors, after a sixth of each record is hidden in stretches like the real "
            "gaps, and everything is fitted again. Gaps that are far longer than their record, or that fall "
            "when few neighbours observed, are filled less well."
        ]


@dataclass(frozen=True)
class Regions(Topic):
    """It is reported once it has been asked for."""

    title = "regions"
    chapter = "loadings"
    stored = REGIONS

    @property
    def is_known(self) -> bool:
        return not self.why_not()

    def why_not(self) -> str | None:
        return why_no_regions(self.model)

    def run(self) -> xr.Dataset:
        return regions(self.model).to_dataset()

    @property
    def _titles(self) -> list[str]:
        model = rotated(self.model)
        # Names belong to the factors as the recipe has them.
        title = factor_title if model is self.model else lambda _, number: f"Rotated factor {number}"
        return [title(model, number) for number in range(1, model.ranks[leading_mode(model)] + 1)]

    @property
    def _numbers(self) -> list[int]:
        """The factors that lead anywhere."""
        return sorted(set(leading_factors(self.model).values.tolist()) - {0})

    def figures(self) -> Figures:
        if self.why_not():
            return {}
        makers = {"regions": lambda: regions_map(self.model, leading_factors(self.model), self._titles)}
        makers = makers if has_map(self.model.layout) else {}
        return makers | ({"regions-series": self._series} if has_indices(self.model) else {})

    def _series(self) -> Plot:
        indices = member_indices(rotated(self.model)).mean(axis=1)
        return regions_series(self.model, {n: indices[n - 1] for n in self._numbers or [1]}, self._titles)

    def sentences(self) -> list[str]:
        found, count = leading_factors(self.model).values, len(self._numbers)
        inside = f"{count} region{'s' * (count != 1)}"
        return [f"Of the {len(found):,} places, {(found > 0).sum():,} fall into {inside}."]

    def table(self) -> pd.DataFrame:
        found, rows = leading_factors(self.model), {}
        for number in self._numbers:
            own = np.flatnonzero(found.values == number)
            correlations = np.abs(found["correlation"].values[own])
            typical = row_names(found, "location", own[np.argsort(-correlations.round(4))[:_TYPICAL_PLACES]])
            rows[self._titles[number - 1]] = (
                f"{len(own):,}",
                f"{np.median(correlations):.2f}",
                "; ".join(typical),
            )
        return pd.DataFrame.from_dict(rows, "index", columns=["Places", "Median correlation", "Most typical"])

    def caption(self) -> list[str]:
        members = " and averaged over the members" * bool(member_modes(self.model))
        return [
            "The factors are rotated by varimax, and a place joins the one with the largest loading there, "
            f"unless their correlation is under {LEAST_CORRELATION} in size. A region's series is that "
            f"factor's index, standardised{members}."
        ]


TOPICS: list[type[Topic]] = [Regions, Skill, SuggestedRanks, FillSkill]
