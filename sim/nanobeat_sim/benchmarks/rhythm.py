"""The rhythm monitor's scores: from annotated beats, and from the ECG."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.monitor.tables import TABLES

from ..recordings.base import ReadOptions
from ..recordings.locate import locate, open_beats, open_recording
from ..replay.batch import parallel
from ..replay.run import ENGINES, Setup, replay
from ..rhythm import corpus
from ..rhythm.feed import from_annotations, from_replay
from ..rhythm.fitting import Waves
from ..rhythm.holter import Finding
from ..rhythm.run import find, score
from ..scoring.rhythm import RhythmScore
from .common import Options, Result, Table, nstdb

_ALARMS = (Kind.AF, Kind.VENTRICULAR, Kind.PAUSE)


@dataclass(frozen=True)
class _Outcome:
    name: str
    seconds: float
    findings: list[Finding]
    scores: dict[str, RhythmScore]


def _total(outcomes: Sequence[_Outcome], kind: str) -> dict:
    return sum((each.scores.get(kind, RhythmScore()) for each in outcomes), RhythmScore()).as_dict()


def _from_beats(path: Path, seconds: float | None) -> tuple[_Outcome, ...]:
    """With the beats' classes, and without."""
    recording = open_beats(path, "atr").head(seconds or np.inf)
    if recording.reference is None or not len(recording.reference.beats):
        return (_Outcome(path.stem, recording.seconds, [], {}),) * 2
    feed = from_annotations(recording)
    first_s, last_s = feed.times[[0, -1]] / feed.rate
    plain = replace(feed, ventricular=np.zeros_like(feed.ventricular))
    found = (find(each, recording.seconds) for each in (feed, plain))
    return tuple(
        _Outcome(path.stem, recording.seconds, each, score(each, recording, first_s, last_s))
        for each in found
    )


def _af_row(title: str, outcomes: Sequence[_Outcome]) -> list:
    total = _total(outcomes, "af")
    shares = [total[key] for key in ("duration_se", "duration_sp", "duration_pp")]
    shares += [total["episode_se"], total["episode_pp"]]
    scores = {each.name: each.scores["af"] for each in outcomes if each.scores}
    wrong = {
        name: 100 * (s.reference_s + s.detected_s - 2 * s.overlap_s) / max(s.scored_s, 1)
        for name, s in scores.items()
    }
    worst = max(wrong, key=wrong.__getitem__, default=None)
    return [title, len(outcomes), *shares, worst and f"{worst}: {wrong[worst]:.0f}"]


_AF_HEADINGS = ["Records", "Se %", "Sp %", "+P %", "Episode Se %", "Episode +P %"]
_AF_HEADINGS += ["Worst record, % of its time wrong"]


def rhythm_beats(options: Options) -> Result:
    def run(paths: Sequence[Path]) -> list[tuple[_Outcome, ...]]:
        work = partial(_from_beats, seconds=options.seconds)
        return list(parallel(work, paths, "Finding episodes", options.jobs))

    split, rows = corpus.long_term(), []
    left_out, fitted = run(split.left_out), run(split.fitted)
    groups = {"`ltafdb`": left_out + fitted, "Those left out": left_out, "Those fitted on": fitted}
    for title, pairs in (groups | {"MIT-BIH": run(locate("mitdb", signals=False))}).items():
        classed, plain = zip(*pairs, strict=True)
        rows += [_af_row(title, classed), _af_row(f"{title}, no classes", plain)]
    caption = (
        "AF from reference beats, by the firmware's model. Gross; the first three by duration. "
        '"No classes" takes every beat as normal.'
    )
    return Result([Table(caption, ["", *_AF_HEADINGS], rows)])


def _from_ecg(
    path: Path, setup: Setup, channel: str | None = None, tables: dict | None = None
) -> _Outcome:
    result = replay(open_recording(path, ReadOptions(channel=channel)), setup)
    recording = result.recording
    found = find(
        from_replay(result, setup), recording.seconds, (tables or {}).get(path.stem, TABLES)
    )
    return _Outcome(path.stem, recording.seconds, found, score(found, recording))


_Runner = Callable[..., list[_Outcome]]


