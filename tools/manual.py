"""Take the manual's screenshots, and draw the worked examples: python -m tools.manual

The paper's figures are redrawn only if STEFA_REFERENCE_DATA names the folder with their data.
"""

import json
import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import sync_playwright

from tests.browser.driver import Visitor, launch, serving
from tests.browser.find_browser import ADVICE, find_browser
from tests.browser.tutorial import follow
from tests.cubes import CCDS
from tests.manual import ROOT, run_examples
from tools.gallery import keep_small

DOCS = ROOT / "docs"


def _factor_page(visitor: Visitor, folder: Path) -> None:
    pacific = {"data": {"lat": [-30, 60], "lon": [110, 280]}}
    view = {"sample": "global_winds", "recipe": json.dumps(pacific), "running_mean": 13}
    page = visitor.visit(f"factor?{urlencode(view)}").page
    page.wait_for_timeout(2000)
    page.get_by_test_id("stMainBlockContainer").screenshot(path=folder / "factor.png")
    keep_small(folder / "factor.png", DOCS / "climate-factor.png")


def screenshots() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        serving([sys.executable, "-m", "stefa_core"], folder) as address,
    ):
        browser = launch(playwright)
        follow(Visitor(browser, address, (1280, 800)).visit(), Path(folder))
        for picture in Path(folder).glob("*.png"):
            keep_small(picture, DOCS / "tutorial" / picture.name)
        _factor_page(Visitor(browser, address, (1366, 1400)), Path(folder))


def example(page: Path, *data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for file in data:
            Path(file.name).symlink_to(file)
        run_examples(page)
        for picture in Path(page.stem).glob("*.png"):
            keep_small(picture, page.with_name(f"{page.stem}-{picture.name}"))


def main() -> None:
    os.environ["BROWSER_PATH"] = find_browser() or sys.exit(ADVICE)
    example(DOCS / "examples" / "nao.md")
    example(DOCS / "examples" / "stations.md")
    if reference := os.environ.get("STEFA_REFERENCE_DATA"):
        example(DOCS / "examples" / "ccds.md", Path(reference).resolve() / CCDS)
        example(DOCS / "examples" / "ensemble.md", *Path(reference).resolve().glob("ensemble/*.nc"))
    screenshots()


if __name__ == "__main__":
    main()
