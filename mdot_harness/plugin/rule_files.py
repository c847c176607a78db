"""A `.rules` file as a test file: its examples, the archive's entries, and the suites."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from mdot_harness.plugin.names import EXAMPLE_MARK, MACHINE, PROPERTY_MARK, REPLAY_MARK, SHARD_MARK
from mdot_harness.plugin.settings import SETTINGS

if TYPE_CHECKING:
    from mdot_harness.plugin.harness import Harness


def shard_marks(config: pytest.Config) -> list[pytest.MarkDecorator]:
    """With the one that Hypothesis's plugin gives to `@given` tests, if that is loaded."""
    is_loaded = any(line.startswith("hypothesis:") for line in config.getini("markers"))
    return [getattr(pytest.mark, name) for name in (SHARD_MARK, "hypothesis")[: 1 + is_loaded]]


class RuleFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        settings = self.config.stash[SETTINGS]
        try:
            calculus = settings.calculus(str(self.path))
        except pytest.UsageError as error:
            raise self.CollectError(str(error)) from None
        from properties.catalog import PROPERTIES  # noqa: PLC0415 - the engine is loaded by now

        example_mark, replay_mark = (getattr(pytest.mark, m) for m in (EXAMPLE_MARK, REPLAY_MARK))
        for name in calculus.examples:
            yield self._item(f"example[{name}]", methodcaller("examples", name), example_mark)
        for entry in settings.entries:
            replay = methodcaller("replay", settings.archive / entry)
            yield self._item(f"replay[{Path(entry).stem}]", replay, replay_mark)
        # Progress comes first, so that a stuck program is shown under its name.
        suites = ["progress", *PROPERTIES, *([MACHINE] if calculus.writes_store else [])]
        for name in dict.fromkeys(suites):
            marks = [*shard_marks(self.config), getattr(pytest.mark, PROPERTY_MARK)(name)]
            for shard in range(settings.profile.shards):
                check = methodcaller("check", name)
                yield self._item(f"{name}[shard{shard}]", check, *marks, shard=shard)
        for name in calculus.lemmas:
            for shard in range(settings.profile.shards):
                check, mark = methodcaller("check", name), getattr(pytest.mark, SHARD_MARK)
                yield self._item(f"{name}[shard{shard}]", check, mark, shard=shard)

    def _item(
        self,
        name: str,
        action: Callable[[Harness], None],
        *marks: pytest.MarkDecorator,
        shard: int | None = None,
    ) -> RuleItem:
        item = RuleItem.from_parent(self, name=name, action=action, shard=shard)
        for mark in marks:
            item.add_marker(mark)
        return item


class RuleItem(pytest.Item):
    def __init__(self, action: Callable[[Harness], None], shard: int | None, **node: Any) -> None:
        super().__init__(**node)
        self._action, self._shard = action, shard

    def runtest(self) -> None:
        from mdot_harness.plugin.harness import Harness  # noqa: PLC0415 - as above

        self._action(Harness(self.config.stash[SETTINGS], str(self.path), self, self._shard))

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name
