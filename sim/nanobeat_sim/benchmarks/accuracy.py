"""Accuracy of the detectors on whole databases."""

from dataclasses import replace

import numpy as np

from nanobeat_hdl.detect.deadlines import (
    FEATURE_FRAMES,
    FRAME_CYCLES,
    largest_loan,
    network_cycles,
    worst_frame_cycles,
)
from nanobeat_hdl.detect.microprogram import microprogram
from nanobeat_hdl.errors import CheckFailed
from nanobeat_hdl.learned.program import VERDICT_FRAMES

from ..replay.run import ENGINES, Replayed
from ..replay.summary import rate_success, totals
from ..scoring.beats import EC57_LEARNING_S, Score, average
from .common import CLASS_FIGURES, LISTED, TRAINED, Options, Result, Table, gross, mitdb, nstdb

_BY_RECORD = "tables/template.csv"
#: Record, Se, +P and rate success in Table II of Izumi et al.
_IZUMI = """
100 99.8 100 100      101 99.7 99.9 99.7    102 93.0 93.4 93.0    103 99.8 100 100
104 97.1 99.4 98.6    105 97.0 99.3 97.3    106 77.7 98.9 92.6    107 97.5 99.1 97.5
108 94.9 95.9 80.4    109 99.0 100 99.0     111 99.7 99.9 96.3    112 99.9 100 100
113 99.6 100 99.9     114 98.1 99.8 97.8    115 99.9 100 100      116 99.0 98.1 97.0
117 99.9 100 95.2     118 99.6 100 99.4     119 78.0 99.0 96.8    121 99.6 99.6 99.6
122 99.8 100 100      123 99.3 99.6 99.4    124 99.1 100 99.7     200 76.9 99.8 64.2
201 87.4 95.5 88.2    202 91.6 99.4 95.3    203 69.4 98.5 70.7    205 84.2 100 82.0
207 84.1 93.2 88.3    208 74.2 89.8 55.1    209 99.7 100 100      210 86.9 99.9 91.8
212 99.9 100 100      213 87.8 99.4 83.5    214 91.8 99.6 96.9    215 91.5 100 92.4
217 98.8 99.7 92.4    219 92.8 97.6 94.6    220 98.1 100 99.1     221 76.1 99.6 85.1
222 84.3 99.2 89.9    223 85.7 100 84.0     228 86.8 98.3 96.3    230 99.9 100 99.9
231 87.1 79.4 74.8    232 90.1 77.4 61.3    233 76.6 99.9 67.2    234 78.6 100 73.0
average 91.8 98.1 90.9
"""


def _checked(options: Options, detector: str, paths: list) -> list[Replayed]:
    """The RTL's results, once every beat of them has been found in the model's too."""
    setup = options.setup(options.variant(detector), "verilator")
    results = options.replay(paths, setup)
    for ours, model in zip(
        results, options.replay(paths, replace(setup, engine="model")), strict=True
    ):
        if not ours.detections.same_beats(model.detections):
            raise CheckFailed(f"{detector}: RTL and model differ on record {ours.recording.name}")
    return results


def _matched(results: list[Replayed]) -> dict[str, np.ndarray]:
    """For every beat that was found: its timing error, and how long after either time it left."""
    columns: dict[str, list[np.ndarray]] = {"error": [], "own": [], "true": []}
    for result in results:
        pairs, reference, fs = result.compare(), result.recording.reference, result.recording.fs
        assert pairs and reference
        truth, marks = (
            reference.beats[pairs.matched_reference] / fs,
            result.beats[pairs.matched_detected] / fs,
        )
        events = result.events[pairs.matched_detected]
        reported = events["decided"] / result.sample_rate
        values = (marks - truth, reported - marks, reported - truth)
        for column, value in zip(columns.values(), values, strict=True):
            column.append(value)
    return {name: np.concatenate(parts) for name, parts in columns.items()}


def _details(results: list[Replayed], second_lead: list[Replayed]) -> dict[str, object]:
    beats, figures = _matched(results), totals(results)["gross"]
    errors = 1000 * beats["error"]
    worst = min(results, key=lambda result: (result.score or Score()).f1 or 0)
    narrow = sum((c.score for result in results if (c := result.compare(0.05))), Score())
    return {
        **{heading: figures[key] for key, heading in CLASS_FIGURES.items()},
        "Worst record's F1, %": f"{(worst.score or Score()).f1:.2f} ({worst.recording.name})",
        "F1 from 5:00 on (EC57), %": gross(
            replace(r, scored_from_s=EC57_LEARNING_S) for r in results
        ).f1,
        "F1 within ±50 ms, %": narrow.f1,
        "F1 on the second lead, %": gross(second_lead).f1,
        "Timing error: mean, ms": f"{errors.mean():+.1f}",
        "Timing error: standard deviation, ms": f"{errors.std():.1f}",
        "Latest report after the detector's R-peak, ms": round(1000 * beats["own"].max()),
        "Latest report after the annotated R-peak, ms": round(1000 * beats["true"].max()),
        "Median report after the annotated R-peak, ms": round(1000 * np.median(beats["true"])),
    }


