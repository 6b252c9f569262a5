"""Take the tutorial's screenshots, and draw the worked examples: python -m tools.manual

The paper's figures are redrawn only if STEFA_REFERENCE_DATA names the folder with their data.
"""

import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.browser.driver import Visitor, launch, serving
from tests.browser.find_browser import ADVICE, find_browser
from tests.browser.tutorial import follow
from tests.cubes import CCDS
from tests.manual import ROOT, run_examples

DOCS = ROOT / "docs"
_WINDOW = (1280, 800)


def keep_small(picture: Path, target: Path) -> None:
    """A palette makes the file a third of the size."""
    colours = Image.open(picture).convert("RGB")
    colours.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(target, optimize=True)


def tutorial() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        serving([sys.executable, "-m", "stefa_core"], folder) as address,
    ):
        follow(Visitor(launch(playwright), address, _WINDOW).visit(), Path(folder))
        for picture in Path(folder).glob("*.png"):
            keep_small(picture, DOCS / "tutorial" / picture.name)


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
    tutorial()


if __name__ == "__main__":
    main()
