"""The entry for a refuted lemma: the rules, the lemma, and an instance with its derivations."""

from __future__ import annotations

import hashlib
import os
import re
import tomllib
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w
from attrs import asdict, fields, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot.lemmas.instances import Case
from mdot.lemmas.statements import Shape, Statement, statement_of, subject_of
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Instance
from mdot.syntax.trees import Node, atom
from mdot.text.programs import read_tree
from mdot.text.proofs import read_derivations, write_derivation
from mdot.text.source import InputError, Source
from mdot_harness.archive.folder import write_atomically
from properties.lemmas.testing import MODELLING, THOROUGH, LemmaTester
from properties.lemmas.verdicts import Failure, LemmaResult

FORMAT, KIND = 2, "lemma"
"""A release that knows only programs reads up to format 1, and so asks for an upgrade."""
_TABLES = ("context", "further", "instance")


@frozen
class LemmaEntry:
    """Text alone, and all of it: no other file is needed to replay it."""

    calculus: str
    property: str
    evidence: str
    rules: str
    lemma: str
    derivations: str
    context: dict[str, str]
    further: dict[str, str]
    """The names of Γ and of Δ, each with its sort."""
    instance: dict[str, str]
    retired: str = ""

    @staticmethod
    def of(calculus: Calculus, failure: Failure) -> LemmaEntry:
        case, lemma = failure.case, failure.case.statement.subject.lemma
        context, further = ({x.text: x.sort.name for x in names} for names in case.statement.shape)
        return LemmaEntry(
            calculus=calculus.name.encode(errors="replace").decode(),
            property=lemma.name,
            evidence=failure.evidence,
            rules=calculus.text,
            lemma=lemma.text + "\n",
            derivations="".join(
                write_derivation(p) for p in case.proofs if isinstance(p, Derivation)
            ),
            context=context,
            further=further,
            instance={meta.text: str(tree) for meta, tree in case.blanks.items()},
        )

    @staticmethod
    def read(path: Path) -> LemmaEntry | None:
        """None if the file is no entry of this kind. Raises `InputError` if it is a damaged one."""
        try:
            table = tomllib.loads(Source.read(path).text)
        except (tomllib.TOMLDecodeError, RecursionError, ValueError, InputError):
            return None
        if (table.get("format"), table.get("kind")) != (FORMAT, KIND):
            return None
        values: dict[str, Any] = {"retired": "", **table}
        for name in (attribute.name for attribute in fields(LemmaEntry)):
            value = values.get(name)
            texts = (
                [value]
                if name not in _TABLES
                else value.values()
                if isinstance(value, dict)
                else [None]
            )
            if not all(isinstance(text, str) for text in texts):
                raise InputError(f"it is damaged: `{name}` is missing, or is of the wrong kind")
        return LemmaEntry(
            **{attribute.name: values[attribute.name] for attribute in fields(LemmaEntry)}
        )

    def dumps(self) -> str:
        table = {key: value for key, value in asdict(self).items() if value or key != "retired"}
        return tomli_w.dumps({"format": FORMAT, "kind": KIND, **table}, multiline_strings=True)

    def stem(self) -> str:
        """The same for every instance of one lemma under the same rules."""
        words = re.sub(r"[^A-Za-z0-9]+", "-", f"{self.calculus[:60]} {self.property[:40]}")
        digest = hashlib.sha256(f"{self.rules}\0{self.lemma}".encode()).hexdigest()[:12]
        return f"{words.strip('-')}-{digest}"

    def own_calculus(self) -> Calculus:
        calculus = read_calculus(f"{self.rules}\n{self.lemma}", self.calculus, verbatim=True)
        if self.property not in calculus.lemmas:
            raise InputError(f"it is damaged: it does not state the lemma {self.property}")
        return calculus

    def case(self, calculus: Calculus) -> Case | None:
        """For the lemma as this calculus states it. None if the premises are not derived there.

        Raises `InputError` if the instance cannot be read as one of that lemma.
        """
        lemma = calculus.lemmas[self.property]
        subject = subject_of(calculus, lemma)
        shape = Shape(_names(self.context, calculus), _names(self.further, calculus))
        statement, hints = statement_of(subject, shape), []
        with suppress(InputError):
            hints = read_derivations(
                self.derivations, subject.calculus.grammar, subject.calculus.rules
            )
        trees = statement.names | self._trees(statement)
        if not statement.is_well_formed(trees):
            return None
        return LemmaTester(calculus, lemma, 0).proved(statement, trees, THOROUGH, hints)

    def _trees(self, statement: Statement) -> Instance:
        if missing := [meta for meta in statement.scopes if meta.text not in self.instance]:
            raise InputError(f"the instance has no tree for {missing[0]}")
        grammar = statement.subject.calculus.grammar
        return {
            meta: read_tree(
                Source.of(self.instance[meta.text], meta.text), meta.sort, grammar, closed=False
            )
            for meta in statement.scopes
        }

    def judged(self, calculus: Calculus, case: Case) -> LemmaResult:
        tester = LemmaTester(calculus, calculus.lemmas[self.property], 0)
        failure = tester.judged(case, MODELLING)
        if failure and not failure.is_refutation:
            failure = tester.judged(case, THOROUGH)
        return LemmaResult(calculus, self.property, 1, 1, failure=failure)

    def refutation(self) -> LemmaResult:
        """Under its own rules. Raises `InputError` unless it still is one."""
        case = self.case(calculus := self.own_calculus())
        result = case and self.judged(calculus, case)
        if not (result and result.failure and result.failure.is_refutation):
            raise InputError("it no longer fails under its own rules")
        return result


def _names(sorts: dict[str, str], calculus: Calculus) -> tuple[Node, ...]:
    known = {sort.name: sort for sort in calculus.grammar.sorts if sort.is_name}
    if strange := [sort for sort in sorts.values() if sort not in known]:
        raise InputError(f"{calculus.name} has no names of the sort {strange[0]}")
    return tuple(atom(known[sort].atom, name) for name, sort in sorts.items())


def file_refutation(result: LemmaResult, folder: Path) -> None:
    """One entry for each lemma and set of rules. A shorter instance takes a longer one's place."""
    assert result.failure
    entry = LemmaEntry.of(result.calculus, result.failure)
    words, _, digest = entry.stem().rpartition("-")
    for path in (folder / f"{words}{f'-{n}' * (n > 1)}-{digest}.toml" for n in count(1)):
        old = _entry_at(path)
        if not os.path.lexists(path) or (old and not old.retired and old.stem() == entry.stem()):
            break
    try:
        if not old or _length(entry) <= _length(old):
            write_atomically(path, entry.dumps())
        result.path, result.archive_error = path, None
    except OSError as error:
        result.archive_error = f"cannot write to the archive {folder}: {error.strerror or error}"


def _entry_at(path: Path) -> LemmaEntry | None:
    with suppress(InputError):
        return LemmaEntry.read(path) if os.path.isfile(path) and not os.path.islink(path) else None
    return None


def _length(entry: LemmaEntry) -> int:
    return sum(map(len, entry.instance.values()))
