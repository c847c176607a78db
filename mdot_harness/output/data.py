"""Results as JSON."""

from typing import Any

from attrs import asdict
from attrs.filters import exclude

from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.text.names import size
from mdot_harness.archive.replaying import Replay
from mdot_harness.campaign.mutation import Fate, Mutation
from mdot_harness.campaign.own_programs import OwnPrograms
from mdot_harness.findings.blame import Blame
from mdot_harness.findings.lineage import base_of
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.output import lemmas
from mdot_harness.output.text import VERDICTS, stuck_part
from properties.lemmas.verdicts import Standing

Json = dict[str, Any]


def calculus_data(calculus: Calculus) -> Json:
    base = base_of(calculus)
    return {
        "name": calculus.name,
        "base": base.name,
        **asdict(calculus.edits(base)),
        "skipped": calculus.skipped,
        "warnings": calculus.warnings,
    }


def state_data(state: State) -> Json:
    return {
        "term": str(state.term),
        "stack": {str(x): str(value) for x, value in state.stack.items()},
        "store": {str(cell): str(content) for cell, content in state.store.items()},
    }


def _blame_data(blamed: Blame) -> Json:
    culprit = blamed.culprit
    return {
        "base": blamed.base and blamed.base.name,
        "guess": blamed.is_guess,
        "needed": [asdict(need, filter=exclude("place")) for need in blamed.needed],
        "place": blamed.needed[0].place if blamed.needed else None,
        "instance": culprit
        and {
            "rule": culprit.rule,
            "claim": culprit.claim,
            "step": culprit.step,
            "missing": culprit.is_missing,
            "doubt": culprit.doubt,
            "others": culprit.rivals,
        },
    }


def _finding_data(finding: Finding) -> Json:
    found = finding.counterexample
    return {
        "verdict": finding.verdict,
        "property": found.property_name,
        "evidence": found.evidence,
        "message": found.message,
        "program": found.program,
        "type": found.type,
        "stuck_at": str(stuck_part(found)) if found.violation.gets_stuck else None,
        "nodes": size(found.tree),
        "changed_rules": found.changed_rules(),
        "blame": _blame_data(finding.blame),
        "seconds_to_find": round(finding.seconds_to_find, 3),
        "path": finding.path and str(finding.path),
        "archive_error": finding.archive_error,
        "certificate": finding.certification and asdict(finding.certification),
    }


def campaign_data(campaign: Campaign) -> Json:
    tally = campaign.tally
    own = (
        {"tested": list(map(asdict, campaign.tested))} if isinstance(campaign, OwnPrograms) else {}
    )
    firm = [each for each in campaign.ranked_findings if not each.counterexample.is_suspicion]
    return own | {
        "calculus": calculus_data(campaign.calculus),
        "verdict": campaign.verdict,
        "skip": campaign.skip_lines,
        "seed": campaign.seed,
        "programs": tally.programs,
        "states": tally.states,
        "discarded": tally.discarded,
        "steps": tally.steps,
        "checks": tally.checks,
        "unknown": tally.unknown,
        "enumeration": campaign.enumeration._asdict() if campaign.enumeration else None,
        "reasons": dict(tally.reasons.most_common()),
        "seconds": round(campaign.seconds, 3),
        "properties": {
            name: {v: tally.count(v, name) for v in VERDICTS} for name in campaign.properties
        }
        | {
            each.name: dict(zip(VERDICTS, lemmas.counts(each), strict=True))
            for each in campaign.lemmas
        },
        "lemmas": [*map(lemmas.lemma_data, campaign.lemmas)],
        "rule_uses": campaign.rule_uses,
        "counterexamples": [_finding_data(finding) for finding in firm]
        + [
            lemmas.failure_data(each, campaign.certifications.get(each.name))
            for each in campaign.lemmas_that_are(Standing.REFUTED)
        ],
        "suspicions": [_finding_data(finding) for finding in campaign.suspicions]
        + [*map(lemmas.failure_data, campaign.lemmas_that_are(Standing.SUSPECTED))],
        "concerns": campaign.concerns,
        "crashes": [asdict(crash) for crash in campaign.crashes],
        "examples": [{"name": each.name, "problem": each.problem} for each in campaign.examples],
        "weaker": campaign.lost_examples,
    }


def _replay_data(result: Replay) -> Json:
    finding = result.finding and _finding_data(result.finding)
    if result.lemma:
        finding = lemmas.failure_data(result.lemma, result.lemma_certification)
    return {
        "path": str(result.path),
        "own": result.own,
        "tested": result.tested,
        "problem": result.problem or None,
        "status": result.status,
        "counterexample": finding,
        "certificate": result.certification and asdict(result.certification),
        "tested_certificate": finding and finding["certificate"],
    }


def replays_data(results: list[Replay], calculus: Calculus) -> Json:
    return {"calculus": calculus_data(calculus), "entries": [_replay_data(r) for r in results]}


def _fate_data(fate: Fate) -> Json:
    keys = ("property", "evidence", "program", "type")
    return {
        "rule": fate.mutant.rule,
        "change": fate.mutant.change,
        "rules": fate.mutant.rules,
        "outcome": fate.outcome,
        "verdict": fate.verdict,
        "programs": fate.tally.programs,
        "counterexample": fate.entry and {key: getattr(fate.entry, key).strip() for key in keys},
    }


def mutation_data(mutation: Mutation) -> Json:
    return {
        "calculus": calculus_data(mutation.calculus),
        "seed": mutation.seed,
        "seconds": round(mutation.seconds, 3),
        "original": mutation.original and _fate_data(mutation.original),
        "mutants": [_fate_data(fate) for fate in mutation.fates],
        "concerns": mutation.concerns,
        "crashes": [asdict(crash) for crash in mutation.crashes],
    }
