"""Which release this is, and which code."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.3.0"

_PACKAGES = ("generators", "mdot", "mdot_harness", "properties")


@cache
def code_digest(root: Path = Path(__file__).parent.parent) -> str:
    """The same for two installations only if they have the same code and shipped calculi."""
    files = (path for package in _PACKAGES for path in (root / package).rglob("*"))
    names = (
        p.relative_to(root).as_posix() for p in files if p.suffix in (".py", ".rules", ".mdot")
    )
    digest = hashlib.sha256()
    for name in sorted(names):
        # Read as text, so that a checkout's line endings make no difference.
        digest.update(f"{name}\0{(root / name).read_text('utf-8')}\0".encode())
    return digest.hexdigest()[:12]
