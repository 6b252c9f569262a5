"""The cost of reading, beside other ways to read the same files: ``python -m benchmarks.reading``."""

import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import stefa_core as stefa
from benchmarks.speed.timing import require, scratch

STEPS = 1_500
PARAMETERS = (130, 131, 132, 133, 135, 138, 155, 156, 157, 129)


def write_netcdf(folder: Path) -> None:
    """The same 389 MB twice: alone, and beside a variable of strings, as in an ERA5 download."""
    values = np.random.default_rng(0).standard_normal((STEPS, 180, 360), dtype="float32")
    coords = {"time": pd.date_range("2000", periods=STEPS), "lat": np.arange(-89.5, 90), "lon": range(360)}
    data = xr.DataArray(values, coords).to_dataset(name="t")
    encoding = {"t": {"chunksizes": (10, 180, 360)}}
    data.to_netcdf(folder / "plain.nc", encoding=encoding)
    versions = "time", np.array(["0001"] * STEPS, object)
    data.assign_coords(expver=versions).to_netcdf(folder / "strings.nc", encoding=encoding)


def write_grib(folder: Path) -> None:
    """Thirty variables, on three kinds of level, for six days."""
    import eccodes

    with (folder / "many.grib").open("wb") as file:
        for kind in ("isobaricInhPa", "hybrid", "theta"):
            for parameter, day in ((parameter, day) for parameter in PARAMETERS for day in range(6)):
                message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
                keys = {"paramId": parameter, "typeOfLevel": kind, "level": 100, "dataDate": 20000101 + day}
                eccodes.codes_set_key_vals(message, keys)
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)


def in_memory(path: Path) -> None:
    cube = stefa.open_cube(path)
    require(cube.sizes.get("variable", 30) == 30, "all GRIB variables")


def with_cfgrib(path: Path) -> None:
    import cfgrib

    warnings.simplefilter("ignore", FutureWarning)
    for dataset in cfgrib.open_datasets(str(path), indexpath=""):
        dataset.load()


def _cost(work: Callable[[Path], None], path: Path) -> tuple[float, int]:
    seconds = []
    for _ in range(3):
        start = time.process_time()
        work(path)
        seconds.append(time.process_time() - start)
    return min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def apart(work: Callable[..., object], *arguments: object) -> object:
    """Run in a fresh process, so that the peak memory, with any mapped pages, is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    with scratch() as folder:
        apart(write_netcdf, folder)
        apart(write_grib, folder)
        pairs = {
            "with strings / without": ((in_memory, "strings.nc"), (in_memory, "plain.nc")),
            "GRIB / cfgrib.open_datasets": ((in_memory, "many.grib"), (with_cfgrib, "many.grib")),
        }
        for label, pair in pairs.items():
            own, other = (np.array(apart(_cost, work, folder / name)) for work, name in pair)
            seconds, memory = own / other
            print(f"{label}: {seconds:.2f} of the CPU time, {memory:.2f} of the peak memory")


if __name__ == "__main__":
    main()
