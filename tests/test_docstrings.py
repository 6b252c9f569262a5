"""The public interface explains itself: parameters, examples that run, and clear refusals."""

import doctest
import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest

import stefa_core as stefa
from stefa_core.recipe import CompareSettings, DataSettings, ModeSettings, PreprocessSettings

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(stefa, name) for name in stefa.__all__ if name != "__version__"}
PUBLIC |= {
    f"Model.{name}": getattr(stefa.Model, name) for name in dir(stefa.Model) if not name.startswith("_")
}
PUBLIC |= {
    f"Recipe.{name}": member
    for name, member in inspect.getmembers(stefa.Recipe, inspect.isroutine)
    if not name.startswith("_")
}
FUNCTIONS = {name: member for name, member in PUBLIC.items() if inspect.isroutine(member)}


def parameters(function):
    return {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sample_data").symlink_to(ROOT / "sample_data")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"stefa": stefa}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_explained(name):
    section = inspect.getdoc(FUNCTIONS[name]).partition("Parameters\n----------\n")[2].partition("\n---")[0]
    headings = [line.partition(" :")[0] for line in section.splitlines() if not line.startswith(" ")]
    explained = {word.lstrip("*") for heading in headings for word in heading.split(", ")}
    assert set(parameters(FUNCTIONS[name])) <= explained


def test_the_help_of_fit_lists_every_key_of_the_recipe():
    tables = (DataSettings, PreprocessSettings, ModeSettings, CompareSettings)
    keys = {key.name for table in tables for key in fields(table)}
    assert keys <= set(re.findall(r"\w+", stefa.fit.__doc__))


def test_tab_completion_offers_the_public_names_alone():
    assert dir(stefa) == sorted(stefa.__all__)


@pytest.mark.parametrize("name", [name for name, each in FUNCTIONS.items() if "model" in parameters(each)])
def test_a_cube_is_refused_where_a_model_belongs(name, america, tmp_path):
    given = {"model": america, "mode": "location", "factor": 1}
    needed = [
        given.get(key, tmp_path / "file.nc")
        for key, each in parameters(FUNCTIONS[name]).items()
        if each.default is each.empty and each.kind is each.POSITIONAL_OR_KEYWORD
    ]
    with pytest.raises(stefa.InputError, match="not a model"):
        FUNCTIONS[name](*needed)
    assert not list(tmp_path.iterdir())
