"""A model's settings and findings in sentences, for the report and the pages."""

from collections.abc import Sequence

import xarray as xr

from stefa_core.analysis.factors.shares import variance_held
from stefa_core.analysis.factors.summary import and_list
from stefa_core.analysis.store import latest
from stefa_core.cube.base_period import period_name
from stefa_core.cube.covariates import row_names
from stefa_core.cube.places import has_map
from stefa_core.errors import listing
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
# What each basis is called at a given order, which means something else in each.
_AT_ORDER = {
    "bspline": "{} cubic B-splines",
    "legendre": "Legendre polynomials up to degree {}",
    "polynomial": "polynomials up to degree {}",
    "fourier": "Fourier terms up to harmonic {}",
    "sine": "sines up to wavenumber {}",
    "haar": "Haar wavelets up to level {}",
    "spherical": "spherical harmonics up to degree {}",
}
HEADLINE_HELP = (
    "The share of the preprocessed data's variance that the best estimate of all the factors holds. "
    "The shares on the cards add up to it."
)
BEST_ESTIMATE = (
    "Each factor is shown as its best estimate: the smooth part (G) that the covariates explain, plus as "
    "much of the rest (Γ) as stands above the noise."
)
SMOOTH_SHARES = (
    "The eigenvalues are those of the data's smooth part, so their shares are not the best estimate's."
)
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
    base = ""
    if settings.base_period and settings.center != "none":
        base = f" Means are those of {period_name(settings.base_period)}."
    return (
        f"The series {_CENTRED[str(settings.center)]}{trend} and {_SCALED[str(settings.scale)]}."
        f"{base}{weights}"
    )


def sieve_of(model: Results, mode: str) -> str:
    """A mode's basis and covariates, as a phrase."""
    if mode not in model.covariates:
        return "no covariates"
    basis = model.covariates[mode].basis
    parts = []
    if basis.numeric:
        functions = _AT_ORDER[basis.kind].format(basis.order)
        names = and_list([term.name for term in basis.numeric])
        if len(basis.numeric) < 2 or basis.kind == "spherical":
            parts.append(f"{functions} in {names}")
        else:
            each = "each of " * (basis.kind == "bspline")
            joined = "with interactions" if basis.interactions else "additive"
            parts.append(f"{functions} in {each}{names}, {joined}")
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
    if model.covariates:
        text.append(
            "The loadings shown are the part that the covariates explain, plus the remainder of each factor "
            "shrunk towards zero by the share of it that noise accounts for."
        )
    if any("filled from the model" in note for note in model.notes):
        text.append(
            "Missing values were filled iteratively from the fit, and left out of all errors and variances."
        )
    text.append(f"The factors held {explained(model):.1%} of the variance of the preprocessed data.")
    return " ".join(text)


def explained(model: Results) -> float:
    """The one headline share of variance: that of the best estimate."""
    return variance_held(model)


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


def rank_cap(model: Results, mode: str) -> str:
    """A word on a rank that J holds down, or nothing."""
    size = model.J.get(mode)
    if size is None or size != model.ranks[mode] or size == model.sizes[mode]:
        return ""
    return (
        f"The rank of {mode} cannot pass {size}, its number of basis functions (J). "
        "For more factors, raise J or use no covariates."
    )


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
    text = [f"The {mode} mode has rank {model.ranks[mode]}.", rank_cap(model, mode)]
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
    functions = _AT_ORDER[str(best["basis"].item())].format(int(best["order"]))
    return (
        f"Held-out rows are predicted best by {functions} (J = {int(best['J'])}), "
        f"which leave {float(best['held_out']):.1%} of their variance."
    )


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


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
    return f"The covariates of {mode} explain {explains} ({_p(p_value)}, {count} permutations). {caveat}"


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
    return f"Γ of {mode} holds {left} ({_p(float(p_value))}). {noise}"


def left_over(model: Results, residual: xr.Dataset, part: str) -> str:
    """What a fit leaves, as the complement of its share of variance."""
    left = float(residual["relative_error"]) ** 2
    fit = "The best estimate" if part == "shrunk" else "The fit from the unshrunk loadings (A)"
    fit = fit if model.covariates else "The fit"
    return f"{fit} holds {1 - left:.1%} of the variance, and leaves {left:.1%}."


def repeat_in_python(files: Sequence[str], mode: str) -> str:
    source = repr(files[0] if len(files) == 1 else list(files))
    return (
        "import stefa_core as stefa\n\n"
        f'cube = stefa.open_cube({source}, recipe="recipe.toml")\n'
        'model = stefa.fit(cube, "recipe.toml")\n'
        f"for factor in range(1, model.ranks[{mode!r}] + 1):\n"
        '    print(stefa.factor_summary(model, factor, part="shrunk").attrs["sentence"])'
    )
