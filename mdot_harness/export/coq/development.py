"""A whole calculus in Coq: its syntax, an inductive for each judgment, and what soundness says."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator

from mdot.calculi.calculus import Calculus
from mdot.calculi.validation import reduction_relations
from mdot.machine.stepping import DEFAULT_ANSWERS
from mdot.syntax.grammar import (
    ANSWER,
    HAS_TYPE,
    STEPS,
    SUBTYPE,
    Relation,
    Signature,
    is_join,
)
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.sorts import DEFINITION, FIELD, LABELS, LOCATION, MEMBER, TERM, TYPE, VALUE, Sort
from mdot.text.declarations import show_signature
from mdot_harness.export.changes import shown_against
from mdot_harness.export.coq.constructors import Constructor, Judgment
from mdot_harness.export.coq.sets import computed
from mdot_harness.export.coq.spelling import comment, fixed_text, mutual_groups, reachable
from mdot_harness.export.coq.syntax import Syntax
from mdot_harness.export.coq.vocabulary import Vocabulary
from mdot_harness.export.naming import words
from mdot_harness.findings.lineage import title

_USUAL = {HAS_TYPE: "typing", SUBTYPE: "subtyping", STEPS: "step", ANSWER: "answer"}


class Development:
    def __init__(self, calculus: Calculus) -> None:
        self.calculus, self.vocabulary = calculus, Vocabulary(calculus)
        sorts = () if calculus.declares_answer else calculus.grammar.within[TERM]
        self._axioms = {rule: sort.name for sort, rule in DEFAULT_ANSWERS.items() if sort in sorts}
        """Unless a calculus says otherwise, a run may end at a variable or a value."""
        rules = [*calculus.rules.values(), *self._axioms]
        self._with_state = reduction_relations(rules)
        self._run = reachable(
            [STEPS, ANSWER],
            lambda used: [p.relation for r in rules if r.relation is used for p in r.judgments],
        )
        self.judgments = {s: self._judgment(s) for s in calculus.grammar.signatures}
        self.constructors = {
            rule: Constructor(rule, self.vocabulary, self.judgment_of)
            for rule in rules
            if not self.judgment_of(rule.conclusion).computed
        }
        inductives = [judgment for judgment in self.judgments.values() if not judgment.computed]
        self.groups = mutual_groups(inductives, self.used_by)
        dropped = [
            rule for rule in calculus.rules.values() if rule.name not in calculus.static.rules
        ]
        self.runtime_rules = [r for r in dropped if r.conclusion.left.sort is not LOCATION]
        """Those that type no program. No rule about a location can, since Σ is then empty."""

    def _judgment(self, signature: Signature) -> Judgment:
        relation, vocabulary = signature.relation, self.vocabulary
        sorts = tuple(operand.sort for operand in signature.operands)
        first = next(s for s in self.calculus.grammar.signatures if s.relation is relation)
        spelled = words(" ".join(filter(None, signature.notation)))
        wanted = _USUAL.get(relation) or re.sub("^colon", "typing", spelled)
        if signature is not first:
            wanted += f"_{vocabulary.sort(sorts[0])}"
        elif relation in _USUAL:
            vocabulary.identifiers.fix(signature, wanted)
        return Judgment(
            vocabulary.identifiers.of(signature, wanted or "judgment"),
            sorts,
            relation.has_context,
            relation in self._with_state,
            relation in self._run,
            show_signature(signature),
            computed(signature, vocabulary)
            if signature not in self.calculus.language.signatures
            else None,
        )

    def judgments_for(self, relation: Relation, sorts: list[Sort | None]) -> list[Judgment]:
        """Those that take such operands. `:` has one for terms, and one for definitions."""
        within = self.calculus.grammar.within
        return [
            judgment
            for signature, judgment in self.judgments.items()
            if signature.relation is relation
            and all(not s or s in within[of] for s, of in zip(sorts, judgment.sorts, strict=True))
        ]

    def judgment_of(self, line: Formula) -> Judgment:
        """The widest, so that a rule about values is a rule about terms if there are both."""
        within = self.calculus.grammar.within
        fitting = self.judgments_for(line.relation, [operand.sort for operand in line.operands])
        return max(fitting, key=lambda judgment: sum(len(within[of]) for of in judgment.sorts))

    def rules_of(self, judgment: Judgment) -> list[Rule]:
        return [rule for rule, made in self.constructors.items() if made.judgment is judgment]

    def used_by(self, judgment: Judgment) -> list[Judgment]:
        used = [self.judgment_of(p) for rule in self.rules_of(judgment) for p in rule.judgments]
        return [other for other in used if not other.computed]

    def name_of(self, rule: Rule) -> str:
        own = self._axioms.get(rule) or words(rule.name) or "rule"
        wanted = f"{self.constructors[rule].judgment.name}_{own}"
        return self.vocabulary.identifiers.of(rule, wanted)

    def sections(self) -> Iterator[str]:
        vocabulary, base = self.vocabulary, shown_against(self.calculus)
        changes, lines = self.calculus.edits(base), [f"The calculus {self.calculus.name}."]
        lines += [f"Changed from {title(base)}: {', '.join(changes.new)}."] if changes.new else []
        lines += [f"Removed: {', '.join(changes.removed)}."] if changes.removed else []
        yield comment("\n".join(lines))
        yield fixed_text("heading.v")
        yield from Syntax(vocabulary).sections()
        fv = {f"fv_{sort}": vocabulary.function("fv", sort) for sort in (TYPE, VALUE, TERM)}
        yield fixed_text("tables.v", **fv)
        yield self._members()
        yield "(** * Judgments *)"
        yield from (self._group(group, ()) for group in self.groups)
        yield fixed_text("soundness.v", lc_term=vocabulary.function("lc", TERM), **fv)
        yield fixed_text("sound.v")
        if self.runtime_rules:
            groups = [self._group(g, self.runtime_rules) for g in self.groups if g[0].has_context]
            yield fixed_text("programs.v", judgments="\n\n".join([*groups, fixed_text("sound.v")]))

    def _group(self, group: list[Judgment], without: Container[Rule]) -> str:
        inductives = [self._inductive(judgment, without) for judgment in group]
        declared = comment("\n".join(judgment.declared for judgment in group))
        return f"{declared}\nInductive " + "\n\nwith ".join(inductives) + "."

    def _members(self) -> str:
        vocabulary = self.vocabulary
        carrier = vocabulary.carrier[DEFINITION]
        members, labels = [], []
        for inner in vocabulary.included(carrier):
            members.append(f"  | {vocabulary.named('{}_of_{}', carrier, inner)} _ => [d]")
            labels.append(f"  | {vocabulary.named('{}_of_{}', carrier, inner)} _ => []")
        for former in vocabulary.formers(carrier):
            names = vocabulary.operand_names(former)
            sorts = {
                n: m.sort for n, (_, m) in zip(names, vocabulary.operands(former), strict=True)
            }
            label = next((name for name in names if sorts[name] in LABELS), None)
            shown = [name if is_join(former) or name == label else "_" for name in names]
            case = " ".join(["  |", vocabulary.former(former), *shown, "=>"])
            parts = " ++ ".join(f"members {name}" for name in names)
            members.append(f"{case} {parts if is_join(former) else '[d]'}")
            side = "inl" if label and sorts[label] is FIELD else "inr"
            labels.append(f"{case} [{side} {label}]" if label else f"{case} []")
        has_joins = any(map(is_join, vocabulary.formers(carrier)))
        return fixed_text(
            "definitions.v",
            keyword="Fixpoint" if has_joins else "Definition",
            field_no=vocabulary.named("{}_no", FIELD),
            member_no=vocabulary.named("{}_no", MEMBER),
            members="\n".join(members),
            labels="\n".join(labels),
        )

    def _inductive(self, judgment: Judgment, without: Container[Rule]) -> str:
        types = [self.vocabulary.sort(sort) for sort in judgment.sorts]
        if judgment.name == "step":
            types[1:1] = ["stack", "store"]
        types = ["context"] * judgment.has_context + types
        state = " (stk : stack) (sto : store)" * judgment.has_state
        heading = f"{judgment.name}{state} : {' -> '.join(types)} -> Prop :="
        rules = [rule for rule in self.rules_of(judgment) if rule not in without]
        return "\n\n".join([heading, *(self.constructors[r].text(self.name_of(r)) for r in rules)])
