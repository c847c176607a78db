"""What every document is made of: the frame, its macros, and marks."""

import re
from collections.abc import Iterable
from pathlib import Path

from mdot_harness.export.latex.symbols import prose
from mdot_harness.export.naming import words
from mdot_harness.export.saving import stamped

_LONGEST_NAME = 200
"""TeX cannot measure a box that is some metres wide."""


def document(heading: str, definitions: Iterable[str], shown: Iterable[str]) -> str:
    """A file that compiles by itself, and that a paper can `\\input` for its definitions."""
    frame = Path(__file__).with_name("frame.tex").read_text("ascii")
    parts = {
        "DEFINITIONS": "\n\n".join(definitions),
        "HEADING": prose(_clipped(heading)),
        "SHOWN": "\n\n".join(filter(None, shown)),
    }
    return stamped(re.sub(r"<<(\w+)>>", lambda slot: parts[slot[1]], frame), "% {}")


def key_for(name: str) -> str:
    """What a paper calls it in a macro or a label: `Fld-<:-Fld` is `Fld-sub-Fld`."""
    return words(_clipped(name)).replace("_", "-") or "unnamed"


def define(macro: str, export: str, latex: str, key: str = "") -> str:
    """What `\\mdotMACRO[export]{key}` sets."""
    return f"\\mdotdefine{{{macro}}}{{{export}}}{{{key}}}{{%\n{latex}}}"


def use(macro: str, export: str, key: str = "") -> str:
    return f"\\mdot{macro}[{export}]" + f"{{{key}}}" * bool(key)


def section(heading: str) -> str:
    return f"\\subsection*{{{heading}}}"


def mathpar(items: Iterable[str]) -> str:
    shown = "\n\\and\n".join(f"\\fit{{${item}$}}" for item in items)
    return shown and f"\\begin{{mathparpagebreakable}}\n{shown}\n\\end{{mathparpagebreakable}}"


def _clipped(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"


def rule_name(name: str, is_changed: bool = False) -> str:
    return f"\\{'changedname' if is_changed else 'rulename'}{{{prose(_clipped(name))}}}"


def marked(latex: str, is_changed: bool) -> str:
    return f"\\changed{{{latex}}}" if is_changed else latex
