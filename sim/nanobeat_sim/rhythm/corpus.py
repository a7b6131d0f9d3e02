"""The records that the monitor's tables are fitted on, and those that are left for scoring."""

import csv
from dataclasses import dataclass
from pathlib import Path

from nanobeat_hdl.errors import NanobeatError

from ..recordings.locate import locate

NOISES = ("em", "ma", "bw")
#: Fitting takes this much of each noise record.
FITTED_NOISE_S = 900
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


def arrhythmia() -> Split:
    """MIT-BIH's 100 series is fitted on, but for the two records that NSTDB is made of."""
    paths = locate("mitdb")
    fitted = [path for path in paths if path.stem < "200" and path.stem not in ("118", "119")]
    return Split(fitted, [path for path in paths if path not in fitted])


def malignant() -> list[Path]:
    """Half of vfdb. These are too few to spare any, so each is left out in turn for scoring."""
    return [locate(f"vfdb/{number}")[0] for number in _MALIGNANT]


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
