"""A refuted lemma: its statement, the instance, why that fails, and how its premises hold."""

from mdot.lemmas.deciding import context_of
from mdot.syntax.derivation import Derivation
from mdot.syntax.limits import deep
from mdot.text.rulefile import is_bar
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.export.latex.derivations import Typesetter
from mdot_harness.export.latex.document import (
    define,
    document,
    key_for,
    mathpar,
    rule_name,
    section,
    use,
)
from mdot_harness.export.latex.symbols import formula, prose
from mdot_harness.findings.lineage import title
from mdot_harness.output import lemmas


@deep
def lemma_document(entry: LemmaEntry) -> str:
    """Raises `InputError` unless the entry still refutes its lemma."""
    result, export = entry.refutation(), key_for(entry.stem())
    failure, calculus = result.failure, result.calculus
    assert failure
    case, body = failure.case, calculus.lemmas[result.name].directive.body
    bar, texts = [*map(is_bar, body)].index(True), [line.text for line in body]
    stated = mathpar([_inference(result.name, texts[:bar], texts[bar + 1 :])])
    instance = [_inference(result.name, *lemmas.filled_in(failure))]
    instance += map(formula, lemmas.given(failure))
    because = [
        f"\\fit{{${formula(claim)}$}} {prose(why)}.\\par" for claim, why in lemmas.failing(failure)
    ]
    proofs = [
        (context_of(line, case.trees), proof)
        for line, proof in zip(case.statement.premises, case.proofs, strict=True)
        if isinstance(proof, Derivation)
    ]
    trees = Typesetter(case.statement.subject.calculus, (), None).typeset_each(proofs)
    definitions = [
        define("program", export, mathpar(instance)),
        define("derivation", export, trees),
    ]
    shown = [
        f"\\textbf{{{prose(f'The lemma {result.name} is refuted.')}}}",
        stated,
        section("Instance"),
        use("program", export),
        *because,
        *([section("Derivations of the premises"), use("derivation", export)] if proofs else []),
    ]
    return document(f"A refuted lemma of {title(calculus)}", definitions, shown)


def _inference(name: str, above: list[str], below: list[str]) -> str:
    premises, conclusions = (" \\\\\\\\\n   ".join(map(formula, part)) for part in (above, below))
    return f"\\inferrule[{rule_name(name)}]\n  {{{premises or ' '}}}\n  {{{conclusions}}}"
