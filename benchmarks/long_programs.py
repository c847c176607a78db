"""Chains of lets of any length, and changed rules for `let` to run them under."""

from collections.abc import Callable


def _object(held: int) -> str:
    return f"ν(s: {{A: ⊤}} ∧ {{a: s.A}}) {{A = ⊤}} ∧ {{a = x{held}}}"


SHAPES: dict[str, Callable[[int], str]] = {
    "objects": _object,
    "far-objects": lambda n: _object(n // 2),
    "functions": lambda n: f"λ(y: ⊤) x0 x{n}",
    "aliases": lambda n: f"x{n // 2}",
    "calls": lambda n: f"x0 x{n}",
    "far-calls": lambda n: f"x0 x{n // 2}",
    "cells": lambda n: (f"ref x{n // 2} ⊤", f"x{n} := x{n // 2}", f"!x{n - 1}")[n % 3],
    "nested": lambda n: f"(let y = x0 x{n // 2} in y)",
}
"""What the variable after xₙ is bound to. Two binders a line keep 20,000 under the limit."""

LET_RULES = {
    "Let-Value": "---\nlet x = v in t ⟶ let y = x in [x := y]t with stack(x) := v",
    "Let-Var": "---\nlet x = y in let z = t in u ⟶ [x := y](let z = t in u)\n"
    "rule Let-Last\n---\nlet x = y in z ⟶ [x := y]z",
    "Ctx": "s ⟶ t\n---\nlet y = s in u ⟶ let y = t in u",
    "Let-Let": "---\nlet x = let y = s in t in u ⟶ let y = s in let x = t in u",
    "Let-Tail": "---\nlet x = t in x ⟶ t",
    "Let-Unused": "x ∉ fv(u)\n---\nlet x = y in u ⟶ u",
    "Ref-CSE": "---\nlet x = ref z S in let y = ref z T in u ⟶ let x = ref z S in [y := x]u",
    "Let": "Γ ⊢ t : T\nΓ, x: T ⊢ u : S\nΓ, x: T ⊢ S <: U\nx ∉ fv(U)\n---\nΓ ⊢ let x = t in u : U",
}
"""Each replaces μDOT's rule of that name, or is added to them."""


def chain(shape: str, lets: int) -> str:
    lines = [f"let x{n + 1} = {SHAPES[shape](n)} in\n" for n in range(lets)]
    return f"let x0 = λ(x: ⊤) x in\n{''.join(lines)}x0\n"


def with_rule(name: str) -> str:
    return f"extends mdot\nrule {name}\n{LET_RULES[name]}\n"
