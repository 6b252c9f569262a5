"""Refuse an HDF5 file that draws on other files, which could be anyone's on a shared server."""

from pathlib import Path
from typing import Any

from stefa_core.errors import InputError
from stefa_core.reading.header import damaged
from stefa_core.reading.locking import NETCDF_LOCK


def check_self_contained(path: Path, name: str) -> None:
    # netCDF4 follows such references without a word, and has no way to list them.
    import h5py

    def leads_out(inner: str, link: Any) -> str | None:
        if isinstance(link, h5py.ExternalLink):
            return inner
        item = file[inner] if isinstance(link, h5py.HardLink) else None
        return inner if isinstance(item, h5py.Dataset) and (item.is_virtual or item.external) else None

    try:
        with NETCDF_LOCK, h5py.File(path, "r") as file:
            found = file.visititems_links(leads_out)
    except (OSError, RuntimeError, ValueError, LookupError, SystemError) as error:
        raise damaged(name, error) from None
    if found:
        raise InputError(
            f"'{found}' in {name} is stored in another file. Copy it into one, for instance with nccopy."
        )
