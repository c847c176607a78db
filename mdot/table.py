"""A persistent map from names, for stacks, stores and contexts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeVar

from mdot.syntax import Node

_V = TypeVar("_V")
_CHUNK = 64


class Table(Mapping[Node, _V]):
    """Keeps the order of first insertion. An update copies only the most recent entries."""

    __slots__ = ("_older", "_recent", "domain")

    def __init__(self) -> None:
        self._older: dict[Node, _V] = {}
        self._recent: dict[Node, _V] = {}
        self.domain = 0

    def set(self, name: Node, value: _V) -> Table[_V]:
        table: Table[_V] = Table.__new__(Table)
        if len(self._recent) < _CHUNK:
            table._older, table._recent = self._older, {**self._recent, name: value}
        else:
            table._older, table._recent = self._older | self._recent, {name: value}
        table.domain = self.domain | name.free
        return table

    def find(self, name: Node) -> _V | None:
        found = self._recent.get(name)
        return self._older.get(name) if found is None else found

    def as_dict(self) -> dict[Node, _V]:
        return self._older | self._recent

    def __getitem__(self, name: Node) -> _V:
        return self._recent[name] if name in self._recent else self._older[name]

    def __contains__(self, name: object) -> bool:
        return name in self._recent or name in self._older

    def __iter__(self) -> Iterator[Node]:
        return iter(self.as_dict())

    def __len__(self) -> int:
        return self.domain.bit_count()

    def __repr__(self) -> str:
        return repr(self.as_dict())
