"""The archive's folder. An entry is whole or absent, however many write and whoever is killed."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.listing import DRAFT_ENDING, entry_paths
from mdot_harness.findings.counterexample import Counterexample


def write_atomically(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("x", encoding="utf-8", errors="replace", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


class Filing:
    """Keeps one counterexample on disk from the moment that it is found, through its shrinking."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._draft: Path | None = None
        self._final: Path | None = None
        """What `finish` wrote. A stuck program may yet take the place of a broken lemma."""
        self.path: Path | None = None
        self.error: str | None = None
        """Why it could not be written. That must not cost the user the counterexample."""

    def draft(self, found: Counterexample) -> None:
        if self._folder:
            entry = Entry.of(found)
            self._draft = self._draft or _vacancy(self._folder, entry, DRAFT_ENDING, _is_entry)
            self._write(self._draft, entry)

    def finish(self, found: Counterexample) -> None:
        if not self._folder:
            return
        entry = Entry.of(found)
        with suppress(OSError):
            finals = (p for p in entry_paths(self._folder) if not p.name.endswith(DRAFT_ENDING))
            self.path, self.error = next((p for p in finals if _holds(p, entry)), self.path), None
        superseded, self._final = [self._draft, self._final], None
        if not self.path or self.path == self._draft:
            path = _vacancy(self._folder, entry, ".toml", lambda taken: _holds(taken, entry))
            self._write(path, entry)
            self._final = path if self.path == path else None
        for old in superseded:
            if old and old != self.path and not self.error:
                with suppress(OSError):
                    old.unlink()

    def _write(self, path: Path, entry: Entry) -> None:
        try:
            write_atomically(path, entry.dumps())
            self.path, self.error = path, None
        except OSError as error:
            self.error = f"cannot write to the archive {self._folder}: {error.strerror or error}"


def _vacancy(folder: Path, entry: Entry, ending: str, may_go: Callable[[Path], bool]) -> Path:
    """The entry's usual name, or a numbered one if something that must stay has that."""
    words, _, digest = entry.stem().rpartition("-")
    paths = (folder / f"{words}{f'-{n}' * (n > 1)}-{digest}{ending}" for n in count(1))
    return next(p for p in paths if not os.path.islink(p) and (not os.path.exists(p) or may_go(p)))


def _entry_at(path: Path) -> Entry | None:
    with suppress(InputError):
        return Entry.read(path) if os.path.isfile(path) else None
    return None


def _is_entry(path: Path) -> bool:
    return _entry_at(path) is not None


def _holds(path: Path, entry: Entry) -> bool:
    stored = _entry_at(path)
    return stored is not None and stored.stands_for(entry)
