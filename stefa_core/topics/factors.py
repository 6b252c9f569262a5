"""Each factor at a glance."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from stefa_core.analysis.factors.artefacts import Artefact, artefacts
from stefa_core.analysis.factors.factor_series import factor_numbers
from stefa_core.analysis.factors.shares import BEST, best_part
from stefa_core.analysis.factors.summary import factor_summary
from stefa_core.figures.cards import factor_card
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.topic import Figures, Topic

__all__ = ["MOST_CARDS", "Artefact", "Card"]

MOST_CARDS = 12
BEST_ESTIMATE = (
    "Each factor is shown as its best estimate: the smooth part (G) that the covariates explain, plus as "
    "much of the rest (Γ) as stands above the noise."
)


def drawn_parts(model: Results) -> list[str]:
    """The best estimate, and then the paper's own G if that differs."""
    return list(dict.fromkeys([best_part(model), "covariate"]))


@dataclass(frozen=True)
class Card(Topic):
    title = "factors"
    chapter = "factors"

    factor: int
    part: str

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, factor, part) for part in drawn_parts(model) for factor in factor_numbers(model)]

    @property
    def is_reported(self) -> bool:
        return self.factor <= MOST_CARDS

    @property
    def is_alternative(self) -> bool:
        return self.part != best_part(self.model)

    def figures(self) -> Figures:
        name = slug("factor", self.factor, "best" if self.part == BEST else "")
        return {name: lambda: factor_card(self.model, self.factor, self.part)}

    def sentences(self) -> list[str]:
        return [factor_summary(self.model, self.factor, part=self.part).attrs["sentence"]]

    def artefacts(self) -> list[Artefact]:
        return [each for each in artefacts(self.model) if each.factor == self.factor]

    def warnings(self) -> list[str]:
        return [each.sentence for each in self.artefacts()]

    def caption(self) -> list[str]:
        return [BEST_ESTIMATE] if self.model.covariates else []


TOPICS: list[type[Topic]] = [Card]
