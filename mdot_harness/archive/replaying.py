"""Does each entry still fail under its own rules, and is it harmless under those being tested?"""

from __future__ import annotations

import os
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from enum import StrEnum
from pathlib import Path

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.proofs.prover import Prover, derive
from mdot.proofs.typed import TypedState
from mdot.solving.tabling import Miss
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import Node
from mdot.text.forms import tokens_of
from mdot.text.names import tidy
from mdot.text.programs import read_tree
from mdot.text.source import InputError, Source
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.archive.listing import DEFAULT_ARCHIVE, entry_paths
from mdot_harness.arguments import calculus_or_default
from mdot_harness.findings.certification import Certification
from mdot_harness.findings.counterexample import Counterexample, sample_choices
from mdot_harness.findings.results import Finding
from mdot_harness.status import Status
from properties.catalog import select
from properties.checking.examination import examine
from properties.checking.moment import Property
from properties.lemmas.verdicts import LemmaResult

_ADVICE = (
    "The bug may still be there: respell the entry's rules, program, type and derivation, or "
    'retire it with a first line such as retired = "why"'
)


class Own(StrEnum):
    STILL_FAILS = "still fails"
    NO_LONGER_FAILS = "no longer fails"
    UNKNOWN_PROPERTY = "cannot be checked without its property"
    UNREADABLE = "unreadable"
    RETIRED = "retired"


class Tested(StrEnum):
    NOT_TYPABLE = "not typable"
    RUNS_SAFELY = "runs safely"
    PREMISES_FAIL = "its premises are not derived"
    CONCLUSION_HOLDS = "its conclusion holds"
    FAILS = "fails"
    UNKNOWN = "unknown"
    UNREADABLE = "cannot be read"
    """It was found in this calculus, whose syntax has changed since. The bug may still be there."""
    SKIPPED = "skipped"
    """It is retired, or in the syntax of another calculus."""


@frozen
class Replay:
    path: Path
    own: Own
    tested: Tested | None = None
    problem: str = ""
    """Why it could not be read, or was skipped."""
    finding: Finding | None = None
    """How it fails under the calculus being tested."""
    certification: Certification | None = None
    """What Coq says of the entry under its own rules, if it was asked."""
    lemma: LemmaResult | None = None
    """How it refutes a lemma of the calculus being tested."""
    lemma_certification: Certification | None = None

    @property
    def tested_certification(self) -> Certification | None:
        return self.finding.certification if self.finding else self.lemma_certification

    @property
    def status(self) -> Status:
        check = self.tested_certification or self.certification
        if check and not check.is_accepted:
            return Status.NO_VERDICT
        if self.own is Own.NO_LONGER_FAILS or self.tested is Tested.FAILS:
            return Status.FAILED
        if self.own is Own.UNREADABLE:
            return Status.BAD_INPUT
        if self.own is Own.UNKNOWN_PROPERTY or self.tested in (Tested.UNKNOWN, Tested.UNREADABLE):
            return Status.NO_VERDICT
        return Status.OK


def replay(
    archive: str | os.PathLike[str] = DEFAULT_ARCHIVE,
    calculus: Calculus | None = None,
    *,
    properties: Iterable[Property] = (),
) -> list[Replay]:
    """Replays a folder of entries, or one entry. `properties` are one's own, beside the nine."""
    where, tested = Path(archive), calculus_or_default(calculus)
    everything = with_the_nine(properties)
    if not os.path.exists(where):
        raise InputError(f"{where}: error: there is no such archive")
    paths = entry_paths(where) if where.is_dir() else [where]
    return [replay_entry(path, tested, everything) for path in paths]


def with_the_nine(properties: Iterable[Property]) -> tuple[Property, ...]:
    nine = select(None)
    return (*nine, *(own for own in select(properties) if own not in nine))


def replay_entry(
    path: Path, calculus: Calculus, properties: Sequence[Property], siblings: Container[str] = ()
) -> Replay:
    """`siblings` names the other calculi that are known to share the archive."""
    try:
        if of_a_lemma := LemmaEntry.read(path):
            return _replay_lemma(path, of_a_lemma, calculus)
        entry = Entry.read(path)
        if entry.retired:
            return Replay(path, Own.RETIRED, Tested.SKIPPED, entry.retired)
        own = under_own_rules(entry, properties)
    except InputError as error:
        return Replay(path, Own.UNREADABLE, problem=str(error))
    try:
        typed = _typed_under(entry, calculus)
    except InputError as error:
        if _was_found_in(calculus, entry, siblings):
            return Replay(path, own, Tested.UNREADABLE, f"{_first_line(error)}. {_ADVICE}")
        problem = f"it belongs to {entry.calculus}, whose syntax {calculus.name} cannot read"
        return Replay(path, own, Tested.SKIPPED, problem)
    if isinstance(typed, Miss):
        tested = Tested.UNKNOWN if typed is Miss.OUT_OF_FUEL else Tested.NOT_TYPABLE
        return Replay(path, own, tested)
    tree, case = typed
    if not _is_reachable(case, calculus, entry):
        return Replay(path, own, Tested.NOT_TYPABLE)
    examination = examine(
        calculus, case, properties, sample_choices(entry.seed) if entry.sampled else None
    )
    if violation := examination.violation:
        found = Counterexample(calculus, tree, case, violation, entry.seed, entry.sampled)
        if found.is_suspicion:
            return Replay(path, own, Tested.UNKNOWN, Finding(found).doubt or "")
        return Replay(path, own, Tested.FAILS, finding=Finding(found))
    sure = examination.tally.programs and not examination.tally.unknown
    return Replay(path, own, Tested.RUNS_SAFELY if sure else Tested.UNKNOWN)


