import socket
import subprocess
import sys
from pathlib import Path

import pytest

from switchmon.cli.demonstration.ports import free_port


def test_the_system_never_picks_a_port_that_was_handed_out():
    if not (setting := Path("/proc/sys/net/ipv4/ip_local_port_range")).exists():
        pytest.skip("only Linux says which ports it picks")
    lowest, highest = map(int, setting.read_text().split())
    assert not lowest <= free_port() <= highest


def test_two_processes_never_get_the_same_port():
    own = {free_port() for _ in range(500)}
    program = "from switchmon.cli.demonstration.ports import free_port; print(*(free_port() for _ in range(500)))"
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
    assert own.isdisjoint(map(int, printed.split()))


def test_a_port_that_is_in_use_is_passed_over():
    with socket.create_server(("127.0.0.1", taken := free_port())):
        assert taken not in {free_port() for _ in range(500)}
