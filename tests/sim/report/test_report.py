"""The report, in headless Chromium."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from nanobeat_hdl.config import Config
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.replay.run import Acquisition, Setup, replay
from nanobeat_sim.report import page as report
from nanobeat_sim.signals.synthetic import demo_ecg, steady_rhythm, synthesise

HOSTILE = '</script><img src=x onerror="document.title=1">'
PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


@pytest.fixture
def show(browser, tmp_path):
    problems = []

    def open_report(recordings, setup):
        path = report.write_report(
            tmp_path / "r.html", [replay(r, setup) for r in recordings], setup, 1
        )
        page = browser.new_context(offline=True).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "blob:")) or problems.append(request),
        )
        page.goto(path.as_uri())
        expect(page.locator("#position")).to_contain_text("0:00.0 to 0:10.0")
        return page

    yield open_report
    assert not problems


def with_errors(name, seconds=200):
    """Its reference lacks the beat at about 100 s, and has one too many at 150.3 s."""
    ecg = synthesise(steady_rhythm(70, seconds), seconds)
    gone = np.searchsorted(ecg.beats, 100 * 360)
    extra = np.searchsorted(ecg.beats, 150 * 360)
    beats = np.sort(
        np.append(np.delete(ecg.beats, gone), ecg.beats[extra : extra + 2].mean().astype(int))
    )
    return from_synthetic(replace(ecg, beats=beats), name), ecg.beats[gone] / 360


def test_scores_errors_and_zoom(show):
    faulty, false_at = with_errors(HOSTILE)
    page = show([from_synthetic(demo_ecg(30)), faulty], Setup(engine="model"))
    assert page.locator("tbody tr").nth(1).locator("td").all_inner_texts()[2:4] == ["1", "1"]
    expect(page.locator("#next")).to_be_disabled()

    page.locator("tbody tr").nth(1).click()
    expect(page.locator("#name")).to_contain_text(HOSTILE)
    assert page.locator("img").count() == 0
    page.click("#next")
    assert page.evaluate("view.start + view.span / 2") == pytest.approx(false_at, abs=0.03)
    page.keyboard.press("n")
    expect(page.locator("#errors option:checked")).to_contain_text("2 of 2: missed at 2:3")
    before = page.locator("#detail").screenshot()
    page.click("#zoom-in")
    assert page.evaluate("view.span") == 5
    page.wait_for_function(
        "document.querySelector('#position').textContent.includes(clock(view.start, 1))"
    )
    assert page.locator("#detail").screenshot() != before


@pytest.mark.parametrize(
    ("detector", "stages"),
    [("fused", 5), ("langevin", 5), ("template", 2)],
)
def test_the_page_holds_the_signals(show, detector, stages):
    recording, setup = from_synthetic(demo_ecg(20)), Setup(Config(detector), "model")
    signals = show([recording], setup).evaluate("visibleSignals()")
    assert len(signals) == stages
    codes = np.concatenate(list(Acquisition(recording, setup).codes()))
    times, millivolts = np.array(signals["ecg"]).T
    assert millivolts[:1000] == pytest.approx(codes[3:1003] * 0.008)
    first_beat = recording.reference.beats[0] / 360
    assert times[millivolts[:128].argmax()] == pytest.approx(first_beat, abs=0.01)


def test_a_long_record_keeps_its_start_and_its_errors(show, monkeypatch):
    monkeypatch.setattr(report, "MOST_PAGES", 1)
    page = show([with_errors("long", 300)[0]], Setup(engine="model"))
    assert page.evaluate("Object.keys(view.record.pages)") == ["0", "1"]
    page.evaluate("moveTo(200, 10)")
    expect(page.locator("#position")).to_contain_text("3:20.0")
