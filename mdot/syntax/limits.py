"""How large an input may be, and room on Python's stack for the largest."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

MAX_BYTES = 8_000_000
MAX_TOKENS = 1_000_000
MAX_NESTING = 25_000
MAX_BINDERS = 50_000
MAX_RULE_TOKENS = 200

_FRAMES = 5_000_000
_STACK_BYTES = 120 << 20
"""Linux leaves 128 MB free below the main thread's stack, so that it can grow this far."""

_P = ParamSpec("_P")
_R = TypeVar("_R")


def has_room() -> bool:
    """Whether this is inside a `deep` call. Asking is cheaper than making another."""
    return sys.getrecursionlimit() >= _FRAMES


def _call(function: Callable[..., _R], args: tuple[Any, ...], kwargs: dict[str, Any]) -> _R:
    return function(*args, **kwargs)


# CPython keeps frames in chunks of 16 kB, and gives one back to the system whenever it is left, so
# a frequent call at a boundary is very slow. One huge frame gets a chunk with as much to spare.
_call.__code__ = _call.__code__.replace(co_stacksize=1 << 17)


@cache
def _widen_c_stack() -> None:
    """Python 3.11 does not watch the C stack, and dies if a walk through C code overflows it."""
    with suppress(ImportError, OSError, ValueError):
        import resource  # noqa: PLC0415 - Windows has none

        soft, hard = resource.getrlimit(resource.RLIMIT_STACK)
        if 0 <= soft < _STACK_BYTES:
            wanted = _STACK_BYTES if hard < 0 else min(hard, _STACK_BYTES)
            resource.setrlimit(resource.RLIMIT_STACK, (wanted, hard))


def deep(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Lifts the recursion limit for the length of a call.

    A plain call from Python to Python takes no C stack. So a walk over a tree that the user wrote
    must recurse by plain calls and list comprehensions: never through a generator, a builtin,
    `lru_cache`, or a call with `*`. Those raise `RecursionError` from Python 3.12 on.
    """

    @wraps(function)
    def with_room(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        limit = sys.getrecursionlimit()
        if limit >= _FRAMES:
            return function(*args, **kwargs)
        _widen_c_stack()
        sys.setrecursionlimit(_FRAMES)
        try:
            return _call(function, args, kwargs)
        finally:
            sys.setrecursionlimit(limit)

    return with_room
