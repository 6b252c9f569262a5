"""One factor's slice of the core, as weights along its pattern times one series along its samples."""

from dataclasses import dataclass

import numpy as np

from stefa_core.analysis.factors.identity import pattern_modes, sample_modes
from stefa_core.analysis.store import derived
from stefa_core.engine.tensor import Array, along, energy, expand, leading_signs
from stefa_core.engine.tucker.hooi import hooi
from stefa_core.results import Results


@dataclass(frozen=True)
class RankOne:
    """The best rank-one approximation of a slice of the core, and the ``fraction`` of it that this holds.

    ``vectors`` has a unit vector along the core for each mode of the pattern. Without time, that is every
    mode, and the last has the sign that keeps the product true. ``least_alike`` is the mode whose vector
    leaves most of the slice.
    """

    vectors: dict[str, Array]
    fraction: float
    least_alike: str


@derived
def rank_one(model: Results, mode: str, factor: int) -> RankOne:
    """Pooled members and time count as one axis, so that each member keeps its own series."""
    piece = _weighted_core(model).take(factor - 1, model.axis(mode))
    others = [name for name in model.modes if name != mode]
    samples = () if mode == "time" else sample_modes(model)
    rest = [name for name in others if name not in samples]
    piece = piece.transpose([others.index(name) for name in (*rest, *samples)])
    piece = piece.reshape(*piece.shape[: len(rest)], *[-1] * bool(samples))
    best = hooi(piece, [1] * piece.ndim)
    vectors = {mode: np.eye(model.ranks[mode])[factor - 1]}
    sign = 1.0 if best.core.item() >= 0 else -1.0
    for name, vector in zip(rest, best.vectors, strict=False):
        assert vector is not None
        smooth = model.arrays.smooth[model.axis(name)]
        last = not samples and name == rest[-1]
        turn = sign if last else leading_signs(vector if smooth is None else smooth @ vector)[0]
        vectors[name] = vector[:, 0] * turn
        sign *= turn
    held = {name: energy(np.tensordot(vectors[name], piece, (0, at))) for at, name in enumerate(rest)}
    fraction = energy(best.core) / max(energy(piece), 1e-300)
    return RankOne(vectors, fraction, min(held, key=held.__getitem__, default=mode))


def area_weights(model: Results) -> Array:
    """The weights of places that are kept full, shaped like the core. Otherwise they are in the loadings."""
    weights = model.arrays.core_weights
    return along(np.ones(1) if weights is None else weights, 0, len(model.modes))


def _weighted_core(model: Results) -> Array:
    return model.arrays.core * area_weights(model)


@derived
def step_weights(model: Results, mode: str, factor: int) -> Array:
    """What one sample of the core is multiplied by, and summed, to give a factor's series."""
    shape = [model.ranks.get(name, model.sizes[name]) for name in pattern_modes(model)]
    areas = area_weights(model).reshape(-1, *[1] * (len(shape) - 1))
    if mode == "time":
        # The least-squares coefficients of a step on the patterns of time's factors.
        patterns = _weighted_core(model).reshape(-1, model.ranks[mode])
        return np.asarray(np.linalg.pinv(patterns)[factor - 1].reshape(shape) * areas)
    vectors = rank_one(model, mode, factor).vectors
    columns = [vectors[name][:, None] for name in pattern_modes(model)]
    return np.asarray(expand(np.ones([1] * len(columns)), columns) * areas)
