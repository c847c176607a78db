"""Installed beside a project with options, conftests and packages of its own."""

import sys

import pytest
from support import MDOT, execute

OWN_OPTIONS = """
def pytest_addoption(parser):
    parser.addoption("--report", default="theirs")
    parser.addoption("--calculus", default="theirs")
"""
USES_THEM = """
def test_theirs(request):
    assert request.config.getoption("--report") == request.config.getoption("--calculus")
"""
CLASH = "has the same import name as mdot-harness's package"


@pytest.mark.parametrize("arguments", [[], ["deep/er", "--report", "x", "--calculus=x"]])
def test_a_nested_conftest_may_define_our_short_options(arguments, run_pytest, write):
    write("deep/er/conftest.py", OWN_OPTIONS)
    write("deep/er/test_theirs.py", USES_THEM)
    result = run_pytest("-q", *arguments)
    assert (result.returncode, result.stderr) == (0, "")
    assert "1 passed" in result.stdout


def test_an_option_that_pytest_meets_too_late_is_not_taken_for_ours(run_pytest, write, tmp_path):
    write("deep/er/conftest.py", OWN_OPTIONS)
    write("deep/er/test_theirs.py", USES_THEM)
    result = run_pytest("--report", "out.html")
    assert result.returncode == pytest.ExitCode.USAGE_ERROR
    assert "loads too late" in result.stderr
    assert not (tmp_path / "out.html").exists()


def test_a_projects_own_flag_may_be_followed_by_a_test_file(run_pytest, write):
    flag = "def pytest_addoption(parser):\n    parser.addoption('--report', action='store_true')"
    write("conftest.py", flag)
    write("sub/test_a.py", "def test_a(request):\n    assert request.config.option.report is True")
    assert "1 passed" in run_pytest("--report", "sub/test_a.py").stdout


@pytest.fixture
def two_projects(write, tmp_path):
    write("pytest.ini", "[pytest]")
    write("conftest.py", "import pytest\n@pytest.fixture\ndef mine():\n    return 1")
    write(
        "test_mine.py",
        f"""
def test_mine(mine, request):
    assert str(request.config.rootpath) == {str(tmp_path)!r}
    assert not [path for path in __import__("sys").path if "their-sources" in path]
""",
    )
    write("other/pytest.ini", "[pytest]\naddopts = -k nothing\npythonpath = their-sources")
    write("other/conftest.py", "raise SystemExit('the wrong conftest')")
    write("other/theirs.rules", "extends mdot")


@pytest.mark.usefixtures("two_projects")
@pytest.mark.parametrize(
    ("arguments", "addopts"),
    [
        (["--calculus", "other/theirs.rules"], ""),
        (["--mdot-calculus", "other/theirs.rules"], ""),
        (["--mdot-archive", "other"], ""),
        ([], "--calculus other/theirs.rules"),
        pytest.param(["--calculus", "other/theirs.rules", "-n", 1], "", marks=pytest.mark.slow),
    ],
)
def test_our_paths_choose_neither_rootdir_nor_conftests(arguments, addopts, run_pytest):
    result = run_pytest("--ignore=other", *arguments, PYTEST_ADDOPTS=addopts)
    assert "1 passed" in result.stdout
    assert result.stdout.count("test session starts") == 1
    assert ("Calculus theirs" in result.stdout) == ("--mdot-archive" not in arguments)


@pytest.mark.usefixtures("two_projects")
def test_a_path_of_ours_in_the_configuration_loads_no_conftest(run_pytest, write):
    write("pytest.ini", "[pytest]\naddopts = --calculus other/theirs.rules --ignore=other")
    assert "1 passed" in run_pytest().stdout


@pytest.mark.parametrize("name", ["properties.py", "generators/__init__.py", "mdot.py"])
def test_the_command_names_a_module_that_hides_one_of_ours(name, write, tmp_path):
    write(name, "")
    result = execute([*MDOT, "sample"], tmp_path)
    assert result.returncode == 2
    assert result.stderr.startswith(str(tmp_path / name.removesuffix("/__init__.py")))
    assert CLASH in result.stderr


def test_a_script_gets_an_import_error_that_says_what_to_do(write, tmp_path):
    write("generators.py", "")
    script = write("script.py", "from mdot_harness import fuzz")
    assert CLASH in execute([sys.executable, script], tmp_path).stderr.splitlines()[-1]


@pytest.mark.parametrize("arguments", [[], ["--calculus", "unions"], ["--report", "r.html"]])
def test_pytest_names_a_package_that_hides_one_of_ours(arguments, run_pytest, write):
    write("properties/__init__.py", "")
    write("test_mine.py", "def test_mine(mdot_harness):\n    mdot_harness.check('progress')")
    result = run_pytest(*arguments)
    assert result.returncode in (pytest.ExitCode.INTERRUPTED, pytest.ExitCode.USAGE_ERROR)
    assert CLASH in result.stdout + result.stderr
    assert "Traceback" not in result.stdout + result.stderr


def test_a_failed_import_of_the_strategies_is_explained(run_pytest, write):
    write("generators.py", "")
    write("test_mine.py", "from generators.strategies import programs")
    assert CLASH in run_pytest().stdout


def test_a_project_that_does_not_use_us_keeps_its_packages(run_pytest, write):
    write("properties.py", "COLOUR = 'red'")
    write("test_a.py", "import properties\ndef test_a():\n    assert properties.COLOUR == 'red'")
    assert "1 passed" in run_pytest().stdout
