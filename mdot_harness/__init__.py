"""Soundness tests for μDOT and for changes to it. docs/api.md describes what is offered here.

Names are imported on first use, because pytest loads this package in every run, wanted or not.
coverage.py may load it before pytest does, which would warn but for this: PYTEST_DONT_REWRITE.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mdot_harness.namesakes import require_our_packages
from mdot_harness.version import __version__

if TYPE_CHECKING:
    from mdot_harness.archive.replaying import replay
    from mdot_harness.campaign.fuzzing import fuzz
    from mdot_harness.plugin.harness import Harness

__all__ = ["Harness", "__version__", "fuzz", "replay"]

_HOMES = {"Harness": "plugin.harness", "fuzz": "campaign.fuzzing", "replay": "archive.replaying"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_our_packages()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
