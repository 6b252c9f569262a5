"""Every topic, and so every figure that a model has. The report and the zip of figures read this list."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from stefa_core.analysis.arguments import a_model
from stefa_core.engine.progress import progress_bar
from stefa_core.errors import InputError, unknown
from stefa_core.figures.theme import Plot
from stefa_core.results import Results
from stefa_core.topics import (
    choosing,
    comparing,
    covariates,
    diagnostics,
    factors,
    indices,
    loadings,
    maps,
    prediction,
)
from stefa_core.topics.topic import Topic

# Each module lists its own topics, in the order of the report.
_MODULES = (factors, maps, indices, comparing, choosing, loadings, diagnostics, covariates, prediction)
TOPICS: tuple[type[Topic], ...] = tuple(topic for module in _MODULES for topic in module.TOPICS)
CHAPTERS = {
    "factors": "Factors",
    "modes": "Maps, indices and spectra",
    "comparing": "Beside other data",
    "choices": "Why these ranks and this J",
    "loadings": "Loadings",
    "diagnostics": "Diagnostics",
    "prediction": "Prediction",
}


def questions(model: Results) -> Iterator[Topic]:
    """All that a model can be asked, whether or not it has been."""
    for kind in TOPICS:
        yield from kind.of(model)


@progress_bar()
def complete(model: Results) -> None:
    """Run the analyses that every model file and report holds, while the data are at hand."""
    for kind in TOPICS if a_model(model).has_data else ():
        kind.complete(model)


def reported(model: Results) -> list[Topic]:
    """The topics that the report shows."""
    complete(model)
    return [topic for topic in questions(model) if topic.is_reported and not topic.is_alternative]


def left_out(model: Results) -> list[str]:
    """The titles of the analyses that could have been asked for, and were not."""
    to_run = [kind for kind in TOPICS if kind.run is not Topic.run]
    asked = {kind: [topic.is_reported for topic in kind.of(model) if not topic.why_not()] for kind in to_run}
    return [kind.title for kind, each in asked.items() if each and not any(each)]


def all_plots(model: Results, alternatives: bool = True) -> list[Plot]:
    """Those of the report and, with ``alternatives``, their versions for G and A."""
    complete(model)
    return [
        _plot(name, topic, own_name)
        for name, (topic, own_name) in _by_name(model).items()
        if topic.is_reported and (alternatives or not topic.is_alternative)
    ]


def named_plots(model: Results, names: Sequence[str]) -> list[Plot]:
    """These plots alone. A cheap answer is computed if need be, and does not join the model's findings."""
    known = _by_name(replace(a_model(model), findings=dict(model.findings)))
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown("figure", name, known)
        topic = known[name][0]
        if reason := topic.obstacle():
            raise InputError(f"There is no figure '{name}'. {reason}")
        if topic.action and topic.stored is not None and not topic.is_known:
            raise InputError(f"The figure '{name}' takes long work. Run {topic.stored.name} first.")
    return [_plot(name, *known[name]) for name in names]


def _by_name(model: Results) -> dict[str, tuple[Topic, str]]:
    """Each figure's topic and its name there. Two labels may give one name, so repeats are counted."""
    found, taken = {}, Counter[str]()
    for topic in questions(model):
        for name in topic.figures():
            taken[name] += 1
            found[name if taken[name] == 1 else f"{name}-{taken[name]}"] = topic, name
    return found


def _plot(name: str, topic: Topic, own_name: str) -> Plot:
    return replace(topic.plot(own_name), name=name)
