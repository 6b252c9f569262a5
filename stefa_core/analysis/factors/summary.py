"""Each factor as a pattern along every mode, and in words."""

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.factor_series import series_of
from stefa_core.analysis.factors.identity import factor_title, member_modes, sample_modes
from stefa_core.analysis.factors.identity import leading_mode as leading_mode
from stefa_core.analysis.factors.rank_one import area_weights, rank_one
from stefa_core.analysis.factors.shares import checked_estimate, empty_factors, factor_shares, weighted
from stefa_core.analysis.store import derived
from stefa_core.cube import times
from stefa_core.cube.covariates import names_of, row_names
from stefa_core.cube.places import has_map
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.results import Results

_WORTH_NAMING = 0.5


def factor_summary(
    model: Results, factor: int, mode: str | None = None, part: str = "covariate"
) -> xr.Dataset:
    """One factor as a pattern along every mode, and in words.

    Parameters
    ----------
    model : Model
    factor : int
        Its number, from 1.
    mode : str, optional
        Whose factor it is. By default the places', or else those of the first mode that has a rank.
    part : {"covariate", "shrunk", "full"}
        The loadings to describe: G, the best estimate that the dashboard shows, or A.

    Returns
    -------
    xarray.Dataset
        ``MODE_pattern`` along each mode. The factor's own mode has its loading, and the others have the
        rank-one pattern of its slice of the core, with a mean square of 1. ``share`` is the factor's
        share of the variance, and ``pattern_share`` the fraction of its slice that the patterns hold.
        ``attrs["sentence"]`` says it in words. A factor with no variance has patterns of zero.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> summary = stefa.factor_summary(model, 1, part="shrunk")
    >>> summary["time_pattern"].shape
    (72,)
    >>> summary.attrs["sentence"]
    'Factor 1 holds ...% of the variance. It is strongest near ... It peaks at 1997-1...'
    """
    mode = mode or leading_mode(a_model(model))
    model.factor_axis(mode)
    if not isinstance(factor, int | np.integer) or not 1 <= factor <= model.ranks[mode]:
        raise InputError(f"{mode} has factors 1 to {model.ranks[mode]}, not {factor!r}.")
    return _summary(model, mode, int(factor), checked_estimate(part)).copy(deep=True)


@derived
def _summary(model: Results, mode: str, factor: int, part: str) -> xr.Dataset:
    share = float(factor_shares(model, mode, part)[factor - 1])
    patterns, held = _patterns(model, mode, factor, part), rank_one(model, mode, factor).fraction
    title = factor_title(model, factor, mode)
    sentences = [f"{title} holds {share:.1%} of the variance.", *_in_words(model, patterns)]
    if empty_factors(model, mode)[factor - 1]:
        patterns = {name: np.zeros_like(pattern) for name, pattern in patterns.items()}
        sentences = [f"{title} holds no variance: the others leave nothing. Lower the rank."]
    found = {
        f"{name}_pattern": model.labelled(pattern, [*member_modes(model), name][-pattern.ndim :], name)
        for name, pattern in patterns.items()
    }
    return xr.Dataset(
        {**found, "share": share, "pattern_share": held},
        attrs={"sentence": " ".join(sentences), "mode": mode},
    )


def _patterns(model: Results, mode: str, factor: int, part: str) -> dict[str, Array]:
    """A pattern for each mode. Pooled members count alike, and time's has a row for each of them."""
    patterns = {mode: model.arrays.loadings(model.axis(mode), part)[:, factor - 1]}
    for name, vector in rank_one(model, mode, factor).vectors.items():
        if name == mode:
            continue
        if name in model.ranks:
            pattern = model.arrays.loadings(model.axis(name), part) @ vector
            patterns[name] = pattern / _root_mean_square(weighted(model, name, pattern[:, None]))
        else:
            areas = area_weights(model).ravel() if model.axis(name) == 0 else 1
            patterns[name] = vector * len(vector) ** 0.5 / areas
    if sample_modes(model):
        # There is one index, G's, whichever part is asked for.
        series = series_of(model, mode, factor)
        patterns |= {name: np.ones(model.sizes[name]) for name in member_modes(model)}
        patterns["time"] = series / _root_mean_square(series)
    return patterns


def _root_mean_square(values: Array) -> float:
    return max(float(np.sqrt(np.mean(values**2))), 1e-300)


def and_list(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _mid_sentence(name: str) -> str:
    """A phrase such as Surface pressure loses its capital; a code or a proper name keeps its own."""
    return name.lower() if " " in name and name[1:].islower() else name


def _in_words(model: Results, patterns: dict[str, Array]) -> list[str]:
    sentences = []
    for mode, pattern in patterns.items():
        if mode in member_modes(model):
            continue
        if has_map(model.layout, mode):
            sentences.append(_where(model, mode, pattern))
        elif mode == "time":
            sentences.append(_when(model, pattern))
        else:
            sentences.append(_what(model, mode, pattern))
    return sentences


def _where(model: Results, mode: str, pattern: Array) -> str:
    # Γ, or a flipped sign, can make the largest loading a negative one.
    negative = -pattern.min() > pattern.max() * (1 + 1e-9)
    upright = -pattern if negative else pattern
    strongest, opposite = row_names(model.layout, mode, [int(upright.argmax()), int(upright.argmin())])
    sentence = f"It is strongest{', and negative,' * bool(negative)} near {strongest}"
    if -upright.min() > _WORTH_NAMING * upright.max():
        sentence += f", and opposite near {opposite}"
    return f"{sentence}."


def _when(model: Results, pattern: Array) -> str:
    steps = np.array([pattern.argmax(), pattern.argmin()]) % pattern.shape[-1]
    peak, trough = row_names(model.layout, "time", steps)
    at = "at" if times.is_dated(model.layout["time"].values) else "at time"
    return f"It peaks {at} {peak} and is lowest {at} {trough}."


def _what(model: Results, mode: str, pattern: Array) -> str:
    names = [_mid_sentence(name) for name in names_of(model.layout, mode)]
    largest_first = np.argsort(-np.abs(pattern))
    threshold = _WORTH_NAMING * np.abs(pattern).max()
    verbs = {1: "raises", -1: "lowers"} if mode == "variable" else {1: "is high at", -1: "is low at"}
    moves = []
    for sign, verb in verbs.items():
        if rows := [names[row] for row in largest_first if sign * pattern[row] > threshold]:
            moves.append(f"{verb} {and_list(rows[:3])}")
    subject = "It" if mode == "variable" else f"Along {mode} it"
    return f"{subject} {', and '.join(moves)}."
