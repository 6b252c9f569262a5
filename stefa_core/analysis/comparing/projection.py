"""Other data on a fit's own patterns: another period, or a model run beside observations."""

import math
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.comparing.other_data import OtherData, name_of, other_data
from stefa_core.analysis.factors.factor_series import (
    all_indices,
    core_in_time,
    factor_numbers,
    series_of,
    timed,
)
from stefa_core.analysis.factors.identity import factor_title, leading_mode, member_modes, sample_modes
from stefa_core.analysis.store import Stored, derived
from stefa_core.cube import times
from stefa_core.engine.passes.projection import Patterns, Projection, project_steps
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.progress import progress_bar, tracked
from stefa_core.engine.tensor import Array, along, energy, row_energies
from stefa_core.errors import InputError
from stefa_core.recipe import RecipeLike
from stefa_core.results import Results

PROJECTIONS = Stored("transform", signed=("core",))
_SLAB_CELLS = 2**22
# A mean that lies this many standard deviations from the fit's is worth a word.
_OFFSET = 2.0
_LONG_NAMES = {
    "core": "Core of the other data, in preprocessed units",
    "index": "Index, in standard deviations of the fitted period",
    "coverage": "Fraction of the fit's cells that were observed",
    "share": "Fraction of the other data's variance that each factor holds",
    "explained": "Fraction of the other data's variance that the patterns hold",
    "fitted_explained": "Fraction of the fitted data's variance that the patterns hold",
}


@progress_bar()
def projected(model: Results, source: Any, recipe: RecipeLike = None, name: str | None = None) -> xr.Dataset:
    """Project other data, and keep the answer with the model under ``name``, by default the file's.

    The variables are those of ``_LONG_NAMES``. ``attrs`` holds ``name``, ``notes`` and a ``sentence``.
    """
    other = other_data(timed(model), source, recipe)
    found = _projection(model, other)
    if not found.squares.any():
        raise InputError("The other data hold no value that differs from the fit's means. Choose other data.")
    core, comparable = _as_in_time(model, found.core, other.cube["time"].values)
    held = energy(np.nan_to_num(core)) / max(energy(np.nan_to_num(found.core)), 1e-300)
    dims = [f"{mode}_factor" if mode in model.ranks else mode for mode in model.modes[:-1]]
    own = [dim for dim in dims if dim not in member_modes(model)]
    kept = xr.Dataset(
        {
            "core": ([*dims, "time"], core / _core_gain(model)),
            "coverage": ("time", found.observed / math.prod(map(len, other.rows))),
            "explained": held * (1 - found.left.sum() / found.squares.sum()),
        },
        model.coords(own) | other.coords_along(sample_modes(model)),
        {"name": name or name_of(source), "notes": list(other.notes), "comparable": int(comparable)},
    )
    PROJECTIONS.record(model, kept, name=kept.attrs["name"])
    return _completed(model, kept.copy(deep=True))


@derived
def projections(model: Results) -> list[xr.Dataset]:
    """The answers of ``projected`` that the model keeps, the first first."""
    return [_completed(model, kept) for kept in PROJECTIONS.answers(model)][::-1]


def _core_gain(model: Results) -> Array:
    """What turns a step of the model's core into one for weighted loadings of unit length."""
    gain = math.sqrt(math.prod(model.sizes[mode] for mode in model.ranks if mode != "time"))
    weights = model.arrays.core_weights
    return gain * along(np.ones(1) if weights is None else weights, 0, len(model.modes))


def _as_in_time(model: Results, core: Array, steps: Array) -> tuple[Array, bool]:
    """A core of single steps, reduced as time's rank and basis reduce the fit's; and whether both could be.

    Each step keeps what the patterns of time's factors span. A basis in time holds only for the fit's steps.
    """
    if "time" not in model.ranks:
        return core, True
    if core.shape[:-1] != model.arrays.core.shape[:-1]:
        return core, False
    patterns = model.arrays.unit_core.reshape(-1, model.ranks["time"])
    series = np.linalg.pinv(patterns) @ core.reshape(len(patterns), -1)
    covariates = model.covariates.get("time")
    same_steps = times.spell_times(steps) == times.spell_times(model.layout["time"].values)
    if covariates is not None and same_steps:
        seen = np.isfinite(series).all(axis=0)
        design = covariates.basis.design(covariates.columns)[seen]
        series[:, seen] = (design @ np.linalg.lstsq(design, series[:, seen].T)[0]).T
    return (patterns @ series).reshape(core.shape), covariates is None or same_steps


