"""Start the dashboard and work it as a user would. The browser benchmark uses this too."""

import os
import re
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def launch(playwright):
    return playwright.chromium.launch(
        executable_path=os.environ["BROWSER_PATH"], args=[*QUIET, "--enable-unsafe-swiftshader"]
    )


@contextmanager
def serving(command, folder, *arguments, **environment):
    """The address of a dashboard started from ``folder``, where its log is written."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = Path(folder) / f"server-{port}.log"
    words = [*map(str, command), "--port", str(port), "--no-browser", *map(str, arguments)]
    with log.open("w") as output:
        server = subprocess.Popen(
            words, cwd=folder, stdout=output, stderr=output, env=os.environ | environment
        )
    try:
        while server.poll() is None and str(port) not in log.read_text():
            time.sleep(0.1)
        assert server.poll() is None, log.read_text()
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait(30)
    assert not re.search(r"Traceback|Warning|WARNING|rror", log.read_text()), log.read_text()


class Visitor:
    def __init__(self, browser, address, size=(1366, 768), theme="light"):
        self.address, self.outside, self.shots = address, [], os.environ.get("STEFA_SCREENSHOTS")
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]}, color_scheme=theme)
        self.context.set_default_timeout(60_000)
        self.context.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), self._refuse)
        self.page, self.look = self.context.new_page(), f"{size[0]}-{theme}"

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def settle(self):
        """Wait until the script has run and stayed idle, and check that it raised nothing."""
        self.page.evaluate(
            """async () => {
                const busy = '[data-test-script-state]:not([data-test-script-state="notRunning"]), ' +
                    '[data-stale="true"], [data-testid="stSkeleton"]';
                for (let calm = 0, tries = 0; calm < 8 && tries < 3000; tries++) {
                    await new Promise((go) => setTimeout(go, 50));
                    const ready = document.querySelector('[data-testid="stSidebar"]');
                    calm = ready && !document.querySelector(busy) ? calm + 1 : 0;
                }
            }"""
        )
        expect(self.page.get_by_test_id("stException")).to_have_count(0)
        return self

    def visit(self, path=""):
        self.page.goto(f"{self.address}/{path}")
        return self.settle()

    def go(self, title):
        self.page.get_by_test_id("stTopNavLink").filter(has_text=title).filter(visible=True).first.click()
        return self.settle()

    def press(self, name, within=None):
        button = (
            (within or self.page)
            .locator("button")
            .filter(has_text=re.compile(rf"(^|download){re.escape(name)}$"))
        )
        button.filter(visible=True).first.click()
        return self.settle()

    def mode(self, position):
        """The sidebar's controls for one mode, opened if need be."""
        box = self.page.get_by_test_id("stSidebar").get_by_test_id("stExpander").nth(position)
        if box.locator("details[open]").count() == 0:
            box.locator("summary").click()
        return box

    def field(self, label, within=None):
        labelled = self.page.get_by_test_id("stWidgetLabel").filter(
            has_text=re.compile(rf"^{re.escape(label)}$")
        )
        return (within or self.page).get_by_test_id("stElementContainer").filter(has=labelled).last

    def choose(self, label, option, within=None):
        box = self.field(label, within).locator("input")
        box.click()
        # Scrolling to the box closes its list, and only a change of text opens that again.
        box.fill("")
        box.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.settle()
        if self.page.get_by_role("listbox").count():
            self.page.keyboard.press("Tab")
        return self

    def chosen(self, label, within=None):
        return self.field(label, within).locator("input").input_value()

    def toggle(self, label, within=None):
        (within or self.page).get_by_test_id("stCheckbox").get_by_text(label, exact=True).click()
        return self.settle()

    def type(self, label, text, within=None):
        box = self.field(label, within).locator("input, textarea")
        box.fill(text)
        box.blur()
        return self.settle()

    def upload(self, *paths, position=0):
        zone = self.page.locator('input[type="file"]').nth(position)
        old = zone.element_handle()
        zone.set_input_files([str(path) for path in paths])
        # The zone is replaced by an empty one once the server has taken the files.
        self.page.wait_for_function("(zone) => !zone.isConnected", arg=old)
        return self.settle()

    def open(self, *paths):
        self.go("Data")
        self.page.get_by_role("radio", name="Upload").click()
        return self.settle().upload(*paths)

    def download(self, name, folder):
        with self.page.expect_download(timeout=240_000) as started:
            self.page.get_by_role("button", name=re.compile(rf"{re.escape(name)}$")).click()
        started.value.save_as(path := Path(folder) / started.value.suggested_filename)
        return path

    def click_on(self, mark):
        mark.scroll_into_view_if_needed()
        box = mark.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(x - 1, y)
        self.page.wait_for_timeout(150)
        self.page.mouse.click(x, y, delay=50)
        return self.settle()

    @property
    def text(self):
        return self.page.get_by_test_id("stMain").inner_text()

    @property
    def explained(self):
        return float(
            re.search(r"([\d.]+)% of the variance", self.page.get_by_test_id("stSidebar").inner_text())[1]
        )

    def shot(self, name):
        if self.shots:
            self.page.wait_for_timeout(700)
            self.page.screenshot(path=Path(self.shots) / f"{name}-{self.look}.png")
        return self
