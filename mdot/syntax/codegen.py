"""Straight-line Python for a former, pattern or rule: several times faster than a walk over it."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, TypeVar

_K = TypeVar("_K")
_V = TypeVar("_V")


class Code:
    """The body of one function. Nothing that a user wrote gets into its text: see `name`."""

    def __init__(self, **helpers: object) -> None:
        self.lines: list[str] = []
        self.depth = 0
        """How many blocks are open."""
        self._globals = {"blank": object.__new__, **helpers}

    def name(self, constant: object) -> str:
        self._globals[name := f"c{len(self._globals)}"] = constant
        return name

    def add(self, *lines: str) -> None:
        self.lines += ["    " * self.depth + line for line in lines]

    def enter(self, header: str) -> None:
        self.add(f"{header}:")
        self.depth += 1

    def let(self, expression: str) -> str:
        if expression.isidentifier():
            return expression
        name = f"v{len(self.lines)}"
        self.add(f"{name} = {expression}")
        return name

    def record(self, kind: type, **fields: str) -> str:
        """A new object with these fields, for half of what calling its class would cost."""
        assert fields.keys() == {*vars(kind)["__slots__"]} - {"__weakref__"}
        name = self.let(f"blank({self.name(kind)})")
        self.add(*[f"{name}.{field} = {value}" for field, value in fields.items()])
        return name

    def function(self, parameters: str, result: str) -> Any:
        text = "\n    ".join([f"def compiled({parameters}):", *self.lines, f"return {result}"])
        # A copy, since Python tunes the code to the globals that it last ran with.
        return FunctionType(_compiled(text).replace(), self._globals)


class Lazy(dict[_K, _V]):
    """Compiles each entry when it is first wanted: a short run uses few of them."""

    def __init__(self, make: Callable[[_K], _V]) -> None:
        self._make = make

    def __missing__(self, key: _K) -> _V:
        self[key] = value = self._make(key)
        return value


def tuple_of(expressions: Iterable[str]) -> str:
    return f"({''.join(f'{expression}, ' for expression in expressions)})"


@lru_cache(maxsize=4096)
def _compiled(text: str) -> CodeType:
    module = compile(text, "<compiled>", "exec")
    return next(part for part in module.co_consts if isinstance(part, CodeType))
