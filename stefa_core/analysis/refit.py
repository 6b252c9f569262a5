"""The one way for an analysis to fit again: to part of the cube, to resampled data, or at other ranks."""

from dataclasses import dataclass, replace

from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.tensor import Array
from stefa_core.engine.tucker.hooi import Ranks, hooi
from stefa_core.engine.tucker.ipsvd import Solution, room, solve
from stefa_core.engine.tucker.ranks import feasible
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.recipe import Recipe
from stefa_core.results import Results


@dataclass(frozen=True)
class Refit:
    """How finely to solve. A score on held-out data cannot tell a rough solution from an exact one.

    ``tolerance`` ends the refills of gaps. With ``sweeps``, it also ends HOOI on a cube without gaps.
    """

    tolerance: float | None = None
    sweeps: int | None = None

    def solve(self, source: Compressed, ranks: Ranks, start: list[Array | None] | None = None) -> Solution:
        """Ranks are lowered where less data have no room for them. Call it inside ``progress.part_of``."""
        ranks = feasible(list(ranks), room(source.stream.shape, source.sieves), [True] * len(ranks))
        if self.tolerance is None:
            return solve(source, ranks)
        if self.sweeps is None or source.gaps is not None:
            return solve(source, ranks, self.tolerance)
        return Solution(source, hooi(source.small, ranks, start, self.tolerance, self.sweeps))

    def results(self, pipeline: Pipeline, recipe: Recipe) -> Results:
        """A recipe on another cube, with its preprocessing measured again."""
        return Results.of(pipeline.run(recipe, self.solve))


EXACT = Refit()
ROUGH_FILL = Refit(3e-3)
ROUGH = replace(ROUGH_FILL, sweeps=10)
