"""What the covariates bought: patterns scored beside EOFs on time steps that they never saw."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import at_least, in_memory
from stefa_core.analysis.factors.removed import removed_regressors
from stefa_core.analysis.factors.shares import weighted
from stefa_core.analysis.refit import ROUGH_FILL
from stefa_core.analysis.store import Stored
from stefa_core.cube.places import has_map
from stefa_core.cube.terms import Regressors
from stefa_core.engine.kriging.neighbours import Space
from stefa_core.engine.passes.compress import compress
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.progress import part_of
from stefa_core.engine.sphere import unit_vectors
from stefa_core.engine.statistics.smoothed_eofs import Smoother, smoothed_eofs, smoothers
from stefa_core.engine.tensor import Array, unfold
from stefa_core.engine.tucker.hooi import hooi
from stefa_core.errors import InputError
from stefa_core.results import Results

EOF_COMPARISON = Stored("compare_eof")
COMPARED = ("eof", "covariate", "full", "shrunk", "smoothed_eof")
BLOCKS = 5
_FEWEST_STEPS = 8
_ROUGH = 1e-3
_CELLS_AT_ONCE = 2**17
# Differences in the share of variance that are too small to matter, and large enough to point out.
_SLIGHT = 0.005
_CLEAR = 0.02


def why_no_comparison(model: Results) -> str | None:
    """The reason that ``compare_eof`` does not apply to this model, if there is one."""
    if model.sizes.get("time", 0) < _FEWEST_STEPS:
        return "The comparison with EOFs holds out time steps, so it needs a time axis of eight or more."
    if set(model.ranks) == {"time"}:
        return "Only time has a rank, so there are no patterns to compare with EOFs. Give another mode one."
    return None


def compared_mode(model: Results) -> str:
    """The mode whose patterns are compared: the first with covariates, else the first with a rank."""
    return next(mode for mode in [*model.covariates, *model.ranks] if mode != "time")


@EOF_COMPARISON
def compare_eof(model: Results, blocks: int = BLOCKS) -> xr.Dataset:
    """Score the model's patterns beside plain and smoothed EOFs, on time steps that none has seen.

    Time is cut into blocks. For each in turn, the means and the patterns are learnt from the other
    blocks, and scored by the share of this block's variance that they hold. The patterns are those of
    the first mode with covariates, usually the places, and there are as many EOFs as it has factors.
    Smoothed EOFs are those of the field after a Gaussian smoother, whose width, which may be zero, is
    the one that does best on the other blocks. Pooled members all lose the same block. With a filter, the
    steps within its reach of the block are not learnt from.

    Parameters
    ----------
    model : Model
        A model with its data in memory, and at least eight time steps.
    blocks : int
        How many blocks of consecutive steps to hold out in turn.

    Returns
    -------
    xarray.Dataset
        Along ``estimate`` ("eof", "covariate", "full", "shrunk", "smoothed_eof"): ``held_out``, the mean
        fraction over the blocks, and its standard deviation ``spread``. ``by_block`` has each block's
        fraction. ``attrs["verdict"]`` says in words which is better.

    Examples
    --------
    >>> found = stefa.compare_eof(stefa.fit("sample_data/global_winds.nc"))
    >>> found["estimate"].values.tolist()
    ['eof', 'covariate', 'full', 'shrunk', 'smoothed_eof']
    >>> bool(found["held_out"].sel(estimate="shrunk") > found["held_out"].sel(estimate="covariate"))
    True
    """
    if reason := why_no_comparison(model):
        raise InputError(reason)
    if at_least("blocks", blocks, 2) > model.sizes["time"]:
        raise InputError(f"{model.sizes['time']} time steps cannot make {blocks} blocks. Ask for fewer.")
    scores = block_scores(model, blocks)
    # A block with nothing observed has no score.
    scored = np.flatnonzero(np.isfinite(scores).all(axis=1))
    by_block = xr.DataArray(scores[scored], {"block": scored + 1, "estimate": list(COMPARED)})
    found = xr.Dataset(
        {"held_out": by_block.mean("block"), "spread": by_block.std("block", ddof=1), "by_block": by_block}
    )
    mode = compared_mode(model)
    return found.assign_attrs(mode=mode, verdict=_verdict(found, mode in model.covariates))


def block_scores(model: Results, blocks: int, spoil: Callable[[Array], Array] | None = None) -> Array:
    """The share that each of ``COMPARED`` holds of each block. ``spoil`` may add noise to what is learnt."""
    in_memory(model, "The comparison with EOFs")
    steps, mode = np.arange(model.sizes["time"]), compared_mode(model)
    band, widths = model.scaling.band, _smoothers(model, mode)
    # A filter spreads each step over its neighbours, which would give the block away.
    margin = 0 if band is None else min(band.reach, len(steps) // 8)

    def scored(held: Array) -> list[float]:
        kept = steps[(steps < held[0] - margin) | (steps > held[-1] + margin)]
        training = _anomalies(model, kept, kept)
        patterns = _patterns(model, training if spoil is None else spoil(training), widths)
        del training
        return _shares_held(patterns, unfold(_anomalies(model, held, kept), model.axis(mode)))

    scores = np.empty((blocks, len(COMPARED) - 1 + len(widths)))
    for done, held in enumerate(np.array_split(steps, blocks)):
        with part_of("Holding out blocks of time", done, blocks):
            scores[done] = scored(held)
    if np.isfinite(scores).all(axis=1).sum() < 2:
        raise InputError("Fewer than two blocks of time hold any variance. Choose a period with more data.")
    own, smoothed = np.split(scores, [len(COMPARED) - 1], axis=1)
    by_width = np.column_stack([own[:, 0], smoothed])
    best_elsewhere = (np.nansum(by_width, axis=0) - np.nan_to_num(by_width)).argmax(axis=1)
    return np.column_stack([own, by_width[np.arange(blocks), best_elsewhere]])


def _smoothers(model: Results, mode: str) -> list[Smoother]:
    if has_map(model.layout, mode):
        points = unit_vectors(model.layout["lat"].values, model.layout["lon"].values)
    elif mode in model.covariates:
        points = Space(model.covariates[mode].basis, model.covariates[mode].columns).points
    else:
        return []
    return smoothers(points, weighted(model, mode, np.ones((len(points), 1)))[:, 0])


def _anomalies(model: Results, wanted: Array, kept: Array) -> Array:
    """The preprocessed cube at some steps, with NaN in the gaps, less the means and trend of the ``kept``.

    Anomalies from the whole record sum to zero, so the kept ones would give the others away. The cube is
    read a few rows at a time, so that the result is its only copy.
    """
    source = model.needs_data("The comparison with EOFs").solution.compressed
    terms, shape = removed_regressors(model, "time"), source.stream.shape
    anomalies = np.empty((*shape[:-1], len(wanted)))
    count = max(1, _CELLS_AT_ONCE * shape[0] // int(np.prod(shape)))
    learnt = None if terms is None else Regressors(terms.season[kept], terms.courses[kept])
    for first in range(0, shape[0], count):
        index = (slice(first, min(first + count, shape[0])), *(slice(0, size) for size in shape[1:]))
        rows = source.stream.data[index]
        for transform in source.stream.transforms:
            rows = transform(rows, index)
        filled = rows if source.gaps is None else source.gaps.write(rows, index)
        anomalies[index[0]] = np.where(np.isfinite(rows[..., wanted]), filled[..., wanted], np.nan)
        if terms is not None and learnt is not None:
            anomalies[index[0]] -= _fitted(
                learnt, filled[..., kept], terms.season[wanted], terms.courses[wanted]
            )
    return anomalies


def _fitted(learnt: Regressors, series: Array, season: Array, courses: Array) -> Array:
    """The means and slopes of ``series``, at other steps. A season that they never had counts as zero."""
    slopes = series @ learnt.orthonormal @ learnt.to_slopes.T
    means = learnt.means_of(series) - slopes @ learnt.course_means.T
    met = season < means.shape[-1]
    return np.asarray(means[..., season * met] * met + slopes @ courses.T)


def _patterns(model: Results, training: Array, widths: list[Smoother]) -> list[Array]:
    """EOFs, G, A, the shrunk loadings, and EOFs at each width. Time is left full, whatever the model does."""
    axis, run = model.axis(compared_mode(model)), model.needs_data("The comparison with EOFs")
    observed = np.isfinite(training)
    if not training.any(where=observed):
        raise InputError("Nothing varies outside one block of time. Choose a period with more data.")
    counts = np.maximum(observed.sum(axis=-1, keepdims=True), 1)
    means = training.sum(axis=-1, keepdims=True, where=observed) / counts
    del observed
    source = compress(Stream(training), [*run.plan.sieves[:-1], None], means)

    wanted = [None if mode == "time" else model.ranks.get(mode) for mode in model.modes]
    solution = ROUGH_FILL.solve(replace(source, bandwidth=model.scaling.kept_share), wanted)
    smooth, remainder = solution.smooth[axis], solution.remainder()
    gamma, shrunk = remainder.residual[axis], remainder.shrunk[axis]

    # EOFs cannot take gaps, so they get the same fill.
    if (gaps := solution.compressed.gaps) is not None:
        training[gaps.cells()[1]] = gaps.fill
    only_this = [rank if m == axis else None for m, rank in enumerate(solution.tucker.core.shape)]
    del source, solution
    eofs = hooi(training, only_this, tolerance=_ROUGH).vectors[axis]
    assert smooth is not None and eofs is not None
    own = [smooth] * 3 if gamma is None or shrunk is None else [smooth, smooth + gamma, smooth + shrunk]
    start = np.hstack([eofs, smooth])
    return [eofs, *own, *(smoothed_eofs(training, axis, each, start, eofs.shape[1]) for each in widths)]


def _shares_held(candidates: list[Array], columns: Array) -> list[float]:
    """The share of the observed sum of squares that least squares on each set of patterns holds."""
    observed = np.isfinite(columns)
    values = np.where(observed, columns, 0)
    total, shares = float(np.vdot(values, values)), []
    for patterns in candidates:
        span = np.linalg.qr(patterns)[0]
        moments = values.T @ span
        coefficients = moments.copy()
        for column in np.flatnonzero(~observed.all(axis=0)):
            seen = span[observed[:, column]]
            coefficients[column] = np.linalg.lstsq(seen.T @ seen, moments[column], rcond=1e-10)[0]
        shares.append(float(np.vdot(coefficients, moments)) / total if total else np.nan)
    return shares


def _gain(found: xr.Dataset, rival: str) -> tuple[float, float]:
    """How far the best estimate is ahead of a rival, and the standard error of that over the blocks."""
    gains = found["by_block"].sel(estimate="shrunk") - found["by_block"].sel(estimate=rival)
    return float(gains.mean()), float(gains.std(ddof=1)) / np.sqrt(len(gains))


def _verdict(found: xr.Dataset, has_covariates: bool) -> str:
    held = found["held_out"].to_series()
    gain, error = _gain(found, "eof")
    text = [
        f"On time steps that they never saw, the best estimate's patterns hold {held['shrunk']:.1%} of "
        f"the variance, and plain EOFs {held['eof']:.1%}."
    ]
    if not has_covariates:
        text.append("These patterns use no covariates, so the two can differ only through the other ranks.")
    elif abs(gain) < _SLIGHT:
        text.append("That is a tie: the covariates neither help nor harm here.")
    elif abs(gain) < 2 * error:
        ahead = "The best estimate is" if gain > 0 else "EOFs are"
        text.append(f"{ahead} {100 * abs(gain):.1f} points ahead, which is within the blocks' scatter.")
    elif gain > 0:
        text.append(f"The covariates help, by {100 * gain:.1f} points.")
    else:
        text.append(f"EOFs do better, by {-100 * gain:.1f} points. Try a higher J, or no covariates.")
    if held["shrunk"] - held["covariate"] > _CLEAR:
        text.append(f"G alone holds only {held['covariate']:.1%}: the data have detail that the basis lacks.")
    gain, error = _gain(found, "smoothed_eof")
    level = abs(gain) < max(_SLIGHT, 2 * error)
    standing = (
        "level with the best estimate"
        if level
        else f"{100 * abs(gain):.1f} points {'behind' if gain > 0 else 'ahead of'} the best estimate"
    )
    text.append(f"EOFs of the smoothed field hold {held['smoothed_eof']:.1%}, and are {standing}.")
    return " ".join(text)
