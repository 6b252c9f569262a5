"""Each factor as a map in the data's own units."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from stefa_core.analysis.factors.factor_maps import (
    FACTOR_MAPS,
    FURTHER_MAPS,
    KINDS,
    MAPS_ASKED,
    factor_map,
    keep_factor_maps,
    maps_are_known,
)
from stefa_core.analysis.factors.factor_series import factor_numbers, has_indices
from stefa_core.analysis.factors.identity import factor_title, leading_mode
from stefa_core.figures.factor_maps import MapView, factor_map_plot, kept_maps, map_caption, usual_kind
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
        return factor_title(self.model, self.view.factor)

    def figures(self) -> Figures:
        return {self.view.name: lambda: factor_map_plot(self.model, self.view)}

    def caption(self) -> list[str]:
        return map_caption(self.model, self.view)


@dataclass(frozen=True)
class FurtherMap(Topic):
    """Another field on an index, or the fitted one at lags, as a composite or on an outside index."""

    title = "maps of other fields"
    chapter = "comparing"
    stored = FURTHER_MAPS

    view: MapView

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        kept = [each.attrs for each in FURTHER_MAPS.answers(model)][::-1]
        return [
            cls(model, MapView(factor, each["kind"], field=each["field"], index=each["index"]))
            for each in kept
            for factor in ([1] if each["index"] else featured_factors(model))
        ]

    @property
    def subject(self) -> dict[str, Any]:
        return self.view.question

    def run(self) -> xr.Dataset:
        """The answer is already kept. This makes the report show its factor, and its kind of map."""
        kept = next(FURTHER_MAPS.answers(self.model, **self.subject))
        if kept.attrs["kind"] != self.view.kind:
            FURTHER_MAPS.record(self.model, kept.assign_attrs(kind=self.view.kind), **self.subject)
        MAPS_ASKED.mark(self.model, factor=self.view.factor, kind="further")
        return kept

    def heading(self) -> str:
        return f"Maps of {self.view.field or 'the fitted data'} on {self.view.index or 'the factors'}"

    def figures(self) -> Figures:
        return {self.view.name: lambda: factor_map_plot(self.model, self.view)}

    def caption(self) -> list[str]:
        return [*map_caption(self.model, self.view), *kept_maps(self.model, self.view).attrs.get("notes", [])]


TOPICS: list[type[Topic]] = [FactorMap, FurtherMap]
