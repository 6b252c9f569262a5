"""Take the picture of the Factor page in docs/climate.md: python -m tools.climate_picture"""

import json
import os
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import sync_playwright

from tests.browser.driver import Visitor, launch, serving
from tests.browser.find_browser import find_browser

ROOT = Path(__file__).parents[1]
PACIFIC = {"data": {"lat": [-30, 60], "lon": [110, 280]}}
VIEW = {"sample": "global_winds", "recipe": json.dumps(PACIFIC), "running_mean": 13}


def main() -> None:
    os.environ["BROWSER_PATH"] = find_browser()
    with (
        tempfile.TemporaryDirectory() as folder,
        serving([sys.executable, "-m", "stefa_core"], folder, PYTHONPATH=str(ROOT)) as address,
        sync_playwright() as playwright,
    ):
        page = Visitor(launch(playwright), address, (1366, 1400)).visit(f"factor?{urlencode(VIEW)}").page
        page.wait_for_timeout(2000)
        page.get_by_test_id("stMainBlockContainer").screenshot(path=ROOT / "docs" / "climate-factor.png")


if __name__ == "__main__":
    main()
