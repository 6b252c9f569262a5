"""What the covariates bought: patterns scored beside plain EOFs on time steps that they never saw."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import at_least, in_memory
from stefa_core.analysis.factors.removed import removed_terms
from stefa_core.analysis.refit import ROUGH_FILL
from stefa_core.analysis.store import Stored
from stefa_core.engine.passes.compress import compress
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.tensor import Array, mode_dot, unfold
from stefa_core.engine.tucker.hooi import hooi
from stefa_core.errors import InputError
from stefa_core.results import Results

EOF_COMPARISON = Stored("compare_eof")
COMPARED = ("eof", "covariate", "full", "shrunk")
BLOCKS = 5
_FEWEST_STEPS = 8
_ROUGH = 1e-3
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
    """Score the model's patterns beside plain EOFs, on time steps that neither has seen.

    Time is cut into blocks. For each in turn, the means and the patterns are learnt from the other
    blocks, and scored by the share of this block's variance that they hold. The patterns are those of
    the first mode with covariates, usually the places, and there are as many EOFs as it has factors.

    Parameters
    ----------
    model : Model
        A model with its data in memory, and at least eight time steps.
    blocks : int
        How many blocks of consecutive steps to hold out in turn.

    Returns
    -------
    xarray.Dataset
        Along ``estimate`` ("eof", "covariate", "full", "shrunk"): ``held_out``, the mean fraction over
        the blocks, and its standard deviation ``spread``. ``by_block`` has each block's fraction.
        ``attrs["verdict"]`` says in words which is better.

    Examples
    --------
    >>> found = stefa.compare_eof(stefa.fit("sample_data/global_winds.nc"))
    >>> found["estimate"].values.tolist()
    ['eof', 'covariate', 'full', 'shrunk']
    >>> bool(found["held_out"].sel(estimate="shrunk") > found["held_out"].sel(estimate="covariate"))
    True
    """
    if reason := why_no_comparison(model):
        raise InputError(reason)
    if at_least("blocks", blocks, 2) > model.sizes["time"]:
        raise InputError(f"{model.sizes['time']} time steps cannot make {blocks} blocks. Ask for fewer.")
    scores = np.array([held_by_each(model, *pair) for pair in time_splits(model, blocks)])
    # A block with nothing observed has no score.
    scored = np.flatnonzero(np.isfinite(scores).all(axis=1))
    if len(scored) < 2:
        raise InputError("Fewer than two blocks of time hold any variance. Choose a period with more data.")
    by_block = xr.DataArray(scores[scored], {"block": scored + 1, "estimate": list(COMPARED)})
    found = xr.Dataset(
        {"held_out": by_block.mean("block"), "spread": by_block.std("block", ddof=1), "by_block": by_block}
    )
    mode = compared_mode(model)
    return found.assign_attrs(mode=mode, verdict=_verdict(found, mode in model.covariates))


def time_splits(model: Results, blocks: int) -> Iterator[tuple[Array, Array]]:
    """For each block, the preprocessed cube without it and the block itself, with NaN in the gaps."""
    run, time = in_memory(model, "The comparison with EOFs"), model.axis("time")
    source, terms = run.solution.compressed, removed_terms(model, "time")
    filled = source.filled_stream().values()
    missing = None if source.gaps is None else ~np.isfinite(run.plan.prepared.cube.values)
    steps = np.arange(model.sizes["time"])

    def anomalies(chosen: Array, coefficients: Array | None) -> Array:
        part = filled.take(chosen, time)
        if coefficients is not None:
            part -= mode_dot(coefficients, terms[chosen], time)
        if missing is not None:
            part[missing.take(chosen, time)] = np.nan
        return part

    for held in tracked(np.array_split(steps, blocks), "Holding out blocks of time"):
        kept = np.setdiff1d(steps, held)
        coefficients = None
        if terms.size:
            # Anomalies from the whole record sum to zero, so the kept ones would give the others away.
            from_kept = np.linalg.pinv(terms * np.isin(steps, kept)[:, None])
            coefficients = mode_dot(filled, from_kept, time)
        yield anomalies(kept, coefficients), anomalies(held, coefficients)


def held_by_each(model: Results, training: Array, unseen: Array) -> list[float]:
    """The share of ``unseen`` that each estimate's patterns hold, in the order of ``COMPARED``."""
    axis = model.axis(compared_mode(model))
    with listening(None):
        patterns = _patterns(model, training, axis)
    columns = unfold(unseen, axis)
    return [_share_held(each, columns) for each in patterns]


def _patterns(model: Results, training: Array, axis: int) -> list[Array]:
    """EOFs, G, A and the shrunk loadings of one mode. Time is left full, whatever the model does."""
    time = model.axis("time")
    sieves = list(model.needs_data("The comparison with EOFs").plan.sieves)
    sieves[time] = None
    observed = np.isfinite(training)
    if not training.any(where=observed):
        raise InputError("Nothing varies outside one block of time. Choose a period with more data.")
    counts = np.maximum(observed.sum(axis=time, keepdims=True), 1)
    means = training.sum(axis=time, keepdims=True, where=observed) / counts
    source = compress(Stream(training), sieves, means)

    wanted = [None if mode == "time" else model.ranks.get(mode) for mode in model.modes]
    solution = ROUGH_FILL.solve(source, wanted)
    smooth, remainder = solution.smooth[axis], solution.remainder()
    gamma, shrunk = remainder.residual[axis], remainder.shrunk[axis]

    # EOFs cannot take gaps, so they get the same fill.
    complete = training if source.gaps is None else solution.compressed.filled_stream().values()
    only_this = [rank if m == axis else None for m, rank in enumerate(solution.tucker.core.shape)]
    eofs = hooi(complete, only_this, tolerance=_ROUGH).vectors[axis]
    assert smooth is not None and eofs is not None
    if gamma is None or shrunk is None:
        return [eofs, smooth, smooth, smooth]
    return [eofs, smooth, smooth + gamma, smooth + shrunk]


def _share_held(patterns: Array, columns: Array) -> float:
    """The share of the columns' sum of squares that least squares on the patterns holds, where observed."""
    span = np.linalg.qr(patterns)[0]
    observed = np.isfinite(columns)
    values = np.where(observed, columns, 0)
    if not values.any():
        return np.nan
    moments = values.T @ span
    coefficients = moments.copy()
    for column in np.flatnonzero(~observed.all(axis=0)):
        seen = span[observed[:, column]]
        coefficients[column] = np.linalg.lstsq(seen.T @ seen, moments[column], rcond=1e-10)[0]
    return float(np.vdot(coefficients, moments) / np.vdot(values, values))


def _verdict(found: xr.Dataset, has_covariates: bool) -> str:
    held = found["held_out"].to_series()
    gains = found["by_block"].sel(estimate="shrunk") - found["by_block"].sel(estimate="eof")
    gain = float(gains.mean())
    error = float(gains.std(ddof=1)) / np.sqrt(len(gains))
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
    return " ".join(text)
