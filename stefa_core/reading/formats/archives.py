"""Zip and gzip archives, unpacked into a temporary folder."""

import errno
import gzip
import lzma
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from stefa_core.errors import InputError
from stefa_core.reading import limits
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import damaged
from stefa_core.reading.names import vocabulary, words

_HARMLESS_BYTES = 50_000_000
_MOST_SHRINKING = 200
_DOCUMENTS = vocabulary("readme license licence licenses licences citation citations manifest")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_WRITING = (errno.EROFS, errno.EACCES)


class Scratch:
    """A temporary folder, made on first use. It goes on ``remove``, or with the last reference to it."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._removal: Any = None
        self.written = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # A copy sent to a worker must not remove the folder.
        return Scratch, ()

    def __deepcopy__(self, memo: object) -> "Scratch":
        return self

    def new_folder(self) -> Path:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="stefa-"))
            self._removal = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        return Path(tempfile.mkdtemp(dir=self._folder))

    def remove(self) -> None:
        if self._removal:
            self._removal()


def _check_size(file: File, size: int, before: int) -> None:
    packed = file.path.stat().st_size
    limit = min(limits.unpacked_bytes() - before, max(_HARMLESS_BYTES, _MOST_SHRINKING * packed))
    if size > limit:
        raise InputError(
            f"{file.name} is too large once unpacked: over the limit of {max(limit, 0):,} bytes for an "
            "archive of its size. Unpack it yourself and give the files in it."
        )


def _copy(
    content: IO[bytes] | gzip.GzipFile, target: Path, file: File, scratch: Scratch, before: int
) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with content, target.open("wb") as copy:
        while block := content.read(1 << 20):
            scratch.written += len(block)
            _check_size(file, scratch.written - before, before)
            copy.write(block)


def _extract(file: File, scratch: Scratch) -> Iterator[tuple[Path, str]]:
    """Write out the members under names of our own; yields the path and name of each."""
    folder, before = scratch.new_folder(), scratch.written
    if file.format == kinds.GZIP:
        _copy(gzip.GzipFile(file.path), folder / "0", file, scratch, before)
        yield folder / "0", file.name
        return
    with zipfile.ZipFile(file.path) as archive:
        members = [(item, PurePosixPath(item.filename)) for item in archive.infolist() if not item.is_dir()]
        members = [(item, inner) for item, inner in members if "__MACOSX" not in inner.parts]
        if len(members) > limits.ARCHIVE_MEMBERS:
            raise InputError(f"{file.name} holds over {limits.ARCHIVE_MEMBERS:,} files. Unpack it yourself.")
        if any(item.flag_bits & 1 for item, _ in members):
            raise InputError(f"{file.name} needs a password. Unpack it yourself and give the files in it.")
        _check_size(file, sum(item.file_size for item, _ in members), before)
        stores = [inner.parent for _, inner in members if inner.name in kinds.ZARR_MARKS]
        shown = kinds.telling_names([inner for _, inner in members])
        for number, (item, inner) in enumerate(members):
            if stores and (folder / inner).resolve().is_relative_to(folder.resolve()):
                _copy(archive.open(item), folder / inner, file, scratch, before)
            elif not stores and not inner.name.startswith("."):
                _copy(archive.open(item), folder / str(number), file, scratch, before)
                yield folder / str(number), f"{shown[number]} in {file.name}"
        if stores:
            store = (folder / min(stores, key=lambda inner: len(inner.parts))).resolve()
            if store.is_relative_to(folder.resolve()):
                yield store, file.name


def _failure(file: File, error: Exception) -> InputError:
    number = getattr(error, "errno", None)
    if number not in _NO_ROOM + _NO_WRITING:
        return damaged(file.name, error)
    cause = "no room" if number in _NO_ROOM else "no permission"
    return InputError(
        f"There is {cause} to unpack {file.name} in the temporary folder {tempfile.gettempdir()}. "
        "Set TMPDIR to a folder with free space, or unpack it yourself and give the files in it."
    )


def _is_document(name: str) -> bool:
    """Whether the name's first word is README or the like; "licensed_wells.csv" is data."""
    parts = words(name.rsplit("/", 1)[-1])
    return any("".join(parts[:count]) in _DOCUMENTS for count in (1, 2))


def unpack(file: File, scratch: Scratch, notes: list[str]) -> list[File]:
    """The data files in an archive; any other file is returned as it is."""
    if file.format not in (kinds.ZIP, kinds.GZIP):
        return [file]
    try:
        members = list(_extract(file, scratch))
    # The last is how zipfile refuses a method it lacks, such as the Deflate64 that Windows writes.
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, NotImplementedError) as error:
        raise _failure(file, error) from None
    found = []
    for path, name in members:
        kind = kinds.format_of(path, name)
        if kind in (kinds.ZIP, kinds.GZIP):
            raise InputError(f"{name} is an archive within an archive. Unpack it and give the files in it.")
        if kind and not (kind == kinds.TEXT and _is_document(name)):
            found.append(File(path, name, kind, scratch, kinds.identity_of(path)))
        elif name.lower().split(" in ")[0].endswith((".nc", ".grib", ".csv")):
            raise damaged(name, "it holds no data")
    found = [member for member in found if member.format not in kinds.TABLES] or found
    if not found:
        raise InputError(f"{file.name} holds no NetCDF, GRIB, Zarr or table file. Check what was packed.")
    if skipped := {name for _, name in members} - {member.name for member in found}:
        notes.append(f"Not read: {', '.join(sorted(skipped))}.")
    return found
