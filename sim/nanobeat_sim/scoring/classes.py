"""How the ventricular beats fare: whether they are found at all, and told apart."""

from dataclasses import astuple, dataclass

import numpy as np

from .beats import VENTRICULAR_LABELS, Comparison, Reference, Score


@dataclass(frozen=True)
class ClassScore:
    #: Reference beats that are ventricular, and those of them that were detected, as any class.
    beats: int = 0
    detected: int = 0
    #: Detections that were called ventricular, and those of them that are. A fusion beat is not.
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
    ventricular = np.isin(reference.labels, VENTRICULAR_LABELS)
    truth, calls = ventricular[pairs.matched_reference], called[pairs.matched_detected] > 0
    return ClassScore(
        beats=int(truth.sum() + ventricular[pairs.missed].sum()),
        detected=int(truth.sum()),
        called=int(calls.sum() + np.count_nonzero(called[pairs.false])),
        right=int((truth & calls).sum()),
    )
