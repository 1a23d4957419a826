import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads; the tests run side by side

from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.model.file import save_model
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.deploy.network import Network
from tests.deploy.shipped import make_certs
from tests.helpers import need, three_phased
from tests.rig import Daemon, Mosquitto, Peer

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=150, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def model():
    """Knows healthy throws, jams and aborts of the paper's type of machine, at 100 Hz."""
    fleet = Fleet(switches=12, days=1, fault_share=0.2, faults=("jam", "abort"))
    return train([item.throw for item in simulate_fleet(fleet, 0)], Settings(subclasses={"": "2"}, starts=1)).model


@pytest.fixture(scope="session")
def healthy_model():
    throws = [item.throw for item in simulate_fleet(Fleet(switches=12, days=0.6), 0)]
    return train(throws, Settings(subclasses={"": "2"}, starts=1)).model


@pytest.fixture(scope="session")
def three_phase_model():
    fleet = Fleet(switches=12, days=1, fault_share=0.1, faults=("jam",))
    throws = [three_phased(item.throw) for item in simulate_fleet(fleet, 0)]
    return train(throws, Settings(subclasses={"": "2"}, starts=1)).model


@pytest.fixture(scope="session")
def model_path(model, tmp_path_factory):
    save_model(model, path := tmp_path_factory.mktemp("model") / "model.json")
    return path


@pytest.fixture
def broker(tmp_path):
    need("mosquitto")
    with Mosquitto(tmp_path / "broker").start() as started:
        yield started


@pytest.fixture
def peer(broker):
    with Peer(broker.port) as connected:
        yield connected


@pytest.fixture
def daemon(tmp_path, broker, model_path):
    """Configured, but not started."""
    with Daemon(tmp_path / "daemon", broker.port, model_path, commands=True) as configured:
        yield configured


@pytest.fixture(scope="session")
def certs(tmp_path_factory):
    return make_certs(tmp_path_factory.mktemp("certs"))


@pytest.fixture
def network(tmp_path, certs, model_path):
    need("mosquitto")
    with ExitStack() as stack:
        yield Network(stack, tmp_path, certs, model_path)
