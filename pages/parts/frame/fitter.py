"""Meet a request, with as much as possible of the analysis in hand."""

from dataclasses import replace

from pages.parts.frame.kept import missing_tables
from pages.parts.frame.requests import Analysis, Request
from pages.parts.frame.sources import bare_name, starting_recipe
from stefa_core import InputError, Recipe, load
from stefa_core.reading import is_model_file
from stefa_core.workbench import Workbench


def fitted(request: Request, in_hand: Analysis | None, news: list[str]) -> Analysis:
    """``news`` gets a sentence for each setting that had to give way."""
    paths = request.source.paths
    is_open_cube = in_hand is not None and in_hand.workbench is not None and in_hand.source == request.source
    if len(paths) == 1 and not is_open_cube and is_model_file(paths[0]):
        return _loaded(request, in_hand)
    try:
        return _fit(request, in_hand, news)
    except InputError as error:
        if request.otherwise is None:
            raise
        news.append(f"The last region, season and base period were not reused. {error}")
    return _fit(replace(request, recipe=request.otherwise), in_hand, news)


def _loaded(request: Request, in_hand: Analysis | None) -> Analysis:
    """Of a saved model, only the signs and names of the factors can be changed."""
    is_open = in_hand is not None and in_hand.source == request.source
    model = in_hand.model if in_hand and is_open else load(request.source.paths[0])
    if not request.fresh:
        model = model.flipped_as(request.recipe)
        recipe = model.recipe
        for mode in model.ranks.keys() & request.recipe.modes.keys():
            recipe = recipe.with_mode(mode, names=request.recipe.modes[mode].names)
        model = model if recipe == model.recipe else replace(model, recipe=recipe)
    return Analysis(request.source, model.recipe, model, None, request.tables)


def _fit(request: Request, in_hand: Analysis | None, news: list[str]) -> Analysis:
    recipe, source = _among_uploads(request), request.source
    if in_hand and in_hand.workbench and (in_hand.source, in_hand.recipe.data) == (source, recipe.data):
        workbench = in_hand.workbench
    else:
        workbench = Workbench(source.readable, recipe, shared_as=source.shared_as)
    if request.fresh:
        recipe = workbench.starting(recipe)
    if not request.exact:
        try:
            suited = workbench.suited(recipe, request.changed)
        except InputError:
            # Choices that came in the page's address must never keep the data from opening.
            defaults = replace(starting_recipe(source), data=recipe.data)
            if in_hand is not None or recipe == defaults:
                raise
            suited = workbench.suited(defaults)
        news += _moved_ranks(recipe, suited)
        recipe = suited
    if request.edited and in_hand is not None:
        recipe, lost = workbench.followed(recipe, in_hand.model, request.recipe)
        news += lost
    return Analysis(source, recipe, workbench.fit(recipe), workbench, request.tables)


def _moved_ranks(asked: Recipe, suited: Recipe) -> list[str]:
    return [
        f"The rank of {mode} is now {own.rank}, to suit J and the other ranks."
        for mode, own in suited.modes.items()
        if isinstance(own.rank, int) and own.rank != getattr(asked.modes.get(mode), "rank", None)
    ]


def _among_uploads(request: Request) -> Recipe:
    """A visitor's recipe may name their own uploads, and nothing else on the server."""
    recipe = request.recipe
    if missing := missing_tables(recipe, request.tables):
        raise InputError(f"The recipe needs the covariate table {missing[0]}. Upload it on the Data page.")
    for mode, own in recipe.modes.items():
        if own.covariate_file:
            recipe = recipe.with_mode(mode, covariate_file=bare_name(own.covariate_file))
    return replace(recipe, folder=request.tables.path if request.tables else None)
