import gc
import os
import shutil
from dataclasses import replace

from switchmon.daemon.storage.spill import Spilled, spill_histories
from switchmon.model.histories import Histories
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import MonitorSettings, Served

BLOCKS = {f"W{number}": bytes([number]) * (3000 + number) for number in range(100)}


def spilled(model, blocks, folder):
    monitor = Monitor([Served(replace(model, histories=Histories(dict(blocks))))], MonitorSettings())
    spill_histories(monitor, folder)
    return monitor.models[0].model.histories.switches


def test_large_histories_move_to_the_disk_whole_and_leave_no_file(model, tmp_path):
    blocks = spilled(model, BLOCKS, tmp_path)
    assert isinstance(blocks, Spilled)
    assert dict(blocks) == BLOCKS
    assert blocks.get("unknown") is None
    assert not list(tmp_path.iterdir())


def test_histories_stay_in_memory_if_they_are_small_or_cannot_be_written(model, tmp_path):
    assert type(spilled(model, {"W1": b"few"}, tmp_path)) is dict
    assert type(spilled(model, BLOCKS, tmp_path / "absent")) is dict


def test_histories_leave_the_last_of_a_disk_to_the_database(model, tmp_path, monkeypatch):
    nearly_full = shutil.disk_usage(tmp_path)._replace(free=2_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    assert type(spilled(model, BLOCKS, tmp_path)) is dict


def test_the_file_of_a_replaced_model_is_closed(model, tmp_path):
    def open_files():
        return [path for entry in os.scandir("/proc/self/fd") if str(tmp_path) in (path := os.path.realpath(entry))]

    blocks = spilled(model, BLOCKS, tmp_path)
    assert len(open_files()) == 1
    del blocks
    gc.collect()
    assert not open_files()
