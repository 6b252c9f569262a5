"""Find a browser for the tests, fetching Playwright's Chromium if the machine has none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ADVICE = """The browser tests need Chromium or Chrome, and none was found or could be fetched. Install one:
  Debian: sudo apt-get install chromium    Fedora: sudo dnf install chromium
  macOS:  brew install --cask google-chrome
or set BROWSER_PATH to a browser's executable. Then run make test again."""


def find_browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    mac = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
    found = os.environ.get("BROWSER_PATH") or next(filter(None, map(shutil.which, (*names, mac))), None)
    if found:
        return found
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        fetched = playwright.chromium.executable_path
    return fetched if Path(fetched).is_file() else None


if __name__ == "__main__" and not find_browser():
    subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)
    sys.exit(None if find_browser() else ADVICE)
