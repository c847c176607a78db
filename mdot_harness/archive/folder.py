"""The archive's folder. An entry is whole or absent, however many write and whoever is killed."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.counterexample import Counterexample

DEFAULT_ARCHIVE = Path("counterexamples")
_UNSHRUNK = "-unshrunk"


def entry_paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*.toml") if not path.name.startswith("."))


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
        self.path: Path | None = None
        self.error: str | None = None
        """Why it could not be written. That must not cost the user the counterexample."""

    def draft(self, found: Counterexample) -> None:
        if self._folder:
            entry = Entry.of(found)
            self._draft = self._draft or self._folder / f"{entry.stem()}{_UNSHRUNK}.toml"
            self._write(self._draft, entry)

    def finish(self, found: Counterexample) -> None:
        if not self._folder:
            return
        entry = Entry.of(found)
        with suppress(OSError):
            twins = [p for p in self._folder.glob(f"*-{entry.digest()}.toml") if _holds(p, entry)]
            self.path, self.error = twins[0] if twins else self.path, None
        if not self.path or self.path == self._draft:
            self._write(self._folder / f"{entry.stem()}.toml", entry)
        if self._draft and self.path != self._draft:
            with suppress(OSError):
                self._draft.unlink()

    def _write(self, path: Path, entry: Entry) -> None:
        try:
            write_atomically(path, entry.dumps())
            self.path, self.error = path, None
        except OSError as error:
            self.error = f"cannot write to the archive {self._folder}: {error.strerror or error}"


def _holds(path: Path, entry: Entry) -> bool:
    with suppress(InputError):
        return Entry.read(path).digest() == entry.digest()
    return False
