"""Firefox draws the first screen, and saves a figure as PNG and as SVG."""

import os
import shutil

import pytest
from PIL import Image
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

IDLE = '[data-test-script-state="notRunning"]'
PREFERENCES = {
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    "browser.download.viewableInternally.enabledTypes": "",
    # Firefox then looks up no name, so its own services stay silent. The server is at a number.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
}


@pytest.fixture
def firefox(tmp_path, monkeypatch):
    binary, driver = shutil.which("firefox-esr") or shutil.which("firefox"), shutil.which("geckodriver")
    if not (binary and driver):
        missing = pytest.fail if os.environ.get("STEFA_NEEDS_FIREFOX") else pytest.skip
        missing("Firefox and geckodriver must both be on the PATH")
    # With the driver named, Selenium has no need of its manager, which would download and report.
    monkeypatch.setenv("SE_OFFLINE", "true")
    monkeypatch.setenv("SE_AVOID_STATS", "true")
    options = webdriver.FirefoxOptions()
    options.binary_location = binary
    options.add_argument("--headless")
    for name, value in (PREFERENCES | {"browser.download.dir": str(tmp_path)}).items():
        options.set_preference(name, value)
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as browser:
        browser.set_window_size(1366, 850)
        yield browser


def test_a_figure_is_drawn_and_saved(address, firefox, tmp_path):
    wait = WebDriverWait(firefox, 90, 0.1, [StaleElementReferenceException])

    def press(label):
        def pressed(_):
            buttons = firefox.find_elements(By.XPATH, f"//button[.//p[text()='{label}']]")
            shown = [button for button in buttons if button.is_displayed()]
            return shown and firefox.find_elements(By.CSS_SELECTOR, IDLE) and not shown[0].click()

        wait.until(pressed)

    def saved(kind):
        def complete(_):
            files = [path for path in tmp_path.glob(f"*.{kind}") if path.stat().st_size]
            return files and not list(tmp_path.glob("*.part")) and files[0]

        press(kind.upper())
        return wait.until(complete)

    firefox.get(address)
    wait.until(lambda _: firefox.find_elements(By.CSS_SELECTOR, ".js-plotly-plot .cartesianlayer .subplot"))
    press("Download")
    image = Image.open(saved("png"))
    assert image.width / image.info["dpi"][0] * 25.4 == pytest.approx(183, abs=0.3)
    assert len(image.convert("RGB").getcolors(2**24)) > 100
    svg = saved("svg").read_text("utf-8")
    assert float(svg.split('width="')[1].split("mm")[0]) == pytest.approx(183, abs=0.3)
    assert "18.2%" in svg
