"""A calculus: its rules and added syntax, loaded from a `.rules` file and those that it extends."""

from __future__ import annotations

import os
from functools import cache, cached_property
from pathlib import Path

from attrs import frozen

from mdot.respelling import is_respelling
from mdot.rules import Kind, Rule
from mdot.syntax import Former
from mdot.text.notation import read_notation, show_notation
from mdot.text.printer import show_rule
from mdot.text.rulefile import Directive, read_outline, read_rule
from mdot.text.source import InputError, Source, nearest, suggestion
from mdot.usability import objection, surprises

_SHIPPED = Path(__file__).parent / "calculi"
_MAX_EXTENDS = 50


@frozen
class Changes:
    """The names of the rules in which a calculus differs from μDOT."""

    replaced: tuple[str, ...]
    added: tuple[str, ...]
    removed: tuple[str, ...]

    @property
    def new(self) -> tuple[str, ...]:
        return self.replaced + self.added


@frozen(eq=False, repr=False)
class Calculus:
    name: str
    rules: dict[str, Rule]
    formers: tuple[Former, ...] = ()
    """What its `syntax` lines add."""
    warnings: tuple[str, ...] = ()
    parent: Calculus | None = None

    @cached_property
    def changes(self) -> Changes:
        base = mdot().rules
        return Changes(
            replaced=tuple(n for n, rule in self.rules.items() if base.get(n, rule) is not rule),
            added=tuple(name for name in self.rules if name not in base),
            removed=tuple(name for name in base if name not in self.rules),
        )

    @cached_property
    def text(self) -> str:
        """A `.rules` file for it that needs no other file."""
        heading = ["extends mdot", *map(show_notation, self.formers)]
        heading += [f"remove {name}" for name in self.changes.removed]
        rules = [show_rule(self.rules[name]) for name in self.changes.new]
        return "\n\n".join(["\n".join(heading), *rules]) + "\n"

    def concluding(self, kind: Kind) -> list[Rule]:
        return [rule for rule in self.rules.values() if rule.conclusion.kind is kind]

    def __repr__(self) -> str:
        return f"<calculus {self.name}>"


def shipped_calculi() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.rglob("*.rules"))}


@cache
def mdot() -> Calculus:
    """μDOT itself."""
    source = Source.read(_SHIPPED / "mdot.rules")
    rules = [read_rule(source, directive, ()) for directive in read_outline(source)]
    return Calculus("mdot", {rule.name: rule for rule in rules})


def load_calculus(name_or_path: str | os.PathLike[str] = "mdot") -> Calculus:
    """The calculus in a file, or the one that ships under this name."""
    name = os.fspath(name_or_path)
    path = _locate(name, Path())
    if path is None:
        raise InputError(f"error: {_not_found(name, Path())}")
    return _load(path, ())


def read_calculus(text: str, name: str) -> Calculus:
    """From text that extends only calculi that ship."""
    return _build(Source.of(text, name), name, None, ())


def _locate(name: str, folder: Path | None) -> Path | None:
    shipped = shipped_calculi()
    if name == "mdot":
        return shipped[name]
    nearby = [folder / name, folder / f"{name}.rules"] if folder else []
    candidates = [*nearby[:1], shipped.get(name), *nearby[1:]]
    return next((path for path in candidates if path and os.path.isfile(path)), None)


def _not_found(name: str, folder: Path | None) -> str:
    beside = (folder / name).parent.glob("*.rules") if folder and "\0" not in name else ()
    known = [*shipped_calculi(), *(str(Path(name).parent / path.name) for path in beside)]
    return (
        f"unknown calculus {name}: there is no such file, and none ships{suggestion(name, known)}"
    )


def _load(path: Path, extending: tuple[Path, ...]) -> Calculus:
    if path == _SHIPPED / "mdot.rules":
        return mdot()
    return _build(Source.read(path), path.stem, path.parent, (*extending, path.resolve()))


