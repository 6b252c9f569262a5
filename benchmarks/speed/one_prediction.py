"""CPU seconds of a fit, of the field method on a grid, and of a fill: ``one_prediction.py FILE OUT.npy``.

This imports nothing of the benchmarks, so that it can run on another checkout.
"""

import json
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import stefa_core as stefa


def main(path: str, out: str) -> None:
    cube = stefa.open_cube(path)
    # The first calls import modules, which are no part of the cost.
    small = stefa.fit(cube[:60, ..., -120:])
    small.predict("location", stefa.finer_grid(small, 4))
    with threadpool_limits(1):
        began = time.process_time()
        model = stefa.fit(cube)
        seconds = {"fit": time.process_time() - began}
        grid, began = stefa.finer_grid(model, 60), time.process_time()
        predicted = model.predict("location", grid, "field")
        seconds["field"] = time.process_time() - began
        if hasattr(model, "fill"):
            began = time.process_time()
            model.fill()
            seconds["fill"] = time.process_time() - began
    np.save(out, predicted.values[..., -24:])
    print(json.dumps(seconds | {"points": len(grid)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
