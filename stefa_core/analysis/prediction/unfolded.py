"""The preprocessed cube and its fit as matrices, with a row for each row of one mode."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stefa_core.analysis.prediction.interpolation import split_off
from stefa_core.analysis.prediction.picks import Picks, scaling_at, taken
from stefa_core.engine.kriging.local import Neighbourhood
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.tensor import Array, refold, unfold
from stefa_core.results import Results

# Each read of a streamed cube is slow, so it takes more rows at once.
_CELLS_PER_READ = 400_000
_CELLS_PER_STREAMED_READ = 10_000_000


@dataclass(frozen=True)
class Unfolded:
    """The ``picks`` of the cube, without area weights, unfolded along ``mode``."""

    model: Results
    mode: str
    picks: Picks = field(default_factory=dict)

    @property
    def axis(self) -> int:
        return self.model.axis(self.mode)

    @cached_property
    def shape(self) -> list[int]:
        """That of one row, as a cube."""
        sizes = [len(self.picks.get(m, range(size))) for m, size in enumerate(self.model.sizes.values())]
        return [1 if m == self.axis else size for m, size in enumerate(sizes)]

    @property
    def length(self) -> int:
        return math.prod(self.shape)

    @property
    def rows_per_read(self) -> int:
        cells = _CELLS_PER_STREAMED_READ if self.model.is_streamed else _CELLS_PER_READ
        return max(1, cells // self.length)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        loadings, rest = split_off(self.model, self.mode)
        return loadings, unfold(taken(rest, self.picks), self.axis)

    @property
    def mean_fit(self) -> Array:
        loadings, rest = self._factors
        return np.asarray(loadings.mean(axis=0) @ rest)

    @cached_property
    def variables(self) -> dict[int, Array]:
        """The columns of each variable, by its number. Rain is patchy where a gas is smooth."""
        columns = np.arange(self.length).reshape(self.shape)
        if "variable" not in self.model.modes or self.mode == "variable":
            return {0: columns.ravel()}
        axis = self.model.axis("variable")
        return dict(zip(self.picks.get(axis, range(self.shape[axis])), unfold(columns, axis), strict=True))

    def folded(self, rows: Array) -> Array:
        return refold(rows, self.axis, self.shape)

    def observed(self, rows: Array) -> Array:
        """NaN marks a gap."""
        cube, picks = (
            self.model.needs_data("The field method").plan.prepared.cube,
            {**self.picks, self.axis: rows},
        )
        block = cube.variable.isel({cube.dims[axis]: kept for axis, kept in picks.items()}).values
        values = scaling_at(self.model.scaling, picks).apply(block, (ALL,) * block.ndim)
        values[np.isinf(values)] = np.nan
        return unfold(values, self.axis)

    def fitted(self, rows: Array | slice = ALL, columns: Array | slice = ALL) -> Array:
        loadings, rest = self._factors
        return np.asarray(loadings[rows] @ rest[:, columns])

    def filled(self) -> Array:
        """All rows as a cube, with the fit in their gaps."""
        values = self.observed(np.arange(self.model.sizes[self.mode]))
        if (gaps := np.isnan(values)).any():
            np.copyto(values, self.fitted(), where=gaps)
        return self.folded(values)

    def reads(self, hoods: Iterable[Neighbourhood]) -> Iterator[tuple[Array, list[Neighbourhood]]]:
        """Runs of neighbourhoods, each with the rows that it needs, few enough to hold at once."""
        rows: set[int] = set()
        run: list[Neighbourhood] = []
        for hood in hoods:
            if len(rows) > self.rows_per_read:
                yield np.array(sorted(rows)), run
                rows, run = set(), []
            rows.update(hood.rows.tolist())
            run.append(hood)
        yield np.array(sorted(rows)), run
