"""Straight-line Python for one pattern, which is several times faster than a walk over it."""

from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any


class Code:
    """The body of one function. Nothing that a user wrote gets into its text: see `name`."""

    def __init__(self, **helpers: object) -> None:
        self.lines: list[str] = []
        self._globals = helpers

    def name(self, constant: object) -> str:
        self._globals[name := f"c{len(self._globals)}"] = constant
        return name

    def let(self, expression: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"{name} = {expression}")
        return name

    def function(self, parameters: str, result: str) -> Any:
        text = "\n    ".join([f"def compiled({parameters}):", *self.lines, f"return {result}"])
        # A copy, since Python tunes the code to the globals that it last ran with.
        return FunctionType(_compiled(text).replace(), self._globals)


@lru_cache(maxsize=4096)
def _compiled(text: str) -> CodeType:
    module = compile(text, "<pattern>", "exec")
    return next(part for part in module.co_consts if isinstance(part, CodeType))
