"""Writing what a run used of a rule file into the data of coverage.py."""

import os
import warnings
from pathlib import Path

from coverage import Coverage

from mdot.calculi.loading import SHIPPED
from mdot_harness.coverage.lines import own_file, walks
from mdot_harness.coverage.refusals import refusing
from mdot_harness.coverage.reporting import PLUGIN_NAME
from mdot_harness.findings.results import Campaign


def add_run(measuring: Coverage, campaign: Campaign) -> None:
    calculus = campaign.calculus
    file = own_file(calculus)
    if file is None or Path(file).resolve().is_relative_to(SHIPPED.resolve()):
        return
    file = os.path.realpath(file)
    file = os.path.relpath(file) if measuring.get_option("run:relative_files") else file
    rules = {*+campaign.tally.rule_uses}.union(*(example.rules for example in campaign.examples))
    used = [walk for walk in walks(calculus) if walk.rule in rules]
    with warnings.catch_warnings():
        # It has seen no data so far, in a repository that has no Python.
        warnings.simplefilter("ignore")
        data = measuring.get_data()
    if measuring.get_option("run:branch"):
        wanted = {each for walk in used for line in walk.premises.values() for each in line}
        refused = refusing(calculus, wanted, campaign.seed)
        arcs = [arc for walk in used for arc in walk.arcs]
        arcs += [
            walk.refusal(line)
            for walk in used
            for line, premises in walk.premises.items()
            if premises & refused
        ]
        data.add_arcs({file: arcs})
    else:
        data.add_lines({file: {line for walk in used for line in walk.lines}})
    data.touch_file(file, PLUGIN_NAME)
