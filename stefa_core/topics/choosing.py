"""The evidence for each rank, and for J."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from stefa_core.analysis.choosing.orders import ORDER_SWEEP, order_sweep
from stefa_core.analysis.choosing.ranks import RANK_RULES, RANK_SWEEP, RULES, rank_rules, rank_sweep
from stefa_core.engine.tucker.ranks import AUTO_SHARE, MOST_AUTO
from stefa_core.figures.choosing import BASIS_NAMES, eigenvalue_plot, order_sweep_plot, rank_sweep_plot
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.settings import basis_in_words, rank_cap
from stefa_core.topics.topic import Figures, ModeTopic, Topic

_WHY_RULES_DIFFER = (
    "The two ratio rules look for the largest drop, so they stop at the strongest few factors. The noise "
    "edge counts all that white noise cannot explain, which on real fields is an upper bound."
)
_SMOOTH_SHARES = (
    "The eigenvalues are those of the data's smooth part, so their shares are not the best estimate's."
)


@dataclass(frozen=True)
class Eigenvalues(ModeTopic):
    title = "eigenvalues"
    chapter = "choices"
    stored = RANK_RULES
    always = True

    @classmethod
    def modes(cls, model: Results) -> Iterable[str]:
        return model.modes

    @property
    def is_reported(self) -> bool:
        return self.mode in self.model.ranks and super().is_reported

    def run(self) -> xr.Dataset:
        return rank_rules(self.model, self.mode)

    def by_rule(self) -> dict[str, tuple[str, int]]:
        """Each rule's name, and the rank that it reads. The automatic one is what is recommended."""
        answers = self.answer["answer"].to_series()
        return {rule: (name, int(answers[rule])) for rule, name in RULES.items()}

    def figures(self) -> Figures:
        return {slug(self.mode, "eigenvalues"): lambda: eigenvalue_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        return [*self.recommendation(), *self.other_rules()]

    def recommendation(self) -> list[str]:
        """One rank and its reason, and then the rank in use."""
        rank, best = self.model.ranks.get(self.mode), self.by_rule()["auto"][1]
        if self.model.recipe.modes[self.mode].pooled:
            return [f"The {self.mode} mode is pooled, so it has no factors and needs no rank."]
        proviso = "" if rank else ", if it is to have one"
        in_use = f"Rank {rank} is in use." if rank else f"The {self.mode} mode is kept full now."
        text = [
            f"Rank {best} is recommended for {self.mode}{proviso}: {self._reason(best)}.",
            "It is in use." if rank == best else in_use,
            rank_cap(self.model, self.mode) if rank else "",
        ]
        return list(filter(None, text))

    def _reason(self, best: int) -> str:
        held = float(self.answer["cumulative"].sel(number=best, method="nearest"))
        if best == self.by_rule()["noise_edge"][1]:
            if self.answer["share"][0] <= self.answer["edge"]:
                return "no factor stands above the noise, and a fit needs one"
            these = "only one factor stands" if best == 1 else "that many factors stand"
            return f"{these} above the noise, with {held:.0%} of the variance"
        if best == MOST_AUTO:
            return (
                f"the variance is spread over many factors, with no floor of noise, and the first {best} "
                f"hold {held:.0%} of it"
            )
        whole = "what the basis holds" if self.model.covariates else "the variance"
        if self.answer["share"][0] >= AUTO_SHARE * self.answer["share"].sum():
            whole = f"what the first leaves of {whole}"
        return (
            f"there is no floor of noise, and it takes that many factors to reach {AUTO_SHARE:.0%} of {whole}"
        )

    def other_rules(self) -> list[str]:
        ratio, iterated, edge = (self.by_rule()[rule][1] for rule in ("ratio", "iterated", "noise_edge"))
        return [
            f"The eigenvalue ratio suggests {ratio}, the iterated ratio {iterated}, and the noise edge "
            f"at most {edge}."
        ]

    def warnings(self) -> list[str]:
        found = mean_dominates(self.model, self.answer), ties(self.model, self.mode, self.answer)
        return list(filter(None, found))

    def caption(self) -> list[str]:
        return [_WHY_RULES_DIFFER, _SMOOTH_SHARES] if self.model.covariates else [_WHY_RULES_DIFFER]


@dataclass(frozen=True)
class RankSweep(ModeTopic):
    title = "error against rank"
    chapter = "choices"
    stored = RANK_SWEEP
    action = "Try the ranks"
    too_many_reads = "each rank would read it many times"

    def run(self) -> xr.Dataset:
        return rank_sweep(self.model, self.mode, **self.options)

    def figures(self) -> Figures:
        return {slug(self.mode, "rank-sweep"): lambda: rank_sweep_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        return [f"Of the ranks tried, {int(self.answer['held_out'].idxmin())} predicts hidden cells best."]

    def warnings(self) -> list[str]:
        filtered = (
            "This score cannot allow for the filter. Filtered noise is predictable, so it favours high ranks."
        )
        return [filtered] if self.model.scaling.band is not None else []

    def caption(self) -> list[str]:
        return [
            "Up to a tenth of the cells are hidden, and each rank tries to predict them. Whatever neighbours "
            "share helps with that, so on a smooth field it favours more factors than can be interpreted."
        ]


@dataclass(frozen=True)
class OrderSweep(ModeTopic):
    title = "error against J"
    chapter = "choices"
    stored = ORDER_SWEEP
    action = "Try the bases"
    basis_names = BASIS_NAMES

    @classmethod
    def modes(cls, model: Results) -> Iterable[str]:
        return model.covariates

    def run(self) -> xr.Dataset:
        return order_sweep(self.model, self.mode, **self.options)

    def figures(self) -> Figures:
        return {slug(self.mode, "order-sweep"): lambda: order_sweep_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        scores = self.answer.to_dataframe()
        best = scores.loc[scores["held_out"].idxmin()]
        functions = basis_in_words(str(best["basis"]), int(best["order"]))
        own = scores["held_out"][self._in_use(scores)]
        text = [
            f"Held-out rows are predicted best by {functions} (J = {best['J']}), "
            f"which leave {best['held_out']:.1%} of their variance."
        ]
        if own.empty:
            return [*text, f"J is {self.model.J[self.mode]}."]
        if own.iloc[0] == best["held_out"]:
            return [*text, "That is the J in use."]
        return [*text, f"The J in use, {self.model.J[self.mode]}, leaves {own.iloc[0]:.1%}."]

    def _in_use(self, scores: pd.DataFrame) -> pd.Series:
        basis = self.model.covariates[self.mode].basis
        return (scores["basis"] == basis.kind) & (scores["order"] == basis.order)

    def caption(self) -> list[str]:
        return [
            "The error on fitted rows always falls with J, so choose by the rows held out. Automatic J takes "
            "the lowest point of the basis in use, with rows held out at random. Whiskers are standard "
            "errors over the folds, and a triangle lies above the scale."
        ]


def ties(model: Results, mode: str, rules: xr.Dataset) -> str:
    """North's warning on the groups of tied eigenvalues that a factor in use belongs to, or nothing."""
    rank = model.ranks.get(mode, 0)
    tied = rules["number"].values[rules["tied"].values].tolist()
    firsts = [number for number in tied if number - 1 not in tied]
    lasts = [number + 1 for number in tied if number + 1 not in tied]
    groups = [(first, last) for first, last in zip(firsts, lasts, strict=True) if first <= rank]
    if not groups:
        return ""

    def span(first: int, last: int) -> str:
        if last > rules.sizes["number"]:
            return f"from {first} on"
        return f"{first} {'and' if last == first + 1 else 'to'} {last}"

    named = ", nor ".join(span(*group) for group in groups)
    cut = " The rank cuts through such a group." * (rank in tied)
    return f"North's rule cannot tell apart factors {named}, so their patterns may be mixed.{cut}"


def mean_dominates(model: Results, rules: xr.Dataset) -> str:
    if model.recipe.preprocess.center != "none" or int(rules["answer"].sel(rule="ratio")) != 1:
        return ""
    return (
        "The data are not centred, so the first factor is their mean and the ratio rule answers 1. "
        "Look at the later ratios."
    )


TOPICS: list[type[Topic]] = [Eigenvalues, RankSweep, OrderSweep]
