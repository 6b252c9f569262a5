"""Files told apart by their content, whatever they are called."""

import contextlib
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from stefa_core.errors import InputError
from stefa_core.reading.header import damaged

CLASSIC, NETCDF4, GRIB, ZARR = "NetCDF 3", "NetCDF 4", "GRIB", "Zarr"
TEXT, XLSX, XLS, PARQUET = "text table", "Excel", "Excel 97-2003", "Parquet"
ZIP, GZIP = "zip", "gzip"
TABLES = (TEXT, XLSX, XLS, PARQUET)
ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")

_HDF5 = b"\x89HDF\r\n\x1a\n"
_STARTS = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): CLASSIC,
    (b"PAR1\x15",): PARQUET,
    (b"\xd0\xcf\x11\xe0",): XLS,
    (b"\x1f\x8b",): GZIP,
    (b"PK\x03\x04", b"PK\x05\x06"): ZIP,
}


@dataclass(frozen=True)
class File:
    """A file to read. ``name`` is for messages; ``owner`` keeps a temporary copy alive.

    ``identity`` is that of the file when it was first opened.
    """

    path: Path
    name: str
    format: str
    owner: object = None
    identity: tuple[int, int] | None = None

    @contextlib.contextmanager
    def unchanged(self) -> Iterator[None]:
        """Around each read of a streamed cube, whose passes must all see the same values."""
        self._check()
        try:
            yield
        finally:
            self._check()

    def _check(self) -> None:
        if self.identity and (now := identity_of(self.path)) != self.identity:
            raise InputError(
                f"{self.name} {'has changed' if now else 'is gone'} since it was opened. Open it again."
            )


def identity_of(path: Path) -> tuple[int, int] | None:
    """The size and the time of writing, which are the same on all machines that share a disk."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def foreign(name: str) -> InputError:
    return InputError(
        f"{name} is not a NetCDF, GRIB, Zarr, CSV, Excel or Parquet file. "
        "Save the data in one of these formats."
    )


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes of a text are in one of them."""
    if start.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_text(start: bytes) -> bool:
    text = start.rstrip(b"\0\x1a").decode(wide_encoding(start) or "latin-1", "ignore") or "\0"
    markup = re.match(r"\s*(<[!?a-zA-Z]|%PDF|\{\s*[\"}]|\[\s*[{\[])", text.removeprefix("\xef\xbb\xbf"))
    return not markup and len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) <= 1 + len(text) // 200


def _zip_format(path: Path, name: str) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise damaged(name, error) from None
    if "xl/workbook.xml" in members:
        return XLSX
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise foreign(name)
    return ZIP


def format_of(path: Path, name: str) -> str | None:
    """The format of a file or Zarr folder; None if it is empty or of no known kind."""
    if path.is_dir():
        return ZARR if any((path / mark).is_file() for mark in ZARR_MARKS) else None
    with path.open("rb") as file:
        start = file.read(4096)
    for marks, found in _STARTS.items():
        if start.startswith(marks):
            return _zip_format(path, name) if found == ZIP else found
    if any(start[offset:].startswith(_HDF5) for offset in (0, 512, 1024, 2048)):
        return NETCDF4
    if re.search(rb"GRIB...[\x01\x02]", start[:512], re.DOTALL):
        return GRIB
    return TEXT if start and _is_text(start) else None


def identify(given: str | os.PathLike[str]) -> File:
    """The local file at a path, with its format."""
    text = os.fspath(given)
    if re.match(r"\s*(\[[^\]]*\])*[a-zA-Z][a-zA-Z0-9+.-]+:(//|:)|(https?|ftp|s3|gs):/", text):
        raise InputError("Addresses on a network are not opened. Download the file and give its path.")
    try:
        path = Path(text).expanduser()
        name = path.name or text
        if not text or not (path.is_file() or path.is_dir()):
            raise InputError(f"There is no file at '{text}'. Check the path.")
        if found := format_of(path, name):
            return File(path.resolve(), name, found, identity=identity_of(path))
        if path.is_dir():
            raise InputError(f"{name} is a folder, but not a Zarr store. Give the files in it.")
        if not path.stat().st_size:
            raise InputError(f"{name} is empty. Download or save it again.")
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"'{text[:200]}' cannot be read: {cause}. Check the path and its permissions."
        ) from None
    raise foreign(name)


def telling_names(paths: Sequence[PurePath]) -> list[str]:
    """The name of each file, with as many of its folders as tell it from the others."""
    depths = [1] * len(paths)
    for _ in range(max((len(path.parts) for path in paths), default=0)):
        tails = [path.parts[-depth:] for path, depth in zip(paths, depths, strict=True)]
        counts = Counter(tails)
        if len(counts) == len(paths):
            break
        repeated = {tail[-1] for tail in tails if counts[tail] > 1}
        depths = [depth + (path.name in repeated) for path, depth in zip(paths, depths, strict=True)]
    return ["/".join(path.parts[-depth:]) for path, depth in zip(paths, depths, strict=True)]


def is_table(path: Path) -> bool:
    return identify(path).format in TABLES
