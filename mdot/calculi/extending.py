"""One file on top of its parent: the rules that it adds, replaces and removes."""

from __future__ import annotations

import re

from attrs import evolve

from mdot.calculi.calculus import PROPERTY_NAMES, Calculus
from mdot.calculi.declaring import BARE, Declarations, has_own_grammar, removes_syntax
from mdot.calculi.lints import slips
from mdot.calculi.renaming import is_renaming
from mdot.calculi.validation import objection, reduction_relations
from mdot.syntax.grammar import HAS_TYPE, STEPS, SUBTYPE, Grammar, Relation
from mdot.syntax.rules import Rule
from mdot.syntax.trees import subtrees
from mdot.text.forms import tokens_of_rules
from mdot.text.lexer import standard
from mdot.text.printer import show_rule
from mdot.text.rulefile import Directive, glued_comments, premise_in_name, read_outline, read_rule
from mdot.text.source import InputError, Source, nearest, suggestion

_KINDS = {HAS_TYPE: "typing", SUBTYPE: "subtyping", STEPS: "reduction"}
_IN_WORDS = {"∀": "All", "μ": "Rec", "∧": "And", "&": "And", "⊤": "Top", "⊥": "Bot", "∨": "Or"}
_GLUED = "`#` starts a comment, so the rest of this line is not read"


def extend(
    source: Source, name: str, parent: Calculus | None, mdot: Calculus | None, verbatim: bool
) -> Calculus:
    """`mdot` is None only for μDOT's own file."""
    glued = [source.remark(offset, "warning", _GLUED) for offset in glued_comments(source)]
    try:
        calculus = _File(source, parent, mdot, verbatim).calculus(name)
    except InputError as error:
        line = re.match(r".*?:\d+:", str(error))
        notes = [note for note in glued if line and note.startswith(line[0])]
        raise InputError("\n".join([str(error), *notes])) from None
    return evolve(calculus, warnings=(*calculus.warnings, *glued))


def _in_words(name: str) -> str:
    """`∀-E` and `\\forall-E` as `All-E`."""
    symbols = re.sub(r"\\(?:[A-Za-z]+|[{}&])|⊓", lambda found: standard(found[0]), name)
    return "".join(_IN_WORDS.get(character, character) for character in symbols.replace("$", ""))


