"""What a report may take the place of: an earlier report or an empty file, and nothing else."""

import os
import re
import stat
from contextlib import suppress
from pathlib import Path

# The pages of every release begin like this, and must go on doing so.
_OPENING = re.compile(
    rb'\s*<!doctype html>\s*<html lang="en">\s*<head>\s*(<meta [^>]*>\s*)*'
    rb"<title>[^<]*: mdot report</title>"
)
_OPENING_BYTES = 8192


def objection_to_report_at(path: Path) -> str | None:
    """Why the report must not go there, ready to show. A link is judged by what it leads to."""
    try:
        reason = _what_is_in_the_way(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError) as error:
        reason = f"it cannot be read ({getattr(error, 'strerror', None) or error})"
    return reason and f"{path}: error: will not overwrite this with the report: {reason}"


def _what_is_in_the_way(path: Path) -> str | None:
    # As it is written: `new/../mine.rules` names a file even though there is no `new`.
    target = Path(os.path.realpath(path))
    found = path.stat() if path.exists() else target.stat()
    if stat.S_ISDIR(found.st_mode):
        return "it is a folder; name a file in it"
    if not stat.S_ISREG(found.st_mode):
        return "it is not an ordinary file"
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(found, os.fstat(descriptor)):
                return "this command's own output goes there"
    with target.open("rb") as file:
        opening = file.read(_OPENING_BYTES)
    if opening and not _OPENING.match(opening):
        return "it is not an mdot report; choose another name, or remove it first"
    return None
