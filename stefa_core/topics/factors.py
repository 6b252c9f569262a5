"""Each factor at a glance."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Self

import pandas as pd
import xarray as xr

from stefa_core.analysis.factors.artefacts import Artefact, artefacts
from stefa_core.analysis.factors.factor_series import factor_numbers, has_indices, index_of
from stefa_core.analysis.factors.identity import (
    factor_title,
    flips_in,
    leading_mode,
    member_modes,
    name_in,
    with_flip,
    with_name,
)
from stefa_core.analysis.factors.shares import BEST, best_part, empty_factors
from stefa_core.analysis.factors.summary import Summary, has_fields, summary_of
from stefa_core.analysis.store import Stored
from stefa_core.cube.axes import member_mode
from stefa_core.cube.places import has_map
from stefa_core.figures.cards import MEMBERS_CAPTION, card_fields, factor_card
from stefa_core.figures.patterns import MOST_FIELDS, field_axes, pattern_fields, pattern_plot
from stefa_core.figures.theme import slug
from stefa_core.fitting.roles import with_lead, with_pooled
from stefa_core.recipe import Recipe
from stefa_core.results import Results
from stefa_core.topics.beside import Travelling
from stefa_core.topics.patterns import pattern_verdict
from stefa_core.topics.topic import Figures, Topic

__all__ = [
    "MOST_CARDS",
    "Artefact",
    "Card",
    "FurtherFactors",
    "Pattern",
    "has_map_or_section",
    "flips_in",
    "name_in",
    "with_flip",
    "with_name",
]

MOST_CARDS = 12
_PATTERNS_ASKED = Stored("factor_pattern")
BEST_ESTIMATE = (
    "Each factor is shown as its best estimate: the smooth part (G) that the covariates explain, plus as "
    "much of the rest (Γ) as stands above the noise."
)
_TIME_LEADS = (
    "Time leads, so each factor is a multivariate EOF: one index, and its own pattern in each variable."
)
_IN_UNITS = "A pattern is what its factor adds to the data when the index is one standard deviation (s.d.)."


def has_map_or_section(model: Results) -> bool:
    return has_map(model.layout) or len(field_axes(model)) == 2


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

    @property
    def _summary(self) -> Summary:
        return summary_of(self.model, leading_mode(self.model), self.factor, self.part)

    def description(self) -> list[str]:
        """The sentences that need no test, and so no wait."""
        model, sentences = self.model, [self._summary.sentence]
        if has_fields(model, leading_mode(model)):
            shown, every = (
                card_fields(model, self.factor, self.part),
                pattern_fields(model, self.factor, self.part),
            )
            if len(shown) < len(every):
                sentences.append(f"The card has the strongest {len(shown)} of its {len(every)} patterns.")
        if member_modes(model) and has_indices(model) and (index := index_of(model, self.factor)).any():
            members = index.reshape(-1, index.shape[-1])
            common = members.mean(axis=0).var() / members.var()
            if model.recipe.preprocess.detrend != "ensemble-mean":
                sentences.append(
                    f"The members' mean holds {common:.0%} of the index's variance, "
                    f"where unrelated members would give {1 / len(members):.0%}."
                )
        return sentences

    def verdict(self) -> str:
        """Whether the map stands out from smooth noise, if that is known or quick to test."""
        return pattern_verdict(self.model, self.factor)

    def sentences(self) -> list[str]:
        wave = Travelling.of_factor(self.model, self.factor)
        return [*self.description(), *filter(None, [wave.in_brief() if wave else "", self.verdict()])]

    def offer(self) -> tuple[str, Callable[[Recipe], Recipe]] | None:
        """The label and the change that give rows which do not move as one their own maps or indices."""
        model, apart = self.model, self._summary.apart
        if apart is None or not has_indices(model):
            return None
        if apart == member_mode(model.layout):
            return "Pool the members", partial(with_pooled, mode=apart, on=True)
        # Time cannot lead while members are pooled.
        return None if member_modes(model) else ("Let time lead", partial(with_lead, on=True))

    def artefacts(self) -> list[Artefact]:
        return [each for each in artefacts(self.model) if each.factor == self.factor]

    def warnings(self) -> list[str]:
        return [each.sentence for each in self.artefacts()]

    def caption(self) -> list[str]:
        model = self.model
        applies = {
            BEST_ESTIMATE: model.covariates,
            _TIME_LEADS: has_fields(model, leading_mode(model)),
            MEMBERS_CAPTION: member_modes(model),
        }
        return [sentence for sentence, holds in applies.items() if holds]


@dataclass(frozen=True)
class FurtherFactors(Topic):
    """The factors that get no card."""

    title = "further factors"
    chapter = "factors"

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model)] if len(factor_numbers(model)) > MOST_CARDS else []

    def _cards(self) -> list[Card]:
        return [Card(self.model, n, best_part(self.model)) for n in factor_numbers(self.model)[MOST_CARDS:]]

    def sentences(self) -> list[str]:
        count = len(factor_numbers(self.model))
        return [f"The first {MOST_CARDS} of the {count} factors have cards, and the table has the rest."]

    def table(self) -> pd.DataFrame:
        rows = {
            factor_title(self.model, card.factor): " ".join([*card.sentences(), *card.warnings()])
            for card in self._cards()
        }
        return pd.DataFrame({"In words": rows})


@dataclass(frozen=True)
class Pattern(Topic):
    """The best estimate in the data's units, for each variable. Unlike a regression, it is shrunk."""

    title = "the factors' patterns"
    chapter = "factors"

    factor: int

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        # Along the variables alone, a pattern would put unlike units on one axis.
        drawable = has_indices(model) and "variable" not in field_axes(model)
        empty = empty_factors(model, leading_mode(model))
        return [cls(model, n) for n in factor_numbers(model) if drawable and not empty[n - 1]]

    @property
    def is_reported(self) -> bool:
        """If it was looked at, or shows fields that the card has no room for."""
        model, part = self.model, best_part(self.model)
        if _PATTERNS_ASKED.latest(model, factor=self.factor) is not None:
            return True
        if self.factor > MOST_CARDS or not has_fields(model, leading_mode(model)):
            return False
        return len(card_fields(model, self.factor, part)) < len(pattern_fields(model, self.factor, part))

    def run(self) -> xr.Dataset:
        """Add it to the model's report and figures."""
        _PATTERNS_ASKED.mark(self.model, factor=self.factor)
        return xr.Dataset()

    def figures(self) -> Figures:
        make = partial(pattern_plot, self.model, self.factor, best_part(self.model))
        return {slug("factor", self.factor, "pattern"): make}

    def caption(self) -> list[str]:
        count = len(pattern_fields(self.model, self.factor, best_part(self.model)))
        some = [f"The strongest {MOST_FIELDS} of its {count} panels are drawn."] * (count > MOST_FIELDS)
        return [_IN_UNITS, *[BEST_ESTIMATE] * bool(self.model.covariates), *some]


TOPICS: list[type[Topic]] = [Card, FurtherFactors, Pattern]
