"""Signals, killed workers and a real Dask cluster. Tests wait for events, never for a time."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import count
from types import SimpleNamespace

import psutil
import pytest
from support import MDOT, environment

from mdot_harness import fuzz, replay
from mdot_harness.campaign import following_up
from mdot_harness.campaign.cluster import Cluster
from mdot_harness.campaign.processes import Processes
from mdot_harness.campaign.workers import Lost, in_order
from properties import Outcome, Property

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def eventually(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("it never happened")


@contextmanager
def started(command, cwd, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    arguments = [str(part) for part in command]
    with psutil.Popen(
        arguments, cwd=cwd, env=environment(), start_new_session=True, text=True, **streams
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def busy_workers(process):
    def two():
        busy = [child for child in process.children(recursive=True) if child.cpu_times().user > 0.2]
        return busy if len(busy) == 2 else None

    return eventually(two)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("command", "send"),
    [
        (["fuzz", "--seconds", 600], lambda pid: os.killpg(pid, signal.SIGINT)),
        (["fuzz", "--seconds", 600], lambda pid: os.kill(pid, signal.SIGTERM)),
        (["fuzz", "--seconds", 600], lambda pid: os.killpg(pid, signal.SIGHUP)),
        (["mutate", "--programs", 10**6], lambda pid: os.kill(pid, signal.SIGTERM)),
    ],
    ids=["Ctrl-C", "SIGTERM", "SIGHUP", "SIGTERM to mutate"],
)
def test_a_signal_ends_the_run_with_its_summary_and_no_stray_process(command, send, tmp_path):
    def heed():
        # The tests themselves may be running under nohup, or in a shell's background.
        for number in (signal.SIGHUP, signal.SIGINT):
            signal.signal(number, signal.SIG_DFL)

    with started([*MDOT, *command, "--jobs", 2, "--json"], tmp_path, preexec_fn=heed) as process:
        workers = busy_workers(process)
        send(process.pid)
        out, err = process.communicate(timeout=60)
        assert (process.returncode, json.loads(out)["concerns"][0]) == (3, "it was interrupted")
        assert "Traceback" not in err
        assert all(map(is_gone, workers))


def test_an_interrupted_shrinking_still_reports_and_keeps_its_counterexample(mdot, monkeypatch):
    monkeypatch.setattr(following_up, "refine", lambda *_: signal.raise_signal(signal.SIGTERM))
    result = mdot("fuzz", "let-escapes", "--seed", 1, "--programs", 200, "--jobs", 1, "--json")
    (found,) = result.json["counterexamples"]
    assert (result.status, result.json["concerns"]) == (1, ["it was interrupted"])
    assert found["path"].endswith("-unshrunk.toml")
    assert [entry.own for entry in replay(found["path"])] == ["still fails"]


def test_workers_do_not_outlive_a_killed_coordinator(tmp_path):
    with started([*MDOT, "mutate", "--programs", 10**6, "--jobs", 2], tmp_path) as process:
        workers = busy_workers(process)
        process.kill()
        assert eventually(lambda: all(map(is_gone, workers)))


@pytest.mark.slow
def test_a_killed_workers_batch_is_run_again(tmp_path):
    with started(
        [*MDOT, "fuzz", "--programs", 128, "--seed", 1, "--jobs", 2, "--json"], tmp_path
    ) as process:
        busy_workers(process)[0].kill()
        report = json.loads(process.communicate(timeout=300)[0])
    assert (process.returncode, report["programs"]) == (0, 128)
    assert report["steps"] == fuzz(programs=128, seed=1).tally.steps


def die_on_two(number):
    if number == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    return number


def test_a_task_that_keeps_killing_its_worker_is_reported_and_costs_no_other():
    with closing(Processes(2)) as workers:
        results = in_order(workers, (partial(die_on_two, number) for number in range(1, 5)))
        assert [r for r in results if r is not None] == [
            1,
            Lost("its worker was killed", True),
            3,
            4,
        ]


def crash(_moment):
    yield Outcome.HOLDS
    raise ValueError("a bug in a property")


def test_the_crashes_of_workers_are_counted_too():
    campaign = fuzz(programs=32, seed=1, jobs=2, properties=[Property("crash", crash)])
    assert (campaign.status, campaign.crashes[0].count) == (4, 32)
    assert "a bug in a property" in campaign.concerns[0]


def test_progress_is_live_on_a_terminal(tmp_path):
    ours, theirs = os.openpty()
    command = ["env", "TERM=xterm", "COLUMNS=120", *MDOT, "fuzz", "--seconds", 600, "--jobs", 1]
    with started(command, tmp_path, stderr=theirs), open(ours, "rb", buffering=0) as terminal:
        os.close(theirs)
        shown = b""
        while shown.count(b"s left") < 2:
            shown += terminal.read(4096)
    assert b"rules covered" in shown
    assert b"\r\x1b[2K" in shown


def test_progress_is_plain_lines_in_a_log(mdot, monkeypatch):
    monkeypatch.setattr("mdot_harness.output.terminal._LOG_SECONDS", 0)
    said = mdot("fuzz", "--programs", 32, "--seed", 1, "--jobs", 1).err
    assert "\n16 programs, " in said
    assert "\x1b" not in said


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback, far from the user's files."""
    pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    dask, quiet = (
        [sys.executable, "-m", "dask"],
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL},
    )
    options = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "at.json",
    ]
    worker = [*dask, "worker", *options, "--no-nanny", "--nthreads", 2]

    def address():
        with suppress(OSError, ValueError):
            return json.loads((home / "at.json").read_text())["address"]
        return None

    with started([*dask, "scheduler", *options, "--port", 0], home, **quiet) as scheduler:
        where = eventually(address)
        with started(worker, home, **quiet) as first, started(worker, home, **quiet) as second:
            yield where, (first, second), scheduler


