"""Score a basis by how well Φ(x)·B predicts rows that it was not fitted to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.passes.stream import Index, Piece
from stefa_core.engine.tensor import Array, energy, expand, project, refold, row_energies, unfold
from stefa_core.engine.threads import one_blas_thread

_COLUMNS = 96


@dataclass(frozen=True)
class Rows:
    """A mode's rows in their leading directions, (I, ≤ 96), and each row's whole sum of squares."""

    values: Array
    energies: Array


def reduce_rows(source: Compressed, mode: int) -> Rows:
    """Summarise a mode's rows in a way that owes nothing to that mode's own covariates.

    The other modes are projected on their sieves, and a randomised range finder does the rest.
    """
    spans = source.spans_except(mode)
    shape = source.small.shape
    columns = math.prod(shape) // shape[mode]

    def times(directions: Array) -> Array:
        return source.rows_times(expand(refold(directions, mode, shape), spans), mode)

    if columns <= _COLUMNS:
        values = times(np.eye(columns))
    else:
        sketch = np.linalg.qr(times(np.random.default_rng(0).standard_normal((_COLUMNS, columns))))[0]
        onto = [sketch if m == mode else None for m in range(len(shape))]
        values = times(np.linalg.qr(unfold(project(source.projected(onto), spans), mode).T)[0].T)
    shapes = {"rows": (len(values),)}
    return Rows(values, source.filled_stream().total(partial(_energies, mode), shapes, "Sizing rows")["rows"])


def _energies(mode: int, block: Array, index: Index) -> Iterator[Piece]:
    yield "rows", (index[mode],), row_energies(block, mode)


def _truncated(matrix: Array, rank: int) -> Array:
    directions = np.linalg.eigh(matrix.T @ matrix)[1][:, -rank:]
    return matrix @ directions @ directions.T


def fold_errors(rows: Rows, sieve: Sieve, folds: Array, rank: int) -> tuple[Array, float]:
    """Squared error on each fold's rows, shape (folds,), and on all rows when none is held out.

    ``folds`` gives each row's fold.
    """
    whole, errors = sieve.reduce(rows.values), []
    with one_blas_thread():
        for fold in range(folds.max() + 1):
            held = folds == fold
            gram = sieve.gram(held)
            moments = sieve.reduce(rows.values * held[:, None])
            support, directions = np.linalg.eigh(np.eye(len(gram)) - gram)
            seen = support > 1e-10
            whiten = directions[:, seen] / np.sqrt(support[seen])
            coefficients = whiten @ _truncated(whiten.T @ (whole - moments), rank)
            gain = np.vdot(coefficients, 2 * moments - gram @ coefficients)
            errors.append(rows.energies[held].sum() - gain)
        return np.array(errors), float(rows.energies.sum() - energy(_truncated(whole, rank)))


def random_folds(rows: int, count: int, seed: int) -> Array:
    return np.random.default_rng(seed).permutation(rows) % min(count, rows)


def block_folds(points: Array, count: int, seed: int) -> Array:
    """Folds made of compact blocks of the points (rows, dimensions), about four blocks to a fold."""
    blocks = [np.arange(len(points))]
    while len(blocks) < min(4 * count, len(points)):
        blocks.sort(key=len)
        block = blocks.pop()
        widest = np.argmax(np.ptp(points[block], axis=0))
        blocks += np.array_split(block[np.argsort(points[block, widest], kind="stable")], 2)
    folds = np.empty(len(points), int)
    for block, fold in zip(blocks, random_folds(len(blocks), count, seed), strict=True):
        folds[block] = fold
    return folds
