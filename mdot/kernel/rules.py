"""A calculus as data, and derivations in it."""

from __future__ import annotations

from attrs import field, frozen

from mdot.kernel import scoping
from mdot.kernel.patterns import Instance, Line, Meta
from mdot.kernel.trees import Grammar, Tree


@frozen
class Rule:
    name: str
    judgments: tuple[Line, ...]
    """The premises that need a derivation of their own."""
    conditions: tuple[Line, ...]
    conclusion: Line
    effects: tuple[Line, ...] = ()
    """What a reduction rule writes, each as `stack(x) = v` or `store(l) = t`."""
    new_names: tuple[scoping.NewName, ...] = field(init=False, eq=False)

    @new_names.default
    def _new_names(self) -> tuple[scoping.NewName, ...]:
        return scoping.new_names(self)

    @property
    def lines(self) -> tuple[Line, ...]:
        return (*self.judgments, *self.conditions, self.conclusion, *self.effects)

    @property
    def metas(self) -> list[Meta]:
        return list(dict.fromkeys(meta for line in self.lines for meta in line.metas))


@frozen
class Calculus:
    grammar: Grammar
    rules: tuple[Rule, ...]


@frozen(eq=False)
class Derivation:
    """One use of a rule, above derivations of its premises. Anyone may make one."""

    rule: Rule
    instance: Instance
    premises: tuple[Derivation, ...]
    """One for each of `rule.judgments`."""
    conclusion: tuple[Tree, ...]
    """The operands of the judgment that it claims to derive."""
