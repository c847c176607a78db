"""Workers that are slow, gone, replaced or unable to start. The clocks here are made up."""

import shutil
import signal
import sys
import time
from types import SimpleNamespace

import pytest
from support import TESTS, execute

from mdot import InputError
from mdot_harness import fuzz
from mdot_harness.campaign import fuzzing
from mdot_harness.campaign.starting import run_tasks
from mdot_harness.cli import programs
from properties import Property

FUZZ = ["fuzz", "--seed", 1, "--size", 0, "--property", "progress", "--json"]


class SlowWorker:
    """Each wait for it is a second on its clock."""

    def __init__(self, seconds):
        self.now, self._due = 0, seconds

    def run_tasks(self, tasks, *_):
        for task in tasks:
            while self.now < self._due:
                self.now += 1
                yield None
            yield task()


@pytest.mark.parametrize(("needs", "status", "tested"), [(1002, 0, 16), (10**6, 3, 0)])
def test_a_worker_is_given_up_soon_after_the_time_is_up(needs, status, tested, mdot, monkeypatch):
    worker = SlowWorker(needs)
    monkeypatch.setattr(fuzzing, "run_tasks", worker.run_tasks)
    clock = SimpleNamespace(monotonic=lambda: worker.now, time=time.time)
    monkeypatch.setattr(fuzzing, "time", clock)
    result = mdot(*FUZZ, "--seconds", 1000)
    assert (result.status, result.json["programs"]) == (status, tested)
    assert worker.now < 1010


def test_a_hangup_is_ignored_under_nohup(mdot, monkeypatch):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    monkeypatch.setattr(
        fuzzing, "run_tasks", lambda *a: signal.raise_signal(signal.SIGHUP) or run_tasks(*a)
    )
    assert mdot(*FUZZ, "--programs", 16, "--jobs", 1).status == 0


def test_an_interruption_outside_a_campaign_exits_130(mdot, monkeypatch):
    monkeypatch.setattr(programs, "begin", lambda _: signal.raise_signal(signal.SIGTERM))
    result = mdot("sample")
    assert (result.status, result.out) == (130, "")


SCRIPT = """
import multiprocessing, mdot, mdot_harness
multiprocessing.set_start_method({method!r}, force=True)
if {guard}:
    try:
        print(mdot_harness.fuzz(programs=32, seed=1, size=0, jobs=2).tally.programs)
    except mdot.InputError as error:
        print(error)
"""


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("method", "guard", "words"),
    [
        ("spawn", "True", 'under `if __name__ == "__main__":`'),
        ("forkserver", "True", 'under `if __name__ == "__main__":`'),
        ("forkserver", "__name__ == '__main__'", "32"),
        ("fork", "True", "32"),
    ],
)
def test_a_script_is_told_if_it_needs_a_main_guard(method, guard, words, write, tmp_path):
    script = write("script.py", SCRIPT.format(method=method, guard=guard))
    result = execute([sys.executable, script], tmp_path)
    (line,) = result.stdout.splitlines()
    assert words in line
    assert result.stderr == ""


def test_a_property_that_cannot_be_sent_to_a_worker_is_bad_input():
    with pytest.raises(InputError, match="one that the workers can import"):
        fuzz(programs=1, seed=1, jobs=2, properties=[Property("local", lambda _: [])])


@pytest.mark.slow
def test_a_replaced_xdist_worker_collects_what_the_others_did(run_pytest, write, tmp_path):
    (tmp_path / "counterexamples").mkdir()
    shutil.copy(TESTS / "released/format-1/program.toml", tmp_path / "counterexamples/a.toml")
    write(
        "test_mine.py",
        """
import os, shutil

def test_the_archive_grows_and_the_worker_dies():
    shutil.copy("counterexamples/a.toml", "counterexamples/b.toml")
    os._exit(1)

def test_old(mdot_replay):
    mdot_replay()
""",
    )
    assert "1 failed, 1 passed" in run_pytest("-n", 1).stdout
