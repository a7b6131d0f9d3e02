"""The report, in headless Chromium."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from nanobeat_hdl.config import Config
from nanobeat_sim.frontend.catalogue import AMPLIFIERS
from nanobeat_sim.frontend.chain import Analog
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.replay.run import Acquisition, Setup, replay
from nanobeat_sim.report import page as report
from nanobeat_sim.signals.synthetic import demo_ecg, steady_rhythm, synthesise

HOSTILE = '</script><img src=x onerror="document.title=1">'


@pytest.fixture
def show(visit, tmp_path):
    def open_report(recordings, setup):
        results = [replay(recording, setup) for recording in recordings]
        page = visit(report.write_report(tmp_path / "r.html", results, setup, 1))
        expect(page.locator("#position")).to_contain_text("0:00.0 to 0:10.0")
        return page

    return open_report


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
    [("learned", 5), ("fused", 5), ("langevin", 5), ("template", 2)],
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


def test_ventricular_beats_are_marked_and_lost_signal_is_shaded(show):
    times = steady_rhythm(70, 30)
    ecg = synthesise(times, 30, ventricular=np.arange(len(times)) == 12)
    ecg.millivolts[15 * 360 : 24 * 360] = np.nan
    page = show([from_synthetic(ecg)], Setup(engine="model"))
    marks, shades = page.evaluate("""async () => {
      const pen = document.querySelector("#detail").getContext("2d"), marks = [];
      pen.fillText = (text) => marks.push(text);
      Object.assign(view, { start: 5, span: 25 });
      await drawDetail();
      const x = (time) => GUTTER + (time - 5) / 25 * (pen.canvas.width - GUTTER);
      return [marks, [13.3, 22.3, 28.3].map((time) => pen.getImageData(x(time), 1, 1, 1).data[3])];
    }""")
    assert marks.count("V") == 1
    assert shades == [0, 255, 0]


def test_the_stages_are_referred_to_the_electrodes_through_any_gain():
    def peaks(analog):
        setup = Setup(Config("fused"), "model", analog)
        (page,) = report._pages(Acquisition(from_synthetic(demo_ecg(20)), setup), setup.config)
        return abs(page["qsw"][640:]).max() / np.ptp(page["ecg"][640:])

    assert peaks(Analog(AMPLIFIERS["ad8232"])) == pytest.approx(peaks(Analog()), rel=0.4)
