"""What the tests of the releases share."""

from functools import cache
from pathlib import Path

import mdot as api  # `mdot` is the fixture that runs the command.

RELEASED = Path(__file__).parent


ROOT = RELEASED.parent.parent


RECORD = RELEASED / "512ae8b"


CORPUS = RELEASED / "corpus-512ae8b"


SECOND_RECORD = RELEASED / "e81aaec"


SELF_APPLICATION = "let f = λ(x: ⊤) x in f f"


STUCK = "let f = λ(x: ⊤) x in f.a"


LOOP = "let o = ν(s: {a: ⊤}) {a = s.a} in o.a"


STATE = "stack f = λ(x: ⊤) x in stack r = @0 in store @0: ⊤ → ⊤ = f in !r"


@cache
def loaded(name):
    return api.load_calculus(name)


def missing(data, keys):
    return set(keys.split()) - set(data)
