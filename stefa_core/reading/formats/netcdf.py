"""NetCDF 3 and 4. A file is open only while its header or one block of it is read."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stefa_core.errors import InputError
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.classic import check_complete
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.formats.links import check_self_contained
from stefa_core.reading.header import Field, Header, InMemory, Key, damaged
from stefa_core.reading.locking import NETCDF_LOCK

MODEL_MARK = "stefa_format"

# Short coordinates are read with the header, which saves opening the file again for each.
_SHORT_FIELD = 20_000
_SHORT_FIELDS_PER_GROUP = 50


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

    def __getitem__(self, key: Key) -> np.ndarray:
        import netCDF4

        with NETCDF_LOCK, netCDF4.Dataset(self.file.path) as dataset:
            return _read(dataset[self.inner_path], key)


def _attributes(holder: Any) -> dict[str, Any]:
    attrs = {}
    for key in holder.ncattrs():
        try:
            attrs[key] = holder.getncattr(key)
        except KeyError:  # An attribute of a type that the library cannot read.
            continue
    return attrs


def _field(variable: Any, file: File, stored: int, read_now: bool) -> Field:
    import netCDF4

    dims, shape, attrs = list(variable.dimensions), tuple(variable.shape), _attributes(variable)
    ragged = isinstance(variable.datatype, netCDF4.VLType)
    dtype = np.dtype(object) if ragged else np.dtype(variable.dtype).newbyteorder("=")
    short = read_now and math.prod(shape) <= _SHORT_FIELD
    if _is_characters(variable):
        dims, shape = dims[:-1], shape[:-1]
    elif dtype.kind in "iuf" and dtype.itemsize > 1:
        attrs.setdefault("_FillValue", netCDF4.default_fillvals[dtype.str[1:]])
    # A matrix may use one dimension twice, but the axes of a cube need names of their own.
    dims = [f"{dim}_{dims[:at].count(dim) + 1}" if dim in dims[:at] else dim for at, dim in enumerate(dims)]
    array: Any = _OnDisk(file, f"{variable.group().path.rstrip('/')}/{variable.name}")
    if short and len(shape) <= 1 and all(variable.shape):
        array = InMemory(_read(variable, (slice(None),) * len(shape)))
    chunking = variable.chunking()
    chunks = tuple(chunking[: len(shape)]) if isinstance(chunking, list) else None
    return Field(variable.name, tuple(dims), shape, dtype, attrs, array, file.name, chunks, stored)


def _groups(group: Any, file: File, above: Header) -> Iterator[Header]:
    stored, budget = file.path.stat().st_size, _SHORT_FIELDS_PER_GROUP
    own = {}
    for name, variable in group.variables.items():
        own[name] = _field(variable, file, stored, budget > 0)
        budget -= isinstance(own[name].array, InMemory)
    attrs = {**above.attrs, **_attributes(group)}
    listed = " ".join(
        [str(attrs.get("coordinates", "")), *(item.text("coordinates") for item in own.values())]
    )
    coords = above.coords | frozenset(listed.split())
    inherited = {
        name: item
        for name, item in above.fields.items()
        if (len(item.dims) == 1 or name in coords) and not set(item.dims) & set(group.dimensions)
    }
    header = Header(group.name.strip("/") or file.name, {**inherited, **own}, attrs, coords)
    if own:
        yield header
    for inner in group.groups.values():
        yield from _groups(inner, file, header)


def read_headers(file: File) -> list[Header]:
    """One header for each group of the file that has variables."""
    import netCDF4

    if file.format == kinds.CLASSIC:
        check_complete(file.path, file.name)
    else:
        check_self_contained(file.path, file.name)
    try:
        with NETCDF_LOCK, netCDF4.Dataset(file.path) as dataset:
            is_model = MODEL_MARK in dataset.ncattrs()
            headers = [] if is_model else list(_groups(dataset, file, Header(file.name, {})))
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError) as error:
        raise damaged(file.name, error) from None
    if is_model:
        raise InputError(
            f"{file.name} is a saved model, not data. Use stefa report, stefa predict or load, "
            "or open it alone in the dashboard."
        )
    return headers


def is_model_file(path: str | os.PathLike[str]) -> bool:
    import netCDF4

    try:
        if kinds.format_of(Path(path), Path(path).name) != kinds.NETCDF4:
            return False
        check_self_contained(Path(path), Path(path).name)
        with NETCDF_LOCK, netCDF4.Dataset(Path(path).resolve()) as file:
            return MODEL_MARK in file.ncattrs()
    except (OSError, RuntimeError, ValueError, AttributeError):
        return False
