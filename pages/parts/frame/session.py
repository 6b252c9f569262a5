"""One visitor's state. Widgets merely show it, and every edit is a patch to the newest request."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from pages.parts.frame import fitter
from pages.parts.frame.kept import (
    LONGEST_NAME,
    MOST_NAMED_FITS,
    NamedFit,
    Waiting,
    missing_tables,
    unused_name,
)
from pages.parts.frame.requests import Analysis, History, Request
from pages.parts.frame.sources import Folder, Source, starting_recipe
from stefa_core import InputError, Model, Recipe
from stefa_core.figures import Style
from stefa_core.workbench import Facts, Memo, listing, recipes, without_data

T = TypeVar("T")
Settings = Mapping[str, Any]


@dataclass
class Download:
    """The file of the button ``key``, from the click until the browser has had time to fetch it."""

    key: str
    serial: str
    content: bytes | None = None
    expires: float = math.inf


@dataclass
class Session:
    """``current`` is the last finished fit, and ``request`` what is to be fitted next.

    ``refused`` is a request that would not open or fit, with its ``refusal``. It stays to be corrected.
    ``waiting`` is a recipe that needs files to be uploaded.
    ``last_settings`` are those made for earlier data, on offer for the present ones.
    ``view`` is what the visitor chose to look at, and ``texts`` what they typed. The address holds both.
    ``asked`` names the analyses that are run again for each new fit.
    """

    current: Analysis | None = None
    request: Request | None = None
    refused: Request | None = None
    refusal: str = ""
    history: History = field(default_factory=History)
    waiting: Waiting | None = None
    fits: list[NamedFit] = field(default_factory=list)
    last_settings: Recipe | None = None
    unjoined: list[Source] = field(default_factory=list)
    download: Download | None = None
    problem: str | None = None
    news: list[str] = field(default_factory=list)
    view: dict[str, str] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)
    states: dict[type, Any] = field(default_factory=dict)
    cache: Memo = field(default_factory=lambda: Memo(6))
    style: Style = field(default_factory=Style)
    resets: int = 0
    just_fitted: bool = False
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
    def tables(self) -> Folder | None:
        """The covariate tables that have been accepted."""
        return self.current.tables if self.current else None

    @property
    def newest(self) -> Request:
        """The request that the next edit builds on. Other files that would not open are not it."""
        if self.refused is not None and self.current and self.refused.source == self.current.source:
            return self.refused
        return self._unrefused

    @property
    def last_asked(self) -> Request:
        """What the Data page shows and corrects: the newest request, even for files that would not open."""
        return self.refused or self._unrefused

    @property
    def _unrefused(self) -> Request:
        return self.request or self.analysis.request

    @property
    def recipe(self) -> Recipe:
        """The choices of the newest request, which may not have been fitted yet."""
        return self.newest.recipe

    @property
    def preprocess(self) -> recipes.PreprocessSettings:
        """For controls to show: the newest choices, with the fit's own where those leave a key open."""
        return replace(self.model.recipe.preprocess, **self.recipe.to_dict().get("preprocess", {}))

    def state(self, kind: type[T]) -> T:
        """This visitor's one instance of a dataclass that a page declares, with a default for each field.

        It is made anew when other data are opened, unless the class says ``lasting = True``.
        If it has a method ``after_fit(session)``, that is called after each fit, whatever the page.
        """
        if kind not in self.states:
            self.states[kind] = kind()
        found: T = self.states[kind]
        return found

    def edit(
        self,
        data: Settings | None = None,
        preprocess: Settings | None = None,
        compare: Settings | None = None,
    ) -> None:
        """Set some keys of the recipe's tables. None returns a key to its default."""
        self.revise(lambda recipe: recipes.patched(recipe, data, preprocess, compare))

    def change_mode(self, mode: str, **settings: Any) -> None:
        self.revise(lambda recipe: recipe.with_mode(mode, **settings), mode)

    def revise(self, patch: Callable[[Recipe], Recipe], mode: str | None = None) -> None:
        """Any other edit, as a function of the newest recipe. The rank of ``mode`` gives way last.

        A visitor who turns to a mode's settings has left a refused change behind.
        """
        self._patch(self.newest if mode is None else self._unrefused, patch, mode)

    def correct(self, **data: Any) -> None:
        """Set keys of [data] for the files that were given last, even if they would not open."""
        self._patch(self.last_asked, lambda recipe: recipes.patched(recipe, data), None)

    def _patch(self, base: Request, patch: Callable[[Recipe], Recipe], mode: str | None) -> None:
        recipe = patch(base.recipe)
        if recipe != base.recipe:
            on_screen = base.edited or (self.current is not None and base.repeats(self.current.request))
            self.ask(
                replace(base, recipe=recipe, exact=False, changed=mode, otherwise=None, edited=on_screen)
            )

    def ask(self, request: Request) -> None:
        """Make this the newest request, and a step that can be undone."""
        self.history.add(request)
        self.request, self.refused = request, None

    def open(self, source: Source) -> None:
        """New data start from their own defaults."""
        self.ask(Request(source, starting_recipe(source), self.tables, fresh=True))

    def reset(self) -> None:
        base = self._unrefused
        recipe = recipes.restarted(base.recipe, starting_recipe(base.source), self.model.layout)
        self.ask(Request(base.source, recipe, base.tables, fresh=True))

    def reuse_settings(self) -> None:
        if (last := self.last_settings) is not None:
            base = self._unrefused
            without_part = recipes.reusing(base.recipe, last, with_part=False)
            self.ask(
                Request(base.source, recipes.reusing(base.recipe, last), base.tables, otherwise=without_part)
            )
            self.last_settings = None

    @property
    def can_undo(self) -> bool:
        return self.refused is not None or self.history.can_undo

    def undo(self) -> None:
        if self.refused is not None:
            self.refused = None
        elif self.history.can_undo:
            self.history.at -= 1
            self._take_up_step()

    def redo(self) -> None:
        if self.history.can_redo:
            self.history.at += 1
            self.refused = None
            self._take_up_step()

    def _take_up_step(self) -> None:
        step, self.request = self.history.in_force, None
        if self.waiting is not None and self.waiting.undone:
            self.stop_waiting()
        if step is None or (self.current is not None and step.repeats(self.current.request)):
            return
        try:
            source = step.source.regained()
        except InputError as error:
            self.problem = str(error)
            return
        if source.is_at_hand:
            self.request = replace(step, source=source)
        else:
            self.wait_for(Waiting(source, step.recipe, step.tables, undone=True))

    def cancel(self) -> None:
        self.request, self.download, self.unjoined, self.just_fitted = None, None, [], False
        self.asked.clear()
        if self.current is not None:
            self.history.return_to(self.current.request)

    def wait_for(self, waiting: Waiting) -> None:
        """Settings that were already waiting move to the named fits, so that they are not lost."""
        old, self.waiting = self.waiting, waiting
        known = [
            (waiting.source.names, waiting.recipe),
            *((fit.source.names, fit.recipe) for fit in self.fits),
        ]
        if old is not None and (old.source.names, old.recipe) not in known:
            self.fits.append(NamedFit(unused_name(self.fits), old.source, old.recipe, old.tables))
            self.news.append(f"The settings for {old.source.label} are now under Named fits.")

    def use_waiting(self, source: Source) -> None:
        """Apply the recipe that waits to these data, as soon as its covariate tables are here too."""
        if (waiting := self.waiting) is None:
            return
        if waiting.missing_tables:
            waiting.source = source
        else:
            self.ask(Request(source, waiting.recipe, waiting.tables, exact=True, uses_kept=True))

    def stop_waiting(self) -> None:
        self.waiting = None

    def fitted(self, request: Request) -> Analysis:
        news: list[str] = []
        analysis = fitter.fitted(request, self.current, news)
        self.news += news
        return analysis

    def adopt(self, analysis: Analysis, request: Request | None = None) -> None:
        """Put the fit of ``request`` on the screen."""
        old, self.current = self.current, analysis
        self.just_fitted = True
        # An overtaken run may finish its fit, and must then leave the newer request alone.
        if self.request is request:
            self.request = None
            self.history.met_by(analysis.request)
        if old is None and self.refused is not None and self.refused.source == analysis.source:
            self.refused = None
        uses_kept = request is not None and request.uses_kept
        if old is not None and old.workbench is not analysis.workbench:
            for fit in self.fits:
                fit.let_go_of_cube()
            self.dropped_cube = True
        if old is not None and old.source != analysis.source and not (request and request.edited):
            self._leave(old, offer_settings=not uses_kept)
        if uses_kept:
            self.stop_waiting()

    def refuse(self, request: Request, reason: str) -> None:
        """Take back a request that failed. Earlier edits that it overtook are then fitted without it."""
        if self.request is not request:
            return
        self.history.drop()
        self.download = None
        self._take_up_step()
        if self.refused is not None:
            return
        old = self.current
        other_part = old is None or (old.source, old.recipe.data) != (request.source, request.recipe.data)
        preprocessed = (
            old is not None and not request.exact and old.recipe.preprocess != request.recipe.preprocess
        )
        if request.changed is None and (other_part or preprocessed):
            self.refused, self.refusal = request, reason
        if old is None or self.newest is not request:
            self.problem = reason

    def _leave(self, old: Analysis, offer_settings: bool) -> None:
        """Forget what belonged to other data. Text that came with waiting settings belongs to theirs."""
        self.asked = set()
        self.states = {kind: each for kind, each in self.states.items() if getattr(kind, "lasting", False)}
        if self.waiting is None:
            self.texts = {}
        if offer_settings and old.workbench is not None:
            settings = recipes.portable(old.recipe)
            if settings != recipes.portable(old.workbench.starting(starting_recipe(old.source))):
                self.last_settings = settings

    def name_fit(self, name: str = "") -> None:
        """Add the fit on the screen to the list of named fits."""
        taken = [fit.name for fit in self.fits]
        name = " ".join(name.split())[:LONGEST_NAME] or unused_name(self.fits)
        if name in taken:
            raise InputError(f"A fit is already named {name}. Remove it, or type another name.")
        if len(taken) >= MOST_NAMED_FITS:
            raise InputError(f"Named fits holds at most {MOST_NAMED_FITS}. Remove one first.")
        now = self.analysis
        self.fits.append(NamedFit(name, now.source, now.recipe, now.tables, now.model))
        self.news.append(f"Kept as {name}. Restore it under Named fits, or compare it with a later fit.")

    def forget(self, name: str) -> None:
        self.fits = [fit for fit in self.fits if fit.name != name]

    def restore(self, fit: NamedFit) -> None:
        request = fit.request(self.analysis)
        if request.source.is_at_hand and not missing_tables(request.recipe, request.tables):
            self.ask(request)
        else:
            self.wait_for(Waiting(request.source, request.recipe, request.tables))

    def model_of(self, fit: NamedFit) -> Model:
        """A named fit's model, to compare with. After a reload it is fitted again, which may take long."""
        if fit.model is None:
            request = fit.request(self.analysis)
            if not request.source.is_at_hand:
                raise InputError(f"{fit.name} was fitted to {listing(fit.source.names)}. Upload that again.")
            found = fitter.fitted(request, self.current, [])
            fit.source, fit.tables = request.source, request.tables
            fit.model = (
                found.model if found.workbench is self.analysis.workbench else without_data(found.model)
            )
        return fit.model
