"""A raw cube's moments, kept from the first read for any sieve that uses the first of their functions."""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.tensor import Array

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class RawMoments:
    """The cube's moments along mode 0, and those of one random column, which tell what functions made them.

    A streamed cube learns from the first read that its land is empty. The sieve of the sea is another
    sieve with other weights, yet its moments are mostly a multiple of these, and a read is saved.
    """

    values: Array
    of_probe: Array

    @classmethod
    def of(cls, values: Array, sieve: Sieve, kept: Array) -> "RawMoments":
        """``values`` were summed on ``sieve``, with zeros in the rows that are not ``kept``."""
        column = np.zeros((len(kept), 1))
        column[kept] = _probe(int(kept.sum()))
        return cls(values, _moments(sieve, column))

    def on(self, sieve: Sieve) -> Array | None:
        """The moments on a sieve of the kept rows, or None if its functions differ."""
        wanted = _moments(sieve, _probe(sieve.length))
        had = self.of_probe[: len(wanted)]
        if len(had) < len(wanted):
            return None
        factor = np.linalg.norm(wanted) / np.linalg.norm(had)
        alike = np.abs(wanted - factor * had).max() <= _ROUNDING * np.abs(wanted).max()
        return factor * self.values[: len(wanted)] if alike else None


def _probe(rows: int) -> Array:
    return np.random.default_rng(0).standard_normal((rows, 1))


def _moments(sieve: Sieve, column: Array) -> Array:
    return sieve.moments(column, 0, slice(0, len(column)))
