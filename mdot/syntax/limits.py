"""How large an input may be, and room on Python's stack for the largest."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

MAX_BYTES = 8_000_000
MAX_TOKENS = 1_000_000
MAX_NESTING = 25_000
MAX_BINDERS = 50_000
MAX_RULE_TOKENS = 200

_FRAMES = 5_000_000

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


def deep(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Lifts the recursion limit for the length of a call.

    A call from Python to Python takes no C stack, so this is safe as long as a walk over a tree
    recurses by plain calls and list comprehensions, never through a generator or a builtin.
    """

    @wraps(function)
    def with_room(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        limit = sys.getrecursionlimit()
        if limit >= _FRAMES:
            return function(*args, **kwargs)
        sys.setrecursionlimit(_FRAMES)
        try:
            return _call(function, args, kwargs)
        finally:
            sys.setrecursionlimit(limit)

    return with_room
