"""The paper's simulated cubes, whose loadings are known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from stefa_core.engine.tensor import Array, expand, row_energies
from stefa_core.engine.tucker.hooi import hooi
from stefa_core.errors import InputError

_DAMPING = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """``y = signal + noise``. Per mode: covariates (I, 2), and G and A (I, R) with unit columns."""

    y: Array
    signal: Array
    core: Array
    covariates: tuple[Array, ...]
    smooth: tuple[Array, ...]
    loadings: tuple[Array, ...]

    def designs(self, order: int = 4) -> list[Array]:
        """The additive Legendre design of each mode, shape (I, 1 + 2·order)."""
        return [additive_legendre(x, order) for x in self.covariates]


def additive_legendre(x: Array, order: int) -> Array:
    return np.hstack([np.ones((len(x), 1)), *(legvander(2 * column - 1, order)[:, 1:] for column in x.T)])


def simulate(
    sizes: Sequence[int] = (100, 100, 100),
    rank: int = 3,
    *,
    alpha: float = 0.5,
    mu: float = 0.0,
    order: int = 4,
    multiplicative: bool = False,
    seed: int = 0,
) -> Simulation:
    """A cube with unit Gaussian noise and two uniform covariates in each mode.

    Parameters
    ----------
    sizes : sequence of int
        The length of each mode.
    rank : int
        The rank of every mode.
    alpha : float
        The strength of the signal: the core's smallest mode-wise singular value is ``min(sizes) ** alpha``.
    mu : float
        The length of each column of Γ, the part of the loadings that the covariates do not explain.
    order : int
        The degree of the random Legendre series that make G.
    multiplicative : bool
        Whether the series of the two covariates are multiplied, and not summed.
    seed : int

    Returns
    -------
    Simulation
        It has ``y``, ``signal`` and ``core``, and for each mode ``covariates``, ``smooth`` (G) and
        ``loadings`` (A). Its ``designs()`` are ready for ``ipsvd``.

    Examples
    --------
    >>> made = stefa.simulate((40, 30, 20), rank=2)
    >>> made.y.shape, made.loadings[0].shape, made.designs()[0].shape
    ((40, 30, 20), (40, 2), (40, 9))
    """
    if len(sizes) < 2 or not 1 <= rank <= min(min(sizes) - 1, 1 + 2 * order):
        raise InputError(
            "A simulation needs two or more sizes, and a rank below each and at most 1 + 2·order."
        )
    random = np.random.default_rng(seed)
    core = hooi(random.standard_normal((rank,) * len(sizes)), [rank] * len(sizes)).core
    core = core * min(sizes) ** alpha / math.sqrt(min(row_energies(core, m).min() for m in range(core.ndim)))
    covariates = tuple(random.uniform(size=(size, 2)) for size in sizes)
    smooth = tuple(_orthonormal(_series(x, rank, order, multiplicative, random)) for x in covariates)
    loadings = tuple(_orthonormal(g + mu * _orthogonal_to(g, random)) for g in smooth)
    signal = expand(core, loadings)
    return Simulation(
        signal + random.standard_normal(signal.shape), signal, core, covariates, smooth, loadings
    )


def _series(x: Array, rank: int, order: int, multiplicative: bool, random: np.random.Generator) -> Array:
    damping = np.r_[1, _DAMPING ** np.arange(order)][:, None]
    weights = random.standard_normal((x.shape[1], order + 1, rank)) * damping
    if not multiplicative:
        weights[1:, 0] = 0
    terms = [legvander(2 * column - 1, order) @ each for column, each in zip(x.T, weights, strict=True)]
    return np.prod(terms, axis=0) if multiplicative else np.sum(terms, axis=0)


def _orthogonal_to(smooth: Array, random: np.random.Generator) -> Array:
    draw = random.standard_normal(smooth.shape)
    draw -= smooth @ (smooth.T @ draw)
    return draw / np.linalg.norm(draw, axis=0)


def _orthonormal(columns: Array) -> Array:
    q, r = np.linalg.qr(columns)
    return q * np.sign(np.diag(r))


def sin_theta(estimate: Array, truth: Array) -> float:
    """The Frobenius norm of sin Θ between two column spaces."""
    a, b = np.linalg.qr(estimate)[0], np.linalg.qr(truth)[0]
    return float(np.linalg.norm(b - a @ (a.T @ b)))
