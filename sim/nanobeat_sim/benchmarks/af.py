"""The scores of atrial fibrillation: in days of beats, in short records, and in healthy people."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from nanobeat_firmware.monitor import Kind

from ..recordings.base import Recording
from ..recordings.locate import locate, open_beats, open_recording
from ..replay.batch import parallel
from ..replay.run import Setup
from ..rhythm import corpus
from ..rhythm.feed import Feed, from_annotations, from_recording
from ..rhythm.run import find, score
from ..scoring.rhythm import LENGTHS, RhythmScore
from .common import Options, Result, Table

_DAY_S = 86_400


@dataclass(frozen=True)
class _Outcome:
    name: str
    seconds: float
    episodes: int
    #: Empty without reference rhythms.
    score: RhythmScore


def _outcome(
    path: Path, feed: Feed, recording: Recording, start_s: float = 0, end_s: float | None = None
) -> _Outcome:
    found = find(feed, recording.seconds)
    scored = score(found, recording, start_s, end_s).get("af", RhythmScore())
    return _Outcome(path.stem, recording.seconds, sum(f.kind == Kind.AF for f in found), scored)


def _from_beats(
    path: Path, annotator: str, classes: Sequence[bool], seconds: float | None
) -> list[_Outcome]:
    """An outcome for each of `classes`, which says whether the beats keep theirs."""
    recording = open_beats(path, annotator).head(seconds or np.inf)
    if recording.reference is None or not len(recording.reference.beats):
        return [_Outcome(path.stem, recording.seconds, 0, RhythmScore()) for _ in classes]
    feed = from_annotations(recording)
    feeds = (replace(feed, ventricular=feed.ventricular & keep) for keep in classes)
    return [_outcome(path, each, recording, *feed.times[[0, -1]] / feed.rate) for each in feeds]


def _from_ecg(path: Path, setup: Setup) -> _Outcome:
    recording = setup.prepare(open_recording(path))
    return _outcome(path, from_recording(recording, setup), recording)


def _run_beats(
    options: Options, paths: Sequence[Path], annotator: str, *classes: bool
) -> list[list[_Outcome]]:
    work = partial(_from_beats, annotator=annotator, classes=classes, seconds=options.seconds)
    return list(parallel(work, paths, "Finding episodes", options.jobs))


def _run_ecg(options: Options, paths: Sequence[Path]) -> list[_Outcome]:
    work = partial(_from_ecg, setup=options.setup(options.config, "model"))
    return list(parallel(work, paths, "Finding episodes", options.jobs))


def _total(outcomes: Sequence[_Outcome]) -> dict:
    return sum((each.score for each in outcomes), RhythmScore()).as_dict()


def _overall(groups: dict[str, Sequence[_Outcome]], source: str) -> Table:
    def wrong(outcome: _Outcome) -> float:
        s = outcome.score
        return 100 * (s.reference_s + s.detected_s - 2 * s.overlap_s) / max(s.scored_s, 1)

    keys = ("duration_se", "duration_sp", "duration_pp", "episode_se", "episode_pp")
    rows = []
    for title, outcomes in groups.items():
        total, worst = _total(outcomes), max(outcomes, key=wrong)
        shares = [total[key] for key in keys]
        rows.append([title, len(outcomes), *shares, f"{worst.name}: {wrong(worst):.0f}"])
    caption = (
        f"AF by the firmware's model, from reference beats; in the last row, from {source}. "
        'Gross; the first three by duration. "No classes" takes every beat as normal.'
    )
    headings = ["", "Records", "Se %", "Sp %", "+P %", "Episode Se %", "Episode +P %"]
    return Table(caption, [*headings, "Worst record, % of its time wrong"], rows)


def _by_length(groups: dict[str, Sequence[_Outcome]]) -> Table:
    rows = []
    for title, outcomes in groups.items():
        total = _total(outcomes)
        keys = [f"{key}_{length}" for length in LENGTHS for key in ("episodes", "episode_se")]
        rows.append([title, *(total[key] for key in keys)])
    headings = ["", "Under 30 s", "Found, %", "30 s to 2 minutes", "Found, %", "Longer", "Found, %"]
    return Table("The reference's episodes of AF, by their length.", headings, rows)


def hand_held(options: Options) -> Table:
    rows = []
    for label, title in {"A": "AF", "N": "Normal", "O": "Other rhythm", "~": "Noisy"}.items():
        split, row = corpus.hand_held(label), []
        for paths in (split.left_out, split.fitted):
            called = [each.episodes > 0 for each in _run_ecg(options, paths)]
            row += [len(called), round(100 * float(np.mean(called)), 1)]
        rows.append([title, *row])
    headings = ["Class", "Records left out", "With AF found, %", "Fitted on", "With AF found, %"]
    return Table("AF in the hand-held records of `cinc2017`, most of 30 s.", headings, rows)


def false_alarms(options: Options) -> Table:
    days = _run_beats(options, sorted(locate("nsr2db", signals=False)), "ecg", True)
    groups = {
        "`nsr2db` from its beats, left out": [each for (each,) in days[1::2]],
        "`nsr2db`, seen while choosing": [each for (each,) in days[::2]],
        "`motion`, from the ECG": _run_ecg(options, locate("motion")),
    }
    rows = []
    for title, outcomes in groups.items():
        seconds, counts = sum(e.seconds for e in outcomes), [e.episodes for e in outcomes]
        a_day = sum(counts) * _DAY_S / seconds
        rows.append([title, len(outcomes), seconds / 3600, sum(counts), a_day, max(counts)])
    headings = ["", "Records", "Hours", "`af`", "A day", "Most in a record"]
    return Table("False alarms in healthy people. None is fitted on.", headings, rows)


def rhythm_beats(options: Options) -> Result:
    def run(paths: Sequence[Path]) -> list[list[_Outcome]]:
        return _run_beats(options, paths, "atr", True, False)

    split = corpus.long_term()
    left_out, fitted = run(split.left_out), run(split.fitted)
    sets = {"`ltafdb`": left_out + fitted, "Those left out": left_out, "Those fitted on": fitted}
    sets["MIT-BIH"] = run(locate("mitdb", signals=False))
    groups: dict[str, Sequence[_Outcome]] = {}
    for title, pairs in sets.items():
        groups[title], groups[f"{title}, no classes"] = zip(*pairs, strict=True)
    groups["MIT-BIH, from the ECG"] = _run_ecg(options, locate("mitdb"))
    source = options.source
    by_length = _by_length({title: groups[title] for title in sets})
    return Result([_overall(groups, source), by_length, hand_held(options), false_alarms(options)])
