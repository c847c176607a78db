"""Any text as LaTeX: a formula, a name or a sentence. None of it can become a command."""

import re
import unicodedata
from textwrap import wrap

LINE = 90
"""About how many characters of a formula a line holds."""


def _commands(table: str) -> dict[str, str]:
    words = table.split()
    return {symbol: f"\\{name}" for symbol, name in zip(words[::2], words[1::2], strict=True)}


# TeX puts space around these by itself.
_INFIX = _commands("""
    ⊢ vdash  ⊣ dashv  ⊨ vDash  ⊩ Vdash  ∈ in  ∉ notin  ∋ ni  ≠ neq  ≤ leq  ≥ geq  ≡ equiv  ≈ approx
    ∼ sim  ≃ simeq  ≅ cong  ≺ prec  ≻ succ  ⪯ preceq  ⪰ succeq  ≪ ll  ≫ gg  ⊂ subset  ⊃ supset
    ⊆ subseteq  ⊇ supseteq  ⊏ sqsubset  ⊐ sqsupset  ⊑ sqsubseteq  ⊒ sqsupseteq  ≜ triangleq
    → to  ← leftarrow  ↔ leftrightarrow  ⇒ Rightarrow  ⇐ Leftarrow  ⇔ Leftrightarrow  ↦ mapsto
    ⟶ longrightarrow  ⟵ longleftarrow  ⟹ Longrightarrow  ⟼ longmapsto  ↪ hookrightarrow
    ⇝ rightsquigarrow  ↝ rightsquigarrow  ↠ twoheadrightarrow  ⇀ rightharpoonup  ⊸ multimap
    ↓ downarrow  ↑ uparrow  ⇓ Downarrow  ⇑ Uparrow  ⋈ bowtie  ∥ parallel  ∣ mid  | mid
    ∧ wedge  ∨ vee  ⊓ sqcap  ⊔ sqcup  ∩ cap  ∪ cup  ⊎ uplus  ∖ setminus  × times  ÷ div  ± pm
    ⊕ oplus  ⊖ ominus  ⊗ otimes  ⊙ odot  ⊞ boxplus  ⊠ boxtimes  ∘ circ  • bullet  · centerdot
    ⋅ centerdot  ⋆ star  ∗ ast  ⋄ diamond  ◁ lhd  ▷ rhd  ⊲ lhd  ⊳ rhd  ~ sim
""") | {
    ":": ":",
    "=": "=",
    "+": "+",
    "<:": "<:",
    ":=": ":=",
    "::=": "::=",
    "⟜": "\\mathrel{\\reflectbox{$\\multimap$}}",
}
_ORDINARY = _commands(r"""
    ⊤ top  ⊥ bot  ∀ forall  ∃ exists  ¬ neg  ∅ emptyset  ∞ infty  ∂ partial  ∇ nabla  … ldots
    □ Box  ◇ Diamond  ■ blacksquare  △ triangle  ★ bigstar  † dagger  ‡ ddagger  ♯ sharp  ♭ flat
    ♮ natural  ♠ spadesuit  ♣ clubsuit  ♡ heartsuit  ♢ diamondsuit  ℓ ell  ‖ Vert  § mathsection
    ⟨ langle  ⟩ rangle  ⟦ llbracket  ⟧ rrbracket  ⌈ lceil  ⌉ rceil  ⌊ lfloor  ⌋ rfloor
    α alpha  β beta  γ gamma  δ delta  ε varepsilon  ϵ epsilon  ζ zeta  η eta  θ theta  ι iota
    κ kappa  λ lambda  μ mu  ν nu  ξ xi  π pi  ρ rho  σ sigma  ς varsigma  τ tau  υ upsilon
    φ varphi  ϕ phi  χ chi  ψ psi  ω omega  Γ Gamma  Δ Delta  Θ Theta  Λ Lambda  Ξ Xi  Π Pi
    Σ Sigma  Υ Upsilon  Φ Phi  Ψ Psi  Ω Omega  ℕ mathbb{N}  ℤ mathbb{Z}  ℝ mathbb{R}
    \ backslash  { {  } }  # #  % %  & &  _ _  $ mathdollar
""") | {character: f"\\texttt{{\\char{ord(character)}}}" for character in "\"'^`"}
# A combining mark, and LaTeX's accent for it.
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "="}
_ACCENTS |= {"\u0306": "u", "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030c": "v"}
_ACCENTS |= {"\u030b": "H", "\u0327": "c"}
_LETTERS = _commands("ß ss  æ ae  Æ AE  œ oe  Œ OE  ø o  Ø O  ł l  Ł L")
_PUNCTUATION = str.maketrans("‘’“”–—\n", "''\"\"-- ")

