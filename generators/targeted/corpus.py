"""Keeping the beginnings of programs that did something new, so that later trials can grow them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations

from generators.programs.blocks import Block
from generators.programs.generator import Generator
from mdot.syntax.derivation import subderivations
from mdot.syntax.rules import Rule


class Corpus:
    """For one experiment, so that a seed alone fixes what is kept."""

    def __init__(self, focus: Sequence[Rule]) -> None:
        self._focus = focus
        self._seen: set[Hashable] = set()
        self.kept: list[tuple[Generator, Block]] = []

    def offer(self, generator: Generator, block: Block) -> None:
        features = set(self._features(block))
        if not features <= self._seen:
            self._seen |= features
            self.kept.append((generator, block.fork()))

    def _features(self, block: Block) -> Iterator[Hashable]:
        """Pairs of changed rules in one derivation, those at a redex, and the shapes they give."""
        ran = block.dry_run.rules_used() if block.dry_run else set()
        yield from (rule for rule in self._focus if rule in ran)
        for typing in (typing for let in block.lets for typing in let.premises.values()):
            rules = {part.rule for part in subderivations(typing)}
            used = [rule for rule in self._focus if rule in rules]
            yield from combinations(used, 2)
            if used and typing.right.args:
                yield used[0], typing.right.former, *[arg.former for arg in typing.right.args]
