"""What platforms do differently: patterns of file names, quoting, accents in paths, and signals."""

import fnmatch
import os
import re
import shlex
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_WILDCARD = re.compile(r"[*?\[]")
_PLAIN_ON_WINDOWS = re.compile(r"[\w.:\\/+-]+")


def matching(pattern: Path, folder: Path = Path(), check: Callable[[Path], None] | None = None) -> list[Path]:
    """The paths that a pattern such as ``era5/*.nc`` names from ``folder``, in order.

    A part that is some file's very name is no pattern, so ``run[1]/*.nc`` works. ``check`` sees every
    folder and file on the way before anything beneath it is looked at, and may raise.
    """
    found = [folder]
    for part in pattern.parts:
        found = [path for parent in found for path in _children(parent, part)]
        if check is not None:
            for path in found:
                check(path)
    return found


def _children(folder: Path, part: str) -> list[Path]:
    if os.path.lexists(folder / part):
        return [folder / part]
    if not _WILDCARD.search(part):
        return []
    try:
        names = [path.name for path in folder.iterdir()]
    except OSError:
        return []
    # As in a shell, a hidden file such as macOS's ._data.nc must be asked for by its dot.
    names = [name for name in names if part.startswith(".") or not name.startswith(".")]
    return [folder / name for name in sorted(fnmatch.filter(names, part))]


def expanded(words: Sequence[str]) -> list[str]:
    """File arguments with their patterns and ``~`` filled in, which Windows leaves to the program.

    A word that names nothing stays as it is, for the message that says so.
    """
    names = []
    for word in words:
        # Path.expanduser would raise for an unknown user.
        pattern = Path(os.path.expanduser(word))  # noqa: PTH111
        found = [] if os.path.lexists(word) or not word else matching(pattern)
        names += [str(path) for path in found] or [word]
    return names


@contextmanager
def ascii_place() -> Iterator[Path | None]:
    """A free path of ASCII alone, in a private folder that is then removed. None if there can be none."""
    # On Windows the usual temporary folder lies beneath the user's name.
    for parent in (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA"), "/tmp"):
        if parent and parent.isascii() and os.access(parent, os.W_OK):
            with tempfile.TemporaryDirectory(
                prefix="stefa-", dir=parent, ignore_cleanup_errors=True
            ) as folder:
                yield Path(folder) / "file"
            return
    yield None


@contextmanager
def ascii_link(path: Path) -> Iterator[Path | None]:
    """The file by a name of ASCII alone, which netCDF4 needs on Windows. None if no link can be made."""
    if str(path).isascii():
        yield path
        return
    with ascii_place() as link:
        # Windows lets few users make a symbolic link, and a hard link cannot leave its drive.
        for make in (os.symlink, os.link):
            with suppress(OSError):
                if link and not link.exists():
                    make(path, link)
        yield link if link and link.exists() else None


@contextmanager
def exiting_on_sigterm() -> Iterator[None]:
    """Let SIGTERM end the program as ``sys.exit`` does, so that unfinished files are removed."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def quoted(files: Sequence[str], windows: bool) -> str:
    """File names as arguments: for cmd and PowerShell if ``windows``, else for a POSIX shell."""
    names = [f"./{name}" if name.startswith("-") else name for name in files]
    if not windows:
        return shlex.join(names)
    return " ".join(name if _PLAIN_ON_WINDOWS.fullmatch(name) else f'"{name}"' for name in names)
