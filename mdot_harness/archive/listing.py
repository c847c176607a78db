"""Which entries an archive has. The pytest plugin asks this without loading the engine."""

import re
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path

DEFAULT_ARCHIVE = Path("counterexamples")
DRAFT_ENDING = "-unshrunk.toml"


def entry_paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*.toml") if not path.name.startswith("."))


def archive_meant(missing: Path) -> Path | None:
    """An archive with entries whose path differs from this one by a slip of the keys."""
    first = next(
        (part for part in reversed([missing, *missing.parents]) if not part.exists()), None
    )
    if first is None:
        return None
    with suppress(OSError):
        for sibling in sorted(first.parent.iterdir()):
            meant = sibling / missing.relative_to(first)
            if _is_slip(first.name, sibling.name) and entry_paths(meant):
                return meant
    return None


def _is_slip(typed: str, name: str) -> bool:
    """One misspelt word is a slip. Another number or a further word names another archive."""
    ours, theirs = (re.findall(r"[^\W\d_]+|\d+", text.casefold()) for text in (typed, name))
    if "".join(ours) == "".join(theirs):
        return True
    if len(ours) != len(theirs):
        return False
    differing = [(a, b) for a, b in zip(ours, theirs, strict=True) if a != b]
    return len(differing) == 1 and all(
        a.isalpha() and SequenceMatcher(None, a, b).ratio() >= 0.8 for a, b in differing
    )
