"""What must be known of an HDF5 file before netCDF4 opens it."""

from pathlib import Path
from typing import Any

from stefa_core.errors import InputError
from stefa_core.reading.header import damaged
from stefa_core.reading.locking import NETCDF_LOCK


def look_over(path: Path, name: str) -> bool:
    """Whether the file holds strings, or other values of varying length.

    A file that draws on other files is refused, as those could be anyone's on a shared server.
    """
    # netCDF4 follows such references without a word, and has no way to list them.
    import h5py

    kinds: set[bool] = set()

    def leads_out(inner: str, link: Any) -> str | None:
        if isinstance(link, h5py.ExternalLink):
            return inner
        item = file[inner] if isinstance(link, h5py.HardLink) else None
        if not isinstance(item, h5py.Dataset):
            return None
        kinds.add(item.id.dtype.hasobject)
        return inner if item.is_virtual or item.external else None

    try:
        with NETCDF_LOCK, h5py.File(path, "r") as file:
            found = file.visititems_links(leads_out)
    except (OSError, RuntimeError, ValueError, LookupError, SystemError, TypeError) as error:
        raise damaged(name, error) from None
    if found:
        raise InputError(
            f"'{found}' in {name} is stored in another file. Copy it into one, for instance with nccopy."
        )
    return True in kinds
