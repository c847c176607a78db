"""`mdot check` says where a derivation is missing."""


def test_check_points_at_the_subterm_with_the_types_needed_and_found(mdot, write):
    text = "let f = λ(x: {a: ⊤}) x.a in\nlet x: ⊤ → ⊤ = λ(x: ⊤) x in\nlet y = f x in y"
    result = mdot("check", write("p.mdot", text).name)
    assert result.status == 1
    assert result.out.splitlines() == [
        "p.mdot:3:9: error: no derivation for f x",
        "  let y = f x in y",
        "          ^",
        "  rule All-E needs its premise  Γ ⊢ y : S",
        "  needed: x : {a: ⊤}",
        "  found:  x : ⊤ → ⊤",
    ]


def test_check_points_at_a_hint_that_does_not_hold(mdot, write):
    result = mdot(
        "check", write("p.mdot", "let f = λ(x: ⊤) x in\nlet g: Ref ⊤ = f in g"), "--json"
    ).json
    assert (result["line"], result["column"], result["needed"], result["found"]) == (
        2,
        16,
        "Ref ⊤",
        ["⊤ → ⊤"],
    )


def test_check_refuses_a_cell_that_justifies_its_own_type(mdot, write):
    result = mdot("check", write("p.mdot", "stack r = @0 in store @0: ⊥ = !r in !r").name)
    assert result.status == 1
    first, *_, last = result.out.splitlines()
    assert first == "p.mdot:1:31: error: no derivation for a state that holds !r"
    assert last == "  no reduction rule puts a term of this form in the store"
