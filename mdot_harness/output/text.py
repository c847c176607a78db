"""Results in words, for the terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from textwrap import fill, indent

from mdot.calculi.calculus import FEW_RULES, Calculus
from mdot.calculi.loading import is_published
from mdot.machine.states import State
from mdot.syntax.sorts import VALUE
from mdot.syntax.trees import Node
from mdot.text.names import size
from mdot.text.printer import counted
from mdot.text.proofs import brief
from mdot_harness.archive.replaying import Own, Replay, Tested
from mdot_harness.campaign.mutation import Fate, Mutation
from mdot_harness.campaign.own_programs import OwnPrograms, TestedProgram
from mdot_harness.comparing.comparison import Comparison
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.lineage import base_of, title
from mdot_harness.findings.nearest import bases, distance, with_nearest_parent
from mdot_harness.findings.results import Campaign, Finding, Run
from mdot_harness.output import lemmas, wording
from mdot_harness.status import Status
from properties.checking.tally import FAILS
from properties.checking.verdicts import Outcome
from properties.lemmas.verdicts import LemmaResult, Standing

VERDICTS = (Outcome.HOLDS.value, FAILS, Outcome.UNKNOWN.value, Outcome.NOT_APPLICABLE.value)
_WIDTH = 100
_MOST_STEPS = 40
_MOST_NAMED = 20


def table(rows: Sequence[Sequence[str]], numeric: bool = False) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.rjust(width) if numeric and at else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def _wrapped(words: str) -> str:
    return fill(words, _WIDTH, break_on_hyphens=False, break_long_words=False)


def describe_calculus(calculus: Calculus, old: Calculus | None = None) -> str:
    """By what it changes: from `old`, if that is given and is close to it."""
    skips = f"; skips {', '.join(calculus.skipped)}" if calculus.skipped else ""
    copy, base = with_nearest_parent(calculus), base_of(calculus)
    if old and distance(calculus, old) <= FEW_RULES:
        summary = _changes(calculus, old)
    elif copy is not calculus:
        summary = f"a copy of {_changes(copy, bases(copy)[0])}"
    elif is_published(calculus) and distance(calculus, base) > _MOST_NAMED:
        summary = f"a published calculus, with {_contents(calculus)}"
    elif calculus.mdot and not bases(calculus):
        summary = f"a calculus of its own, with {_contents(calculus)}"
    else:
        summary, parent = _changes(calculus, base), calculus.parent
        if parent and distance(parent, base) and distance(calculus, parent):
            summary += f". That is {_changes(calculus, parent)}"
    return "\n".join([f"Calculus {calculus.name}: {summary}{skips}.", *calculus.warnings])


def _contents(calculus: Calculus) -> str:
    kinds = Counter(each.kind for each in calculus.written.values())
    return wording.listed(counted(number, kind) for kind, number in kinds.most_common())


def _changes(calculus: Calculus, base: Calculus) -> str:
    """Names each, so that an unintended one is noticed."""
    edits, declared = calculus.edits(base), calculus.declarations_from(base)
    dropped = [line.removeprefix("remove ") for line in declared if line.startswith("remove ")]
    parts = {
        "replaced": edits.replaced,
        "added": (*edits.added, *(line for line in declared if not line.startswith("remove "))),
        "removed": (*edits.removed, *dropped),
    }
    said = [f"{verb} {', '.join(names)}" for verb, names in parts.items() if names]
    if not said:
        return f"{title(base)}, unchanged"
    return f"{base.name}, with " * bool(base.mdot) + "; ".join(said)


def changes_between(before: State | None, after: State) -> list[str]:
    """What a step wrote to the stack and the store."""
    tables = (
        ("stack", before and before.stack, after.stack),
        ("store", before and before.store, after.store),
    )
    return [
        f"{word} {name} = {content}"
        for word, old, new in tables
        if old is not new
        for name, content in new.items()
        if not old or old.find(name) is not content
    ]


def rule_column(rules: Iterable[str]) -> int:
    """The width of the column of rule names in a printed run."""
    return max([10, *map(len, rules)])


def describe_step(number: int, rule: str, before: State | None, after: State, width: int) -> str:
    writes = (f"\n{'':{width + 7}}with {change}" for change in changes_between(before, after))
    return f"{number:4}  {rule:{width}} {after.term}{''.join(writes)}"


def as_written(calculus: Calculus, core: str) -> str:
    """The user's name for a core rule."""
    origin = calculus.origins.get(core)
    return origin.name if origin else core


