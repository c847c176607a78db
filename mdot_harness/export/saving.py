"""Writing an export to a file. It takes the place only of an export that nobody has edited."""

import hashlib
import os
import re
from pathlib import Path

from mdot.text.source import InputError
from mdot_harness.archive.folder import write_atomically
from mdot_harness.version import __version__

_STAMP = re.compile(r".*Exported by mdot-harness \S+, checksum (\w+)\..*")


def stamped(text: str, comment: str) -> str:
    """With a first line by which a later export can tell that the rest is untouched."""
    stamp = f"Exported by mdot-harness {__version__}, checksum {_checksum(text)}."
    return f"{comment.format(stamp)}\n{text}"


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def save(text: str, path: Path) -> None:
    """Raises `InputError` if it cannot, or if that would lose something."""
    try:
        target = Path(os.path.realpath(path))
        if reason := _what_would_be_lost(target):
            raise InputError(f"{path}: error: will not overwrite this with the export: {reason}")
        write_atomically(target, text)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: error: cannot write the export: {reason}") from None


def _what_would_be_lost(path: Path) -> str | None:
    if not path.exists():
        return None
    if not path.is_file():
        return "it is a folder; name a file in it" if path.is_dir() else "it is no ordinary file"
    first, _, rest = (text := path.read_text("utf-8", "replace")).partition("\n")
    stamp = _STAMP.fullmatch(first)
    if not text or (stamp and stamp[1] == _checksum(rest)):
        return None
    reason = "it has been edited since it was exported" if stamp else "it is not an export"
    return f"{reason}; choose another name, or remove it first"
