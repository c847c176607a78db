"""A persistent map from names, for stacks, stores and contexts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from mdot.syntax.trees import Node

_V = TypeVar("_V")
_SMALL, _CHUNK = 64, 10

if TYPE_CHECKING:

    class Table(Mapping[Node, _V]):
        """What both kinds of table can do. Neither is ever changed."""

        def set(self, name: Node, value: _V) -> Table[_V]: ...
        def find(self, name: Node) -> _V | None: ...
        def as_dict(self) -> dict[Node, _V]: ...
        def __getitem__(self, name: Node) -> _V: ...
        def __iter__(self) -> Iterator[Node]: ...
        def __len__(self) -> int: ...

else:

    class Table(dict):
        """Keeps the order of first insertion. While it is small it is a dict, and as fast."""

        __slots__ = ()
        find, as_dict = dict.get, dict.copy

        def set(self, name, value):
            if len(self) >= _SMALL:
                return _Layered((), self, len(self)).set(name, value)
            table = Table(self)
            table[name] = value
            return table


class _Layered(Mapping[Node, Any]):
    """A large table. An update copies only the most recent entries.

    Older ones lie in layers, newest first, which merge as the digits of a binary counter carry.
    """

    __slots__ = ("_layers", "_recent", "_size")
    __hash__ = None  # type: ignore[assignment]

    def __init__(
        self, layers: tuple[dict[Node, Any], ...], recent: dict[Node, Any], size: int
    ) -> None:
        self._layers, self._recent, self._size = layers, recent, size

    def set(self, name: Node, value: Any) -> _Layered:
        layers, recent = self._layers, self._recent
        if len(recent) >= _CHUNK:
            while layers and len(layers[0]) <= len(recent):
                layers, recent = layers[1:], layers[0] | recent
            layers, recent = (recent, *layers), {}
        return _Layered(layers, {**recent, name: value}, self._size + (name not in self))

    def find(self, name: Any) -> Any:
        found = self._recent.get(name)
        if found is None:
            for layer in self._layers:
                if name in layer:
                    return layer[name]
        return found

    def as_dict(self) -> dict[Node, Any]:
        merged: dict[Node, Any] = {}
        for layer in reversed(self._layers):
            merged |= layer
        merged |= self._recent
        return merged

    def __getitem__(self, name: Node) -> Any:
        found = self.find(name)
        if found is None:
            raise KeyError(name)
        return found

    def __contains__(self, name: object) -> bool:
        return self.find(name) is not None

    def __iter__(self) -> Iterator[Node]:
        return iter(self.as_dict())

    def __len__(self) -> int:
        return self._size

    def __eq__(self, other: object) -> bool:
        """Quick for tables with a common past, whose old layers are the same objects."""
        if isinstance(other, _Layered) and self._layers == other._layers:
            return all([self.find(x) == other.find(x) for x in (*self._recent, *other._recent)])
        return self.as_dict() == (other.as_dict() if isinstance(other, _Layered) else other)

    def __repr__(self) -> str:
        return repr(self.as_dict())
