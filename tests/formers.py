"""μDOT's formers by name, for tests that build trees or look into them."""

from mdot import load_calculus, parse_type

_BY_NOTATION = {repr(former): former for former in load_calculus().grammar.productions}

TOP, BOTTOM = parse_type("⊤"), parse_type("⊥")
SELECTION, GET = (f for f in load_calculus().grammar.productions if repr(f) == "_ . _")
REF_TYPE = _BY_NOTATION["Ref _"]
LAMBDA = _BY_NOTATION["λ ( _ : _ ) _"]
APPLY = _BY_NOTATION["_ _"]
LET = _BY_NOTATION["let _ = _ in _"]
DEREF = _BY_NOTATION["! _"]
ASSIGN = _BY_NOTATION["_ := _"]
