"""The report page, in headless Chromium."""

import os
import re
import shutil

import pytest
from mdot.calculus import shipped_calculi
from selenium import webdriver
from selenium.webdriver.common.by import By

HOSTILE = "<img src=x onerror=document.title='pwned'></script>&amp;"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("MDOT_NEEDS_BROWSER") else pytest.skip)(
            "needs chromium and chromedriver"
        )
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless disable-gpu disable-quic no-first-run disable-sync "
    flags += "disable-background-networking disable-component-update"
    for flag in [*flags.split(), f"user-data-dir={tmp_path_factory.mktemp('chromium')}"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def page(browser, mdot, tmp_path):
    def open_report(*arguments):
        mdot(*arguments, "--seed", 1, "--jobs", 1, "--report", "report.html")
        path = tmp_path / "report.html"
        assert not re.search(r"https?:|url\(|<link|<script src", path.read_text("utf-8"))
        browser.get(path.as_uri())
        assert browser.get_log("browser") == []
        return lambda selector: [
            e for e in browser.find_elements(By.CSS_SELECTOR, selector) if e.is_displayed()
        ]

    return open_report


def texts(elements):
    return [element.text for element in elements]


def test_a_counterexample_can_be_stepped_through_and_its_proof_folded(page):
    shown = page("fuzz", "assign-unchecked")
    assert texts(shown("#verdict")) == ["Refuted: 1 counterexample."]
    assert texts(shown(".comparison figure:first-child .differs")) == ["Γ ⊢ y : T"]

    (back,), (forward,), written = shown(".back"), shown(".next"), []
    assert not back.is_enabled()
    while forward.is_enabled():
        forward.click()
        assert len(shown(".slide")) == 1
        assert not shown(".store mark") or texts(shown(".term mark"))[0]
        written += texts(shown(".store mark"))
    assert [entry.split()[0] for entry in written] == ["@0", "@0"]
    assert texts(shown(".alarm")) == ["stuck"]
    assert shown(".stack pre")
    back.click()
    assert "stuck" not in texts(shown(".alarm"))

    assert texts(shown(".proof .changed")) == ["Asgn"]
    shown(".proof summary")[0].click()
    assert shown(".proof .changed") == []


def test_a_green_report_charts_what_was_checked(page):
    shown = page("fuzz", "--programs", 32)
    assert texts(shown("#verdict")) == ["No counterexample in 32 programs."]
    assert len(shown(".bars > div")) == 38
    assert [len(chart.find_elements(By.TAG_NAME, "i")) > 5 for chart in shown(".histogram")] == [
        True,
        True,
    ]
    assert len(shown(".counts tr")) == 10


def test_text_from_a_users_file_stays_text(page, browser, write):
    rules = (
        shipped_calculi()["null-paths"].read_text("utf-8").replace("rule Null", f"rule {HOSTILE}")
    )
    shown = page("fuzz", write("<b>&.rules", rules))
    assert browser.title == "<b>&: mdot report"
    assert HOSTILE in texts(shown(".proof .changed"))
    assert browser.find_elements(By.TAG_NAME, "img") == []


def test_a_mutation_report_has_each_mutant_with_its_counterexample(page):
    shown = page("mutate", "--rule", "Let-Var", "--programs", 16)
    (summary,) = shown(".mutant.refuted > summary")
    summary.click()
    assert "Removed." in texts(shown(".comparison"))[0]
    assert shown(".stepper")


def test_a_report_that_cannot_be_written_hides_no_result(mdot, write):
    result = mdot(
        "fuzz", "--programs", 16, "--seed", 1, "--jobs", 1, "--report", write("file", "") / "r.html"
    )
    assert result.status == 2
    assert "No counterexample in 16 programs" in result.out
    assert "cannot write the report" in result.err