def _steps(found: Counterexample) -> Iterator[str]:
    frames = found.story()
    rules = [
        as_written(found.calculus, frame.rules[-1]) if frame.rules else "start" for frame in frames
    ]
    width, first = rule_column(rules), max(0, len(frames) - _MOST_STEPS)
    yield from ["   …"] * bool(first)
    for at, frame in enumerate(frames):
        if at >= first or frame.violates:
            before = frames[at - 1].state if at else None
            yield describe_step(at, rules[at], before, frame.state, width)
        if frame.violates:
            yield f"{'':6}^ {found.property_name} fails here"
            yield from ["   …"] * (at + 1 < first)
    if found.violation.gets_stuck:
        yield f"{'':6}^ stuck: this is no answer, and no rule applies"


def _blame_rows(finding: Finding) -> Iterator[tuple[str, str]]:
    blamed = finding.blame
    if blamed.needed:
        first = blamed.needed[0]
        place = f" ({first.place})" if first.place else ""
        yield "blame", f"{first.rule} {wording.need(finding, first)}{place}"
    else:
        yield "blame", blamed.remark or ""
    if guess := wording.guess(blamed):
        yield "", guess
    if blamed.needed and not blamed.base and finding.counterexample.property_name == "progress":
        yield "", "a rule of reduction may also be missing, which no experiment here can show"
    if blamed.culprit:
        yield "where", wording.instance(blamed.culprit)
        yield "", wording.novelty(blamed, blamed.culprit)


def _failure_rows(found: Counterexample) -> Iterator[tuple[str, str]]:
    """Where a program is stuck, or else how its lemma fails."""
    if found.violation.gets_stuck:
        yield "stuck at", f"{stuck_part(found)}  after {counted(len(found.story()) - 1, 'step')}"
        yield from (("", f"with {entry}") for entry in stuck_on(found))
    else:
        yield "because", found.message
        yield "when", f"after {counted(found.failing_frame(), 'step')}"
        yield "evidence", wording.evidence(found)


def stuck_on(found: Counterexample) -> list[str]:
    """What the variables of the stuck term stand for."""
    state = found.story()[-1].state
    named = [x for x in state.stack if x in stuck_part(found).free]
    return [f"{x} = {brief(state.stack[x])}" for x in named]


def stuck_part(found: Counterexample) -> Node:
    """The last term of the run, without the lets that are waiting for it."""
    term = found.story()[-1].state.term
    while term.former.is_let and term.args[1].args and term.args[1].sort is not VALUE:
        term = term.args[1]
    return term


def _exhibit(finding: Finding, in_full: bool = False) -> str:
    """The program, where it fails, what is to blame, and where it is archived."""
    found = finding.counterexample
    facts = [*_failure_rows(found), *_blame_rows(finding)]
    facts += [("archived", str(finding.path))] if finding.path else []
    facts += [("NOT ARCHIVED", finding.archive_error)] if finding.archive_error else []
    run = "\n".join(_steps(found)) if in_full else ""
    return paragraphs(indent(found.program, "    "), table(facts), run)


def _accepting(skip_lines: Sequence[str]) -> str:
    lines = indent("\n".join(skip_lines), "    ")
    return lines and f"To accept that loss, add to the calculus's file:\n\n{lines}"


def describe_finding(finding: Finding, programs: int | None = None) -> str:
    """One finding under a verdict of its own. `programs` is how many were tried, if known."""
    verdict = wording.verdict_on(finding.counterexample, programs)
    return paragraphs(verdict, _exhibit(finding), _accepting(finding.skip_lines))


def first_sight(finding: Finding) -> str:
    """One line about a failure that has not been shrunk, and is too large to read."""
    found = finding.counterexample
    what = f"a {wording.subject(found)} of {counted(size(found.tree), 'node')}"
    return f"Something fails after {finding.seconds_to_find:.2f} s, in {what}."


