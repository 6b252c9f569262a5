"""Each factor as a map in the data's own units."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from stefa_core.analysis.factors.factor_maps import (
    FACTOR_MAPS,
    KINDS,
    MAPS_ASKED,
    factor_map,
    keep_factor_maps,
    maps_are_known,
)
from stefa_core.analysis.factors.factor_series import factor_numbers, has_indices
from stefa_core.analysis.factors.summary import leading_mode
from stefa_core.figures.factor_maps import MapView, factor_map_plot, map_caption, usual_kind
from stefa_core.figures.theme import slug
from stefa_core.results import Results
from stefa_core.topics.indices import featured_factors
from stefa_core.topics.topic import Figures, Topic


@dataclass(frozen=True)
class FactorMap(Topic):
    title = "the factors' maps"
    chapter = "modes"
    stored = FACTOR_MAPS

    view: MapView

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        factors = factor_numbers(model) if has_indices(model) else []
        return [cls(model, MapView(factor, kind)) for factor in factors for kind in KINDS]

    @classmethod
    def complete(cls, model: Results) -> None:
        keep_factor_maps(model)

    @property
    def subject(self) -> dict[str, Any]:
        return {"mode": leading_mode(self.model)}

    @property
    def is_reported(self) -> bool:
        model, factor, kind = self.model, self.view.factor, self.view.kind
        usual = kind == usual_kind(model) and factor in featured_factors(model)
        asked = MAPS_ASKED.latest(model, factor=factor, kind=kind) is not None
        return (usual or asked) and maps_are_known(model)

    def run(self) -> xr.Dataset:
        return factor_map(self.model, self.view.factor, self.view.kind).to_dataset()

    def heading(self) -> str:
        return f"Factor {self.view.factor}"

    def figures(self) -> Figures:
        name = slug("factor", self.view.factor, self.view.kind)
        return {name: lambda: factor_map_plot(self.model, self.view)}

    def caption(self) -> list[str]:
        return map_caption(self.model, self.view)


TOPICS: list[type[Topic]] = [FactorMap]
