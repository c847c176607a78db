"""A calculus, and how it differs from μDOT and from its parent."""

from __future__ import annotations

from functools import cached_property

from attrs import evolve, field, frozen

from mdot.syntax.grammar import STACK, STORE, Grammar, Relation
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import Former
from mdot.text.declarations import show_inclusion, show_production, show_signature, show_sort
from mdot.text.printer import show_rule
from mdot.text.rulefile import Directive
from mdot.text.source import Source

PROPERTY_NAMES = (
    "stack-correspondence",
    "store-typing",
    "preservation",
    "store-of-variables",
    "canonical-forms",
    "possible-types",
    "substitution",
    "progress",
    "semantics-agree",
)
"""What a `skip` line can name."""
FEW_RULES = 8
"""A file that writes more is a calculus in its own right."""


@frozen
class Changes:
    """The names of the rules in which one calculus differs from another."""

    replaced: tuple[str, ...]
    added: tuple[str, ...]
    removed: tuple[str, ...]

    @property
    def new(self) -> tuple[str, ...]:
        return self.replaced + self.added


@frozen(eq=False, repr=False, slots=False)
class Calculus:
    name: str
    grammar: Grammar
    rules: dict[str, Rule]
    focus: tuple[str, ...] = ()
    """The names of the `changed` rules."""
    skipped: dict[str, str] = field(factory=dict)
    """The properties that its files skip, each with the reason that a comment gives."""
    declares_answer: bool = False
    """Whether variables and values are answers only if its rules say so."""
    warnings: tuple[str, ...] = ()
    parent: Calculus | None = None
    mdot: Calculus | None = None
    """μDOT, unless this is it."""
    written: dict[str, tuple[Source, Directive]] = field(factory=dict)
    """Where each rule is, to be read again in the grammar of a file that extends this one."""

    @property
    def original(self) -> Calculus:
        return self.mdot or self

    def with_rules(self, rules: dict[str, Rule]) -> Calculus:
        """With these in place of its own. If this is μDOT, they count as changes from it."""
        return evolve(self, rules=rules, mdot=self.original)

    def changes_from(self, other: Calculus) -> Changes:
        base = other.rules
        return Changes(
            replaced=tuple(n for n, rule in self.rules.items() if base.get(n, rule) is not rule),
            added=tuple(name for name in self.rules if name not in base),
            removed=tuple(name for name in base if name not in self.rules),
        )

    @cached_property
    def changes(self) -> Changes:
        """What `text` has to say, since that always extends μDOT."""
        return self.changes_from(self.original)

    @cached_property
    def changed(self) -> tuple[Rule, ...]:
        """The rules that its last file wrote, which for a whole calculus is all of them.

        This is the engine's one notion of a changed rule: it aims at these, and tries them first.
        """
        return tuple(self.rules[name] for name in self.focus)

    @cached_property
    def suspects(self) -> tuple[Rule, ...]:
        """The changed rules, if they are few enough to be a change and not a calculus."""
        return self.changed if len(self.changed) <= FEW_RULES else ()

    @cached_property
    def writes_store(self) -> bool:
        return any(e.relation is STORE for rule in self.rules.values() for e in rule.effects)

    @cached_property
    def writes_stack(self) -> bool:
        return any(e.relation is STACK for rule in self.rules.values() for e in rule.effects)

    def has(self, *formers: Former) -> bool:
        return all(map(self.grammar.productions.__contains__, formers))

    def concluding(self, relation: Relation) -> list[Rule]:
        return [rule for rule in self.rules.values() if rule.relation is relation]

    def declarations_from(self, other: Calculus) -> list[str]:
        """The lines that turn the other's grammar into this one's."""
        ours, theirs = self.grammar, other.grammar
        dropped = [
            p for former, p in theirs.productions.items() if not _widens(ours, former, theirs)
        ]
        return [
            *(show_sort(sort) for sort in ours.sorts if sort not in theirs.sorts),
            *(
                f"remove {show_inclusion(*i)}"
                for i in theirs.inclusions
                if i not in ours.inclusions
            ),
            *(show_inclusion(*i) for i in ours.inclusions if i not in theirs.inclusions),
            *(f"remove {show_production(p).partition('  ')[0]}" for p in dropped),
            *(
                show_production(production)
                for former, production in ours.productions.items()
                if former not in theirs.productions
                or production.sorts != theirs.productions[former].sorts
            ),
            *(show_signature(s) for s in ours.signatures if s not in theirs.signatures),
            *(["judgment answer t"] if self.declares_answer and not other.declares_answer else []),
        ]

    @cached_property
    def text(self) -> str:
        """A `.rules` file for it that needs no other file."""
        changes, base = self.changes, self.original.rules
        of_another_kind = [
            name
            for name in changes.replaced
            if self.rules[name].relation is not base[name].relation
        ]
        heading = ["extends mdot", *self.declarations_from(self.original)]
        heading += [f"remove {name}" for name in (*changes.removed, *of_another_kind)]
        heading += [f"skip {name}{why and f'  # {why}'}" for name, why in self.skipped.items()]
        rules = [show_rule(self.rules[name]) for name in changes.new]
        return "\n\n".join(["\n".join(heading), *rules]) + "\n"

    def __repr__(self) -> str:
        return f"<calculus {self.name}>"


def _widens(ours: Grammar, former: Former, theirs: Grammar) -> bool:
    """Whether our grammar has the former, for at least the operands that theirs has it for."""
    if former not in ours.productions:
        return False
    pairs = zip(ours.productions[former].sorts, theirs.productions[former].sorts, strict=True)
    return all(narrow in ours.within[wide] for wide, narrow in pairs)
