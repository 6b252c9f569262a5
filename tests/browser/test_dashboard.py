import json
import re
import subprocess
import zipfile
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from PIL import Image
from playwright.sync_api import expect
from pypdf import PdfReader

import stefa_core as stefa
from tests.browser.driver import serving
from tests.conftest import SAMPLES
from tests.cubes import HOSTILE, gridded, stations


def test_the_wheel_installs_one_package(installed):
    with zipfile.ZipFile(next(installed.parents[1].glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {"stefa_core"}


def test_a_bookmark_an_upload_and_choices_that_last(installed, arrive, tmp_path):
    gridded().to_netcdf(path := tmp_path / "mine.nc")
    with serving([installed / "stefa"], tmp_path) as url:
        visitor = arrive(url).visit("ranks")
        assert (
            "How many location factors" in visitor.text
            and "not found" not in visitor.page.inner_text("body").lower()
        )
        seen = [visitor.explained, visitor.open(path).explained]
        assert "80 places × 3 variables × 48 time steps" in visitor.text
        choices = {"Rank": "2", "Basis": "Haar wavelets", "J": "J = 4 (order 1)"}
        for label, option in choices.items():
            seen.append(visitor.go("Loadings").choose(label, option, visitor.mode(0)).explained)
        steps = [{}, {"rank": 2}, {"rank": 2, "basis": "haar"}, {"rank": 2, "basis": "haar", "order": 1}]
        fits = [stefa.fit(path, {"modes": {"location": settings}}) for settings in steps]
        assert seen[1:] == [round(100 * stefa.variance_held(fit), 1) for fit in fits]
        for page in ("Overview", "Export", "Loadings"):
            visitor.go(page)
            assert {label: visitor.chosen(label, visitor.mode(0)) for label in choices} == choices
        visitor.page.reload()
        assert "Upload mine.nc" in visitor.settle().text
        assert visitor.open(path).explained == seen[-1]


def test_the_address_alone_restores_the_view(address, arrive):
    first = arrive(address).visit("overview?sample=global_winds")
    first.go("Loadings").choose("Rank", "3", first.mode(0)).press("Γ")
    second = arrive(address).visit(first.page.url.removeprefix(f"{address}/"))
    assert second.explained == first.explained and "Location loadings: rest (Γ)" in second.text


def test_a_bad_file_keeps_the_analysis_and_visitors_stay_apart(address, arrive, tmp_path):
    gridded().to_netcdf(tmp_path / "mine.nc", format="NETCDF3_CLASSIC")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "mine.nc").read_bytes()[:9000])
    first = arrive(address).visit().open(tmp_path / "mine.nc")
    before = first.explained
    first.upload(tmp_path / "cut.nc")
    expect(first.page.get_by_test_id("stAlert")).to_contain_text("cut.nc")
    assert first.explained == before and "80 places" in first.text
    second = arrive(address).visit(first.page.url.removeprefix(f"{address}/"))
    assert "576 places" in second.text


def test_a_guess_can_be_overruled(address, arrive, tmp_path):
    days = pd.date_range("2001-01-01", periods=12).strftime("%d/%m/%Y")
    rows = [(name, day, np.sin(at * len(name))) for name in ("A", "Bb", "Ccc") for at, day in enumerate(days)]
    pd.DataFrame(rows, columns=["station", "date", "rain"]).to_csv(tmp_path / "rain.csv", index=False)
    visitor = arrive(address).visit().open(tmp_path / "rain.csv")
    assert "did not open" in visitor.text
    assert "3 places × 12 time steps" in visitor.choose("Dates", "Day first").text


def test_a_click_on_a_point_applies_it(address, arrive):
    visitor = arrive(address).visit("ranks")
    visitor.click_on(visitor.page.locator(".scatterlayer .trace").first.locator(".point").nth(2))
    assert visitor.chosen("Rank", visitor.mode(0)) == "3"
    visitor.press("J: held-out error").click_on(
        visitor.page.locator(".scatterlayer .trace").first.locator(".point").first
    )
    assert visitor.chosen("J", visitor.mode(0)) == "J = 16 (order 4)"
    visitor.go("Predict").click_on(visitor.page.locator(".scatterlayer .point").nth(300))
    assert visitor.page.locator("textarea").input_value().startswith("Place 1,")


def test_names_stay_text_in_pages_and_the_report(address, arrive, tmp_path):
    cube = stations([f"{HOSTILE}{i}" for i in range(20)]).to_dataset("variable")
    cube.assign_attrs(title=HOSTILE, source="![x](www.example.invalid) :smile:").to_netcdf(
        tmp_path / "odd.nc"
    )
    visitor = arrive(address).visit().open(tmp_path / "odd.nc")
    assert "![x](www.example.invalid) :smile:" in visitor.text.replace("\u2060", "")
    assert HOSTILE in visitor.go("Overview").text
    assert visitor.page.evaluate("window.ran") is None
    visitor.page.goto(visitor.go("Export").download("Report (HTML)", tmp_path).as_uri())
    expect(visitor.page.locator("h1")).to_have_text(HOSTILE)
    assert visitor.page.evaluate("window.ran") is None


def check_browser_drawn_files(visitor, folder):
    visitor.visit("loadings").press("Download").choose("Size", "One column").type("Height (mm)", "110").type(
        "Title", "My maps"
    )
    image = Image.open(visitor.download("PNG", folder))
    np.testing.assert_allclose(np.array(image.size) / image.info["dpi"] * 25.4, (89, 110), atol=0.2)
    assert image.convert("RGBA").getpixel((image.width - 1, image.height - 1)) == (255, 255, 255, 255)
    svg = visitor.download("SVG", folder).read_text()
    np.testing.assert_allclose(
        [float(side) for side in re.findall(r'="([\d.]+)mm"', svg)], (89, 110), atol=0.2
    )
    assert ">My maps</text>" in svg
    assert pd.read_csv(visitor.download("Numbers (CSV)", folder)).shape == (576, 9)


