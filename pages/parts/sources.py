"""Where a visitor's data come from: a sample, their own uploads, or a path that the host allows."""

import ipaddress
import json
import os
import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import streamlit as st
import xarray as xr

from stefa_core import InputError, Recipe, simulate
from stefa_core.engine.simulate import Simulation
from stefa_core.export.gridded import write_cube_file
from stefa_core.launcher import DATA_DIR_VARIABLE, FILES_VARIABLE, dashboard_folder
from stefa_core.recipe import DataSettings
from stefa_core.shell import matching, quoted

SAMPLES = {
    "central_america": "Central America: the atmosphere, monthly, 1995–2000",
    "global_winds": "Global surface winds, monthly, 1982–1992",
    "stations": "A station table, made from the Central America grid",
    "simulated": "Simulated, with known loadings",
}
SIMULATED_MODES = ("subject", "feature", "occasion")
# All but pressure, whose break in June 1998 would be shown as a factor.
_AMERICA_VARIABLES = ("cloudhigh", "cloudmid", "cloudlow", "ozone", "surftemp", "temperature")
# Windows would take these for a drive, a pattern or a device.
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """``kind`` is "sample", "path" or "upload". ``names`` is what the visitor calls it."""

    kind: str
    names: tuple[str, ...]
    paths: tuple[Path, ...] = ()
    stamps: tuple[tuple[int, int], ...] = ()
    folder: "Folder | None" = field(default=None, compare=False)

    @property
    def simulated(self) -> bool:
        return self.kind == "sample" and self.names == ("simulated",)

    @property
    def readable(self) -> Any:
        return simulated_cube() if self.simulated else list(self.paths)

    @property
    def label(self) -> str:
        first = SAMPLES[self.names[0]] if self.kind == "sample" else self.paths[0].name
        return first + (f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else "")


class Folder:
    """A private temporary folder, removed as soon as nothing refers to it."""

    def __init__(self) -> None:
        try:
            self.path = Path(tempfile.mkdtemp(prefix="stefa-upload-"))
        except OSError as error:
            raise InputError(f"The server cannot store the upload: {error.strerror}.") from None
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def store(self, upload: Any) -> Path:
        path = self.path / bare_name(upload.name)
        # getbuffer would copy the bytes, which getvalue shares.
        content = upload.getvalue()
        try:
            path.write_bytes(content)
        except OSError as error:
            with suppress(OSError):
                path.unlink()
            raise InputError(f"The server cannot store {path.name}: {error.strerror}.") from None
        return path


def written(write: Callable[[Path], None]) -> bytes:
    """The bytes of a file that ``write`` makes at a temporary path."""
    with tempfile.TemporaryDirectory(prefix="stefa-export-") as folder:
        write(path := Path(folder) / "file.nc")
        return path.read_bytes()


def bare_name(name: str) -> str:
    """A file's name without any folder, in the spelling of either kind of system."""
    bare = name.replace("\\", "/").rsplit("/", 1)[-1].replace("\0", "")
    bare = bare.encode()[-200:].decode(errors="ignore")
    if sys.platform == "win32":
        bare = _NOT_ON_WINDOWS.sub("_", bare)
    return bare if bare.strip(". ") else "upload"


@cache
def simulation() -> Simulation:
    return simulate((80, 60, 50), alpha=1.0, mu=0.1, seed=1)


def simulated_cube() -> xr.DataArray:
    found = simulation()
    pairs = zip(SIMULATED_MODES, found.covariates, strict=True)
    coords = {f"{mode}_x{d + 1}": (mode, x[:, d]) for mode, x in pairs for d in range(2)}
    attrs = {
        "title": "A simulated cube with three factors in each mode",
        "source": "Made up by stefa_core.simulate",
    }
    return xr.DataArray(found.y, coords, SIMULATED_MODES, "simulated", attrs)


def starting_recipe(source: Source) -> Recipe:
    if source.simulated:
        recipe = Recipe()
        for mode in SIMULATED_MODES:
            recipe = recipe.with_mode(mode, rank=3, covariates=[f"{mode}_x1", f"{mode}_x2"])
        return recipe
    first_sample = source.kind == "sample" and source.names == ("central_america",)
    data = DataSettings(variables=_AMERICA_VARIABLES if first_sample else None)
    return Recipe(data).with_mode("variable", varimax=True)


def sample(name: str) -> Source:
    if name not in SAMPLES:
        raise InputError(f"There is no sample called '{name}'. Choose one on the Data page.")
    return Source("sample", (name,), tuple((dashboard_folder() / "sample_data").glob(f"{name}.*")))


def sample_bytes(source: Source) -> bytes:
    return (
        written(lambda path: write_cube_file(simulated_cube(), path))
        if source.simulated
        else source.paths[0].read_bytes()
    )


def is_local() -> bool:
    """Whether the visitor is presumably at the server's own keyboard."""
    return data_dir() is None and _on_loopback()


def _on_loopback() -> bool:
    address = st.get_option("server.address") or ""
    try:
        return address == "localhost" or ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def data_dir() -> Path | None:
    return Path(folder).resolve() if (folder := os.environ.get(DATA_DIR_VARIABLE)) else None


def paths_allowed() -> bool:
    return data_dir() is not None or _on_loopback()


def command_line_files() -> list[str]:
    return list(json.loads(os.environ.get(FILES_VARIABLE, "[]")))


def repeat_in_shell(files: Sequence[str]) -> str:
    """The commands that repeat an analysis, quoted for the system that the visitor's browser runs on."""
    named = quoted(files, windows="Windows" in st.context.headers.get("User-Agent", ""))
    return f"stefa fit {named} --recipe recipe.toml -o model.nc\nstefa report model.nc -o report.html"


def _matches(pattern: str) -> list[Path]:
    if "://" in pattern or "\0" in pattern:
        raise InputError(
            "The dashboard opens no URL. Download the file, and then upload it or give its path."
        )
    if not paths_allowed():
        raise InputError("This server opens no paths, because others can reach it. Upload the file instead.")
    if root := data_dir():
        found = _matches_below(root, pattern)
    else:
        found = matching(Path(os.path.expanduser(pattern)))  # noqa: PTH111 (it never raises)
    if not found:
        raise InputError(f"{pattern} was not found. Check the path.")
    return [_real(path) for path in found]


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


def on_server(patterns: Sequence[str]) -> Source:
    """Paths or patterns such as ``era5/*.nc``. Those that the host named at the start are always allowed."""
    named = command_line_files()
    paths = tuple(
        path for pattern in patterns for path in ([Path(pattern)] if pattern in named else _matches(pattern))
    )
    try:
        stamps = tuple((path.stat().st_mtime_ns, path.stat().st_size) for path in paths)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}. Check the path.") from None
    return Source("path", tuple(patterns), paths, stamps)
