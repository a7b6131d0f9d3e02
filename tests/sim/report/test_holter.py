"""The rhythm report, in headless Chromium."""

import re
from dataclasses import replace
from datetime import datetime, time, timedelta, timezone

import numpy as np
import pytest
from playwright.sync_api import expect

from nanobeat_firmware.monitor import Kind
from nanobeat_hdl.config import RhythmLimits
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.recordings.locate import open_beats
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.report import holter as holter_page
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
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (3, 4)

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

    click_trend(page, 90_000 / log.seconds, (186 + 4.5 * 16) / 318)
    expect(page.locator("#viewer figcaption")).to_contain_text("Slow")

    page.select_option("#records", "1")
    expect(page.locator("#listed")).to_contain_text("No episode")
    assert "Not looked for" in figure(page, "AF burden")
    assert not re.search("NaN|undefined|null", page.locator("main").inner_text())


@pytest.fixture(scope="module")
def ectopic():
    """Five minutes from 21:58, with every kind of ectopy."""
    calm = [even(bpm, 20) for bpm in (72, 75)]
    ventricular = [[-0.55, 1.05], [-0.55, -0.5, 1.2], [-0.5] * 5, [-0.55, 1.05] * 5]
    atrial = [[0.5, 0.95], [0.5, 0.45, 0.95], [0.42] * 8 + [1]]
    parts = [*calm, *(part for each in ventricular + atrial for part in (each, calm[1]))]
    ecg = ecg_of(even(55, 60), 60 / np.linspace(55, 72, 20), *parts, even(75, 30))
    return analyse(replace(from_synthetic(ecg), start_time=time(21, 58)), MODEL).holter


def captions(page, section):
    return [
        re.sub(r", at .*| at .*", "", text)
        for text in page.locator(f"{section} figcaption").all_inner_texts()
    ]


def test_every_figure_has_its_strip_and_the_marks_are_on_the_peaks(show, ectopic):
    page = show(ectopic)
    assert [title.split(",")[0] for title in captions(page, "#rates")] == [
        f"{each} minute" for each in ("A typical", "The slowest", "The fastest")
    ]
    assert captions(page, "#ectopy") == [
        "A single ventricular beat, one of 6",
        "A ventricular couplet",
        "The longest ventricular run, of 5 beats",
        "The longest ventricular bigeminy",
        "A single supraventricular beat",
        "A supraventricular couplet",
        "The longest supraventricular run, of 8 beats",
    ]
    labels = [
        each.locator(".label").all_text_contents() for each in page.locator("#ectopy figure").all()
    ]
    for shown, wanted in zip(
        labels, ["NVN", "NVVN", "NVVVVVN", "VNVNV", "NSN", "NSSN", "SSSSSSSS"], strict=True
    ):
        assert wanted in "".join(shown)
    assert "Bigeminy 6.4 s" in figure(page, "Ventricular beats")
    assert "can outlast the runs" in figure(page, "Ventricular rhythm")
    assert "11 (" in figure(page, "Supraventricular beats")
    assert "SDNN" in figure(page, "Variability")
    assert "by night" in figure(page, "Heart rate")
    assert page.locator("#periods tbody td:first-child").all_inner_texts() == ["21:58", "22:00"]
    assert page.locator("#periods tbody td:nth-child(8)").all_inner_texts() == ["0", "11"]
    night, rate = (page.locator(each).bounding_box() for each in (".night", "#mean-rate"))
    assert (night["x"] - rate["x"]) / rate["width"] == pytest.approx(
        120 / ectopic.seconds, abs=0.01
    )

    row = page.locator("#rates svg").first
    points = np.array(
        re.findall(r"([\d.]+) ([\d.]+)", row.locator(".ecg").get_attribute("d")), float
    )
    for beat in row.locator(".beat").all():
        x = float(re.match(r"M([\d.]+)", beat.get_attribute("d"))[1])
        near = points[abs(points[:, 0] - x) < 2]
        assert near[near[:, 1].argmin(), 0] == pytest.approx(x, abs=25 * 0.005)


def click_trend(page, share, height=0.3):
    box = page.locator("#trend").bounding_box()
    x = box["width"] * (126 + 680 * share) / 832
    page.locator("#trend").click(position={"x": x, "y": box["height"] * height})


def test_a_click_on_the_trend_opens_the_ecg_there(show, ectopic):
    page = show(ectopic)
    caption, labels = page.locator("#viewer figcaption"), page.locator("#viewer .label")
    expect(page.locator("#viewer")).to_be_hidden()
    click_trend(page, 50.5 / ectopic.seconds)
    expect(caption).to_contain_text("At 21:58:50")
    expect(page.locator("#viewer .ecg")).to_have_count(3)
    assert set(labels.all_text_contents()) == {"N"}
    page.click("#later")
    expect(caption).to_contain_text("At 21:59:11")
    page.click("#earlier")
    expect(caption).to_contain_text("At 21:58:50")
    for label in "VS":
        page.click(f"#next-{label.lower()}")
        expect(labels.get_by_text(label).first).to_be_visible()
    (svt,) = (finding for finding in ectopic.findings if finding.kind == Kind.SVT)
    click_trend(page, (svt.start_s - 1) / ectopic.seconds, (186 + 2.5 * 16) / 318)
    expect(caption).to_contain_text("SVT")
    page.click("#close")
    expect(page.locator("#viewer")).to_be_hidden()
    page.locator("#trend").press("Enter")
    expect(caption).to_contain_text("At 21:58:00")


def test_an_ecg_that_is_too_large_is_kept_in_part(show, ectopic, monkeypatch):
    monkeypatch.setattr(holter_page, "MOST_ECG_BYTES", 0.4 * sum(map(len, ectopic.trace.blocks)))
    page = show(ectopic)
    expect(page.locator("#viewer-hint")).to_contain_text("one minute of ECG in every 3")
    click_trend(page, 150 / ectopic.seconds)
    expect(page.locator("#viewer figcaption")).to_contain_text("At 22:01:03 (25 mm/s")
    page.click("#earlier")
    expect(page.locator("#viewer figcaption")).to_contain_text("beats only")


def test_the_page_is_filled_as_soon_as_it_has_loaded(browser, ectopic, tmp_path):
    """As a plain screenshot sees it: nothing that is unpacked later ever comes."""
    page = browser.new_context(offline=True).new_page()
    page.add_init_script("window.DecompressionStream = undefined")
    page.goto(write_holter_report(tmp_path / "r.html", [ectopic]).as_uri())
    assert page.locator("main[aria-busy=false] #ectopy .ecg").count() == 14
    assert page.locator("#mean-rate").bounding_box()["width"] > 500
