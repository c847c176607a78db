"""The coverage.py plugin: a rule file's rules are its lines, and their premises its branches.

coverage.py loads this as it starts, and so it imports the engine only when there is work for it.
"""

# ruff: noqa: PLC0415

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mdot_harness.findings.results import Campaign


def coverage_init(registry: Any, _options: object) -> None:
    from mdot_harness.coverage.reporting import RulesPlugin

    # It traces no Python, and a file tracer would rule out coverage.py's fastest core.
    registry.add_configurer(RulesPlugin())


def record(campaign: Campaign) -> None:
    """Adds a run to the data of coverage.py, if that is measuring and has this plugin."""
    if "coverage" in sys.modules:
        from coverage import Coverage

        measuring = Coverage.current()
        if measuring and __name__ in measuring.get_option("run:plugins"):  # type: ignore[operator]
            from mdot_harness.coverage.measuring import add_run

            add_run(measuring, campaign)
