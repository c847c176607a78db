"""A mistake in a declaration is found at load, with its place and in the user's words."""

import pytest

PATHS = "remove Project | remove {}-E | remove syntax t ::= x.a | sort path p | syntax p ::= x | "
PATHS += "syntax p ::= p.a | syntax t ::= p"
TYVARS = "sort tyvar X names | syntax T ::= X"
HELD = "judgment x holds v giving v | rule Holds | stack(x) = v | --- | x holds v"

# `^` marks the place. The lines follow `extends mdot`.
MISTAKES = [
    # What does not exist, and what is taken
    ("syntax ^p ::= p.a", "there is no sort with the letter p"),
    ("syntax ^x ::= anyone", "a variable is only a name"),
    ("syntax ^a ::= first", "a field label is only a name"),
    ("syntax ^T = Box T", "a syntax line looks like"),
    ("syntax T ::= ^t", "a term cannot be a kind of type"),
    ("syntax v ::= ^t", "a term cannot be a kind of value"),
    ("skip ^posible-types", "did you mean possible-types?"),
    ("skip ^everything", "unknown property everything; there are"),
    ("skip ^progress", "progress cannot be skipped"),
    ("remove syntax T ::= ^Reff T", "did you mean `syntax T ::= Ref T`?"),
    ("remove syntax t ::= ^Ref T", "there is no such former"),
    ("remove syntax T ::= ^x", "there is no such former"),
    ("sort path p ^x", "the letter x is already taken, by variable"),
    ("sort path p | sort route q ^p", "the letter p is already taken, by path"),
    ("sort path p ^p", "the letter p is already taken"),
    ("sort kind ^G", "already taken, by Γ"),
    ("sort ^type K names", "there is already a sort type"),
    ("sort path^", "a sort has a name and its letters"),
    ("sort path ^p1", "starts with a letter or a word"),
    ("sort tyvar X ^w names", "all of one case"),
    # Operands and binders
    ("syntax T ::= ⟨T, ^T⟩", "T stands twice in this form"),
    ("syntax t ::= both x ^x t  binding x in t", "x stands twice in this form"),
    ("judgment T fits ^T", "T stands twice in this form"),
    ("syntax t ::= fix x. t  binding ^y in t", "`binding` names y, which is no operand"),
    ("syntax t ::= fix x. t  binding x in ^u", "its operands are x, t"),
    ("syntax t ::= fix x T t  binding x in T ^t", "with commas"),
    ("syntax t ::= fix x. t  binding ^x", "as in `binding x in t`"),
    ("syntax t ::= fix x. t  ^binding x in", "with commas"),
    ("syntax t ::= fix x. t  binds ^x in t", "as in `binding x in t`"),
    ("syntax t ::= fix T. t  binding ^T in t", "T is a type; only a variable or a declared name"),
    ("syntax t ::= alloc l. t  binding ^l in t", "l is a location"),
    ("syntax t ::= fix x y t  ^binding x in y  binding y in t", "in the scope of a binder"),
    ("judgment S becomes T giving ^U", "`giving` names U, which is no operand"),
    ("judgment S becomes T ^giving", "with commas"),
    ("judgment ^S T", "a judgment has words or symbols"),
    (
        "syntax t ::= fix x t | rule Fix | ^Γ, x: T ⊢ t : T | --- | Γ ⊢ fix x t : T",
        "does not bind x; say so with `binding`",
    ),
    # Two readings of one text
    ("sort path p | syntax p ::= x | syntax p ::= ^p.a | syntax t ::= p", "`syntax t ::= x.a`"),
    ("syntax t ::= box x | syntax v ::= ^box t", "confused with `syntax t ::= box x`"),
    ("syntax t ::= both x t | syntax t ::= ^both t x", "confused with `syntax t ::= both x t`"),
    ("syntax T ::= ^μ(x: T)", "confused with `syntax T ::= μ(x: T)  binding x in T`"),
    ("syntax T ::= ^(T)", "parentheses alone only group"),
    ("syntax T ::= ^S → T", "confused with the short form of `syntax T ::= ∀(x: S) T`"),
    ("syntax t ::= ^let x: T = t in u  binding x in u", "confused with a hint"),
    ("syntax t ::= ^t in u", "confused with the end of"),
    ("syntax t ::= ^t : T", "with this file's syntax, rule All-I"),
    ("judgment x near t | judgment ^t near x", "confused with `judgment x near t`"),
    ("judgment S near T | judgment ^S near T giving T", "but for `giving`"),
    ("judgment ^S ≠ T", "confused with a side condition"),
    # What a rule cannot use
    ("remove syntax T ::= ^Ref T", "rule Loc"),
    ("remove syntax v ::= ^l", "remove or replace that rule too"),
    ("remove Bot | remove syntax T ::= ⊥ | rule R | --- | Γ ⊢ ⊤ <: ^⊥", "found `⊥`"),
    ("rule R | ^tight T | --- | Γ ⊢ ⊤ <: T", "a new judgment needs a `judgment` line"),
    ("rule R | Γ ⊢ x :^! T | --- | Γ ⊢ x : T", "found `!`"),
    ("rule R | S ≠ ^t | --- | Γ ⊢ t : S", "t is a term, but a type"),
    (f"{PATHS} | rule R | --- | ^let x = p in t ⟶ [x := p]t", "could put a path into"),
    (
        f"{TYVARS} | syntax t ::= name X | rule R | --- | ^Γ ⊢ S <: [X := T]S",
        "could put a type into `syntax t ::= name X`",
    ),
    ("judgment Γ ⊢ T fine | rule R | ^Γ ⊢ T fine | --- | ref x T ⟶ x", "cannot ask about types"),
    (f"{HELD} | rule R | ^x holds v | --- | Γ ⊢ x : ⊥", "a typing rule cannot use `x holds v`"),
    (
        f"{HELD} | judgment full x | rule Full | x holds v | --- | full x | "
        "rule R | ^full x | --- | Γ ⊢ x : ⊥",
        "a typing rule cannot use `full x`",
    ),
    ("judgment fine T | rule R | ^Γ ⊢ ⊤ <: T | --- | fine T", "declare it with `Γ ⊢`"),
    ("rule R | --- | ^Γ upto x ⊢ x : ⊤", "only a premise can say `Γ upto x`"),
    ("rule R | Γ upto ^T ⊢ ⊤ <: T | --- | Γ ⊢ ⊤ <: T", "T is a type, but a variable"),
]


@pytest.mark.parametrize(("lines", "words"), MISTAKES, ids=[lines[-50:] for lines, _ in MISTAKES])
def test_a_mistake_is_refused_with_its_file_line_and_column(lines, words, write, mdot):
    before, _, after = f"extends mdot | {lines}".replace(" | ", "\n").partition("^")
    line, column = before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1
    result = mdot("sample", write("bad.rules", before + after).name, "-n", 1)
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith(f"bad.rules:{line}:{column}: error: ")
    assert words in result.err.splitlines()[0]
