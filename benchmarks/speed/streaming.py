"""Fit NetCDF files too large for memory, each time in a new process, beside a plain read of them."""

import os
import statistics
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.speed.cubes import globe, patterns
from benchmarks.speed.timing import Row, require, scratch
from stefa_core.engine.tucker.simulate import sin_theta


@dataclass(frozen=True)
class Measure:
    """Seconds for the work itself, without imports or the start of workers, and the process's peak bytes."""

    seconds: float
    peak: float = 0
    shape: tuple[int, ...] = ()

    def over(self, other: "Measure") -> str:
        return f"{self.seconds / other.seconds:.2f} ({self.seconds:.1f} s against {other.seconds:.1f} s)"


@dataclass(frozen=True)
class Archive:
    """A global cube of three variables, a few years to a file."""

    paths: list[Path]

    @classmethod
    def written(cls, folder: Path, degrees: float, files: int, steps: int, deflate: bool) -> "Archive":
        """Files that an earlier run left in the folder are used again."""
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{part:02}.nc" for part in range(files)]
        for part, path in enumerate(paths):
            if path.exists():
                continue
            data = globe(degrees, range(part * steps, (part + 1) * steps))
            packing = {"zlib": True, "complevel": 4, "chunksizes": (1, data.sizes["lat"], data.sizes["lon"])}
            unfinished = path.with_suffix(".part")
            data.to_netcdf(unfinished, encoding=dict.fromkeys(data, packing) if deflate else None)
            unfinished.rename(path)
        # Writing back must not compete with what is timed.
        os.sync()
        return cls(paths)

    def described(self, fit: Measure) -> str:
        size = sum(path.stat().st_size for path in self.paths)
        shape = " × ".join(f"{length:,}" for length in fit.shape)
        return f"{shape}, {size / 1e9:.1f} GB in {len(self.paths)} files"

    def read(self) -> Measure:
        began = time.perf_counter()
        for path in self.paths:
            with netCDF4.Dataset(path) as file:
                file.set_auto_maskandscale(False)
                for variable in file.variables.values():
                    variable[:]
        return Measure(time.perf_counter() - began)

    def fit(self, checkout: Path, workers: int = 0, recipe: str = "{}") -> Measure:
        out = self.paths[0].with_name("fit.npz")
        command = [sys.executable, Path(__file__).with_name("one_fit.py"), out, workers, recipe, *self.paths]
        subprocess.run(list(map(str, command)), env=os.environ | {"PYTHONPATH": str(checkout)}, check=True)
        with np.load(out) as found:
            require(checkout in Path(str(found["library"])).parents, f"the library of {checkout} did not run")
            error = sin_theta(found["loadings"], patterns(found["lat"], found["lon"]))
            require(error < 0.05, "the streamed fit misses the true patterns")
            return Measure(float(found["seconds"]), float(found["peak"]), tuple(found["shape"]))


def _in_turns(works: dict[str, Callable[[], Measure]], repeats: int) -> dict[str, Measure]:
    """The median time and the highest peak of each work. Every other round runs backwards, to be fair."""
    rounds = []
    for turn in range(repeats):
        found = {name: works[name]() for name in list(works)[:: -1 if turn % 2 else 1]}
        rounds.append([found[name] for name in works])
    return {
        name: Measure(
            statistics.median(run.seconds for run in runs), max(run.peak for run in runs), runs[0].shape
        )
        for name, runs in zip(works, zip(*rounds, strict=True), strict=True)
    }


def _rows(archive: Archive, name: str, options: Namespace, cluster: bool) -> Iterator[Row]:
    against = options.against
    works: dict[str, Callable[[], Measure]] = {
        "read": archive.read,
        "fit": lambda: archive.fit(options.checkout),
    }
    if cluster:
        works["cluster"] = lambda: archive.fit(options.checkout, workers=2)
    if against:
        works["other"] = lambda: archive.fit(against)
    found = _in_turns(works, options.repeats)
    fit = found["fit"]
    yield f"{name}, {archive.described(fit)}: peak memory", f"{fit.peak / 1e9:.2f} GB"
    yield "its time, over one plain read of the files", fit.over(found["read"])
    if cluster:
        yield "on two local Dask workers, over the time on threads", found["cluster"].over(fit)
    if against:
        yield f"its time, over that of {against}", fit.over(found["other"])
        yield f"the peak memory of {against}", f"{found['other'].peak / 1e9:.2f} GB"


@contextmanager
def _archive(
    options: Namespace, degrees: float, files: int, steps: int, deflate: bool = False
) -> Iterator[Archive]:
    with nullcontext(options.keep) if options.keep else scratch() as folder:
        name = f"{degrees}-degree{'-deflated' * deflate}"
        yield Archive.written(folder / name, degrees, files, steps, deflate)


def half_degree(options: Namespace) -> Iterator[Row]:
    with _archive(options, 0.5, 72, 36) as archive:
        yield from _rows(archive, "0.5°", options, True)
        plain = archive.fit(options.checkout, recipe='{"modes": {"location": {"covariates": []}}}')
        yield "with no covariates, in a single run", f"{plain.seconds:.1f} s and {plain.peak / 1e9:.2f} GB"


def compressed(options: Namespace) -> Iterator[Row]:
    with _archive(options, 0.5, 10, 36, deflate=True) as archive:
        yield from _rows(archive, "deflated NetCDF-4", options, True)


def quarter_degree(options: Namespace) -> Iterator[Row]:
    with _archive(options, 0.25, 80, 12) as archive:
        yield from _rows(archive, "0.25°", options, False)
