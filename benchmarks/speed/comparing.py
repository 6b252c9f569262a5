"""A field on the factors, and coupled patterns, each beside a fit."""

import os
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import stefa_core as stefa
from benchmarks.speed.cubes import globe
from benchmarks.speed.streaming import Archive
from benchmarks.speed.timing import Row, medians, require, scratch

_LAGS = [-6, -3, 0, 3, 6]
_STEPS = 480


def _regressions(model: stefa.Model, field: object, name: str) -> Row:
    def regressed(lags: object) -> Callable[[], object]:
        def work() -> None:
            # A model that already holds the answer would not read the field.
            fresh = replace(model, findings={})
            found = stefa.factor_map(fresh, 1, field=field, lags=lags)
            require(float(found["significant"].mean()) > 0.1, "the field's maps lack their dots")

        return work

    t = medians({"fit": lambda: stefa.fit(field), "one": regressed(0), "five": regressed(_LAGS)}, 3)
    return (
        f"a field {name} on six factors with dots, at one lag and at five, in that field's fits",
        f"{t['one'] / t['fit']:.1f} and {t['five'] / t['fit']:.1f} (a fit takes {t['fit']:.2f} s)",
    )


def _coupling() -> Iterator[Row]:
    import xeofs

    first, second = globe(1.5, range(_STEPS))["t"], globe(2, range(_STEPS))["u"]
    fits = stefa.fit(first), stefa.fit(second)
    require(bool(stefa.couple(*fits)["significant"].all()), "the coupled pairs are missed")
    anomalies = [(each.groupby("time.month") - each.groupby("time.month").mean()) for each in (first, second)]
    mca = xeofs.cross.MCA(n_modes=3, use_coslat=True, n_pca_modes=50)
    works: dict[str, Callable[[], object]] = {
        "fit": lambda: stefa.fit(first),
        "couple": lambda: stefa.couple(*fits),
        "all": lambda: stefa.couple(stefa.fit(first), stefa.fit(second)),
        "xeofs": lambda: mca.fit(*anomalies, dim="time"),
    }
    t = medians(works, 3)
    ours, theirs = stefa.couple(*fits)["index"][0], mca.scores()[0].sel(mode=1)
    require(abs(np.corrcoef(ours, theirs)[0, 1]) > 0.99, "the first pair is not that of xeofs")
    sizes = " and ".join(f"{each.sizes['location']:,}" for each in fits)
    yield f"`couple`, {sizes} places × {_STEPS}, with its tests, in fits", f"{t['couple'] / t['fit']:.2f}"
    yield (
        "both fits and `couple`, against xeofs `MCA` on 50 principal components of the anomalies",
        f"{t['xeofs'] / t['all']:.1f}× ({t['all']:.2f} s against {t['xeofs']:.2f} s)",
    )


def run(options: Namespace) -> Iterator[Row]:
    model = stefa.fit(globe(5, range(_STEPS)))
    yield _regressions(model, globe(2, range(_STEPS)), "of 16,380 × 3 × 480 in memory")
    with scratch() as folder, patch.dict(os.environ, STEFA_MEMORY_CELLS="20e6"):
        # A file's series depend on its first step, so the index must come from files cut alike.
        small, large = (Archive.written(folder / str(step), step, 4, 120, False) for step in (5, 1))
        yield _regressions(stefa.fit(small.paths), large.paths, "of 65,160 × 3 × 480, streamed from 4 files,")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="xeofs")
        yield from _coupling()
