"""The pages in Chromium, as a reader would use them."""

import os
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

import ndplang
from tests.support.places import ROOT

TRAP = "</script><img src=x onerror=document.title='ran'><!--<script>"


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("Chromium is not installed (Debian's chromium and chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (
        "headless",
        "disable-gpu",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
    ):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="module")
def harbour(tmp_path_factory):
    path = tmp_path_factory.mktemp("pages") / "harbour.html"
    ndplang.load("harbour").solve().report(path)
    return path


class Page:
    def __init__(self, browser, path, width=1200):
        self.browser, self.run = browser, browser.execute_script
        metrics = {"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        browser.get(Path(path).absolute().as_uri())

    def __getitem__(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent.trim())",
            selector,
        )

    def act(self):
        return ActionChains(self.browser, duration=0)

    def settle(self):
        self.browser.execute_async_script(
            "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
        )

    def view(self):
        """The zoom, and how many pixels the middle of the network is from the middle of the map."""
        self.settle()
        return self.run(
            """const v = maps[0].view, [x, y] = v.toScreen((v.box[0] + v.box[2]) / 2, (v.box[1] + v.box[3]) / 2);
            return [v.k / v.least, x - v.width / 2, y - v.height / 2]"""
        )

    def touch(self, *steps):
        self.run("maps[0].stage.scrollIntoView()")
        box = self.run("return maps[0].stage.getBoundingClientRect().toJSON()")
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        kinds = ["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"]
        for kind, fingers in zip(kinds, [*steps, []], strict=True):
            points = [{"x": x + across, "y": y, "id": k} for k, across in enumerate(fingers)]
            self.browser.execute_cdp_cmd(
                "Input.dispatchTouchEvent", {"type": kind, "touchPoints": points}
            )

    def paints(self, colour):
        return self.run(
            """const {canvas} = maps[0].drawing, wanted = arguments[0];
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            const pixels = new Uint32Array(copy.getImageData(0, 0, canvas.width, canvas.height).data.buffer);
            return pixels.includes(wanted)""",
            int.from_bytes(bytes.fromhex(f"{colour}ff"), "little"),
        )

    def is_clean(self):
        fetched = self.run("return performance.getEntriesByType('resource').length")
        return self.browser.get_log("browser") == [] and not fetched


@pytest.mark.parametrize(
    ("command", "path", "column"),
    [
        ("solve tunisia --report p.html", "p.html", 2),
        ("sweep tunisia --over budget=3500,0,3000 --out s", "s/sweep.html", 1),
    ],
)
def test_text_stays_text_and_tables_sort(browser, ndp, command, path, column):
    nodes = (ROOT / "data/tunisia/nodes.csv").read_text("utf-8")
    Path("n.csv").write_text(nodes.replace("Bizerte", TRAP), encoding="utf-8")
    assert ndp(*command.split(), "--data", "nodes=n.csv").exit_code == 0
    page = Page(browser, path)
    if "solve" in command:
        page[".plan tbody tr"].click()
        assert TRAP in page[".facts"].text
    text = page.run("return document.body.innerText")
    assert f"Tunis–{TRAP}" in text
    assert "reconstructed" in text[:400]
    assert browser.title == "tunisia"

    for is_descending in (False, True):
        page[f"table.sortable th:nth-child({column + 1}) button"].click()
        cells = page["table.sortable"].find_elements(By.CSS_SELECTOR, f"td:nth-child({column + 1})")
        numbers = [float(cell.get_attribute("textContent").replace(",", "")) for cell in cells]
        assert len(set(numbers)) > 1
        assert numbers == sorted(numbers, reverse=is_descending)
    assert page.is_clean()


