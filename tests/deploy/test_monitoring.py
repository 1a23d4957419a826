import json
import re
import shutil
import subprocess
from dataclasses import replace
from urllib.parse import urlencode

import yaml

from switchmon.cli.demonstration.ports import free_port
from tests.helpers import Sensor, need
from tests.rig import ROOT, Process, Webhook, get, wait_for

PROMETHEUS = ROOT / "deploy" / "prometheus"
ALERTMANAGER = ROOT / "deploy" / "alertmanager"
RULES = yaml.safe_load((PROMETHEUS / "switchmon.rules.yml").read_text())["groups"][0]["rules"]
ALERTS = [rule for rule in RULES if "alert" in rule]


def test_every_rule_has_a_firing_case_a_quiet_case_and_a_runbook_entry():
    subprocess.run([need("promtool"), "test", "rules", "switchmon.rules.test.yml"], cwd=PROMETHEUS, check=True)
    tests = yaml.safe_load((PROMETHEUS / "switchmon.rules.test.yml").read_text())["tests"]
    cases = {(case["alertname"], bool(case["exp_alerts"])) for test in tests for case in test["alert_rule_test"]}
    assert cases == {(rule["alert"], fires) for rule in ALERTS for fires in (True, False)}
    assert re.findall(r"(?m)^## (Switch\w+)$", (ROOT / "docs" / "runbook.md").read_text()) == [
        rule["alert"] for rule in ALERTS
    ]


def launch_prometheus(process, folder, daemon, alertmanager_port):
    """With the shipped files, at other ports and a quicker pace. Returns its address."""
    text = (PROMETHEUS / "prometheus.yml").read_text().replace("30s", "1s")
    text = text.replace(":9855", f":{daemon.http_port}").replace(":9093", f":{alertmanager_port}")
    (folder / "prometheus.yml").write_text(text.replace("switchmon.rules.yml", str(PROMETHEUS / "switchmon.rules.yml")))
    address = f"127.0.0.1:{free_port()}"
    options = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
    process.launch([need("prometheus"), *options, f"--web.listen-address={address}"], folder / "prometheus.log")
    return address


def launch_alertmanager(process, folder, hook):
    """Returns its port."""
    text = (ALERTMANAGER / "alertmanager.yml").read_text().replace("127.0.0.1:5001", hook.address)
    text = re.sub(r"(group_wait|group_interval|repeat_interval): \w+", r"\1: 2s", text)
    (folder / "alertmanager.yml").write_text(text)
    shutil.copy(ALERTMANAGER / "switchmon.tmpl", folder)
    port = free_port()
    options = [
        f"--config.file={folder}/alertmanager.yml",
        f"--storage.path={folder}/alerts",
        "--cluster.listen-address=",
    ]
    process.launch(
        [need("prometheus-alertmanager"), *options, f"--web.listen-address=127.0.0.1:{port}"], folder / "a.log"
    )
    return port