def _patterns(model: Results, part: str) -> list[Array | None]:
    loadings = [*model.arrays.all_loadings(part)[:-1], None]
    if loadings[0] is not None and model.scaling.weights is not None:
        loadings[0] = loadings[0] * model.scaling.weights[:, None]
    return [None if each is None else each / math.sqrt(len(each)) for each in loadings]


def _projection(model: Results, other: OtherData) -> Projection:
    """A few steps at a time, so that a streamed cube is never held whole."""
    fitted = core_in_time(model) * _core_gain(model)
    members = tuple(model.axis(mode) for mode in member_modes(model))
    strength = np.mean(fitted**2, axis=-1).mean(axis=members, keepdims=True)
    cells = math.prod(model.sizes.values())
    noise = max(model.arrays.total - float(np.sum(fitted**2)), 1e-12 * model.arrays.total) / cells
    damping = noise / np.maximum(strength, 1e-12 * strength.max())
    patterns = Patterns(_patterns(model, "covariate"), _patterns(model, "shrunk"), damping)

    width = max(1, _SLAB_CELLS // max(cells // model.sizes["time"], other.cube[..., 0].size))
    slabs = [slice(start, start + width) for start in range(0, other.cube.sizes["time"], width)]
    parts = []
    for steps in tracked(slabs, "Projecting"):
        with np.errstate(invalid="ignore"):
            prepared = other.scaling.apply(other.read(steps), (*[ALL] * (len(model.modes) - 1), steps))
        parts.append(project_steps(prepared, patterns))
    return Projection(
        core=np.concatenate([part.core for part in parts], axis=-1),
        observed=np.concatenate([part.observed for part in parts]),
        squares=np.concatenate([part.squares for part in parts]),
        left=np.concatenate([part.left for part in parts]),
    )


def _completed(model: Results, kept: xr.Dataset) -> xr.Dataset:
    """A kept core with what follows from it, for the model's present signs."""
    mode, core, explained = leading_mode(model), kept["core"].values, float(kept["explained"])
    index = all_indices(model, core)
    found = kept.assign(
        index=(("factor", *sample_modes(model)), index),
        share=("factor", explained * _proportions(model, core)),
        fitted_explained=model.explained_variance(mode).sum().item(),
    ).assign_coords(factor=factor_numbers(model))
    for name, text in _LONG_NAMES.items():
        found[name] = found[name].assign_attrs(long_name=text)
    notes = [str(note) for note in kept.attrs["notes"]]
    offsets = np.abs(np.nanmean(index.reshape(len(index), -1), axis=1))
    if offsets.max() > _OFFSET and core.shape[-1] >= 12:
        title = factor_title(model, int(offsets.argmax()) + 1, capital=False)
        notes.append(
            f"The mean of {title} lies {offsets.max():.1f} standard deviations "
            "from the fit's. The fit's own means are removed, so a difference in climate counts as variance."
        )
    patterns = "smooth patterns (G)" if model.covariates else "patterns"
    sentence = f"The {patterns} hold {explained:.1%} of the variance of {kept.attrs['name']}"
    # Files of the first format hold cores that time's rank has not reduced.
    if kept.attrs.get("comparable", "time" not in model.ranks):
        sentence += f", against {float(found['fitted_explained']):.1%} of the fitted data."
    else:
        sentence += ", step by step. The fit is also reduced in time, so its own share is no match for this."
    return found.assign_attrs(notes=notes, sentence=sentence)


def _proportions(model: Results, core: Array) -> Array:
    """How what the patterns hold is shared among the factors."""
    mode = leading_mode(model)
    if mode == "time":
        squares = [np.nanmean(series_of(model, mode, factor, core) ** 2) for factor in factor_numbers(model)]
        energies = model.explained_variance(mode).values * squares
    else:
        energies = row_energies(np.nan_to_num(core) * _core_gain(model), model.axis(mode))
    return np.asarray(energies / max(energies.sum(), 1e-300))
