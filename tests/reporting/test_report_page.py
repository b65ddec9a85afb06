"""The report as a browser shows it."""

import re
import shutil

import downloads
import pytest
from playwright.sync_api import sync_playwright
from support import CORE_SHELL, ELASTIC, run

import grainfem

HOSTILE = "</script><img src=x onerror=alert(1)> " + "long" * 30
COLUMN = {
    "title": HOSTILE,
    "grain": {"material": "wheat"},
    "bed": {"shape": "bin", "diameter": "20 ft", "height": "6 ft"},
    "initial": {"temperature": "80 °F", "moisture": "16 % wb"},
    "air": {"flow": "1 cfm/bu"},
    "control": {"quantity": "temperature", "on_below": "58 °F", "off_above": "60 °F"},
    "probes": [{"name": "top", "height": "5 ft"}],
    "target": {"moisture": "15.5 % wb"},
    "time": {"end": "2 d", "every": "1 h"},
    "solver": {"tolerance": 0.02},
}


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert program, "These tests need Chromium. make test installs it, and so does: sudo apt-get install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    (folder / "lcd.csv").write_text(downloads.lcd())
    run({"air.weather": str(folder / "lcd.csv")}, COLUMN, folder / "bin")
    stressed = {"physics": ["heat", "moisture", "stress"], "grain.layers.shell.name": HOSTILE[:38]}
    run(CORE_SHELL | ELASTIC | stressed, output=folder / "kernel")
    return {name: grainfem.report(folder / name) for name in ("bin", "kernel")}


def opened(browser, path, width=1400):
    """The page once its plots are drawn, and a list that gathers all that it should not do."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    for event in ("pageerror", "dialog"):
        page.on(event, lambda item: faults.append(item))
    page.goto(path.as_uri())
    page.wait_for_selector("body.drawn", timeout=120_000)
    return page, faults


@pytest.mark.parametrize("width", [400, 1400])
@pytest.mark.parametrize("name", ["bin", "kernel"])
def test_it_is_readable_offline_and_without_errors(browser, reports, name, width):
    page, faults = opened(browser, reports[name], width)
    assert page.locator("h2").first.inner_text() == "Answers" and page.locator(".sketch svg").is_visible()
    assert page.locator("details").count() >= 2 and not page.locator("details[open]").count()
    assert page.locator(".chart").count() == page.locator(".chart:has(.scatterlayer path)").count() >= 2
    for part in page.locator("summary").all():
        part.click()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    heights = page.locator("svg text").evaluate_all("all => all.map(text => text.getBoundingClientRect().height)")
    assert min(filter(None, heights)) >= 10
    assert not faults


@pytest.mark.long
def test_a_bins_page_has_the_weather_above_the_grain_on_one_calendar(browser, reports):
    page, faults = opened(browser, reports["bin"])
    assert page.locator("h1").inner_text() == HOSTILE
    headings = page.locator("h2").all_inner_texts()
    assert headings[:2] == ["Answers", "Left out, though it may matter"]
    assert headings[2:6] == ["The bed", "The weather", "The grain", "The air's path"]
    assert re.search(r"target.*15\.5.% wb", " ".join(page.locator(".annotation-text").all_text_contents()), re.I)

    first, second = page.locator(".chart").all()[:2]
    assert "Sep" in " ".join(first.locator(".xtick").all_text_contents())
    first.scroll_into_view_if_needed()
    area = first.locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 100, area["y"] + 50)
    first.locator(".hoverlayer text").first.wait_for()
    whole = second.evaluate("chart => chart.layout.xaxis.range")
    page.mouse.down()
    page.mouse.move(area["x"] + 300, area["y"] + 52, steps=4)
    page.mouse.up()
    page.wait_for_timeout(1000)
    assert whole != second.evaluate("chart => chart.layout.xaxis.range") == first.evaluate("c => c.layout.xaxis.range")
    assert not faults


def test_it_prints_whole(browser, reports):
    page, faults = opened(browser, reports["bin"])
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 10
    assert page.locator("details[open]").count() == page.locator("details").count() and not faults


@pytest.mark.long
def test_a_year_of_hours_stays_under_ten_megabytes(browser, tmp_path):
    weather = downloads.rows(lambda time, h: f"{time},{downloads.celsius(h):.1f},70", count=8761)
    (tmp_path / "year.csv").write_text("time,T (°C),RH (%)\n" + weather)
    changes = {
        "air.weather": str(tmp_path / "year.csv"), "physics": ["heat"], "control": None, "target": None,
        "time.end": "365 d", "probes": [{"name": f"p{n}", "height": n / 10} for n in range(12)],
        "solver": {"method": "lumped", "tolerance": 0.05}, "output.fields": False,
    }  # fmt: skip
    assert len(run(changes, COLUMN, tmp_path / "year").times) == 8761
    path = grainfem.report(tmp_path / "year")
    assert path.stat().st_size < 10e6 and not opened(browser, path)[1]
