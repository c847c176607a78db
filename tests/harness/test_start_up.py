"""A run imports, loads and starts only what it needs."""

import multiprocessing
import sys
from contextlib import closing

import pytest
from support import changed, execute

from mdot import load_calculus
from mdot_harness import fuzz
from mdot_harness.campaign import batches
from mdot_harness.campaign.batches import BATCH_SIZE, Batch, Rules, calculus_from
from mdot_harness.campaign.starting import run_tasks
from mdot_harness.hunt import trials

SCRIPT = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from mdot_harness.cli import main
main()
"""
HEAVY = {"distributed", "hypothesis", "jinja2", "multiprocessing", "pytest", "rich"}


def test_a_short_campaign_imports_nothing_heavy(tmp_path):
    arguments = ["fuzz", "--programs", 2, "--jobs", 2, "--seed", 1]
    modules = set(execute([sys.executable, "-c", SCRIPT, *arguments], tmp_path).stdout.split())
    assert "mdot_harness.campaign.batches" in modules
    assert not modules & HEAVY


def test_workers_start_only_after_the_first_batch():
    batch = Batch(Rules.of(load_calculus()), ("progress",), frozenset(), 1, range(1), 0, False)
    with closing(run_tasks(iter([batch] * 3), 2, None, print, first_here=1)) as everything:
        results = filter(None, everything)
        first = next(results)
        assert not multiprocessing.active_children()
        assert [next(results), next(results)] == [first, first]
        assert len(multiprocessing.active_children()) == 2


@pytest.mark.parametrize("name", ["mdot", "unions", "fsub"])
def test_a_worker_that_reads_the_rules_tests_the_same_programs(name):
    calculus = load_calculus(name)
    batch = Batch(Rules.of(calculus), ("preservation",), frozenset(), 1, range(4), 8, True)
    assert calculus_from(batch.rules) is calculus
    inherited = batch()
    batches._loaded.clear()
    assert batch() == inherited
    assert calculus_from(batch.rules) is not calculus


def test_a_failing_program_is_made_once_if_its_batch_ran_in_this_process(monkeypatch):
    seeds, try_seed = [], trials.Tester.try_seed
    monkeypatch.setattr(trials.Tester, "try_seed", lambda *a: seeds.append(a[1]) or try_seed(*a))
    campaign = fuzz(load_calculus("no-let-var"), programs=50, seed=1)
    assert campaign.verdict == "unsound"
    assert len(seeds) == len(set(seeds)) > 0


def test_a_campaign_comes_out_the_same_with_any_number_of_jobs():
    calculus = changed("rule Let-Tail\n---\nlet x = y in x ⟶ y")
    options = {"programs": 3 * BATCH_SIZE, "seed": 1, "size": 2, "properties": ["progress"]}
    one, two = (fuzz(calculus, jobs=jobs, **options).tally for jobs in (1, 2))
    assert one.steps
    assert one == two
