"""Fit some files, and save the loadings and the peak memory: ``one_fit.py OUT.npz WORKERS RECIPE FILE...``.

The recipe is JSON. This imports nothing of the benchmarks, so that it can run on another checkout.
"""

import json
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import stefa_core as stefa


def peak_bytes() -> int:
    """The kernel's own high-water mark, which counts what C libraries hold too."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024


def main(out: str, workers: int, recipe: str, paths: list[str]) -> None:
    with ExitStack() as stack:
        if workers:
            from distributed import Client, LocalCluster

            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            )
            stack.enter_context(Client(stack.enter_context(cluster)))
        # The library loads at the first use of a name.
        fit, began = stefa.fit, time.perf_counter()
        model = fit(paths, json.loads(recipe))
        seconds = time.perf_counter() - began
    loadings = model.loadings("location")
    np.savez(
        out,
        loadings=loadings.values,
        lat=loadings["lat"].values,
        lon=loadings["lon"].values,
        shape=list(model.sizes.values()),
        seconds=seconds,
        peak=peak_bytes(),
        library=stefa.__file__,
    )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3], sys.argv[4:])
