"""Keep the model's findings in line with the recipe's [compare], through every refit and undo."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from pages.parts.controls.messages import naming_controls
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Source, bare_name, on_server
from pages.parts.frame.waiting import progress
from stefa_core import InputError
from stefa_core.topics import comparing

_KEPT_UPLOADS = 60
Settings = comparing.CompareSettings


@dataclass
class Further:
    """A visitor's further data. Uploads stay after their removal, so that Undo finds them.

    ``pending`` files have been given under a key, and are yet to be tried. ``awaited`` entries have no
    files at hand, and ``problems`` say why others do not suit the present fit. A saved model's recipe
    cannot change, so what is asked of it is in ``for_saved``.
    """

    uploads: dict[tuple[str, ...], Source] = field(default_factory=dict)
    pending: tuple[str, Source] | None = None
    for_saved: Settings = field(default_factory=Settings)
    awaited: list[comparing.Entry] = field(default_factory=list)
    problems: dict[comparing.Entry, str] = field(default_factory=dict)
    series: dict[str, comparing.Entry] = field(default_factory=dict)
    offered: dict[comparing.Entry, list[str]] = field(default_factory=dict)
    variables: dict[comparing.Entry, list[str]] = field(default_factory=dict)
    done_for: Any = None

    def after_fit(self, session: Session) -> None:
        refresh(session)


def settings_of(session: Session) -> Settings:
    return session.recipe.compare if session.model.has_data else session.state(Further).for_saved


def revise(session: Session, patch: Callable[[Settings], Settings]) -> None:
    if session.model.has_data:
        session.revise(lambda recipe: replace(recipe, compare=patch(recipe.compare)))
    else:
        session.state(Further).for_saved = patch(settings_of(session))


def edit(session: Session, **keys: Any) -> None:
    revise(session, lambda settings: replace(settings, **keys))


def file_names(source: Source) -> tuple[str, ...]:
    """What a recipe calls a source."""
    return tuple(path.name for path in source.paths) if source.kind == "sample" else source.names


def _source(session: Session, entry: comparing.Entry) -> Source | None:
    """An upload, the open data, or a path that the visitor might have typed. Never any other file."""
    uploads, opened = session.state(Further).uploads, session.analysis.source
    if entry.files in uploads:
        return uploads[entry.files]
    if entry.files == file_names(opened) and session.model.has_data:
        return opened
    try:
        return on_server(entry.files)
    except InputError:
        return None


def refresh(session: Session) -> None:
    """This does nothing while the model and [compare] are as they were."""
    state, model, settings = session.state(Further), session.model, settings_of(session)
    if state.done_for is not None and state.done_for[0]() is model and state.done_for[1] == settings:
        return
    if not session.facts.has_indices:
        return
    found = {entry: _source(session, entry) for entry in comparing.entries(settings)}
    sources = {entry: source.readable for entry, source in found.items() if source is not None}
    comparer = comparing.Comparer(model, settings)
    with progress(session, "Comparing"):
        problems = comparer.follow(sources, prune=model.has_data)
    state.awaited = [entry for entry in found if entry not in sources]
    state.problems = {entry: naming_controls(InputError(text)) for entry, text in problems.items()}
    state.series = {name: entry for name, (entry, _) in comparer.series.items()}
    state.offered = comparer.offered
    state.variables = {entry: names for entry, names in state.variables.items() if entry in sources}
    state.done_for = weakref.ref(model), settings


def variables_of(session: Session, entry: comparing.Entry) -> list[str]:
    known = session.state(Further).variables
    if entry not in known:
        source = _source(session, entry)
        try:
            known[entry] = comparing.variables_of(source.readable) if source else []
        except InputError:
            known[entry] = []
    return known[entry]


def take(session: Session, key: str, source: Source) -> str:
    """Try files, and only then name them in the recipe, so that refused ones replace nothing."""
    state, settings, parts = session.state(Further), settings_of(session), [source]
    if key in ("indices", "runs") and source.folder is not None and source != session.analysis.source:
        parts = [source.folder.as_source([name]) for name in source.names]
    given = {file_names(part): part for part in parts}
    names = {bare_name(name) for files in given for name in files}
    # An upload stands in for an awaited file of its name, and there is one projection at a time.
    replaced = [each.files for each in state.awaited if {*map(bare_name, each.files)} <= names]
    held = [each.files for each in comparing.entries(settings) if each.key == key != "other_data"]
    settings = comparing.with_entries(
        settings, key, [*(each for each in held if each not in replaced), *given]
    )
    new = [each for each in comparing.entries(settings) if each.key == key and each.files in given]
    if key == "indices":
        chosen = comparing.first_series([part.readable for part in parts], settings.series or ())
        in_use = [name for names in state.offered.values() for name in names if name in state.series]
        settings = replace(settings, series=tuple(dict.fromkeys([*in_use, *chosen])) or None)

    # On a copy, since an upload may replace one of its name, and the second of two files may be refused.
    trial = replace(session.model, findings=dict(session.model.findings))
    comparer = comparing.Comparer(trial, settings)
    for entry in new:
        comparer.answer(entry, given[entry.files].readable)
    if key != "indices":
        session.model.findings.update(trial.findings)
        session.model.memo.clear()

    for files, part in given.items():
        state.uploads.pop(files, None)
        if part.kind == "upload":
            state.uploads[files] = part
    in_recipe = {each.files for each in comparing.entries(settings)}
    for files in [files for files in state.uploads if files not in in_recipe][:-_KEPT_UPLOADS]:
        del state.uploads[files]
    state.done_for, state.variables = None, {}
    revise(session, lambda old: replace(old, **{key: getattr(settings, key), "series": settings.series}))
    return next(reversed(comparer.series), new[-1].name)


def remove(session: Session, entry: comparing.Entry) -> None:
    """With its answers, which a saved model may hold though the recipe names no files."""
    state = session.state(Further)
    names = [name for name, own in state.series.items() if own == entry]
    for name in names or [entry.name]:
        comparing.Comparer(session.model, Settings()).forget(entry.key, name)
    gone = {*names, *state.offered.get(entry, ())}

    def without(settings: Settings) -> Settings:
        kept = [each.files for each in comparing.entries(settings) if each.key == entry.key and each != entry]
        return replace(
            comparing.with_entries(settings, entry.key, kept),
            series=tuple(name for name in settings.series or () if name not in gone) or None,
            regress_on=tuple(name for name in settings.regress_on or () if name not in gone) or None,
        )

    revise(session, without)
