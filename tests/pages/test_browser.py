"""The pages in a real Chromium. Set SCREENSHOTS to a folder to keep what it saw."""

import os
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import Sensor, cli, need

NASTY = "<img src=x onerror=alert(1)>&\"'"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need("chromium"), args=QUIET)
        opened = browser.new_page(viewport={"width": 1000, "height": 900})
        opened.requested, errors = [], []
        opened.on("request", lambda request: opened.requested.append(request.url))
        opened.on("pageerror", lambda error: errors.append(error))
        opened.on("dialog", lambda dialog: errors.append(dialog))
        yield opened
        browser.close()
        assert errors == []


def keep(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_status_page(page, daemon, peer):
    daemon.start()
    calm, worn, odd = Sensor("A1", 1), Sensor("W12"), Sensor(NASTY, 2)
    history = [worn.throw(wear=n / 2500) for n in range(220)] + worn.throws(3, "dry_slide", 0.45, wear=0.09)
    peer.send(*calm.throws(20), *history, replace(odd.throw("jam"), id=NASTY, direction=NASTY))
    peer.expect("verdicts", 244)

    page.goto(daemon.url)
    expect(page.locator(".switch strong")).to_have_text([NASTY, "W12", "A1"])
    expect(page.locator(".switch .badge")).to_have_text(["✖ critical", "▲ warning", "✓ ok"])
    keep(page, "fleet")
    page.get_by_text(NASTY).click()
    expect(page.locator("h1")).to_contain_text(NASTY)
    assert page.locator("img").count() == 0
    keep(page, "jam")

    page.get_by_text("All switches").click()
    page.get_by_text("W12").click()
    chart = page.get_by_role("img", name="travel power")
    expect(chart.locator("text")).to_contain_text(["start", "unlock", "travel", "lock", "friction"])
    box, band = (chart.locator(part).bounding_box() for part in (".stretch", ".band"))
    assert band["x"] < box["x"] < box["x"] + box["width"] < band["x"] + band["width"]
    expect(page.locator("section", has_text="Alarm history")).to_contain_text("raised")
    expect(page.locator(".trends figure")).to_have_count(3)
    keep(page, "switch")

    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 740})
    assert fits(page)
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light
    keep(page, "phone")
    page.get_by_text("Earlier throws").click()
    expect(page.locator("section", has_text="Earlier throw").first).to_contain_text("healthy")

    page.goto(daemon.url)
    assert fits(page)
    peer.send(calm.throw("jam"))
    expect(page.locator(".switch.critical")).to_have_count(2, timeout=20_000)
    expect(page.locator("#stale")).to_be_hidden()
    daemon.stop()
    expect(page.locator("#stale")).to_be_visible(timeout=20_000)
    assert [url for url in page.requested if not url.startswith(daemon.url)] == []


def test_reports_are_self_contained(page, tmp_path, model_path):
    data, config = tmp_path / "curves.csv", tmp_path / "c.yaml"
    cli("simulate", "switch", "-o", data, "--switches", 3, "--days", 2, "--fault", "jam", "--fault", "hard_unlock")
    data.write_text(data.read_text().replace("hard_unlock", "<script>alert(1)</script>").replace("W01", "<b>W01"))
    config.write_text(f"models: [{{path: {model_path}}}]")
    cli("evaluate", data, "--folds", 2, "--starts", 1, "--subclasses", 1, "--report", tmp_path / "evaluate.html")
    cli("backtest", data, "-c", config, "--report", tmp_path / "backtest.html")
    for name, text in (("evaluate", "<script>alert(1)</script>"), ("backtest", "<b>W01")):
        page.goto((tmp_path / f"{name}.html").as_uri())
        expect(page.locator("main")).to_contain_text(text)
        assert page.locator("path.band").count() >= 3
        assert page.locator("script, b").count() == 0
        keep(page, name)
    assert len(page.requested) == 2


def test_trouble_with_a_sensor_or_the_uplink_is_never_shown_as_fine(page, daemon, peer):
    daemon.start()
    peer.publish("switchmon/uplink/box-17", b"0")
    peer.send(Sensor("W1").throw(), Sensor("W2").throw())
    peer.publish("switchmon/curves/W2", b"junk")
    peer.send(*(replace(throw, samples=20 - throw.samples) for throw in Sensor("W3").throws(2)))
    peer.expect("verdicts", 4)

    page.goto(daemon.url)
    expect(page.locator(".switch .badge")).to_have_text(["▲ warning", "• unjudged", "✓ ok"])
    expect(page.locator(".trouble").first).to_contain_text("The uplink is down")
    keep(page, "troubles")
    page.get_by_text("W2").click()
    expect(page.locator("main")).to_contain_text("latest message was refused (not_json")
    page.goto(f"{daemon.url}/switch?name=W3")
    curve, band = (page.locator(f".chart .{part}").first.bounding_box() for part in ("usual", "band"))
    drawn = page.locator(".chart .curve").first.bounding_box()
    assert drawn["y"] < curve["y"] < band["y"] + band["height"]  # upright, as it was judged
    keep(page, "reversed")
