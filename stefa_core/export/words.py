"""A model's settings and findings in sentences, for the report and the pages."""

import shlex
from collections.abc import Sequence

import xarray as xr

from stefa_core.analysis.findings import latest
from stefa_core.cube.covariates import row_names
from stefa_core.errors import listing
from stefa_core.figures.choosing import BASIS_NAMES
from stefa_core.results import Results

CITATION = (
    "Chen, E. Y., Xia, D., Cai, C. and Fan, J. (2024). Semi-parametric tensor factor analysis by iteratively "
    "projected singular value decomposition. Journal of the Royal Statistical Society, Series B, "
    "86(3), 793–823."
)
_CENTRED = {
    "none": "were not centred",
    "mean": "had their mean removed",
    "seasonal": "had their mean seasonal cycle removed",
}
_SCALED = {
    "none": "were not rescaled",
    "variable": "were divided by one standard deviation for each variable",
    "series": "were each divided by their standard deviation",
    "unit-norm": "were each scaled to unit length",
}
_STEADY = 0.85
_PLURALS = {"location": "places", "variable": "variables", "time": "time steps"}
_PLURALS |= {name: f"{name}s" for name in ("level", "depth", "member", "subject", "feature", "occasion")}


def shape_of(sizes: dict[str, int]) -> str:
    return " × ".join(f"{size:,} {_PLURALS.get(mode, mode)}" for mode, size in sizes.items())


def preprocessing(model: Results) -> str:
    settings = model.recipe.preprocess
    trend = ", were detrended linearly" if settings.detrend else ""
    weights = " Places were weighted by the square root of their cell's area." * (
        model.scaling.weights is not None
    )
    return f"The series {_CENTRED[str(settings.center)]}{trend} and {_SCALED[str(settings.scale)]}.{weights}"


def sieve_of(model: Results, mode: str) -> str:
    if mode not in model.covariates:
        return "no covariates"
    basis = model.covariates[mode].basis
    parts = []
    if basis.numeric:
        name = BASIS_NAMES[basis.kind]
        name = name if basis.kind in ("bspline", "legendre", "fourier", "haar") else name.lower()
        joined = (
            ""
            if len(basis.numeric) < 2 or basis.kind == "spherical"
            else ", with interactions"
            if basis.interactions
            else ", additive"
        )
        parts.append(
            f"{name} of order {basis.order} in {listing(term.name for term in basis.numeric)}{joined}"
        )
    if basis.categorical:
        parts.append(f"sum-to-zero contrasts of {listing(term.name for term in basis.categorical)}")
    return f"{' and '.join(parts)} (J = {model.J[mode]})"


def methods(model: Results) -> str:
    """A paragraph for a paper, from the settings that were used."""
    period = (
        ", from {} to {}".format(*row_names(model.layout, "time", [0, -1])) if "time" in model.modes else ""
    )
    text = [
        f"We analysed an array of {shape_of(model.sizes)}{period}.",
        preprocessing(model),
        "We fitted a semiparametric tensor factor model (STEFA) by iteratively projected singular value "
        "decomposition (Chen et al., 2024).",
    ]
    for mode in model.modes:
        if mode not in model.ranks:
            text.append(f"The {mode} mode was not compressed.")
            continue
        loadings = (
            f"loadings expanded in {sieve_of(model, mode)}" if mode in model.covariates else "no covariates"
        )
        rotated = ", rotated by varimax without Kaiser normalisation" * bool(model.recipe.modes[mode].varimax)
        text.append(f"The {mode} mode had rank {model.ranks[mode]} and {loadings}{rotated}.")
    if any("filled from the model" in note for note in model.notes):
        text.append(
            "Missing values were filled iteratively from the fit, and left out of all errors and variances."
        )
    text.append(f"The factors held {explained(model):.1%} of the variance of the preprocessed data.")
    return " ".join(text)


def explained(model: Results) -> float:
    return float(model.explained_variance(next(iter(model.ranks))).sum())


