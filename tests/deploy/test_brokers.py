"""The trackside broker, as it is shipped."""

import getpass
import os
import signal
import socket
import ssl
import subprocess
import tempfile
from pathlib import Path

import pytest

from switchmon.daemon.decoding.payloads import encode_throw
from tests.deploy.shipped import PASSWORD, SHIPPED, daemon_of, trackside
from tests.helpers import Sensor, cli, need
from tests.rig import Mosquitto, Peer, wait_for


def test_the_broker_keeps_what_it_has_saved_and_keeps_sensors_to_their_own_topic(tmp_path, certs, model_path):
    with trackside(tmp_path / "box", certs) as broker, daemon_of(broker, model_path).start() as daemon:
        daemon.stop()
        with Peer(broker.tls_port, [], "W1", PASSWORD, ssl.create_default_context(cafile=certs / "ca.pem")) as sensor:
            sensor.send(Sensor("W2").throw(), *Sensor("W1").throws(30))
        with Peer(broker.port, None, "maintainer", PASSWORD) as listener:
            broker.save()
            broker.stop(signal.SIGKILL)
            broker.start()
            daemon.start()
            assert [verdict["switch"] for verdict in listener.expect("verdicts", 30)] == ["W1"] * 30
        assert PASSWORD not in daemon.log


def test_a_denied_message_waits_and_holds_up_no_alert(tmp_path, certs, model_path):
    broker = trackside(tmp_path / "box", certs, acl=lambda text: text.replace("topic write switchmon/verdicts/+", ""))
    with (
        broker,
        daemon_of(broker, model_path).start() as daemon,
        Peer(broker.port, None, "maintainer", PASSWORD) as listener,
    ):
        sensor = Sensor()
        throws = [*sensor.throws(40), sensor.throw("jam")]
        with Peer(broker.port, [], "W1", PASSWORD) as sender:
            sender.send(*throws)
        listener.expect("alerts", 1)
        wait_for(lambda: daemon.metric("outbox_messages") == 41)
        assert "Not authorized" in daemon.log
        daemon.stop(signal.SIGKILL)
        (broker.folder / "switchmon.acl").write_text((SHIPPED / "switchmon.acl").read_text())
        broker.process.send_signal(signal.SIGHUP)
        daemon.start()
        assert [verdict["id"] for verdict in listener.expect("verdicts", 41)] == [throw.digest() for throw in throws]


def test_tls_is_verified_both_ways_and_credentials_come_from_systemd(tmp_path, certs, model_path):
    strict = f"cafile {certs}/ca.pem\nrequire_certificate true"
    trusting = {
        "ca_file": str(certs / "ca.pem"),
        "cert_file": str(certs / "box.pem"),
        "key_file": str(certs / "box.key"),
    }
    with trackside(tmp_path / "box", certs, extra=strict) as broker:
        login = {"port": broker.tls_port, "password_file": None, "password_credential": "password"}
        with daemon_of(broker, model_path, **login, tls=trusting | {"ca_file": str(certs / "stranger.pem")}) as daemon:
            assert "LoadCredential" in cli("check", "-c", daemon.path, status=2).stderr
            daemon.start(ready=False, env=os.environ | {"CREDENTIALS_DIRECTORY": str(broker.folder)})
            wait_for(lambda: "certificate verify failed" in daemon.log)
            for change, sign in (
                ({"host": "localhost", "tls": trusting}, "Hostname mismatch"),
                ({"host": "127.0.0.1", "tls": {"ca_file": trusting["ca_file"]}}, None),
            ):
                daemon.configure(mqtt=change)
                daemon.reload()
                wait_for(lambda sign=sign: sign in daemon.log if sign else "did not return a certificate" in broker.log)
            assert daemon.metric("mqtt_connections_total") == 0
            daemon.configure(mqtt={"tls": trusting})
            daemon.reload()
            daemon.wait_ready()
            with Peer(broker.port, [], "W1", PASSWORD) as sensor:
                sensor.send(*Sensor().throws(60, "jam"))
            wait_for(lambda: daemon.metric("throws_total") == 60 and daemon.metric("outbox_messages") == 0)
            (broker.folder / "password").write_text("wrong one")
            daemon.reload()
            wait_for(lambda: "refused the connection" in daemon.log)
            assert PASSWORD not in daemon.log
            assert "wrong one" not in daemon.log


