"""All that EC57 asks of labelled beats: the beats, their classes, and couplets and runs."""

from dataclasses import dataclass, field
from typing import Any

from .beats import Indices, Reference, Score, compare
from .classes import ECTOPIC, ClassTable, Labels, aami_classes
from .rhythm import Spans, joined, named_spans, reference_rhythms
from .runs import RunScore, Side, compare_runs

#: For runs, `rxr` takes atrial flutter for fibrillation.
_ATRIAL = ("AFIB", "AF", "AFL")


@dataclass(frozen=True)
class LabelScore:
    """Scores add up."""

    beats: Score = field(default_factory=Score)
    classes: ClassTable = field(default_factory=ClassTable)
    #: By class.
    runs: dict[str, RunScore] = field(default_factory=lambda: {n: RunScore() for n in ECTOPIC})

    def __add__(self, other: "LabelScore") -> "LabelScore":
        runs = {name: self.runs[name] + other.runs[name] for name in ECTOPIC}
        return LabelScore(self.beats + other.beats, self.classes + other.classes, runs)

    def as_dict(self) -> dict[str, Any]:
        runs = {f"{title}_runs": self.runs[name].as_dict() for name, title in ECTOPIC.items()}
        return self.beats.as_dict() | self.classes.as_dict() | runs


def score_labels(
    reference: Reference,
    samples: Indices,
    labels: Labels,
    fs: float,
    fibrillation: dict[str, Spans],
    span_s: tuple[float, float],
) -> LabelScore:
    """`fibrillation` has what was found of it, under S for the atria and V for the ventricles."""
    start_s, end_s = span_s
    pairs, truth = compare(reference, samples, fs, start_s=start_s), aami_classes(reference.labels)
    annotated = {
        "V": reference_rhythms(reference, fs, end_s).get("fibrillation", joined([])),
        "S": joined(named_spans(reference, fs, end_s, _ATRIAL)),
    }
    runs = {
        name: compare_runs(
            Side.of(name, reference.beats / fs, truth, annotated[name]),
            Side.of(name, samples / fs, labels, fibrillation[name]),
            start_s,
        )
        for name in ECTOPIC
    }
    return LabelScore(pairs.score, ClassTable.of(reference, pairs, labels), runs)
