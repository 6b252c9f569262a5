"""The result of IP-SVD as plain arrays, on the paper's scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral

import numpy as np

from stefa_core.engine.tensor import Array, along, expand, leading_signs, mode_dot, row_energies
from stefa_core.engine.tucker.varimax import varimax_rotation
from stefa_core.errors import InputError, unknown

PARTS = ("covariate", "residual", "full", "shrunk")
PerMode = tuple[Array | None, ...]


@dataclass(frozen=True)
class Remainder:
    """What the covariates leave: Γ and its shrunk form per mode (None without covariates), and σ²."""

    residual: PerMode
    shrunk: PerMode
    noise_variance: float

    def itself(self) -> "Remainder":
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """``Y ≈ core ×_m loadings(m)``, with ``GᵀG / I`` the identity. Modes count from 0.

    ``total`` is the sum of squares that explained variances are shares of. ``find_remainder`` is
    called when Γ is first asked for, because that alone needs the cube again. ``core_weights``
    are the area weights of mode 0 if it is full, when they are taken out of the core instead.
    """

    core: Array
    smooth: PerMode
    coefficients: PerMode
    total: float
    converged: bool
    sweeps: int
    find_remainder: Callable[[], Remainder]
    core_weights: Array | None = None

    def __repr__(self) -> str:
        return f"Decomposition(core={self.core.shape}, converged={self.converged})"

    @cached_property
    def remainder(self) -> Remainder:
        return self.find_remainder()

    def loadings(self, mode: int, part: str = "covariate") -> Array:
        """Shape (I, R). ``part`` is "covariate" (G), "residual" (Γ), "full" (A = G + Γ) or "shrunk"."""
        smooth = self._smooth(mode)
        if part not in PARTS:
            raise unknown("part", part, PARTS)
        if self.coefficients[mode] is None and part == "residual":
            raise InputError(f"Mode {mode} has no covariates, so it has no residual part. Ask for 'full'.")
        if self.coefficients[mode] is None or part == "covariate":
            return smooth.copy()
        rest = (self.remainder.shrunk if part == "shrunk" else self.remainder.residual)[mode]
        assert rest is not None
        return rest.copy() if part == "residual" else smooth + rest

    def all_loadings(self, part: str) -> list[Array | None]:
        """One part's loadings for every mode, None for a full one."""
        if part == "residual":
            raise InputError(
                "The residual part alone makes no cube. Ask for 'covariate', 'full' or 'shrunk'."
            )
        return [None if each is None else self.loadings(m, part) for m, each in enumerate(self.smooth)]

    def reconstruct(self, part: str = "full") -> Array:
        """The fitted cube, in the shape of Y."""
        return expand(self.core, self.all_loadings(part))

    def explained_variance(self, mode: int) -> Array:
        """Each factor's share of the cube's sum of squares, shape (R,)."""
        self._smooth(mode)
        return row_energies(self.unit_core, mode) / self.total

    @property
    def core_scale(self) -> float:
        """What turns this core into the one that goes with loadings of unit length."""
        return math.sqrt(math.prod(len(each) for each in self.smooth if each is not None))

    @property
    def unit_core(self) -> Array:
        """The core as it was fitted: area-weighted, and for loadings of unit length."""
        weights = 1.0 if self.core_weights is None else along(self.core_weights, 0, self.core.ndim)
        return self.core * (weights * self.core_scale)

    def varimax(self, mode: int, patterns: Array | None = None) -> "Decomposition":
        """One mode rotated to simple structure, with the core turned back so the fit is the same.

        What is made simple is the mode's G, or else ``patterns``, which have a column for each factor.
        """
        smooth = self._smooth(mode) if patterns is None else patterns
        turn = varimax_rotation(smooth)
        turn = turn[:, np.argsort(-row_energies(mode_dot(self.unit_core, turn.T, mode), mode), kind="stable")]
        return self._turned(mode, turn * leading_signs(smooth @ turn))

    def signed(self, mode: int, signs: Array) -> "Decomposition":
        """One mode's factors, and their slices of the core, multiplied by +1 or −1 each."""
        return self._turned(mode, np.diag(signs))

    def _turned(self, mode: int, turn: Array) -> "Decomposition":
        return replace(
            self,
            core=mode_dot(self.core, turn.T, mode),
            smooth=_turned(self.smooth, mode, turn),
            coefficients=_turned(self.coefficients, mode, turn),
            find_remainder=partial(self._turned_remainder, mode, turn),
        )

    def _turned_remainder(self, mode: int, turn: Array) -> Remainder:
        rest = self.remainder
        return replace(
            rest, residual=_turned(rest.residual, mode, turn), shrunk=_turned(rest.shrunk, mode, turn)
        )

    def _smooth(self, mode: int) -> Array:
        if not isinstance(mode, Integral) or not -self.core.ndim <= mode < self.core.ndim:
            raise InputError(f"There is no mode {mode!r}. Modes count from 0 to {self.core.ndim - 1}.")
        smooth = self.smooth[mode]
        if smooth is None:
            raise InputError(f"Mode {mode} is kept full, so it has no factors. Give it a rank.")
        return smooth


def _turned(matrices: Sequence[Array | None], mode: int, turn: Array) -> PerMode:
    turned = list(matrices)
    if (matrix := turned[mode]) is not None:
        turned[mode] = matrix @ turn
    return tuple(turned)