class _File:
    def __init__(
        self, source: Source, parent: Calculus | None, mdot: Calculus | None, verbatim: bool
    ) -> None:
        self._source, self._parent, self._mdot, self._verbatim = source, parent, mdot, verbatim
        self._inherited = parent or Calculus("", BARE, {})
        self._outline = read_outline(source, tokens_of_rules(self._inherited.grammar), verbatim)
        self._written = dict(self._inherited.written)
        self._own: dict[str, Directive] = {}
        self._removed: set[str] = set()
        self._warnings: list[str] = []

    def calculus(self, name: str) -> Calculus:
        inherited, mdot, outline = self._inherited, self._mdot, self._outline
        for directive in outline[1:]:
            if directive.word == "extends":
                raise self._error(directive, "`extends` comes first, and only once")
        borrows = mdot and not self._parent and not has_own_grammar(outline)
        start = mdot.grammar if mdot and borrows else inherited.grammar
        declarations = Declarations(self._source, start, outline)
        grammar = self._in_order(declarations.grammar)
        for directive in outline:
            if directive.word == "remove" and not removes_syntax(directive):
                self._remove(directive)
            elif directive.word == "rule":
                self._define(directive, grammar)

        # μDOT's order first, so that `Calculus.text` gives a calculus that behaves the same.
        names = [n for n in (*(mdot.rules if mdot else ()), *self._written) if n in self._written]
        rules = {n: self._rule(n, grammar, declarations) for n in names}
        self._validate(rules, grammar)
        unchanged = {*inherited.rules.values(), *(mdot.rules if mdot else rules).values()}
        own = tuple(n for n, rule in rules.items() if n in self._own and rule not in unchanged)
        calculus = Calculus(
            name,
            grammar,
            rules,
            own or tuple(n for n in inherited.focus if n in rules),
            inherited.skipped | self._skips(),
            inherited.declares_answer or declarations.declares_answer,
            (*inherited.warnings, *declarations.warnings, *self._warnings),
            self._parent,
            mdot,
            self._written,
        )
        return self._with_a_store(calculus) if self._adds_a_store(calculus) else calculus

    def _adds_a_store(self, calculus: Calculus) -> bool:
        return bool(self._parent) and calculus.writes_store and not self._inherited.writes_store

    def _with_a_store(self, calculus: Calculus) -> Calculus:
        """A skip that was written for a calculus with no store says nothing of this one's."""
        skipped, warnings, own = dict(calculus.skipped), calculus.warnings, self._skips()
        if "store-typing" not in own:
            skipped.pop("store-typing", None)
        if "store-of-variables" in skipped.keys() - own.keys():
            message = (
                "this file adds a store, but inherits `skip store-of-variables`, so that nothing "
                "checks how its cells behave; repeat the line here to accept that"
            )
            warnings += (self._source.remark(self._outline[0].argument.start, "warning", message),)
        return evolve(calculus, skipped=skipped, warnings=warnings)

    def _in_order(self, grammar: Grammar) -> Grammar:
        first = self._mdot.grammar if self._mdot else grammar
        formers = [
            f for f in (*first.productions, *grammar.productions) if f in grammar.productions
        ]
        if list(dict.fromkeys(formers)) == list(grammar.productions):
            return grammar
        return evolve(grammar, productions={f: grammar.productions[f] for f in formers})

    def _error(self, directive: Directive, message: str) -> InputError:
        return self._source.error(directive.argument.start, message)

    def _named(self, directive: Directive) -> str:
        """The paper's symbols name its rules."""
        name = directive.name
        if name in self._written or self._verbatim or _in_words(name) == name:
            return name
        inherited = (n for n in self._inherited.rules if _in_words(n) == _in_words(name))
        return next(inherited, name)

    def _remove(self, directive: Directive) -> None:
        name = self._named(directive)
        if self._written.pop(name, None) is None:
            advice = suggestion(name, self._written)
            advice = advice if self._parent else "; is `extends mdot` missing?"
            raise self._error(directive, f"cannot remove {name}: there is no such rule{advice}")
        self._removed.add(name)

    def _define(self, directive: Directive, grammar: Grammar) -> None:
        name, source = self._named(directive), self._source
        premise = None if self._verbatim else premise_in_name(source, directive, grammar)
        if premise is not None:
            message = "this would be part of the rule's name; a premise needs a line of its own"
            raise source.error(premise, message)
        if earlier := self._own.get(name):
            line_number, _ = source.position(earlier.argument.start)
            message = f"rule {name} is defined twice; the first is on line {line_number}"
            raise self._error(directive, message)
        self._own[name], self._written[name] = directive, (source, directive)

    def _rule(self, name: str, grammar: Grammar, declarations: Declarations) -> Rule:
        """A rule that is only written differently from an inherited one is that one."""
        old = self._inherited.rules.get(name)
        if name in self._own or old is None:
            rule = evolve(read_rule(*self._written[name], grammar), name=name)
        elif grammar is self._inherited.grammar:
            return old
        else:
            rule = self._read_again(old, grammar, declarations)
        known = (self._mdot and self._mdot.rules.get(name), old)
        return next((other for other in known if other and is_renaming(rule, other)), rule)

    def _read_again(self, old: Rule, grammar: Grammar, declarations: Declarations) -> Rule:
        parts = subtrees(*(pattern for formula in old.formulas for pattern in formula.patterns))
        removals = declarations.removals
        used = [removals[part.former] for part in parts if part.former in removals]
        try:
            return evolve(read_rule(*self._written[old.name], grammar), name=old.name)
        except InputError as error:
            place, _, why = str(error).partition("\n")[0].partition(": error: ")
            if not removals:
                message = f"with this file's syntax, rule {old.name} ({place}) does not read: {why}"
                raise self._source.error(self._culprit(old, declarations), message) from None
            message = f"rule {old.name} ({place}) uses this syntax; remove or replace that rule too"
            offset = used[0] if used else removals.get(None, min(removals.values()))
            raise self._source.error(offset, message) from None

    def _culprit(self, old: Rule, declarations: Declarations) -> int:
        """Where the added former is that most likely keeps an inherited rule from being read."""
        words, places = set(show_rule(old).split()), declarations.places
        suspects = (
            at for former, at in places.items() if words.issuperset(filter(None, former.notation))
        )
        return next(suspects, min(places.values(), default=0))

    def _validate(self, rules: dict[str, Rule], grammar: Grammar) -> None:
        if not self._parent and not {r.relation for r in rules.values()} >= {HAS_TYPE, STEPS}:
            message = "this is not a whole calculus; is `extends mdot` missing from the top?"
            raise self._error(self._outline[0], message)
        of_reduction = reduction_relations(rules.values())
        for name, rule in rules.items():
            if objection(rule, grammar, of_reduction):
                self._refuse(name, grammar, of_reduction)
            if name in self._own:
                self._compare_with_inherited(rule, rules)
            if name in self._own and self._mdot and rule is not self._inherited.rules.get(name):
                as_written = read_rule(*self._written[name], grammar)
                for formula, why in slips(as_written):
                    self._warnings.append(self._source.remark(formula.offset, "warning", why))

    def _refuse(self, name: str, grammar: Grammar, of_reduction: set[Relation]) -> None:
        source, directive = self._written[name]
        if problem := objection(read_rule(source, directive, grammar), grammar, of_reduction):
            raise source.error(problem[0].offset, f"rule {name} cannot be used: {problem[1]}")

    def _compare_with_inherited(self, rule: Rule, rules: dict[str, Rule]) -> None:
        name, directive, inherited = rule.name, self._own[rule.name], self._inherited.rules
        old = None if name in self._removed or self._verbatim else inherited.get(name)
        if old and old.relation is not rule.relation:
            was, now = (_KINDS.get(r.relation, f"`{r.relation}`") for r in (old, rule))
            if not (old.relation is HAS_TYPE and rule.relation.has_context and now[0] == "`"):
                message = (
                    f"{name} is a {was} rule, and this is a {now} rule; give it another name, "
                    f"or write `remove {name}` first"
                )
                raise self._error(directive, message)
        kept = [r for n, r in inherited.items() if n in rules and n not in self._own]
        if name not in inherited and (close := _near_miss(rule, kept)):
            message = f"rule {name} is added beside {close}; to replace that, spell it {close}"
            self._warnings.append(self._source.remark(directive.argument.start, "warning", message))

    def _skips(self) -> dict[str, str]:
        skips = [directive for directive in self._outline if directive.word == "skip"]
        for skip in skips:
            if skip.name == "progress":
                raise self._error(skip, "progress cannot be skipped: it is what soundness means")
            if skip.name not in PROPERTY_NAMES:
                advice = suggestion(skip.name, PROPERTY_NAMES)
                advice = advice or f"; there are {', '.join(PROPERTY_NAMES)}"
                raise self._error(skip, f"unknown property {skip.name}{advice}")
        return {skip.name: skip.argument.comment for skip in skips}


def _near_miss(added: Rule, existing: list[Rule]) -> str | None:
    def letters(name: str) -> str:
        return "".join(filter(str.isalnum, _in_words(name))).casefold()

    alike = [rule.name for rule in existing if rule.relation is added.relation]
    # As in `rule Apply (fixed)`, `rule Apply: wrong` and `rule Apply//wrong`.
    starts = [added.name[: end.start()] for end in re.finditer(r"[\s:,;(/%]|--", added.name)]
    same = (name for name in alike if name in starts or letters(name) == letters(added.name))
    return next(same, None) or nearest(added.name, alike, cutoff=0.85)
