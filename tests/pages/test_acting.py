"""A maintainer logs in and acts, in a real Chromium."""

import functools
import json
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from playwright.sync_api import expect

from switchmon.daemon.passwords import hash_password
from tests.helpers import Sensor, humped
from tests.rig import wait_for

PASSWORD = "correct horse"


@pytest.fixture
def site(daemon, peer):
    """W1 has a baseline, and an alarm from three throws with a hump."""
    daemon.configure(http={"port": daemon.http_port, "users": {"fitter": hash_password(PASSWORD, 1000)}})
    daemon.start()
    sensor = Sensor()
    peer.send(*sensor.throws(30), *map(humped, sensor.throws(3)))
    peer.expect("verdicts", 33), peer.expect("alerts", 1)
    return daemon


def log_in(page, password=PASSWORD):
    page.get_by_label("Name").fill("fitter")
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()


def open_switch(page, site, name="W1"):
    page.goto(f"{site.url}/switch?name={name}")
    assert page.get_by_role("button", name="Acknowledge").count() == 0
    page.get_by_role("link", name="Log in").click()
    log_in(page)


def press(page, name, outcome):
    page.get_by_role("button", name=name, exact=True).first.click()
    expect(page.get_by_role("status")).to_contain_text(outcome)


def labels(site):
    return [each["label"] for each in json.loads(site.get("/api/v1/throws?limit=3")[1])]


def test_acknowledge_mute_excuse_and_reset(page, keep, site, peer):
    open_switch(page, site)
    page.get_by_label("Comment").first.fill("<b>on my way</b>")
    page.keyboard.press("Enter")
    keep("acting")
    assert site.metric("switch_acknowledged") == 0
    press(page, "Acknowledge", "acknowledged")
    expect(page.locator(".alarm")).to_contain_text("acknowledged by fitter")
    expect(page.locator("section").last).to_contain_text("<b>on my way</b>")

    page.get_by_label("Mute for").select_option(label="4 hours")
    press(page, "Mute", "muted")
    expect(page.locator("h1")).to_contain_text("muted")
    press(page, "Unmute", "ended the mute")
    press(page, "This throw is sound", "healthy")
    assert labels(site) == ["healthy", None, None]

    page.get_by_text("After maintenance").click()
    press(page, "Reset the baseline", "reset")
    keep("acted")
    wait_for(lambda: peer.heard("state")[-1]["baseline"] == "learning")
    actions = json.loads(site.get("/api/v1/actions")[1])
    assert [each["command"]["command"] for each in actions] == [
        "reset_baseline",
        "label",
        "unmute",
        "mute",
        "acknowledge",
    ]
    assert {(each["source"], each["command"]["user"]) for each in actions} == {("page", "fitter")}


def test_label_many_with_a_typing_slip_and_undo(page, keep, site):
    open_switch(page, site)
    for box in page.get_by_role("checkbox").all()[:2]:
        box.check()
    page.get_by_label("Label", exact=True).fill("jamm")
    page.get_by_role("button", name="Label the ticked throws").click()
    keep("question")
    assert labels(site) == [None] * 3
    press(page, "Use “jam”", "jam")
    assert labels(site) == ["jam", "jam", None]
    press(page, "Undo", "label")
    assert labels(site) == [None] * 3

    page.get_by_role("button", name="Label the ticked throws").click()
    expect(page.locator("h1")).to_have_text("Nothing was done")


def test_another_sites_form_is_refused_even_with_the_token(page, site, tmp_path):
    open_switch(page, site)
    fields = {"token": page.locator("[name=token]").first.input_value(), "switch": "W1", "action": "acknowledge"}
    inputs = "".join(f'<input name="{name}" value="{value}">' for name, value in fields.items())
    (tmp_path / "index.html").write_text(
        f'<form method=post action="{site.url}/act">{inputs}<button>Go</button></form>'
    )
    with HTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as other:
        other.timeout = 5
        threading.Thread(target=other.handle_request, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        page.get_by_role("button").click()
    expect(page.get_by_role("alert")).to_have_text("This request came from another site.")
    assert site.metric("switch_acknowledged") == 0


def test_guarded_pages_and_wrong_passwords(page, keep, site):
    site.configure(http=site.config["http"] | {"login_to_view": True})
    site.reload()
    page.goto(f"{site.url}/worklist")
    log_in(page)
    expect(page.locator("h1")).to_have_text("Worklist of box")
    page.get_by_role("button", name="Log out").click()
    for _ in range(5):
        log_in(page, "a guess")
        expect(page.get_by_role("alert")).to_have_text("The name or the password is wrong.")
    log_in(page)
    expect(page.get_by_role("alert")).to_contain_text("Too many tries")
    keep("login")


def test_a_jam_is_called_sound_only_at_the_second_step_and_undo_brings_its_alarm_back(page, site, peer):
    peer.send(Sensor("W2").throw("jam"))
    peer.expect("alerts", 2)
    open_switch(page, site, "W2")
    page.get_by_role("button", name="This throw is sound").click()
    expect(page.locator("h1")).to_have_text("Was it really sound?")
    assert site.metric("switch_condition", switch="W2") == 2
    press(page, "Yes, let its like pass", "cleared a critical alarm")
    press(page, "Undo", "raised a critical alarm")
    assert site.metric("switch_condition", switch="W2") == 2


def test_a_form_covers_only_the_alarm_that_it_showed(page, site, peer):
    open_switch(page, site)
    page.get_by_label("Comment").first.fill("a hump, no hurry")
    peer.send(Sensor().throw("no_supply"))
    peer.expect("alerts", 2)
    press(page, "Acknowledge", "left 1 with news")
    assert site.metric("alarm_acknowledged") == 0


def test_a_job_is_closed_with_test_throws_and_shows_before_against_after(page, keep, site, peer):
    open_switch(page, site)
    page.get_by_label("Comment").first.fill("greased")
    press(page, "Repaired", "waits for 2 sound test throws")
    peer.send(*Sensor().throws(42)[40:])
    expect(page.locator("#repair")).to_contain_text("The repair has held", timeout=20_000)
    expect(page.locator("#repair")).to_contain_text("fitter closed the job")
    page.get_by_role("link", name="Before against after").first.click()
    expect(page.locator(".throw .other")).to_have_count(1)
    keep("repaired")


def test_a_viewer_can_look_and_cannot_act(page, site):
    site.configure(http={"port": site.http_port, "viewers": site.config["http"]["users"], "login_to_view": True})
    site.reload()
    page.goto(f"{site.url}/switch?name=W1")
    log_in(page)
    expect(page.locator(".alarm")).to_be_visible()
    assert page.get_by_role("button", name="Acknowledge").count() == 0
    form = {"token": page.locator("[name=token]").input_value(), "switch": "W1", "action": "acknowledge"}
    assert page.request.post(f"{site.url}/act", form=form).status == 403