def describe_tally(campaign: Campaign) -> str:
    tally, calculus = campaign.tally, campaign.calculus
    states = f" ({tally.states:,} begun in mid-run)" if tally.states else ""
    totals = (
        f"{counted(tally.programs, 'program')}{states}, "
        f"{counted(tally.steps, 'step')}, {counted(tally.checks, 'check')}, "
        f"{tally.unknown:,} unknown. Seed {campaign.seed}, {campaign.seconds:.1f} s."
    )
    skipped = ("skipped", *[""] * (len(VERDICTS) - 1))
    rows = [
        (name, *skipped)
        if name in calculus.skipped
        else (name, *(f"{tally.count(v, name):,}" for v in VERDICTS))
        for name in campaign.properties
    ]
    # Non-breaking spaces keep a count on the line of its rule.
    uses = ", ".join(f"{name}\xa0{count:,}" for name, count in campaign.rule_uses.items())
    coverage = _wrapped(f"Programs that used each rule: {uses}").replace("\xa0", " ")
    if campaign.findings or campaign.verdict or isinstance(campaign, OwnPrograms):
        # More would push what matters off the screen.
        return totals
    return paragraphs(table([("property", *VERDICTS), *rows], numeric=True), coverage, totals)


def _verdict_lines(campaign: Campaign) -> Iterator[str]:
    yield wording.verdict(campaign)
    yield from (f"  - {concern}" for concern in campaign.concerns)
    for finding in campaign.findings:
        if finding.certification and finding.verdict:
            yield f"{finding.certification}{campaign.which(finding)}."
    for name, certification in campaign.certifications.items():
        if certification.is_accepted:
            yield f"{certification}{f' (of {name})' * (len(campaign.certifications) > 1)}."
    if campaign.is_certified and not (campaign.findings or campaign.certifications):
        yield "There is nothing for Coq to check."


def _exhibits(campaign: Campaign, in_full: bool) -> Iterator[str]:
    """The verdict is about the first finding. Each further one has a heading of its own."""
    yield from (example.problem or "" for example in campaign.failed_examples)
    for number, finding in enumerate(campaign.ranked_findings, 1):
        if number > 1:
            yield f"Counterexample {number}: {wording.failure(finding.counterexample)}."
        yield _exhibit(finding, in_full)
    yield from (describe_failed_lemma(result) for result in campaign.lemmas if result.failure)


def _archived(campaign: Campaign) -> Iterator[str]:
    paths = [each.path for each in campaign.findings] + [each.path for each in campaign.lemmas]
    yield table([("archived", str(path)) for path in paths if path])


def describe_failed_lemma(result: LemmaResult) -> str:
    return paragraphs(lemmas.exhibit(result), table([*lemmas.rows(result)]))


def describe_lemmas(campaign: Campaign) -> str:
    """How many instances met the premises of each, and by which rules."""
    results = campaign.lemmas
    rows = [
        (
            each.name,
            each.standing.value,
            *(f"{n:,}" for n in (each.attempts, each.met, each.unknown)),
        )
        for each in results
    ]
    heading = ("lemma", "result", "attempts", "met the premises", "unknown")
    parts = [table([heading, *rows], numeric=True)] if rows else []
    for result in () if campaign.verdict else results:
        uses = ", ".join(f"{name}\xa0{n:,}" for name, n in lemmas.rule_uses(result).items())
        if uses and (unused := lemmas.unused_rules(result)):
            uses += f". Never used: {', '.join(unused)}"
        parts += [_wrapped(f"Rules behind the premises of {result.name}: {uses}")] * bool(uses)
    if results and not campaign.properties:
        parts.append(f"Seed {campaign.seed}, {campaign.seconds:.1f} s.")
    return paragraphs(*parts).replace("\xa0", " ")


def describe_tested(program: TestedProgram) -> str:
    is_located = program.detail.startswith(program.file)
    return program.detail if is_located else f"{program.file}: {program.result}: {program.detail}"


