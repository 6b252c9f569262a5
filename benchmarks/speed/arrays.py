"""``ipsvd`` on 300³ against the Tucker solvers of pyttb and TensorLy."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.speed.timing import Row, medians, require
from stefa_core import ipsvd, simulate
from stefa_core.engine.tucker.simulate import sin_theta

RANKS = [3, 3, 3]


def run(options: Namespace) -> Iterator[Row]:
    import pyttb
    from tensorly.decomposition import tucker

    made = simulate((300, 300, 300), alpha=1.0, mu=0.1)
    y, designs, tensor = made.y, made.designs(), pyttb.tensor(made.y)
    found: dict[str, Any] = {}

    def with_pyttb() -> None:
        np.random.seed(0)
        found["pyttb"] = pyttb.tucker_als(tensor, RANKS, printitn=0)[0].factor_matrices[0]

    def with_tensorly(svd: str) -> None:
        found[svd] = tucker(y, RANKS, svd=svd, random_state=0)[1][0]

    works: dict[str, Callable[[], object]] = {
        "sum": y.sum,
        "ours": lambda: found.update(ours=ipsvd(y, RANKS, designs).loadings(0, "full")),
        "plain": lambda: found.update(plain=ipsvd(y, RANKS).loadings(0)),
        "pyttb": with_pyttb,
    }
    t = medians(works, 9)
    t |= medians({"randomized": lambda: with_tensorly("randomized_svd")}, 3)
    # It is so slow that one run settles the matter.
    t |= medians({"default": lambda: with_tensorly("truncated_svd")}, 1)
    for name, loadings in found.items():
        require(sin_theta(loadings, made.loadings[0]) < 0.12, f"{name} misses the true loadings")
    require(sin_theta(found["plain"], found["truncated_svd"]) < 1e-3, "plain modes differ from TensorLy")
    ours = t["ours"]
    yield (
        "`ipsvd` with Γ, 300³, against `pyttb.tucker_als`",
        f"{t['pyttb'] / ours:.1f}× ({ours:.3f} s against {t['pyttb']:.2f} s)",
    )
    yield (
        "the same, against one `y.sum()`",
        f"{ours / t['sum']:.1f}× ({t['sum']:.4f} s)",
    )
    yield (
        "the same, against TensorLy's `tucker`, default and randomized",
        f"{t['default'] / ours:.0f}× and {t['randomized'] / ours:.0f}× faster",
    )
    yield (
        "no covariates, against pyttb",
        f"{t['pyttb'] / t['plain']:.1f}× its speed ({t['plain']:.2f} s)",
    )
