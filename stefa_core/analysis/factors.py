"""Each factor as a pattern along every mode, and in words."""

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.covariates import names_of, row_names
from stefa_core.cube.places import has_map
from stefa_core.engine.hooi import hooi
from stefa_core.engine.tensor import Array, energy, leading_signs
from stefa_core.errors import InputError
from stefa_core.results import Results

_WORTH_NAMING = 0.5


def leading_mode(model: Results) -> str:
    """The mode whose factors tell the story: the places if they are compressed, else the first that is."""
    return next(iter(model.ranks))


def factor_summary(model: Results, factor: int, mode: str | None = None) -> xr.Dataset:
    """One factor (from 1) of a mode, and the rank-one pattern of its slice of the core.

    ``MODE_pattern`` runs along each mode: G for the factor's own, and the others with a mean square
    of 1. ``share`` is the factor's explained variance, ``pattern_share`` the fraction of its slice that
    these patterns hold, and ``attrs["sentence"]`` says it in words.
    """
    mode = mode or leading_mode(model)
    axis = model.factor_axis(mode)
    if not isinstance(factor, int | np.integer) or not 1 <= factor <= model.ranks[mode]:
        raise InputError(f"{mode} has factors 1 to {model.ranks[mode]}, not {factor!r}.")
    piece, others = model.arrays.core.take(factor - 1, axis), [name for name in model.modes if name != mode]
    best = hooi(piece, [1] * piece.ndim)
    patterns, sign = (
        {mode: model.arrays.loadings(axis)[:, factor - 1]},
        1.0 if best.core.item() >= 0 else -1.0,
    )
    for name, vector in zip(others, best.vectors, strict=True):
        assert vector is not None
        pattern = (
            model.arrays.loadings(model.axis(name)) @ vector
            if name in model.ranks
            else vector * len(vector) ** 0.5
        )
        # The last mode, usually time, takes whichever sign keeps the product true.
        turn = sign if name == others[-1] else leading_signs(pattern)[0]
        patterns[name], sign = pattern[:, 0] * turn, sign * turn
    share = float(model.arrays.explained_variance(axis)[factor - 1])
    found = {f"{name}_pattern": model.labelled(pattern, [name], name) for name, pattern in patterns.items()}
    held = energy(best.core) / max(energy(piece), 1e-300)
    sentence = " ".join([f"Factor {factor} holds {share:.1%} of the variance.", *_in_words(model, patterns)])
    return xr.Dataset(
        {**found, "share": share, "pattern_share": held}, attrs={"sentence": sentence, "mode": mode}
    )


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _mid_sentence(name: str) -> str:
    """A phrase such as Surface pressure loses its capital; a code or a proper name keeps its own."""
    return name.lower() if " " in name and name[1:].islower() else name


def _in_words(model: Results, patterns: dict[str, Array]) -> list[str]:
    sentences = []
    for mode, pattern in patterns.items():
        high, low, size = int(np.argmax(pattern)), int(np.argmin(pattern)), np.abs(pattern).max()
        opposed = -pattern[low] > _WORTH_NAMING * size and pattern[high] > _WORTH_NAMING * size
        if has_map(model.layout, mode):
            peak, trough = row_names(model.layout, mode, [high, low])
            sentences.append(
                f"It is strongest near {peak}" + (f", and opposite near {trough}." if opposed else ".")
            )
        elif mode == "time":
            peak, trough = row_names(model.layout, mode, [high, low])
            at = "at" if times.is_dated(model.layout[mode].values) else "at time"
            sentences.append(f"It peaks {at} {peak} and is lowest {at} {trough}.")
        else:
            names, order = (
                [_mid_sentence(name) for name in names_of(model.layout, mode)],
                np.argsort(-np.abs(pattern)),
            )
            up, down = (
                [names[row] for row in order if way * pattern[row] > _WORTH_NAMING * size][:3]
                for way in (1, -1)
            )
            verbs = ("raises", "lowers") if mode == "variable" else ("is high at", "is low at")
            moves = [f"{verb} {_and(rows)}" for verb, rows in zip(verbs, (up, down), strict=True) if rows]
            sentences.append(
                ("It " if mode == "variable" else f"Along {mode} it ") + ", and ".join(moves) + "."
            )
    return sentences
