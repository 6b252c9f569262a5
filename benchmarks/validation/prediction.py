"""Prediction at held-out places, beside the baselines, and the coverage of its intervals."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import stefa_core as stefa
from benchmarks.validation import paper_figures as paper
from benchmarks.validation.cubes import MODES, ccds, fit_made_up, hcp, labelled, reference, sample
from benchmarks.validation.tables import Mean, mean, paragraph, share_of, table, targets
from stefa_core.analysis.choosing.tuning import suggested_recipe
from stefa_core.analysis.prediction.holdout import Split, split
from stefa_core.analysis.prediction.skill import BASELINES, MODEL_METHODS, Contest
from stefa_core.analysis.prediction.unfolded import Unfolded
from stefa_core.engine.kriging.interpolate import METHODS
from stefa_core.engine.tensor import along, refold, unfold

PREDICTORS = [*MODEL_METHODS.values(), *BASELINES]
_DEFAULT, _RAW = MODEL_METHODS[METHODS[0]], BASELINES[1]
_RAW_KRIGING = "Kriging of the cube, no model"
_TUNED_TARGETS = {0.5: 2.0, 0.75: 1.7}
Scores = dict[str, np.ndarray]


def kriged_cube(part: Split) -> np.ndarray:
    """The training cube itself kriged variable by variable: what the factors add is measured from this."""
    cube, axis = Unfolded(part.trained, part.mode).filled(), part.trained.axis(part.mode)
    shape = [1 if mode == axis else size for mode, size in enumerate(cube.shape)]
    variables = np.zeros(shape, int)
    if "variable" in part.trained.modes:
        variables += along(
            np.arange(part.trained.sizes["variable"]), part.trained.axis("variable"), cube.ndim
        )
    interpolate = part.predictor.interpolate
    found = interpolate.kriging(unfold(cube, axis), variables.ravel(), interpolate.targets)[0]
    return refold(found, axis, shape)


def held_out_scores(model: stefa.Model, share: float, tuned: bool, seed: int) -> dict[str, float]:
    """One random split of the places: each predictor's error and the coverage, in %, and the ranks."""
    places = model.sizes["location"]
    held = np.random.default_rng(seed).permutation(places) >= round(share * places)
    if tuned:
        suggestion = stefa.suggest_ranks(split(model, "location", held).trained, "location")
        model = replace(model, recipe=suggested_recipe(model.recipe, suggestion))
    part = split(model, "location", held)
    size, (squares, counts) = part.squared_errors(np.zeros(1)).sum(), Contest(part).scores(with_field=False)
    errors = {name: 100 * each.sum() / size for name, each in squares.items()}
    inside, count = counts["coverage"]
    if tuned:
        errors[_RAW_KRIGING] = 100 * part.squared_errors(kriged_cube(part)).sum() / size
    return errors | part.trained.ranks | {"J": part.trained.J["location"], "coverage": 100 * inside / count}


def _over_splits(model: stefa.Model, tuned: bool, runs: int, share: float) -> Scores:
    splits = [held_out_scores(model, share, tuned, seed) for seed in range(share_of(runs, 0.5))]
    return {name: np.array([each[name] for each in splits]) for name in splits[0]}


def _rows(scores: dict[float, Scores], names: dict[str, str], spec: str = ".2f") -> list[list[str]]:
    return [
        [label, *(format(mean(each[name]), spec) for each in scores.values())]
        for name, label in names.items()
    ]


def _header(scores: dict[float, Scores]) -> list[str]:
    return ["training share", *(f"{share:.0%}" for share in scores)]


_SHOWN = {name: name for name in PREDICTORS} | {"coverage": "Coverage of the 95% interval"}


def at_paper_ranks(runs: int) -> Iterator[str]:
    model, shares = ccds(), paper.CCDS_PREDICTION
    crossed = model.refit(model.recipe.with_mode("location", interactions=True))
    scores, richer = ({s: _over_splits(each, False, runs, s) for s in shares} for each in (model, crossed))
    yield paragraph(
        f"""Squared error over squared value in %, on the held-out places of {share_of(runs, 0.5)} seeded
        splits, at ranks (6, 6) with the paper's additive Legendre basis of order 5. As in the paper, each
        held-out series is scored at unit length. Coverage is in the original units, so there the length is
        predicted too."""
    )
    printed = [
        [f"The paper's {name}", *(f"{pair[at]:.2f}" for pair in shares.values())]
        for at, name in enumerate(("Tucker + kernel", "STEFA (sieve + kernel)"))
    ]
    with_products = _rows(richer, {_DEFAULT: f"{_DEFAULT}, basis with interactions"})
    yield table(_header(scores), [*printed, *_rows(scores, _SHOWN), *with_products])
    apart = [
        f"{name} at {share:.0%}, {mean(scores[share][name]).value - figure:+.2f}"
        for share, pair in shares.items()
        for name, figure in zip((BASELINES[0], MODEL_METHODS["kernel"]), pair, strict=True)
        if abs(mean(scores[share][name]).value - figure) > 3 * mean(scores[share][name]).error
    ]
    if apart:
        yield paragraph(
            f"""Ours less the paper's, where that exceeds three of our standard errors: {"; ".join(apart)}.
            The paper gives neither its splits nor their spread, and our bandwidths are tuned by
            leave-one-out."""
        )
    behind = [
        f"{s:.0%}"
        for s, each in scores.items()
        if each[BASELINES[0]].mean() < each[MODEL_METHODS["kernel"]].mean()
    ]
    if behind:
        yield paragraph(
            f"""The paper finds STEFA ahead of Tucker + kernel at every share. **We disagree at
            {", ".join(behind)}**, where Tucker with a tuned bandwidth is ahead of the paper's method."""
        )
    totals = {name: sum(each[name].mean() for each in scores.values()) for name in MODEL_METHODS.values()}
    best, ours = min(totals, key=totals.__getitem__), {s: mean(each[_DEFAULT]) for s, each in scores.items()}
    yield targets(
        *(
            (f"at most {pair[1]:.2f}% at {share:.0%}", f"{ours[share]:.2f}", ours[share].value <= pair[1])
            for share, pair in shares.items()
        ),
        ("the default is the best of the three methods", best, best == _DEFAULT),
    )


