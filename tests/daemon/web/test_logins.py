"""What the daemon refuses, as a program on loopback meets it. tests/pages/test_acting.py does the same in a browser."""

import base64
import re
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
import yaml

from switchmon.daemon.passwords import hash_password, is_right
from tests.helpers import Sensor, cli

PASSWORD = "correct horse"
USERS = {"fitter": hash_password(PASSWORD, iterations=1000)}


def ask(daemon, path, form=None, **headers):
    connection = HTTPConnection("127.0.0.1", daemon.http_port, timeout=15)
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("POST" if form else "GET", path, form and urlencode(form), named)
    response = connection.getresponse()
    response.text = response.read().decode()
    return response


def log_in(daemon, **more):
    """The cookie, and the token of its forms."""
    cookie = ask(daemon, "/login", {"user": "fitter", "password": PASSWORD, **more}).headers["Set-Cookie"]
    assert "HttpOnly; SameSite=Lax" in cookie
    cookie = cookie.partition(";")[0]
    return cookie, re.search(r'name="token" value="(\w+)"', ask(daemon, "/", Cookie=cookie).text)[1]


@pytest.fixture
def alarmed(daemon, peer):
    daemon.configure(http={"port": daemon.http_port, "users": USERS}, commands=False)
    daemon.start()
    peer.send(Sensor().throw("jam"))
    peer.expect("alerts", 1)
    return daemon


def test_without_users_nothing_can_be_done(daemon):
    daemon.start()
    assert ask(daemon, "/act", {"switch": "W1", "action": "acknowledge"}).status == 405
    assert (ask(daemon, "/login").status, "Log in" in ask(daemon, "/").text) == (404, False)


def test_an_action_needs_the_login_its_token_and_the_pages_own_site(alarmed):
    cookie, token = log_in(alarmed)
    form = {"switch": "W1", "action": "acknowledge", "token": token}
    refused = [
        ask(alarmed, "/act", form),
        ask(alarmed, "/act", form | {"token": "é"}, Cookie=cookie),
        ask(alarmed, "/act", form, Cookie=cookie, Origin="http://127.0.0.1:1"),
        ask(alarmed, "/act", form, Cookie=cookie, Origin="null"),
        ask(alarmed, "/act", form, Cookie=cookie, Sec_Fetch_Site="same-site"),
    ]
    assert [each.status for each in refused] == [403] * 5
    assert ask(alarmed, f"/act?{urlencode(form)}", Cookie=cookie).status == 404
    assert ask(alarmed, "/act", form | {"switch": "W9"}, Cookie=cookie).status == 409
    assert ask(alarmed, "/act", form | {"action": "mute", "seconds": "-1"}, Cookie=cookie).status == 400
    assert alarmed.metric("switch_acknowledged") == 0
    assert ask(alarmed, "/act", form, Cookie=cookie, Origin=alarmed.url).status == 303
    assert alarmed.metric("switch_acknowledged") == 1


def test_a_login_ends_with_logging_out_or_with_a_new_password(alarmed):
    (first, token), (second, _) = log_in(alarmed), log_in(alarmed)
    ask(alarmed, "/logout", {"token": token}, Cookie=first)
    assert ["Log out" in ask(alarmed, "/", Cookie=each).text for each in (first, second)] == [False, True]
    alarmed.configure(http={"port": alarmed.http_port, "users": {"fitter": hash_password("another one", 1000)}})
    alarmed.reload()
    assert "Log out" not in ask(alarmed, "/", Cookie=second).text


def test_failed_logins_are_limited_and_hold_nothing_else_up(alarmed, peer):
    cookie, _ = log_in(alarmed)
    tries = [ask(alarmed, "/login", {"user": "fitter", "password": f"guess-{n}"}).status for n in range(7)]
    assert tries == [403] * 5 + [429] * 2
    assert ask(alarmed, "/login", {"user": "fitter", "password": PASSWORD}).status == 429
    peer.send(Sensor("W2").throw())
    peer.expect("verdicts", 2)
    assert "Log out" in ask(alarmed, "/", Cookie=cookie).text
    assert "guess" not in alarmed.log


def test_a_login_leads_only_to_the_daemons_own_pages(alarmed):
    def target(following):
        return ask(alarmed, "/login", {"user": "fitter", "password": PASSWORD, "next": following}).headers["Location"]

    assert [target(each) for each in ("switch?name=W1", "//127.0.0.1:1/", "switch\r\nX: y")] == [
        "switch?name=W1",
        "./",
        "./",
    ]


def test_the_same_logins_guard_the_pages_and_leave_the_probes_open(alarmed):
    alarmed.configure(http={"port": alarmed.http_port, "users": USERS, "login_to_view": True})
    alarmed.reload()
    guarded = ["/", "/switch?name=W1", "/worklist", "/worklist.csv", "/alarms", "/alarms.csv", "/api/v1/switches"]
    assert [ask(alarmed, path).status for path in guarded] == [303] * 6 + [401]
    assert {ask(alarmed, path).status for path in ("/metrics", "/healthz", "/readyz")} == {200}
    for password, status in ((PASSWORD, 200), ("wrong", 401)):
        basic = f"Basic {base64.b64encode(f'fitter:{password}'.encode()).decode()}"
        assert ask(alarmed, "/api/v1/switches", Authorization=basic).status == status
    cookie, _ = log_in(alarmed)
    assert {ask(alarmed, path, Cookie=cookie).status for path in guarded} == {200}


def test_only_a_hash_is_taken_and_the_command_makes_one(daemon):
    command = [sys.executable, "-m", "switchmon", "password", "fitter"]
    users = yaml.safe_load(subprocess.run(command, input=PASSWORD, capture_output=True, text=True, check=True).stdout)
    assert (is_right(PASSWORD, users["fitter"]), is_right("wrong", users["fitter"])) == (True, False)
    daemon.configure(http={"users": {"fitter": PASSWORD}})
    error = cli("check", "-c", daemon.path, status=2).stderr
    assert ("needs a hash" in error, PASSWORD in error) == (True, False)


@pytest.mark.parametrize("is_guarded", [False, True])
def test_a_proxys_own_authorization_is_no_failed_login(alarmed, is_guarded):
    alarmed.configure(http={"port": alarmed.http_port, "users": USERS, "login_to_view": is_guarded})
    alarmed.reload()
    headers = ["Bearer abc", f"Basic {base64.b64encode(b'proxy:word').decode()}"] * 4
    assert {ask(alarmed, "/", Authorization=each).status for each in headers} == {303 if is_guarded else 200}
    assert ask(alarmed, "/", Cookie=log_in(alarmed)[0], Authorization=headers[1]).status == 200


def test_a_chunked_post_and_a_whole_url_are_taken(alarmed):
    connection = HTTPConnection("127.0.0.1", alarmed.http_port, timeout=15)
    form = urlencode({"user": "fitter", "password": PASSWORD}).encode()
    connection.request("POST", f"{alarmed.url}/login", iter([form[:9], form[9:]]))
    assert connection.getresponse().status == 303
    assert ask(alarmed, f"{alarmed.url}/switch?name=W1").status == 200
    assert ask(alarmed, "/login", {"user": "x" * 40_000}).status == 413
