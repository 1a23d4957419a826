"""`--scheduler`, on a real Dask scheduler with two workers on loopback."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from switchmon import cluster
from switchmon.cli.demonstration.ports import free_port
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.writing import write_curves
from switchmon.errors import InputError
from switchmon.jobs import silent
from tests.helpers import cli
from tests.rig import ROOT, Process, is_listening, wait_for

DASK = Path(sys.executable).with_name("dask")
# The client may look at the files' names and first bytes. It must not read a curve.
BLIND_CLIENT = (
    "from switchmon.curves.reading import sources\nsources.read_group = None\nfrom switchmon.cli import main\nmain()"
)


class Network:
    def __init__(self, stack, folder):
        port, options = free_port(), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.address, self._stack, self._folder, self.workers = f"tcp://127.0.0.1:{port}", stack, folder, {}
        stack.enter_context(Process()).launch([DASK, "scheduler", "--port", str(port), *options], folder / "s.log")
        wait_for(lambda: is_listening(port), 60)
        self.client = stack.enter_context(Client(self.address, set_as_default=False))
        self._worker = [DASK, "worker", self.address, *options, "--no-nanny", "--nthreads", "1", "--memory-limit", "0"]
        self.fill()

    def fill(self):
        while len(self.workers) < 2:
            worker = self._stack.enter_context(Process())
            name = f"worker-{os.urandom(4).hex()}"  # Dask turns a name of digits alone into a number
            elsewhere = {"cwd": self._folder, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
            worker.launch([*self._worker, "--name", name], self._folder / f"{name}.log", **elsewhere)
            self.workers[name] = worker
        wait_for(lambda: len(self.client.nthreads()) == 2, 60)

    def start(self, *arguments, cwd):
        command = [sys.executable, "-c", BLIND_CLIENT, *map(str, arguments), "--scheduler", self.address]
        env = os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=cwd, env=env)

    def kill_the_worker_of(self, function, after=0):
        """Once it is at work on such a job, and has done so many before."""

        def busy(dask_worker):
            is_at_it = any(
                str(task.key).lstrip("_").startswith(function) for task in dask_worker.state.all_running_tasks
            )
            return dask_worker.name if is_at_it else None

        def done(dask_worker):
            return dask_worker.state.executed_count

        before = sum(self.client.run(done).values())
        wait_for(lambda: sum(self.client.run(done).values()) >= before + after, 120)
        name = wait_for(lambda: next(filter(None, self.client.run(busy).values()), None), 120)
        self.workers.pop(name).stop(signal.SIGKILL)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with ExitStack() as stack:
        yield Network(stack, tmp_path_factory.mktemp("cluster"))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    fleet = Fleet(switches=12, days=12, rate_hz=25, fault_share=0.1, faults=("jam", "hard_unlock", "dry_slide"))
    folder = tmp_path_factory.mktemp("data")
    write_curves(folder / "set", ((item.throw, {}) for item in simulate_fleet(fleet, 3)), parts=6)
    return folder


def results(process):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    return output, errors


@pytest.mark.parametrize("kills", [False, True])
def test_a_backtest_is_that_of_a_local_run(network, data, config, kills):
    network.fill()
    local = cli("backtest", "set", "-c", config, "--json", cwd=data)
    process = network.start("backtest", "set", "-c", config, "--json", cwd=data)
    if kills:
        network.kill_the_worker_of("do", after=9)  # past the survey, and into the replay
    output, errors = results(process)
    assert (output == local.stdout, len(output.splitlines()) > 2880) == (True, True)
    assert errors.splitlines()[-3:] == local.stderr.splitlines()[-3:]


@pytest.mark.parametrize("kills", [False, True])
def test_a_model_is_that_of_a_local_run(network, data, tmp_path, kills):
    network.fill()
    cli("train", "set", "-o", tmp_path / "local.json", cwd=data)
    process = network.start("train", "set", "-o", tmp_path / "far.json", cwd=data)
    if kills:
        network.kill_the_worker_of("finish")
    assert "Read 2,880 curves from" in results(process)[1]
    assert (tmp_path / "far.json").read_bytes() == (tmp_path / "local.json").read_bytes()


def test_an_evaluation_is_that_of_a_local_run_and_bad_input_is_explained(network, data):
    network.fill()
    options = ("evaluate", "set", "--where", "direction=normal", "--folds", 3, "--group-by", "switch", "--json")
    output, _ = results(network.start(*options, cwd=data))
    assert output == cli(*options, cwd=data).stdout
    assert json.loads(output)["curves"] > 1400

    refused = network.start("train", "set", "-o", "unused.json", "--healthy", "sound", cwd=data)
    assert "error: --healthy names the label 'sound'" in refused.communicate(timeout=120)[1]
    assert refused.returncode == 2


def test_a_wrong_address_is_explained(data, config):
    options = ("backtest", data / "set", "-c", config, "--scheduler")
    assert "no Dask scheduler answers" in cli(*options, f"127.0.0.1:{free_port()}", status=1).stderr
    assert "takes an address" in cli(*options, "what://", status=2).stderr


def test_a_cluster_of_another_version_is_refused_by_name(network):
    def claim(version):
        from distributed import versions

        honest = versions.honest = versions.get_package_info
        versions.get_package_info = lambda packages: honest(packages) | {"distributed": version}

    def recant():
        from distributed import versions

        versions.get_package_info = versions.honest

    network.client.run_on_scheduler(claim, "2023.1.0")
    try:
        refusal = pytest.raises(InputError, match=r"the scheduler has Python 3\.\d+ and Dask 2023.1.0")
        with refusal, cluster.connect(network.address, silent, print):
            pass
    finally:
        network.client.run_on_scheduler(recant)


def test_a_cluster_that_loses_its_last_worker_is_given_up(network, monkeypatch):
    network.fill()
    monkeypatch.setattr(cluster, "_FIRST_WORKER_S", 1)
    with cluster.connect(network.address, silent, print) as workers:
        while network.workers:
            network.workers.popitem()[1].stop(signal.SIGKILL)
        wait_for(lambda: not network.client.nthreads())
        with pytest.raises(OSError, match="lost its last worker"):
            list(workers.map(abs, [1, 2]))
