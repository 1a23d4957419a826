"""The shipped Mosquitto files, with only their paths, ports and names changed."""

import subprocess

from switchmon.cli.demonstration.ports import free_port
from tests.helpers import need
from tests.rig import ROOT, Daemon, Mosquitto

SHIPPED = ROOT / "deploy" / "mosquitto"
PASSWORD = "s3cret word"


def make_certs(folder):
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    authority = "-extensions v3_ca"  # as mosquitto-tls(7) has it, with no key usage
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    for name, rest in (("ca", authority), ("stranger", authority), ("box", signed)):
        command = f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {rest}"
        subprocess.run([need("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


def trackside(folder, certs, central_port=None, name="box-17", acl=lambda text: text, extra=""):
    need("mosquitto")
    folder.mkdir()
    port, tls_port = free_port(), free_port()
    text = (SHIPPED / "switchmon.conf").read_text() + f"persistence_location {folder}/\n"
    text += (SHIPPED / "switchmon-bridge.conf").read_text() if central_port else ""
    changes = {
        "central.example.org:8883": f"127.0.0.1:{central_port}",
        "listener 1883": f"listener {port}",
        "listener 8883": f"listener {tls_port}",
        "/etc/mosquitto/certs": str(certs),
        "/etc/mosquitto": str(folder),
        "box-17": name,
    }
    for old, new in changes.items():
        text = text.replace(old, new)
    (folder / "switchmon.acl").write_text(acl((SHIPPED / "switchmon.acl").read_text()))
    (passwords := folder / "switchmon.passwd").write_text(
        "".join(f"{u}:{PASSWORD}\n" for u in ("switchmon", "maintainer", "notify", "W1", "W2"))
    )
    subprocess.run([need("mosquitto_passwd"), "-U", passwords], check=True)
    (folder / "password").write_text(f"{PASSWORD}\n")
    broker = Mosquitto(folder, extra, text, port).start()
    broker.tls_port = tls_port
    return broker


def daemon_of(broker, model_path, **mqtt):
    login = {"username": "switchmon", "password_file": "../password"}
    return Daemon(
        broker.folder / "daemon", broker.port, model_path, instance=broker.folder.name, commands=True, mqtt=login | mqtt
    )
