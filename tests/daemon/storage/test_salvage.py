import os
import random
import shutil
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from switchmon.daemon.storage import database
from switchmon.daemon.storage.history import History
from switchmon.daemon.storage.pages import DamagedFile
from switchmon.daemon.storage.salvage import salvage
from switchmon.daemon.storage.store import Store
from tests.daemon.conftest import Desk
from tests.helpers import Sensor
from tests.rig import ROOT, retained_states, wait_for

PAGE = 4096
ROWS_ON_A_PAGE = 8  # a long row leaves at least an eighth of a page there, and the rest on pages of its own
TABLES = ("meta", "switches", "streams", "throws", "alerts", "outbox", "unconfirmed")


def rows_of(path, tables=TABLES):
    with closing(sqlite3.connect(path)) as opened:
        return {table: set(opened.execute(f"SELECT * FROM {table}")) - {("restate", 1)} for table in tables}


def overwrite(path, page, content=bytes(PAGE)):
    with path.open("r+b") as file:
        file.seek(PAGE * (page - 1))
        file.write(content)


def root_page(path, table):
    with closing(sqlite3.connect(path)) as opened:
        return opened.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()[0]


def page_of(path, is_wanted):
    with path.open("rb") as file:
        pages = DamagedFile(file, path.with_name("no log"))
        return next(number for number in range(2, pages.pages + 1) if any(map(is_wanted, pages.rows(number))))


def salvaged(folder):
    store = Store(folder)
    if not (folder / "corrupt-1").exists():  # the damage lies where opening does not look
        store.recover(ValueError("test"))
    list(store.switches()), list(History(store.database).throws())
    store.close()
    return rows_of(folder / "switchmon.db")


@pytest.fixture(scope="module")
def sound(tmp_path_factory, model):
    """Forty switches with baselines, of which every fourth is jammed. The copy in `live` still has its log."""
    folder = tmp_path_factory.mktemp("sound")
    desk = Desk(folder, model)
    desk.take("switchmon/uplink/box-17", b"1")
    for number in range(40):
        sensor = Sensor(f"W{number}", seed=number, rate_hz=25)
        desk.send(*sensor.throws(14), sensor.throw(None if number % 4 else "jam"))
    for n in range(1, 500):
        desk.store.mark_sent(n)  # which leaves deleted rows on free pages
    desk.take("switchmon/samples/W1", {"samples": [0, 2000, 400, 400], "seq": 1})
    shutil.copytree(folder, live := tmp_path_factory.mktemp("live") / "state")
    desk.store.close()
    return folder / "switchmon.db", live


@pytest.fixture
def copy(sound, tmp_path):
    return shutil.copy(sound[0], tmp_path / "switchmon.db")


def test_an_undamaged_file_is_copied_row_for_row_with_its_log(sound, tmp_path):
    live = shutil.copytree(sound[1], tmp_path / "state")
    assert (live / "switchmon.db-wal").stat().st_size > 0
    salvage(live, progress=lambda: None)
    expected = rows_of(sound[0])
    assert all(expected.values())
    assert rows_of(live / "switchmon.db") == expected


@pytest.mark.parametrize("table", ["switches", "throws", "sqlite_autoindex_switches_1"])
def test_a_lost_root_page_costs_no_row(sound, copy, table):
    overwrite(copy, root_page(copy, table))
    assert salvaged(copy.parent) == rows_of(sound[0])


def test_a_lost_header_costs_no_row_and_brings_back_no_confirmed_message(sound, copy):
    with closing(sqlite3.connect(copy)) as opened:
        opened.executescript("PRAGMA secure_delete=OFF; DELETE FROM outbox WHERE n < 650")
        assert opened.execute("PRAGMA freelist_count").fetchone()[0] > 10
    expected = rows_of(copy)
    overwrite(copy, 1, b"damaged!" * 512)
    assert salvaged(copy.parent) == expected


