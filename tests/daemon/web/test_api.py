import csv
import io
import json
import re
from http.client import HTTPConnection

import jsonschema
import pytest

from tests.helpers import Sensor


def fetch(daemon, path):
    connection = HTTPConnection("127.0.0.1", daemon.http_port, timeout=10)
    connection.request("GET", path)
    response = connection.getresponse()
    return response.status, response.headers, response.read()


def pages(daemon, query):
    while query:
        status, headers, body = fetch(daemon, f"/api/v1/{query}")
        assert (status, headers["Content-Type"]) == (200, "application/json")
        yield json.loads(body)
        query = headers["Link"] and re.fullmatch(r'<(.*)>; rel="next"', headers["Link"])[1]


@pytest.fixture
def busy(daemon, peer):
    daemon.start()
    peer.send(*Sensor("A").throws(5), *Sensor("B").throws(2), Sensor("=1-1").throw("jam"), Sensor("D").throw("jam"))
    peer.expect("alerts", 2)
    peer.publish("switchmon/commands/D", {"command": "acknowledge", "user": "night shift", "comment": "on my way"})
    peer.send(Sensor("E").throw())
    peer.expect("verdicts", 10)
    return daemon


def test_each_list_is_paged_whole_and_fits_the_schema(busy, peer):
    schema = json.loads(busy.get("/api/v1/schema")[1])
    lists = {}
    for path, item in schema["paths"].items():
        name = path.removeprefix("/api/v1/")
        [whole], paged = pages(busy, name), list(pages(busy, f"{name}?limit=2"))
        assert [len(page) for page in paged[:-1]] == [2] * (len(paged) - 1)
        assert [each | {"time": 0} for page in paged for each in page] == [each | {"time": 0} for each in whole]
        of_page = item["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(whole, of_page | {"components": schema["components"]})
        lists[name] = whole
    assert [each["switch"] for each in lists["switches"]] == ["=1-1", "D", "A", "B", "E"]
    assert lists["alarms"] == peer.heard("alerts")[::-1]
    assert [each["verdict"] for each in lists["throws"]] == peer.heard("verdicts")[::-1]
    [action] = lists["actions"]
    assert (action["source"], action["command"]["user"], action["command"]["comment"]) == (
        "mqtt",
        "night shift",
        "on my way",
    )
    [[stored]] = pages(busy, "throws?switch=E&samples=true")
    assert stored["samples"] == pytest.approx(Sensor("E").throw().samples.tolist(), abs=0.01)


def test_wrong_requests_are_explained(busy):
    for query, status, words in [
        ("throws?limit=0", 400, "limit must be"),
        ("alarms?swich=A", 400, "'swich'"),
        ("x", 404, "switches"),
    ]:
        answer = busy.get(f"/api/v1/{query}")
        assert (answer[0], words in json.loads(answer[1])["error"]) == (status, True)
    assert busy.get("/api/v1/switches?switch=nobody") == (200, "[]")


@pytest.mark.parametrize("name", ["worklist", "alarms"])
def test_downloads_keep_names_from_becoming_formulas(busy, name):
    _, headers, body = fetch(busy, f"/{name}.csv")
    rows = list(csv.DictReader(io.StringIO(body.decode("utf-8-sig"))))
    assert "attachment" in headers["Content-Disposition"]
    assert sorted((row["switch"], row["cause"]) for row in rows) == [("'=1-1", "obstruction"), ("D", "obstruction")]
