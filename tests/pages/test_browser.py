"""What the pages show, in a real Chromium."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from switchmon.model.file import save_model
from tests.helpers import Sensor, cli, three_phased, written

NASTY = "<img src=x onerror=alert(1)>&\"'"
PHONE = {"width": 360, "height": 740}


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def height(page):
    return page.evaluate("document.documentElement.scrollHeight")


def column(page, number):
    return page.locator(f"table.fleet tbody td:nth-child({number})")


def test_the_fleet_and_a_worn_switch(page, keep, daemon, peer):
    daemon.start()
    calm, worn, odd = Sensor("A1", 1), Sensor("W12", hours=5), Sensor(NASTY, 2)
    history = [worn.throw(wear=n / 2000) for n in range(260)] + worn.throws(3, "dry_slide", 0.45, wear=0.13)
    history = [replace(throw, units={"": "W"}) for throw in history]
    peer.send(*calm.throws(20), *history, replace(odd.throw("jam"), id=NASTY, direction=NASTY))
    peer.expect("verdicts", 284)

    page.goto(daemon.url)
    expect(column(page, 1)).to_have_text([NASTY, "W12", "A1"])
    expect(column(page, 2)).to_have_text(["✖ critical", "▲ warning", "✓ ok"])
    expect(column(page, 3).first).to_contain_text(" d")
    keep("fleet")
    page.get_by_role("link", name=NASTY).click()
    expect(page.locator("h1")).to_contain_text(NASTY)
    assert page.locator("img").count() == 0

    page.get_by_role("link", name="Switches").click()
    page.get_by_role("link", name="W12").click()
    chart = page.get_by_role("img", name="travel power")
    expect(chart.locator("text")).to_contain_text(["start", "unlock", "travel", "lock", "friction"])
    box, band = (chart.locator(part).bounding_box() for part in (".stretch", ".band"))
    assert band["x"] < box["x"] < box["x"] + box["width"] < band["x"] + band["width"]
    expect(page.locator("section", has_text="Alarm history")).to_contain_text("raised")
    expect(page.locator(".trends figure")).to_have_count(3)
    expect(page.locator(".trends .forecast")).to_have_count(1)
    forecast = peer.heard("state")[-2]["forecast"]
    assert daemon.metric("switch_forecast_seconds", switch="W12") == pytest.approx(forecast["days"] * 86_400)
    keep("switch")

    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size(PHONE)
    assert fits(page)
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light
    keep("switch-phone")

    page.goto(daemon.url)
    peer.send(calm.throw("jam"))
    expect(column(page, 2).filter(has_text="critical")).to_have_count(2, timeout=20_000)
    expect(page.locator("#stale")).to_be_hidden()
    daemon.stop()
    expect(page.locator("#stale")).to_be_visible(timeout=20_000)
    assert [url for url in page.requested if not url.startswith(daemon.url)] == []


def test_an_alarm_opens_on_its_throw_and_stays_on_the_worklist_if_nobody_saw_it(page, keep, daemon, peer):
    daemon.configure(http={"port": daemon.http_port, "timezone": "Asia/Tokyo"})
    daemon.start()
    jammed, recovered, muted = Sensor("W1"), Sensor("W2", 4), Sensor("W3", 5)
    peer.send(*jammed.throws(20), jammed.throw("jam"), *jammed.throws(3), muted.throw())
    peer.publish("switchmon/commands/W3", {"command": "mute", "duration_s": 3600})
    peer.send(*recovered.throws(20), recovered.throw("abort"), *recovered.throws(20))
    peer.expect("verdicts", 66)

    page.goto(daemon.url)
    expect(column(page, 2)).to_contain_text(["critical", "unseen", "muted"])
    page.get_by_role("link", name="W1").click()
    shown = page.locator("section", has_text="The throw that raised the alarm")
    expect(shown).to_contain_text("2026-03-02 05:00")  # the 21st throw, in Tokyo
    expect(page.locator(".alarm")).to_contain_text("Likely cause: obstruction. Look for stones")
    assert shown.locator(".shape").count() >= 1
    keep("alarm")
    page.get_by_role("link", name="Lay over").first.click()
    expect(page.locator("main")).to_contain_text("Orange line: W1 at 2026-03-02 08:00")
    page.get_by_text("Lay any other throw").click()
    page.get_by_role("textbox", name="Switch").fill("W2")
    page.get_by_label("Throw's id").fill(peer.heard("alerts")[1]["curve_id"])
    page.get_by_role("button", name="Lay over").click()
    expect(page.locator("main")).to_contain_text("Orange line: W2")
    keep("overlay")

    page.get_by_role("link", name="Worklist").click()
    expect(page.locator("section", has_text="Now (1)")).to_contain_text("W1")
    expect(page.locator("section", has_text="This week (1)")).to_contain_text("W2a critical alarm cleared unseen")
    keep("worklist")
    with page.expect_download() as download:
        page.get_by_text("Download as CSV").click()
    with open(download.value.path(), encoding="utf-8-sig") as file:
        assert [(row["when"], row["switch"]) for row in csv.DictReader(file)] == [("now", "W1"), ("this week", "W2")]
    page.get_by_role("link", name="Alarm log").click()
    expect(page.locator("section").first.locator("tbody tr")).to_have_count(3)
    keep("log")
    page.set_viewport_size(PHONE)
    for path in ("", "worklist", "alarms"):
        page.goto(f"{daemon.url}/{path}")
        assert fits(page)
        keep(f"phone-{path}")


def test_a_thousand_switches_can_be_searched_and_filtered_on_a_phone(page, keep, daemon, peer):
    daemon.start()
    sensor = Sensor(rate_hz=25)
    sound, dead = sensor.throw(), sensor.throw("no_supply")
    peer.send(*(replace(dead if n % 250 == 7 else sound, switch=f"P{n:03}") for n in range(1000)))
    peer.expect("verdicts", 1000, seconds=90)

    page.set_viewport_size(PHONE)
    page.goto(daemon.url)
    assert (fits(page), height(page) < 8000) == (True, True)
    expect(column(page, 1)).to_contain_text(["P007", "P257", "P507", "P757"])
    keep("thousand-phone")
    page.get_by_role("link", name="critical 4").click()
    expect(column(page, 1)).to_have_count(4)
    page.get_by_label("Search").fill("supply p5")
    page.get_by_role("button", name="Search").click()
    expect(column(page, 1)).to_have_text(["P507"])
    page.goto(f"{daemon.url}/?from=900")
    expect(column(page, 1).last).to_have_text("P999")


def test_each_channel_has_its_chart(page, keep, daemon, peer, three_phase_model, tmp_path):
    save_model(three_phase_model, tmp_path / "three.json")
    daemon.configure(models=[{"path": str(tmp_path / "three.json")}])
    daemon.start()
    sensor = Sensor()
    peer.send(*map(three_phased, sensor.throws(16)), three_phased(sensor.throw(), lost="b"))
    peer.expect("alerts", 1)
    page.goto(f"{daemon.url}/switch?name=W1")
    expect(page.locator(".alarm")).to_contain_text("lost phase")
    expect(page.locator("section", has_text="The throw that raised").locator("figure")).to_have_count(4)
    keep("channels")


def test_reports_are_self_contained(page, keep, tmp_path, model_path):
    data, config = tmp_path / "curves.csv", tmp_path / "c.yaml"
    cli("simulate", "switch", "-o", data, "--switches", 3, "--days", 2, "--fault", "jam", "--fault", "hard_unlock")
    data.write_text(data.read_text().replace("hard_unlock", "<script>alert(1)</script>").replace("W01", "<b>W01"))
    config.write_text(f"models: [{{path: {model_path}}}]")
    cli("evaluate", data, "--folds", 2, "--starts", 1, "--subclasses", 1, "--report", tmp_path / "evaluate.html")
    cli("backtest", data, "-c", config, "--report", tmp_path / "backtest.html")
    for name, text in (("backtest", "<b>W01"), ("evaluate", "<script>alert(1)</script>")):
        page.goto((tmp_path / f"{name}.html").as_uri())
        expect(page.locator("main")).to_contain_text(text)
        assert page.locator("path.band").count() >= 3
        assert page.locator("script, b").count() == 0
        keep(name)
    expect(page.locator(".confusion thead")).to_contain_text("healthy")
    assert len(page.requested) == 2


def test_the_report_on_a_large_fleet_leads_with_what_matters(page, keep, tmp_path, model_path):
    sensors = [Sensor(f"W{n}", seed=n, rate_hz=25) for n in range(132)]
    data = written(
        tmp_path / "c.csv",
        [each.throw(fault) for each in sensors for fault in (None, "abort")[: 1 + each.rng.integers(2)]],
    )
    (config := tmp_path / "c.yaml").write_text(f"models: [{{path: {model_path}}}]")
    cli("backtest", data, "-c", config, "--report", tmp_path / "backtest.html")
    page.goto((tmp_path / "backtest.html").as_uri())
    assert height(page) < 5000
    expect(page.get_by_text("Alarms by cause")).to_be_in_viewport()
    keep("backtest-large")


def test_trouble_with_a_sensor_or_the_uplink_is_never_shown_as_fine(page, keep, daemon, peer):
    daemon.start()
    peer.publish("switchmon/uplink/box-17", b"0")
    peer.send(Sensor("W1").throw(), Sensor("W2").throw())
    peer.publish("switchmon/curves/W2", b"junk")
    peer.send(*(replace(throw, samples=20 - throw.samples) for throw in Sensor("W3").throws(2)))
    peer.expect("verdicts", 4)

    page.goto(daemon.url)
    expect(column(page, 2)).to_have_text(["▲ warning", "? unknown", "✓ ok"])
    expect(page.locator(".trouble").first).to_contain_text("The uplink is down")
    keep("troubles")
    page.get_by_role("link", name="W2").click()
    expect(page.locator("main")).to_contain_text("latest message was refused (not_json")
    page.goto(f"{daemon.url}/switch?name=W3")
    curve, band = (page.locator(f".chart .{part}").first.bounding_box() for part in ("usual", "band"))
    drawn = page.locator(".chart .curve").first.bounding_box()
    assert drawn["y"] < curve["y"] < band["y"] + band["height"]  # upright, as it was judged


def test_a_chart_shows_its_values_zooms_and_leads_to_a_throw(page, daemon, peer):
    daemon.start()
    sensor = Sensor()
    throws = [replace(each, units={"": "W"}) for each in (*sensor.throws(20), sensor.throw("jam"), *sensor.throws(4))]
    peer.send(*throws)
    peer.expect("verdicts", 25)
    page.goto(f"{daemon.url}/switch?name=W1")
    figure = page.locator(".throw figure").first
    figure.locator(".chart").hover()
    seconds, watts = map(float, re.match(r"([\d.]+) s: ([\d.]+) W", figure.locator(".reading").inner_text()).groups())
    jam = np.trim_zeros(throws[20].samples)
    assert seconds == pytest.approx(len(jam) / 200, rel=0.05)
    assert watts == pytest.approx(jam[round(100 * seconds)], rel=0.1)
    width = figure.locator(".band").bounding_box()["width"]
    figure.get_by_role("button", name="Zoom in").click()
    assert figure.locator(".band").bounding_box()["width"] == pytest.approx(2 * width, rel=0.02)

    page.locator(".trends .chart").first.click(position={"x": 1, "y": 20})
    expect(page.locator(".throw")).to_contain_text("2026-03-01 00:00:00")


def test_the_pages_work_with_no_javascript(page, daemon, peer):
    daemon.start()
    peer.send(*Sensor().throws(3), Sensor().throw("jam"))
    peer.expect("alerts", 1)
    plain = page.context.browser.new_page(java_script_enabled=False, viewport=PHONE)
    plain.goto(daemon.url)
    plain.get_by_role("link", name="W1").click()
    expect(plain.locator(".throw .curve")).to_be_visible()
    expect(plain.get_by_role("button", name="Zoom in")).to_have_count(0)
    plain.get_by_text("Trends over").click()
    plain.locator(".trends a text").first.click()
    assert "&throw=4" in plain.url