def describe_campaign(campaign: Campaign, in_full: bool = False, exhibits: bool = True) -> str:
    """The verdict, what it rests on, and last the counts. In full, with each finding's run."""
    calculus = campaign.calculus
    has_searched = campaign.tally.programs or not (
        campaign.failed_examples or isinstance(campaign, OwnPrograms)
    )
    is_weaker = not campaign.findings and campaign.lost_examples
    return paragraphs(
        "\n".join(_verdict_lines(campaign)),
        *(_exhibits(campaign, in_full) if exhibits else _archived(campaign)),
        _accepting(campaign.skip_lines),
        "\n".join(map(describe_tested, campaign.tested))
        if isinstance(campaign, OwnPrograms)
        else "",
        _wrapped(wording.weakness(campaign)) if is_weaker else "",
        "\n".join(_wrapped(wording.why_skipped(calculus, name)) for name in calculus.skipped),
        _wrapped(wording.enumerated(campaign)),
        _wrapped(wording.unknowns(campaign)),
        describe_lemmas(campaign),
        describe_tally(campaign)
        if has_searched and (campaign.properties or not campaign.lemmas)
        else "",
    )


def progress_line(result: Run, fraction_done: float) -> str:
    tally, seconds = result.tally, result.seconds
    if isinstance(result, Campaign) and result.lemmas:
        refuted = [each.name for each in result.lemmas if each.standing is Standing.REFUTED]
        met = counted(sum(each.met for each in result.lemmas), "instance")
        return f"{met} of lemmas" + f"; refuted: {', '.join(refuted)}" * bool(refuted)
    uses = result.rule_uses.values()
    left = f", {seconds * (1 - fraction_done) / fraction_done:,.0f} s left" if fraction_done else ""
    done = f"{len(result.fates)}/{result.planned} mutants, " if isinstance(result, Mutation) else ""
    if isinstance(result, Comparison):
        return f"{tally.programs:,} programs; found: {', '.join(result.found) or 'nothing'}{left}"
    return (
        f"{done}{tally.programs:,} programs, {tally.steps:,} steps, "
        f"{tally.steps / max(seconds, 1e-9):,.0f} steps/s, "
        f"{sum(map(bool, uses))}/{len(uses)} rules covered{left}"
    )


def describe_replay(result: Replay, calculus: Calculus) -> str:
    if result.own is Own.UNREADABLE:
        return f"{result.path}: cannot be replayed: {result.problem}"
    finding, tested = result.finding, calculus.name
    lines = [f"{result.path}: under its own rules, {result.own}; under {tested}, {result.tested}"]
    if result.problem:
        lines.append(f"  {result.problem}")
    if result.certification:
        lines.append(f"  Under its own rules, {result.certification}.")
    if result.tested_certification:
        lines.append(f"  Under {tested}, {result.tested_certification}.")
    if finding and finding.verdict:
        lines += ["", indent(describe_finding(finding), "  "), ""]
    if result.lemma:
        lines += ["", indent(describe_failed_lemma(result.lemma), "  "), ""]
    return "\n".join(lines)


def describe_replays(results: Sequence[Replay], calculus: Calculus) -> str:
    tested = [r for r in results if r.tested is not Tested.SKIPPED or r.status is not Status.OK]
    good, skipped = sum(r.status is Status.OK for r in tested), len(results) - len(tested)
    closing = f"Tested {calculus.name}: {good} of {len(tested)} entries are as they should be."
    closing += f" Skipped {skipped}." if skipped else ""
    return "\n".join([*(describe_replay(result, calculus) for result in results), closing])


def _fate_rows(fate: Fate) -> Iterator[tuple[str, str]]:
    yield fate.mutant.rule, fate.mutant.change or "unchanged"
    yield "", f"  {fate.outcome}"
    if fate.entry:
        yield "", f"    {' '.join(fate.entry.program.split())}"


def describe_mutation(mutation: Mutation) -> str:
    rows = [
        ("rule", "change, and what becomes of it"),
        *(row for fate in mutation.shown for row in _fate_rows(fate)),
    ]
    verdict = [wording.mutation_verdict(mutation), *(f"  - {m}" for m in mutation.concerns)]
    closing = f"Seed {mutation.seed}, {mutation.seconds:.1f} s."
    return paragraphs("\n".join(verdict), table(rows), closing)
