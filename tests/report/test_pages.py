import csv
import json
import os
import re
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import ndplang
from tests.support.places import ROOT

TRAP = "<script>document.title='ran'</script>"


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


@pytest.mark.parametrize(
    ("command", "page", "column"),
    [
        ("solve tunisia --report p.html", "p.html", 2),
        ("sweep tunisia --over budget=3500,0,3000 --out s", "s/sweep.html", 1),
    ],
)
def test_a_page_in_a_browser(browser, ndp, command, page, column):
    nodes = (ROOT / "data/tunisia/nodes.csv").read_text("utf-8")
    Path("n.csv").write_text(nodes.replace("Bizerte", TRAP), encoding="utf-8")
    assert ndp(*command.split(), "--data", "nodes=n.csv").exit_code == 0
    browser.get(Path(page).absolute().as_uri())
    text = browser.find_element(By.TAG_NAME, "body").text
    assert f"Tunis–{TRAP}" in text
    assert "reconstructed" in text[:400]
    assert browser.title == "tunisia"

    table = browser.find_element(By.CSS_SELECTOR, "table.sortable")
    for is_descending in (False, True):
        table.find_elements(By.CSS_SELECTOR, "th button")[column].click()
        cells = table.find_elements(By.CSS_SELECTOR, f"td:nth-child({column + 1})")
        numbers = [float(cell.text.replace(",", "")) for cell in cells]
        assert len(set(numbers)) > 1
        assert numbers == sorted(numbers, reverse=is_descending)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def tiles(result):
    result.report("r.html")
    return dict(
        re.findall(r'"tile"><span>([^<]*)</span>\s*<b>([^<]*)', Path("r.html").read_text("utf-8"))
    )


def test_the_answer_comes_with_its_cost_and_saving():
    assert tiles(ndplang.load("valley").solve()) == {
        "Links to improve": "2",
        "Cost of the plan": "500",
        "Saving": "14,650",
        "Objective": "49,450",
    }


@pytest.mark.parametrize(
    ("name", "params"),
    [("textbook", {}), ("depots", {}), ("braess", {"force": 1}), ("valley", {"budget": -1})],
)
def test_no_saving_is_claimed_without_a_baseline(name, params):
    assert set(tiles(ndplang.load(name, params=params).solve())) in ({"Objective"}, {"Status"})


def test_geojson_matches_the_csv_files():
    ndplang.load("town").solve().save("out")
    features = json.loads(Path("out/traffic.geojson").read_text())["features"]
    built = {
        row["link_id"]
        for row in csv.DictReader(Path("out/lane.csv").read_text().splitlines())
        if row["value"] == "1"
    }
    assert (
        {f["properties"]["link_id"] for f in features if f["properties"]["improved"]}
        == built
        != set()
    )
    assert features[0]["geometry"]["coordinates"] == [[0, 2], [4, 3]]
    assert features[0]["properties"]["name"] == "West End → Market"


def test_another_network_does_not_get_tunisias_places():
    road = {
        "link": [1],
        "from": [1],
        "to": [2],
        "length": [9],
        "terrain": [1],
        "roadway_width": [5],
    }
    costs = ndplang.roads(
        road | {"shoulder_width": [5], "roadway_surface": [5], "shoulder_surface": [8]}
    )
    trips = {"origin": [1], "destination": [2], "volume": [1500]}
    model = ndplang.load(
        "tunisia", tables={"links": costs.links, "improvements": costs.improvements, "trips": trips}
    )
    assert "Bizerte" not in str(model.solve())
    assert "its places are not used" in model.warnings[0]
