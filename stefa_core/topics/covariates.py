"""Whether the covariates matter, what they do, and what they missed."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from stefa_core.analysis.diagnostics.covariate_tests import COVARIATE_TESTS, covariate_share, covariate_tests
from stefa_core.analysis.diagnostics.effects import EFFECTS, covariate_effect, effect_names, is_network
from stefa_core.analysis.diagnostics.eof_comparison import why_no_comparison
from stefa_core.analysis.diagnostics.groups import GROUPS, residual_groups
from stefa_core.cube.places import has_map
from stefa_core.errors import listing
from stefa_core.figures.diagnostics import effect_plot, group_plot, share_plot
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.topic import CovariateTopic, Figures, Topic, p_in_words


@dataclass(frozen=True)
class CovariateShare(CovariateTopic):
    title = "the covariates' share"
    chapter = "diagnostics"

    def figures(self) -> Figures:
        name = slug(self.mode, "covariate-share")
        return {name: lambda: share_plot(self.mode, covariate_share(self.model, self.mode))}


@dataclass(frozen=True)
class CovariateTests(CovariateTopic):
    title = "covariate tests"
    chapter = "diagnostics"
    stored = COVARIATE_TESTS
    action = "Test the covariates"

    def run(self) -> xr.Dataset:
        return covariate_tests(self.model, self.mode, **self.options)

    def sentences(self) -> list[str]:
        gamma = gamma_verdict(self.mode, self.answer)
        if has_map(self.model.layout, self.mode) and not why_no_comparison(self.model):
            return [gamma, "Whether covariates help on a map is told by the comparison with EOFs."]
        return [permutation_verdict(self.model, self.mode, self.answer), gamma]


@dataclass(frozen=True)
class Groups(CovariateTopic):
    title = "groups in Γ"
    chapter = "diagnostics"
    stored = GROUPS
    action = "Find groups"

    def run(self) -> xr.Dataset:
        return residual_groups(self.model, self.mode, **self.options)

    def figures(self) -> Figures:
        return {slug(self.mode, "groups"): lambda: group_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        if not self.answer.sizes["covariate"]:
            return []
        best = listing(self.answer["covariate"].values[:4])
        return [f"The unused covariates that best separate the groups in Γ are {best}."]

    def caption(self) -> list[str]:
        return [
            "Rows are grouped by what the covariates leave unexplained. This suggests where to look and "
            "proves nothing: among many covariates, some separate any groups by chance."
        ]


@dataclass(frozen=True)
class Effect(Topic):
    """A figure shows two axes. ``rows`` chooses one row along each of the others, by default the first."""

    title = "covariate effects"
    chapter = "diagnostics"

    mode: str
    name: str
    rows: tuple[int, ...] = ()
    split: bool = False

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, mode, name) for mode in model.covariates for name in effect_names(model, mode)]

    @property
    def subject(self) -> dict[str, Any]:
        return {"mode": self.mode, "effect": self.name}

    @property
    def is_reported(self) -> bool:
        return any(EFFECTS.keys(self.model, **self.subject))

    @property
    def spare_modes(self) -> list[str]:
        return [mode for mode in self.model.modes if mode != self.mode][2:]

    @property
    def is_network(self) -> bool:
        return is_network(self._slice())

    def run(self) -> xr.Dataset:
        return self._slice().to_dataset(name="effect")

    def _slice(self) -> xr.DataArray:
        rows = dict.fromkeys(self.spare_modes, 0) | dict(zip(self.spare_modes, self.rows, strict=False))
        return covariate_effect(self.model, self.mode, self.name).isel(rows)

    def figures(self) -> Figures:
        return {slug("effect", self.name): lambda: effect_plot(self.model, self._slice(), self.split)}

    def caption(self) -> list[str]:
        return [
            "Effects are in preprocessed units. A category is set against the average category, and a "
            "number's high end against its low end."
        ]


def permutation_verdict(model: Results, mode: str, tests: xr.Dataset) -> str:
    """Whether the covariates explain anything, by the permutation test."""
    p_value = float(tests["p_value"].sel(test="covariates"))
    explains = "more than shuffled ones do" if p_value <= 0.05 else "no more than shuffled ones might"
    caveat = (
        "Any smooth field passes this test."
        if has_map(model.layout, mode)
        else "This assumes that the rows would otherwise be exchangeable."
    )
    count = tests.attrs["permutations"]
    return (
        f"The covariates of {mode} explain {explains} ({p_in_words(p_value)}, {count} permutations). {caveat}"
    )


def gamma_verdict(mode: str, tests: xr.Dataset) -> str:
    """Whether the covariates leave anything but noise."""
    p_value = tests["p_value"].sel(test="residual")
    if p_value.isnull():
        return f"Too little lies outside the basis of {mode} to test its Γ."
    left = "more than noise" if p_value <= 0.05 else "no more than noise might"
    noise = (
        "The test allows for the noise's autocorrelation."
        if tests.attrs.get("noise") == "correlated"
        else "The test takes the noise to be white."
    )
    return f"Γ of {mode} holds {left} ({p_in_words(float(p_value))}). {noise}"


TOPICS: list[type[Topic]] = [CovariateShare, CovariateTests, Groups, Effect]
