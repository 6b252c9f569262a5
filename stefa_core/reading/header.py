"""One view of every format: named fields with axes and attributes, whose values are read on demand."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading import limits
from stefa_core.reading.locking import NETCDF_LOCK
from stefa_core.reading.names import as_text
from stefa_core.reading.packing import Packing

Key = tuple[Any, ...]

# The attribute of a field that is on offer, but never read by default beside other data.
SECONDARY = "_secondary"
# The attribute of a field that the reader made, and that is no variable of the file.
DERIVED = "_derived"


class LockedError(InputError):
    """Another program is writing the file."""


def damaged(name: str, error: object) -> InputError:
    """The error for a file that its library cannot read."""
    if isinstance(error, BlockingIOError) or "unable to lock file" in str(error).lower():
        return LockedError(
            f"{name} is locked by a program that is writing it. Close it there, or wait until it is written."
        )
    cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:120].rstrip(".")
    return InputError(f"{name} is damaged or cut short ({cause}). Download or save it again.")


@dataclass(frozen=True)
class _Slab:
    """One position along an axis of an array on disk."""

    array: Any
    axis: int
    index: int

    def __getitem__(self, key: Key) -> Any:
        return self.array[(*key[: self.axis], self.index, *key[self.axis :])]


@dataclass(frozen=True)
class InMemory:
    """A NumPy array that takes the rows of each axis independently, as arrays on disk do."""

    values: np.ndarray

    def __getitem__(self, key: Key) -> np.ndarray:
        values = self.values
        for axis in reversed(range(len(key))):
            values = values[(slice(None),) * axis + (key[axis], ...)]
        return values


@dataclass(frozen=True, eq=False)
class Field:
    """A variable of a file. ``array`` takes a slice or rising indices for each axis.

    ``chunks`` is the shape of the units in which it is stored, and ``stored`` the bytes of its file.
    """

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]
    array: Any
    origin: str = "The data"
    chunks: tuple[int, ...] | None = None
    stored: int | None = None

    @classmethod
    def of(cls, name: str, dims: tuple[str, ...], values: np.ndarray, **attrs: Any) -> "Field":
        """A field whose values are in memory."""
        return cls(name, dims, values.shape, values.dtype, attrs, InMemory(values))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "biuf"

    @property
    def on_dask(self) -> bool:
        return isinstance(self.array, xr.Variable) and self.array.chunks is not None

    @functools.cached_property
    def packing(self) -> Packing:
        return Packing.of(self.dtype, self.attrs)

    def text(self, key: str) -> str:
        """An attribute as text; empty if there is none."""
        return attribute_text(self.attrs.get(key, ""))

    def at(self, dim: str, index: int) -> "Field":
        """The field at one position along ``dim``, which it loses."""
        axis = self.dims.index(dim)

        def without(items: Key) -> Key:
            return items[:axis] + items[axis + 1 :]

        labelled = isinstance(self.array, xr.Variable)
        array = self.array[(slice(None),) * axis + (index,)] if labelled else _Slab(self.array, axis, index)
        chunks = self.chunks and without(self.chunks)
        return replace(self, dims=without(self.dims), shape=without(self.shape), array=array, chunks=chunks)

    def read(self, key: Key) -> np.ndarray:
        """Part of the values as they are stored."""
        if self.on_dask:
            return np.asarray(self.array[key])
        try:
            with NETCDF_LOCK:
                return np.asarray(self.array[key])
        except (MemoryError, InputError):
            raise
        except Exception as error:  # Each back end and codec has errors of its own.
            raise damaged(self.origin, error) from None

    def values(self) -> np.ndarray:
        """All values, decoded; for coordinates and static fields."""
        limits.check_stored(f"{self.origin}: '{self.name}'", self.size, self.stored)
        limits.check_selection(self.size, 0)
        raw = self.read((slice(None),) * len(self.dims))
        if self.numeric:
            packing = self.packing
            if packing.packed or packing.resigned or packing.gaps(raw) is not None:
                return packing.unpack(raw, np.dtype(float))
        elif raw.dtype.kind in "SUT" or (raw.size and isinstance(raw.flat[0], str | bytes)):
            return as_text(raw)
        return raw

    def values_along(self, dims: tuple[str, ...]) -> np.ndarray:
        """All values with the axes ``dims``; its other axes must have length 1."""
        kept = [self.dims.index(dim) for dim in dims]
        return np.moveaxis(self.values(), kept, range(len(kept))).reshape([self.shape[axis] for axis in kept])


def attribute_text(value: Any) -> str:
    """Any attribute as one string."""
    return (value if isinstance(value, str) else " ".join(as_text(np.ravel(value)))).strip("\0 \t\r\n")


@dataclass(frozen=True, eq=False)
class Header:
    """The fields of one file, group or table. ``coords`` names those that are marked as coordinates.

    A ``settled`` header comes from a table: its axes have the names of a cube's, and need no guessing.
    ``name`` is the file's, and ``group`` tells apart the headers of one file.
    """

    name: str
    fields: Mapping[str, Field]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    coords: frozenset[str] = frozenset()
    settled: bool = False
    group: str = ""

    @functools.cached_property
    def saved(self) -> bool:
        """Whether it holds a cube that was opened before."""
        return any("dropped_axes" in found.attrs for found in self.fields.values())

    def index(self, dim: str) -> Field | None:
        """The field that labels ``dim`` under the same name."""
        found = self.fields.get(dim)
        return found if found and found.dims == (dim,) else None

    def along(self, dim: str) -> list[Field]:
        """The fields that have ``dim`` as their only axis."""
        return [found for found in self.fields.values() if found.dims == (dim,)]

    def named_by(self, owner: Field, key: str) -> list[Field]:
        """The fields that an attribute of ``owner``, such as ``bounds``, refers to."""
        names = (word.rstrip(":").rsplit("/", 1)[-1] for word in owner.text(key).replace(",", " ").split())
        return [self.fields[name] for name in names if name in self.fields]
