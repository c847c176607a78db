"""The sentences that the terminal, the page and the LaTeX all say."""

from collections.abc import Iterable, Sequence

from mdot.calculi.calculus import Calculus
from mdot.proofs.examples import extended
from mdot.text.printer import counted
from mdot_harness.campaign.mutation import Mutation
from mdot_harness.findings.blame import Blame, Effect, Need
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.culprits import Culprit
from mdot_harness.findings.lineage import title
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.status import Status
from properties.checking.verdicts import Evidence
from properties.lemmas.verdicts import Standing

UNSOUND = "Unsound: this program gets stuck."
_MOST_RIVALS = 3
_EVIDENCE = {
    Evidence.STUCK: "the kernel has checked the derivation, and the run ends in no answer",
    Evidence.CONTRADICTION: "the kernel has checked the derivation, and the run goes against "
    "the lemma as it is stated",
    Evidence.SUSPECTED: "the search found no derivation, but is not exhaustive for these rules",
    Evidence.UNDERIVABLE: "a generous search ran out of alternatives, not of fuel; that is strong "
    "evidence, but no proof",
}


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


# Verdicts


def _lemma_verdict(names: Sequence[str], programs: int | None) -> str:
    lost = f"{listed(names)} no longer hold{'s' * (len(names) == 1)}"
    if programs is None:
        return f"A lemma breaks: {lost}, though no program is known to get stuck."
    tried = counted(programs, "program")
    return f"A lemma breaks: {lost}, and no stuck program turned up in {tried}."


def verdict_on(found: Counterexample, programs: int | None = None) -> str:
    """`programs` is how many were tried, if a search found the counterexample."""
    if found.violation.gets_stuck:
        return UNSOUND
    if found.is_suspicion:
        return f"A lemma is suspected: {found.property_name} may no longer hold."
    return _lemma_verdict([found.property_name], programs)


def verdict(campaign: Campaign) -> str:
    programs = campaign.tally.programs
    if campaign.verdict == "unsound":
        return UNSOUND
    refuted = [result.name for result in campaign.refuted]
    if refuted and not campaign.failed_properties:
        return f"{'A lemma is' if len(refuted) == 1 else 'Lemmas are'} refuted: {listed(refuted)}."
    if campaign.verdict == "lemma":
        return _lemma_verdict(campaign.failed_properties + refuted, programs)
    if names := [example.name for example in campaign.failed_examples]:
        return f"{'An example fails' if len(names) == 1 else 'Examples fail'}: {listed(names)}."
    if campaign.status is Status.FAILED:
        return "A program fails."
    if campaign.suspicions and len(campaign.suspicions) == len(campaign.findings):
        return verdict_on(campaign.suspicions[0].counterexample)
    if suspected := [result.name for result in campaign.lemmas_that_are(Standing.SUSPECTED)]:
        return f"A lemma is suspected, but not refuted: {listed(suspected)}."
    if campaign.status is not Status.OK:
        return "No verdict."
    if campaign.lemmas:
        instances = counted(sum(result.met for result in campaign.lemmas), "instance")
        tried = f"{counted(programs, 'program')} and " * bool(campaign.properties)
        return (
            f"No counterexample in {tried}{instances} of {counted(len(campaign.lemmas), 'lemma')}."
        )
    return f"No counterexample in {counted(programs, 'program')}."


def mutation_verdict(mutation: Mutation) -> str:
    if mutation.status is Status.FAILED:
        return "The calculus fails before any change, so its mutants would show nothing."
    failing = [fate.entry.evidence for fate in mutation.fates if fate.entry]
    stuck, suspected = failing.count(Evidence.STUCK), failing.count(Evidence.SUSPECTED)
    broken = f"{len(failing) - stuck - suspected} with a broken lemma"
    broken += f", {suspected} with a suspected one" if suspected else ""
    unusable = sum(bool(fate.refusal) for fate in mutation.fates)
    survivors = len(mutation.fates) - len(failing) - unusable
    return (
        f"Of {counted(mutation.planned, 'mutant')}: {stuck} unsound, {broken}, "
        f"{survivors} with no counterexample, {unusable} not usable."
    )


