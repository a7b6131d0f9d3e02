"""What training draws on: annotated patients, their single beats, and recorded noise."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from ..frontend.sampler import Floats
from ..recordings.base import ReadOptions, RecordError, Recording
from ..recordings.locate import locate, open_one, open_recording
from ..scoring.beats import VENTRICULAR_LABELS

#: Scenes are put together at this rate, ahead of a front end.
FS = 360
#: Training takes no more of a record than this.
LONGEST_S = 3600
SHORTEST_S = 8
#: A single beat is cut from this long before its R-peak to this long after it.
BEFORE, AFTER = round(0.22 * FS), round(0.5 * FS)
#: A beat's class. Fusion beats are half ventricular, and unclassified ones teach no class.
OTHER, VENTRICULAR, FUSION, UNKNOWN = range(4)
_BEATS_OF_A_KIND = 16
_MIT_BIH_SAMPLES = 650_000
#: 54 of its 105. Of the others, some are cut from MIT-BIH and some have no beat labels.
_QT_RECORDS = re.compile(r"sel(3\d\d|1\d{4}|e\d{4})")


@dataclass(frozen=True)
class Patient:
    #: Records of one person have the same name.
    name: str
    #: Millivolts at `FS`, a row for each of one or two leads.
    leads: NDArray[np.float32]
    beats: Floats
    classes: NDArray[np.int64]
    #: First and last sample of each stretch without usable labels.
    unlabelled: Sequence[tuple[float, float]]
    #: NSTDB is made of two MIT-BIH records. Nothing trains on them, so that it stays a test.
    withheld: bool = False

    def single_beats(self, kind: int) -> list[NDArray[np.float32]]:
        """Some beats of a class that stand clear of their neighbours, level at both ends."""
        gaps = np.diff(self.beats, prepend=0, append=self.leads.shape[1])
        clear = (self.classes == kind) & (gaps[:-1] > 0.42 * FS) & (gaps[1:] > 0.66 * FS)
        peaks = self.beats[clear].astype(int)
        chosen = peaks[:: len(peaks) // _BEATS_OF_A_KIND + 1]
        cuts = [self.leads[:, peak - BEFORE : peak + AFTER] for peak in chosen]
        return [cut - np.linspace(cut[:, 0], cut[:, -1], cut.shape[1], axis=1) for cut in cuts]


def standard_records() -> dict[str, list[Path]]:
    """What the shipped weights were trained on, by database."""
    chosen = [path for path in locate("qtdb") if _QT_RECORDS.fullmatch(path.stem)]
    return {"MIT-BIH": locate("mitdb"), "QT Database": chosen}


def _is_mit_bih(recording: Recording, pattern: str) -> bool:
    return recording.length == _MIT_BIH_SAMPLES and bool(re.fullmatch(pattern, recording.name))


def _at_scene_rate(recording: Recording) -> NDArray[np.float32]:
    values = recording.head(LONGEST_S).read()
    valid = np.flatnonzero(np.isfinite(values))
    if not len(valid):
        raise RecordError(recording.name, "has no valid samples to train on")
    values = np.interp(np.arange(len(values)), valid, values[valid])
    ratio = Fraction(FS / recording.fs).limit_denominator(2000)
    return signal.resample_poly(values - values[0], *ratio.as_integer_ratio()).astype(np.float32)


def _shows_beats(lead: NDArray[np.float32], beats: Floats) -> bool:
    """A channel's name does not always tell whether it is an ECG."""
    activity = ndimage.maximum_filter1d(abs(in_qrs_band(lead.astype(float))), FS // 10)
    return bool(np.median(activity.take(beats.astype(int), mode="clip")) > 2 * np.median(activity))


def load_patient(path: Path, options: ReadOptions) -> Patient:
    """The chosen ECG channel; and, unless the user chose it, channel 1 if that is another."""
    recording = open_recording(path, options)
    reference = recording.head(LONGEST_S).reference
    if reference is None or len(reference.beats) < 2:
        raise RecordError(path, "has no reference beats to train on: give --reference")
    if recording.seconds < SHORTEST_S:
        raise RecordError(path, f"is shorter than the {SHORTEST_S} s that training needs")
    leads = [_at_scene_rate(recording)]
    with suppress(RecordError):
        second = open_recording(path, replace(options, channel=options.channel or "1"))
        same_time = (second.fs, second.length) == (recording.fs, recording.length)
        if same_time and second.channel != recording.channel:
            lead = _at_scene_rate(second)
            leads += [lead] if _shows_beats(lead, reference.beats * FS / recording.fs) else []
    kinds = {VENTRICULAR: VENTRICULAR_LABELS, FUSION: ["F"], UNKNOWN: list("Q?")}
    classes = np.select([np.isin(reference.labels, v) for v in kinds.values()], list(kinds), OTHER)
    ratio = FS / recording.fs
    return Patient(
        # MIT-BIH's records 201 and 202 are of one man.
        str(path.resolve().with_stem("201") if _is_mit_bih(recording, "202") else path.resolve()),
        np.array(leads),
        reference.beats.astype(float) * ratio,
        classes,
        [(first * ratio, last * ratio) for first, last in reference.flutter],
        withheld=_is_mit_bih(recording, r"11[89](e[_\d]\d)?"),
    )


def in_qrs_band(values: Floats) -> Floats:
    """Much what the QSW filter passes, by which the sizes of beats and of noise are compared."""
    kernel = np.convolve(np.hanning(13), [1, *[0] * 5, -2, *[0] * 5, 1])
    return np.convolve(values, kernel / 12, "same")


def unused_minutes(minutes: int) -> list[int]:
    """NSTDB has its noise from 5:00 on, in alternate stretches of two minutes."""
    return [minute for minute in range(minutes) if minute < 5 or (minute - 5) // 2 % 2]


@cache
def recorded_noise(name: str) -> list[Floats]:
    """Both channels of a noise record of NSTDB, as loops with an RMS of one in the QRS band."""
    loops = []
    for channel in "01":
        values = open_one(f"nstdb/{name}", ReadOptions(channel=channel)).read()
        minutes = values[: len(values) // (60 * FS) * 60 * FS].reshape(-1, 60 * FS)
        if name == "em":
            minutes = minutes[unused_minutes(len(minutes))]
        loop = (minutes - np.linspace(minutes[:, 0], minutes[:, -1], 60 * FS, axis=1)).ravel()
        loops.append(loop / in_qrs_band(loop).reshape(-1, 2 * FS).std(axis=1).mean())
    return loops
