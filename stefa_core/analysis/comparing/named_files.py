"""The comparisons that a recipe's ``[compare]`` table asks for."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from stefa_core.analysis.comparing.coupled import COUPLED, couple
from stefa_core.analysis.comparing.projection import PROJECTIONS, projected
from stefa_core.analysis.comparing.runs import RUNS, add_run
from stefa_core.analysis.comparing.sources import checksum, opened_beside, with_variables
from stefa_core.analysis.factors.factor_maps import FURTHER_MAPS, further_maps
from stefa_core.analysis.factors.factor_series import timed
from stefa_core.analysis.factors.identity import member_modes
from stefa_core.analysis.factors.indices import OUTSIDE_INDICES, compare_index
from stefa_core.analysis.store import Stored
from stefa_core.errors import InputError, listing, unknown
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.reading import read_indices
from stefa_core.recipe import CompareSettings, Recipe
from stefa_core.results import Results
from stefa_core.shell import matching

# Each key that names files, with where its answers are kept and the argument that names one there.
_KEPT: dict[str, tuple[Stored, str]] = {
    "indices": (OUTSIDE_INDICES, "name"),
    "other_data": (PROJECTIONS, "name"),
    "fields": (FURTHER_MAPS, "field"),
    "runs": (RUNS, "name"),
    "coupled": (COUPLED, "name"),
}


@dataclass(frozen=True)
class Entry:
    """One data set under one key of ``[compare]``: the ``files`` as they are named there, and its name."""

    key: str
    files: tuple[str, ...]
    name: str


# The maps of the fitted cube at lags, as composites, or on outside indices.
FITTED = Entry("fields", (), "")


def entries(settings: CompareSettings) -> list[Entry]:
    """Indices come first, since fields may be regressed on them."""
    found = []
    for key in _KEPT:
        named = getattr(settings, key) or ()
        sets = [named] if key == "other_data" and named else named
        sets = [(each,) if isinstance(each, str) else each for each in sets]
        names = [Path(files[0]).name + f" and {len(files) - 1} more" * (len(files) > 1) for files in sets]
        for files, name in zip(sets, names, strict=True):
            found.append(Entry(key, files, name if names.count(name) == 1 else ", ".join(files)))
    return found


def with_entries(settings: CompareSettings, key: str, sets: Iterable[tuple[str, ...]]) -> CompareSettings:
    """The settings with these data sets under one key."""
    flat = key in ("indices", "other_data")
    named = list(dict.fromkeys(file for files in sets for file in files)) if flat else list(sets)
    changed: dict[str, Any] = {key: named or None}
    return replace(settings, **changed)


def named_sources(recipe: Recipe) -> dict[Entry, list[Path]]:
    """The paths of every entry, looked up beside the recipe."""
    found: dict[Entry, list[Path]] = {}
    for entry in entries(recipe.compare):
        for name in entry.files:
            paths = matching(Path(os.path.expanduser(name)), recipe.folder or Path())  # noqa: PTH111 (never raises)
            if not paths:
                raise InputError(
                    f"The recipe's [compare] names {name}, which was not found. "
                    "Put it beside the recipe, or correct its name."
                )
            found[entry] = [*found.get(entry, []), *paths]
    return found


def compare_sources(model: Results, sources: Mapping[Entry, list[Path]]) -> None:
    """Keep each answer with the model, for its file and its report. The first refusal is raised."""
    settings, indices = model.recipe.compare, [each for each in sources if each.key == "indices"]
    offered = [
        str(series.name) for entry in indices for path in sources[entry] for series in read_indices(path)
    ]
    for name in (*(settings.series or ()), *(settings.regress_on or ())):
        if name.casefold() not in map(str.casefold, offered):
            raise unknown("series of the recipe's indices", name, offered)
    used = [name for name in offered if not settings.series or _among(name, settings.series)]
    if repeated := sorted({name for name in used if used.count(name) > 1}):
        raise InputError(f"Two of the recipe's indices are called {listing(repeated)}. Rename one.")
    for problem in Comparer(model, settings).follow(sources).values():
        raise InputError(problem)


def first_series(sources: Iterable[list[Path]], wanted: Iterable[str]) -> list[str]:
    """What to begin with, of each file with several series: those that are wanted, or else its first."""
    chosen = []
    for path in (path for paths in sources for path in paths):
        if len(names := [str(series.name) for series in read_indices(path)]) > 1:
            chosen += [name for name in names if _among(name, wanted)] or names[:1]
    return chosen


def _among(name: Any, names: Iterable[str] | None) -> bool:
    return str(name).casefold() in map(str.casefold, names or ())


class Comparer:
    """Brings a model's findings in line with ``[compare]``. What it already holds is not read again.

    ``series`` gathers the outside indices in use, and ``offered`` the names of all in each entry's files.
    """

    def __init__(self, model: Results, settings: CompareSettings) -> None:
        self.model, self.settings = model, settings
        self.series: dict[str, tuple[Entry, xr.DataArray]] = {}
        self.offered: dict[Entry, list[str]] = {}
        self._wanted: set[str] = set()

    def follow(self, sources: Mapping[Entry, Any], *, prune: bool = False) -> dict[Entry, str]:
        """Answer every entry, and say why any cannot be. ``prune`` forgets what is no longer asked for."""
        problems = {}
        own = {FITTED: None} if self.model.has_data else {}
        for entry, source in {**sources, **own}.items():
            try:
                self.answer(entry, source)
            except InputError as error:
                problems[entry] = str(error)
        for stored, _ in _KEPT.values() if prune else ():
            for key in set(stored.keys(self.model)) - self._wanted:
                del self.model.findings[key]
                self.model.memo.clear()
        return problems

    def answer(self, entry: Entry, source: Any) -> None:
        model, name = self.model, entry.name
        questions: Iterable[dict[str, Any]] = [{"name": name}]
        if entry.key == "fields":
            questions = self._maps(name, source)
        elif entry.key == "indices":
            questions = self._indices(entry, source)
        elif entry.key == "runs":
            add_run(timed(model), source, name, Recipe())
        elif entry.key == "other_data":
            self._once(PROJECTIONS, name, checksum(source), lambda: projected(model, source, name=name))
        else:
            recipe = self._for_coupling(source)
            origin = checksum(source, recipe.to_dict())
            self._once(COUPLED, name, origin, lambda: couple(model, self._fitted(source, recipe), name=name))
        for question in questions:
            self._wanted.update(_KEPT[entry.key][0].keys(model, **question))

    def forget(self, key: str, name: str) -> None:
        stored, argument = _KEPT[key]
        stored.forget(self.model, **{argument: name})
        if key == "indices":
            FURTHER_MAPS.forget(self.model, index=name)

    def _once(self, stored: Stored, name: str, origin: str | None, compute: Callable[[], Any]) -> None:
        kept = stored.latest(self.model, name=name)
        if kept is None or origin is None or kept.attrs.get("origin") != origin:
            compute()
            answer = next(stored.answers(self.model, name=name))
            stored.record(self.model, answer.assign_attrs(origin=origin or ""), name=name)

    def _indices(self, entry: Entry, paths: list[Path]) -> Iterator[dict[str, Any]]:
        """A file's only series is always used, and ``series`` chooses among several."""
        self.offered[entry] = []
        for path in paths:
            every = read_indices(path)
            self.offered[entry] += [str(series.name) for series in every if len(every) > 1]
            for series in every:
                name = str(series.name)
                if len(every) > 1 and self.settings.series and not _among(name, self.settings.series):
                    continue
                # Two files often call their series the same, and the second must not replace the first.
                name = f"{name} ({path.name})" if name in self.series else name
                compare_index(self.model, series, name)
                self.series[name] = entry, series.rename(name)
                yield {"name": name}

    def _maps(self, name: str, source: Any) -> Iterator[dict[str, Any]]:
        settings = self.settings
        kind, lags = "composite" if settings.composite else "regression", settings.lags or (0,)
        recipe = Recipe(
            preprocess={"detrend": False, "band": ["", ""]} if settings.treat_alike is False else {}
        )
        recipe = Recipe() if source is None else with_variables(source, recipe, settings.variables or ())
        outside = [series for label, (_, series) in self.series.items() if _among(label, settings.regress_on)]
        # The fitted cube on its own factors, at no lag, is among every model's maps.
        on_factors = [None] if source is not None or settings.composite or lags != (0,) else []
        for series in [*on_factors, *outside]:
            found = further_maps(
                timed(self.model), source, lags, kind, recipe=recipe, name=name, series=series
            )
            yield {"field": name, "index": found.attrs["index"], "composite": kind == "composite"}

    def _for_coupling(self, source: Any) -> Recipe:
        """The fit's season, trend, band and pooling. A fit without covariates is coupled with its like."""
        fitted = self.model.recipe.to_dict()
        data = {key: value for key, value in fitted.get("data", {}).items() if key in ("months", "average")}
        alike = ("detrend", "band") if self.settings.treat_alike is not False else ()
        preprocess = {key: value for key, value in fitted["preprocess"].items() if key in alike}
        modes: dict[str, Any] = {mode: {"pooled": True} for mode in member_modes(self.model)}
        if "location" in self.model.modes and "location" not in self.model.covariates:
            modes["location"] = {"covariates": []}
        return with_variables(source, Recipe(data, preprocess, modes), self.settings.variables or ())

    def _fitted(self, source: Any, recipe: Recipe) -> Results:
        self.model.needs_data("Coupling")
        return Results.of(Pipeline(opened_beside(self.model, source, recipe), source=source).run(recipe))
