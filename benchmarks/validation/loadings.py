"""Shrunk loadings beside G and A, and the cost of gaps."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import stefa_core as stefa
from benchmarks.validation.cubes import signal_error
from benchmarks.validation.tables import paragraph, repeat, share_of, table, targets
from stefa_core.engine.tucker.simulate import sin_theta

_SHRUNK_SETTINGS = ((0.5, 0.0), (0.5, 0.5), (0.75, 0.3), (1.0, 0.3))
_GAP_SETTINGS = {"G, α = 0.75, μ = 0": (0.75, 0.0, "covariate"), "A, α = 1, μ = 0.3": (1.0, 0.3, "full")}


def loss_of_parts(alpha: float, mu: float, seed: int) -> list[float]:
    """sin Θ of G, A and the shrunk loadings, averaged over the modes."""
    truth = stefa.simulate(alpha=alpha, mu=mu, seed=seed)
    fit = stefa.ipsvd(truth.y, [3] * 3, truth.designs())
    return [
        float(
            np.mean([sin_theta(fit.loadings(mode, part), true) for mode, true in enumerate(truth.loadings)])
        )
        for part in ("covariate", "full", "shrunk")
    ]


def shrunk(runs: int) -> Iterator[str]:
    found = {
        f"α = {a:g}, μ = {mu:g}": repeat(partial(loss_of_parts, a, mu), runs) for a, mu in _SHRUNK_SETTINGS
    }
    yield "sin Θ against the true A at 100³, averaged over the modes."
    yield table(
        ["setting", "G", "A", "shrunk", "runs"],
        [[name, *map(format, each), runs] for name, each in found.items()],
    )
    ratios = {name: both.value / min(g.value, a.value) for name, (g, a, both) in found.items()}
    yield targets(
        *((f"{name}: within 10% of the better", f"{r:.3f} times", r <= 1.1) for name, r in ratios.items()),
        *((f"{name}: better than both", f"{r:.3f} times", r < 1) for name, r in list(ratios.items())[1:3]),
    )


def error_with_gaps(alpha: float, mu: float, part: str, seed: int) -> list[float]:
    """The signal error with no gaps, with a fifth missing, and with zeros in those cells."""
    truth = stefa.simulate(alpha=alpha, mu=mu, seed=seed)
    missing = np.random.default_rng(seed + 1).random(truth.y.shape) < 0.2
    cubes = truth.y, np.where(missing, np.nan, truth.y), np.where(missing, 0, truth.y)
    return [signal_error(stefa.ipsvd(y, [3] * 3, truth.designs()), part, truth) for y in cubes]


def gaps(runs: int) -> Iterator[str]:
    found = {
        name: repeat(partial(error_with_gaps, *s), share_of(runs, 0.4)) for name, s in _GAP_SETTINGS.items()
    }
    yield paragraph("Signal error at 100³ with 20% of the cells missing at random.")
    rows = [[name, *map(format, each), each[0].runs] for name, each in found.items()]
    yield table(["scored from", "no gaps", "filled by the model", "filled with zeros", "runs"], rows)
    ratios = {name: each[1].value / each[0].value for name, each in found.items()}
    yield targets(
        *((f"{name}: at most 1.25 times", f"{r:.3f} times", r <= 1.25) for name, r in ratios.items())
    )
