"""Whether the covariates matter, what they do, and what they missed."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from stefa_core.analysis.diagnostics.covariate_tests import COVARIATE_TESTS, covariate_share, covariate_tests
from stefa_core.analysis.diagnostics.effects import (
    EFFECTS,
    covariate_effect,
    effect_names,
    effect_share,
    is_network,
)
from stefa_core.analysis.diagnostics.eof_comparison import why_no_comparison
from stefa_core.analysis.diagnostics.groups import GROUPS, residual_groups
from stefa_core.cube.covariates import names_of
from stefa_core.cube.places import has_map
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.errors import listing
from stefa_core.figures.diagnostics import effect_plot, group_plot, share_plot
from stefa_core.figures.indices import signed
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.topic import CovariateTopic, Figures, Topic, p_in_words

_NEGLIGIBLE = 0.01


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

    def counts(self) -> list[int]:
        """The numbers of groups that the model holds an answer for, the last asked first."""
        questions = (json.loads(key) for key in GROUPS.keys(self.model, **self.subject))
        return [question["count"] for question in questions]

    def figures(self) -> Figures:
        return {slug(self.mode, "groups"): lambda: group_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        if "p_value" not in self.answer:
            return [
                "These groups were saved by an earlier release, which did not test whether there are any."
            ]
        count, clearest = len(set(self.answer["group"].values)), int(self.answer["clearest_count"])
        p_value = f"p = {float(self.answer['p_value']):.2f}"
        if self.answer["p_value"] > LEVEL:
            return [
                f"Γ shows no distinct groups ({p_value}).",
                f"The {count} that are drawn only divide one cloud of rows.",
            ]
        verdict = f"Γ falls into groups ({p_value}), most clearly into {clearest}."
        if not self.answer.sizes["covariate"]:
            return [verdict]
        best = listing(self.answer["covariate"].values[:4])
        return [verdict, f"The unused covariates that best separate the groups in Γ are {best}."]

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

    def sentences(self) -> list[str]:
        effect, share = self._slice(), effect_share(self.model, self.mode, self.name)
        if share < _NEGLIGIBLE:
            return [f"The effect ({self.name}) is negligible: the smooth part hardly changes with it."]
        cell = np.unravel_index(np.abs(effect.values).argmax(), effect.shape)
        modes = map(str, effect.dims)
        where = ", ".join(
            names_of(self.model.layout, mode)[row] for mode, row in zip(modes, cell, strict=True)
        )
        size = "slight" if share < 0.2 else "moderate" if share < 0.6 else "large"
        return [
            f"The effect ({self.name}) is {size}: {share:.2f} times the data's typical size.",
            f"It is strongest at {where} ({signed(float(effect.values[cell]))}).",
        ]

    def caption(self) -> list[str]:
        return [
            "Effects are in preprocessed units. A category is set against the average category, and a "
            "number's high end against its low end. Their size is a root mean square, and is not a test."
        ]


def permutation_verdict(model: Results, mode: str, tests: xr.Dataset) -> str:
    """Whether the covariates explain anything, by the permutation test."""
    p_value = float(tests["p_value"].sel(test="covariates"))
    count = tests.attrs["permutations"]
    if mode == "time" and tests.attrs.get("null") != "shifts":
        return (
            "An earlier release shuffled the time steps, which passes any persistent covariate. Test again."
        )
    if mode == "time" and "time" in model.covariates[mode].columns:
        return "Time itself is a covariate. Slow noise is smooth in time too, so no verdict is given on it."
    if mode == "time":
        explains = "more than they do" if p_value <= LEVEL else "no more than they might"
        evidence = f"{p_in_words(p_value)}, {count} shifts"
        return f"Beyond a trend, the covariates of time explain {explains} when shifted in time ({evidence})."
    explains = "more than shuffled ones do" if p_value <= LEVEL else "no more than shuffled ones might"
    caveat = (
        "Any smooth field passes this test."
        if has_map(model.layout, mode)
        else "This assumes that the rows would otherwise be exchangeable."
    )
    return (
        f"The covariates of {mode} explain {explains} ({p_in_words(p_value)}, {count} permutations). {caveat}"
    )


def gamma_verdict(mode: str, tests: xr.Dataset) -> str:
    """Whether the covariates leave anything but noise."""
    p_value = tests["p_value"].sel(test="residual")
    if tests.attrs.get("noise") == "filtered":
        return f"The test of Γ cannot allow for a filter. Keep every period to test Γ of {mode}."
    if tests.attrs.get("noise") == "persistent":
        return "Γ of time cannot be tested, because the noise is not white and may persist from step to step."
    if p_value.isnull():
        return f"Too little lies outside the basis of {mode} to test its Γ."
    left = "more than noise" if p_value <= LEVEL else "no more than noise might"
    noise = (
        "The test allows for the noise's autocorrelation."
        if tests.attrs.get("noise") == "correlated"
        else "The test takes the noise to be white."
    )
    if "null" not in tests.attrs:
        noise += " It comes from an earlier release, which did not allow for skew."
    return f"Γ of {mode} holds {left} ({p_in_words(float(p_value))}). {noise}"


TOPICS: list[type[Topic]] = [CovariateShare, CovariateTests, Groups, Effect]
