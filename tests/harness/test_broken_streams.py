"""Output that nobody reads, or that has nowhere to go, changes no finding."""

import os
import subprocess

import pytest
from support import MDOT, environment

REFUTED = ["fuzz", "no-let-var", "--seed", "1", "--programs", "50", "--jobs", "1"]
SAMPLE = ["sample", "-n", "1", "--seed", "1"]


@pytest.fixture
def run(tmp_path):
    def run_with(arguments, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        return subprocess.run(
            [*MDOT, *arguments], cwd=tmp_path, env=environment(), check=False, **streams
        )

    return run_with


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.fixture
def full_disk():
    if not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    with open("/dev/full", "wb") as device:
        yield device


@pytest.mark.parametrize("arguments", [SAMPLE, ["--help"]])
def test_a_reader_that_has_left_is_no_counterexample(arguments, run, closed_pipe):
    result = run(arguments, stdout=closed_pipe)
    assert result.returncode == 0
    assert b"rror" not in result.stderr


@pytest.mark.parametrize("sink", ["closed_pipe", "full_disk"])
def test_shrinking_and_the_report_go_on_with_no_output(sink, run, request, tmp_path):
    stream = request.getfixturevalue(sink)
    assert run([*REFUTED, "--report", "r.html"], stdout=stream, stderr=stream).returncode == 1
    (entry,) = (tmp_path / "counterexamples").iterdir()
    assert "unshrunk" not in entry.name
    assert "</html>" in (tmp_path / "r.html").read_text("utf-8")
    assert entry.name in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(("arguments", "status"), [(SAMPLE, 2), (["--help"], 2), (REFUTED, 1)])
def test_a_result_lost_to_a_full_disk_is_an_error(arguments, status, run, full_disk):
    result = run(arguments, stdout=full_disk)
    assert result.returncode == status
    assert result.stderr.endswith(b"cannot write to standard output: No space left on device\n")
    assert b"Traceback" not in result.stderr


def test_a_standard_error_that_was_never_open_leaves_the_result_alone(run):
    result = run(SAMPLE, preexec_fn=lambda: os.close(2))
    assert (result.returncode, result.stdout) == (0, run(SAMPLE).stdout)
