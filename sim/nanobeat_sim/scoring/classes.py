"""Beats by class, as ANSI/AAMI EC57 and WFDB's `bxb` count them."""

from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .beats import VENTRICULAR_LABELS, Comparison, Reference, Score

Labels = NDArray[np.str_]
#: The WFDB labels of each class but Q, which has the paced and the unknown beats.
_CLASSES = {"N": "NLRB", "S": "AaJSjen", "V": VENTRICULAR_LABELS, "F": "F"}
#: The reference's classes, and ours. O is no beat on that side.
ROWS, COLUMNS = "NSVFQO", "NSVQO"
#: A call of S or V is false only on a beat of these classes.
_AGAINST = {"S": "NVFO", "V": "NSO"}
ECTOPIC = {"V": "ventricular", "S": "supraventricular"}


def aami_classes(labels: Labels) -> Labels:
    members = [np.isin(labels, list(each)) for each in _CLASSES.values()]
    return np.select(members, list(_CLASSES), "Q")


@dataclass(frozen=True, eq=False)
class ClassTable:
    """How many beats of each of `ROWS` were called each of `COLUMNS`. Tables add up."""

    counts: NDArray[np.int64] = field(
        default_factory=lambda: np.zeros((len(ROWS), len(COLUMNS)), np.int64)
    )

    @classmethod
    def of(cls, reference: Reference, pairs: Comparison, labels: Labels) -> "ClassTable":
        """`labels` has one of N, S, V and Q for each detection."""
        truth = aami_classes(reference.labels)
        rows = [truth[pairs.matched_reference], truth[pairs.missed], np.full(len(pairs.false), "O")]
        calls = [
            labels[pairs.matched_detected],
            np.full(len(pairs.missed), "O"),
            labels[pairs.false],
        ]
        in_row = np.concatenate(rows) == np.array(list(ROWS))[:, None]
        in_column = np.concatenate(calls) == np.array(list(COLUMNS))[:, None]
        return cls(np.array([np.count_nonzero(row & in_column, axis=1) for row in in_row]))

    def __add__(self, other: "ClassTable") -> "ClassTable":
        return ClassTable(self.counts + other.counts)

    def score(self, name: str) -> Score:
        """Of the class S or V."""
        row, column = self.counts[ROWS.index(name)], self.counts[:, COLUMNS.index(name)]
        right = int(column[ROWS.index(name)])
        wrong = sum(int(column[ROWS.index(other)]) for other in _AGAINST[name])
        return Score(right, int(row.sum()) - right, wrong)

    def figures(self) -> dict[str, float | None]:
        return {
            f"{title}_{share}": getattr(self.score(name), share)
            for name, title in ECTOPIC.items()
            for share in ("se", "pp")
        }

    def as_dict(self) -> dict[str, Any]:
        rows = (dict(zip(COLUMNS, row, strict=True)) for row in self.counts.tolist())
        return self.figures() | {"table": dict(zip(ROWS, rows, strict=True))}


@dataclass(frozen=True)
class ClassScore:
    """How the ventricular beats fare: whether they are found at all, and told apart."""

    #: Reference beats that are ventricular, and those of them that were detected, as any class.
    beats: int = 0
    detected: int = 0
    #: Calls of ventricular, but for those on fusion, paced and unknown beats; and the right ones.
    called: int = 0
    right: int = 0

    def __add__(self, other: "ClassScore") -> "ClassScore":
        return ClassScore(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def found(self) -> float | None:
        return Score(self.detected, self.beats - self.detected).se

    @property
    def of_class(self) -> Score:
        return Score(self.right, self.beats - self.right, self.called - self.right)

    def as_dict(self) -> dict[str, float | None]:
        return {
            "ventricular_beats": self.beats,
            "ventricular_found": self.found,
            "ventricular_se": self.of_class.se,
            "ventricular_pp": self.of_class.pp,
        }


def score_classes(reference: Reference, pairs: Comparison, called: np.ndarray) -> ClassScore:
    """`called` tells for each detection whether it was taken for ventricular."""
    table = ClassTable.of(reference, pairs, np.where(called, "V", "N"))
    score, missed = table.score("V"), int(table.counts[ROWS.index("V"), COLUMNS.index("O")])
    beats = score.tp + score.fn
    return ClassScore(beats, beats - missed, score.tp + score.fp, score.tp)
