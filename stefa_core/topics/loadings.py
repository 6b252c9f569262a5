"""The loadings of each mode, and the coefficients and core behind them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from stefa_core.analysis.factors.identity import leading_mode
from stefa_core.analysis.factors.shares import best_part
from stefa_core.cube.places import has_map
from stefa_core.engine.tensor import Array
from stefa_core.figures import loadings, pairs, surfaces
from stefa_core.figures.hovmoeller import has_hovmoeller, hovmoeller
from stefa_core.figures.loadings import MOST_PANELS
from stefa_core.figures.panels import kind_of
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
    if has_hovmoeller(model, mode):
        return ["profiles", "hovmoeller", "heatmap"]
    if kind_of(model.layout, mode) == "ranked":
        return ["profiles", *["pairs"] * (model.ranks[mode] > 1), "heatmap"]
    return ["profiles", "heatmap"] if mode == "time" else ["heatmap", "profiles"]


def factor_ranges(model: Results, mode: str) -> dict[int, str]:
    """The factors that share a figure of panels, by the first of them."""
    rank = model.ranks[mode]
    ends = {first: min(first + MOST_PANELS - 1, rank) for first in range(1, rank + 1, MOST_PANELS)}
    return {first: f"{first} to {last}" if last > first else str(first) for first, last in ends.items()}


def _some_factors(model: Results, mode: str, first: int, most: int = MOST_PANELS) -> list[str]:
    rank, last = model.ranks[mode], min(first + most - 1, model.ranks[mode])
    drawn = f"Factors {first} to {last} of {rank} are" if last > first else f"Factor {first} of {rank} is"
    return [f"{drawn} drawn. The tables of results hold them all."] if rank > most else []


@dataclass(frozen=True)
class Loadings(Topic):
    title = "loadings"
    chapter = "loadings"

    mode: str
    view: str
    part: str
    first: int = 1
    pair: tuple[int, int] = (1, 2)

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        for part in dict.fromkeys([best_part(model), "covariate", "full", "residual"]):
            for mode in model.covariates if part in ("full", "residual") else model.ranks:
                views = [view for view in views_of(model, mode) if (view, part) != ("hovmoeller", "residual")]
                for view in views:
                    firsts = factor_ranges(model, mode) if view in ("maps", "profiles") else [1]
                    yield from (cls(model, mode, view, part, first) for first in firsts)

    @property
    def is_reported(self) -> bool:
        views = views_of(self.model, self.mode)
        released = ("heatmap",) if self.mode != "time" else ()
        usual = self.view in ("surfaces", "hovmoeller", "pairs", views[0], *released)
        # Beside time's factors, those of the places are only the many that its patterns are made of.
        usual &= self.first == 1 or self.mode == leading_mode(self.model)
        return usual and self.part in ("covariate", best_part(self.model))

    @property
    def is_alternative(self) -> bool:
        return self.part != best_part(self.model)

    def figures(self) -> Figures:
        model, mode, part = self.model, self.mode, self.part
        makers = {
            "maps": lambda: surfaces.maps(model, part, self.first),
            "surfaces": lambda: surfaces.reliefs(model, part),
            "heatmap": lambda: loadings.heatmap(model, mode, part),
            "profiles": lambda: loadings.profiles(model, mode, part, self.first),
            "hovmoeller": lambda: hovmoeller(model, mode, part),
            "pairs": lambda: pairs.against(model, mode, part, self.pair),
        }
        return {slug(mode, self.view, part, f"from {self.first}" * (self.first > 1)): makers[self.view]}

    def beside_truth(self, truth: Array) -> Plot:
        """For a simulation, whose loadings are known."""
        return loadings.against_truth(self.model, self.mode, truth, self.part)

    def caption(self) -> list[str]:
        if self.view == "hovmoeller":
            return ["One factor can only stand and pulse. What travels shows in the sum of them."]
        most = {"maps": MOST_PANELS, "profiles": MOST_PANELS, "surfaces": surfaces.MOST_SCENES}.get(self.view)
        some = _some_factors(self.model, self.mode, self.first, most) if most else []
        return [_PART_CAPTIONS[self.part if self.model.covariates else "shrunk"], *some]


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
            "loadings (A), so their scatter is the other covariates and Γ.",
            *_some_factors(self.model, self.mode, 1),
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