def connect(address):
    return pytest.importorskip("distributed").Client(address, set_as_default=False)


@pytest.mark.slow
def test_a_cluster_gives_the_same_findings_and_survives_its_faults(cluster, write, mdot, tmp_path):
    address, (worker, _), scheduler = cluster
    with connect(address) as client:
        client.wait_for_workers(2, timeout=120)
    write("base.rules", "extends mdot\nsyntax v ::= null")
    write("mine.rules", "extends base.rules\nrule Null\n---\nΓ ⊢ null : Ref T")
    arguments = ["fuzz", "mine.rules", "--seed", 1, "--programs", 64, "--json"]
    here, there = (mdot(*arguments, *how).json for how in (["--jobs", 1], ["--scheduler", address]))
    assert there["steps"] == here["steps"]
    assert there["counterexamples"][0]["program"] == here["counterexamples"][0]["program"]

    def while_working(programs, fault):
        command = [
            *MDOT,
            "fuzz",
            "--seed",
            1,
            "--programs",
            programs,
            "--json",
            "--scheduler",
            address,
        ]
        with started(command, tmp_path) as process, connect(address) as client:
            eventually(lambda: all(client.processing().values()))
            client.close()
            fault()
            return json.loads(process.communicate(timeout=300)[0]), process.returncode

    report, status = while_working(64, worker.kill)
    assert (status, report["programs"]) == (0, 64)
    report, status = while_working(10**6, scheduler.kill)
    assert status == 3
    assert any("lost" in concern for concern in report["concerns"])


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fuzz", "mutate"])
def test_a_cluster_that_loses_its_last_worker_says_so_and_ends(command, cluster, mdot, monkeypatch):
    address, workers, _ = cluster
    with connect(address) as client:
        client.wait_for_workers(2, timeout=120)
        submit = Cluster.submit

        def submit_to_nobody(self, *arguments):
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()
            eventually(lambda: not client.nthreads())
            submit(self, *arguments)

        monkeypatch.setattr(Cluster, "submit", submit_to_nobody)
        clock = SimpleNamespace(monotonic=count(0, 5).__next__)
        monkeypatch.setattr("mdot_harness.campaign.cluster.time", clock)
        result = mdot(command, "--seed", 1, "--programs", 16, "--json", "--scheduler", address)
    assert result.status == 3
    assert "last worker was lost" in result.json["concerns"][0]
    assert result.err.count("The cluster has no workers") == 1


def test_a_scheduler_that_is_not_there_is_bad_input(mdot):
    pytest.importorskip("distributed")
    result = mdot("fuzz", "--scheduler", "nonsense://127.0.0.1")
    assert result.status == 2
    assert "cannot reach a Dask scheduler" in result.err
