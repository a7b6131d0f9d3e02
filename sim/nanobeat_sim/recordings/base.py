"""What a recording is, whatever its file format, and the rules that all readers share."""

import numbers
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nanobeat_hdl.errors import InputError, NanobeatError

from ..frontend.sampler import Floats
from ..scoring.beats import Reference
from ..signals.synthetic import SyntheticEcg
from .start_time import StartTime

#: Samples that a reader holds at a time.
CHUNK = 1 << 18
RATES_HZ = (50.0, 10_000.0)
#: Twice a 14-day Holter recording, and more samples than one has at the highest rate.
LONGEST_S = 31 * 86_400
MOST_SAMPLES = 1 << 34
#: Of the channels that `--channel` might name, so many are tried for other missing flags.
_MOST_CANDIDATES = 3

_VOLTS = re.compile(r"(\w*?)-?(?:v|volts?|vs|в|伏特?)\*?")
_MILLIVOLTS = {"": 1e3} | dict.fromkeys(["m", "milli", "м", "毫"], 1.0)
_MILLIVOLTS |= dict.fromkeys(["u", "µ", "μ", "micro", "mikro", "мк", "微"], 1e-3)
_MILLIVOLTS |= dict.fromkeys(["n", "nano"], 1e-6)
_ECG_NAME = re.compile(
    r"ecg|ekg|экг|心[电電]|electrocardio|\blead|^(ml)?i{1,3}\b|^av[rlf]\b|^(v|mcl|cm|cs|cc|mv)\d?\b",
    re.IGNORECASE,
)
# Some EEG recorders put "EEG" before every name, that of their ECG lead too.
_OTHER_NAME = re.compile(
    r"eeg(?! ?e[ck]g)|emg|eog|resp|pleth|ppg|abp|spo2|eda|gsr|off\b|status|qual|flag|batt|marker"
    r"|^(nseq|di|digital.*|trigger)$",
    re.IGNORECASE,
)
_INTERVAL_NAME = re.compile(
    r"(?<![a-z])(r[-_ ]?(to|2)?[-_ ]?r|nn|ppi|ibi)(i|s|ms|data|int\w*)?(?![a-z])"
    r"|inter[-_ ]?beat|interval|heart[-_ ]?period",
    re.IGNORECASE,
)
_DERIVED_NAME = re.compile(
    r"(?<![a-z])(hrv?|bpm)(?![a-z])|heart[-_ ]?rate|(rate|peaks?|onsets?|offsets|trigger)$",
    re.IGNORECASE,
)


class RecordError(NanobeatError):
    def __init__(self, path: Path | str, cause: str) -> None:
        super().__init__(path, cause)

    def __str__(self) -> str:
        return " ".join(f"{self.args[0]}: {self.args[1]}".splitlines())


class UnsettledError(RecordError):
    """A flag is missing: `option`'s. With one of the `stand_ins` for it, reading could go on."""

    def __init__(
        self, path: Path | str, cause: str, option: str = "", stand_ins: Sequence[Any] = ()
    ) -> None:
        super().__init__(path, cause)
        self.option, self.stand_ins = option, stand_ins


@dataclass(frozen=True)
class ReadOptions:
    """What a user settles when a file does not say. Each field is also a flag."""

    channel: str | None = None
    fs: float | None = None
    unit: str | None = None
    counts_per_mv: float | None = None
    time_unit: str | None = None
    decimal: str | None = None
    #: A WFDB annotator, or a CSV file of beats.
    reference: str | None = None
    reference_unit: str | None = None

    def __post_init__(self) -> None:
        for name in ("fs", "counts_per_mv"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, numbers.Real | None):
                raise InputError(f"{name} must be a number, not {type(value).__name__}")


class Rehearsal(ReadOptions):
    """Options with stand-ins, tried only to learn what else is missing: the first rows will do."""


@dataclass(frozen=True)
class Recording:
    """One ECG channel. `chunks()` gives millivolts from the start, with NaN in gaps."""

    name: str
    channel: str
    fs: float
    length: int
    chunks: Callable[[], Iterator[Floats]]
    reference: Reference | None = None
    #: The files that it is read from.
    files: tuple[Path, ...] = ()
    #: What the reader had to decide for itself, which the user should hear of.
    notes: tuple[str, ...] = ()
    start_time: StartTime | None = None
    #: It is a log of intervals or of beat times: `reference` holds its beats, and it has no ECG.
    is_log: bool = False
    #: The beats of this annotator, in `reference`, stand in for the ECG.
    annotator: str | None = None

    @property
    def seconds(self) -> float:
        return self.length / self.fs

    def read(self) -> Floats:
        return np.concatenate(list(self.chunks()))

    def scaled(self, gain: float) -> "Recording":
        return replace(self, chunks=lambda: (gain * chunk for chunk in self.chunks()))

    def in_pieces(self, seconds: float) -> "Recording":
        """The same in shorter chunks, for a slow consumer that shows its progress."""
        size = round(seconds * self.fs)

        def chunks() -> Iterator[Floats]:
            for chunk in self.chunks():
                yield from np.split(chunk, range(size, len(chunk), size))

        return replace(self, chunks=chunks)

    def head(self, seconds: float) -> "Recording":
        """The first `seconds` alone."""
        length = min(self.length, max(1, round(min(seconds, LONGEST_S) * self.fs)))

        def chunks() -> Iterator[Floats]:
            left = length
            for chunk in self.chunks():
                yield chunk[:left]
                left -= len(chunk)
                if left <= 0:
                    return

        reference = self.reference
        if reference is not None:
            kept = reference.beats < length
            reference = replace(
                reference, beats=reference.beats[kept], labels=reference.labels[kept]
            )
        return replace(self, length=length, chunks=chunks, reference=reference)


