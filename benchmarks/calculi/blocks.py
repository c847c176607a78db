"""Features of textbook calculi. Any choice of them is sound, in either style of semantics.

A calculus runs by substitution, or in A-normal form on a stack, and a block is written once for
both. `e1` is an operand that is evaluated first: a term, or else a variable. `w1` is what that
gives: a value, or else a variable. `$word` is a token that may be spelled in several ways.
"""

from attrs import field, frozen

SPELLINGS = {
    "Unit": ["Unit", "One", "Void"],
    "unit": ["unit", "star", "tt"],
    "arrow": ["→", "⇒", "⊸"],
    "lambda": ["λ", "fn", "abs"],
    "let": ["let", "val", "bind"],
    "in": ["in", "within", "andthen"],
    "times": ["×", "*", "⊗"],
    "pair": ["pair", "both", "tuple"],
    "fst": ["fst", "first", "car"],
    "snd": ["snd", "second", "cdr"],
    "plus": ["+", "⊕", "∨"],
    "case": ["case", "match", "when"],
    "Ref": ["Ref", "Cell", "Ptr"],
    "ref": ["ref", "alloc", "cell"],
    "get": ["!", "get", "deref"],
    "set": [":=", "←", "gets"],
    "Top": ["⊤", "Any", "Object"],
    "All": ["∀", "Forall", "Π"],
    "Lambda": ["Λ", "tfn", "generic"],
    "Nat": ["Nat", "Num", "Count"],
    "Bool": ["Bool", "Bit", "Truth"],
    "add": ["add", "plus", "total"],
}


@frozen
class Rule:
    name: str
    premises: tuple[str, ...]
    conclusion: str


def rule(name: str, *lines: str) -> Rule:
    """The last line is the conclusion."""
    return Rule(name, lines[:-1], lines[-1])


@frozen
class Reduction:
    """`fst e1 ⟶ w2`, where e1 has given `⟨w2, w3⟩`. Any other operand, e2 say, has given w2."""

    name: str
    conclusion: str
    given: dict[str, str] = field(factory=dict)
    premises: tuple[str, ...] = ()


@frozen
class Block:
    declarations: tuple[str, ...] = ()
    """Lines that declare sorts, judgments, types and values."""
    operations: tuple[str, ...] = ()
    """Formers of terms."""
    rules: tuple[Rule, ...] = ()
    reductions: tuple[Reduction, ...] = ()
    subtyping: tuple[Rule, ...] = ()
    """The rules that it adds if the calculus has subtyping."""


UNIT = Block(
    declarations=("syntax T ::= $Unit", "syntax v ::= $unit"),
    rules=(rule("Var", "Γ(x) = T", "Γ ⊢ x : T"), rule("Unit", "Γ ⊢ $unit : $Unit")),
)

LET = Block(
    operations=("$let x = e1 $in t2  binding x in t2",),
    rules=(rule("Let", "Γ ⊢ e1 : S", "Γ, x: S ⊢ t2 : T", "Γ ⊢ $let x = e1 $in t2 : T"),),
    reductions=(Reduction("Bind", "$let x = e1 $in t2 ⟶ [x := w1]t2"),),
)

STACK = Block(
    operations=("$let x = t1 $in t2  binding x in t2",),
    rules=(
        rule("Let", "Γ ⊢ t1 : S", "Γ, x: S ⊢ t2 : T", "Γ ⊢ $let x = t1 $in t2 : T"),
        rule("Rename", "$let x = y $in t ⟶ [x := y]t"),
        rule("Push", "$let x = v $in t ⟶ t with stack(x) := v"),
        rule("Inside", "t1 ⟶ t1'", "$let x = t1 $in t2 ⟶ $let x = t1' $in t2"),
    ),
)

SUBTYPING = Block(
    declarations=("syntax T ::= $Top",),
    rules=(
        rule("Sub", "Γ ⊢ t : S", "Γ ⊢ S <: T", "Γ ⊢ t : T"),
        rule("Refl", "Γ ⊢ T <: T"),
        rule("Trans", "Γ ⊢ S <: T", "Γ ⊢ T <: U", "Γ ⊢ S <: U"),
        rule("Top", "Γ ⊢ T <: $Top"),
    ),
)

