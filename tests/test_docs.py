"""Run the examples in the manual, and follow its links."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.cubes import CCDS
from tests.manual import EXAMPLE, ROOT, run_examples

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, request):
    if page.stem == "ccds":
        (tmp_path / CCDS).symlink_to(request.getfixturevalue("reference") / CCDS)
    if page.stem == "ensemble":
        for run in (request.getfixturevalue("reference") / "ensemble").glob("*.nc"):
            (tmp_path / run.name).symlink_to(run)
    if page.stem == "mjo":
        name = "chi200_ud_smooth.nc"
        (tmp_path / name).symlink_to(request.getfixturevalue("reference") / "cubes" / name)
    monkeypatch.chdir(tmp_path)
    run_examples(page)
    if page.parent.name == "examples":
        shown = set(re.findall(r"!\[.*\]\((.*)\)", page.read_text("utf-8")))
        assert shown == {f"{page.stem}-{file.name}" for file in Path(page.stem).glob("*.png")}


@pytest.mark.slow
def test_the_notebook_runs_and_finds_what_it_says():
    path = ROOT / "docs" / "examples" / "el_nino.ipynb"
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert re.search(r"[12]\.\d K, significant: False", printed) and "1999–2000: -0." in printed
    shown = [output.get("data", {}) for output in outputs]
    (figure,) = filter(None, (data.get("application/vnd.plotly.v1+json") for data in shown))
    assert "Factor 1" in figure["layout"]["title"]["text"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            }


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()}" not in readme] == []