def _parent(
    source: Source, outline: list[Directive], folder: Path | None, extending: tuple[Path, ...]
) -> Calculus | None:
    for directive in outline[1:]:
        if directive.word == "extends":
            raise source.error(directive.argument.start, "`extends` comes first, and only once")
    if not outline:
        raise source.error(
            0, "the file has no rules; a changed calculus starts with `extends mdot`"
        )
    if outline[0].word != "extends":
        return None
    name, offset = outline[0].argument.text.strip("\"'"), outline[0].argument.start
    path = _locate(name, folder)
    if path is None:
        raise source.error(offset, _not_found(name, folder))
    if path.resolve() in extending:
        circle = " extends ".join(p.name for p in (*extending, path))
        raise source.error(offset, f"`extends` is circular: {circle}")
    if len(extending) > _MAX_EXTENDS:
        raise source.error(offset, f"`extends` goes through over {_MAX_EXTENDS} files")
    return _load(path, extending)


def _build(source: Source, name: str, folder: Path | None, extending: tuple[Path, ...]) -> Calculus:
    outline = read_outline(source)
    parent = _parent(source, outline, folder, extending)
    inherited = parent or Calculus("", {})
    formers = dict.fromkeys(inherited.formers)
    for directive in outline:
        if directive.word == "syntax":
            line = directive.argument
            formers[read_notation(source, line.start, line.end, formers)] = None

    rules = dict(inherited.rules)
    defined: dict[str, Directive] = {}
    for directive in outline:
        if directive.word == "remove":
            _remove(source, directive, rules, parent)
        elif directive.word == "rule":
            if earlier := defined.get(directive.name):
                line_number, _ = source.position(earlier.argument.start)
                message = (
                    f"rule {directive.name} is defined twice; the first is on line {line_number}"
                )
                raise source.error(directive.argument.start, message)
            defined[directive.name] = directive
            rules[directive.name] = _usable_rule(source, directive, tuple(formers))

    kinds = {rule.conclusion.kind for rule in rules.values()}
    if parent is None and not kinds >= {Kind.HAS_TYPE, Kind.STEPS}:
        message = (
            "this is not a whole calculus; is `extends mdot` missing from the top of the file?"
        )
        raise source.error(outline[0].argument.start, message)
    kept = [rule for n, rule in inherited.rules.items() if n in rules and n not in defined]
    warnings = []
    for rule in (rules[n] for n in defined if n in rules):
        if rule.name not in inherited.rules and (close := _near_miss(rule, kept)):
            message = f"rule {rule.name} is added beside {close}; to replace that, spell it {close}"
            warnings.append(source.remark(defined[rule.name].argument.start, "warning", message))
        warnings += [source.remark(f.offset, "warning", why) for f, why in surprises(rule)]
    # μDOT's order first, so that `Calculus.text` gives a calculus that behaves the same.
    ordered = {n: rules[n] for n in (*mdot().rules, *rules) if n in rules}
    return Calculus(name, ordered, tuple(formers), (*inherited.warnings, *warnings), parent)


def _remove(
    source: Source, directive: Directive, rules: dict[str, Rule], parent: Calculus | None
) -> None:
    if rules.pop(directive.name, None) is None:
        advice = suggestion(directive.name, rules) if parent else "; is `extends mdot` missing?"
        message = f"cannot remove {directive.name}: there is no such rule{advice}"
        raise source.error(directive.argument.start, message)


def _usable_rule(source: Source, directive: Directive, formers: tuple[Former, ...]) -> Rule:
    rule = read_rule(source, directive, formers)
    if problem := objection(rule):
        formula, reason = problem
        raise source.error(formula.offset, f"rule {rule.name} cannot be used: {reason}")
    original = mdot().rules.get(rule.name)
    return original if original and is_respelling(rule, original) else rule


def _near_miss(added: Rule, existing: list[Rule]) -> str | None:
    def letters(name: str) -> str:
        return "".join(filter(str.isalnum, name)).casefold()

    alike = [rule.name for rule in existing if rule.conclusion.kind is added.conclusion.kind]
    same_letters = (name for name in alike if letters(name) == letters(added.name))
    return nearest(added.name, alike, cutoff=0.85) or next(same_letters, None)
