"""The report page, in headless Chromium."""

import os
import re
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from support import PUBLISHED, WITNESSES, stem
from witnessing import (
    broken_lemma,
    campaign_with,
    for_want_of_a_rule,
    in_a_published_calculus,
    shipped,
    witnessed,
)

import mdot_harness
from mdot import load_calculus
from mdot.calculi.loading import read_calculus, shipped_calculi
from mdot_harness.archive.entry import Entry
from mdot_harness.campaign.mutants import Mutant
from mdot_harness.campaign.mutation import Fate, Mutation
from mdot_harness.output.report import render

PHONE, DESK = 360, 1100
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
def page(browser, write):
    def open_report(result, width=DESK):
        html = render(result)
        assert not re.search(r"https?:|url\(|<link|<script src", html)
        screen = {"width": width, "height": 740, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(write("report.html", html).as_uri())
        assert browser.get_log("browser") == []
        return lambda selector: browser.execute_script(
            "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())",
            selector,
        )

    return open_report


@pytest.fixture(scope="module")
def green():
    calculus = read_calculus("extends mdot\nskip substitution  # proved by hand", "mine")
    return mdot_harness.fuzz(calculus, programs=32, seed=1)


def texts(elements):
    return [element.text for element in elements]


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_the_first_screen_has_the_verdict_the_program_and_the_rule(page, width):
    shown = page(campaign_with(shipped("ref-covariant")), width)
    assert texts(shown("#verdict")) == ["Unsound: this program gets stuck."]
    assert texts(shown(".instance")) == ["Ref (⊤ → ⊤) <: Ref ⊤ by Ref-Sub"]
    assert texts(shown(".old .differs")) == ["Γ ⊢ U <: T"]
    parts = ["#verdict", ".program", ".need", ".stepper", ".proof", "#totals"]
    tops = [shown(part)[0].rect["y"] for part in parts]
    assert tops == sorted(tops)
    assert max(tops[2], shown(".instance")[0].rect["y"]) < 700
    assert shown(".histogram, .bars") == []


def test_nothing_is_wider_than_a_phone(page, browser, green):
    pdot = next(path for path in PUBLISHED if path.stem == "pdot")
    found = [shipped("union-of-cells"), broken_lemma(), for_want_of_a_rule(pdot)[0]]
    for result in (green, *map(campaign_with, found)):
        page(result, PHONE)
        browser.execute_script(
            "for (const d of document.querySelectorAll('details')) d.open = true"
        )
        overflow = "const e = document.documentElement; return e.scrollWidth - e.clientWidth"
        assert browser.execute_script(overflow) == 0


def test_a_counterexample_can_be_stepped_through_and_its_proof_folded(page):
    shown = page(campaign_with(shipped("assign-unchecked")))
    (back,), (forward,), written = shown(".back"), shown(".next"), []
    assert not back.is_enabled()
    while forward.is_enabled():
        forward.click()
        assert len(shown(".slide")) == 1
        assert not shown(".store mark") or texts(shown(".term mark"))[0]
        written += texts(shown(".store mark"))
    assert [entry.split()[0] for entry in written] == ["@0", "@0"]
    assert texts(shown(".slide .alarm")) == ["stuck"]
    assert shown(".stack pre")
    back.click()
    assert "stuck" not in texts(shown(".slide .alarm"))

    assert texts(shown(".proof .culprit .name")) == ["Asgn"]
    shown(".proof summary")[0].click()
    assert shown(".proof .culprit") == []


def test_a_broken_lemma_comes_with_its_skip_line_and_its_step_marked(page):
    shown = page(campaign_with(broken_lemma(), programs=7))
    assert texts(shown("#verdict"))[0].endswith("no stuck program turned up in 7 programs.")
    assert texts(shown("header.lemma #skip pre")) == ["skip preservation"]
    assert not re.search("(?i)refuted|certain|unsound", shown("body")[0].text)
    for _ in range(3):
        shown(".next")[0].click()
    assert texts(shown(".slide .alarm")) == ["goes wrong here", "preservation fails here"]


def test_an_added_rule_has_one_card_and_a_published_calculus_none(page):
    shown = page(campaign_with(in_a_published_calculus()))
    shown("#rules summary")[0].click()
    assert texts(shown("#rules h2")) == ["All changes from sums"]
    assert texts(shown("#rules figcaption")) == ["added"]
    assert texts(shown("#rules .name")) == ["Commute"]


def test_a_green_report_charts_what_was_checked_and_says_what_was_not(page, green):
    shown = page(green)
    assert texts(shown("#verdict")) == ["No counterexample in 32 programs."]
    assert texts(shown(".skipped")) == ["substitution is skipped by the calculus: proved by hand"]
    assert "substitution skipped" in texts(shown(".counts tr"))
    assert len(shown(".bars > div")) == len(green.calculus.rules)
    assert len(shown(".histogram")[0].find_elements(By.TAG_NAME, "i")) > 5


def test_a_run_of_lemmas_alone_has_no_table_of_properties(page):
    calculus = read_calculus("extends mdot\nlemma Same\n---\nΓ ⊢ T <: T", "mine")
    shown = page(mdot_harness.fuzz(calculus, programs=2, seed=1, properties="Same"))
    assert texts(shown("main h2")) == ["Lemmas"]


def test_text_from_a_users_file_stays_text(page, browser):
    rules = shipped_calculi()["null-paths"].read_text("utf-8")
    program = WITNESSES["null-paths"].read_text("utf-8")
    found = witnessed(rules.replace("rule Null", f"rule {HOSTILE}"), program, "<b>&")
    shown = page(campaign_with(found))
    assert browser.title == "<b>&: mdot report"
    assert HOSTILE in texts(shown(".proof .changed"))
    assert browser.find_elements(By.TAG_NAME, "img") == []


@pytest.mark.sweep
@pytest.mark.parametrize("published", PUBLISHED, ids=stem)
def test_a_mutant_of_a_published_calculus_is_shown_against_that_calculus(page, published):
    found, rule = for_want_of_a_rule(published)
    fate = Fate(Mutant(rule, "remove the rule", found.calculus.text), entry=Entry.of(found))
    shown = page(Mutation(load_calculus(published), 1, planned=1, fates=[fate]))
    assert texts(shown("#verdict"))[0].startswith("Of 1 mutant: 1 unsound")
    shown(".mutant.fails > summary")[0].click()
    assert texts(shown(".mutant figcaption")) == [f"removed from {published.stem}"]
    assert shown(".stepper")


def test_a_report_that_cannot_be_written_hides_no_result(mdot, write):
    result = mdot(
        "fuzz", "--programs", 2, "--seed", 1, "--jobs", 1, "--report", write("file", "") / "r.html"
    )
    assert result.status == 2
    assert "2 programs" in result.out
    assert "cannot write the report" in result.err