def ties(model: Results, mode: str, rules: xr.Dataset) -> str:
    """North's warning on the factors in use, or nothing."""
    rank = model.ranks.get(mode, 0)
    tied = [int(number) for number in rules["number"].values[rules["tied"].values] if number <= rank]
    if not tied:
        return ""
    cut = " The rank cuts through such a group." * (rank in tied)
    firsts, lasts = [n for n in tied if n - 1 not in tied], [n + 1 for n in tied if n + 1 not in tied]
    pairs = ", nor ".join(
        f"{a} {'and' if b == a + 1 else 'to'} {b}" for a, b in zip(firsts, lasts, strict=True)
    )
    return f"North's rule cannot tell apart factors {pairs}, so their patterns may be mixed.{cut}"


def unsteady(bands: xr.Dataset) -> str:
    """The bootstrap's warning on factors that do not keep their pattern, or nothing."""
    stability = bands["stability"].to_series()
    shaky = listing(stability.index[stability < _STEADY])
    return shaky and f"These factors mix with others from draw to draw, so read them with care: {shaky}."


def mean_dominates(model: Results, rules: xr.Dataset) -> str:
    if model.recipe.preprocess.center != "none" or int(rules["answer"].sel(rule="ratio")) != 1:
        return ""
    return (
        "The data are not centred, so the first factor is their mean and the ratio rule answers 1. "
        "Look at the later ratios."
    )


def why_rank(model: Results, mode: str) -> list[str]:
    """The evidence on one mode's rank and J that has been computed."""
    text = [f"The {mode} mode has rank {model.ranks[mode]}."]
    if (rules := latest(model, "rank_rules", mode)) is not None:
        ratio, iterated, edge = (
            int(rules["answer"].sel(rule=rule)) for rule in ("ratio", "iterated", "noise_edge")
        )
        text.append(
            f"The eigenvalue ratio suggests {ratio}, the iterated ratio {iterated}, and the noise edge "
            f"at most {edge}."
        )
        text += [mean_dominates(model, rules), ties(model, mode, rules)]
    if (sweep := latest(model, "rank_sweep", mode)) is not None:
        text.append(f"Of the ranks tried, {int(sweep['held_out'].idxmin())} predicts hidden cells best.")
    if (sweep := latest(model, "order_sweep", mode)) is not None:
        text.append(f"J is {model.J[mode]}. {best_order(sweep)}")
    return [sentence for sentence in text if sentence]


def best_order(sweep: xr.Dataset) -> str:
    best = sweep.isel(candidate=int(sweep["held_out"].values.argmin()))
    name = BASIS_NAMES[str(best["basis"].item())]
    return (
        f"{name} of order {int(best['order'])} (J = {int(best['J'])}) predict held-out rows best, "
        f"with an error of {float(best['held_out']):.1%}."
    )


def tests_in_words(mode: str, tests: xr.Dataset) -> list[str]:
    first, second = tests["p_value"].values

    def p(value: float) -> str:
        return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"

    explains = (
        "explain more than shuffled ones do" if first <= 0.05 else "explain no more than shuffled ones might"
    )
    left = "more than noise" if second <= 0.05 else "no more than noise might"
    return [
        f"The covariates of {mode} {explains} ({p(first)}, {tests.attrs['permutations']} permutations). "
        "This assumes that the rows would otherwise be exchangeable.",
        f"Γ holds {left} ({p(second)}). This assumes white noise, so on smooth fields it nearly "
        "always says so."
        if second == second
        else "Nothing lies outside the basis, so Γ cannot be tested.",
    ]


def repeat_in_python(files: Sequence[str], mode: str) -> str:
    source = repr(files[0] if len(files) == 1 else list(files))
    return (
        "import stefa_core as stefa\n\n"
        f'cube = stefa.open_cube({source}, recipe="recipe.toml")\n'
        'model = stefa.fit(cube, "recipe.toml")\n'
        f"print(model.explained_variance({mode!r}).values)"
    )


def repeat_in_shell(files: Sequence[str]) -> str:
    named = shlex.join(f"./{name}" if name.startswith("-") else name for name in files)
    return f"stefa fit {named} --recipe recipe.toml -o model.nc\nstefa report model.nc -o report.html"
