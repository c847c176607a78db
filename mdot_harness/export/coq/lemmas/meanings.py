"""What trees mean in a countermodel, and how that goes with opening a binder and with fresh names.

A meaning takes two arguments for each kind of name that it depends on: what the free names mean,
and what the indices do. In most models there is one element for all names, and so there are none.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

from mdot.models.finding import Countermodel
from mdot.syntax.sorts import LABELS, Former, Sort
from mdot_harness.export.coq.spelling import bare, call, mutual_groups, reachable, wrapped
from mdot_harness.export.coq.terms import Numbering, Terms
from mdot_harness.export.coq.vocabulary import Vocabulary


class Valuation(NamedTuple):
    """Of one kind of name."""

    names: str
    indices: str


Valuations = dict[Sort, Valuation]


class Meanings:
    def __init__(self, found: Countermodel, vocabulary: Vocabulary, terms: Terms) -> None:
        self._found, self._model, self._words, self._terms = found, found.model, vocabulary, terms
        self.sizes = found.model.sizes
        self.sorts = [sort for sort in vocabulary.sorts if self.sizes[sort] > 1]
        """A tree of any other sort means 0."""
        self.general = {
            kind: Valuation(*(vocabulary.named(f"{{}}_{w}", kind) for w in ("names", "indices")))
            for kind in vocabulary.kinds
            if kind in self.sorts
        }
        self.functions = [self.named("meaning", sort) for sort in self.sorts]
        self._tables: dict[Hashable, str] = {}

    def named(self, verb: str, *sorts: Sort) -> str:
        carriers = [self._words.carrier[sort] for sort in sorts]
        return self._words.named("_".join([verb, *["{}"] * len(sorts)]), *carriers)

    def _looks_at(self, sort: Sort) -> list[Sort]:
        words = self._words
        if sort not in self.sorts:
            return []
        operands = [
            words.carrier[words.grammar.productions[former].sorts[at]]
            for former in words.formers(sort)
            for at, _ in self._model.operands_of(former)
        ]
        return [*words.included(sort), *operands]

    def _reaches(self, sort: Sort) -> list[Sort]:
        return reachable([self._words.carrier[sort]], self._looks_at)

    def kinds(self, sort: Sort) -> list[Sort]:
        """Of the names on which its meaning depends."""
        return [kind for kind in self.general if kind in self._reaches(sort)]

    def arguments(self, sort: Sort, valuations: Valuations) -> list[str]:
        return [part for kind in self.kinds(sort) for part in valuations[kind]]

    def _parameters(self, sort: Sort) -> list[str]:
        own = (self.general[kind] for kind in self.kinds(sort))
        return [f"({names} : name -> nat) ({indices} : list nat)" for names, indices in own]

    def of(self, sort: Sort, tree: str, valuations: Valuations) -> str:
        if self._words.carrier[sort] not in self.sorts:
            return "0"
        return call(self.named("meaning", sort), *self.arguments(sort, valuations), tree)

    def table(self, key: Hashable, name: str) -> str:
        """Its name. It is defined by `tables`."""
        return self._tables.setdefault(
            key, self._words.identifiers.of(("table", key), f"{name}_table")
        )

    def tables(self) -> Iterator[str]:
        for key, name in self._tables.items():
            entries = sorted(self._model.tables.get(key, {}).items())
            rows = [f"({listed(map(str, at))},\xa0{entry})" for at, entry in entries if entry]
            yield wrapped(f"Definition {name} : Model.table := {listed(rows)}.")

    # The meanings

    def definitions(self) -> Iterator[str]:
        def uses(sort: Sort) -> list[Sort]:
            return [part for part in self._looks_at(sort) if part in self.sorts]

        for group in mutual_groups(self.sorts, uses):
            keyword = "Fixpoint" if len(group) > 1 or group[0] in uses(group[0]) else "Definition"
            yield f"{keyword} " + "\nwith ".join(map(self._definition, group)) + "."

    def _definition(self, sort: Sort) -> str:
        cases = [wrapped(f"| {pattern} => {bare(it)}", "  ") for pattern, it in self._cases(sort)]
        parameters = [*self._parameters(sort), f"(tree : {self._words.sort(sort)})"]
        heading = f"{self.named('meaning', sort)} {' '.join(parameters)} : nat :="
        return "\n".join([heading, "  match tree with", *cases, "  end"])

    def _cases(self, sort: Sort) -> Iterator[tuple[str, str]]:
        words, clamp = self._words, f"Model.clamp {self.sizes[sort]}"
        if sort in LABELS:
            for label, element in self._found.names.items():
                if label.sort is sort:
                    yield self._terms.term(label, Numbering()), str(element)
            yield "_", "0"
        elif sort.is_name:
            names, indices = self.general[sort]
            if sort in words.bindable:
                bound = words.named("bound_{}", sort)
                yield f"{bound} index", f"{clamp} (Model.get index {indices})"
            name = call(words.named("name_of_{}", sort), "other")
            yield f"{words.named('free_{}', sort)} other", f"{clamp} ({names} {name})"
        for inner in words.included(sort):
            letter = words.letter(inner)
            included = words.named("{}_of_{}", sort, inner)
            yield f"{included} {letter}", self.of(inner, letter, self.general)
        for former in words.formers(sort):
            pattern = " ".join([words.former(former), *words.operand_names(former)])
            table, operands = self.table(former, words.former(former)), self._operands(former)
            yield pattern, f"Model.entry {self.sizes[former.sort]} {table} {listed(operands)}"

    def _operands(self, former: Former) -> Iterator[str]:
        """One under a binder gives a meaning for each meaning of the bound name."""
        words = self._words
        positions = [at for at, _ in words.operands(former)]
        names = dict(zip(positions, words.operand_names(former), strict=True))
        sorts = words.grammar.productions[former].sorts
        for at, over in self._model.operands_of(former):
            for elements in product(*[range(self.sizes[sorts[binder]]) for binder in over]):
                inside = self.general
                for binder, element in zip(over, elements, strict=True):
                    inside = _with_indices(inside, _pushing(element, sorts[binder]))
                yield bare(self.of(sorts[at], names[at], inside))

    # What is true of them

    def lemmas(self) -> Iterator[str]:
        words = self._words
        trees = [sort for sort in words.sorts if sort not in LABELS]
        yield from self._schemes()
        yield from self._by_induction(self._bounded, self._proof_of_bounds(), "bounded")
        if self.general:
            unfolded = [words.function("lc", sort) for sort in trees]
            proof = self._proof(unfolded, "rewrite Model.get_keep by assumption")
            yield from self._by_induction(self._closed, proof, "closed")
        for kind in self.general:
            unfolded = [words.function("fv", sort) for sort in trees]
            proof = self._proof(unfolded, "rewrite Model.assign_other by assumption")
            yield from self._by_induction(partial(self._fresh, kind), proof, "fresh", kind)
        for kind in words.bindable:
            proof = self._proof_of_opening(kind)
            yield from self._by_induction(partial(self._opened, kind), proof, "opened", kind)
            unfolded = [words.rewriter("close", kind, s) for s in self._that_can_mention(kind)]
            proof = self._proof(unfolded, "fail")
            yield from self._by_induction(partial(self._rebound, kind), proof, "rebound", kind)

    def _that_can_mention(self, kind: Sort) -> list[Sort]:
        return [sort for sort in self._words.sorts if self._words.can_mention(sort, kind)]

    def rewritten(self, kind: Sort) -> Iterator[str]:
        """The lemmas that say what a tree means once it is opened or closed."""
        for sort in self._that_can_mention(kind):
            if self._result_of(kind, sort) in self.sorts:
                yield self.named("opened", kind, sort)
            if sort in self.sorts and kind not in self.kinds(sort):
                yield self.named("rebound", kind, sort)

    def _schemes(self) -> Iterator[str]:
        for group in self._words.groups:
            schemes = [self.named("parts_of", sort) for sort in group]
            each = zip(schemes, map(self._words.sort, group), strict=True)
            parts = [f"{scheme} := Induction for {sort} Sort Prop" for scheme, sort in each]
            combined = f"Combined Scheme {self.named('all_parts_of', group[0])}"
            yield "Scheme " + "\n  with ".join(parts) + f".\n{combined} from {', '.join(schemes)}."

    def _by_induction(
        self, claim: Callable[[Sort], str], proof: str, verb: str, *kinds: Sort
    ) -> Iterator[str]:
        """A lemma for each sort, which has the tree as its first argument."""
        for group in self._words.groups:
            if not any(sort in self.sorts or sort.is_name for sort in group):
                continue
            claims = [f"(forall tree : {self._words.sort(s)}, {claim(s)})" for s in group]
            together = self.named(f"all_{verb}", *kinds, group[0])
            lines = [f"Lemma {together} :", " /\\\n".join(wrapped(c, "  ") for c in claims) + "."]
            predicates = [f"(fun tree => {claim(sort)})" for sort in group]
            start = f"apply {call(self.named('all_parts_of', group[0]), *predicates)}; intros"
            lines.append(wrapped(f"Proof. {start}; {proof}. Qed."))
            for sort, part in zip(group, conjuncts(together, len(group)), strict=True):
                lemma = self.named(verb, *kinds, sort)
                lines.append(
                    f"Definition {lemma} := {part}. #[local] Hint Resolve {lemma} : model."
                )
            yield "\n".join(lines)

    def _for_all(self, sort: Sort, more: str, claim: str) -> str:
        binders = " ".join([*self._parameters(sort), more]).strip()
        return f"forall {binders}, {claim}" if binders else claim

    def _bounded(self, sort: Sort) -> str:
        meaning = bare(self.of(sort, "tree", self.general))
        return self._for_all(sort, "", f"{meaning} < {self.sizes[sort]}")

    def _proof_of_bounds(self) -> str:
        known = "first [now apply Model.clamp_below | solve [eauto 2 with nocore model]]"
        labels = "repeat match goal with |- context [match ?n with _ => _ end] => destruct n end"
        smaller = f"eapply Nat.lt_le_trans; [{known} | repeat constructor]"
        return f"{self.unfolding()}; first [solve [{smaller}] | {labels}; repeat constructor]"

    def unfolding(self, *others: str) -> str:
        return f"cbn [{' '.join([*self.functions, *others, 'Nat.add'])}] in *"

    def _proof(self, unfolded: list[str], for_a_name: str) -> str:
        start = f"{self.unfolding(*unfolded)}; Model.take_apart"
        return f"{start}; first [solve [Model.by_operands] | {for_a_name}; reflexivity]"

    def _closed(self, sort: Sort) -> str:
        """The meaning of a tree needs only the indices that it has."""
        if not self.kinds(sort):
            return "True"
        kept = _with_indices(self.general, lambda _, env: call("Model.keep", "depth", env))
        claim = self._equation(sort, "tree", self.general, kept)
        if self._words.can_be_ill_formed(sort):
            claim = f"{self._words.function('lc', sort)} depth tree = true -> {claim}"
        return self._for_all(sort, "(depth : nat)", claim)

    def _fresh(self, kind: Sort, sort: Sort) -> str:
        if kind not in self.kinds(sort):
            return "True"
        changed = assigned(self.general, kind, "new", "n")
        is_new = f"among new {self._words.free_names('tree', sort)[0]} = false"
        equation = self._equation(sort, "tree", changed, self.general)
        return self._for_all(sort, "new n", f"{is_new} -> {equation}")

    def _result_of(self, kind: Sort, sort: Sort) -> Sort:
        """Of opening. A variable may become a path."""
        return self._words.replacement(kind) if sort is kind else sort

    def _opened(self, kind: Sort, sort: Sort) -> str:
        """To put a tree for an index is to give the index its meaning."""
        words, wide, result = (
            self._words,
            self._words.replacement(kind),
            self._result_of(kind, sort),
        )
        if not words.can_mention(sort, kind) or result not in self.sorts:
            return "True"
        new = self.of(wide, "new", at_the_top(self.general))
        after = _with_indices(
            self.general, lambda k, env: call("Model.set", "depth", new, env) if k is kind else env
        )
        opened = call(words.rewriter("open", kind, sort), "depth", "new", "tree")
        claim = f"{bare(self.of(result, opened, self.general))} = {self.of(sort, 'tree', after)}"
        if kind in self._reaches(sort):
            is_closed = f"{words.function('lc', wide)} 0 new = true"
            claim = f"{is_closed} -> {bare(new)} < {self.sizes[kind]} -> {claim}"
        return self._for_all(result, "depth new", claim)

    def _rebound(self, kind: Sort, sort: Sort) -> str:
        """To close a binder changes no meaning that does not depend on its kind of name."""
        is_changed = sort in self.sorts and self._words.can_mention(sort, kind)
        if not is_changed or kind in self.kinds(sort):
            return "True"
        closed = call(self._words.rewriter("close", kind, sort), "depth", "old", "tree")
        before, after = (bare(self.of(sort, tree, self.general)) for tree in ("tree", closed))
        return self._for_all(sort, "depth old", f"{after} = {before}")

    def _proof_of_opening(self, kind: Sort) -> str:
        words, wide = self._words, self._words.replacement(kind)
        openers = [words.rewriter("open", kind, s) for s in self._that_can_mention(kind)]
        ends = ["now rewrite Model.clamp_id by assumption", "now apply Nat.lt_1_r"]
        closed = f"rewrite ({self.named('closed', wide)} new) with (depth := 0) by assumption; "
        for_a_name = (
            "rewrite ?Model.get_set; destruct (_ =? _); [|reflexivity]; "
            + closed * bool(self.kinds(wide))
            + f"first [{' | '.join(ends)}]"
        )
        return self._proof(openers, for_a_name)

    def _equation(self, sort: Sort, tree: str, one: Valuations, other: Valuations) -> str:
        return f"{bare(self.of(sort, tree, one))} = {bare(self.of(sort, tree, other))}"


def listed(items: Iterator[str] | list[str]) -> str:
    return f"[{'; '.join(items)}]"


def conjuncts(proof: str, count: int) -> list[str]:
    """The proof of each part of `A /\\ B /\\ C`."""
    rests = ["(proj2 " * at + proof + ")" * at for at in range(count)]
    return [*(f"proj1 {rest}" for rest in rests[:-1]), bare(rests[-1])]


def _with_indices(valuations: Valuations, change: Callable[[Sort, str], str]) -> Valuations:
    return {kind: Valuation(names, change(kind, env)) for kind, (names, env) in valuations.items()}


def _pushing(element: int, bound: Sort) -> Callable[[Sort, str], str]:
    """All kinds of binder count towards an index, so the other kinds get a 0."""
    return lambda kind, env: call("Model.push", str(element if kind is bound else 0), env)


def at_the_top(valuations: Valuations) -> Valuations:
    return _with_indices(valuations, lambda _, __: "[]")


def assigned(valuations: Valuations, kind: Sort, name: str, element: str) -> Valuations:
    names, indices = valuations[kind]
    return valuations | {kind: Valuation(call("Model.assign", names, name, element), indices)}