def test_each_format_downloads(address, arrive, tmp_path):
    check_browser_drawn_files(visitor := arrive(address, (1366, 768), "dark"), tmp_path)
    assert "My maps" in PdfReader(visitor.download("PDF", tmp_path)).pages[0].extract_text()
    small = {"modes": {"location": {"rank": 1, "covariates": []}, "variable": {"rank": 1}}}
    visitor.visit("export?" + urlencode({"sample": "stations", "format": "svg", "recipe": json.dumps(small)}))
    with zipfile.ZipFile(visitor.download("Figures (zip)", tmp_path)) as figures:
        assert set(figures.namelist()) == {
            f"{name}.svg" for name in stefa.plots(stefa.fit(SAMPLES / "stations.csv", small))
        }
        assert figures.read("core.svg").startswith(b"<svg")
    assert "core.csv" in zipfile.ZipFile(visitor.download("Tables (CSV)", tmp_path)).namelist()
    assert visitor.download("Results (NetCDF)", tmp_path).read_bytes().startswith(b"\x89HDF")


def test_png_and_svg_need_no_chrome_on_the_server(installed, arrive, tmp_path):
    with serving([installed / "stefa"], tmp_path, BROWSER_PATH=str(tmp_path / "absent")) as url:
        check_browser_drawn_files(visitor := arrive(url), tmp_path)
        expect(visitor.page.get_by_role("button", name=re.compile("PDF$"))).to_be_disabled()
        expect(visitor.page.get_by_role("dialog")).to_contain_text("Install Chromium")


def test_the_shown_python_and_the_recipe_repeat_the_analysis(installed, address, arrive, tmp_path):
    visitor = arrive(address).visit("data").type("From", "1996").toggle("Detrend")
    visitor.choose("Rank", "3", visitor.mode(0)).toggle("Varimax", visitor.mode(0))
    shown = [float(share) for share in re.findall(r"holds ([\d.]+)%", visitor.go("Overview").text)]
    recipe, code = (
        visitor.go("Export").download("Recipe (TOML)", tmp_path),
        visitor.page.locator("code").first.inner_text(),
    )
    printed = subprocess.run(
        [installed / "python", "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert [float(share) for share in re.findall(r"holds ([\d.]+)%", printed.stdout)] == shown
    assert len(shown) == 3
    other = arrive(address).visit("export").upload(recipe)
    assert other.explained == visitor.explained and "60 time steps" in other.go("Data").text


def map_boxes(visitor):
    """The place on the screen of each panel of the first chart."""
    frames = visitor.page.locator(".js-plotly-plot").first.locator(".nsewdrag")
    return [frame.bounding_box() for frame in frames.all()]


def test_figures_suit_a_wide_screen_and_a_phone(address, arrive):
    wide = arrive(address, (1920, 1080)).visit("loadings").settle()
    page = wide.page.get_by_test_id("stMain").bounding_box()
    assert sum(box["width"] for box in map_boxes(wide)[:3]) > 0.75 * page["width"]
    phone = arrive(address, (390, 844)).visit().settle()
    where, what, when = map_boxes(phone)
    assert where["y"] + where["height"] < what["y"] < when["y"] and min(where["width"], when["width"]) > 200
    assert phone.page.get_by_test_id("stMain").evaluate("(main) => main.scrollWidth <= main.clientWidth")


def test_back_goes_back_one_page(address, arrive):
    visitor = arrive(address).visit().go("Ranks and J").go("Loadings")
    visitor.choose("Rank", "3", visitor.mode(0)).press("Γ").go("Export")
    for page in ("/loadings", "/ranks"):
        visitor.page.go_back()
        assert page in visitor.settle().page.url
    assert "How many location factors" in visitor.text and visitor.chosen("Rank", visitor.mode(0)) == "3"


def test_an_error_is_in_sight_of_the_control_that_caused_it(address, arrive):
    visitor = arrive(address).visit()
    visitor.page.get_by_role("button", name="Map", exact=True).nth(2).click()
    opened = visitor.settle().page.get_by_test_id("stPopoverBody")
    visitor.type("Central longitude (°E)", "west", opened)
    expect(visitor.page.get_by_test_id("stAlertContentError")).to_be_in_viewport(ratio=1)
    visitor.visit("loadings").press("Download").type("Width (mm)", "5")
    error = visitor.page.get_by_role("dialog").get_by_test_id("stAlertContentError")
    expect(error).to_contain_text("from 50 to 600")
    expect(error).to_be_in_viewport()


def test_one_panel_downloads_with_its_own_words_and_projection(address, arrive, tmp_path):
    visitor = arrive(address).visit("loadings?sample=global_winds").press("Download")
    dialog = visitor.page.get_by_role("dialog")
    dialog.get_by_role("tab", name="Panels").click()
    visitor.type("Panel titles, one to a line", "First\nSecond", dialog)
    visitor.type("Colour bar label", "Mine", dialog).type("Colour limit", "-1 to 3", dialog)
    visitor.choose("Panel", "(b) Factor 2 (4.3%)", dialog)
    dialog.get_by_role("tab", name="Map").click()
    visitor.choose("Projection", "South polar stereographic", dialog)
    svg = visitor.download("SVG", tmp_path).read_text()
    texts = set(re.findall(r">([^<>]+)</text>", svg))
    assert {"Second", "Mine", "−1", "3", "60°S"} <= texts and not {"First", "−2", "60°N"} & texts
    assert "<image" not in svg
    dialog.get_by_text("Caption").click()
    expect(dialog.locator("code")).to_contain_text("South polar stereographic")