@pytest.mark.parametrize("content", [bytes(PAGE), random.Random(0).randbytes(PAGE)], ids=["zeros", "noise"])
def test_a_throw_whose_last_page_is_damaged_is_left_out_and_one_that_ends_at_rest_is_kept(desk, tmp_path, content):
    own, sensor = desk(), Sensor()
    damaged, resting = sensor.throws(2)
    resting = replace(resting, samples=np.pad(resting.samples, (0, 2000)))
    own.send(damaged, resting, replace(sensor.throw(), samples=np.zeros(2000)))
    own.store.close()
    path = tmp_path / "switchmon.db"
    expected = rows_of(path)["throws"]
    overwrite(path, path.read_bytes().index(np.trim_zeros(damaged.samples)[-8:].tobytes()) // PAGE + 1, content)
    assert salvaged(tmp_path)["throws"] == {row for row in expected if row[0] != 1}


@pytest.mark.parametrize("seed", range(12))
def test_any_one_page_costs_only_what_lies_on_it(sound, copy, seed):
    rng = random.Random(seed)
    if seed < 2:
        os.truncate(copy, copy.stat().st_size - (PAGE, 100)[seed])
    else:
        overwrite(copy, rng.randrange(2, copy.stat().st_size // PAGE), rng.choice([bytes(PAGE), rng.randbytes(PAGE)]))
    damaged = copy.read_bytes()
    found, expected = salvaged(copy.parent), rows_of(sound[0])
    assert {name for name, _ in found["switches"]} >= {row[1] for row in found["throws"]} - _lost(found, expected)
    assert len(_lost(found, expected)) <= ROWS_ON_A_PAGE
    assert len(expected["throws"] - found["throws"]) <= ROWS_ON_A_PAGE
    assert (copy.parent / "corrupt-1" / "switchmon.db").read_bytes() == damaged


def _lost(found, expected):
    return {name for name, _ in expected["switches"] - found["switches"]}


def test_a_released_database_is_salvaged_too(tmp_path):
    path = shutil.copy(ROOT / "tests/released/1.0.0/state/switchmon.db", tmp_path / "switchmon.db")
    expected = rows_of(path, TABLES[:-1])
    overwrite(path, 1)
    throws = {(*row, None) for row in expected["throws"]}  # 1.0.0 had no column for channels
    assert salvaged(tmp_path) == expected | {"throws": throws, "unconfirmed": set()}


@pytest.mark.parametrize("renames", range(3))
def test_a_power_cut_during_salvage_loses_nothing_more(sound, copy, monkeypatch, renames):
    overwrite(copy, root_page(copy, "outbox"))
    rename, done = os.rename, []

    def failing(*paths):
        if len(done) == renames:
            raise KeyboardInterrupt
        done.append(rename(*paths))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(database.os, "rename", failing)
        Store(copy.parent)
    assert salvaged(copy.parent) == rows_of(sound[0])


def test_a_switch_whose_row_is_lost_keeps_its_alarm_and_the_retained_states_agree(daemon, broker, peer):
    daemon.start()
    sensors = [Sensor(f"W{n}", seed=n) for n in range(12)]
    peer.send(*(throw for sensor in sensors for throw in [*sensor.throws(14), sensor.throw("jam")]))
    alarms = {alert["switch"]: alert["alarm"] for alert in peer.expect("alerts", 12)}
    wait_for(lambda: daemon.metric("outbox_messages") == 0)
    daemon.stop()
    path = daemon.folder / "state" / "switchmon.db"
    overwrite(path, page_of(path, lambda row: row.values[0] == "W5" and isinstance(row.values[1], bytes)))

    daemon.start()
    wait_for(lambda: retained_states(broker.port)["W5"]["baseline"] == "learning")
    states = retained_states(broker.port)
    assert {name: state["alarms"][0]["id"] for name, state in states.items()} == alarms
    assert sum(state["baseline"] == "ready" for state in states.values()) >= 12 - ROWS_ON_A_PAGE
    assert (daemon.metric("switch_condition"), daemon.metric("corrupt_databases")) == (24, 1)
    assert "lost their baselines: [" in daemon.log
    peer.send(*sensors[5].throws(20))
    assert [(each["event"], each["alarm"]) for each in peer.expect("alerts", 13)[12:]] == [("cleared", alarms["W5"])]


def test_when_nothing_can_be_read_no_state_stays_retained(daemon, broker, peer):
    daemon.start()
    peer.send(Sensor().throw("jam"))
    peer.expect("state", 1)
    daemon.stop()
    path = daemon.folder / "state" / "switchmon.db"
    path.write_bytes(random.Random(0).randbytes(path.stat().st_size))
    daemon.start()
    wait_for(lambda: retained_states(broker.port) == {})
    assert "'W1' is unknown here, so its retained critical state is removed" in daemon.log


def test_damage_that_only_the_status_page_meets_is_salvaged(daemon, peer):
    daemon.start()
    peer.send(Sensor().throw("jam"))
    peer.expect("alerts", 1)
    daemon.stop()
    path = daemon.folder / "state" / "switchmon.db"
    overwrite(path, root_page(path, "alerts_by_switch"))
    daemon.start()
    wait_for(lambda: daemon.get("/switch?name=W1")[0] == 200)
    assert (daemon.metric("corrupt_databases"), daemon.metric("switch_condition")) == (1, 2)


def test_after_a_clean_stop_the_database_file_alone_holds_everything(daemon, peer, tmp_path):
    daemon.start()
    peer.send(*Sensor().throws(70))
    peer.expect("verdicts", 70)
    assert daemon.metric("throws_total") and daemon.get("/switch?name=W1")[0] == 200  # noqa: PT018
    assert daemon.stop(signal.SIGTERM) == 0
    alone = shutil.copy(daemon.folder / "state" / "switchmon.db", tmp_path / "alone.db")
    assert len(rows_of(alone)["throws"]) == 70
