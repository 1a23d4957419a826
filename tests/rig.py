"""Real parts on loopback, for tests and benchmarks: Mosquitto, the daemon, a listener and a faulty link."""

import getpass
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from collections import defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import paho.mqtt.client as paho
import yaml
from prometheus_client.parser import text_string_to_metric_families

from switchmon.cli.demonstration.ports import free_port
from switchmon.daemon.decoding.payloads import encode_throw

ROOT = Path(__file__).resolve().parents[1]
PATIENCE_S = 90  # only a failing test waits this long, so it leaves room for a machine that is very busy
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def which(program):
    return shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")


def wait_for(condition, seconds=PATIENCE_S, what="a condition"):
    """A condition that looks up what has not come yet, such as the last of no messages, does not hold yet."""
    deadline = time.monotonic() + seconds
    while True:
        missing = None
        try:
            if result := condition():
                return result
        except LookupError as error:
            missing = error
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what() if callable(what) else what}") from missing
        time.sleep(0.01)


def get(url):
    """The status and the body; status 0 if nothing listens."""
    try:
        with _DIRECT.open(url, timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def metric_in(text, name, **labels):
    """The sum of the samples that have these labels."""
    families = text_string_to_metric_families(text)
    samples = (s for family in families for s in family.samples if s.name == f"switchmon_{name}")
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    """A child that logs to a file and can be started again."""

    process = None

    def launch(self, command, log, **options):
        self.log_path = log
        with log.open("ab") as stream:
            self.process = subprocess.Popen(command, stdout=stream, stderr=stream, **options)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def stop(self, how=signal.SIGTERM):
        if self.process is None:
            return None
        self.process.send_signal(how)
        try:
            return self.process.wait(20)
        finally:
            self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)


class Mosquitto(Process):
    def __init__(self, folder, extra="", text=None, port=None):
        self.folder, self.port = folder, port or free_port()
        folder.mkdir(parents=True, exist_ok=True)
        self.configure(extra, text)

    def configure(self, extra="", text=None):
        folder = self.folder
        plain = (
            f"persistence true\npersistence_location {folder}/\nset_tcp_nodelay true\nmax_queued_messages 1000000\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        )
        (folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text or plain}\n{extra}\n")

    def start(self):
        self.launch([which("mosquitto"), "-c", str(self.folder / "mosquitto.conf")], self.folder / "mosquitto.log")
        wait_for(lambda: is_listening(self.port), what=lambda: f"Mosquitto: {self.log}")
        return self

    def restart(self, extra):
        self.stop()
        self.configure(extra)
        self.start()

    def save(self):
        """As its timer would."""
        saved = self.folder / "mosquitto.db"
        saved.unlink(missing_ok=True)
        self.process.send_signal(signal.SIGUSR1)
        wait_for(saved.exists)


class Daemon(Process):
    program = (sys.executable, "-m", "switchmon")
    command = "run"

    def __init__(self, folder, port, model, **config):
        self.folder, self.path, self.http_port = folder, folder / "switchmon.yaml", free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        folder.mkdir(parents=True, exist_ok=True)
        self.config = {
            "instance": "box",
            "mqtt": {"host": "127.0.0.1", "port": port, "reconnect_max_s": 0.3},
            "http": {"port": self.http_port},
            "models": [{"path": str(model)}],
        }
        self.configure(**config)

    def configure(self, mqtt=(), **config):
        self.config = self.config | config | {"mqtt": self.config["mqtt"] | dict(mqtt)}
        self.path.write_text(yaml.safe_dump(self.config))

    def start(self, ready=True, prelude="", wrapper=(), **options):
        """`prelude` is Python that runs first in the daemon's process, to inject a fault."""
        program = ["-c", f"{prelude}\nfrom switchmon.cli import main; main()"] if prelude else ["-m", "switchmon"]
        command = [*wrapper, sys.executable, *program, self.command, "-c", str(self.path)]
        self.launch(command, self.folder / "daemon.log", **options)
        return self.wait_ready() if ready else self

    def get(self, path):
        return get(self.url + path)

    def wait_ready(self):
        wait_for(lambda: self.get("/readyz")[0] == 200, what=lambda: f"the daemon: {self.log}")
        return self

    def metric(self, name, **labels):
        return metric_in(self.get("/metrics")[1], name, **labels)

    def reload(self):
        before = self.metric("reloads_total")
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.metric("reloads_total") > before, what="the reload")

    def memory_mb(self, field="VmHWM"):
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


class Centre(Daemon):
    command = "centre"

    def __init__(self, folder, port, **config):
        super().__init__(folder, port, "unused", instance="centre", **config)
        del self.config["models"]
        self.configure()

    def api(self, path):
        return json.loads(self.get(f"/api/v1/{path}")[1])


