"""Other data on a fit's own patterns: another period, or a model run beside observations."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.comparing.other_data import OtherData, name_of, other_data
from stefa_core.analysis.factors.factor_series import all_indices, core_in_time, factor_numbers, timed
from stefa_core.analysis.factors.summary import leading_mode
from stefa_core.analysis.store import Stored, derived
from stefa_core.engine.passes.projection import Patterns, Projection, project_steps
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.progress import progress_bar, tracked
from stefa_core.engine.tensor import Array, along, row_energies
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
    dims = [f"{mode}_factor" if mode in model.ranks else mode for mode in model.modes[:-1]]
    kept = xr.Dataset(
        {
            "core": ([*dims, "time"], found.core / _core_gain(model)),
            "coverage": ("time", found.observed / math.prod(model.sizes[mode] for mode in model.modes[:-1])),
            "explained": 1 - found.left.sum() / found.squares.sum(),
        },
        model.coords(dims) | other.time_coords,
        {"name": name or name_of(source), "notes": list(other.notes)},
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


def _patterns(model: Results, part: str) -> list[Array | None]:
    loadings = [*model.arrays.all_loadings(part)[:-1], None]
    if loadings[0] is not None and model.scaling.weights is not None:
        loadings[0] = loadings[0] * model.scaling.weights[:, None]
    return [None if each is None else each / math.sqrt(len(each)) for each in loadings]


def _projection(model: Results, other: OtherData) -> Projection:
    """A few steps at a time, so that a streamed cube is never held whole."""
    fitted = core_in_time(model) * _core_gain(model)
    strength = np.mean(fitted**2, axis=-1)
    cells = math.prod(model.sizes.values())
    noise = max(model.arrays.total - float(np.sum(fitted**2)), 1e-12 * model.arrays.total) / cells
    damping = noise / np.maximum(strength, 1e-12 * strength.max())
    patterns = Patterns(_patterns(model, "covariate"), _patterns(model, "shrunk"), damping)

    scaling = replace(model.scaling, season=other.season, clock=other.clock)
    width = max(1, _SLAB_CELLS // max(cells // model.sizes["time"], other.cube[..., 0].size))
    slabs = [slice(start, start + width) for start in range(0, len(other.season), width)]
    parts = []
    for steps in tracked(slabs, "Projecting"):
        with np.errstate(invalid="ignore"):
            prepared = scaling.apply(other.read(steps), (*[ALL] * (len(model.modes) - 1), steps))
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
        index=(("factor", "time"), index),
        share=("factor", explained * _proportions(model, core, index)),
        fitted_explained=model.explained_variance(mode).sum().item(),
    ).assign_coords(factor=factor_numbers(model))
    for name, text in _LONG_NAMES.items():
        found[name] = found[name].assign_attrs(long_name=text)
    notes = [str(note) for note in kept.attrs["notes"]]
    offsets = np.abs(np.nanmean(index, axis=1))
    if offsets.max() > _OFFSET and core.shape[-1] >= 12:
        notes.append(
            f"The mean of factor {offsets.argmax() + 1} lies {offsets.max():.1f} standard deviations "
            "from the fit's. The fit's own means are removed, so a difference in climate counts as variance."
        )
    sentence = (
        f"The smooth patterns (G) hold {explained:.1%} of the variance of {kept.attrs['name']}, "
        f"against {float(found['fitted_explained']):.1%} of the fitted data."
    )
    return found.assign_attrs(notes=notes, sentence=sentence)


def _proportions(model: Results, core: Array, index: Array) -> Array:
    """How what the patterns hold is shared among the factors."""
    mode = leading_mode(model)
    if mode == "time":
        energies = model.explained_variance(mode).values * np.nanmean(index**2, axis=1)
    else:
        energies = row_energies(np.nan_to_num(core) * _core_gain(model), model.axis(mode))
    return np.asarray(energies / max(energies.sum(), 1e-300))
