"""NetCDF 3 and 4. A file is open only while its header or one block of it is read."""

import contextlib
import math
import mmap
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from stefa_core.errors import InputError
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.classic import check_complete
from stefa_core.reading.formats.groups import Group, headers_of_groups
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.formats.links import look_over
from stefa_core.reading.header import Field, Header, InMemory, Key, LockedError, damaged
from stefa_core.reading.locking import NETCDF_LOCK
from stefa_core.reading.packing import Packing
from stefa_core.shell import ascii_link

MODEL_MARK = "stefa_format"

# Short coordinates are read with the header, which saves opening the file again for each.
_SHORT_FIELD = 20_000
_SHORT_FIELDS_PER_GROUP = 50


def _memory_map(path: Path) -> mmap.mmap | None:
    with path.open("rb") as file:
        try:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError:  # Some file systems cannot, and a limit on address space may forbid it.
            return None


@contextlib.contextmanager
def open_netcdf(path: str | os.PathLike[str], *, mapped: bool = True) -> Iterator[Any]:
    """A netCDF4.Dataset for reading, with the lock held.

    HDF5 shares one state among all handles of a file, and with strings in the file it crashes the
    interpreter once one of them has been closed. A ``mapped`` file is a stranger to the other handles.
    """
    import netCDF4

    path = Path(path).resolve()
    memory = _memory_map(path) if mapped else None
    if memory is None:
        with ascii_link(path) as link:
            # A copy for each block would be too slow, but a mapped file needs no name.
            if link or (memory := _memory_map(path)) is None:
                with NETCDF_LOCK, netCDF4.Dataset(link or path) as dataset:
                    yield dataset
                return
    try:
        with NETCDF_LOCK, netCDF4.Dataset("mapped", memory=memory) as dataset:
            yield dataset
    finally:
        # After a failure to open, netCDF4 may still hold the buffer.
        with contextlib.suppress(BufferError):
            memory.close()


def _is_characters(variable: Any) -> bool:
    return bool(variable.dtype == np.dtype("S1") and variable.ndim)


def _read(variable: Any, key: Key) -> np.ndarray:
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    if not _is_characters(variable):
        return np.asarray(variable[key or ...])
    characters = np.ascontiguousarray(variable[(*key, slice(None))])
    return characters.view(f"S{characters.shape[-1]}")[..., 0]


@dataclass(frozen=True)
class _OnDisk:
    """A variable that can be sent to another process and read there."""

    file: File
    inner_path: str
    mapped: bool

    def __getitem__(self, key: Key) -> np.ndarray:
        try:
            with self.file.unchanged(), open_netcdf(self.file.path, mapped=self.mapped) as dataset:
                return _read(dataset[self.inner_path], key)
        except OSError:
            if self.file.format == kinds.NETCDF4:
                look_over(self.file.path, self.file.name)  # It can tell a lock from damage.
            raise


def _attributes(holder: Any) -> dict[str, Any]:
    attrs = {}
    for key in holder.ncattrs():
        try:
            attrs[key] = holder.getncattr(key)
        except KeyError:  # An attribute of a type that the library cannot read.
            continue
    return attrs


def _field(variable: Any, file: File, stored: int, *, mapped: bool, read_now: bool) -> Field:
    import netCDF4

    dims, shape, attrs = list(variable.dimensions), tuple(variable.shape), _attributes(variable)
    ragged = isinstance(variable.datatype, netCDF4.VLType)
    dtype = np.dtype(object) if ragged else np.dtype(variable.dtype).newbyteorder("=")
    short = read_now and math.prod(shape) <= _SHORT_FIELD
    if _is_characters(variable):
        dims, shape = dims[:-1], shape[:-1]
    elif dtype.kind in "iuf" and dtype.itemsize > 1 and not Packing.of(dtype, attrs).resigned:
        # With the other sign, the default would lie in the middle of the real values.
        attrs.setdefault("_FillValue", netCDF4.default_fillvals[dtype.str[1:]])
    # A matrix may use one dimension twice, but the axes of a cube need names of their own.
    dims = [f"{dim}_{dims[:at].count(dim) + 1}" if dim in dims[:at] else dim for at, dim in enumerate(dims)]
    array: Any = _OnDisk(file, f"{variable.group().path.rstrip('/')}/{variable.name}", mapped)
    if short and (len(shape) <= 1 or shape[1:] == (2,)) and all(variable.shape):
        array = InMemory(_read(variable, (slice(None),) * len(shape)))
    chunking = variable.chunking()
    chunks = tuple(chunking[: len(shape)]) if isinstance(chunking, list) else None
    return Field(variable.name, tuple(dims), shape, dtype, attrs, array, file.name, chunks, stored)


def _groups(group: Any, file: File, mapped: bool) -> Iterator[Group]:
    stored = file.path.stat().st_size
    budget = _SHORT_FIELDS_PER_GROUP
    fields = {}
    for name, variable in group.variables.items():
        fields[name] = _field(variable, file, stored, mapped=mapped, read_now=budget > 0)
        budget -= isinstance(fields[name].array, InMemory)
    yield Group(PurePosixPath(group.path), fields, _attributes(group), frozenset(group.dimensions))
    for inner in group.groups.values():
        yield from _groups(inner, file, mapped)


def read_netcdf(file: File, notes: list[str]) -> list[Header]:
    """One header for each group of the file that has variables."""
    if file.format == kinds.CLASSIC:
        check_complete(file.path, file.name)
    mapped = file.format == kinds.NETCDF4 and look_over(file.path, file.name)
    try:
        with open_netcdf(file.path, mapped=mapped) as dataset:
            is_model = MODEL_MARK in dataset.ncattrs()
            groups = [] if is_model else list(_groups(dataset, file, mapped))
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError) as error:
        raise damaged(file.name, error) from None
    if is_model:
        raise InputError(
            f"{file.name} is a saved model, not data. Use stefa report, stefa predict or load, "
            "or open it alone in the dashboard."
        )
    return headers_of_groups(groups, file.name, notes)


def is_model_file(path: str | os.PathLike[str]) -> bool:
    """Whether the file is a saved model. A locked file raises InputError, as nothing can be said of it."""
    try:
        if kinds.format_of(Path(path), Path(path).name) != kinds.NETCDF4:
            return False
        with open_netcdf(Path(path).resolve(), mapped=look_over(Path(path), Path(path).name)) as file:
            return MODEL_MARK in file.ncattrs()
    except LockedError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError):
        return False
