"""Runs inside the booted box, with the standard library alone. Each step raises if it goes wrong."""

import json
import shutil
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from pathlib import Path

CONFIG, STATE = Path("/etc/switchmon/switchmon.yaml"), Path("/var/lib/switchmon")
CREDENTIAL = Path("/etc/credstore/switchmon-mqtt-password")
SOUND, [JAM] = (json.loads(Path(f"/trial/{name}.json").read_text()) for name in ("sound", "jam"))
LOGIN = ["-u", "sensor", "-P", "sensor"]
numbers, sent, posts = count(), set(), []


def sh(command, succeeds=True):
    result = subprocess.run(command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert (result.returncode == 0) == succeeds, f"{command}: {result.stdout}"
    return result.stdout


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)


def throw(switch="W1", samples=None):
    number = next(numbers)
    message = {"id": f"t{number}", "rate_hz": 25, "samples": samples or SOUND[number % len(SOUND)]}
    command = ["mosquitto_pub", "-h", "127.0.0.1", *LOGIN, "-q", "1", "-t", f"switchmon/curves/{switch}", "-s"]
    subprocess.run(command, input=json.dumps(message), text=True, check=True)
    sent.add(message["id"])


def stored():
    with closing(sqlite3.connect(f"file:{STATE}/switchmon.db?mode=ro", uri=True)) as database:
        return [name for (name,) in database.execute("SELECT id FROM throws")]


@contextmanager
def under_load():
    """Afterwards every throw that was ever sent must be stored, once."""
    is_over = threading.Event()

    def load():
        while not is_over.wait(0.3):
            throw()

    (thread := threading.Thread(target=load)).start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
    await_monitoring()
    wait_for(lambda: sorted(stored()) == sorted(sent), "every throw")
    print(f"  {len(sent)} throws sent, and as many stored")


def await_monitoring():
    wait_for(lambda: sh("systemctl show --value -p StatusText switchmon").strip() == "monitoring", "the daemon")


def set_password(password):
    sh(f"mosquitto_passwd -b /etc/mosquitto/passwd switchmon {password} && systemctl restart mosquitto")
    CREDENTIAL.write_text(password)
    CREDENTIAL.chmod(0o600)


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        posts.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


def a_fresh_box_gets_an_alert_from_a_throw():
    assert "not started" in sh("dpkg -i /trial/new.deb")
    sh(f"switchmon replace-model /trial/model.json -c {CONFIG} && systemctl start switchmon")
    await_monitoring()
    size_mb = int(sh("du -csB1 /usr/lib/switchmon /opt/switchmon /usr/share/switchmon").split()[-2]) / 1e6
    print(f"  {size_mb:.0f} MB on the disk")
    assert size_mb <= 130
    listener = subprocess.Popen(
        ["mosquitto_sub", "-h", "127.0.0.1", "-t", "switchmon/alerts/+", "-C", "1", "-W", "30"], stdout=subprocess.PIPE
    )
    time.sleep(1)
    throw(samples=JAM)
    assert json.loads(listener.communicate()[0])["severity"] == "critical"
    assert "pip" in sh("switchmon train /trial/sound.json -o /tmp/model.json", succeeds=False)
    sh("dpkg --purge switchmon && rm -r /var/lib/switchmon /etc/switchmon")
    sent.clear()


def release_1_1_is_installed_with_credentials_and_a_notifier():
    sh("mosquitto_passwd -b -c /etc/mosquitto/passwd sensor sensor && chown mosquitto /etc/mosquitto/passwd")
    Path("/etc/mosquitto/conf.d/logins.conf").write_text("password_file /etc/mosquitto/passwd\nallow_anonymous false\n")
    CREDENTIAL.parent.mkdir(exist_ok=True)
    set_password("first")
    sh("/trial/old/source/deploy/install.sh --wheels /trial/old/wheels --model /trial/model.json")
    sh("systemctl stop switchmon")
    sh("sed -i 's/^#LoadCredential=mqtt/LoadCredential=mqtt/' /etc/systemd/system/switchmon.service")
    drop_in = Path("/etc/systemd/system/switchmon-notify.service.d/own.conf")
    drop_in.parent.mkdir()
    drop_in.write_text(f"[Service]\nLoadCredential=mqtt-password:{CREDENTIAL}\n")
    CONFIG.with_name("urls").write_text("json://127.0.0.1:8099/\n")
    settings = {
        "version": 2,
        "state_dir": str(STATE),
        "models": [{"path": "model.json"}],
        "notify": {"urls_file": "urls"},
    }
    mqtt = {"username": "switchmon", "password_credential": "mqtt-password", "reconnect_max_s": 1}
    CONFIG.write_text(json.dumps(settings | {"mqtt": mqtt}))
    sh("systemctl daemon-reload && systemctl start switchmon && systemctl enable --now switchmon-notify")
    await_monitoring()
    time.sleep(3)
    throw("W2", JAM)
    wait_for(lambda: any("W2" in post for post in posts), "the old notifier")


