"""Rules that choose ranks from the compressed cube."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.tensor import Array, energy, project
from stefa_core.engine.tucker.hooi import Tucker, hooi
from stefa_core.engine.tucker.ipsvd import others_product, room
from stefa_core.engine.tucker.krylov import leading_part
from stefa_core.engine.tucker.subspace import eigenvalues

MOST_AUTO = 12
AUTO_SHARE = 0.8
_ZERO = 1e-13
_MOST_ITERATED = 20
_EDGE_MARGIN = 1.05


def nonzero(values: Array) -> Array:
    return values[values > _ZERO * values[0]]


def ratio_rank(values: Array, possible: int) -> int:
    """The k that maximises λ_k / λ_{k+1}, up to half the non-zero eigenvalues.

    ``possible`` is how many would be non-zero with noise; with fewer, their count is the rank.
    """
    kept = nonzero(values)
    if len(kept) < min(possible, len(values)) or len(kept) < 2:
        return max(1, len(kept))
    most = min(max(1, possible // 2), len(kept) - 1)
    return int(np.argmax(kept[:most] / kept[1 : most + 1])) + 1


def feasible(ranks: Sequence[int | None], shape: Sequence[int], free: Sequence[bool]) -> list[int | None]:
    """Lower the ``free`` ranks until none is above its mode's length or the product of the others."""
    fitted = [min(r, n) if r and move else r for r, n, move in zip(ranks, shape, free, strict=True)]
    for _ in shape:
        for mode, rank in enumerate(fitted):
            if rank and free[mode]:
                fitted[mode] = min(rank, others_product(fitted, shape, mode))
    return fitted


@dataclass(frozen=True)
class RankRules:
    """The answers of each rule, one per mode.

    ``kept_full`` marks the modes that the fit does not compress. ``constraints`` counts, per mode, the
    dimensions that preprocessing emptied, such as twelve along time for monthly anomalies.
    """

    compressed: Compressed
    kept_full: tuple[bool, ...]
    constraints: tuple[int, ...]

    @cached_property
    def small(self) -> Array:
        """Z, or its leading directions if it is too large for memory."""
        return leading_part(self.compressed)

    @cached_property
    def spectra(self) -> list[Array]:
        return [eigenvalues(self.small, mode) for mode in range(self.small.ndim)]

    @cached_property
    def ratio(self) -> list[int]:
        return [ratio_rank(values, min(_sides(self._room, m))) for m, values in enumerate(self.spectra)]

    @cached_property
    def iterated(self) -> list[int]:
        """The ratio rule, after projecting the other modes on their loadings and one spare."""
        small, ranks = self.small, self.ratio
        seen: list[list[int]] = []
        while ranks not in seen and len(seen) < 6:
            seen.append(ranks)
            vectors = self._rough_fit([min(rank, _MOST_ITERATED) + 1 for rank in ranks]).vectors
            ranks = []
            for mode in range(small.ndim):
                projected = project(small, vectors, skip=mode)
                shape = [min(pair) for pair in zip(projected.shape, self._room, strict=True)]
                ranks.append(ratio_rank(eigenvalues(projected, mode), min(_sides(shape, mode))))
        return ranks

    @cached_property
    def edges(self) -> list[float]:
        """The largest eigenvalue that white noise alone would give each unfolding of Z."""
        sides = (_sides(self._room, mode) for mode in range(len(self._room)))
        return [_EDGE_MARGIN * self.noise_variance * (math.sqrt(n) + math.sqrt(p)) ** 2 for n, p in sides]

    @cached_property
    def noise_edge(self) -> list[int]:
        """How many eigenvalues stand above the edge."""
        pairs = zip(self.spectra, self.edges, strict=True)
        return [max(1, int((nonzero(values) > edge).sum())) for values, edge in pairs]

    @cached_property
    def auto(self) -> list[int]:
        """The noise edge if it finds a floor of noise under a few factors, else ``by_share``."""
        modes = [mode for mode, full in enumerate(self.kept_full) if not full]
        edges = [(self.noise_edge[mode], self._room[mode]) for mode in modes]
        floor = all(edge <= MOST_AUTO for edge, _ in edges) and any(edge < most for edge, most in edges)
        return self.noise_edge if floor else self.by_share

    @cached_property
    def by_share(self) -> list[int]:
        """The fewest factors that hold ``AUTO_SHARE`` of Z, counted past the first if that alone does."""
        total = energy(self.small) if self.compressed.fits_memory else self.compressed.filled_energy
        ranks = []
        for values in self.spectra:
            skip = int(values[0] >= AUTO_SHARE * total and len(nonzero(values)) > 1)
            wanted = AUTO_SHARE * (total - values[:skip].sum())
            count = skip + int(np.searchsorted(np.cumsum(values[skip:]), wanted)) + 1
            ranks.append(min(count, MOST_AUTO, max(1, len(nonzero(values)))))
        return ranks

    @cached_property
    def noise_variance(self) -> float:
        """σ², from the energy outside the sieves or, if little lies outside, past a generous fit."""
        source, small = self.compressed, self.small
        cells = math.prod(n - taken for n, taken in zip(source.stream.shape, self.constraints, strict=True))
        inside, held = math.prod(self._room), energy(small)
        if inside > 0.75 * cells:
            core = self._rough_fit([max(1, min(n - 1, 10)) for n in self._room]).core
            sides = [(min(r, n), n) for r, n in zip(core.shape, self._room, strict=True)]
            inside, held = math.prod(r for r, _ in sides) + sum(r * (n - r) for r, n in sides), energy(core)
        return max(source.filled_energy - held, 0.0) / max(cells - inside, 1)

    @property
    def _room(self) -> list[int]:
        source = self.compressed
        sizes = zip(
            room(source.stream.shape, source.sieves), source.stream.shape, self.constraints, strict=True
        )
        return [max(1, min(small, whole - taken)) for small, whole, taken in sizes]

    def _rough_fit(self, ranks: Sequence[int]) -> Tucker:
        small = self.small
        wanted = [None if full else rank for rank, full in zip(ranks, self.kept_full, strict=True)]
        return hooi(small, feasible(wanted, small.shape, [True] * small.ndim), most_sweeps=4)


def _sides(shape: Sequence[int], mode: int) -> tuple[int, int]:
    return shape[mode], math.prod(shape) // shape[mode]