def _hand_held(run: _Runner) -> Table:
    rows = []
    for label, title in {"A": "AF", "N": "Normal", "O": "Other rhythm", "~": "Noisy"}.items():
        split, row = corpus.hand_held(label), []
        for paths in (split.left_out, split.fitted):
            called = [any(f.kind == Kind.AF for f in each.findings) for each in run(paths)]
            row += [len(called), round(100 * float(np.mean(called)), 1)]
        rows.append([title, *row])
    headings = ["Class", "Records left out", "With AF found, %", "Fitted on", "With AF found, %"]
    return Table("AF in the hand-held records of `cinc2017`, most of 30 s.", headings, rows)


def _ventricular(run: _Runner, options: Options) -> Table:
    waves, paths = Waves.gather(options.jobs), corpus.malignant()
    without = {p.stem: TABLES._replace(ventricular=waves.fit_ventricular(p.stem)) for p in paths}
    runs = {
        "`vfdb`, each patient left out of the fit in turn": run(paths, tables=without),
        "The same, second channel": run(paths, channel="1", tables=without),
        "`vfdb`, fitted on": run(paths),
        "The same with `fused`, which gives no classes": run(paths, detector="fused"),
        "MIT-BIH, left out": run(corpus.arrhythmia().left_out),
    }
    rows = []
    for title, outcomes in runs.items():
        total = _total(outcomes, "ventricular")
        claimed = {
            each.name: 100 - (_total([each], "ventricular")["duration_sp"] or 100)
            for each in outcomes
        }
        worst = max(claimed, key=claimed.__getitem__)
        rows.append(
            [
                title,
                f"{total['found_long_episodes']} of {total['long_episodes']}",
                total["duration_se"],
                100 - total["duration_sp"],
                f"{worst}: {claimed[worst]:.1f}",
            ]
        )
    headings = ["", "Episodes of 10 s or more found", "Duration Se %", "Other time claimed, %"]
    caption = "Ventricular tachycardia, flutter and fibrillation. Other time includes noise."
    return Table(caption, [*headings, "Worst record"], rows)


def _alarms(run: _Runner) -> Table:
    healthy, noises = corpus.healthy(), [locate(f"nstdb/{name}")[0] for name in corpus.NOISES]
    runs = {
        "Healthy people of the QT Database, both channels": run(healthy)
        + run(healthy, channel="1"),
        "The first channel, with electrode motion at 6 dB": run(healthy, noise="em", snr_db=6),
        "The first channel, with muscle noise at 6 dB": run(healthy, noise="ma", snr_db=6),
        "NSTDB's 12 noisy ECGs": run(nstdb()),
        "NSTDB's noise alone, both channels; fitted on": run(noises) + run(noises, channel="1"),
    }
    rows = []
    for title, outcomes in runs.items():
        findings = [finding for each in outcomes for finding in each.findings]
        counts, seconds = Counter(f.kind for f in findings), sum(e.seconds for e in outcomes)
        lost = sum(f.seconds for f in findings if f.kind == Kind.NO_SIGNAL)
        rows.append([title, seconds / 3600, *(counts[k] for k in _ALARMS), 100 * lost / seconds])
    headings = ["", "Hours", *(f"`{kind.label}`" for kind in _ALARMS), "`no_signal`, %"]
    return Table("False alarms: these records have no such episode.", headings, rows)


def rhythm_ecg(options: Options) -> Result:
    def run(
        paths: Sequence[Path],
        channel: str | None = None,
        tables: dict | None = None,
        detector: str | None = None,
        **changes: object,
    ) -> list[_Outcome]:
        config = replace(options.config, detector=detector, weights="") if detector else None
        setup = options.setup(config or options.config, "model", **changes)
        work = partial(_from_ecg, setup=setup, channel=channel, tables=tables)
        return list(parallel(work, paths, "Finding episodes", options.jobs))

    engine = ENGINES[options.engine or "model"]
    caption = f"From the ECG, by the `{options.config.detector}` detector ({engine}). AF:"
    long = Table(caption, ["", *_AF_HEADINGS], [_af_row("MIT-BIH", run(locate("mitdb")))])
    return Result([long, _hand_held(run), _ventricular(run, options), _alarms(run)])
