"""Boxes behind the shipped bridge, and a central broker with the shipped ACL."""

import signal

from switchmon.cli.demonstration.ports import free_port
from tests.deploy.shipped import PASSWORD, SHIPPED, daemon_of, trackside
from tests.rig import FaultyLink, Mosquitto, Peer, wait_for

ACL = (SHIPPED / "central.acl").read_text()
OUTLETS = [f"+/switchmon/{outlet}/+" for outlet in ("verdicts", "alerts", "state", "rejected", "status")]
HURRIED = (
    "from switchmon.daemon import board\nfrom switchmon.daemon.work import uplink\n"
    "board._RECEIPT_S = 1\nuplink._FIRST_PAUSE_S = uplink._LONGEST_PAUSE_S = 2"
)


class Network:
    def __init__(self, stack, folder, certs, model_path):
        self._stack, self._folder, self._certs, self._model = stack, folder, certs, model_path
        self._port, self._acl = free_port(), folder / "central.acl"
        self.links = {}
        self._acl.write_text(ACL)
        secure = f"listener {self._port} 127.0.0.1\ncafile {certs}/ca.pem\nrequire_certificate true\n"
        secure += f"certfile {certs}/box.pem\nkeyfile {certs}/box.key\nacl_file {self._acl}"
        self.central = stack.enter_context(Mosquitto(folder / "central", secure).start())
        self.office = stack.enter_context(Peer(self.central.port, OUTLETS, "maintainer"))

    def cuttable(self, name):
        """Give this box, before it is added, a link that can be cut."""
        self.links[name] = self._stack.enter_context(FaultyLink(self._port))
        return self.links[name]

    def add_box(self, name):
        """Its broker, its daemon and the sensor of its switch W1."""
        broker = self._stack.enter_context(
            trackside(
                self._folder / name, self._certs, (self.links[name].port if name in self.links else self._port), name
            )
        )
        daemon = self._stack.enter_context(daemon_of(broker, self._model).start(prelude=HURRIED))
        wait_for(lambda: daemon.metric("uplink_connected", bridge=name) == 1, what=lambda: broker.log)
        return broker, daemon, self._stack.enter_context(Peer(broker.port, [], "W1", PASSWORD))

    def set_acl(self, text):
        reloads = self.central.log.count("Reloading config")
        self._acl.write_text(text)
        self.central.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.central.log.count("Reloading config") > reloads)