FUNCTIONS = Block(
    declarations=("syntax T ::= S $arrow T", "syntax v ::= $lambda (x: T) t  binding x in t"),
    operations=("e1 e2",),
    rules=(
        rule("Abs", "Γ, x: S ⊢ t : T", "Γ ⊢ $lambda (x: S) t : S $arrow T"),
        rule("App", "Γ ⊢ e1 : S $arrow T", "Γ ⊢ e2 : S", "Γ ⊢ e1 e2 : T"),
    ),
    reductions=(Reduction("Beta", "e1 e2 ⟶ [x := w2]t", {"e1": "$lambda (x: T) t"}),),
    subtyping=(rule("Arrow", "Γ ⊢ S2 <: S1", "Γ ⊢ T1 <: T2", "Γ ⊢ S1 $arrow T1 <: S2 $arrow T2"),),
)

PAIRS = Block(
    declarations=("syntax T ::= S $times T", "syntax v ::= ⟨w1, w2⟩"),
    operations=("$pair (e1, e2)", "$fst e1", "$snd e1"),
    rules=(
        rule("Pair", "Γ ⊢ e1 : S", "Γ ⊢ e2 : T", "Γ ⊢ $pair (e1, e2) : S $times T"),
        rule("Paired", "Γ ⊢ w1 : S", "Γ ⊢ w2 : T", "Γ ⊢ ⟨w1, w2⟩ : S $times T"),
        rule("Fst", "Γ ⊢ e1 : S $times T", "Γ ⊢ $fst e1 : S"),
        rule("Snd", "Γ ⊢ e1 : S $times T", "Γ ⊢ $snd e1 : T"),
    ),
    reductions=(
        Reduction("Make-Pair", "$pair (e1, e2) ⟶ ⟨w1, w2⟩"),
        Reduction("First", "$fst e1 ⟶ w2", {"e1": "⟨w2, w3⟩"}),
        Reduction("Second", "$snd e1 ⟶ w3", {"e1": "⟨w2, w3⟩"}),
    ),
    subtyping=(rule("Times", "Γ ⊢ S1 <: S2", "Γ ⊢ T1 <: T2", "Γ ⊢ S1 $times T1 <: S2 $times T2"),),
)


def _sums(left: str, right: str) -> Block:
    """`left` and `right` are the annotations that say the other side's type, if there are any."""
    case = "$case e1 of x ⇝ t2 or y ⇝ t3"
    return Block(
        declarations=(
            "syntax T ::= S $plus T",
            f"syntax v ::= inl{left} w1",
            f"syntax v ::= inr{right} w1",
        ),
        operations=(
            f"left{left} e1",
            f"right{right} e1",
            f"{case}  binding x in t2  binding y in t3",
        ),
        rules=(
            rule("Left", "Γ ⊢ e1 : S", f"Γ ⊢ left{left} e1 : S $plus T"),
            rule("Right", "Γ ⊢ e1 : T", f"Γ ⊢ right{right} e1 : S $plus T"),
            rule("Inl", "Γ ⊢ w1 : S", f"Γ ⊢ inl{left} w1 : S $plus T"),
            rule("Inr", "Γ ⊢ w1 : T", f"Γ ⊢ inr{right} w1 : S $plus T"),
            rule(
                "Case",
                "Γ ⊢ e1 : S $plus T",
                "Γ, x: S ⊢ t2 : U",
                "Γ, y: T ⊢ t3 : U",
                f"Γ ⊢ {case} : U",
            ),
        ),
        reductions=(
            Reduction("Make-Left", f"left{left} e1 ⟶ inl{left} w1"),
            Reduction("Make-Right", f"right{right} e1 ⟶ inr{right} w1"),
            Reduction("Case-Left", f"{case} ⟶ [x := w2]t2", {"e1": f"inl{left} w2"}),
            Reduction("Case-Right", f"{case} ⟶ [y := w2]t3", {"e1": f"inr{right} w2"}),
        ),
        subtyping=(rule("Plus", "Γ ⊢ S1 <: S2", "Γ ⊢ T1 <: T2", "Γ ⊢ S1 $plus T1 <: S2 $plus T2"),),
    )


