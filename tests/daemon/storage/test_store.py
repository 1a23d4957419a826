import sqlite3
import statistics
from collections import Counter

import pytest

from switchmon import InputError
from switchmon.daemon.config import Storage
from switchmon.daemon.storage import database
from switchmon.daemon.storage.retention import prune, used_bytes
from switchmon.daemon.storage.store import Store
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.state.stored import pack_switch, unpack_switch
from tests.helpers import Sensor


def test_commits_are_synced(desk):
    assert [
        desk().store.database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("journal_mode", "synchronous")
    ] == ["wal", 2]


def test_from_one_throw_to_the_next_a_stored_switch_mostly_keeps_its_size_and_its_pages(desk):
    own, sensor, rows = desk(), Sensor(), []
    own.send(*sensor.throws(200))
    for throw in sensor.throws(24):
        own.send(throw)
        rows += own.store.database.execute("SELECT state FROM switches").fetchone()
    assert pack_switch(unpack_switch(rows[-1])) == pack_switch(own.store.switch("W1"))

    def changed_pages(old, new):
        starts = range(0, len(new), 4096)
        return sum(len(old) != len(new) or old[at : at + 4096] != new[at : at + 4096] for at in starts)

    assert statistics.median(map(changed_pages, rows, rows[1:])) <= 3 < len(rows[-1]) / 4096


def test_a_migration_runs_once_keeps_the_data_and_bars_older_releases(desk, tmp_path):
    own = desk()
    own.send(Sensor().throw())
    own.store.close()
    database.MIGRATIONS.append("ALTER TABLE alerts ADD COLUMN note; NONSENSE")
    try:
        with pytest.raises(sqlite3.OperationalError):
            Store(tmp_path)
        database.MIGRATIONS[-1] = "ALTER TABLE alerts ADD COLUMN note"  # would fail if the failed one had left its half
        for _ in range(2):
            assert desk().board.switches["W1"].throws == 1
    finally:
        database.MIGRATIONS.pop()
    with pytest.raises(InputError, match="upgrade switchmon"):
        Store(tmp_path)


def test_when_space_runs_out_unsent_alerts_go_last(desk):
    own, sensor = desk(monitor=MonitorSettings(clear_after=3)), Sensor(hours=24)  # so that each fault is a new one
    for _ in range(40):
        own.send(sensor.throw("abort"), *sensor.throws(9))
    own.take("switchmon/curves/W1", b"nonsense")
    db, order = own.store.database, []
    for _ in range(300):
        with own.store.transaction():
            order += [
                what for what in prune(db, Storage(max_mb=used_bytes(db) / 1e6 - 0.01), 0, False) if what not in order
            ]
    assert order == [
        "throws",
        "alert_history",
        "unsent_rejections",
        "unsent_evidence",
        "unsent_verdicts",
        "unsent_states",
        "unsent_alerts",
    ]
    assert own.send(sensor.throw())


def test_age_spares_corrected_throws_and_unsent_alerts(desk):
    own, sensor = desk(), Sensor()
    first = own.send(sensor.throw("jam"), *sensor.throws(199))[0][1]
    own.take("switchmon/commands/W1", {"command": "label", "curve_id": first["id"], "label": "gauge"})
    db = own.store.database
    assert prune(db, Storage(keep_days=2), 86_400, True) == {}
    assert prune(db, Storage(keep_days=2), 3 * 86_400, True) == {
        "throws": 71,
        "alert_history": 2,
        "unsent_evidence": 1,
        "unsent_verdicts": 200,
    }
    assert db.execute("SELECT corrected_label FROM throws ORDER BY n").fetchone() == ("gauge",)
    assert Counter(letter.outlet for letter in own.store.outbox(0, 1000))["alerts"] == 2