def _replay_lemma(path: Path, entry: LemmaEntry, calculus: Calculus) -> Replay:
    """The instance is put to the lemma as the calculus now states it."""
    if entry.retired:
        return Replay(path, Own.RETIRED, Tested.SKIPPED, entry.retired)
    is_as_it_was = _tested_on(entry, entry.own_calculus())[0] is Tested.FAILS
    own = Own.STILL_FAILS if is_as_it_was else Own.NO_LONGER_FAILS
    if entry.property not in calculus.lemmas:
        return Replay(path, own, Tested.SKIPPED, f"{calculus.name} has no lemma {entry.property}")
    try:
        tested, result = _tested_on(entry, calculus)
    except InputError as error:
        problem = f"it is no instance of {entry.property} as that is now: {_first_line(error)}"
        return Replay(path, own, Tested.SKIPPED, problem)
    return Replay(path, own, tested, lemma=result)


def _tested_on(entry: LemmaEntry, calculus: Calculus) -> tuple[Tested, LemmaResult | None]:
    if not (case := entry.case(calculus)):
        return Tested.PREMISES_FAIL, None
    result = entry.judged(calculus, case)
    if not result.failure:
        return Tested.CONCLUSION_HOLDS, None
    return (Tested.FAILS, result) if result.failure.is_refutation else (Tested.UNKNOWN, None)


def _first_line(error: InputError) -> str:
    return str(error).partition("\n")[0].replace(": error: ", ": ")


def _was_found_in(calculus: Calculus, entry: Entry, siblings: Container[str]) -> bool:
    """By the file's name; or, if it has been renamed, by the names of the rules that it adds."""

    def added(each: Calculus) -> set[str]:
        return set(each.changes_from(each.parent or each.original).added)

    if entry.calculus == calculus.name:
        return True
    then = added(entry.own_calculus())
    return entry.calculus not in siblings and bool(then) and then == added(calculus)


def under_own_rules(entry: Entry, properties: Sequence[Property]) -> Own:
    calculus = entry.own_calculus()
    case = entry.case(calculus)
    stated = read_tree(Source.of(entry.type, "its type"), TYPE, calculus.grammar, closed=False)
    if not Prover(calculus, case.names).is_well_typed(case) or case.type is not stated:
        raise InputError("it is damaged: its derivation does not give its program its type")
    if not any(known.name == entry.property for known in properties):
        return Own.UNKNOWN_PROPERTY
    # A sample depends on the properties that draw from it, so that needs all of them.
    asked = [p for p in properties if entry.sampled or p.name == entry.property]
    violation = examine(
        calculus, case, asked, sample_choices(entry.seed) if entry.sampled else None
    ).violation
    as_badly = violation and (violation.gets_stuck or entry.evidence != "stuck")
    return Own.STILL_FAILS if as_badly else Own.NO_LONGER_FAILS


def _typed_under(entry: Entry, calculus: Calculus) -> tuple[Node, TypedState] | Miss:
    """By the stored derivation if that is one of this calculus too, or else by search.

    The search wants a name for each binder, so this gives the tree that was typed as well.
    Raises `InputError` if the calculus cannot read the program.
    """
    tree = entry.tree(calculus)
    # A keyword that has gone reads as a variable.
    if unbound := sorted(x.text for x in tree.free - entry.tree(entry.own_calculus()).free):
        raise InputError(f"{unbound[0]} is no word of {calculus.name}")
    with suppress(InputError):
        stored = entry.case(calculus)
        if Prover(calculus, stored.names).is_well_typed(stored):
            return tree, stored
    tree = tidy(tree, tokens_of(calculus.grammar))
    found, _ = derive(calculus, tree)
    return found if isinstance(found, Miss) else (tree, found)


def _is_reachable(case: TypedState, calculus: Calculus, entry: Entry) -> bool:
    """A store that holds more than variables is a state only of the calculus that filled it."""
    foreign = any(
        content.sort not in calculus.grammar.paths for content in case.state.store.values()
    )
    return not foreign or calculus.text == entry.rules
