"""Modules of a user's project that have the name of one of our packages."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("mdot", "generators", "properties")


class NameClashError(ImportError):
    """The message is ready to show."""


def require_our_packages() -> None:
    """Raises `NameClashError` if importing one of them would give something else."""
    for name in _PACKAGES:
        spec = find_spec(name)
        places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
        for place in filter(None, places):
            if not _is_ours(Path(place)):
                raise NameClashError(_advice(name, Path(place)))


def describe_namesakes() -> list[str]:
    """An error for each such module on the import path, whichever of the two hides the other."""
    return [
        _advice(name, place)
        for folder in dict.fromkeys(Path(entry).absolute() for entry in sys.path)
        for name in _PACKAGES
        for place in (folder / name, folder / f"{name}.py")
        if (place.is_file() if place.suffix else any(place.glob("*.py"))) and not _is_ours(place)
    ]


def _is_ours(place: Path) -> bool:
    # Not by this file's own folder: a clone and an installed copy may both be on the path.
    return (place.parent / "mdot_harness" / "version.py").is_file()


def _advice(name: str, place: Path) -> str:
    return (
        f"{place}: error: this has the same import name as mdot-harness's package `{name}`, and "
        "Python can load only one of them; rename it, or move it into a package of your own"
    )
