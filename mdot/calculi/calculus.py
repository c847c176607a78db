"""A calculus, and how it differs from μDOT and from its parent."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

from attrs import Factory, evolve, field, frozen

from mdot.calculi.elaboration.rules import elaborate
from mdot.calculi.judgments import BARE
from mdot.calculi.lemmas import Lemma
from mdot.calculi.renaming import is_renaming
from mdot.calculi.writing import declarations, has_own_terms
from mdot.calculi.written import Example, Origin, Written
from mdot.syntax.grammar import STACK, STORE, Relation
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import TERM, Former
from mdot.syntax.trees import subtrees
from mdot.text.language import NO_TYPE, Language
from mdot.text.printer import show_rule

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
    grammar: Language
    rules: dict[str, Rule]
    """The core rules, which the engine runs. `written` has what they were elaborated from."""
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
    written: dict[str, Written] = field(factory=dict)
    """Its rules, contexts and functions, as its files have them."""
    origins: dict[str, Origin | None] = field(factory=dict)
    """By the name of the core rule."""
    language: Language = field(default=Factory(lambda self: self.grammar, takes_self=True))
    """The grammar as it is declared, without the judgments that elaboration adds."""
    up_to_subtyping: bool = False
    """Whether a step may go to a subtype: `preservation up to <:`."""
    running: Calculus | None = None
    """If this is the `static` part of a calculus, the whole, by which its programs run."""
    examples: dict[str, Example] = field(factory=dict)
    lemmas: dict[str, Lemma] = field(factory=dict)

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
        return tuple(self.rules[name] for name in self.focus if name in self.rules)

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

    def origin(self, rule: Rule) -> Origin | None:
        """The lines that a core rule comes from. None if no file wrote it, as for those of ∪."""
        return self.origins.get(rule.name)

    def rules_from(self, name: str) -> tuple[str, ...]:
        """The names of the core rules that a rule, a context or a function has a part in."""
        spans = self.written[name].spans.values() if name in self.written else ()
        return tuple(
            core
            for core, origin in self.origins.items()
            if origin
            and core in self.rules
            and (origin.name == name or origin.alternative in spans)
        )

    def edits(self, base: Calculus) -> Changes:
        """Its changes from another calculus, by the names that their files use."""
        ours, theirs = self.written, base.written
        return Changes(
            replaced=tuple(n for n in ours if n in theirs and not ours[n].says_the_same(theirs[n])),
            added=tuple(name for name in ours if name not in theirs),
            removed=tuple(name for name in theirs if name not in ours),
        )

    def taking_back(self, base: Calculus, names: Iterable[str]) -> Calculus:
        """With these rules, contexts and functions as the base has them, or lacks them."""
        names, everything = {*names}, dict.fromkeys([*base.written, *self.written])
        chosen = {name: (base if name in names else self).written.get(name) for name in everything}
        written = {name: each for name, each in chosen.items() if each}
        language = self.language
        if not language.contexts.keys() >= base.language.contexts.keys():
            language = evolve(language, contexts=base.language.contexts | language.contexts)
        grammar, rules, origins = elaborate(
            language, written, self.declares_answer, self.rules, base.rules
        )
        focus = tuple(name for name in self.focus if rules.get(name) is self.rules[name])
        return evolve(
            self, grammar=grammar, rules=rules, origins=origins, written=written, focus=focus
        )

    @cached_property
    def static(self) -> Calculus:
        """The calculus of programs, which lacks the formers and typing rules that are `runtime`."""
        runtime = self.grammar.runtime

        def is_static(rule: Rule) -> bool:
            origin, parts = self.origin(rule), subtrees(*rule.conclusion.operands)
            uses = any(part.former in runtime and part is not NO_TYPE for part in parts)
            return not (
                rule.relation.has_context and (uses or (origin and origin.written.is_runtime))
            )

        rules = {name: rule for name, rule in self.rules.items() if is_static(rule)}
        productions = {f: p for f, p in self.grammar.productions.items() if f not in runtime}
        if (len(rules), len(productions)) == (len(self.rules), len(self.grammar.productions)):
            return self
        grammar = evolve(self.grammar, productions=productions)
        focus = tuple(name for name in self.focus if name in rules)
        return evolve(
            self, grammar=grammar, rules=rules, focus=focus, mdot=self.original, running=self
        )

    def declarations_from(self, other: Calculus) -> list[str]:
        """The lines that turn the other's grammar into this one's."""
        lines = declarations(self.language, other.language)
        if self.declares_answer and not other.declares_answer:
            lines.append(f"judgment answer {self.language.letter(TERM)}")
        return lines + ["preservation up to <:"] * (
            self.up_to_subtyping and not other.up_to_subtyping
        )

    @cached_property
    def text(self) -> str:
        """A `.rules` file for it that needs no other file."""
        return self.text_with({})

    def text_with(self, edited: Mapping[str, Written | None]) -> str:
        """The same, with some rules, contexts or functions replaced, or removed."""
        stands_alone = not self.language.is_plain and has_own_terms(self.language)
        base = Calculus("", BARE, {}) if stands_alone else self.original
        ours, theirs = self._definitions(edited), base._definitions({})
        replaced = [name for name in ours if name in theirs and ours[name] != theirs[name]]
        removed = [name for name in theirs if name not in ours]
        of_another_kind = [name for name in replaced if ours[name][0] is not theirs[name][0]]
        heading = ["extends mdot"] * (not stands_alone) + self.declarations_from(base)
        heading += [f"remove {name}" for name in (*removed, *of_another_kind)]
        heading += [f"skip {name}{why and f'  # {why}'}" for name, why in self.skipped.items()]
        new = [ours[name][1] for name in (*replaced, *(n for n in ours if n not in theirs))]
        return "\n\n".join(["\n".join(heading), *new]) + "\n"

    def _definitions(self, edited: Mapping[str, Written | None]) -> dict[str, tuple[Relation, str]]:
        """What each concludes, and its text. A rule that is core as written is taken from `rules`,
        where it may be an inherited one, or may have been replaced since."""
        found = {}
        for name in dict.fromkeys([*self.written, *self.rules]):
            written = edited.get(name, self.written.get(name))
            if written and (name in edited or not self._is_core(name)):
                found[name] = written.parts[0].relation, written.text
            elif (
                name in self.rules and name not in edited and (written or name not in self.origins)
            ):
                runtime = "runtime " * bool(written and written.is_runtime)
                found[name] = self.rules[name].relation, runtime + show_rule(self.rules[name])
        return found

    def _is_core(self, name: str) -> bool:
        origin, rule = self.origins.get(name), self.rules.get(name)
        if origin is None or origin.is_elaborated:
            return False
        # An inherited rule may have letters that this file has given to other sorts.
        return self.language.is_plain or not rule or not is_renaming(rule, origin.written.parts[0])

    def __repr__(self) -> str:
        return f"<calculus {self.name}>"
