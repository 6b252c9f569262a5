"""One visitor's state. The recipe is the only record of their choices; widgets merely show it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pages.parts.frame.sources import Folder, Source, bare_name, starting_recipe
from stefa_core import InputError, Model, Recipe, load
from stefa_core.figures import Style
from stefa_core.reading import is_model_file
from stefa_core.workbench import Facts, Memo, Workbench, recipes, without_data


@dataclass(frozen=True)
class Request:
    """What to fit next. Unless it is ``exact``, settings that do not suit the cube give way.

    If the recipe fails, ``otherwise`` is tried in its place.
    """

    source: Source
    recipe: Recipe
    exact: bool = False
    changed: str | None = None
    otherwise: Recipe | None = None


@dataclass(frozen=True)
class Analysis:
    """A source, the choices made for it, and their model. A loaded model has no workbench."""

    source: Source
    recipe: Recipe
    model: Model
    workbench: Workbench | None


@dataclass
class Session:
    """``unread`` is a request whose files would not open or fit, kept for the Data page to correct.

    ``waiting`` is a recipe that needs files to be uploaded, whose names are ``awaited``.
    ``last_settings`` are those made for earlier data, on offer for the present ones.
    ``kept`` is for pages to remember things in, until other data are opened.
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
    pinned_label: str = ""
    last_settings: Recipe | None = None
    tables: Folder | None = None
    unjoined: list[Path] = field(default_factory=list)
    cache: Memo = field(default_factory=lambda: Memo(6))
    style: Style = field(default_factory=Style)
    resets: int = 0
    dropped_cube: bool = False

    @property
    def analysis(self) -> Analysis:
        assert self.current is not None
        return self.current

    @property
    def model(self) -> Model:
        return self.analysis.model

    @property
    def facts(self) -> Facts:
        return Facts(self.model)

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
        """New data start from their own defaults."""
        self.request = Request(source, starting_recipe(source))
        self.stop_waiting()

    def reset(self) -> None:
        self.change(recipes.restarted(self.recipe, starting_recipe(self.analysis.source)))

    def reuse_settings(self) -> None:
        if (last := self.last_settings) is not None:
            without_part = recipes.reusing(self.recipe, last, with_part=False)
            self.request = Request(
                self.analysis.source, recipes.reusing(self.recipe, last), otherwise=without_part
            )
            self.last_settings = None

    def stop_waiting(self) -> None:
        self.waiting, self.awaited = None, ()

    def table_names(self) -> list[str]:
        return sorted(path.name for path in self.tables.path.iterdir()) if self.tables else []

    def missing_tables(self, recipe: Recipe) -> list[str]:
        named = (bare_name(each.covariate_file) for each in recipe.modes.values() if each.covariate_file)
        return [name for name in named if name not in self.table_names()]

    def pin(self) -> None:
        self.pinned = self.model
        self.pinned_label = self.analysis.source.label
        self.news.append("Pinned. Change the model or open other data, then see Diagnostics, Compare.")

    def cancel(self) -> None:
        self.request, self.unjoined = None, []
        self.asked.clear()

    def fitted(self, request: Request) -> Analysis:
        paths = request.source.paths
        if len(paths) == 1 and is_model_file(paths[0]):
            return self._load(request)
        try:
            return self._fit(request)
        except InputError as error:
            if request.otherwise is None:
                raise
            self.news.append(f"The last region, season and base period were not reused. {error}")
        self.unread = None
        return self._fit(Request(request.source, request.otherwise))

    def adopt(self, analysis: Analysis) -> None:
        old = self.current
        self.current = analysis
        if old is None:
            return
        self.unread = None
        if old.workbench is not analysis.workbench:
            self._free_pinned()
            self.dropped_cube = True
        if old.source != analysis.source:
            self.asked = set()
            self.kept = {}
            self._offer_settings(old)

    def _load(self, request: Request) -> Analysis:
        """Of a saved model, only the signs can be changed."""
        if self.current is not None and self.current.source == request.source and request.changed:
            model = self.model.flipped_as(request.recipe)
        else:
            model = load(request.source.paths[0])
        return Analysis(request.source, model.recipe, model, None)

    def _fit(self, request: Request) -> Analysis:
        recipe = self._among_uploads(request.recipe)
        in_hand = self._workbench_in_hand(request)
        try:
            workbench = in_hand or Workbench(request.source.readable, request.recipe)
            if not request.exact:
                recipe = self._suited(workbench, recipe, request)
            return Analysis(request.source, recipe, workbench.fit(recipe), workbench)
        except InputError:
            # Files that were misread may open, and only then fail to fit.
            if in_hand is None:
                self.unread = request
            raise

    def _workbench_in_hand(self, request: Request) -> Workbench | None:
        """None if the request is for other files, or another part of them."""
        old = self.current
        if old and old.workbench and old.source == request.source and old.recipe.data == request.recipe.data:
            return old.workbench
        return None

    def _suited(self, workbench: Workbench, recipe: Recipe, request: Request) -> Recipe:
        try:
            suited = workbench.suited(recipe, request.changed)
        except InputError:
            # Choices that came in the page's address must never keep the data from opening.
            defaults = replace(starting_recipe(request.source), data=recipe.data)
            if self.current is not None or recipe == defaults:
                raise
            return workbench.suited(defaults)
        for mode, settings in suited.modes.items():
            asked = recipe.modes[mode].rank if mode in recipe.modes else None
            if isinstance(settings.rank, int) and settings.rank != asked:
                self.news.append(f"The rank of {mode} is now {settings.rank}, to suit J and the other ranks.")
        return suited

    def _free_pinned(self) -> None:
        """A pinned fit outlives its cube, and must not keep it in memory."""
        try:
            self.pinned = self.pinned and without_data(self.pinned)
        except InputError as error:
            self.pinned = None
            self.news.append(f"The pinned fit could not be kept. {error}")

    def _offer_settings(self, old: Analysis) -> None:
        settings = recipes.portable(old.recipe)
        if old.workbench is not None and settings != recipes.portable(starting_recipe(old.source)):
            self.last_settings = settings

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
