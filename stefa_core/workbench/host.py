"""What the server was started with, and which of its paths a visitor may open."""

import ipaddress
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from stefa_core.errors import InputError
from stefa_core.handover import DATA_DIR_VARIABLE, FILES_VARIABLE, dashboard_folder
from stefa_core.shell import matching, quoted

__all__ = ["Access", "command_line_files", "dashboard_folder", "quoted"]

_SUFFIXES = {".nc", ".nc4", ".cdf", ".h5", ".zarr", ".grib", ".grib2", ".grb", ".grb2", ".zip", ".gz"}
_SUFFIXES |= {".csv", ".tsv", ".xls", ".xlsx", ".parquet"}
_DEPTH, _MOST_ENTRIES = 3, 3000


def command_line_files() -> list[str]:
    return list(json.loads(os.environ.get(FILES_VARIABLE, "[]")))


@dataclass(frozen=True)
class Access:
    """What visitors may open: paths below ``data_dir``, or else any path if the server is on loopback."""

    on_loopback: bool
    data_dir: Path | None

    @classmethod
    def at(cls, address: str | None) -> "Access":
        """Of this process, if it listens on ``address``."""
        folder = os.environ.get(DATA_DIR_VARIABLE)
        return cls(_is_loopback(address or ""), Path(folder).resolve() if folder else None)

    @property
    def is_local(self) -> bool:
        """Whether the visitor is presumably at the server's own keyboard."""
        return self.data_dir is None and self.on_loopback

    @property
    def opens_paths(self) -> bool:
        return self.data_dir is not None or self.on_loopback

    def files(self, pattern: str) -> list[Path]:
        """What a path or a pattern names. The files of the command line are always allowed."""
        if pattern in command_line_files():
            return [Path(pattern)]
        if "://" in pattern or "\0" in pattern:
            raise InputError(
                "The dashboard opens no URL. Download the file, and then upload it or give its path."
            )
        if not self.opens_paths:
            raise InputError(
                "This server opens no paths, because others can reach it. Upload the file instead."
            )
        if self.data_dir is not None:
            found = _matches_below(self.data_dir, pattern)
        else:
            found = matching(Path(os.path.expanduser(pattern)))  # noqa: PTH111 (it never raises)
        if not found:
            raise InputError(f"{pattern} was not found. Check the path.")
        return [_real(path) for path in found]

    def listed(self) -> list[str]:
        """Data files near the top of the allowed folder, or else of the folder that the server started in."""
        if not self.opens_paths:
            return []
        root = self.data_dir or Path.cwd().resolve()
        found = (path for path in islice(_entries(root), _MOST_ENTRIES) if path.suffix.lower() in _SUFFIXES)
        return sorted(path.relative_to(root).as_posix() for path in found if _real(path).is_relative_to(root))


def _entries(root: Path) -> Iterator[Path]:
    """What lies in a folder, the nearest first. No link is followed, and hidden names are left out."""
    folders = [root]
    for _ in range(_DEPTH):
        inner = []
        for folder in folders:
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in (each for each in entries if not each.name.startswith((".", "_"))):
                    yield Path(entry.path)
                    if entry.is_dir(follow_symlinks=False) and not entry.name.endswith(".zarr"):
                        inner.append(Path(entry.path))
        folders = inner


def _is_loopback(address: str) -> bool:
    try:
        return address == "localhost" or ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def _real(path: Path) -> Path:
    # Path.resolve raises on a loop of links.
    return Path(os.path.realpath(path))


def _matches_below(root: Path, pattern: str) -> list[Path]:
    """A way out of ``root`` is refused before it is followed, so no answer tells what lies beyond."""
    path = Path(os.path.normpath(root / pattern))
    if not path.is_relative_to(root):
        raise InputError(f"{pattern} is outside the folder that this server shares. Give a path below it.")
    found = matching(path.relative_to(root), root, partial(_refuse_way_out, root))
    # A Zarr store is a folder, and a link anywhere in it could lead out.
    seen = set()
    folders = [each for each in found if os.path.isdir(each)]  # noqa: PTH112 (it never raises)
    while folders:
        folder = _real(folders.pop())
        if folder not in seen:
            seen.add(folder)
            for inner in folder.rglob("*"):
                _refuse_way_out(root, inner)
                if inner.is_symlink() and inner.is_dir():
                    folders.append(inner)
    return found


def _refuse_way_out(root: Path, path: Path) -> None:
    if not _real(path).is_relative_to(root):
        raise InputError(
            f"{path.relative_to(root)} is a link that leads outside the folder that this server shares. "
            "Give a path that avoids it."
        )
