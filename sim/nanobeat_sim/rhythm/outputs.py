"""The files that `nanobeat rhythm` leaves: WFDB rhythm annotations, and a list of episodes."""

from collections import Counter
from pathlib import Path

import numpy as np
import wfdb

from nanobeat_firmware.monitor import Kind

from ..replay.outputs import OutputFolder
from ..system.files import protect, replacing, write_atomically
from .run import Analysis

#: WFDB has one rhythm at a time, so the first of these that is open names it.
RHYTHM_NOTES = {
    Kind.NO_SIGNAL: "(NOISE",
    Kind.VENTRICULAR: "(VT",
    Kind.PAUSE: "(ASYS",
    Kind.AF: "(AFIB",
    Kind.FAST: "(TACHY",
    Kind.SLOW: "(BRADY",
}


def _changes(analysis: Analysis) -> dict[int, str]:
    """Each sample at which the rhythm changes, and the note for it."""
    steps: dict[int, Counter[Kind]] = {0: Counter()}
    for finding in analysis.findings:
        for time, step in ((finding.start_s, 1), (finding.end_s, -1)):
            steps.setdefault(round(time * analysis.fs), Counter())[finding.kind] += step
    changes, last, end = {}, None, round(analysis.holter.seconds * analysis.fs)
    depth: Counter[Kind] = Counter()
    for sample in sorted(steps):
        depth.update(steps[sample])
        note = next((note for kind, note in RHYTHM_NOTES.items() if depth[kind]), "(N")
        if note != last and sample < end:
            changes[sample] = last = note
    return changes


def _write_annotations(path: Path, analysis: Analysis) -> None:
    changes = _changes(analysis)
    with replacing(path) as scratch:
        wfdb.wrann(
            *("plain", "rhythm", np.array(list(changes)), ["+"] * len(changes)),
            aux_note=list(changes.values()),
            fs=analysis.fs,
            write_dir=scratch.parent,
        )
        scratch.with_name("plain.rhythm").replace(scratch)


class EpisodeFolder(OutputFolder):
    def write_episodes(self, analysis: Analysis) -> dict[str, str]:
        """Write `<stem>.rhythm` and `<stem>.episodes.csv`."""
        self.inputs.update(analysis.files)
        stem = self._stem(analysis.holter.name)
        paths = self.folder / f"{stem}.rhythm", self.folder / f"{stem}.episodes.csv"
        for path in paths:
            protect(path, self.inputs)
        _write_annotations(paths[0], analysis)
        rows = [
            f"{f.kind.label},{f.start_s:.3f},{f.end_s:.3f},{f.seconds:.3f}\n"
            for f in analysis.findings
        ]
        write_atomically(paths[1], "".join(["kind,start_s,end_s,duration_s\n", *rows]))
        self.written += paths
        return {"annotations": str(paths[0]), "csv": str(paths[1])}
