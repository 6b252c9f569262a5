"""What is typed or clicked during slow work is not lost, and Cancel stops that work for good."""

import json
import re
import sys
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.conftest import ROOT
from tests.browser.driver import serving
from tests.browser.held import GATE
from tests.cubes import gridded


class Server:
    def __init__(self, url, folder):
        self.url, self.folder = url, folder

    @contextmanager
    def held(self):
        (self.folder / "gate").touch()
        try:
            yield
        finally:
            (self.folder / "gate").unlink()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The file small.nc is held in memory, and large.nc is streamed."""
    folder = tmp_path_factory.mktemp("held")
    gridded(["t"]).to_netcdf(folder / "small.nc")
    gridded(["t"], steps=120).to_netcdf(folder / "large.nc")
    settings = {"PYTHONPATH": str(ROOT), GATE: str(folder / "gate"), "STEFA_MEMORY_CELLS": "6000"}
    with serving([sys.executable, "-m", "tests.browser.held"], folder, **settings) as url:
        yield Server(url, folder)


def recipe_of(visitor):
    return json.loads(parse_qs(urlsplit(visitor.page.url).query)["recipe"][0])


def cancel_button(visitor):
    return visitor.page.get_by_role("button", name="Cancel")


def test_all_that_is_typed_during_a_fit_is_applied_and_can_be_undone(server, arrive):
    visitor = arrive(server.url).visit("data?path=small.nc")
    keyboard, before = visitor.page.keyboard, visitor.explained
    with server.held():
        visitor.field("South").locator("input").click()
        for text in ("10", "60", "-190", "230"):
            keyboard.type(text)
            keyboard.press("Tab")
            expect(cancel_button(visitor)).to_be_visible()
        visitor.field("From").locator("input").fill("2001")
        visitor.page.get_by_text("Detrend", exact=True).click()
    asked = recipe_of(visitor.settle())
    assert (asked["data"]["lat"], asked["data"]["lon"]) == ([10, 60], [-190, 230])
    assert asked["data"]["period"][0] == "2001" and asked["preprocess"] == {"detrend": True}
    assert "36 time steps" in visitor.text and visitor.chosen("West") == "-190"
    assert visitor.press("Reset").explained == before and visitor.chosen("West") == ""
    assert recipe_of(visitor.press("Undo")) == asked and visitor.chosen("West") == "-190"


def test_a_streamed_fit_is_cancelled_and_redone(server, arrive):
    visitor = arrive(server.url).visit("data?path=large.nc")
    assert "are streamed" in visitor.text
    before = visitor.explained
    with server.held():
        visitor.page.get_by_text("Detrend", exact=True).click()
        cancel_button(visitor).click()
        assert visitor.settle().explained == before and "preprocess" not in recipe_of(visitor)
        expect(visitor.page.get_by_role("switch", name="Detrend")).not_to_be_checked()
    assert recipe_of(visitor.press("Redo"))["preprocess"] == {"detrend": True}
    assert "Factor 1 holds" in visitor.go("Overview").text


def test_a_cancelled_prediction_waits_to_be_started_again(server, arrive):
    visitor = arrive(server.url).visit("export?path=small.nc")
    with server.held():
        visitor.page.get_by_test_id("stTopNavLink").filter(has_text="Predict").first.click()
        cancel_button(visitor).click()
        assert "Cancelled" in visitor.settle().text
        # Nor does a click that has nothing to do with the prediction start it.
        visitor.page.get_by_text("Named fits").click()
        assert "Cancelled" in visitor.settle().text
    assert "Prediction (CSV)" in visitor.press("Start again").text


def test_a_download_holds_what_was_typed_just_before_the_click(server, arrive, tmp_path):
    visitor = arrive(server.url).visit("predict?path=small.nc")
    visitor.page.locator("textarea").fill("Here, 31, 201\nThere, 42, 183")
    table = pd.read_csv(visitor.download("Prediction (CSV)", tmp_path))
    assert table["location"].unique().tolist() == ["Here", "There"]
    visitor.page.reload()
    assert visitor.settle().page.locator("textarea").input_value() == "Here, 31, 201\nThere, 42, 183"
    visitor.go("Export").field("Title").locator("input").fill("Typed last")
    assert re.search("<h1[^>]*>Typed last", visitor.download("Report (HTML)", tmp_path).read_text("utf-8"))
    visitor.go("Loadings").press("Download").field("Title").locator("input").fill("My map")
    assert ">My map</text>" in visitor.download("SVG", tmp_path).read_text("utf-8")
    visitor.page.get_by_role("dialog").get_by_role("button", name="Close").click()
    assert visitor.settle().press("Download").chosen("Title") == "My map"
