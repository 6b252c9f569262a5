"""How many factors a mode has: eigenvalues, the rules' answers, and error on held-out cells."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import in_memory, whole_numbers
from stefa_core.analysis.factors.factor_series import steps_of
from stefa_core.analysis.factors.identity import member_modes
from stefa_core.analysis.refit import ROUGH_FILL
from stefa_core.analysis.store import Stored
from stefa_core.engine.passes.compress import compress, crop_rows
from stefa_core.engine.passes.stream import Index, Piece, whole_along
from stefa_core.engine.progress import part_of
from stefa_core.engine.statistics.effective_size import EffectiveSize
from stefa_core.engine.tensor import Array, Matrices, energy, expand, mode_dot, refold, unfold
from stefa_core.engine.tucker.ranks import feasible, nonzero
from stefa_core.engine.tucker.subspace import leading
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results

RANK_RULES = Stored("rank_rules")
RANK_SWEEP = Stored("rank_sweep")
RULES = {
    "ratio": "Eigenvalue ratio",
    "iterated": "Iterated ratio",
    "noise_edge": "Noise edge",
    "auto": "Automatic",
}
_MOST_KEPT = 40
_HELD_OUT = 0.1
_MOST_HIDDEN = 200_000
_PERSISTENT_PATTERNS = 6


def lag_one(series: Array) -> float:
    """The lag-1 autocorrelation of the columns of (steps, series), weighted by their variance."""
    series = series - series.mean(axis=0)
    return float(np.clip(np.vdot(series[1:], series[:-1]) / max(energy(series), 1e-300), 0, 0.98))


def _independent_samples(model: Results, run: Run, mode: str) -> float:
    """North's n. It is read from the compressed cube, as the eigenvalues are, so no rank changes it."""
    source = run.solution.compressed
    if "time" not in model.modes:
        return max(2.0, float(np.prod(source.stream.shape)) / model.sizes[mode])
    time = model.axis("time")
    other = 1 if time == 0 else 0
    small = run.rank_rules.small
    count = min(_PERSISTENT_PATTERNS, small.shape[other])
    patterns = leading(small, other, count)[0][:, :count]
    series = unfold(mode_dot(small, patterns.T, other), time)
    if (basis := source.sieves[time]) is not None:
        series = basis.expand(series)
    if member_modes(model) or model.scaling.band is not None:
        return max(2.0, _by_bartlett(model, refold(series, time, (count, *small.shape[1:-1], len(series)))))
    lag = lag_one(series)
    return max(2.0, model.sizes["time"] * (1 - lag**2) / (1 + lag**2))


def _by_bartlett(model: Results, courses: Array) -> float:
    """The mean effective size of the strongest series, for pooled members or a filter."""
    members = [model.axis(mode) for mode in member_modes(model)]
    count = int(np.prod([courses.shape[axis] for axis in members]))
    series = np.moveaxis(courses, members, range(-1 - len(members), -1)).reshape(-1, count, courses.shape[-1])
    variances = series.var(axis=-1).sum(axis=-1)
    strongest = np.argsort(-variances)[:_PERSISTENT_PATTERNS]
    shares = np.diag(EffectiveSize(series[strongest], steps_of(model)).share(series[strongest]))
    return float(series[0].size * np.average(shares, weights=variances[strongest]))


@RANK_RULES
def rank_rules(model: Results, mode: str) -> xr.Dataset:
    """The eigenvalues of one mode's unfolding of the compressed cube, and the rank each rule reads.

    Parameters
    ----------
    model : Model
        A model with its data, or a loaded one. The answer does not depend on its ranks.
    mode : str

    Returns
    -------
    xarray.Dataset
        Along ``number`` (from 1): ``share`` and ``cumulative``, as fractions of the cube's variance;
        the ``ratio`` to the next; North's ``sampling_error`` of the share; and whether it is ``tied``
        with the next, within that error. Along ``rule``: each rule's ``answer``. As scalars: the noise
        ``edge`` as a share, and the number of ``independent_samples``.

    Examples
    --------
    >>> rules = stefa.rank_rules(stefa.fit("sample_data/global_winds.nc"), "location")
    >>> rules["rule"].values.tolist()
    ['ratio', 'iterated', 'noise_edge', 'auto']
    >>> int(rules["answer"].sel(rule="auto"))
    12
    """
    axis, run = model.axis(mode), model.needs_data("The eigenvalue analysis")
    return run.for_any_rank(("eigenvalues", axis, run.plan.key()), partial(_rank_rules, model, run, mode))


