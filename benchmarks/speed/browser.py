"""From a click in Chromium to the redrawn chart, the bytes that a page sends, and the start."""

import os
import statistics
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.speed.cubes import globe
from benchmarks.speed.timing import Row, require, scratch
from tests.browser.driver import Visitor, launch, serving
from tests.browser.find_browser import ADVICE, find_browser

# Resolves a frame after the page's last chart is drawn again, with the time since the click.
_WATCH = """() => {
    window.redrawn = new Promise((done) => {
        let start, last;
        addEventListener("pointerdown", () => (start = performance.now()), { capture: true, once: true });
        const drawn = () => requestAnimationFrame(() => (last = performance.now()));
        document.querySelectorAll(".js-plotly-plot").forEach((chart) => chart.on("plotly_afterplot", drawn));
        new MutationObserver((changes) => {
            if (changes.some((change) => change.target.closest?.(".js-plotly-plot"))) drawn();
        }).observe(document.body, { childList: true, subtree: true });
        const wait = setInterval(() => {
            const idle = document.querySelector('[data-test-script-state="notRunning"]');
            if (idle && last > start && performance.now() - last > 1200) {
                clearInterval(wait);
                done((last - start) / 1000);
            }
        }, 100);
    });
}"""
_DRAWN = "JSON.stringify(document.querySelector('.js-plotly-plot').data)"
_PAGES = ("Overview", "Factor", "Data", "Ranks and J", "Loadings", "Diagnostics", "Predict", "Export")


def _seconds(visitor: Any, label: str, options: list[str]) -> float:
    """The median over options that have not been fitted before."""
    seconds = []
    for option in options:
        before, box = visitor.page.evaluate(_DRAWN), visitor.field(label, visitor.mode(0)).locator("input")
        box.click()
        box.fill(option)
        visitor.page.wait_for_timeout(400)
        visitor.page.evaluate(_WATCH)
        visitor.page.get_by_role("option", name=option, exact=True).click()
        seconds.append(visitor.page.evaluate("window.redrawn"))
        require(visitor.settle().page.evaluate(_DRAWN) != before, f"the chart did not change for {option}")
    return float(statistics.median(seconds))


def _clicks(visitor: Any, query: str, order: int) -> str:
    """Changes of rank on three pages, and of J from the default ``order``."""
    found = []
    for page in ("overview", "ranks", "loadings"):
        visitor.visit(f"{page}?{query}")
        found.append(_seconds(visitor, "Rank", ["2", "5", "3", "7", "4"]))
    harmonic = visitor.chosen("Basis", visitor.mode(0)).startswith("Spherical")
    for steps in (range(order + 1, order + 4), range(order - 1, order - 4, -1)):
        visitor.visit(f"loadings?{query}")
        found.append(_seconds(visitor, "J", [f"J = {(n + harmonic) ** 2} (order {n})" for n in steps]))
    return "rank: {:.2f}, {:.2f} and {:.2f} s; J up: {:.2f} s, down: {:.2f} s".format(*found)


def _largest_page(visitor: Any) -> float:
    sent: list[int] = []
    visitor.page.on(
        "websocket", lambda socket: socket.on("framereceived", lambda frame: sent.append(len(frame)))
    )
    visitor.visit("export")
    sizes = []
    for page in _PAGES:
        sent.clear()
        visitor.go(page)
        sizes.append(sum(sent))
    return max(sizes)


def _playwright() -> Any:
    from playwright.sync_api import sync_playwright

    os.environ["BROWSER_PATH"] = find_browser() or sys.exit(ADVICE)
    return sync_playwright()


def samples(options: Namespace) -> Iterator[Row]:
    with scratch() as folder, _playwright() as playwright, _serving(options.checkout, folder) as url:
        visitor = Visitor(launch(playwright), url)
        yield "click to chart, Central America", _clicks(visitor, "sample=central_america", 8)
        yield "click to chart, global winds", _clicks(visitor, "sample=global_winds", 15)


def large(options: Namespace) -> Iterator[Row]:
    with scratch() as folder, _playwright() as playwright:
        globe(1, range(480)).to_netcdf(path := folder / "globe.nc")
        with _serving(options.checkout, folder, path) as url:
            visitor = Visitor(launch(playwright), url)
            yield "click to chart, 65,160 × 3 × 480", _clicks(visitor, "", 15)
            yield "the most that a page of that cube sends", f"{_largest_page(visitor) / 1e6:.1f} MB"


def _serving(checkout: Path, folder: Path, *files: Path) -> Any:
    # Compiled modules are kept, as they are after an installation.
    compiled = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "compiled")}
    return serving([sys.executable, "-m", "stefa_core"], folder, *files, PYTHONPATH=str(checkout), **compiled)


def _first_chart(browser: Any, checkout: Path, folder: Path) -> tuple[float, float]:
    """Seconds from the command until the server listens, and until a new visitor sees a chart."""
    page = browser.new_context().new_page()
    began = time.perf_counter()
    with _serving(checkout, folder) as url:
        listening = time.perf_counter() - began
        page.goto(url)
        page.wait_for_selector(".js-plotly-plot .cartesianlayer .subplot", state="attached", timeout=120_000)
        drawn = time.perf_counter() - began
        page.context.close()
    return listening, drawn


def start(options: Namespace) -> Iterator[Row]:
    checkouts = [options.checkout, *([options.against] if options.against else [])]
    with scratch() as folder, _playwright() as playwright:
        browser = launch(playwright)
        runs = [[_first_chart(browser, checkout, folder) for checkout in checkouts] for _ in range(5)]
    for checkout, times in zip(checkouts, zip(*runs, strict=True), strict=True):
        listening, drawn = map(statistics.median, zip(*times, strict=True))
        work = (
            "from `stefa` to the first chart" if checkout == options.checkout else f"the same in {checkout}"
        )
        yield work, f"{drawn:.1f} s; the server listens after {listening:.1f} s"
