"""Ports on loopback for servers that start later, or that stop and start again.

A port that the system picks (port 0) will not do. Once it is closed, the system may hand it to the next connection
or server that asks. So these ports lie below the system's own range, and each process claims a block of them.
"""

import socket
from collections.abc import Iterator
from itertools import cycle

from switchmon.errors import InputError

_BLOCK = 500
"""Far more ports than one process uses at a time, so a port is long given up when its turn comes again."""

_FIRST_PORTS = range(20_000, 32_000, _BLOCK)
"""Of the blocks. Linux picks its ports from 32,768 up, and other systems from 49,152."""


def free_port() -> int:
    """A port where nothing listens, and that neither the system nor another caller of this function will take."""
    for _ in range(_BLOCK):
        port = next(_OWN_PORTS)
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise InputError(f"{_BLOCK} ports on 127.0.0.1 were tried, and none is free")


def _claim_a_block() -> Iterator[int]:
    """The claim is a UDP socket on the block's first port, which the system frees when the process ends."""
    for first in _FIRST_PORTS:
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            try:
                claim.bind(("127.0.0.1", first))
            except OSError:
                continue
            yield from cycle(range(first, first + _BLOCK))
    raise InputError(f"no block of ports from {_FIRST_PORTS.start} to {_FIRST_PORTS.stop} is free on 127.0.0.1")


_OWN_PORTS = _claim_a_block()
