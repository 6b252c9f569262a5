"""The evidence for each rank, and for J."""

from collections.abc import Iterable
from dataclasses import dataclass

import xarray as xr

from stefa_core.analysis.choosing.orders import ORDER_SWEEP, order_sweep
from stefa_core.analysis.choosing.ranks import RANK_RULES, RANK_SWEEP, RULES, rank_rules, rank_sweep
from stefa_core.figures.choosing import BASIS_NAMES, eigenvalue_plot, order_sweep_plot, rank_sweep_plot
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.settings import basis_in_words, rank_cap
from stefa_core.topics.topic import Figures, ModeTopic, Topic

_WHY_RULES_DIFFER = (
    "The two ratio rules look for the largest drop, so they stop at the strongest few factors. The noise "
    "edge counts all that white noise cannot explain, which on real fields is an upper bound. Automatic "
    "takes the edge where it finds a floor of noise, and otherwise most of the variance."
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
        """Each rule's name, and the rank that it reads."""
        return {rule: (name, int(self.answer["answer"].sel(rule=rule))) for rule, name in RULES.items()}

    def figures(self) -> Figures:
        return {slug(self.mode, "eigenvalues"): lambda: eigenvalue_plot(self.model, self.mode, self.answer)}

    def sentences(self) -> list[str]:
        rank = self.model.ranks.get(self.mode)
        ratio, iterated, edge = (self.by_rule()[rule][1] for rule in ("ratio", "iterated", "noise_edge"))
        text = [
            f"The {self.mode} mode has rank {rank}." if rank else f"The {self.mode} mode is kept full.",
            rank_cap(self.model, self.mode) if rank else "",
            f"The eigenvalue ratio suggests {ratio}, the iterated ratio {iterated}, and the noise edge "
            f"at most {edge}.",
        ]
        return list(filter(None, text))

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

    def caption(self) -> list[str]:
        return [
            "A tenth of the cells are hidden, and each rank tries to predict them. This assumes nothing "
            "about the noise."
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
        best = self.answer.isel(candidate=int(self.answer["held_out"].values.argmin()))
        functions = basis_in_words(str(best["basis"].item()), int(best["order"]))
        return [
            f"J is {self.model.J[self.mode]}.",
            f"Held-out rows are predicted best by {functions} (J = {int(best['J'])}), "
            f"which leave {float(best['held_out']):.1%} of their variance.",
        ]

    def caption(self) -> list[str]:
        return [
            "The error on fitted rows always falls with J, so choose by the rows held out. Whiskers are "
            "standard errors over the folds."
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
