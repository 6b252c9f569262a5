"""How often each rule finds a known rank, and what its ranks are worth on real cubes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import stefa_core as stefa
from benchmarks.validation.cubes import MODES, ccds, fit_made_up, labelled, reference, sample
from benchmarks.validation.tables import paragraph, repeat, share_of, table, targets
from stefa_core.analysis.choosing.ranks import RULES
from stefa_core.engine.tucker.ranks import AUTO_SHARE, MOST_AUTO, feasible

_RULES = {"by_share": f"{AUTO_SHARE:.0%} of variance"} | RULES
_REFERENCE_CUBES = ("sst_ndjfm_anom.nc", "A1B_north_america.nc", "hgt.nc", "Tstorm.cdf")


def _answers(model: stefa.Model) -> dict[str, list[int]]:
    rules = model.needs_data("The rank rules").rank_rules
    return {rule: getattr(rules, rule) for rule in _RULES}


def finds_rank(alpha: float, mu: float, sieves: bool, seed: int) -> list[float]:
    """For each rule, the share of the three modes in which it answers 3. The last rule is "auto"."""
    truth = stefa.simulate([100 if sieves else 50] * 3, alpha=alpha, mu=mu, seed=seed)
    model = fit_made_up(labelled(truth.y, truth.covariates if sieves else []))
    return [float(np.mean(np.equal(ranks, 3))) for ranks in _answers(model).values()]


def made_up(runs: int) -> Iterator[str]:
    yield f"How often a rule gives a mode its true rank of 3, over the {len(MODES)} modes of each cube."
    settings = {
        "100³, α = 0.5": (0.5, 0.0, True, 2),
        "100³, α = 0.75": (0.75, 0.0, True, 1),
        "100³, α = 0.75, μ = 0.3": (0.75, 0.3, True, 0.5),
        "100³, α = 1.5, μ = 0.3": (1.5, 0.3, True, 0.5),
        "50³, α = 1, no covariates": (1.0, 0.0, False, 0.5),
    }
    found = {
        name: repeat(partial(finds_rank, alpha, mu, sieves), share_of(runs, share))
        for name, (alpha, mu, sieves, share) in settings.items()
    }
    rows = [[name, *(f"{each:.1%}" for each in shares), shares[0].runs] for name, shares in found.items()]
    yield table(["setting", *_RULES.values(), "runs"], rows)
    weak = found["100³, α = 0.5"][-1]
    yield targets(('`rank = "auto"` is right in 90% or more at α = 0.5', f"{weak:.1%}", weak.value >= 0.9))


def _held_out(model: stefa.Model, answer: list[int]) -> str:
    """A rule's ranks, and the error on hidden cells of the fit that has them."""
    wanted = [rank if mode in model.ranks else None for mode, rank in zip(model.modes, answer, strict=True)]
    ranks, recipe = (
        feasible(wanted, model.needs_data("A refit").plan.room, [True] * len(wanted)),
        model.recipe,
    )
    for mode, rank in zip(model.modes, ranks, strict=True):
        recipe = recipe.with_mode(mode, rank=rank or "full")
    error = stefa.rank_sweep(model.refit(recipe), "location", [ranks[0] or 1])["held_out"].item()
    return f"({', '.join(str(rank) for rank in ranks if rank)}) {error:.1%}"


def real(runs: int) -> Iterator[str]:
    models = {"CCDS, as in the paper": ccds(), "CCDS, anomalies": ccds().refit({})}
    models |= {name: sample(name) for name in ("central_america.nc", "global_winds.nc", "stations.csv")}
    models |= {name: stefa.fit(reference(f"cubes/{name}")) for name in _REFERENCE_CUBES}
    yield paragraph(
        """Each rule's ranks (location, then variable) under the default recipe, and the squared error over
        squared value on a hidden tenth of the cells at those ranks, from `rank_sweep`."""
    )
    rows = [
        [name, model.J["location"], *(_held_out(model, answer) for answer in _answers(model).values())]
        for name, model in models.items()
    ]
    yield table(["cube", "J", *_RULES.values()], rows)
    yield paragraph(
        f"""`rank = "auto"` takes the noise edge when that finds a floor of noise under at most {MOST_AUTO}
        factors in every mode. Otherwise it takes the fewest factors that hold {AUTO_SHARE:.0%} of the
        compressed cube, at most {MOST_AUTO}, counted past the first if that alone holds as much. The two
        tables are the reason. Where noise is white, the edge is the rule that finds the truth. Real fields
        seldom show such a floor: the edge keeps many more factors, which fits best and summarises little,
        while the ratio rules keep too few and leave the largest errors. The share of variance lies between
        them. To predict, use `suggest_ranks` instead."""
    )
