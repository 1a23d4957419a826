"""Keep the daemon's resident memory near what it uses."""

import ctypes
from contextlib import suppress

_M_MMAP_THRESHOLD = -3  # from glibc's malloc.h
_LARGE_BYTES = 131_072  # glibc's own starting value


def return_large_blocks() -> None:
    """Once glibc has freed a large block, such as a model's text, it keeps all later ones of that size for good.

    Stating the threshold turns that off, and saves over a megabyte. Other C libraries do not need it.
    """
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
