"""The result of a campaign. The terminal, JSON and the page only render it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from attrs import define, field

from generators.derivations.obstacles import obstacle
from generators.small_terms import Guarantee, guarantee
from mdot.analysis.shapes import looked_up
from mdot.calculi.calculus import PROPERTY_NAMES, Calculus
from mdot.calculi.loading import is_published
from mdot.lemmas.statements import subject_of
from mdot.models.algebras import schemas_for
from mdot.proofs.examples import Checked, lost_examples
from mdot.syntax.grammar import ANSWER, FRESH, HAS_TYPE, STEPS, Relation
from mdot.syntax.sorts import LOCATION
from mdot.text.printer import counted, show, show_formula
from mdot_harness.findings.blame import Blame, blame
from mdot_harness.findings.certification import Certification
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.crashes import Crash, count_crash
from mdot_harness.findings.lineage import ancestors, base_of
from mdot_harness.findings.nearest import bases
from mdot_harness.status import Status
from properties.checking.examination import SUSPICIONS
from properties.checking.tally import FAILS, Tally
from properties.checking.verdicts import Outcome
from properties.lemmas.verdicts import LemmaResult, Standing

RARELY_USED = 0.01
"""A changed rule that a smaller share of the programs use has not been tested."""
TOO_MANY_UNKNOWN = 0.01
"""If a larger share of the checks is unknown, there is no verdict."""
_MOST_REASONS = 3
_MOST_EXPLAINED = 6
"""If more rules than this go unused, the run was too short for any one to stand out."""


def is_lemma(name: str) -> bool:
    """Whether a `skip` line can accept the loss of this property."""
    return name in PROPERTY_NAMES and name != "progress"


@define(slots=False)
class Finding:
    counterexample: Counterexample
    seconds_to_find: float = 0.0
    path: Path | None = None
    archive_error: str | None = None
    certification: Certification | None = None

    @cached_property
    def blame(self) -> Blame:
        """Computed once, so it must not be asked for before the shrinking is over."""
        return blame(self.counterexample)

    @property
    def verdict(self) -> str | None:
        return None if self.doubt else self.counterexample.verdict

    @property
    def doubt(self) -> str | None:
        """Why it is no verdict: it is only a suspicion, or Coq was asked and did not accept it."""
        if self.counterexample.is_suspicion:
            name = self.counterexample.property_name
            return f"{name} is suspected to break, but the search may have missed a derivation"
        is_refused = self.certification and not self.certification.is_accepted
        return str(self.certification) if is_refused else None

    @property
    def skip_lines(self) -> list[str]:
        name = self.counterexample.property_name
        return [f"skip {name}"] if self.verdict == "lemma" and is_lemma(name) else []


@define(slots=False)
class Run:
    """What a campaign and a mutation analysis have in common."""

    calculus: Calculus
    seed: int
    properties: tuple[str, ...] = PROPERTY_NAMES
    tally: Tally = field(factory=Tally)
    seconds: float = 0.0
    mishaps: list[str] = field(factory=list)
    """Work that was cut short or lost."""
    crashes: list[Crash] = field(factory=list)
    command: str = ""
    """A command line that runs it again."""

    @property
    def concerns(self) -> list[str]:
        """Reasons not to rely on the result."""
        return [*dict.fromkeys(self.mishaps), *map(str, self.crashes)]

    @property
    def rule_uses(self) -> dict[str, int]:
        """For each rule, context and function of the files, how many programs used it.

        Of one with several alternatives or clauses, this counts the uses of the commonest.
        """
        calculus, uses = self.calculus, self.tally.rule_uses
        return {
            name: max((uses[core] for core in calculus.rules_from(name)), default=0)
            for name in calculus.written
        }

    @contextmanager
    def counting_crashes(self, doing: str, command: str = "") -> Iterator[None]:
        """An exception ends only the work inside. `command` is a short way to reproduce it."""
        try:
            yield
        except Exception as error:
            count_crash(self.crashes, Crash.of(error, doing, command or self.command))


@define(slots=False)
class Campaign(Run):
    examples: list[Checked] = field(factory=list)
    """Those of its rule file. If one fails, `mdot fuzz` generates nothing."""
    findings: list[Finding] = field(factory=list)
    lost_lemmas: list[str] = field(factory=list)
    """The lemmas that failed, and that the search then went on without."""
    has_suspicions: bool = False
    """Whether one has been followed up, so that the search takes further ones as leads."""
    is_certified: bool = False
    """Whether Coq was asked to check the findings."""
    lemmas: list[LemmaResult] = field(factory=list)
    """Those of its rule file that were tested."""
    certifications: dict[str, Certification] = field(factory=dict)
    """What Coq says of each refuted lemma, if it was asked."""

    @property
    def refuted(self) -> list[LemmaResult]:
        """But for those whose refutation Coq was asked to check, and did not accept."""
        doubted = [name for name, each in self.certifications.items() if not each.is_accepted]
        return [each for each in self.lemmas_that_are(Standing.REFUTED) if each.name not in doubted]

    def lemmas_that_are(self, standing: Standing) -> list[LemmaResult]:
        return [result for result in self.lemmas if result.standing is standing]

    @property
    def lost(self) -> frozenset[str]:
        """The failures that no longer end the search."""
        return frozenset([*self.lost_lemmas, *[SUSPICIONS] * self.has_suspicions])

    @cached_property
    def lost_examples(self) -> list[str]:
        return examples_lost_by(self.calculus)

    @property
    def enumeration(self) -> Guarantee | None:
        """How far the small terms have been tried, unless some program got stuck."""
        if any(finding.counterexample.violation.gets_stuck for finding in self.findings):
            return None
        return guarantee(self.calculus, self.tally.small_terms, self.tally.unknown_terms)

    @property
    def failed_examples(self) -> list[Checked]:
        return [example for example in self.examples if example.problem]

    @property
    def ranked_findings(self) -> list[Finding]:
        """Stuck programs first."""
        return sorted(self.findings, key=lambda each: -each.counterexample.gravity)

    @property
    def verdict(self) -> str | None:
        """`unsound` if a program got stuck, `lemma` if only an invariant failed."""
        gravest = self.findings and self.ranked_findings[0].counterexample.verdict
        found = next((each.verdict for each in self.findings if each.verdict == gravest), None)
        return found or ("lemma" if self.refuted else None)

    @property
    def suspicions(self) -> list[Finding]:
        """The findings that rest on a search that is not exhaustive."""
        return [each for each in self.findings if each.counterexample.is_suspicion]

    @property
    def failed_properties(self) -> list[str]:
        names = [each.counterexample.property_name for each in self.findings if each.verdict]
        return list(dict.fromkeys(names + self.lost_lemmas))

    @property
    def skip_lines(self) -> list[str]:
        """The lines that a rule file needs, to accept the loss of the lemmas that failed."""
        lemmas = [n for n in PROPERTY_NAMES if n in self.failed_properties and is_lemma(n)]
        return [f"skip {name}" for name in lemmas] if self.verdict == "lemma" else []

    @property
    def concerns(self) -> list[str]:
        doubts = [
            f"do not rely on the counterexample{self.which(finding)}: {finding.doubt}"
            for finding in self.findings
            if finding.doubt and not finding.counterexample.is_suspicion
        ]
        doubts += [finding.doubt or "" for finding in self.suspicions]
        doubts += [
            f"do not rely on the refutation of {name}: {certification}"
            for name, certification in self.certifications.items()
            if not certification.is_accepted
        ]
        is_refuted = bool(self.lemmas_that_are(Standing.REFUTED))
        if self.verdict != "unsound":
            doubts += [concern for result in self.lemmas for concern in result.concerns()]
        if self.findings or is_refuted or (self.lemmas and not self.properties):
            return [*super().concerns, *doubts]
        gaps = list(self._gaps())
        return [*super().concerns, *doubts, *gaps, *(self.reasons if gaps else ())]

    @property
    def reasons(self) -> list[str]:
        """The commonest causes of unknown checks and of discarded attempts."""
        commonest = self.tally.reasons.most_common(_MOST_REASONS)
        return [f"{why} ({counted(times, 'time')})" for why, times in commonest]

    @property
    def status(self) -> Status:
        if self.verdict or self.failed_examples:
            return Status.FAILED
        if self.crashes:
            return Status.CRASHED
        return Status.NO_VERDICT if self.concerns else Status.OK

    def drop_repeated_finding(self) -> None:
        """Forgets the last finding if it has shrunk to an earlier one."""
        *earlier, last = (
            (f.counterexample.property_name, f.counterexample.program) for f in self.findings
        )
        if last in earlier:
            self.findings.pop()

    def which(self, finding: Finding) -> str:
        """Words that tell a finding from the others, if there are others."""
        name = finding.path or finding.counterexample.property_name
        return f" (of {name})" if len(self.findings) > 1 else ""

    def _gaps(self) -> Iterator[str]:
        """What the campaign left untested."""
        tally = self.tally
        if self.failed_examples and not tally.programs:
            return
        if not tally.programs or not tally.steps:
            yield "no program took a step" if tally.programs else "no program was checked"
            return
        changed, rule_uses = self.calculus.edits(base_of(self.calculus)).new, self.rule_uses
        wanted = [
            n
            for n in _rules_to_exercise(self.calculus)
            if not (_serves_only_lemmas(self.calculus, n) or _is_about_no_program(self.calculus, n))
        ]
        unused = sum(not rule_uses[name] for name in wanted)
        for name in wanted:
            uses = rule_uses[name]
            rule = (
                f"changed rule {name}"
                if self.calculus.parent and name in changed
                else f"rule {name}"
            )
            if not uses:
                reason = _why_unused(self.calculus, name) if unused <= _MOST_EXPLAINED else ""
                yield f"the {rule} was never exercised{reason}"
            elif uses < RARELY_USED * tally.programs:
                share = f"by {uses:,} of {tally.programs:,} programs"
                yield f"the {rule} was hardly exercised: {share}"
        decided = [
            n for n in self.properties if tally.count(Outcome.HOLDS, n) or tally.count(FAILS, n)
        ]
        for name in self.properties:
            if name not in decided and not (decided and tally.count(Outcome.NOT_APPLICABLE, name)):
                yield f"nothing was checked for {name}"
        if tally.unknown > TOO_MANY_UNKNOWN * tally.checks:
            yield f"{tally.unknown:,} of {tally.checks:,} checks are unknown"
        if tally.discarded > tally.programs:
            yield f"{tally.discarded:,} attempts gave no well-typed program"


def _why_unused(calculus: Calculus, name: str) -> str:
    """The end of a sentence, if some line of the rule is what stands in the way."""
    rule = calculus.rules.get(name)
    if not rule or not (line := obstacle(calculus, rule)):
        return ""
    if line is rule.conclusion:
        return f": no well-typed term was found of the form `{show(line.left)}`"
    origin, at = calculus.origin(rule), rule.premises.index(line)
    text = origin.premises[at].text if origin else show_formula(line)
    return f": its premise `{text}` could not be met"


def examples_lost_by(calculus: Calculus) -> list[str]:
    """Shipped programs that the calculus's parent types and it does not."""
    return [] if is_published(calculus) else lost_examples(calculus)