def _rank_rules(model: Results, run: Run, mode: str) -> xr.Dataset:
    axis, rules, source = model.axis(mode), run.rank_rules, run.solution.compressed
    shares = nonzero(rules.spectra[axis])[: _MOST_KEPT + 1] / source.filled_energy
    samples = _independent_samples(model, run, mode)
    error = shares * np.sqrt(2 / samples)
    following = np.r_[shares[1:], np.nan]
    columns = {
        "share": shares,
        "cumulative": np.cumsum(shares),
        "ratio": shares / following,
        "sampling_error": error,
        "tied": shares - following < error,
    }
    found = xr.Dataset({name: ("number", values) for name, values in columns.items()})
    return (
        found.assign_coords(number=np.arange(1, len(shares) + 1), rule=list(RULES))
        .isel(number=slice(_MOST_KEPT))
        .assign(
            answer=("rule", [getattr(rules, rule)[axis] for rule in RULES]),
            edge=rules.edges[axis] / source.filled_energy,
            independent_samples=samples,
        )
    )


@RANK_SWEEP
def rank_sweep(model: Results, mode: str, ranks: Sequence[int] | None = None, seed: int = 0) -> xr.Dataset:
    """The error against one mode's rank, on random cells that are hidden from the fit.

    A tenth of the cells are hidden, or 200,000 of a large cube. The other modes keep their ranks, lowered
    only where they must be. Noise that a filter has smoothed is predicted too, which favours high ranks.

    Parameters
    ----------
    model : Model
        A model with its data in memory.
    mode : str
    ranks : sequence of int, optional
        The ranks to try. By default a spread from 1 to 16, and the model's own.
    seed : int

    Returns
    -------
    xarray.Dataset
        Along ``rank``: ``held_out`` and ``in_sample``, each the squared error over the squared values.

    Examples
    --------
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> int(stefa.rank_sweep(model, "location", ranks=[1, 4])["held_out"].idxmin())
    4
    """
    axis, run = model.factor_axis(mode), in_memory(model, "The error on held-out cells")
    plan, current = run.plan, [model.ranks.get(name) for name in model.modes]

    def with_rank(rank: int) -> list[int | None]:
        wanted = [rank if m == axis else r for m, r in enumerate(current)]
        # With one other mode, the two ranks can only move together.
        wanted = [r and rank for r in wanted] if len(wanted) == 2 else wanted
        return feasible(wanted, plan.room, [True] * len(wanted))

    asked = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, model.ranks[mode]] if ranks is None else ranks
    ranks = sorted({with_rank(rank)[axis] or 1 for rank in whole_numbers("ranks", asked)})

    def compute() -> xr.Dataset:
        stream, errors = plan.prepared.stream, []
        hidden = _hidden_cells(stream.shape, seed)
        source = compress(stream.then(partial(_hide, hidden)), plan.sieves, plan.prepared.first_guess)
        source = replace(source, bandwidth=model.scaling.kept_share)
        for done, rank in enumerate(ranks):
            with part_of(f"Trying ranks for {mode}", done, len(ranks)):
                solution = ROUGH_FILL.solve(source, with_rank(rank))
                source = solution.compressed
                work = partial(_squared_errors, hidden, solution.tucker.core, solution.shrunk())
                left, whole = stream.total(work, {"sums": (2, 2)}, "Scoring")["sums"]
            errors.append(left / np.maximum(whole, 1e-300))
        held_out, in_sample = np.transpose(errors)
        return xr.Dataset({"held_out": ("rank", held_out), "in_sample": ("rank", in_sample)}, {"rank": ranks})

    others = tuple(rank for m, rank in enumerate(current) if m != axis)
    return run.pipeline.remember(("ranks", mode, plan.key(), others, tuple(ranks), seed), compute)


def _hidden_cells(shape: tuple[int, ...], seed: int) -> Array:
    hidden, random = np.empty(shape, bool), np.random.default_rng(seed)
    share = min(_HELD_OUT, _MOST_HIDDEN / hidden.size)
    for row in hidden:
        row[...] = random.random(row.shape, dtype=np.float32) < share
    return hidden


def _hide(hidden: Array, block: Array, index: Index) -> Array:
    return np.where(hidden[index], np.nan, block)


def _squared_errors(
    hidden: Array, core: Array, loadings: Matrices, block: Array, index: Index
) -> Iterator[Piece]:
    """Rows: the fit's errors and the values. Columns: the hidden cells and the other observed ones."""
    compressed = [mode for mode, matrix in enumerate(loadings) if matrix is not None]
    errors = expand(core[whole_along(index, *compressed)], crop_rows(loadings, index)) - block
    observed = np.isfinite(block)
    parts = observed & hidden[index], observed & ~hidden[index]
    yield "sums", (), np.array([[energy(values[part]) for part in parts] for values in (errors, block)])