def the_package_takes_over_from_it():
    config = CONFIG.read_text()
    with under_load():
        assert "Installed switchmon" in sh("dpkg -i /trial/new.deb")
    assert "1.1.0" not in sh("/usr/bin/switchmon --version; /usr/local/bin/switchmon --version")
    assert CONFIG.read_text() == config
    assert "W2" in sh(f"switchmon status -c {CONFIG}")
    assert "FAILED" not in sh(f"switchmon check -c {CONFIG} --live --listen 0")
    sh(f"switchmon notify --test -c {CONFIG}")
    assert "notices" in sh(f"switchmon replace-model /trial/model.json --refuse-worse -c {CONFIG}").lower()
    throw("W3", JAM)
    wait_for(lambda: any("W3" in post for post in posts), "the new notifier")


def one_command_goes_back_and_the_upgrade_can_be_repeated():
    before = set(stored())
    assert "replaced-1" in sh("switchmon-release back")
    assert "1.1.0" in sh("switchmon --version")
    await_monitoring()
    wait_for(lambda: "=active" in sh("systemctl show -p ActiveState switchmon-notify"), "the notifier")
    with closing(sqlite3.connect(STATE / "replaced-1/switchmon.db")) as kept:
        assert {name for (name,) in kept.execute("SELECT id FROM throws")} == before
    sent.intersection_update(stored())
    with under_load():
        sh("dpkg -i /trial/new.deb")


def a_broken_upgrade_is_taken_back():
    release = Path("/opt/switchmon/current").resolve()
    with under_load():
        assert "back in service" in sh("dpkg -i /trial/broken.deb", succeeds=False)
    assert Path("/opt/switchmon/current").resolve() == release
    wait_for(lambda: "=active" in sh("systemctl show -p ActiveState switchmon-notify"), "the notifier")


def a_bad_configuration_fails_its_reload_and_a_new_password_is_read():
    good, process = CONFIG.read_text(), sh("systemctl show -p MainPID switchmon")
    CONFIG.write_text(good.replace("reconnect_max_s", "reconect_max_s"))
    for unit in ("switchmon", "switchmon-notify"):
        sh(f"systemctl reload {unit}", succeeds=False)
    wait_for(lambda: "reconect_max_s" in sh("systemctl status switchmon"), "the reason")
    CONFIG.write_text(good)
    set_password("second")
    sh("systemctl reload switchmon switchmon-notify")
    with under_load():
        time.sleep(2)
    assert sh("systemctl show -p MainPID switchmon") == process


def removing_the_package_keeps_the_data():
    sh("dpkg --remove switchmon")
    sh("systemctl is-active switchmon switchmon-notify", succeeds=False)
    assert not Path("/opt/switchmon").exists()
    assert not shutil.which("switchmon")
    assert not sh("find /etc/systemd/system -name 'switchmon*.service'")
    assert sorted(stored()) == sorted(sent)
    assert CONFIG.with_name("model.json").exists()


threading.Thread(target=HTTPServer(("127.0.0.1", 8099), Webhook).serve_forever, daemon=True).start()
try:
    for step in (
        a_fresh_box_gets_an_alert_from_a_throw,
        release_1_1_is_installed_with_credentials_and_a_notifier,
        the_package_takes_over_from_it,
        one_command_goes_back_and_the_upgrade_can_be_repeated,
        a_broken_upgrade_is_taken_back,
        a_bad_configuration_fails_its_reload_and_a_new_password_is_read,
        removing_the_package_keeps_the_data,
    ):
        print(step.__name__.replace("_", " "))
        step()
except BaseException:
    print(sh("journalctl --no-pager -n 60 -u 'switchmon*'"))
    raise
print("The story is over.")
