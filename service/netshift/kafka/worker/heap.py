"""Keeps a worker with many streams near the size of what it holds."""

import ctypes
import gc
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_ARENA_MAX = -8


def tune_heap() -> None:
    """For the whole process, before it starts threads."""
    # States hold no cycles, and collecting often only walks through them all again.
    gc.set_threshold(20_000)
    if _GLIBC is not None:
        # With a heap for each thread, the room that a restored state frees would never be used again.
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """A growing state leaves a hole that is just too small for any of its successors."""
    if _GLIBC is not None:
        _GLIBC.malloc_trim(0)
