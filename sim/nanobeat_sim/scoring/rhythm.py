"""Episodes against reference rhythms, by episode and by duration, as EC57 and `epicmp` do."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .beats import Reference

#: Rows of a start and an end in seconds, in order and apart.
Spans = NDArray[np.float64]
#: The reference's names for each kind of episode that is scored. Atrial flutter is not AF.
RHYTHMS = {
    "af": ("AFIB", "AF"),
    "ventricular": ("VT", "VFL", "VF", "VFIB"),
    "fibrillation": ("VFL", "VF", "VFIB"),
    "svt": ("SVTA", "SVT"),
}
#: Reference episodes of this length or more are also counted apart.
LONG_S = 10.0
#: So are those under the first of these lengths, those under the second, and the rest.
LENGTHS_S = (30.0, 120.0)
LENGTHS = ("under_30s", "30s_to_2min", "from_2min")


@dataclass(frozen=True)
class RhythmScore:
    """An episode is matched if one on the other side overlaps it at all. Scores add up."""

    reference_episodes: int = 0
    found_episodes: int = 0
    long_episodes: int = 0
    found_long_episodes: int = 0
    detected_episodes: int = 0
    true_episodes: int = 0
    reference_s: float = 0.0
    detected_s: float = 0.0
    overlap_s: float = 0.0
    scored_s: float = 0.0
    episodes_under_30s: int = 0
    found_episodes_under_30s: int = 0
    episodes_30s_to_2min: int = 0
    found_episodes_30s_to_2min: int = 0
    episodes_from_2min: int = 0
    found_episodes_from_2min: int = 0

    def __add__(self, other: "RhythmScore") -> "RhythmScore":
        return RhythmScore(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    def as_dict(self) -> dict[str, Any]:
        """The counts, and the shares in %."""
        other_s = self.scored_s - self.reference_s
        shares = {
            "episode_se": (self.found_episodes, self.reference_episodes),
            "long_episode_se": (self.found_long_episodes, self.long_episodes),
            "episode_pp": (self.true_episodes, self.detected_episodes),
            "duration_se": (self.overlap_s, self.reference_s),
            "duration_pp": (self.overlap_s, self.detected_s),
            "duration_sp": (other_s - self.detected_s + self.overlap_s, other_s),
        }
        counts = vars(self)
        for name in LENGTHS:
            found, all_ = counts[f"found_episodes_{name}"], counts[f"episodes_{name}"]
            shares[f"episode_se_{name}"] = (found, all_)
        return counts | {k: 100 * a / b if b > 1e-6 else None for k, (a, b) in shares.items()}


def marks_of(reference: Reference | None) -> Sequence[Any]:
    """The `Mark`s of a WFDB annotation file. Other lists of beats have none."""
    return getattr(reference, "marks", ())


def joined(spans: Iterable[Sequence[float]]) -> Spans:
    """Those that touch or overlap become one."""
    result: list[list[float]] = []
    for start, end in sorted(map(tuple, spans)):
        if result and start <= result[-1][1]:
            result[-1][1] = max(end, result[-1][1])
        elif start < end:
            result.append([start, end])
    return np.array(result, float).reshape(-1, 2)


def covered(spans: Spans, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The seconds of `spans` that lie before each time."""
    if not len(spans):
        return np.zeros(np.shape(times))
    lengths = spans[:, 1] - spans[:, 0]
    sums = np.cumsum(lengths)
    return np.interp(times, spans.ravel(), np.column_stack([sums - lengths, sums]).ravel())


def within(spans: Spans, times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """From a start on, and before its end."""
    return np.searchsorted(spans.ravel(), times, "right") % 2 == 1


def without(spans: Spans, holes: Spans) -> Spans:
    edges = np.unique(np.append(spans, holes))
    kept = within(spans, edges[:-1]) & ~within(holes, edges[:-1])
    return joined(np.column_stack([edges[:-1], edges[1:]])[kept])


def _changes(reference: Reference | None, fs: float) -> list[tuple[float, str]]:
    """Each time from which a rhythm holds, and its name; after a `)`, none does."""
    marks = [m for m in marks_of(reference) if m.note.startswith("(") or m.note == ")"]
    return [(mark.sample / fs, mark.note[1:]) for mark in marks]


def named_spans(
    reference: Reference | None, fs: float, end_s: float, names: Collection[str]
) -> list[tuple[float, float]]:
    changes = [*_changes(reference, fs), (end_s, "")]
    return [(at, min(end, end_s)) for (at, name), (end, _) in pairwise(changes) if name in names]


def reference_rhythms(reference: Reference | None, fs: float, end_s: float) -> dict[str, Spans]:
    """By kind; empty if the reference names no rhythm."""
    if reference is None or not (_changes(reference, fs) or reference.flutter):
        return {}
    spans = {kind: named_spans(reference, fs, end_s, names) for kind, names in RHYTHMS.items()}
    brackets = [(first / fs, min(last / fs, end_s)) for first, last in reference.flutter]
    spans["ventricular"] += brackets
    # `epicmp` goes by the brackets alone, but some databases have none.
    spans["fibrillation"] = brackets or spans["fibrillation"]
    return {kind: joined(each) for kind, each in spans.items()}


def unlabelled(reference: Reference | None, fs: float, end_s: float) -> Spans:
    """Before the first rhythm, and from a `)` to the next. Brackets label a whole record."""
    if reference is None or reference.flutter or not (changes := _changes(reference, fs)):
        return joined([])
    return joined([(0, changes[0][0]), *named_spans(reference, fs, end_s, [""])])


def compare_rhythm(
    reference: Spans, detected: Spans, start_s: float, end_s: float, unscored: Spans | None = None
) -> RhythmScore:
    """The time in `unscored` is cut out. An episode that spans it stays one."""

    def scored(spans: Spans) -> Spans:
        spans = spans if unscored is None else spans - covered(unscored, spans)
        return spans[np.diff(spans).ravel() > 1e-9]

    end_s = max(start_s, end_s)
    reference, detected, whole = (
        scored(joined(np.clip(spans, start_s, end_s)))
        for spans in (reference, detected, np.array([[start_s, end_s]]))
    )
    overlaps = np.diff(covered(detected, reference)).ravel()
    found, lengths = overlaps > 1e-9, np.diff(reference).ravel()
    long = lengths >= LONG_S
    # Rounded, since an episode of exactly 30 s may be a difference that falls just short of it.
    classes, by_length = np.searchsorted(LENGTHS_S, lengths.round(6), "right"), {}
    for index, name in enumerate(LENGTHS):
        by_length[f"episodes_{name}"] = int((classes == index).sum())
        by_length[f"found_episodes_{name}"] = int(found[classes == index].sum())
    return RhythmScore(
        reference_episodes=len(reference),
        found_episodes=int(found.sum()),
        long_episodes=int(long.sum()),
        found_long_episodes=int(found[long].sum()),
        detected_episodes=len(detected),
        true_episodes=int((np.diff(covered(reference, detected)) > 1e-9).sum()),
        reference_s=float(lengths.sum()),
        detected_s=float(np.diff(detected).sum()),
        overlap_s=float(overlaps.sum()),
        scored_s=float(np.diff(whole).sum()),
        **by_length,
    )