def no_ecg(path: Path, doubt: str = "") -> RecordError:
    """For a log of beats, where a signal is needed."""
    way_out = "`nanobeat rhythm` takes it as it is, and so does nanobeat.analyse"
    cause = f"is a log of RR intervals or beat times, with no ECG: {way_out}"
    return RecordError(path, f"{cause} ({doubt})" if doubt else cause)


def from_synthetic(ecg: SyntheticEcg, name: str = "synthetic") -> Recording:
    return Recording(
        name,
        "synthetic ECG",
        ecg.fs,
        len(ecg.millivolts),
        lambda: iter([ecg.millivolts]),
        Reference(ecg.beats, ecg.labels),
    )


def gap(length: int) -> Iterator[Floats]:
    for left in range(length, 0, -CHUNK):
        yield np.full(min(left, CHUNK), np.nan)


def check_size(path: Path, fs: float, length: int) -> None:
    if not RATES_HZ[0] * 0.999 <= fs <= RATES_HZ[1] * 1.001:
        cause = f"its rate of {fs:g} Hz is outside 50 Hz to 10 kHz; if that is wrong, give --fs"
        raise UnsettledError(path, cause, "fs", [250.0])
    if length <= 0:
        raise RecordError(path, "holds no samples")
    if length > min(MOST_SAMPLES, LONGEST_S * fs):
        raise RecordError(path, f"{length:,} samples are past the limit of 31 days or 2^34 samples")


def millivolts_per(unit: str) -> float | None:
    """For a unit of voltage in any usual spelling; otherwise None."""
    found = _VOLTS.fullmatch(unit.strip().lower()[:20])
    return _MILLIVOLTS.get(found[1]) if found else None


def scale_to_millivolts(path: Path, channel: str, unit: str, options: ReadOptions) -> float:
    """The factor from a channel's values to millivolts. The user's word overrides the file's."""
    if options.counts_per_mv is not None:
        if not 1e-15 < abs(options.counts_per_mv) < 1e15:
            raise RecordError(path, "--counts-per-mv must be a number from 1e-15 to 1e15 in size")
        return 1 / options.counts_per_mv
    factor = millivolts_per(options.unit or unit)
    if factor is None:
        stated = f"is in {unit!r}, which is no voltage" if unit else "has no unit"
        raise UnsettledError(
            path,
            f"channel {channel!r} {stated}: give --unit V|mV|uV, or --counts-per-mv for ADC counts",
            "unit",
            ["mV"],
        )
    return factor


def is_ecg_name(name: str) -> bool:
    return bool(_ECG_NAME.search(name.strip())) and not _OTHER_NAME.search(name)


def is_interval_name(name: str) -> bool:
    """As a column of the times between beats is headed."""
    return bool(_INTERVAL_NAME.search(name))


def is_derived_name(name: str) -> bool:
    """As what is worked out from an ECG is headed, often with "ECG" in it."""
    return is_interval_name(name) or bool(_DERIVED_NAME.search(name.strip()))


def channel_notes(names: Sequence[str], chosen: int, options: ReadOptions) -> tuple[str, ...]:
    """A warning, if `choose_channel` had a choice and no name to go by."""
    if options.channel is not None or len(names) == 1 or is_ecg_name(names[chosen]):
        return ()
    return (
        f"no channel is named as an ECG in volts, so {names[chosen]!r} is taken; "
        "--channel says otherwise",
    )


def choose_channel(
    path: Path, names: Sequence[str], units: Sequence[str], wanted: str | None
) -> int:
    """The channel that the user named or numbered, else the first that is an ECG."""
    listing = ", ".join(f"{index} {name!r}" for index, name in enumerate(names[:16]))
    if not names:
        raise RecordError(path, "holds no signals")
    if wanted is not None:
        if wanted.isdecimal() and int(wanted) < len(names):
            return int(wanted)
        # A name may be given without its unit, an array's without a column's number, and a
        # lead's without that word.
        bare = [re.sub(r"[(\[].*| 1$", "", name) for name in names]
        for spellings in (names, bare, [re.sub(r"(?i)^lead ", "", name) for name in bare]):
            for index, name in enumerate(spellings):
                if name.strip().casefold() == wanted.strip().casefold():
                    return index
        raise RecordError(path, f"has no channel {wanted!r}; --channel takes {listing}")
    voltages = [i for i, unit in enumerate(units) if millivolts_per(unit)]
    possible = [i for i, name in enumerate(names) if not _OTHER_NAME.search(name)]
    # A hobbyist's only signal may be called a heart rate.
    possible = [i for i in possible if not is_derived_name(names[i])] or possible
    named = [i for i in possible if is_ecg_name(names[i])]
    for index in [*(i for i in named if i in voltages), *(i for i in named if not units[i])]:
        return index
    for index in (i for i in possible if i in voltages):
        return index
    if len(possible) == 1:
        return possible[0]
    cause = f"no channel is named as an ECG: give --channel, one of {listing}"
    candidates = (named or possible or range(len(names)))[:_MOST_CANDIDATES]
    raise UnsettledError(path, cause, "channel", list(map(str, candidates)))
