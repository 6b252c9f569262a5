"""Where to cut the cube into blocks, so that each stored chunk is read by one block only."""

import math
from collections.abc import Sequence

import numpy as np

from stefa_core.reading.survey.axes import Axis
from stefa_core.reading.survey.geometry import Window
from stefa_core.reading.survey.variables import Part

BLOCK_BYTES = 48_000_000
# Past this size a stored chunk is split between blocks, and so read more than once.
LARGEST_BLOCK_BYTES = 256_000_000
# About what HDF5 holds in memory for each stored chunk of a read, however small the chunk is.
CHUNK_COST_BYTES = 4_000


def _chunk(part: Part, dim: str | None) -> int:
    field = part.field
    return field.chunks[field.dims.index(dim)] if field.chunks and dim in field.dims else 1


def _seams(stored_in: np.ndarray) -> np.ndarray:
    """The edges, first and last included, between rows that lie in different stored chunks."""
    return np.r_[0, np.flatnonzero(np.diff(stored_in)) + 1, len(stored_in)]


def _axis_seams(axis: Axis, parts: Sequence[tuple[int, Part]]) -> np.ndarray:
    stored_in, count = -1 - np.arange(len(axis.labels)), 0
    for number, part in parts:
        if (at := axis.positions[number]) is not None:
            rows = np.flatnonzero(at >= 0)
            stored_in[at[rows]] = count + rows // _chunk(part, axis.dims[number])
            count += len(at)
    return _seams(stored_in)


def _file_ends(axis: Axis, parts: Sequence[tuple[int, Part]]) -> set[int]:
    positions = (axis.positions[number] for number, _ in parts)
    return {int(at.max(initial=-1)) + 1 for at in positions if at is not None}


def _edges(seams: np.ndarray, length: int, file_ends: set[int]) -> list[int]:
    """Cut at seams into runs of about ``length`` rows; a longer stored chunk is cut within.

    A run ends with a file if one ends nearby, because a block from a single file needs no copy.
    """
    edges = [0]
    while edges[-1] < seams[-1]:
        reach = edges[-1] + length
        seam = int(seams[np.searchsorted(seams, reach, "right") - 1])
        nearby = [end for end in file_ends if reach - length / 2 <= end <= reach + length / 8]
        otherwise = seam if seam > edges[-1] else reach
        edges.append(min(nearby, key=lambda end: (end > reach, abs(end - reach)), default=otherwise))
    return edges


def block_edges(
    parts: Sequence[tuple[int, Part]], window: Window | None, axes: Sequence[Axis], itemsize: int
) -> list[list[int]]:
    """Edges along the rows of the window, if there is one, and along each axis.

    ``parts`` are those of one variable, each with its number in the axes' ``positions``.
    """
    number, first = parts[0]
    seams = [_axis_seams(axis, parts) for axis in axes]
    file_ends = [_file_ends(axis, parts) for axis in axes]
    dims = [axis.dims[number] for axis in axes]
    cell_bytes = max(itemsize, CHUNK_COST_BYTES / math.prod(first.field.chunks or [math.inf]))
    if window:
        rows, *columns = window.indices
        dims.insert(0, first.roles.horizontal[0])
        seams.insert(0, _seams(rows[:: window.factor] // _chunk(first, dims[0])))
        file_ends.insert(0, set())
        # All that lies between the first and last row or column is read.
        cell_bytes *= math.prod(int(np.ptp(at)) + 1 for at in (rows, *columns)) / window.places.shape[0]
    lengths = [int(np.diff(edges).max()) for edges in seams]
    stored = first.field.dims
    inward = sorted(range(len(dims)), key=lambda at: stored.index(dims[at]) if dims[at] in stored else -1)

    def fitting(at: int, budget: int) -> int:
        return int(budget * lengths[at] / (cell_bytes * math.prod(lengths)))

    for at in inward:
        lengths[at] = max(1, min(lengths[at], fitting(at, LARGEST_BLOCK_BYTES)))
    for at in reversed(inward):
        lengths[at] = min(int(seams[at][-1]), max(lengths[at], fitting(at, BLOCK_BYTES)))
    return [_edges(*each) for each in zip(seams, lengths, file_ends, strict=True)]
