"""Keep the daemon's resident memory near what it uses."""

import ctypes
from contextlib import suppress

_M_MMAP_THRESHOLD = -3  # from glibc's malloc.h
_M_ARENA_MAX = -8
_M_TRIM_THRESHOLD = -1
# Every array of a batch of throws is smaller than the first, and all of them together than the second, which is kept
# free for the next batch. Faulting in fresh pages for each batch would take an eighth of the daemon's time.
_LARGE_BYTES = 1_000_000
_SPARE_BYTES = 4_000_000


def return_large_blocks() -> None:
    """Once glibc has freed a large block, such as a model's text, it keeps all later ones of that size for good.

    Stating the threshold turns that off, and saves over a megabyte. Other C libraries do not need it.
    """
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)  # so that the HTTP thread uses what the worker has freed


def return_free_memory() -> None:
    """Give back the holes that reading the models, or a backlog, has left in the heap."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
