"""The records that the monitor's tables are fitted on, and those that are left for scoring."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nanobeat_hdl.errors import NanobeatError

from ..recordings.base import RecordError
from ..recordings.locate import locate
from ..scoring.alarms import ALARM_NOTE, ANSWERS

NOISES = ("em", "ma", "bw")
#: Fitting takes this much of each noise record.
FITTED_NOISE_S = 900
#: Records with grave rhythms are too few to spare, so so many groups are left out in turn.
FOLDS = 3
_MALIGNANT = (418, 420, 422, 424, 426, 428, 430, 605, 609, 611, 614)
#: Of the QT Database, these are cut from the MIT-BIH Normal Sinus Rhythm Database.
_HEALTHY = ("sel16", "sel17453")


@dataclass(frozen=True)
class Split:
    fitted: list[Path]
    left_out: list[Path]


def _every(nth: int, paths: list[Path]) -> Split:
    left_out = sorted(paths)[nth - 1 :: nth]
    return Split([path for path in sorted(paths) if path not in left_out], left_out)


def long_term() -> Split:
    return _every(3, locate("ltafdb", signals=False))


def healthy_days() -> Split:
    """Only the forest for supraventricular beats is fitted on any."""
    return _every(2, locate("nsr2db", signals=False))


def arrhythmia() -> Split:
    """MIT-BIH's 100 series is fitted on, but for the two records that NSTDB is made of."""
    paths = locate("mitdb")
    fitted = [path for path in paths if path.stem < "200" and path.stem not in ("118", "119")]
    return Split(fitted, [path for path in paths if path not in fitted])


def malignant() -> list[Path]:
    """Half of vfdb."""
    return [locate(f"vfdb/{number}")[0] for number in _MALIGNANT]


def tachyarrhythmias() -> list[Path]:
    """Those of cudb's records that are at hand."""
    return locate("cudb")


class Alarm(NamedTuple):
    path: Path
    #: As the challenge names it, such as "Ventricular_Tachycardia".
    kind: str
    true: bool


def alarms() -> list[Alarm]:
    """CinC 2015's bedside alarms. A header's first two comments are the kind and the verdict."""
    try:
        paths = locate("cinc2015")
    except NanobeatError as error:
        raise NanobeatError(
            "cinc2015: put records of the PhysioNet/CinC Challenge 2015, cut so that the alarm "
            "sounds at 120 s, into a folder of that name in NANOBEAT_DATA"
        ) from error
    found = []
    for path in paths:
        header = path.with_suffix(".hea").read_text("utf-8", "replace")
        match = re.search(r"^# *(\w+)\s+# *(True|False) alarm", header, re.M)
        if not match or match[1] not in ANSWERS or ALARM_NOTE not in header:
            raise RecordError(path, f"its header lacks an alarm's kind, verdict or {ALARM_NOTE!r}")
        found.append(Alarm(path, match[1], match[2] == "True"))
    return found


def fold(name: str) -> int:
    """Of a record of vfdb, cudb or cinc2015. Alarms with close numbers may be of one patient."""
    number = int(re.sub(r"\D", "", name))
    return (number // 2 if name.isdecimal() or name.startswith("cu") else number // 63) % FOLDS


def healthy() -> list[Path]:
    """None is fitted on."""
    return [path for path in locate("qtdb") if path.stem.startswith(_HEALTHY)]


def hand_held(labels: str) -> Split:
    """CinC 2017's records of the classes N (normal), A (AF), O (other) or ~ (noisy)."""
    try:
        paths = locate("cinc2017")
        with paths[0].with_name("REFERENCE.csv").open() as file:
            classes = {Path(row[0]).name: row[1] for row in csv.reader(file) if row}
    except (NanobeatError, OSError) as error:
        raise NanobeatError(
            "cinc2017: put the training set of the PhysioNet/CinC Challenge 2017, with its "
            "REFERENCE.csv, into a folder of that name in NANOBEAT_DATA"
        ) from error
    split = _every(2, paths)
    return Split(
        *(
            [path for path in part if classes.get(path.stem, "?") in labels]
            for part in (split.fitted, split.left_out)
        )
    )