def test_sensors_at_qos_0_lose_nothing_while_the_daemon_restarts(tmp_path, certs, model_path):
    with (
        trackside(tmp_path / "box", certs) as broker,
        daemon_of(broker, model_path).start() as daemon,
        Peer(broker.port, None, "maintainer", PASSWORD) as listener,
        Peer(broker.port, [], "W1", PASSWORD) as sensor,
    ):
        throws = Sensor().throws(120)
        for some, how in ((throws[:60], signal.SIGTERM), (throws[60:], signal.SIGKILL)):
            daemon.process.send_signal(signal.SIGSTOP)  # so that it dies with some of them in hand
            for number, throw in enumerate(some):
                sensor.publish("switchmon/curves/W1", encode_throw(throw), qos=0).wait_for_publish(9)
                if number == 30:
                    daemon.process.send_signal(how)
                    daemon.stop(signal.SIGCONT)
            daemon.start()
        wait_for(lambda: {verdict["id"] for verdict in listener.heard("verdicts")} == {t.digest() for t in throws})


def test_messages_do_not_make_the_broker_write(tmp_path, certs, model_path):
    with trackside(tmp_path / "box", certs) as broker, daemon_of(broker, model_path).start() as daemon:
        with Peer(broker.port, [], "W1", PASSWORD) as sensor:
            sensor.send(*Sensor().throws(50))
        wait_for(lambda: daemon.metric("throws_total") == 50)
        assert not (broker.folder / "mosquitto.db").exists()


def test_a_ca_with_no_key_usage_is_trusted_on_a_strict_python_and_alpn_is_offered(tmp_path, certs, model_path):
    """The prelude does what Python does by itself from 3.13 on."""
    strict = (
        "import ssl\nplain = ssl.create_default_context\n"
        "def strict(**options):\n"
        "    context = plain(**options)\n    context.verify_flags |= ssl.VERIFY_X509_STRICT\n    return context\n"
        "ssl.create_default_context = strict"
    )
    tls = {"ca_file": str(certs / "ca.pem"), "alpn": ["x-amzn-mqtt-ca"]}
    with trackside(tmp_path / "box", certs) as broker:
        context = ssl.create_default_context(cafile=tls["ca_file"])
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        with pytest.raises(ssl.SSLError, match="key usage"):
            Peer(broker.tls_port, [], "W1", PASSWORD, context)
        with daemon_of(broker, model_path, port=broker.tls_port, tls=tls).start(prelude=strict) as daemon:
            server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)  # Mosquitto itself ignores ALPN
            server.load_cert_chain(certs / "box.pem", certs / "box.key")
            server.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
            with socket.create_server(("127.0.0.1", 0)) as listener:
                listener.settimeout(20)
                daemon.configure(mqtt={"port": listener.getsockname()[1]})
                daemon.reload()
                with server.wrap_socket(listener.accept()[0], server_side=True) as secured:
                    assert (secured.selected_alpn_protocol(), secured.recv(1)) == ("x-amzn-mqtt-ca", b"\x10")


def test_the_broker_can_read_the_passwords_that_the_script_adds():
    """The umask does what newer releases of mosquitto_passwd do by themselves."""
    need("mosquitto_passwd")
    owner = "nobody" if os.geteuid() == 0 else getpass.getuser()
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        for user in ("W1", "W2"):
            command = [SHIPPED / "add-user.sh", user, folder / "passwd", owner]
            subprocess.run(
                command, input=f"{PASSWORD}\n" * 2, text=True, check=True, umask=0o077, start_new_session=True
            )
        broker = Mosquitto(folder)
        settings = f"user {owner}\nlistener {broker.port} 127.0.0.1\npassword_file {folder}/passwd\n"
        (folder / "mosquitto.conf").write_text(settings)
        with broker.start():
            for user in ("W1", "W2"):
                with Peer(broker.port, [], user, PASSWORD) as sensor:
                    assert sensor.client.is_connected()