_MARKS = r"(?:_(?=[0-9]))?([0-9]*)(?:(')([0-9]+)|('*))(?![A-Za-z0-9])"
_NAME = rf"((?<![A-Za-z])[A-Za-z]|[α-ωΓ-Ω](?=[0-9'])){_MARKS}"
_TOKEN = re.compile(
    rf"(?P<name>{_NAME})|(?P<word>[A-Za-z][A-Za-z0-9]*)|(?P<cell>@[0-9]+)"
    r"|⊢(?P<mark>[^\s(\[{]{1,3})(?= |$)|(?P<infix>(?<= )[-+*/<>=:!?|&~^.]{2,}(?= ))|<:|::=|:=|.",
    re.DOTALL,
)
_IN_PROSE = frozenset(" !'(),./0123456789:;=?@[]*+")


def _character(character: str) -> str:
    """In math mode, with no space around it. One that LaTeX lacks is shown by its code point."""
    if known := _ORDINARY.get(character):
        return known
    if character in _INFIX or character in "<>-*/!?.;":
        return f"{{{_INFIX.get(character, character)}}}"
    if character.isascii() and character.isprintable():
        return character
    if letter := _accented(character):
        return f"\\textsf{{{letter}}}"
    plain = unicodedata.normalize("NFKC", character)
    if plain != character and plain.strip():
        return _joined([_character(part) for part in plain])
    return f"\\codepoint{{{ord(character):04X}}}"


def _accented(character: str) -> str | None:
    if character in _LETTERS:
        return f"{{{_LETTERS[character]}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if len(marks) != 1 or marks[0] not in _ACCENTS or not (letter.isascii() and letter.isalpha()):
        return None
    return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"


def _joined(pieces: list[str]) -> str:
    """With a space wherever a letter would run on into the name of a command."""
    out = ""
    for piece in pieces:
        out += " " * bool(piece[:1].isalnum() and re.search(r"\\[A-Za-z]+$", out[-40:])) + piece
    return out


def _token(token: re.Match[str]) -> str:
    text = token[0]
    if token["name"]:
        letter, digits, prime, copy, primes = token.group(2, 3, 4, 5, 6)
        above = f"^{{({copy})}}" if prime else primes
        return _character(letter) + f"_{{{digits}}}" * bool(digits) + above
    if token["mark"]:
        return f"\\vdash_{{{math(token['mark'])}}}"
    if token["word"]:
        return f"\\mathsf{{{text}}}"
    if token["cell"]:
        return f"\\ell_{{{text[1:]}}}"
    if token["infix"] and text not in _INFIX:
        return f"\\mathrel{{{_joined([_character(part) for part in text])}}}"
    return _INFIX.get(text) or _character(text)


def math(text: str) -> str:
    """What the printer gave, for math mode."""
    text = re.sub(r"(?<=[λΛ∀∃]) (?=\w)", "", text).replace(" \\ ", " ∖ ")
    tokens = list(_TOKEN.finditer(text))
    is_infix = [token[0] in _INFIX or bool(token["infix"] or token["mark"]) for token in tokens]
    pieces = []
    for at, token in enumerate(tokens):
        if token[0] != " ":
            pieces.append(_token(token))
        else:
            is_spaced = any(is_infix[max(at - 1, 0) : at + 2]) or text[token.start() - 1] == ","
            pieces.append(" " if is_spaced else "\\ ")
    return _joined(pieces)


def lines_of(text: str, width: int = LINE) -> list[str]:
    return wrap(text, width, break_on_hyphens=False) or [""]


def formula(text: str, width: int = LINE) -> str:
    """For math mode, on several lines if it is long."""
    lines = [math(line) for line in lines_of(text, width)]
    # The braces keep `\\` from taking a bracket or a star for its own.
    return lines[0] if len(lines) == 1 else "\\stacked{{}" + " \\\\ \\quad ".join(lines) + "}"


def prose(text: str) -> str:
    """For text mode."""
    pieces = []
    for character in unicodedata.normalize("NFC", text).translate(_PUNCTUATION):
        if character in _IN_PROSE or (character.isascii() and character.isalpha()):
            pieces.append(character)
        elif character == "-":
            pieces.append("{}-" if pieces[-1:] in (["-"], ["{}-"]) else "-")
        else:
            pieces.append(_accented(character) or f"${_character(character)}$")
    return "".join(pieces).replace("$$", "{}")


def sentence(text: str) -> str:
    """Prose that speaks of a program: a letter by itself is a name, unless it is the article."""
    name = re.compile(rf"(?<!['\w])(?!a [a-z]{{2}}){_NAME}|@[0-9]+")
    pieces, end = [], 0
    for found in name.finditer(text):
        pieces += [prose(text[end : found.start()]), f"\\({math(found[0])}\\)"]
        end = found.end()
    return "".join([*pieces, prose(text[end:])])