class Peer:
    """A sensor and a listener in one. Its session is durable, so it misses nothing across broker restarts."""

    def __init__(self, port, filters=None, user=None, password=None, tls=None, prefix="switchmon"):
        outlets = ("verdicts", "alerts", "state", "rejected", "status")
        filters = [f"{prefix}/{outlet}/+" for outlet in outlets] if filters is None else filters
        self.prefix, self.raw, self._parsed = prefix, defaultdict(list), defaultdict(list)
        self.order = []  # of the outlets
        subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"peer-{os.urandom(6).hex()}", clean_session=False)
        self.client.on_connect = lambda c, *_: c.subscribe([(f, 1) for f in filters]) if filters else subscribed.set()
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._take
        self.client.on_socket_open = lambda _c, _d, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.reconnect_delay_set(0.05, 0.2)
        if user:
            self.client.username_pw_set(user, password)
        if tls:
            self.client.tls_set_context(tls)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(20), "the broker did not accept the peer"

    def _take(self, _client, _data, message):
        self.order.append(outlet := message.topic.split("/")[-2])
        self.raw[outlet].append(bytes(message.payload))

    def publish(self, topic, payload, retain=False, qos=1):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return self.client.publish(topic, payload, qos=qos, retain=retain)

    def send(self, *throws, inlet="curves"):
        sent = [self.publish(f"{self.prefix}/{inlet}/{throw.switch}", encode_throw(throw)) for throw in throws]
        sent[-1].wait_for_publish(60)

    def heard(self, outlet):
        parsed = self._parsed[outlet]
        parsed += [json.loads(payload or b"null") for payload in self.raw[outlet][len(parsed) :]]
        return list(parsed)

    def expect(self, outlet, count, seconds=PATIENCE_S):
        wait_for(
            lambda: len(self.raw[outlet]) >= count, seconds, lambda: f"{count} {outlet}: {len(self.raw[outlet])} came"
        )
        return self.heard(outlet)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


def retained_states(port, prefix="switchmon", **login):
    """By switch, as a client that connects now finds them."""
    with Peer(port, [f"{prefix}/state/+", f"{prefix}/status/+"], **login) as latecomer:
        latecomer.expect("status", 1)  # Mosquitto sends each filter's retained messages in turn
        return {state["switch"]: state for state in latecomer.heard("state") if state}


class Webhook:
    """Records the JSON that is posted to it, unless it is told to fail."""

    def __init__(self):
        self.posts, self.refusals, self.status = [], 0, 200
        self.paths, self.pause_s, self.most_bytes, self.answer = [], 0.0, 10**9, b""
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                content = self.rfile.read(int(self.headers["Content-Length"]))
                status = hook.status if len(content) <= hook.most_bytes else 413
                hook.paths += [self.path] * (status == 200)
                hook.posts += [json.loads(content)] * (status == 200)
                hook.refusals += status != 200
                time.sleep(hook.pause_s)
                with suppress(ConnectionError):  # the sender may have been killed meanwhile
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(hook.answer)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def expect(self, count, seconds=PATIENCE_S):
        wait_for(lambda: len(self.posts) >= count, seconds, lambda: f"{count} posts: {self.posts}")
        return list(self.posts)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class FaultyLink:
    """A TCP relay to a port on loopback, whose connections can be cut or left half open."""

    def __init__(self, target):
        self._target, self._listener = target, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._pairs, self._frozen, self._wish, self._running = {}, [], None, True
        self.is_down = False  # then no new connection gets through
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def cut(self):
        self._ask("cut")

    def freeze(self):
        """Both ends go on believing in a connection that carries nothing."""
        self._ask("freeze")

    def _ask(self, wish):
        self._wish = wish
        wait_for(lambda: self._wish is None)

    def _relay(self):
        while self._running:
            if self._wish:
                self._frozen += self._pairs if self._wish == "freeze" else []
                for sock in list(self._pairs) if self._wish == "cut" else []:
                    sock.close()
                self._pairs, self._wish = {}, None
            for sock in select.select([self._listener, *self._pairs], [], [], 0.02)[0]:
                if sock is self._listener:
                    self._join(sock.accept()[0])
                elif sock in self._pairs:
                    self._pass_on(sock)

    def _join(self, near):
        if self.is_down:
            near.close()
            return
        try:
            far = socket.create_connection(("127.0.0.1", self._target), timeout=5)
        except OSError:
            near.close()
            return
        for sock in (near, far):
            sock.settimeout(5)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._pairs |= {near: far, far: near}

    def _pass_on(self, sock):
        with suppress(OSError):
            if data := sock.recv(65536):
                self._pairs[sock].sendall(data)
                return
        other = self._pairs.pop(sock)
        del self._pairs[other]
        sock.close()
        other.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        for sock in (self._listener, *self._pairs, *self._frozen):
            sock.close()
