"""Run the examples in the docstrings of the public interface."""

import doctest
from pathlib import Path

import pytest

import stefa_core as stefa

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(stefa, name) for name in stefa.__all__ if name != "__version__"}
PUBLIC |= {
    f"Model.{name}": getattr(stefa.Model, name) for name in dir(stefa.Model) if not name.startswith("_")
}
WITH_EXAMPLES = [name for name, member in PUBLIC.items() if ">>>" in (member.__doc__ or "")]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sample_data").symlink_to(ROOT / "sample_data")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"stefa": stefa}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed
