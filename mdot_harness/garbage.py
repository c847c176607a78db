"""The pace of Python's garbage collector. Nearly every tree dies by its reference count."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial


@contextmanager
def _collecting_after(allocations: int) -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(allocations, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


rare_garbage_collection = partial(_collecting_after, 200_000)
no_garbage_collection = partial(_collecting_after, 0)
"""For work that only builds: each collection would walk over all of it, and free nothing."""
