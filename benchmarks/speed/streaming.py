"""Fit 8 GB of NetCDF files in a process of its own, beside a plain read of them."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import netCDF4

import stefa_core as stefa
from benchmarks.speed.cubes import globe, patterns
from benchmarks.speed.timing import Row, medians, require
from stefa_core.engine.simulate import sin_theta

_FILES, _STEPS = 72, 36


def _fit(paths: list[str]) -> None:
    model = stefa.fit(paths)
    loadings = model.loadings("location")
    error = sin_theta(loadings.values, patterns(loadings["lat"].values, loadings["lon"].values))
    # The kernel's own high-water mark, which counts what C libraries hold too.
    peak = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    print(
        json.dumps({"error": error, "peak": int(peak.split()[1]) * 1024, "sizes": model.sizes, "J": model.J})
    )


def _read(paths: list[str]) -> None:
    for path in paths:
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            for variable in file.variables.values():
                variable[:]


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="stefa-bench-") as folder:
        paths = [str(Path(folder) / f"{part:02}.nc") for part in range(_FILES)]
        for part, path in enumerate(paths):
            globe(0.5, range(part * _STEPS, (part + 1) * _STEPS)).to_netcdf(path)
        size, runs = sum(Path(path).stat().st_size for path in paths), []
        command = [sys.executable, "-m", __name__, *paths]
        t = medians(
            {
                "read": lambda: _read(paths),
                "fit": lambda: runs.append(json.loads(subprocess.check_output(command))),
            },
            3,
        )
    require(all(each["error"] < 0.05 for each in runs), "the streamed fit misses the true patterns")
    shape = " × ".join(f"{length:,}" for length in runs[0]["sizes"].values())
    yield (
        f"streamed fit of {size / 1e9:.1f} GB in {_FILES} files, {shape}, J = "
        f"{runs[0]['J']['location']}: memory",
        "under 2 GB",
        f"{max(each['peak'] for each in runs) / 1e9:.2f} GB",
    )
    yield (
        "its time, against a plain read of the files",
        "",
        f"{t['fit'] / t['read']:.1f}× ({t['fit']:.0f} s against {t['read']:.1f} s)",
    )


if __name__ == "__main__":
    _fit(sys.argv[1:])
