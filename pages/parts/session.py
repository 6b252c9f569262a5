"""One visitor's state. The recipe is the only record of their choices; widgets merely show it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pages.parts.sources import Folder, Source, bare_name, starting_recipe
from stefa_core import InputError, Model, Recipe, load, open_cube
from stefa_core.figures.theme import Style
from stefa_core.fitting.adapt import adapted
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.reading import is_model_file
from stefa_core.recipe import DataSettings


@dataclass(frozen=True)
class Request:
    """What to fit next. Unless it is ``exact``, settings that do not suit the cube give way."""

    source: Source
    recipe: Recipe
    exact: bool = False
    changed: str | None = None


@dataclass(frozen=True)
class Analysis:
    """A source, the choices made for it, and their model. A loaded model has no pipeline."""

    source: Source
    recipe: Recipe
    model: Model
    pipeline: Pipeline | None
    fits: Memo


@dataclass
class Session:
    """``unread`` is a request whose files would not open, kept so that the Data page can overrule a guess.

    ``waiting`` is a recipe that needs files to be uploaded, whose names are ``awaited``.
    """

    current: Analysis | None = None
    request: Request | None = None
    unread: Request | None = None
    waiting: Recipe | None = None
    awaited: tuple[str, ...] = ()
    problem: str | None = None
    news: list[str] = field(default_factory=list)
    view: dict[str, str] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)
    kept: dict[str, Any] = field(default_factory=dict)
    pinned: Model | None = None
    tables: Folder | None = None
    unjoined: list[Path] = field(default_factory=list)
    cache: Memo = field(default_factory=lambda: Memo(6))
    style: Style = field(default_factory=Style)
    resets: int = 0

    @property
    def analysis(self) -> Analysis:
        assert self.current is not None
        return self.current

    @property
    def model(self) -> Model:
        return self.analysis.model

    @property
    def recipe(self) -> Recipe:
        return self.analysis.recipe

    def change(self, recipe: Recipe, changed: str | None = None) -> None:
        self.request = Request(self.analysis.source, recipe, changed=changed)

    def change_mode(self, mode: str, **settings: Any) -> None:
        # Two controls can change in one rerun, and a fit can be overtaken by the next change.
        pending = self.request if self.request and self.request.source == self.analysis.source else None
        self.change((pending or self.analysis).recipe.with_mode(mode, **settings), mode)

    def open(self, source: Source) -> None:
        """New data keep the choices that may still apply: not the subset, nor the covariate tables."""
        recipe = starting_recipe(source)
        if self.current is not None and self.current.pipeline is not None and not source.simulated:
            modes = {mode: each for mode, each in self.recipe.modes.items() if not each.covariate_file}
            recipe = Recipe(DataSettings(), self.recipe.preprocess, {**recipe.modes, **modes})
        self.request = Request(source, recipe)
        self.stop_waiting()

    def stop_waiting(self) -> None:
        self.waiting, self.awaited = None, ()

    def table_names(self) -> list[str]:
        return sorted(path.name for path in self.tables.path.iterdir()) if self.tables else []

    def missing_tables(self, recipe: Recipe) -> list[str]:
        named = (bare_name(each.covariate_file) for each in recipe.modes.values() if each.covariate_file)
        return [name for name in named if name not in self.table_names()]

    def pin(self) -> None:
        self.pinned = self.model
        self.news.append("Pinned. Change the model, then see Diagnostics, Compare.")

    def cancel(self) -> None:
        self.request, self.unjoined = None, []
        self.asked.clear()

    def fitted(self, request: Request) -> Analysis:
        source, recipe, old = request.source, self._among_uploads(request.recipe), self.current
        if len(source.paths) == 1 and is_model_file(source.paths[0]):
            model = load(source.paths[0])
            return Analysis(source, model.recipe, model, None, Memo(1))
        if (
            old is not None
            and old.pipeline is not None
            and (old.source, old.recipe.data) == (source, recipe.data)
        ):
            pipeline, fits = old.pipeline, old.fits
        else:
            try:
                pipeline, fits = Pipeline(open_cube(source.readable, recipe=recipe)), Memo(6)
            except InputError:
                self.unread = request
                raise
        if not request.exact:
            recipe = self._adapted(pipeline, recipe, request)
        unrotated = recipe
        for mode in recipe.modes:
            unrotated = unrotated.with_mode(mode, varimax=None)
        key = unrotated.to_toml(), self.resets if any(m.covariate_file for m in recipe.modes.values()) else 0
        model = fits(key, lambda: Model.of(pipeline.run(unrotated))).rotated_as(recipe)
        return Analysis(source, recipe, model, pipeline, fits)

    def adopt(self, analysis: Analysis) -> None:
        old = self.current
        if old is None or old.source != analysis.source:
            self.asked, self.kept, self.pinned = set(), {}, None
        if old is not None:
            self.unread = None
        self.current = analysis

    def _adapted(self, pipeline: Pipeline, recipe: Recipe, request: Request) -> Recipe:
        try:
            bent = adapted(pipeline, recipe, request.changed)
        except InputError:
            # Choices made for other data must never keep new data from opening.
            if self.current is not None and request.source == self.current.source:
                raise
            return adapted(pipeline, replace(starting_recipe(request.source), data=recipe.data))
        for mode, settings in bent.modes.items():
            if isinstance(settings.rank, int) and (
                mode not in recipe.modes or settings.rank != recipe.modes[mode].rank
            ):
                self.news.append(f"The rank of {mode} is now {settings.rank}, to suit J and the other ranks.")
        return bent

    def _among_uploads(self, recipe: Recipe) -> Recipe:
        """A visitor's recipe may name their own uploads, and nothing else on the server."""
        if missing := self.missing_tables(recipe):
            raise InputError(
                f"The recipe needs the covariate table {missing[0]}. Upload it on the Data page."
            )
        for mode, settings in recipe.modes.items():
            if settings.covariate_file:
                recipe = recipe.with_mode(mode, covariate_file=bare_name(settings.covariate_file))
        return replace(recipe, folder=self.tables.path if self.tables else None)
