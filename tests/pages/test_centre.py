"""The centre behind two real Mosquittos with the shipped bridge and ACL, in a real Chromium at a phone's size."""

import json
import signal

from playwright.sync_api import expect

from switchmon.daemon.passwords import hash_password
from tests.helpers import Sensor
from tests.rig import Centre, wait_for

SCREEN = {"width": 390, "height": 844}
USERS = {"fitter": hash_password("correct horse", 1000)}


def test_a_jam_is_drawn_at_the_centre_and_acknowledged_once_across_a_cut_link(page, keep, network, tmp_path):
    link = network.cuttable("north")
    _, box, sensor = network.add_box("north")
    (assets := tmp_path / "assets.csv").write_text("switch,name,site,line,position\nW1,Points 12A,Hill,Main,km 4.2")
    with Centre(tmp_path / "centre", network.central.port, mqtt={"username": "centre"}, assets=str(assets)) as centre:
        centre.configure(http={"port": centre.http_port, "users": USERS})
        centre.start()
        machine = Sensor()
        sensor.send(*machine.throws(20), machine.throw("jam"))
        page.set_viewport_size(SCREEN)
        page.goto(f"{centre.url}/login")
        page.get_by_label("Name").fill("fitter")
        page.get_by_label("Password").fill("correct horse")
        page.get_by_role("button", name="Log in").click()
        expect(page.locator("table.fleet")).to_contain_text("obstruction", timeout=20_000)
        keep("centre-fleet")

        page.goto(f"{centre.url}/switch?name=W1&box=north&throw=3")
        expect(page.locator(".throw .curve")).to_be_visible(timeout=20_000)  # fetched over MQTT

        link.is_down = True
        link.cut()
        wait_for(lambda: not centre.api("boxes")[0]["online"])
        page.goto(centre.url)
        page.get_by_role("link", name="Points 12A").click()
        keep("centre-switch")
        for words in ("throw ran for", "Raised at", "Look for stones", "its box is offline"):
            expect(page.get_by_text(words).first).to_be_in_viewport(ratio=1)
        for part in (page.locator(".throw .chart"), *page.locator(".throw form button:visible").all()):
            expect(part.first).to_be_in_viewport(ratio=1)
        assert page.locator(".throw .band").count() == 1
        assert page.evaluate("document.documentElement.scrollHeight") < 1300

        page.get_by_role("button", name="Acknowledge").click()
        expect(page.get_by_role("status")).to_contain_text("pending")
        centre.stop(signal.SIGKILL)
        centre.start()
        assert [each["status"] for each in centre.api("actions")] == ["pending"]
        link.is_down = False
        expect(page.get_by_role("status")).to_contain_text("Done: acknowledged 1 alarm", timeout=90_000)
        expect(page.locator(".alarm")).to_contain_text("acknowledged by fitter")
        [action] = json.loads(box.get("/api/v1/actions")[1])
        assert action["command"]["user"] == "fitter"
        page.get_by_role("link", name="Boxes").click()
        expect(page.locator("tbody")).to_contain_text("online")
        keep("centre-boxes")
        assert [url for url in page.requested if not url.startswith(centre.url)] == []

        sensor.send(machine.throw("no_supply"))
        assert network.office.expect("alerts", 2)[-1]["url"].startswith(f"{centre.url}/switch?name=W1&box=north")
