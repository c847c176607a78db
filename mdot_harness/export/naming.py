"""Any name or symbol in ASCII words, for an identifier in Coq or a key in LaTeX."""

import re
import unicodedata

_SYMBOLS = {
    **{"<:": "sub", "{}": "obj", "&": "and", "∧": "and", "∨": "or", "+": "plus", "×": "times"},
    **{"λ": "lambda", "Λ": "Lambda", "∀": "all", "∃": "ex", "μ": "mu", "ν": "nu", "!": "bang"},
    **{"⊤": "top", "⊥": "bot", "→": "arrow", ":=": "assign", ".": "dot", "*": "star"},
}
_PIECE = re.compile(r"[A-Za-z0-9]+|<:|\{\}|:=|[^\s_\-,(){}\[\]]")


def words(text: str) -> str:
    """`Fld-<:-Fld` as `Fld_sub_Fld`. It may be empty, or start with a digit."""

    def word(piece: str) -> str:
        if piece.isascii() and piece.isalnum():
            return piece
        name = unicodedata.name(piece[0], f"u{ord(piece[0]):x}").lower()
        name = re.sub(r".* letter | sign$| mark$| operator$", "", name)
        return _SYMBOLS.get(piece) or re.sub(r"[ -]", "_", name)

    return "_".join(word(piece) for piece in _PIECE.findall(text))
