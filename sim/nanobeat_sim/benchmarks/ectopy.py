"""The labels of beats, their couplets and runs, and the variability that rests on them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nanobeat_firmware.monitor import Kind
from nanobeat_hdl.errors import NanobeatError

from ..recordings.base import ReadOptions
from ..recordings.locate import locate, open_beats
from ..rhythm import corpus
from ..rhythm.analysis import Analysis
from ..rhythm.run import Job
from ..rhythm.variability import variability
from ..scoring.classes import COLUMNS, ECTOPIC, ROWS, aami_classes
from ..scoring.labels import LabelScore
from ..scoring.runs import LENGTHS
from .common import Options, Result, Table, nstdb

#: EC57 leaves these out.
_PACED = ("102", "104", "107", "217")
#: A record can be the worst if it has so many supraventricular beats.
_ENOUGH = 100
#: In a clean record, at least this share of the beats is normal, and labelled so.
_CLEAN = 0.98


def _run(options: Options, paths: Sequence[Path], job: Job) -> list[Analysis]:
    analyses = []
    for result in job.run(paths, options.jobs):
        if isinstance(result, NanobeatError):
            raise result
        analyses.append(result)
    return analyses


def _total(analyses: Sequence[Analysis]) -> LabelScore:
    return sum(filter(None, (each.label_score for each in analyses)), LabelScore())


def _by_class(groups: Mapping[str, Sequence[Analysis]], caption: str) -> Table:
    rows = []
    for title, analyses in groups.items():
        early = _total(analyses).classes.score("S")
        each = {a.holter.name: _total([a]).classes.score("S") for a in analyses}
        found = {name: s.se or 0 for name, s in each.items() if s.tp + s.fn >= _ENOUGH}
        worst = min(found, key=found.__getitem__, default=None)
        hours = sum(a.holter.seconds for a in analyses) / 3600
        runs = sum(f.kind == Kind.SVT for a in analyses for f in a.findings)
        figures = [early.tp + early.fn, early.se, early.pp, early.fp / hours, runs]
        rows.append([title, *figures, worst and f"{worst}: {found[worst]:.0f}"])
    headings = ["", "S beats", "Se %", "+P %", "False an hour", "`svt`", "Worst record, Se %"]
    return Table(caption, headings, rows)


def _classes(score: LabelScore) -> Table:
    figures = score.classes.figures()
    shares = {n: [figures[f"{title}_se"], figures[f"{title}_pp"]] for n, title in ECTOPIC.items()}
    rows = [
        [name, *counts, *shares.get(name, [None, None])]
        for name, counts in zip(ROWS, score.classes.counts.tolist(), strict=True)
    ]
    caption = "MIT-BIH by class. Rows are the reference's, columns are ours, and O is no beat."
    return Table(caption, ["", *COLUMNS.lower(), "Se %", "+P %"], rows)


def _runs(score: LabelScore) -> Table:
    rows = [
        [
            f"{name} {length.replace('_', ' ')}",
            *map(each.get, ("reference", "se", "detected", "pp")),
        ]
        for name in ECTOPIC
        for length in LENGTHS
        for each in [score.runs[name].as_dict()[length]]
    ]
    caption = "MIT-BIH's couplets, runs of three to five beats, and longer runs."
    return Table(caption, ["", "Reference", "Se %", "Reported", "+P %"], rows)


def _errors(path: Path, analysis: Analysis) -> tuple[bool, list[float]]:
    """Whether the record is clean; and by how many % SDNN and RMSSD miss the reference's."""
    recording = open_beats(path, "atr").head(analysis.holter.seconds)
    assert recording.reference
    normal = aami_classes(recording.reference.labels) == "N"
    truth = variability(np.diff(recording.reference.beats / recording.fs, prepend=np.nan), normal)
    pairs = [(analysis.summary[key], truth[key]) for key in ("sdnn_ms", "rmssd_ms")]
    errors = [100 * abs(ours / true - 1) if ours and true else np.nan for ours, true in pairs]
    return bool(min(normal.mean(), np.mean(analysis.labels == "N")) >= _CLEAN), errors


def _variability(groups: Mapping[str, tuple[Sequence[Path], Sequence[Analysis]]]) -> Table:
    rows = []
    for title, (paths, analyses) in groups.items():
        without_af = [
            pair for pair in zip(paths, analyses, strict=True) if not pair[1].summary["af_s"]
        ]
        outcomes = [_errors(*pair) for pair in without_af]
        for clean in (True, False):
            if errors := [each for is_clean, each in outcomes if is_clean == clean]:
                figures = np.column_stack([np.nanmedian(errors, 0), np.nanmax(errors, 0)]).ravel()
                rows.append(
                    [f"{title}, {'clean' if clean else 'others'}", len(errors), *figures.tolist()]
                )
    caption = (
        "How far the variability from the ECG lies from that of the reference beats, in %, in "
        f"records without AF. In a clean one, {_CLEAN:.0%} of the beats are normal on both sides."
    )
    return Table(caption, ["", "Records", "SDNN, median", "Worst", "RMSSD, median", "Worst"], rows)


def ectopy(options: Options) -> Result:
    setup = options.setup(options.config, "model")
    from_ecg = Job(replace(setup, ec57=not options.seconds), ReadOptions())
    mit_paths = [path for path in locate("mitdb") if path.stem not in _PACED]
    mit_bih, qt = _run(options, mit_paths, from_ecg), _run(options, locate("qtdb"), from_ecg)
    days = {
        "`ltafdb`, from its beats": (corpus.long_term().left_out, "atr"),
        "`nsr2db`, from its beats": (corpus.healthy_days().left_out, "ecg"),
    }
    groups = {
        title: _run(options, paths, Job(setup, ReadOptions(reference=annotator), annotator))
        for title, (paths, annotator) in days.items()
    }
    groups |= {
        "MIT-BIH": mit_bih,
        "MIT-BIH without record 232": [each for each in mit_bih if each.holter.name != "232"],
        "QT Database": qt,
        "NSTDB's noisy ECGs": _run(options, nstdb(), from_ecg),
    }
    caption = (
        "Supraventricular beats in patients that their forest was not fitted on, by the firmware's "
        f"model. From the ECG, the beats are those of {options.source}, and are scored from 5:00 "
        "on; MIT-BIH is without its paced records."
    )
    total = _total(mit_bih)
    variable = {"MIT-BIH": (mit_paths, mit_bih), "QT Database": (locate("qtdb"), qt)}
    return Result(
        [_by_class(groups, caption), _classes(total), _runs(total), _variability(variable)]
    )
