"""Write a file whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from stefa_core import checks
from stefa_core.errors import InputError
from stefa_core.shell import ascii_link, ascii_place, exiting_on_sigterm

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path, whose file takes the place of ``path`` once the block ends without error."""
    with exiting_on_sigterm(), _beside(path) as scratch, ascii_link(scratch) as link:
        if link:
            yield link
            # A writer may have removed the link, and made a file of its own there.
            if not link.samefile(scratch):
                shutil.copyfile(link, scratch)
            return
        with ascii_place() as elsewhere:
            yield elsewhere or scratch
            if elsewhere:
                shutil.copyfile(elsewhere, scratch)


@contextmanager
def _beside(path: PathLike) -> Iterator[Path]:
    target = checks.path(path).resolve()
    if not target.parent.is_dir():
        raise InputError(
            f"{path} cannot be written, because its folder does not exist. Make the folder first."
        )
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        old = target.stat() if target.exists() else None
        # What replaces a file is private until it has that file's permissions.
        scratch.touch(0o666 if old is None else 0o600, exist_ok=False)
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        if old is not None:
            _give_permissions(scratch, old)
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Choose another place."
        ) from None
    except RuntimeError as error:
        # The NetCDF library has no other way to say that the disk refused a write.
        if not str(error).startswith("NetCDF:"):
            raise
        raise InputError(
            f"{path} cannot be written ({error}). The disk may be full: free some space, "
            "or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            # HDF5 keeps a file open after a failed write, so removing it alone would free no space.
            os.truncate(scratch, 0)
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def _give_permissions(path: Path, old: os.stat_result) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
        with suppress(OSError):
            os.chown(path, old.st_uid, -1)
    if path.stat().st_gid != old.st_gid:
        # What one group was allowed is not for another.
        mode &= ~stat.S_IRWXG
    # Some shared and removable drives have no permissions to set.
    with suppress(OSError):
        path.chmod(mode)


def write_bytes(path: PathLike, content: bytes) -> Path:
    with exiting_on_sigterm(), _beside(path) as scratch:
        scratch.write_bytes(content)
    return Path(path)


def write_all(folder: PathLike, files: Mapping[str, bytes]) -> list[Path]:
    try:
        checks.path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from None
    return [write_bytes(Path(folder) / name, content) for name, content in files.items()]
