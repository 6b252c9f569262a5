"""From a click in Chromium to the redrawn chart, the bytes that a page sends, and the start."""

import os
import statistics
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np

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
# Notes the time of the frame that first shows a chart. A question from outside would wait for other work.
_FIRST_CHART = """new MutationObserver((_, observer) => {
    if (!document.querySelector(".js-plotly-plot .cartesianlayer .subplot")) return;
    observer.disconnect();
    requestAnimationFrame(() => (window.firstChart = Date.now() / 1000));
}).observe(document, { childList: true, subtree: true })"""
_DRAWN = "JSON.stringify([...document.querySelectorAll('.js-plotly-plot')].map((chart) => chart.data))"
# Every checkout gets the same fit, whichever settings it would start from.
_RECIPE = urlencode({"recipe": '{"modes":{"variable":{"varimax":true}}}'})
_PAGES = ("Overview", "Factor", "Data", "Ranks and J", "Loadings", "Diagnostics", "Predict", "Export")


def _processor_seconds() -> float:
    """Those used so far by the servers and the browser."""
    import psutil

    used = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            used += sum(process.cpu_times()[:2])
    return used


def _click(visitor: Any, label: str, option: str) -> tuple[float, float]:
    """Seconds until the last chart is redrawn, and the processor's seconds until the page is idle."""
    before, box = visitor.page.evaluate(_DRAWN), visitor.field(label, visitor.mode(0)).locator("input")
    box.click()
    box.fill(option)
    visitor.page.get_by_role("option", name=option, exact=True).hover()
    visitor.page.wait_for_timeout(400)
    visitor.page.evaluate(_WATCH)
    began = _processor_seconds()
    visitor.page.mouse.down()
    visitor.page.mouse.up()
    seconds = visitor.page.evaluate("window.redrawn"), _processor_seconds() - began
    require(visitor.settle().page.evaluate(_DRAWN) != before, f"the chart did not change for {option}")
    return seconds


def _timed(visitors: list[Any], path: str, label: str, options: list[str], untimed: int = 0) -> str:
    """Medians over the options, past the first ``untimed``. The checkouts take each click in turn."""
    for visitor in visitors:
        visitor.visit(path)
    clicks = [[_click(visitor, label, option) for visitor in visitors] for option in options]
    (seconds, used), *other = np.median(clicks[untimed:], axis=0)
    return f"{seconds:.2f} s" + "".join(
        f", {seconds / old:.2f} of the other's {old:.2f} s; {used / old_used:.2f} of its processor time"
        for old, old_used in other
    )


def _clicks(visitors: list[Any], data: str, query: str, order: int, harmonic: bool) -> Iterator[Row]:
    """Changes of rank on three pages, and of J from the default ``order``."""
    for page in ("overview", "ranks", "loadings"):
        yield f"{data}: a new rank, on {page}", _timed(visitors, f"{page}?{query}", "Rank", list("25374"))
    # Nothing is fitted, so this is nearly what Streamlit and Plotly cost by themselves.
    again = _timed(visitors, f"ranks?{query}", "Rank", list("2525252"), untimed=2)
    yield f"{data}: a rank that was shown before, on ranks", again
    for way, steps in (("higher", (1, 2, 3)), ("lower", (-1, -2, -3))):
        options = [f"J = {(order + step + harmonic) ** 2} (order {order + step})" for step in steps]
        yield f"{data}: a {way} J, on loadings", _timed(visitors, f"loadings?{query}", "J", options)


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


def _checkouts(options: Namespace) -> list[Path]:
    return [options.checkout, *([options.against] if options.against else [])]


@contextmanager
def visiting(options: Namespace, folder: Path, *files: Path) -> Iterator[list[Any]]:
    """One for each checkout, each with a server of its own."""
    with _playwright() as playwright, ExitStack() as servers:
        browser = launch(playwright)
        urls = [servers.enter_context(_serving(each, folder, *files)) for each in _checkouts(options)]
        yield [Visitor(browser, url) for url in urls]


def samples(options: Namespace) -> Iterator[Row]:
    with scratch() as folder, visiting(options, folder) as visitors:
        yield from _clicks(visitors, "Central America", "sample=central_america", 8, harmonic=False)
        yield from _clicks(visitors, "global winds", f"sample=global_winds&{_RECIPE}", 15, harmonic=True)


def large(options: Namespace) -> Iterator[Row]:
    with scratch() as folder:
        globe(1, range(480)).to_netcdf(path := folder / "globe.nc")
        with visiting(options, folder, path) as visitors:
            yield from _clicks(visitors, "65,160 × 3 × 480", _RECIPE, 15, harmonic=True)
            yield "the most that a page of that cube sends", f"{_largest_page(visitors[0]) / 1e6:.1f} MB"


def _serving(checkout: Path, folder: Path, *files: Path) -> Any:
    # Compiled modules are kept, as they are after an installation.
    compiled = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "compiled")}
    return serving([sys.executable, "-m", "stefa_core"], folder, *files, PYTHONPATH=str(checkout), **compiled)


def _first_chart(browser: Any, checkout: Path, folder: Path) -> tuple[float, float]:
    """Seconds from the command until the server listens, and until a new visitor sees a chart."""
    page = browser.new_context().new_page()
    page.add_init_script(_FIRST_CHART)
    began = time.time()
    with _serving(checkout, folder) as url:
        listening = time.time() - began
        page.goto(url)
        drawn = page.wait_for_function("window.firstChart", polling=500, timeout=120_000).json_value() - began
        page.context.close()
    return listening, drawn


def start(options: Namespace) -> Iterator[Row]:
    checkouts = _checkouts(options)
    with scratch() as folder, _playwright() as playwright:
        browser = launch(playwright)
        # The first round compiles the modules.
        runs = [[_first_chart(browser, checkout, folder) for checkout in checkouts] for _ in range(10)][1:]
    for checkout, times in zip(checkouts, zip(*runs, strict=True), strict=True):
        listening, drawn = map(statistics.median, zip(*times, strict=True))
        work = (
            "from `stefa` to the first chart" if checkout == options.checkout else f"the same in {checkout}"
        )
        yield work, f"{drawn:.1f} s; the server listens after {listening:.1f} s"
