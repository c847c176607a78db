"""The proof that a judgment has no derivation: every rule holds in a model, and it does not.

It goes by induction on derivations. The case for a rule is turned into one truth value, which Coq
computes for every meaning of the metavariables. So Coq checks the model against the exported rules,
and takes nothing from the harness but the tables.
"""

from __future__ import annotations

from collections.abc import Iterator

from mdot.models.algebras import Schema, schemas_for
from mdot.models.finding import Countermodel
from mdot.syntax.grammar import LOOKUP, SIDE_CONDITIONS
from mdot.syntax.rules import Formula
from mdot.syntax.sorts import LABELS, TYPE, Sort
from mdot_harness.export.coq.constructors import Constructor, Judgment
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.lemmas.meanings import (
    Meanings,
    Valuation,
    Valuations,
    assigned,
    at_the_top,
    conjuncts,
    listed,
)
from mdot_harness.export.coq.spelling import bare, call, comment, fixed_text, reachable, wrapped
from mdot_harness.export.coq.terms import Numbering, Terms


class Validity:
    def __init__(
        self, found: Countermodel, judgment: Judgment, development: Development, terms: Terms
    ) -> None:
        self._found, self._model, self._judgment = found, found.model, judgment
        self._development, self._words = development, development.vocabulary
        self._meanings = Meanings(found, self._words, terms)
        self._top = at_the_top(self._meanings.general)
        self._stages = found.model.scale.stages
        self._used = reachable([judgment], development.used_by)
        schemas = schemas_for(development.calculus, found.query.relation)
        self._schemas = {schema.rule: schema for schema in schemas}

    def obstacle(self) -> str | None:
        """What keeps the proof from being written, if anything does."""
        development, sizes = self._development, self._model.sizes
        if self._judgment.computed:
            return "it is an operation on sets"
        if any(sizes[sort] != sizes[carrier] for sort, carrier in self._words.carrier.items()):
            return "two sorts of different sizes share one inductive"
        for rule in (rule for each in self._used for rule in development.rules_of(each)):
            made = development.constructors[rule]
            loose = {*self._schemas[rule].escaping, *made.determined}
            rebinds = any(
                verb == "subst" or (verb == "close" and kind in self._meanings.kinds(sort))
                for verb, kind, sort in made.rewritings
            )
            if rebinds or any(sizes[x.sort] > 1 for x in loose):
                return f"the rule {rule.name} moves a tree among binders"
        return None

    def sections(self) -> Iterator[str]:
        meanings = self._meanings
        definitions = [*meanings.definitions(), *self._contexts(), *map(self._claim, self._used)]
        yield from meanings.tables()
        yield from definitions
        yield from meanings.lemmas()
        yield from self._fresh_for_contexts()
        yield self._tactics()
        for group in self._development.groups:
            if group[0] in self._used:
                yield from self._induction(group)

    def refutation(self, numbering: Numbering) -> str:
        """The proof of False from a derivation, which is called H."""
        rows = [
            f"([{numbering.of(x)}], {element})"
            for x, element in self._found.names.items()
            if x.sort not in LABELS
        ]
        most = max(self._model.sizes.values())
        names = f"(fun x => Model.entry {most} {listed(rows)} [number x])"
        valid = call(
            self._named("valid", self._judgment), *["_"] * self._arity(self._judgment), "H"
        )
        fact = " ".join([valid, *[names] * len(self._top)])
        claim = self._named("true", self._judgment)
        return f"apply diff_false_true, (Model.given _ _ ({fact})). unfold {claim}. by_the_tables."

    def _named(self, word: str, judgment: Judgment | None = None) -> str:
        name = f"{judgment.name}_is_{word}" if judgment else word
        return self._words.identifiers.of((word, judgment), name)

    def _arity(self, judgment: Judgment) -> int:
        return judgment.has_context + 2 * judgment.has_state + len(judgment.sorts)

    # What a judgment says in the model

    def _applied(self, function: str, valuations: Valuations, *arguments: str) -> str:
        return call(self._named(function), *(v.names for v in valuations.values()), *arguments)

    def _heading(self, name: str) -> str:
        return " ".join([name, *(f"({v.names} : name -> nat)" for v in self._top.values())])

    def _fitting(self, valuations: Valuations) -> str:
        """The arguments of `Model.fits`."""
        parts = (self._applied(word, valuations) for word in ("element", "declared"))
        return f"{self._stages} {' '.join(parts)}"

    def _contexts(self) -> Iterator[str]:
        meanings, words = self._meanings, self._words
        elements, declared = [], []
        for kind in words.kinds:
            case = f"  | {words.named('name_of_{}', kind)} x =>"
            element = meanings.of(kind, call(words.named("free_{}", kind), "x"), self._top)
            key = self._model.table_of(LOOKUP, [kind, TYPE])
            table = meanings.table(key, f"declared_{words.sort(kind)}")
            operands = listed([bare(element), bare(meanings.of(TYPE, "T", self._top))])
            elements.append(f"{case} {bare(element)}")
            declared.append(f"{case} Model.holds {table} {operands}")
        for word, more, cases in (("element", "", elements), ("declared", " (T : type)", declared)):
            heading = f"Definition {self._heading(self._named(word))} (x : name){more} :="
            yield "\n".join([heading, "  match x with", *cases, "  end."])

    def _claim(self, judgment: Judgment) -> str:
        meanings, signatures = self._meanings, self._development.judgments.items()
        relation = next(s.relation for s, each in signatures if each is judgment)
        table = meanings.table(self._model.table_of(relation, judgment.sorts), judgment.name)
        binders = [f"(o{at} : {self._words.sort(s)})" for at, s in enumerate(judgment.sorts, 1)]
        operands = [
            bare(meanings.of(s, f"o{at}", self._top)) for at, s in enumerate(judgment.sorts, 1)
        ]
        if judgment.has_context and self._stages > 1:
            newest = f"(Model.newest {self._applied('element', self._top)} G)"
            operands.insert(0, f"Model.clamp {self._stages} {newest}")
        claim = f"Model.holds {table} {listed(operands)}"
        if judgment.has_context:
            binders.insert(0, "(G : context)")
            claim = f"implb (Model.fits {self._fitting(self._top)} G) ({claim})"
        heading = " ".join([self._heading(self._named("true", judgment)), *binders])
        return wrapped(f"Definition {heading} := {claim}.")

    def _fresh_for_contexts(self) -> Iterator[str]:
        meanings = self._meanings
        for kind in self._top:
            changed = assigned(self._top, kind, "x", "n")
            parts = [
                self._applied(word, valuations)
                for word in ("element", "declared")
                for valuations in (self._top, changed)
            ]
            fresh = f"?{meanings.named('fresh', kind, TYPE)}, " * (kind in meanings.kinds(TYPE))
            unfolding = meanings.unfolding(self._named("element"), self._named("declared"))
            proof = (
                f"ltac:(intros y; intros; destruct y; {unfolding}; "
                f"rewrite {fresh}?Model.assign_other by assumption; reflexivity)"
            )
            heading = self._heading(meanings.named("fresh_in_context", kind))
            lemma = call("Model.fits_fresh", str(self._stages), "x", *parts, "G", proof, proof)
            yield wrapped(f"Definition {heading} x n G := {bare(lemma)}.")

    # The tactic for one rule

    def _tactics(self) -> str:
        meanings, words = self._meanings, self._words
        element, declared = self._named("element"), self._named("declared")
        opened = [lemma for kind in words.bindable for lemma in meanings.rewritten(kind)]
        fresh = [
            meanings.named("fresh", kind, sort)
            for sort in meanings.sorts
            for kind in meanings.kinds(sort)
        ]
        contexts = [
            f"(fun {' '.join(names)} x n H => {side} ({lemma} {' '.join(names)} x n G H))"
            for names in [[v.names for v in self._top.values()]]
            for lemma in (meanings.named("fresh_in_context", kind) for kind in self._top)
            for side in ("proj1", "proj2")
        ]
        tests = [words.function(v, s) for v in ("lc", "fv") for s in words.sorts if s not in LABELS]
        return fixed_text(
            "models/tactics.v",
            unfold=meanings.unfolding(element, declared, "extend", "Model.fits", "Model.newest"),
            tests=" ".join(tests),
            opened=_any(f"rewrite {lemma} by side_condition" for lemma in opened),
            fresh=_any(f"rewrite {lemma} by assumption" for lemma in fresh),
            contexts=_any(f"rewrite {lemma} by assumption" for lemma in contexts),
            closed="".join(map(self._closing, meanings.sorts)),
            unknowns="".join(map(self._unknown, meanings.sorts)),
        )

    def _patterns(self, sort: Sort) -> tuple[str, str, str]:
        """For Ltac: a meaning as a pattern, and its valuations and indices as terms."""
        general = self._meanings.general
        patterns = {k: Valuation(f"?{v.names}", f"?{v.indices}") for k, v in general.items()}
        indices = [general[kind].indices for kind in self._meanings.kinds(sort)]
        pattern = bare(self._meanings.of(sort, "?tree", patterns))
        return pattern, " ".join(self._meanings.arguments(sort, general)), listed(indices)

    def _closing(self, sort: Sort) -> str:
        if not self._meanings.kinds(sort) or not self._words.can_be_ill_formed(sort):
            return ""
        pattern, arguments, indices = self._patterns(sort)
        premise = f"H : {self._words.function('lc', sort)} ?depth ?tree = true"
        rewrite = f"rewrite ({self._meanings.named('closed', sort)} tree {arguments} depth H)"
        return f"\n  | {premise} |- context [{pattern}] =>\n      is_not_kept {indices}; {rewrite}"

    def _unknown(self, sort: Sort) -> str:
        pattern, arguments, indices = self._patterns(sort)
        bound = f"{self._meanings.named('bounded', sort)} tree {arguments}".strip()
        is_ready = f"Model.is_known {indices}; " * bool(arguments)
        return f"\n  | context [{pattern}] => is_var tree; {is_ready}use ({bound})"

    # The induction

    def _induction(self, group: list[Judgment]) -> Iterator[str]:
        development, names = self._development, [v.names for v in self._top.values()]
        schemes = [self._named("inductive", judgment) for judgment in group]
        each = zip(schemes, group, strict=True)
        parts = [f"{scheme} := Minimality for {j.name} Sort Prop" for scheme, j in each]
        principle, together = (self._named(word, group[0]) for word in ("mutual", "valid_too"))
        yield "Scheme " + "\n  with ".join(parts) + "."
        yield f"Combined Scheme {principle} from {', '.join(schemes)}."
        state, claims = ["stk", "sto"] * group[0].has_state, []
        predicates = []
        for judgment in group:
            operands = ["G"] * judgment.has_context
            operands += [f"o{at + 1}" for at in range(len(judgment.sorts))]
            claim = " ".join([self._named("true", judgment), *names, *operands])
            claim = f"forall {' '.join(names)}, {claim}" if names else claim
            predicates.append(f"(fun {' '.join(operands)} => {claim} = true)")
            derivable = " ".join([judgment.name, *state, *operands])
            claims.append(
                wrapped(f"(forall {' '.join(operands)}, {derivable} -> {claim} = true)", "  ")
            )
        rules = [rule for judgment in group for rule in development.rules_of(judgment)]
        cases = [
            f"  {comment(rule.name)}\n"
            + wrapped(f"- {self._case(development.constructors[rule], group)}", "  ")
            for rule in rules
        ]
        heading = " ".join(["Lemma", together, *state, ":"])
        start = "Proof.\n" + wrapped(f"apply {call(principle, *state, *predicates)}.", "  ")
        yield "\n".join([heading, " /\\\n".join(claims) + ".", start, *cases, "Qed."])
        for judgment, part in zip(
            group, conjuncts(call(together, *state), len(group)), strict=True
        ):
            yield f"Definition {' '.join([self._named('valid', judgment), *state])} := {part}."

    def _case(self, made: Constructor, group: list[Judgment]) -> str:
        development, schema = self._development, self._schemas[made.rule]
        names = ["G"] * made.judgment.has_context + [*map(self._words.metavariable, made.variables)]
        facts, claims = [], {self._named("true", made.judgment): None}
        for number, (_, line) in enumerate(made.premises, 1):
            names.append(fact := f"premise_{number}")
            if line and line.relation is LOOKUP:
                facts.append(f"Model.fits_lookup _ _ _ _ _ _ Fits {fact}")
            if not line or line.relation in SIDE_CONDITIONS:
                continue
            if (judgment := development.judgment_of(line)).computed:
                continue
            if judgment in group:
                names.append(fact := f"hypothesis_{number}")
            else:
                fact = " ".join(
                    [self._named("valid", judgment), *"_" * self._arity(judgment), fact]
                )
            claims[self._named("true", judgment)] = None
            facts += [" ".join([fact, *each]) for each in self._valuations(made, schema, line)]
        names += [valuation.names for valuation in self._top.values()]
        steps = [f"intros {' '.join(names)}"] * bool(names)
        if made.judgment.has_context:
            fits = f"destruct (Model.fits {self._fitting(self._top)} G) eqn:Fits"
            steps.append(f"{fits}; [|unfold {next(iter(claims))}; now rewrite Fits]")
        steps += [f"apply (Model.given _ _ ({fact}))" for fact in facts]
        context = "G Fits" if made.judgment.has_context else None
        steps += [
            f"unfold {', '.join(claims)}",
            f"by_the_rule {context}" if context else "by_the_tables",
        ]
        return ". ".join(steps) + "."

    def _valuations(self, made: Constructor, schema: Schema, line: Formula) -> Iterator[list[str]]:
        """A premise holds for each meaning of the new names in it."""
        free = {x for pattern in line.patterns for x in schema.free(pattern)}
        new = [x for x in made.new_names if x in free and x.sort in self._top]
        for meanings in self._model.assignments(new):
            valuations = self._top
            for x, element in meanings.items():
                name = self._words.metavariable(x)
                valuations = assigned(valuations, x.sort, name, str(element))
            yield [valuation.names for valuation in valuations.values()]


def _any(tactics: Iterator[str]) -> str:
    return "first [" + "\n    | ".join([*tactics, "fail"]) + "]"
