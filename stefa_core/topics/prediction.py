"""How well new rows can be predicted, and with which ranks."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from stefa_core.analysis.choosing.tuning import SUGGESTED_RANKS, suggest_ranks, suggested_recipe
from stefa_core.analysis.prediction.skill import SKILL, prediction_skill, verdict
from stefa_core.figures.series import skill_plot
from stefa_core.figures.theme import slug
from stefa_core.recipe import Recipe
from stefa_core.topics.topic import CovariateTopic, Figures, Topic

_INTERVALS = {"field_coverage": "Field", "coverage": "Kriging"}


@dataclass(frozen=True)
class Skill(CovariateTopic):
    title = "prediction skill"
    chapter = "prediction"
    stored = SKILL
    action = "Cross-validate"
    too_many_reads = "it fits a model for each fold"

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


TOPICS: list[type[Topic]] = [Skill, SuggestedRanks]
