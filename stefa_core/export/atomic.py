"""Write a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from stefa_core import checks
from stefa_core.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path beside ``path``, which takes its place once the block ends without error."""
    target = checks.path(path).resolve()
    if not target.parent.is_dir():
        raise InputError(
            f"{path} cannot be written, because its folder does not exist. Make the folder first."
        )
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Choose another place."
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return Path(path)


def write_all(folder: PathLike, files: Mapping[str, bytes]) -> list[Path]:
    try:
        checks.path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from None
    return [write_bytes(Path(folder) / name, content) for name, content in files.items()]