def _references(annotation: str) -> Block:
    return Block(
        declarations=("syntax T ::= $Ref T", "syntax v ::= l"),
        operations=(f"$ref{annotation} e1", "$get e1", "e1 $set e2"),
        rules=(
            rule("Loc", "Σ(l) = T", "Γ ⊢ l : $Ref T"),
            rule("New", "Γ ⊢ e1 : T", f"Γ ⊢ $ref{annotation} e1 : $Ref T"),
            rule("Get", "Γ ⊢ e1 : $Ref T", "Γ ⊢ $get e1 : T"),
            rule("Set", "Γ ⊢ e1 : $Ref T", "Γ ⊢ e2 : T", "Γ ⊢ e1 $set e2 : $Unit"),
        ),
        reductions=(
            Reduction(
                "Allocate", f"$ref{annotation} e1 ⟶ l with store(l) := w1", premises=("fresh(l)",)
            ),
            Reduction("Read", "$get e1 ⟶ w2", {"e1": "l"}, ("store(l) = w2",)),
            Reduction("Write", "e1 $set e2 ⟶ $unit with store(l) := w2", {"e1": "l"}),
        ),
        subtyping=(rule("Cells", "Γ ⊢ S <: T", "Γ ⊢ T <: S", "Γ ⊢ $Ref S <: $Ref T"),),
    )


POLYMORPHISM = Block(
    declarations=(
        "sort tyvar X Y names",
        "syntax T ::= X",
        "syntax T ::= $All X. T  binding X in T",
        "syntax v ::= $Lambda X. t  binding X in t",
    ),
    operations=("e1[T]",),
    rules=(
        # No rule reads the type with which X enters Γ.
        rule("TAbs", "Γ, X: $Unit ⊢ t : T", "Γ ⊢ $Lambda X. t : $All X. T"),
        rule("TApp", "Γ ⊢ e1 : $All X. T", "Γ ⊢ e1[S] : [X := S]T"),
    ),
    reductions=(Reduction("Instantiate", "e1[S] ⟶ [X := S]t", {"e1": "$Lambda X. t"}),),
    subtyping=(rule("All", "Γ, X: $Unit ⊢ S <: T", "Γ ⊢ $All X. S <: $All X. T"),),
)

BOUNDED_POLYMORPHISM = Block(
    declarations=(
        "sort tyvar X Y names",
        "syntax T ::= X",
        "syntax T ::= $All [X <: S] T  binding X in T",
        "syntax v ::= $Lambda [X <: S] t  binding X in t",
    ),
    operations=("e1[T]",),
    rules=(
        rule("TAbs", "Γ, X <: S ⊢ t : T", "Γ ⊢ $Lambda [X <: S] t : $All [X <: S] T"),
        rule("TApp", "Γ ⊢ e1 : $All [X <: U] T", "Γ ⊢ S <: U", "Γ ⊢ e1[S] : [X := S]T"),
        rule("Bound", "Γ(X) = T", "Γ ⊢ X <: T"),
        rule("All", "Γ, X <: U ⊢ S <: T", "Γ ⊢ $All [X <: U] S <: $All [X <: U] T"),
    ),
    reductions=(Reduction("Instantiate", "e1[S] ⟶ [X := S]t", {"e1": "$Lambda [X <: U] t"}),),
)

_IF = "if e1 then t2 else t3"
BOOLEANS = Block(
    declarations=("syntax T ::= $Bool", "syntax v ::= true", "syntax v ::= false"),
    operations=(_IF,),
    rules=(
        rule("True", "Γ ⊢ true : $Bool"),
        rule("False", "Γ ⊢ false : $Bool"),
        rule("If", "Γ ⊢ e1 : $Bool", "Γ ⊢ t2 : T", "Γ ⊢ t3 : T", f"Γ ⊢ {_IF} : T"),
    ),
    reductions=(
        Reduction("Then", f"{_IF} ⟶ t2", {"e1": "true"}),
        Reduction("Else", f"{_IF} ⟶ t3", {"e1": "false"}),
    ),
)

CHOICE = Block(
    operations=("either t1 orelse t2",),
    rules=(rule("Either", "Γ ⊢ t1 : T", "Γ ⊢ t2 : T", "Γ ⊢ either t1 orelse t2 : T"),),
    reductions=(
        Reduction("Choose-First", "either t1 orelse t2 ⟶ t1"),
        Reduction("Choose-Second", "either t1 orelse t2 ⟶ t2"),
    ),
)

# The rest have something of their own: a judgment that runs, one without Γ that types, one with Γ,
# a function, and sets.

