"""Where a visitor's data come from: a sample, their own uploads, or a path that the host allows."""

import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st
import xarray as xr

from stefa_core import InputError, Recipe, simulate
from stefa_core.workbench import exports, host, recipes

SAMPLES = {
    "central_america": "Central America: the atmosphere, monthly, 1995–2000",
    "global_winds": "Global surface winds, monthly, 1982–1992",
    "stations": "A station table, made from the Central America grid",
    "simulated": "Simulated, with known loadings",
}
FIRST_SAMPLE = "central_america"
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
        names = [path.name for path in self.paths] or self.names
        first = SAMPLES.get(self.names[0], names[0]) if self.kind == "sample" else names[0]
        return first + (f" and {len(names) - 1} more" if len(names) > 1 else "")

    @property
    def is_at_hand(self) -> bool:
        """False for uploads that have been deleted, or that an address merely names."""
        return self.kind != "upload" or self.folder is not None

    @property
    def shared_as(self) -> Hashable:
        """What is the same for all visitors who open these files. None for uploads, which are private."""
        return None if self.kind == "upload" else (self.paths, self.stamps)

    def released(self) -> "Source":
        """The same, but without keeping uploads from being deleted."""
        return replace(self, folder=None)

    def regained(self) -> "Source":
        """With its files found again, if they are still there."""
        if self.kind == "upload":
            return replace(self, folder=_FOLDERS.get(self.paths[0].parent) if self.paths else None)
        return sample(self.names[0]) if self.kind == "sample" else on_server(self.names)


class Folder:
    """A private temporary folder, removed as soon as nothing refers to it."""

    def __init__(self) -> None:
        try:
            self.path = Path(tempfile.mkdtemp(prefix="stefa-upload-"))
        except OSError as error:
            raise InputError(f"The server cannot store the upload: {error.strerror}.") from None
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        _FOLDERS[self.path] = self

    @classmethod
    def of(cls, old: "Folder | None", paths: Sequence[Path]) -> "Folder":
        """A new folder with the files of ``old`` and those at ``paths``, which win where names clash."""
        folder = cls()
        files = {path.name: path for path in (*(old.path.iterdir() if old else ()), *paths)}
        for name, path in files.items():
            try:
                _link_or_copy(path, folder.path / name)
            except OSError as error:
                raise InputError(f"The server cannot store {name}: {error.strerror}.") from None
        return folder

    @property
    def names(self) -> list[str]:
        return sorted(path.name for path in self.path.iterdir())

    def as_source(self, names: Sequence[str]) -> Source:
        return Source("upload", tuple(names), tuple(self.path / name for name in names), folder=self)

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


_FOLDERS: weakref.WeakValueDictionary[Path, Folder] = weakref.WeakValueDictionary()


def _link_or_copy(path: Path, target: Path) -> None:
    try:
        target.hardlink_to(path)
    except OSError:
        shutil.copyfile(path, target)


def bare_name(name: str) -> str:
    """A file's name without any folder, in the spelling of either kind of system."""
    bare = name.replace("\\", "/").rsplit("/", 1)[-1].replace("\0", "")
    bare = bare.encode()[-200:].decode(errors="ignore")
    if sys.platform == "win32":
        bare = _NOT_ON_WINDOWS.sub("_", bare)
    return bare if bare.strip(". ") else "upload"


@cache
def simulation() -> Any:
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
    first_sample = source.kind == "sample" and source.names == (FIRST_SAMPLE,)
    data = recipes.DataSettings(variables=_AMERICA_VARIABLES if first_sample else None)
    return Recipe(data).with_mode("variable", varimax=True)


def sample(name: str) -> Source:
    if name not in SAMPLES:
        raise InputError(f"There is no sample called '{name}'. Choose one on the Data page.")
    return Source("sample", (name,), tuple((host.dashboard_folder() / "sample_data").glob(f"{name}.*")))


def sample_bytes(source: Source) -> bytes:
    return exports.cube_netcdf(simulated_cube()) if source.simulated else source.paths[0].read_bytes()


def _access() -> host.Access:
    return host.Access.at(st.get_option("server.address"))


def is_local() -> bool:
    return _access().is_local


def paths_allowed() -> bool:
    return _access().opens_paths


def files_on_offer() -> list[str]:
    return _access().listed()


def command_line_files() -> list[str]:
    return host.command_line_files()


def repeat_in_shell(files: Sequence[str]) -> str:
    """The commands that repeat an analysis, quoted for the system that the visitor's browser runs on."""
    named = host.quoted(files, windows="Windows" in st.context.headers.get("User-Agent", ""))
    return f"stefa fit {named} --recipe recipe.toml -o model.nc\nstefa report model.nc -o report.html"


def on_server(patterns: Sequence[str]) -> Source:
    """Paths or patterns such as ``era5/*.nc``. The host decides which are allowed."""
    paths = tuple(path for pattern in patterns for path in _access().files(pattern))
    try:
        stamps = tuple((path.stat().st_mtime_ns, path.stat().st_size) for path in paths)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}. Check the path.") from None
    return Source("path", tuple(patterns), paths, stamps)
