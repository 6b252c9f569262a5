"""The loadings of each mode, and the coefficients and core behind them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from stefa_core.analysis.factors.shares import best_part
from stefa_core.cube.places import has_map
from stefa_core.engine.tensor import Array
from stefa_core.figures import loadings, surfaces
from stefa_core.figures.theme import Plot, slug
from stefa_core.results import Results
from stefa_core.topics.topic import CovariateTopic, Figures, Topic

_PART_CAPTIONS = {
    "shrunk": "Loadings have no units.",
    "covariate": "The shares are those of the smooth part (G) alone, which holds less than the best "
    "estimate. Each factor's G has a mean square of 1.",
    "residual": "Γ is what the covariates leave of each loading: real detail, and noise.",
    "full": "The shares are those of A, which fits the noise in Γ too, and so holds more than the best "
    "estimate.",
}


def views_of(model: Results, mode: str) -> list[str]:
    """The ways to draw all of a mode's factors, the usual one first."""
    if has_map(model.layout, mode):
        return ["maps", "surfaces"]
    return ["profiles", "heatmap"] if mode == "time" else ["heatmap", "profiles"]


@dataclass(frozen=True)
class Loadings(Topic):
    title = "loadings"
    chapter = "loadings"

    mode: str
    view: str
    part: str

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        for part in dict.fromkeys([best_part(model), "covariate", "full", "residual"]):
            for mode in model.covariates if part in ("full", "residual") else model.ranks:
                yield from (cls(model, mode, view, part) for view in views_of(model, mode))

    @property
    def is_reported(self) -> bool:
        usual = self.view in ("surfaces", views_of(self.model, self.mode)[0])
        return usual and self.part in ("covariate", best_part(self.model))

    @property
    def is_alternative(self) -> bool:
        return self.part != best_part(self.model)

    def figures(self) -> Figures:
        model, mode, part = self.model, self.mode, self.part
        makers = {
            "maps": lambda: surfaces.maps(model, part),
            "surfaces": lambda: surfaces.reliefs(model, part),
            "heatmap": lambda: loadings.heatmap(model, mode, part),
            "profiles": lambda: loadings.profiles(model, mode, part),
        }
        return {slug(mode, self.view, part): makers[self.view]}

    def beside_truth(self, truth: Array) -> Plot:
        """For a simulation, whose loadings are known."""
        return loadings.against_truth(self.model, self.mode, truth, self.part)

    def caption(self) -> list[str]:
        return [_PART_CAPTIONS[self.part if self.model.covariates else "shrunk"]]


@dataclass(frozen=True)
class Parts(Topic):
    title = "G, Γ and A"
    chapter = "loadings"

    mode: str
    factor: int

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, mode, r + 1) for mode in model.covariates for r in range(model.ranks[mode])]

    @property
    def is_reported(self) -> bool:
        return self.factor == 1

    def figures(self) -> Figures:
        name = slug(self.mode, "parts", self.factor)
        return {name: lambda: loadings.parts(self.model, self.mode, self.factor)}

    def caption(self) -> list[str]:
        return ["Structure in Γ is something that the covariates cannot describe, such as mountains."]


@dataclass(frozen=True)
class Curves(Topic):
    title = "loading curves"
    chapter = "loadings"

    mode: str
    covariate: str

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, mode, name) for mode, each in model.covariates.items() for name in each.columns]

    @property
    def is_reported(self) -> bool:
        return not (has_map(self.model.layout, self.mode) and self.covariate in ("lat", "lon"))

    def figures(self) -> Figures:
        name = slug(self.mode, "curves", self.covariate)
        return {name: lambda: loadings.curves(self.model, self.mode, self.covariate)}

    def caption(self) -> list[str]:
        return [
            "Each curve is G along this covariate, averaged over the others. The dots are the rows' own "
            "loadings (A), so their scatter is the other covariates and Γ."
        ]


@dataclass(frozen=True)
class Coefficients(CovariateTopic):
    title = "coefficients"
    chapter = "loadings"

    def figures(self) -> Figures:
        return {slug(self.mode, "coefficients"): lambda: loadings.coefficients(self.model, self.mode)}

    def caption(self) -> list[str]:
        return ["G is the sum of the basis functions times these coefficients."]


@dataclass(frozen=True)
class Core(Topic):
    title = "the core"
    chapter = "loadings"

    def figures(self) -> Figures:
        return {"core": lambda: loadings.core(self.model)}

    def caption(self) -> list[str]:
        return ["The core says how strongly each combination of factors, one from each mode, is present."]


TOPICS: list[type[Topic]] = [Loadings, Parts, Curves, Coefficients, Core]
