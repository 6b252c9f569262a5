"""A model's settings in sentences, for the report and the pages."""

from stefa_core.analysis.factors.shares import variance_held
from stefa_core.analysis.factors.summary import and_list
from stefa_core.cube.axes import level_mode
from stefa_core.cube.band import band_name
from stefa_core.cube.base_period import period_name
from stefa_core.cube.covariates import row_names
from stefa_core.cube.preprocess_settings import row_weights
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
_TRANSFORMED: dict[object, str] = {
    "log": "We took the natural logarithm of the values.",
    "sqrt": "We took the square root of the values.",
}
_COMMON: dict[object, str] = {
    "global-mean": "The mean over all places of the data set was subtracted at each step.",
    "ensemble-mean": "The ensemble mean was subtracted at each place and step.",
}
_TRENDS: dict[object, str] = {
    1: "were detrended linearly",
    2: "had a quadratic trend removed",
    3: "had a cubic trend removed",
}
_SCALED = {
    "none": "were not rescaled",
    "variable": "were divided by one standard deviation for each variable",
    "vector": "were divided by one standard deviation for each variable, shared by a vector's components",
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
_PLURALS = {"location": "places", "variable": "variables", "time": "time steps"}
_PLURALS |= {name: f"{name}s" for name in ("level", "depth", "member", "subject", "feature", "occasion")}


def shape_of(sizes: dict[str, int]) -> str:
    return " × ".join(f"{size:,} {_PLURALS.get(mode, mode)}" for mode, size in sizes.items())


def preprocessing(model: Results) -> str:
    """Each step that was taken, in the order in which it was."""
    settings, trend = model.recipe.preprocess, model.recipe.preprocess.detrend
    centred = _CENTRED[str(settings.center)]
    if settings.harmonics:
        plural = "s" * (settings.harmonics > 1)
        centred = (
            f"had their mean and a seasonal cycle of {settings.harmonics} annual harmonic{plural} removed"
        )
    steps = [
        centred,
        _TRENDS.get(trend or 0),
        settings.band and "were filtered",
        _SCALED[str(settings.scale)],
    ]
    *first, last = filter(None, steps)
    text = [
        _TRANSFORMED.get(settings.values),
        _COMMON.get(trend),
        f"The series {', '.join(first)} and {last}.",
    ]
    if settings.base_period and settings.center != "none":
        text.append(f"Means are those of {period_name(settings.base_period)}.")
    if settings.band and (band := model.scaling.band):
        text.append(
            f"The filter kept {band_name(settings.band)}. It was a zero-phase Lanczos filter of "
            f"{2 * band.reach + 1:,} weights, renormalised over the observed steps near gaps and ends."
        )
    if model.scaling.weights is not None:
        text.append("Places were weighted by the square root of their cell's area.")
    for mode in row_weights(model.layout, settings):
        extent = "thickness" if mode == level_mode(model.layout) else "area"
        text.append(f"Each {mode} was weighted by the square root of its {extent}.")
    return " ".join(filter(None, text))


def basis_in_words(kind: str, order: int) -> str:
    return _AT_ORDER[kind].format(order)


def sieve_of(model: Results, mode: str) -> str:
    """A mode's basis and covariates, as a phrase."""
    if mode not in model.covariates:
        return "no covariates"
    basis = model.covariates[mode].basis
    parts = []
    if basis.curved:
        functions = basis_in_words(basis.kind, basis.order)
        names = and_list([term.name for term in basis.curved])
        if len(basis.curved) < 2 or basis.kind == "spherical":
            parts.append(f"{functions} in {names}")
        else:
            each = "each of " * (basis.kind == "bspline")
            joined = "with interactions" if basis.interactions else "additive"
            parts.append(f"{functions} in {each}{names}, {joined}")
    if basis.lines:
        parts.append(f"a straight line in {and_list([term.name for term in basis.lines])}")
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
        if model.recipe.modes[mode].pooled:
            text.append(
                f"The entries of the {mode} mode were pooled as further samples: they share the patterns, "
                "and each has its own means, trend and indices."
            )
            continue
        if mode not in model.ranks:
            text.append(f"The {mode} mode was not compressed.")
            continue
        loadings = (
            f"loadings expanded in {sieve_of(model, mode)}" if mode in model.covariates else "no covariates"
        )
        rotated = ", rotated by varimax without Kaiser normalisation" * bool(model.recipe.modes[mode].varimax)
        text.append(f"The {mode} mode had rank {model.ranks[mode]} and {loadings}{rotated}.")
    if "time" in model.modes and model.recipe.modes["time"].lead:
        within = " within the basis" * bool(model.covariates)
        text.append(f"The factors shown are those of the time mode, which are multivariate EOFs{within}.")
    if model.covariates:
        text.append(
            "The loadings shown are the part that the covariates explain, plus the remainder of each factor "
            "shrunk towards zero by the share of it that noise accounts for."
        )
    if any("filled from the model" in note for note in model.notes):
        text.append(
            "Missing values were filled iteratively from the fit, and left out of all errors and variances."
        )
    text.append(f"The factors held {variance_held(model):.1%} of the variance of the preprocessed data.")
    return " ".join(text)


def rank_cap(model: Results, mode: str) -> str:
    """A word on a rank that J holds down, or nothing."""
    size = model.J.get(mode)
    if size is None or size != model.ranks[mode] or size == model.sizes[mode]:
        return ""
    return (
        f"The rank of {mode} cannot pass {size}, its number of basis functions (J). "
        "For more factors, raise J or use no covariates."
    )
