"""Whether each map is a mode, or what any smooth noise would give."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from stefa_core.analysis.diagnostics.pattern_test import PATTERN_TEST, pattern_test, why_no_pattern_test
from stefa_core.analysis.factors.factor_series import factor_numbers
from stefa_core.analysis.factors.identity import factor_title, leading_mode
from stefa_core.analysis.factors.summary import and_list
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.results import Results
from stefa_core.topics.topic import Topic


@dataclass(frozen=True)
class PatternTest(Topic):
    title = "the test against smooth noise"
    chapter = "diagnostics"
    stored = PATTERN_TEST
    action = "Test the patterns"
    always = True

    @classmethod
    def complete(cls, model: Results) -> None:
        """A streamed cube is not read for it unasked."""
        if not model.is_streamed or cls(model).is_known:
            super().complete(model)

    @property
    def subject(self) -> dict[str, Any]:
        return {"mode": leading_mode(self.model)}

    def why_not(self) -> str | None:
        return why_no_pattern_test(self.model)

    def run(self) -> xr.Dataset:
        return pattern_test(self.model)

    def sentences(self) -> list[str]:
        p_values = dict(zip(factor_numbers(self.model), self.answer["p_value"].values, strict=True))
        if all(map(math.isnan, p_values.values())):
            return ["Too few places vary to test the patterns against smooth noise."]
        passed = [str(factor) for factor, p_value in p_values.items() if p_value <= LEVEL]
        if not passed:
            return ["Smooth noise would give patterns like these. They may still be real."]
        named = f"Factors {and_list(passed)} stand" if passed[1:] else f"Factor {passed[0]} stands"
        rest = ["Such noise would give patterns like the others, which may still be real."]
        return [f"{named} out from smooth noise.", *rest * (len(passed) < len(p_values))]

    def table(self) -> pd.DataFrame:
        rows = {
            factor_title(self.model, int(str(factor))): {
                "Variance over that of smooth noise": f"{row['ratio']:.1f} times",
                "p": _p(row["p_value"]),
            }
            | ({"Tested in": row["field"]} if row["field"] else {})
            for factor, row in self.answer.to_dataframe().dropna(subset="ratio").iterrows()
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def caption(self) -> list[str]:
        return [
            "Any noise that is smooth in space has handsome patterns. Here such noise has the data's own "
            "variances, mean correlation by distance and mean spectrum, and each p-value allows for the "
            "search over factors."
        ]


def _p(value: float) -> str:
    return "≤ 0.001" if value <= 0.001 else f"{value:.3f}" if value < 0.1 else f"{value:.2f}"


def pattern_verdict(model: Results, factor: int) -> str:
    """A few words for a factor's card, or none if there is no test or it would read a streamed cube."""
    topic = PatternTest(model)
    if topic.obstacle() or (model.is_streamed and not topic.is_known):
        return ""
    p_value = float(topic.answer["p_value"][factor - 1])
    if math.isnan(p_value):
        return ""
    if p_value > LEVEL:
        return "Smooth noise could give a pattern like this."
    return f"It stands out from smooth noise (p {'' if p_value <= 0.001 else '= '}{_p(p_value)})."
