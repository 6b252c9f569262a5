import ast
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import stefa_core

ROOT = Path(__file__).parents[1]
LAYERS = [
    "starting", "version", "errors", "checks", "shell", "handover", "frozen", "recipe", "engine", "cube",
    "reading", "fitting", "results", "analysis", "figures", "topics", "export", "model", "interface",
    "workbench", "launcher", "cli", "__main__", "__init__",
]  # fmt: skip
READING = [
    "limits", "locking", "names", "codes", "packing", "header", "time", "formats", "tables", "sources",
    "survey", "values", "finish", "opening", "contents", "inspection", "covariate_tables", "new_rows",
    "indices", "__init__",
]  # fmt: skip


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, path
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.slow
def test_imports_point_one_way():
    for path in (ROOT / "stefa_core").rglob("*.py"):
        layer = path.relative_to(ROOT / "stefa_core").parts[0].removesuffix(".py")
        for name in imports(path):
            top, _, rest = name.partition(".")
            assert top not in ("pages", "app", "tests", "benchmarks"), (path, name)
            assert top != "streamlit" or layer == "launcher", (path, name)
            assert top != "stefa_core" or rest.split(".")[0] in LAYERS[: LAYERS.index(layer) + 1], (
                path,
                name,
            )


def test_the_readers_parts_import_one_way():
    for path in (ROOT / "stefa_core" / "reading").rglob("*.py"):
        part = path.relative_to(ROOT / "stefa_core" / "reading").parts[0].removesuffix(".py")
        for name in imports(path):
            if name.startswith("stefa_core.reading."):
                assert name.split(".")[2] in READING[: READING.index(part) + 1], (path, name)


def test_the_reader_is_entered_by_its_own_names():
    entries = {f"stefa_core.reading.{name}" for name in stefa_core.reading.__all__}
    for path in [*(ROOT / "stefa_core").rglob("*.py"), *(ROOT / "pages").rglob("*.py")]:
        if ROOT / "stefa_core" / "reading" not in path.parents:
            assert {name for name in imports(path) if name.startswith("stefa_core.reading")} <= entries, path


def test_pages_hold_no_mathematics():
    for path in (ROOT / "pages").rglob("*.py"):
        assert not {name.split(".")[0] for name in imports(path)} & {"numpy", "scipy", "sklearn"}, path


def loaded_by(code):
    words = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    return set(subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=True).stdout.split())


def test_importing_the_library_loads_nothing_heavy():
    loaded = loaded_by("from stefa_core import *; import stefa_core.cli.commands; fit, __version__")
    assert "xarray" in loaded
    assert not {"streamlit", "plotly", "sklearn", "scipy", "dask", "kaleido", "h5py"} & loaded


def test_the_dashboard_is_launched_before_the_library_is_loaded():
    assert "numpy" not in loaded_by("import stefa_core.cli")


def test_the_package_offers_its_modules_and_refuses_other_names():
    assert "stefa_core.model" in loaded_by("import stefa_core; stefa_core.model.Model")
    with pytest.raises(AttributeError, match="no attribute 'fitt'"):
        stefa_core.fitt  # noqa: B018


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(stefa_core.__all__) - {"__version__"}:
        assert getattr(stefa_core, name).__doc__ and f"`{name}" in manual, name


ENTRIES = (
    "stefa_core",
    "stefa_core.reading",
    "stefa_core.figures",
    "stefa_core.topics",
    "stefa_core.workbench",
)
DASHBOARD = [ROOT / "app.py", *sorted((ROOT / "pages").rglob("*.py"))]


def attributes(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Attribute)]


def offered(module):
    """Its ``__all__``, or else what it defines itself: what it merely imports is not on offer."""
    if hasattr(module, "__all__"):
        return set(module.__all__)
    source = Path(module.__file__)
    imported = {name.rpartition(".")[2] for name in imports(source)}
    return {name for name in vars(module) if not name.startswith("_")} - imported


def test_pages_enter_the_library_by_its_entries():
    for path in DASHBOARD:
        for imported in imports(path):
            if imported.split(".")[0] != "stefa_core":
                continue
            entry, _, name = imported.rpartition(".")
            assert entry in ENTRIES and name in import_module(entry).__all__, (path, imported)
            member = getattr(__import__(entry, fromlist=[name]), name)
            if inspect.ismodule(member):
                used = {node.attr for node in attributes(path) if ast.unparse(node.value) == name}
                assert not used - offered(member), (path, imported)


def test_pages_do_not_reach_into_a_fit():
    for path in DASHBOARD:
        for node in attributes(path):
            # Streamlit's pages, and topics, have a run of their own.
            if ast.unparse(node) not in ("chosen.run", "topic.run"):
                assert node.attr not in ("run", "needs_data", "plan", "pipeline"), (path, node.lineno)
