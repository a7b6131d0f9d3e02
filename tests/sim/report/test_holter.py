"""The rhythm report, in headless Chromium."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from playwright.sync_api import expect

from nanobeat_firmware.monitor import Kind
from nanobeat_hdl.config import RhythmLimits
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.recordings.locate import open_beats
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.report.holter import MINUTE, Finding, Holter, Strip, write_holter_report
from nanobeat_sim.rhythm import strips
from nanobeat_sim.rhythm.run import analyse, analyse_beats
from rhythms import ecg_of, even, fibrillating, write_beats

MARKUP = "</script><img src=x>"
MM_PER_PIXEL = 25.4 / 96
MODEL = Setup(engine="model")


@pytest.fixture
def show(visit, tmp_path):
    def open_report(*holters, limits=None):
        page = visit(write_holter_report(tmp_path / "r.html", holters, limits))
        page.wait_for_selector("main[aria-busy=false]")
        return page

    return open_report


def figure(page, title):
    return page.locator(f"#figures div:has(dt:text-is('{title}'))").inner_text()


def test_the_limits_are_stated_only_if_they_are_known(show):
    holter = Holter(
        "a", "a log", 60, np.array([(0, 60, 70, 70, 70, 70, 0, 0, 0)], MINUTE), [], True
    )
    page = show(holter, limits=RhythmLimits(150, 35, 3.5, 5, 110))
    stated = re.findall(r"\d+(?:\.\d)?", page.locator("#limits").inner_text())
    assert stated == ["150", "35", "3.5", "5", "110"]
    assert "3.5 s or more" in figure(page, "Longest pause")
    assert "not in its log" in show(holter).locator("#limits").inner_text()


def test_a_strip_is_true_to_scale_on_the_screen_and_in_print(show):
    recording = from_synthetic(ecg_of(even(60, 20), [4], even(60, 15), noise_mv=0.006), MARKUP)
    holter = analyse(recording, MODEL).holter
    holter = replace(holter, findings=strips.with_strips(holter.findings, recording))
    page = show(holter)
    expect(page.locator("h1")).to_contain_text(MARKUP)
    expect(page.locator(".caution")).to_contain_text("no diagnosis")
    assert page.locator("img").count() == 0
    assert "4 s" in figure(page, "Longest pause")

    page.locator("tr.episode").click()
    expect(page.locator("#episodes .ecg")).to_have_count(2)
    (pause,) = holter.findings
    shown = recording.read()[round((pause.start_s - 3) * 360) :][: 7 * 360]
    for media in ("screen", "print"):
        page.emulate_media(media=media)
        width, height = page.locator("#episodes .ecg").first.evaluate(
            "e => [e.getBBox().width * e.getScreenCTM().a, e.getBBox().height * e.getScreenCTM().d]"
        )
        assert width * MM_PER_PIXEL == pytest.approx(7 * 25, abs=0.3)
        assert height * MM_PER_PIXEL == pytest.approx(10 * np.ptp(shown), rel=0.12)
    expect(page.locator("#print")).to_be_hidden()
    # A browser shrinks a page that is wider than the paper, which would spoil the scale.
    page.set_viewport_size({"width": int(190 / MM_PER_PIXEL), "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (2, 3)

    page.emulate_media(media="screen")
    page.locator("tr.episode").click()
    expect(page.locator("#episodes .ecg")).to_have_count(0)


def test_strips_line_up_with_the_recording_and_go_to_the_longest(monkeypatch):
    monkeypatch.setattr(strips, "MOST_STRIPS", 2)
    ecg = ecg_of(even(60, 60))
    findings = [Finding(Kind.FAST, *span) for span in ((1, 9), (20, 21), (55, 60))]
    first, short, last = strips.with_strips(findings, from_synthetic(ecg).in_pieces(5))
    assert short.strip is None
    for strip, start in ((first.strip, 0), (last.strip, len(ecg.millivolts) / 360 - 14)):
        assert (strip.start_s, len(strip.millivolts)) == (pytest.approx(start, abs=0.02), 14 * 256)
        peak = strip.start_s + strip.millivolts.argmax() / strip.fs
        assert abs(ecg.beats / 360 - peak).min() < 0.006


@pytest.mark.slow
def test_a_day_of_beats(show, tmp_path):
    hour = [*even(60, 3300), *[-0.6, -0.6, 0.8, *[1] * 8] * 3, *[3, *[1] * 17] * 6, *even(60, 150)]
    af = fibrillating(30_000)
    af = af[np.cumsum(af) < 6 * 3600]
    recording = open_beats(write_beats(tmp_path / "day", hour * 18, af), "atr")
    page = show(analyse_beats(recording, MODEL).holter)
    assert re.search(r"\n2[45]\.\d%", figure(page, "AF burden"))
    assert "54 couplets, 0 runs" in figure(page, "Ventricular beats")
    assert page.locator("#periods tbody tr").count() == 24
    assert page.locator("#poincare .pairs").count() > 4
    assert page.locator("#mean-rate").bounding_box()["width"] > 500

    expect(page.locator("tr.episode")).to_have_count(100)
    page.select_option("#filter", "pause")
    page.click("#more")
    expect(page.locator("tr.episode")).to_have_count(108)
    page.select_option("#filter", "")
    page.select_option("#order", "length")
    page.locator("tr.episode").first.click()
    expect(page.locator("#episodes figcaption")).to_contain_text("Atrial fibrillation")
    assert page.locator("#episodes .beat").count() > 12


def test_two_weeks_of_a_log_and_one_with_nothing_in_it(show):
    minutes = np.array([(60 * n, 60, 60, 70, 80, 70, 0, 0, 0) for n in range(14 * 1440)], MINUTE)
    findings = [
        Finding(Kind.FAST, 90_000, 90_100, Strip(89_998, 128, np.zeros(7 * 128))),
        Finding(Kind.SLOW, 95_000, 95_100),
    ]
    noon = datetime(2026, 3, 1, 12, tzinfo=timezone(timedelta(hours=9)))
    log = Holter("log", "a log", 14 * 86_400, minutes[1440:], findings, False, [(0, noon)])
    page = show(log, Holter("old", "a log", 60, minutes[:0], [], False, monitored=False))
    assert "24 h 0 min lost" in figure(page, "Time analysed")
    assert "Not counted" in figure(page, "Ventricular beats")
    assert page.locator("#periods tbody tr").count() == 13
    expect(page.locator("tr.episode").first).to_contain_text("2026-03-02 13:00:00")
    expect(page.locator("#examples")).to_contain_text("no ECG was kept")
    expect(page.locator("#poincare")).to_be_hidden()

    page.select_option("#records", "1")
    expect(page.locator("#listed")).to_contain_text("No episode")
    assert "Not looked for" in figure(page, "AF burden")
    assert not re.search("NaN|undefined|null", page.locator("main").inner_text())
