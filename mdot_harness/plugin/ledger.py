"""The failures of one pytest run, shared by all its processes, so that each is shrunk once."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from attrs import asdict, define, field
from filelock import FileLock


@define
class Failure:
    """A shrunk counterexample."""

    entry: dict[str, Any]
    path: str | None
    breaks: list[str]
    """The properties that it breaks, each checked by itself."""
    is_stuck: bool
    is_suspicion: bool
    words: str
    """All of it, for the terminal."""
    shown_by: list[str] = field(factory=list)
    """The properties whose tests have failed for it."""


class Ledger:
    def __init__(self, folder: Path, key: str) -> None:
        self._path = folder / hashlib.sha256(key.encode(errors="replace")).hexdigest()

    @contextmanager
    def opened(self) -> Iterator[list[Failure]]:
        """Other processes wait meanwhile. Changes to the list are kept, even on an exception."""
        path = self._path
        path.parent.mkdir(mode=0o700, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            rows = json.loads(path.read_bytes()) if path.exists() else []
            failures = [Failure(**row) for row in rows]
            try:
                yield failures
            finally:
                scratch = path.with_suffix(".tmp")
                scratch.write_text(json.dumps([asdict(failure) for failure in failures]), "ascii")
                scratch.replace(path)