def accuracy(options: Options) -> Result:
    source = ENGINES[options.engine or "verilator"]
    rows, details = [], {}
    for detector in LISTED:
        clean, noisy = _checked(options, detector, mitdb()), _checked(options, detector, nstdb())
        second_lead = options.replay(
            mitdb(), options.setup(options.variant(detector), "verilator"), "1"
        )
        total, mean = gross(clean), average(result.score or Score() for result in clean)
        rows.append(
            [
                f"`{detector}`",
                total.fn,
                total.fp,
                total.se,
                total.pp,
                total.f1,
                mean["se"],
                mean["pp"],
                gross(noisy).f1,
            ]
        )
        details[detector] = _details(clean, second_lead)
    rows.append(["Güngör et al.", *[None] * 5, 99.78, 99.65, None])
    rows.append(["Izumi et al.", *[None] * 5, "91.8", "98.1", None])
    headings = [
        "Detector",
        "Missed",
        "False",
        "Se %",
        "+P %",
        "F1 %",
        "Average Se %",
        "Average +P %",
        "NSTDB F1 %",
    ]
    caption = (
        f"MIT-BIH's {total.tp + total.fn:,} beats and NSTDB, by {source}. The model gave the same "
        f"beats on every record. {TRAINED} NSTDB was watched while tuning."
    )
    by_figure = [[name, *(details[d][name] for d in LISTED)] for name in details[detector]]
    return Result(
        [
            Table(caption, headings, rows),
            Table(
                f"More on the same training patients, by {source}.",
                ["", *(f"`{d}`" for d in LISTED)],
                by_figure,
            ),
        ]
    )


def template(options: Options) -> Result:
    paper = {row[0]: row[1:] for row in np.array(_IZUMI.split()).reshape(-1, 4).tolist()}
    figures = {
        r.recording.name: [
            (r.score or Score()).se,
            (r.score or Score()).pp,
            rate_success(r),
            100 * r.detections.sleep_share,
        ]
        for r in _checked(options, "template", mitdb())
    }
    figures = {"average": list(np.nanmean(np.array(list(figures.values()), float), 0))} | figures
    rows = [
        [
            name,
            *(
                f"{ours or 0:.1f} ({theirs})"
                for ours, theirs in zip(row, paper[name], strict=False)
            ),
            f"{row[3]:.0f}",
        ]
        for name, row in figures.items()
    ]
    caption = (
        f"`template` by {ENGINES[options.engine or 'verilator']}, with the paper's figures in "
        f"brackets. It was tuned on these records; [a file]({_BY_RECORD}) has each of them."
    )
    headings = ["Record", "Se %", "+P %", "Rate success %", "Converter asleep %"]
    lines = "".join(",".join(row) + "\n" for row in [headings, *rows[1:]])
    return Result([Table(caption, headings, rows[:1])], {_BY_RECORD: lines})


_NETWORK_DEADLINES = {"first layer": FEATURE_FRAMES, "verdict": VERDICT_FRAMES}


def cycles(options: Options) -> Result:
    rows = []
    for detector in LISTED:
        configs = [
            options.variant(detector, sample_rate=rate, qsw_scale=0) for rate in (64, 128, 256)
        ]
        size = None if detector == "langevin" else len(microprogram(configs[1]).instructions)
        rows.append([f"`{detector}`", size, *map(worst_frame_cycles, configs)])
        if detector == "learned":
            bounds = [network_cycles(config, largest_loan(config)) for config in configs]
            for stage, (name, frames) in enumerate(_NETWORK_DEADLINES.items()):
                title = f"Its network's {name}, of {frames * FRAME_CYCLES:,}"
                rows.append([title, None, *(bound[stage] for bound in bounds)])
    caption = (
        f"The most of a frame's {FRAME_CYCLES:,} cycles that any input can use, by static analysis."
    )
    return Result(
        [Table(caption, ["Detector", "Instructions", "64 S/s", "128 S/s", "256 S/s"], rows)]
    )
