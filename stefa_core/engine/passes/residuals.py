"""Sums of squares of a fit's residual, over the observed cells."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stefa_core.engine.gaps.missing import zeroed
from stefa_core.engine.passes.compress import crop_rows
from stefa_core.engine.passes.stream import ALL, Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import Array, Matrices, expand, row_energies


def residual_sums(stream: Stream, core: Array, loadings: Matrices) -> list[Array]:
    """Per mode, shape (2, I): each row's squared residual, and its squared values. One read."""
    shapes = {str(mode): (2, size) for mode, size in enumerate(stream.shape)}
    return list(stream.total(partial(_sums, core, loadings), shapes, "Measuring the residual").values())


def _sums(core: Array, loadings: Matrices, block: Array, index: Index) -> Iterator[Piece]:
    compressed = [mode for mode, matrix in enumerate(loadings) if matrix is not None]
    residual = block - expand(core[whole_along(index, *compressed)], crop_rows(loadings, index))
    if not np.isfinite(block.sum()):
        observed = np.isfinite(block)
        block, residual = zeroed(block, observed), zeroed(residual, observed, out=residual)
    for mode, rows in enumerate(index):
        yield str(mode), (ALL, rows), np.array([row_energies(residual, mode), row_energies(block, mode)])