def _is_about_no_program(calculus: Calculus, name: str) -> bool:
    """Whether it looks up a name that no form of the grammar binds, as Var may for `this`."""
    rule, formers = calculus.rules.get(name), calculus.grammar.productions
    bound = {LOCATION, *(former.kinds[at] for former in formers for at in former.binders)}
    made = [each for other in calculus.rules.values() for each in other.conditions]
    bound |= {each.left.sort for each in made if each.relation is FRESH}
    return bool(rule and any(each.left.sort not in bound for each in looked_up(rule)))


def _serves_only_lemmas(calculus: Calculus, name: str) -> bool:
    """Whether no program can use the rule, and a lemma can: as for those of `inert T`."""

    def is_needed_by(of: Calculus, relations: Iterable[Relation]) -> bool:
        needed = {schema.rule.name for each in {*relations} for schema in schemas_for(of, each)}
        return not needed.isdisjoint(calculus.rules_from(name))

    if not calculus.lemmas:
        return False
    steps = [line.relation for rule in calculus.concluding(STEPS) for line in rule.judgments]
    subjects = [subject_of(calculus, lemma) for lemma in calculus.lemmas.values()]
    return not is_needed_by(calculus, [HAS_TYPE, ANSWER, *steps]) and any(
        is_needed_by(each.calculus, [line.relation for line in each.formulas]) for each in subjects
    )


def _rules_to_exercise(calculus: Calculus) -> tuple[str, ...]:
    """Those that the user's files wrote, in this file or in one that it extends.

    A file that changes no rule of a published calculus is held to what that calculus is,
    unless it states a lemma: then that is what it puts to the test.
    """
    for ancestor in filter(is_published, ancestors(calculus)):
        changes = calculus.edits(ancestor)
        has_a_subject = changes.new or changes.removed or calculus.lemmas.keys() - ancestor.lemmas
        return changes.new if has_a_subject else _rules_to_exercise(ancestor)
    is_whole = calculus.mdot and calculus.mdot not in bases(calculus)
    return tuple(calculus.written) if is_whole else calculus.edits(calculus.original).new