def test_mouse_and_keyboard_move_the_map(browser, harbour):
    page = Page(browser, harbour)
    stage = page[".stage"]
    page["[aria-label='Zoom in']"].click()
    assert page.view() == pytest.approx([2, 0, 0], abs=0.01)
    page.act().drag_and_drop_by_offset(stage, 40, -30).perform()
    assert page.view() == pytest.approx([2, 40, -30], abs=0.01)
    stage.send_keys(Keys.ARROW_RIGHT, "+")
    assert page.view() == pytest.approx([3, -60, -45], abs=0.01)
    stage.send_keys("0")
    assert page.view() == pytest.approx([1, 0, 0], abs=0.01)
    page.act().scroll_from_origin(ScrollOrigin.from_element(stage, 100, 0), 0, -400).perform()
    assert page.view() == pytest.approx([2, -100, 0], rel=0.02, abs=1)  # about the pointer
    assert page.is_clean()


def test_fingers_move_the_map_on_a_phone(browser, harbour):
    page = Page(browser, harbour, 390)
    assert page.run("return document.documentElement.scrollWidth") == 390
    page.touch([-30, 30], [-60, 60], [-90, 90])
    assert page.view() == pytest.approx([3, 0, 0], rel=0.02, abs=1)
    page.touch([0], [30], [50])
    assert page.view() == pytest.approx([3, 50, 0], rel=0.02, abs=1)
    assert page.is_clean()


def test_the_table_finds_a_project_and_the_map_gives_its_figures(browser, harbour):
    page = Page(browser, harbour)
    assert page.texts(".pins .pin") == page.texts(".plan .pin") == ["1", "2"]
    page[".plan tbody tr:nth-child(2)"].click()
    assert page.view()[0] > 1
    assert "link estate_road" in page[".facts"].text
    assert page[".pins .pin:nth-child(2)"].is_displayed()

    page[".stage"].send_keys(Keys.ARROW_LEFT, Keys.ARROW_RIGHT)
    page.act().move_to_element_with_offset(page[".stage"], -200, 150).click().perform()
    assert page[".facts"].text == ""
    page.act().move_to_element(page[".stage"]).perform()
    assert page[".tip"].text.startswith("Estate–Junction")
    page.act().click().perform()
    assert "Estate–Junction" in page["tr.selected"].text

    page["input"].send_keys("HIGH_")
    assert page.texts("[data-rows=all] td:nth-child(2)") == ["high_street"]
    assert page.is_clean()


def test_layers_members_and_print(browser, harbour):
    page = Page(browser, harbour)
    plan, near_capacity, more = "d9480f", "e0702b", "e08214"
    for layer, colour in (("load", near_capacity), ("change", more), ("volume", plan)):
        page[f"button[value={layer}]"].click()
        assert [c for c in (plan, near_capacity, more) if page.paints(c)] == [colour]
    cars = page.texts("[data-rows=chosen] td:nth-child(3)")
    Select(page["select"]).select_by_visible_text("traffic[truck, off]")
    assert page[".map .legend b"].text == "traffic[truck, off]"
    assert page.texts("[data-rows=chosen] td:nth-child(3)") != cars
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        assert page["canvas"].is_displayed()
        assert not page[".controls"].is_displayed()
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert page.is_clean()


def test_a_comparison_shows_who_gains(browser):
    model = ndplang.load("harbour")
    model.compare(model.solve(fix={"lane": 0}), model.solve()).report("c.html")
    page = Page(browser, "c.html")
    assert page.texts("[aria-pressed=true]") == ["Change"]
    page["button[value=origins]"].click()
    x, y = page.run(
        """const {view, data} = maps[0], node = data.nodes.indexOf("Suburb");
        const [x, y] = view.toScreen(data.x[node], data.y[node]);
        return [x - view.width / 2, y - view.height / 2]"""
    )
    page.act().move_to_element_with_offset(page[".stage"], x, y).perform()
    name, _, change = page.texts("table.sortable:has(.spark) td")[:3]
    assert (name, change[0]) == ("Suburb", "-")
    assert page[".tip"].text == f"Suburb\n{change} a trip"
    assert page.is_clean()