NUMBERS = Block(
    declarations=(
        "sort number n m",
        "syntax n ::= zero",
        "syntax n ::= succ n",
        "syntax v ::= n",
        "syntax T ::= $Nat",
        "judgment sum n1 and n2 is m giving m",
    ),
    operations=("$add (e1, e2)",),
    rules=(
        rule("Number", "Γ ⊢ n : $Nat"),
        rule("Add", "Γ ⊢ e1 : $Nat", "Γ ⊢ e2 : $Nat", "Γ ⊢ $add (e1, e2) : $Nat"),
        rule("Sum-Zero", "sum zero and n is n"),
        rule("Sum-Succ", "sum n1 and n2 is m", "sum succ n1 and n2 is succ m"),
    ),
    reductions=(
        Reduction("Adding", "$add (e1, e2) ⟶ m", {"e1": "n1", "e2": "n2"}, ("sum n1 and n2 is m",)),
    ),
)

BOXES = Block(
    declarations=("syntax T ::= Box T", "syntax v ::= boxed t", "judgment plain T"),
    operations=("force e1",),
    rules=(
        rule("Plain-Unit", "plain $Unit"),
        rule("Plain-Box", "plain T", "plain Box T"),
        rule("Box", "Γ ⊢ t : T", "plain T", "Γ ⊢ boxed t : Box T"),
        rule("Force", "Γ ⊢ e1 : Box T", "Γ ⊢ force e1 : T"),
    ),
    reductions=(Reduction("Forcing", "force e1 ⟶ t", {"e1": "boxed t"}),),
)

ASCRIPTION = Block(
    declarations=("judgment Γ ⊢ t checks T",),
    operations=("the T is t1",),
    rules=(
        rule("Checks", "Γ ⊢ t : T", "Γ ⊢ t checks T"),
        rule("The", "Γ ⊢ t1 checks T", "Γ ⊢ the T is t1 : T"),
    ),
    reductions=(Reduction("Erase", "the T is t1 ⟶ t1"),),
)

DOUBLING = Block(
    declarations=(
        *NUMBERS.declarations[:-1],
        "function double(n) giving m",
        "  double(zero) = zero",
        "  double(succ n) = succ (succ double(n))\n",
    ),
    operations=("twice e1",),
    rules=(rule("Number", "Γ ⊢ n : $Nat"), rule("Twice", "Γ ⊢ e1 : $Nat", "Γ ⊢ twice e1 : $Nat")),
    reductions=(Reduction("Doubling", "twice e1 ⟶ double(n)", {"e1": "n"}),),
)

SETS = Block(
    declarations=(
        "sort colour k",
        "sort colours K L set of k",
        *(f"syntax k ::= {colour}" for colour in ("red", "green", "blue")),
        "syntax T ::= Dyed K",
        "syntax v ::= dye K",
    ),
    operations=("mix (e1, e2)", "only K e1"),
    rules=(
        rule("Dye", "Γ ⊢ dye K : Dyed K"),
        rule("Mix", "Γ ⊢ e1 : Dyed K", "Γ ⊢ e2 : Dyed L", "Γ ⊢ mix (e1, e2) : Dyed (K ∪ L)"),
        rule("Only", "Γ ⊢ e1 : Dyed K", "K ⊆ L", "Γ ⊢ only L e1 : $Unit"),
    ),
    reductions=(
        Reduction("Mixing", "mix (e1, e2) ⟶ dye (K ∪ L)", {"e1": "dye K", "e2": "dye L"}),
        Reduction("Passing", "only L e1 ⟶ $unit", {"e1": "dye K"}, ("K ⊆ L",)),
    ),
    subtyping=(rule("Dyes", "K ⊆ L", "Γ ⊢ Dyed K <: Dyed L"),),
)


def features(has_subtyping: bool) -> list[list[Block]]:
    """A calculus takes at most one block from each of these lists."""
    return [
        [FUNCTIONS],
        [PAIRS],
        [_sums("[T]", "[S]"), _sums("", "")],
        [_references("[T]"), _references("")],
        [POLYMORPHISM, *[BOUNDED_POLYMORPHISM] * has_subtyping],
        [BOOLEANS],
        [CHOICE],
        [NUMBERS, DOUBLING],
        [SETS],
        [BOXES],
        [ASCRIPTION],
    ]
