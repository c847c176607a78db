"""A persistent map from names, for stacks, stores and contexts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeVar

from mdot.kernel.trees import Node

_V = TypeVar("_V")
_CHUNK = 64


class Table(Mapping[Node, _V]):
    """Keeps the order of first insertion. An update copies only the most recent entries.

    Older ones lie in layers, which are merged as the digits of a binary counter carry.
    """

    __slots__ = ("_layers", "_recent", "_size")

    def __init__(self) -> None:
        self._layers: tuple[dict[Node, _V], ...] = ()
        """Newest first."""
        self._recent: dict[Node, _V] = {}
        self._size = 0

    def set(self, name: Node, value: _V) -> Table[_V]:
        table: Table[_V] = object.__new__(type(self))
        layers, recent = self._layers, self._recent
        table._size = self._size + (name not in (self if layers else recent))
        if len(recent) >= _CHUNK:
            while layers and len(layers[0]) <= len(recent):
                layers, recent = layers[1:], layers[0] | recent
            layers, recent = (recent, *layers), {}
        table._layers, table._recent = layers, {**recent, name: value}
        return table

    def find(self, name: Node) -> _V | None:
        found = self._recent.get(name)
        if found is None:
            for layer in self._layers:
                if name in layer:
                    return layer[name]
        return found

    def as_dict(self) -> dict[Node, _V]:
        merged: dict[Node, _V] = {}
        for layer in reversed(self._layers):
            merged |= layer
        merged |= self._recent
        return merged

    def __getitem__(self, name: Node) -> _V:
        found = self.find(name)
        if found is None:
            raise KeyError(name)
        return found

    def __contains__(self, name: object) -> bool:
        if name in self._recent:
            return True
        return bool(self._layers) and any([name in layer for layer in self._layers])

    def __iter__(self) -> Iterator[Node]:
        return iter(self.as_dict() if self._layers else self._recent)

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        return repr(self.as_dict())
