"""Any block of a fitted cube, without the rest of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from stefa_core.engine.passes.compress import crop_rows
from stefa_core.engine.passes.stream import Index, whole_along
from stefa_core.engine.tensor import Array, expand

_BLOCK = "32 MiB"


@dataclass(frozen=True)
class Fitted:
    """``core ×_m loadings[m]``, where None is a full mode. ``restore`` puts a block in the data's units."""

    core: Array
    loadings: list[Array | None]
    restore: Callable[[Array, Index], Array]

    def block(self, index: Index) -> Array:
        compressed = [mode for mode, each in enumerate(self.loadings) if each is not None]
        core = self.core[whole_along(index, *compressed)]
        return self.restore(expand(core, crop_rows(self.loadings, index)), index)

    def lazy(self) -> Any:
        """The whole cube as a Dask array, which is computed and written a block at a time."""
        import dask.array

        pairs = zip(self.core.shape, self.loadings, strict=True)
        shape = tuple(size if each is None else len(each) for size, each in pairs)
        chunks = dask.array.core.normalize_chunks(_BLOCK, shape, dtype=float)
        return dask.array.map_blocks(self._located, chunks=chunks, dtype=float, meta=self.core[:0].copy())

    def _located(self, block_info: Any) -> Array:
        return self.block(tuple(slice(*ends) for ends in block_info[None]["array-location"]))