def _lead(scores: Scores) -> tuple[str, bool]:
    lead: Mean = mean(scores[_RAW] - scores[_DEFAULT])
    wins = int((scores[_DEFAULT] < scores[_RAW]).sum())
    return f"ahead by {lead:.3f}, and in {wins} of {lead.runs} splits", lead.value > 2 * lead.error


def tuned(runs: int) -> Iterator[str]:
    scores = dict(
        zip(_TUNED_TARGETS, map(partial(_over_splits, ccds(), True, runs), _TUNED_TARGETS), strict=True)
    )
    yield paragraph(
        f"""The same {share_of(runs, 0.5)} splits, with the basis and ranks that `suggest_ranks` chooses on
        the training places alone. It tunes for kriging. The rich basis that it chooses swings wildly between
        places, so the two methods that evaluate it there fail; use them only with a J far below the number of
        places."""
    )
    chosen = _rows(scores, {"location": "Rank of location", "variable": "Rank of variable", "J": "J"}, ".1f")
    yield table(_header(scores), [*_rows(scores, _SHOWN | {_RAW_KRIGING: _RAW_KRIGING}), *chosen])
    yield paragraph(
        """Kriging gives each variable its own covariance. That design was chosen by trials on this cube and
        on `central_america.nc`; the other cubes of the next section played no part. The line with no model
        shows how much is owed to kriging rather than to the factors, which let a model file predict without
        its data."""
    )
    ours = {share: mean(each[_DEFAULT]) for share, each in scores.items()}
    yield targets(
        *(
            (f"at most {most}% at {share:.0%}", f"{ours[share]:.2f}", ours[share].value <= most)
            for share, most in _TUNED_TARGETS.items()
        ),
        *(
            (f"beats the raw kernel average at {share:.0%}, by two standard errors", *_lead(each))
            for share, each in scores.items()
        ),
    )


def _skill_row(name: str, model: stefa.Model, mode: str) -> list[str]:
    skill = stefa.prediction_skill(model, mode)
    scores = skill.sel(predictor=PREDICTORS)
    errors = (
        f"{100 * e:.1f} ± {100 * s:.1f}" if e < 10 else "over 1,000"
        for e, s in zip(scores["error"].values, scores["standard_error"].values, strict=True)
    )
    ranks = ", ".join(map(str, model.ranks.values()))
    return [name, ranks, *errors, f"{100 * float(skill['coverage']):.1f}"]


def other_cubes(runs: int) -> Iterator[str]:
    rows = [_skill_row("HCP subjects", hcp(), "subject")]
    cubes = {name: sample(name) for name in ("central_america.nc", "global_winds.nc", "stations.csv")}
    cubes["sst_ndjfm_anom.nc"] = stefa.fit(reference("cubes/sst_ndjfm_anom.nc"))
    for name, model in cubes.items():
        better = model.refit(suggested_recipe(model.recipe, stefa.suggest_ranks(model, "location", seed=1)))
        rows += [_skill_row(name, model, "location"), _skill_row(f"{name}, suggested", better, "location")]
    truth = stefa.simulate(alpha=1.5, mu=0.3)
    rows.append(
        _skill_row("Made up, α = 1.5, μ = 0.3", fit_made_up(labelled(truth.y, truth.covariates)), MODES[0])
    )
    yield paragraph(
        """`prediction_skill` with five random folds, in %, with the standard error over folds: first at the
        default recipe, then at what `suggest_ranks` chooses. That choice sees all rows, in other folds, so
        those lines are a little optimistic. Coverage is that of kriging's 95% interval, over all held-out
        values."""
    )
    yield table(["cube", "ranks", *PREDICTORS, "coverage"], rows)