def enumerated(campaign: Campaign) -> str:
    if campaign.findings or not (reach := campaign.enumeration):
        return ""
    tried = f"{counted(reach.terms, 'term')} tried"
    if not reach.unknown:
        return f"No closed program up to size {reach.size} gets stuck ({tried})."
    return (
        f"No closed program up to size {reach.size} is known to get stuck ({tried}). Of the terms "
        f"that reach no answer, the search found no type for {reach.unknown:,}, but cannot prove "
        "that they have none."
    )


def unknowns(campaign: Campaign) -> str:
    """Their causes, unless those are among the concerns already."""
    reasons = [reason for reason in campaign.reasons if reason not in campaign.concerns]
    is_shown = reasons and campaign.tally.unknown and not campaign.findings
    return f"Some checks are unknown: {'; '.join(reasons)}." if is_shown else ""


def why_skipped(calculus: Calculus, name: str) -> str:
    reason = calculus.skipped[name]
    return f"{name} is skipped by the calculus{f': {reason}' if reason else ''}"


def weakness(campaign: Campaign) -> str:
    parent, *further = extended(campaign.calculus)
    base = "a calculus that it extends" if further else f"its parent, {parent.name}"
    lost = ", ".join(campaign.lost_examples)
    return f"This calculus is weaker than {base}: it no longer types {lost}."


# One counterexample


def subject(found: Counterexample) -> str:
    return "program" if found.case.is_program else "state"


def failure(found: Counterexample) -> str:
    how = "gets stuck" if found.violation.gets_stuck else f"breaks {found.property_name}"
    how = f"may break {found.property_name}" if found.is_suspicion else how
    return f"this {subject(found)} {how}"


def evidence(found: Counterexample) -> str:
    return f"{found.evidence}: {_EVIDENCE[found.evidence]}"


def need(finding: Finding, needed: Need) -> str:
    """The words after the name of a needed rule: "is needed: without this rule, …"."""
    found, base = finding.counterexample, finding.blame.base
    it = f"the {subject(found)}"
    undoing = {
        "replaced": f"with the rule as {base and title(base)} has it",
        "added": "without this rule",
        "removed": "with the rule put back",
    }[needed.change]
    if needed.effect is Effect.RUNS_OTHERWISE:
        return f"is used by the run: {undoing}, {it} fails in another way"
    sure, unsure = {
        Effect.NOT_TYPABLE: (f"{it} is not typable", "no derivation was found"),
        Effect.NOT_STUCK: (f"{it} does not get stuck", f"{it} did not get stuck"),
        Effect.HOLDS: (f"{found.property_name} holds for {it}", "no failure was seen"),
    }[needed.effect]
    if needed.doubt:
        return f"may be needed: {undoing}, {unsure} ({needed.doubt})"
    return f"is needed: {undoing}, {sure}"


def guess(blamed: Blame) -> str | None:
    """What to add if the first rule that is named is only the likeliest."""
    if not blamed.is_guess:
        return None
    others = [need.rule for need in blamed.needed[1:]]
    rivals = f"; after it, suspect {listed(others[:_MOST_RIVALS])}" if others else ""
    return f"that this rule is the wrong one is a guess{rivals}"


def instance(culprit: Culprit) -> str:
    return f"{culprit.claim} by {culprit.rule}"


def novelty(blamed: Blame, culprit: Culprit) -> str:
    """Why this use of a rule is the culprit: the base has nothing like it."""
    base = title(blamed.base) if blamed.base else "the other rules"
    if culprit.is_missing:
        return f"{base} takes this step, and this calculus cannot"
    if culprit.step is not None:
        return f"this is step {culprit.step}, which {base} cannot take"
    reason = f"{base} cannot derive this"
    if culprit.doubt:
        reason = f"no derivation of this was found in {base}"
    others = f"; it is a guess, the likeliest of {culprit.rivals + 1} such judgments"
    return reason + others * bool(culprit.rivals)
