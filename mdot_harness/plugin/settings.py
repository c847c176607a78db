"""What one pytest run is asked to do. Every process of the run must see the same."""

# ruff: noqa: PLC0415

from __future__ import annotations

import gc
import os
import random
import sys
import tempfile
import uuid
import zlib
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pytest

from mdot_harness.archive.listing import entry_paths
from mdot_harness.garbage import no_garbage_collection
from mdot_harness.namesakes import NameClashError, require_our_packages
from mdot_harness.plugin.names import MACHINE, PROPERTY_MARK

if TYPE_CHECKING:
    from mdot.calculi.calculus import Calculus


class Profile(NamedTuple):
    shards: int
    examples: int
    """For each shard of each suite."""


PROFILES = {"quick": Profile(4, 25), "ci": Profile(8, 50), "nightly": Profile(64, 500)}


def load_engine(config: pytest.Config) -> None:
    """All of it at once, before collection can put a namesake of a package on the import path."""
    # xdist's controller runs no test, and so needs no Hypothesis.
    is_controller = getattr(config.option, "numprocesses", None)
    name = f"mdot_harness.plugin.{'summary' if is_controller else 'harness'}"
    if name in sys.modules:
        return
    require_our_packages()
    # pytest would rewrite the asserts of every package that has a plugin. For ours and Hypothesis
    # that takes seconds in each process, until it has a cache.
    rewriter: object = config.pluginmanager.rewrite_hook
    finders = [each for each in sys.meta_path if each is not rewriter]
    with pytest.MonkeyPatch.context() as patch, no_garbage_collection():
        patch.setattr(sys, "meta_path", finders)
        import_module(name)
        gc.freeze()  # Or each full collection walks over these modules.


def _as_number(seed: str) -> int:
    """Hypothesis takes any text for a seed."""
    try:
        return int(seed)
    except ValueError:
        return zlib.crc32(os.fsencode(seed))


class Settings:
    def __init__(self, config: pytest.Config) -> None:
        self._config, self._folder = config, config.invocation_params.dir
        self._handed_down: dict[str, Any] = getattr(config, "workerinput", {}).get("mdot", {})
        self._calculi: dict[str, Calculus] = {}
        self._suites: dict[Path | None, dict[pytest.Item, str]] = {}
        self.profile = PROFILES[config.option.mdot_profile or "quick"]
        self.archive = self._folder / Path(config.option.mdot_archive)

    def to_hand_down(self) -> dict[str, Any]:
        """What an xdist worker could not work out alike by itself."""
        return {"seed": self.seed, "entries": self.entries, "id": self._id}

    @cached_property
    def _id(self) -> str:
        return str(self._handed_down.get("id") or uuid.uuid4().hex)

    @cached_property
    def scratch(self) -> Path:
        """A folder for this run's ledgers. The first to need it makes it."""
        return Path(tempfile.gettempdir()) / f"mdot-{self._id}"

    @cached_property
    def seed(self) -> int:
        option = self._config.option
        given = self._handed_down.get("seed", option.mdot_seed)
        if given is None and getattr(option, "hypothesis_seed", None) is not None:
            given = _as_number(str(option.hypothesis_seed))
        if given is None and option.mdot_profile == "nightly":
            given = random.SystemRandom().randrange(1_000_000)
        return given or 0

    @cached_property
    def entries(self) -> list[str]:
        """As the run began, for every worker: one that replaces another must collect the same."""
        if "entries" in self._handed_down:
            return list(self._handed_down["entries"])
        return [path.relative_to(self.archive).as_posix() for path in entry_paths(self.archive)]

    @cached_property
    def configured_files(self) -> list[Path]:
        """The rule files that the ini option names."""
        root, files = self._config.rootpath, []
        for pattern in self._config.getini("mdot_rules"):
            named = root / pattern
            matches = [named] if named.exists() or os.path.isabs(pattern) else root.glob(pattern)
            found = sorted(path for path in matches if path.suffix == ".rules" and path.is_file())
            if not found:
                raise pytest.UsageError(f"mdot_rules: {pattern} names no .rules file in {root}")
            files += [Path(os.path.abspath(path)) for path in found]
        return list(dict.fromkeys(files))

    @cached_property
    def subjects(self) -> list[str]:
        """The calculi that a test in Python is about, each by its name or path."""
        if self._config.option.mdot_calculus:
            return [self._config.option.mdot_calculus]
        paths = [self._folder / argument.partition("::")[0] for argument in self._config.args]
        named = [os.path.abspath(path) for path in paths if path.suffix == ".rules"]
        return list(dict.fromkeys(named or map(str, self.configured_files))) or ["mdot"]

    def calculus(self, subject: str) -> Calculus:
        """Raises `pytest.UsageError` if it cannot be loaded."""
        if subject not in self._calculi:
            self._calculi[subject] = self._load(subject)
        return self._calculi[subject]

    def _load(self, subject: str) -> Calculus:
        try:
            load_engine(self._config)
        except NameClashError as error:
            raise pytest.UsageError(str(error)) from None
        from mdot import InputError, load_calculus
        from mdot_harness.output.terminal import printable

        # A test may have changed the working directory, and a short path makes short messages.
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(self._folder)
            is_below = Path(subject).is_relative_to(self._folder)
            try:
                return load_calculus(os.path.relpath(subject) if is_below else subject)
            except InputError as error:
                raise pytest.UsageError(printable(str(error), None)) from None

    def suites_beside(self, item: pytest.Item) -> dict[pytest.Item, str]:
        """The selected shards of the same rule file, or of none, each with its property."""

        def file_of(each: pytest.Item) -> Path | None:
            return each.path if each.path.suffix == ".rules" else None

        if not self._suites:
            for other in item.session.items:
                mark = other.get_closest_marker(PROPERTY_MARK)
                if mark and mark.args[0] != MACHINE:
                    self._suites.setdefault(file_of(other), {})[other] = mark.args[0]
        return self._suites.get(file_of(item), {})


SETTINGS = pytest.StashKey[Settings]()
