import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import Visitor, launch, serving

ROOT = Path(__file__).parents[2]


def pytest_generate_tests(metafunc):
    if "look" in metafunc.fixturenames:
        # To be looked at, every job is done at both sizes and in both themes.
        sizes, themes = ((1366, 768), (1920, 1080)), ("light", "dark")
        looks = [(size, theme) for size in sizes for theme in themes]
        looks = looks if os.environ.get("STEFA_SCREENSHOTS") else looks[:1]
        metafunc.parametrize("look", looks, ids=lambda look: f"{look[0][0]}-{look[1]}")


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A clean environment outside the checkout, holding the wheel and its dependencies.

    To save building it while working on a test, set STEFA_INSTALLED to the bin folder of another.
    """
    if ready := os.environ.get("STEFA_INSTALLED"):
        return Path(ready)
    folder, uv = tmp_path_factory.mktemp("installed"), [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run([*uv, "build", "--out-dir", folder, ROOT], check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "env"], check=True)
    subprocess.run([*uv, "pip", "install", "--python", folder / "env", *folder.glob("*.whl")], check=True)
    return folder / "env" / "bin"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="module")
def address(installed, tmp_path_factory):
    with serving([installed / "stefa"], tmp_path_factory.mktemp("elsewhere")) as url:
        yield url


@pytest.fixture
def arrive(browser):
    """Make visitors, none of whom may reach past the server."""
    visitors = []

    def make(url, *look):
        visitors.append(Visitor(browser, url, *look))
        return visitors[-1]

    yield make
    for visitor in visitors:
        visitor.context.close()
        assert visitor.outside == []
