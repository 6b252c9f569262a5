"""Each factor as a pattern along every mode, and in words."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.factor_series import has_indices, series_of
from stefa_core.analysis.factors.field import pattern_in_units
from stefa_core.analysis.factors.identity import factor_title, member_modes, pattern_modes, sample_modes
from stefa_core.analysis.factors.identity import leading_mode as leading_mode
from stefa_core.analysis.factors.rank_one import area_weights, rank_one
from stefa_core.analysis.factors.shares import checked_estimate, empty_factors, factor_shares, gain, weighted
from stefa_core.analysis.factors.words import and_list as and_list
from stefa_core.analysis.factors.words import fields_in_words, patterns_in_words, when
from stefa_core.analysis.store import derived
from stefa_core.cube.axes import level_mode, member_mode
from stefa_core.engine.tensor import Array, energy, expand
from stefa_core.errors import InputError
from stefa_core.results import Results

# If one pattern along each mode holds less of a factor than this, its rows do not move as one.
_AS_ONE = 0.75


@dataclass(frozen=True)
class Summary:
    """A factor's ``share`` of the variance, and the share that one pattern and one index hold (``drawn``).

    ``apart`` is the mode whose rows do not move as one, if that is why the two differ much.
    """

    patterns: dict[str, Array]
    share: float
    drawn: float
    apart: str | None
    sentence: str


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
        Whose factor it is. By default time's if it leads, and otherwise that of the first mode with a rank.
    part : {"covariate", "shrunk", "full"}
        The loadings to describe: G, the best estimate that the dashboard shows, or A.

    Returns
    -------
    xarray.Dataset
        ``MODE_pattern`` along each mode. The factor's own mode has its loading, and the others have the
        rank-one pattern of its slice of the core, with a mean square of 1. Time's is the index before it is
        standardised, with a row for each pooled member. ``pattern`` is what the factor adds to each series
        when its index is 1, in the data's units; if time leads, each variable has its own map in it.
        ``share`` is the factor's share of the variance, and ``pattern_share`` the fraction of that which
        the pattern and the index hold. ``attrs["sentence"]`` says it in words. A factor with no variance
        has patterns of zero.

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
    summary = summary_of(model, mode, int(factor), checked_estimate(part))
    found = {
        f"{name}_pattern": model.labelled(values.copy(), [*member_modes(model), name][-values.ndim :], name)
        for name, values in summary.patterns.items()
    }
    if mode == leading_mode(model) and has_indices(model):
        found["pattern"] = pattern_in_units(model, factor, part).reset_coords(drop=True)
    fraction = summary.drawn / summary.share if summary.share else 1.0
    return xr.Dataset(
        {**found, "share": summary.share, "pattern_share": fraction},
        attrs={"sentence": summary.sentence, "mode": mode},
    )


def has_fields(model: Results, mode: str) -> bool:
    """Whether a mode's factors have a pattern for each variable and level, as multivariate EOFs do."""
    return mode == "time" == leading_mode(model) and len(pattern_modes(model)) > 1 and has_indices(model)


@derived
def summary_of(model: Results, mode: str, factor: int, part: str) -> Summary:
    title, patterns = factor_title(model, factor, mode), _patterns(model, mode, factor, part)
    share = float(factor_shares(model, mode, part)[factor - 1])
    empty = empty_factors(model, mode)
    if empty[factor - 1]:
        reason = "the covariates explain none" if empty.all() else "the others leave nothing. Lower the rank"
        zeros = {name: np.zeros_like(pattern) for name, pattern in patterns.items()}
        return Summary(zeros, share, share, None, f"{title} holds no variance: {reason}.")
    sentences = [f"{title} holds {share:.1%} of the variance."]
    if has_fields(model, mode):
        sentences += [fields_in_words(model, factor, part), when(model, patterns["time"])]
    else:
        sentences += patterns_in_words(model, patterns)
    drawn, apart = share * _drawn_fraction(model, mode, factor, part), None
    if not has_fields(model, mode) and rank_one(model, mode, factor).fraction < _AS_ONE:
        apart = rank_one(model, mode, factor).least_alike
        sentences.append(
            f"The {_rows_called(model, apart)} do not move as one: "
            f"{'one pattern and one index hold' if sample_modes(model) else 'these patterns hold'} "
            f"only {drawn:.1%}."
        )
    elif drawn < _AS_ONE * share and "time" in model.covariates:
        sentences.append(f"The index is the smooth part in time (G), which holds {drawn:.1%}.")
    return Summary(patterns, share, drawn, apart, " ".join(sentences))


def _rows_called(model: Results, mode: str) -> str:
    known = {"variable": "variables", "location": "places"}
    known |= {str(member_mode(model.layout)): "members", str(level_mode(model.layout)): "levels"}
    return known.get(mode, f"rows along {mode}")


def _drawn_fraction(model: Results, mode: str, factor: int, part: str) -> float:
    """The fraction of a factor's share that its pattern and its index hold.

    A core C holds ⟨C, C ×_m M_m⟩, with the matrices M of ``gain``. The index is G's, so time's M is left out
    of what is drawn.
    """
    axis, row = model.axis(mode), slice(factor - 1, factor)
    piece = model.arrays.unit_core.take([factor - 1], axis)
    gains = [None if part == "covariate" else gain(model, name, part) for name in model.modes]
    if (own := gains[axis]) is not None:
        gains[axis] = own[row, row]
    whole = float(np.vdot(piece, expand(piece, gains)))
    if has_fields(model, mode):
        drawn = float(np.vdot(piece, expand(piece, [*gains[:-1], None])))
    else:
        best = rank_one(model, mode, factor)
        vectors = best.vectors | {mode: np.ones(1)}
        matrices = {name: gains[model.axis(name)] for name in vectors if name != "time"}
        drawn = best.fraction * energy(piece)
        for name, matrix in matrices.items():
            drawn *= 1 if matrix is None else float(vectors[name] @ matrix @ vectors[name])
    return float(np.clip(drawn / whole, 0, 1)) if whole > 0 else 1.0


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
    if sample_modes(model) and mode != "time":
        # There is one index, G's, whichever part is asked for.
        series = series_of(model, mode, factor)
        patterns |= {name: np.ones(model.sizes[name]) for name in member_modes(model)}
        patterns["time"] = series / _root_mean_square(series)
    return patterns


def _root_mean_square(values: Array) -> float:
    return max(float(np.sqrt(np.mean(values**2))), 1e-300)