def test_a_real_alertmanager_tells_a_site_once_and_keeps_quiet_when_acknowledged(daemon, peer, tmp_path):
    daemon.start()
    peer.send(Sensor("W1").throw("jam"), Sensor("W 2").throw("no_supply"), Sensor("W3").throw())
    peer.expect("alerts", 2)
    with Webhook() as hook, Process() as alertmanager, Process() as prometheus:
        launch_prometheus(prometheus, tmp_path, daemon, launch_alertmanager(alertmanager, tmp_path, hook))

        def told():
            return {each["labels"]["switch"]: each for post in hook.posts[-1:] for each in post["alerts"]}

        wait_for(lambda: len(told()) == 2, 60, what=lambda: alertmanager.log)
        message, annotations = hook.posts[-1], told()["W 2"]["annotations"]
        assert message["groupLabels"] == {"site": "north-junction"}
        assert annotations["summary"] == "Switch W 2 has a critical alarm (likely cause no_supply)"
        assert "Check the fuses" in get(annotations["page"])[1]

        data = {key[0].upper() + key[1:]: value for key, value in message.items()}
        (tmp_path / "data.json").write_text(json.dumps(data))
        template = '{{ template "switchmon.title" . }}\n{{ template "switchmon.text" . }}'
        options = [f"--template.glob={tmp_path}/*.tmpl", f"--template.data={tmp_path}/data.json"]
        mail = subprocess.check_output(
            [need("amtool"), "template", "render", *options, f"--template.text={template}"], text=True
        )
        assert mail.startswith("north-junction: 2 active, 0 over\n")
        assert "\n".join([f"box: {annotations['summary']}.", annotations["advice"], annotations["page"]]) in mail

        peer.publish("switchmon/commands/W1", {"command": "acknowledge"})
        wait_for(lambda: list(told()) == ["W 2"])
        hook.expect(len(hook.posts) + 2)
        assert list(told()) == ["W 2"]
        alerts = [each for post in hook.posts for each in post["alerts"]]
        assert {(each["labels"]["alertname"], each["status"]) for each in alerts} == {("SwitchCritical", "firing")}

        def names_of(switch):
            own = [each["labels"] for each in hook.posts[-1]["alerts"] if each["labels"].get("switch") == switch]
            return sorted((each["alertname"], each["kind"]) for each in own)

        sensor = Sensor("W1")
        peer.send(*(replace(each, samples=0 * each.samples + 900) for each in sensor.throws(2)[1:]))
        wait_for(lambda: names_of("W1") == [("SwitchWarning", "sensor")], what=lambda: hook.posts[-1])
        peer.send(sensor.throw("no_supply"))
        wait_for(lambda: ("SwitchNewCause", "fault") in names_of("W1"), what=lambda: hook.posts[-1])

        daemon.stop()
        hook.expect(len(hook.posts) + 3)
        assert {each["status"] for post in hook.posts for each in post["alerts"]} == {"firing"}
        assert {each["annotations"]["box"] for post in hook.posts for each in post["alerts"]} == {"box"}


def test_every_dashboard_query_has_an_answer_in_a_real_prometheus(daemon, peer, tmp_path):
    daemon.start()
    sensor = Sensor()

    def query(expression):
        status, body = get(f"http://{address}/api/v1/query?{urlencode({'query': expression})}")
        assert status in (0, 200, 503), body
        return [each["value"][1] for each in json.loads(body)["data"]["result"]] if status == 200 else []

    with Process() as prometheus:
        address = launch_prometheus(prometheus, tmp_path, daemon, alertmanager_port=free_port())
        wait_for(lambda: query("switchmon_ready") == ["1"], 60)
        peer.publish("switchmon/uplink/box-17", b"1")
        peer.send(*sensor.throws(3), sensor.throw("jam"), sensor.throw("no_supply"))
        peer.publish("switchmon/curves/W1", b"junk")
        wait_for(lambda: query("switchmon_switch_unknown_since_timestamp_seconds"))
        wait_for(lambda: query('ALERTS{alertname="SwitchCritical", alertstate="firing", switch="W1"}'))
        dashboard = json.loads((ROOT / "deploy" / "grafana" / "switchmon.json").read_text())
        answers = {
            p["title"]: query(t["expr"].replace("$instance", ".*")) for p in dashboard["panels"] for t in p["targets"]
        }
        assert [title for title, values in answers.items() if not values or "NaN" in values] == []
        assert (answers["Critical switches"], answers["Daemons not monitoring"]) == (["1"], ["0"])
        assert query(f'switchmon_box_info{{url="{daemon.url}/"}}')
        assert query(re.fullmatch(r"label_values\((.*), instance\)", dashboard["templating"]["list"][1]["query"])[1])
        assert [
            name for rule in RULES for name in re.findall(r"switchmon_(?!notify)\w+", rule["expr"]) if not query(name)
        ] == []
