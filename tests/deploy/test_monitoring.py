import json
import re
import subprocess
from urllib.parse import urlencode

import yaml

from switchmon.cli.demo_broker import free_port
from tests.helpers import Sensor, need
from tests.rig import ROOT, Process, get, wait_for

PROMETHEUS = ROOT / "deploy" / "prometheus"
RULES = yaml.safe_load((PROMETHEUS / "switchmon.rules.yml").read_text())["groups"][0]["rules"]


def test_every_rule_has_a_firing_case_a_quiet_case_and_a_runbook_entry():
    subprocess.run([need("promtool"), "test", "rules", "switchmon.rules.test.yml"], cwd=PROMETHEUS, check=True)
    tests = yaml.safe_load((PROMETHEUS / "switchmon.rules.test.yml").read_text())["tests"]
    cases = {(case["alertname"], bool(case["exp_alerts"])) for test in tests for case in test["alert_rule_test"]}
    assert cases == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}
    assert re.findall(r"(?m)^## (Switch\w+)$", (ROOT / "docs" / "runbook.md").read_text()) == [
        rule["alert"] for rule in RULES
    ]


def test_every_dashboard_query_has_an_answer_in_a_real_prometheus(daemon, peer, tmp_path):
    daemon.start()
    text = (PROMETHEUS / "prometheus.yml").read_text().replace("30s", "1s").replace("9855", str(daemon.http_port))
    (tmp_path / "prometheus.yml").write_text(
        text.replace("switchmon.rules.yml", str(PROMETHEUS / "switchmon.rules.yml"))
    )
    address, sensor = f"127.0.0.1:{free_port()}", Sensor()

    def query(expression):
        status, body = get(f"http://{address}/api/v1/query?{urlencode({'query': expression})}")
        assert status in (0, 200, 503), body
        return [each["value"][1] for each in json.loads(body)["data"]["result"]] if status == 200 else []

    with Process() as prometheus:
        options = [
            f"--config.file={tmp_path}/prometheus.yml",
            f"--storage.tsdb.path={tmp_path}/data",
            f"--web.listen-address={address}",
        ]
        prometheus.launch([need("prometheus"), *options], tmp_path / "prometheus.log")
        wait_for(lambda: query("switchmon_ready") == ["1"], 60)
        peer.publish("switchmon/uplink/box-17", b"1")
        peer.send(*sensor.throws(3), sensor.throw("jam"))
        wait_for(lambda: query('ALERTS{alertname="SwitchCritical", alertstate="firing", switch="W1"}'))
        dashboard = json.loads((ROOT / "deploy" / "grafana" / "switchmon.json").read_text())
        answers = {
            p["title"]: query(t["expr"].replace("$instance", ".*")) for p in dashboard["panels"] for t in p["targets"]
        }
        assert [title for title, values in answers.items() if not values or "NaN" in values] == []
        assert (answers["Critical switches"], answers["Daemons not monitoring"]) == (["1"], ["0"])
        assert query(re.fullmatch(r"label_values\((.*), instance\)", dashboard["templating"]["list"][1]["query"])[1])
        assert [name for rule in RULES for name in re.findall(r"switchmon_\w+", rule["expr"]) if not query(name)] == []
