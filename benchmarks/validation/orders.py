"""How often the true order is chosen, and the paper's table of chosen orders."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import stefa_core as stefa
from benchmarks.validation import paper_figures as paper
from benchmarks.validation.cubes import MODES, fit_made_up, labelled
from benchmarks.validation.tables import against_paper, paragraph, printed, repeat, share_of, targets
from stefa_core.engine.bases.orders import random_folds
from stefa_core.engine.tensor import energy, project, unfold
from stefa_core.engine.tucker.simulate import Simulation, additive_legendre

_FOLDS = 10


def picks_true_order(order: int, seed: int) -> list[float]:
    """The share of the three modes in which ``order = "auto"`` is right."""
    truth = stefa.simulate(alpha=1.5, mu=0.1, order=order, seed=seed)
    recipe = fit_made_up(labelled(truth.y, truth.covariates), order="auto").recipe
    return [float(np.mean([recipe.modes[mode].order == order for mode in MODES]))]


def automatic(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""`order = "auto"` in all three modes of a 100³ cube, at α = 1.5 and μ = 0.1: five folds, and the
        candidates 1, 2, 3, 4, 6, 8, 12 and 16. The share is over the modes of {share_of(runs, 0.6)} cubes."""
    )
    found = {order: repeat(partial(picks_true_order, order), share_of(runs, 0.6))[0] for order in (2, 4, 8)}
    yield targets(
        *(
            (f"true order {order} picked in 80% or more", f"{share:.1%}", share.value >= 0.8)
            for order, share in found.items()
        )
    )


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def sweep_cost(runs: int) -> Iterator[str]:
    random = np.random.default_rng(0)
    lat, lon = random.uniform(0, 40, (2, 10_000))
    patterns = np.cos(np.outer(lat, random.random(6)) / 5) * np.sin(np.outer(lon, random.random(6)) / 5)
    values = (patterns @ random.standard_normal((6, 8 * 480))).astype(np.float32).reshape(-1, 8, 480)
    values += random.standard_normal(values.shape, np.float32)
    coords = {
        "lat": ("location", lat),
        "lon": ("location", lon),
        "time": xr.date_range("1981", periods=480, freq="MS"),
    }
    cube, rows = xr.DataArray(values, coords, ["location", "variable", "time"]), []
    for basis, lowest in (("legendre", 2), ("bspline", 4)):
        fit = partial(stefa.fit, cube, {"modes": {"location": {"basis": basis}}})
        model, fitting = min((_timed(fit) for _ in range(2)), key=lambda pair: pair[1])
        sweep, sweeping = _timed(
            partial(stefa.order_sweep, model, "location", orders=range(lowest, lowest + 12), folds=5)
        )
        found = f"{sweeping / fitting:.1f} fits ({sweeping:.1f} s against {fitting:.1f} s)"
        rows.append(
            (f"{basis}, J up to {sweep['J'].values.max()}: ten fits or less", found, sweeping <= 10 * fitting)
        )
    yield "CPU time of twelve orders by five folds, on a made-up cube of 10,000 × 8 × 480."
    yield targets(*rows)


def _against_signal(truth: Simulation, model: stefa.Model, order: int) -> tuple[float, float]:
    """The first mode's error against the noiseless signal, in sample and on held-out rows."""
    others = [None, *(model.loadings(mode).values for mode in MODES[1:])]
    y, signal = (unfold(project(cube, others), 0) for cube in (truth.y, truth.signal))
    design, folds = additive_legendre(truth.covariates[0], order), random_folds(len(y), _FOLDS, 0)

    def error(fitted: np.ndarray, scored: np.ndarray) -> float:
        coefficients = np.linalg.lstsq(design[fitted], y[fitted])[0]
        kept = np.linalg.svd(design[fitted] @ coefficients, full_matrices=False)[2][:3]
        return energy(design[scored] @ coefficients @ kept.T @ kept - signal[scored])

    return error(folds >= 0, folds >= 0), sum(error(folds != k, folds == k) for k in range(_FOLDS))


def _chosen_orders(mu: float, order: int, seed: int) -> np.ndarray:
    truth, orders = stefa.simulate(alpha=1.5, mu=mu, order=order, seed=seed), range(1, 2 * order + 1)
    model = fit_made_up(labelled(truth.y, truth.covariates), order=order)
    sweep = stefa.order_sweep(model, MODES[0], orders=list(orders), folds=_FOLDS)
    inside, held_out = np.transpose([_against_signal(truth, model, each) for each in orders])
    return 1 + np.argmin([sweep["in_sample"], inside, sweep["held_out"], held_out], axis=1)


def chosen(runs: int) -> Iterator[str]:
    yield paragraph(
        """The mean order that minimises each error, from 1 to twice the truth, at 100³ and α = 1.5. The
        errors against Y come from `order_sweep` over the first mode with ten folds; those against the signal
        S exist only in a simulation."""
    )
    rows = {
        f"μ = {mu}, order {order}": (
            printed(text),
            repeat(partial(_chosen_orders, mu, order), share_of(runs, 0.2), round(1000 * mu)),
        )
        for (mu, order), text in paper.CHOSEN_ORDER.items()
    }
    reasons = {
        "held out": "The paper does not say how many rows it holds out, nor which modes it sweeps.",
        "in sample": """Each added function catches some of Γ, which here always outweighs the noise that it
            lets in. The paper does not say whether it sweeps one mode or all.""",
    }
    yield against_paper(["in sample, Y", "in sample, S", "held out, Y", "held out, S"], rows, reasons)
