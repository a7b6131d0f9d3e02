"""The one configuration object from which the hardware and its model are both made."""

import math
import zlib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from .errors import NanobeatError
from .learned.weights import Weights, WeightsError, default_weights, read_weights

CLOCK_HZ = 32_768
#: Decisions are made once a frame, whatever the sample rate.
FRAME_HZ = 32
#: The Langevin integrator takes this many steps a second, each `STEP` units of its own time.
STEP_HZ = 256
STEP = 0.5
#: The usual converter spans plus and minus this at the electrodes; the filters saturate at half.
FULL_SCALE_MV = 4.096
#: What `full_scale_mv` may be.
FULL_SCALES_MV = (0.5, 16.0)
FILTER_SCALE_MV = FULL_SCALE_MV / 2
FEATURE_BITS = 10
ENVELOPE_BITS = 10
COEFFICIENT_BITS = 7
TIME_BITS = 16
#: Counts the changes to `learned`'s microprogram that give other beats from the same weights.
LEARNED_REVISION = 1
#: In the order of the codes by which a board names them.
DETECTORS = ("fused", "langevin", "template", "learned")


class ConfigError(NanobeatError, ValueError):
    """A configuration that cannot be built, or would not be stable."""


class Tuning(NamedTuple):
    """The integers that a tunable detector takes at run time."""

    spring: int
    cubic: int
    inertia: int
    noise: int
    threshold: int


class RhythmLimits(NamedTuple):
    """The options that only the rhythm monitor reads. No hardware depends on them."""

    fast_bpm: int = 120
    slow_bpm: int = 45
    pause_s: float = 2.5
    run_beats: int = 3
    run_bpm: int = 100


_USUAL = RhythmLimits()


class _Unnamed(str):
    """The default detector when nobody has named it, which gives way to options of `fused`."""


class _WeightsFile(str):
    """A file's name with what it held. Copies of a configuration, on any machine, then agree."""

    network: Weights


def _read_once(name: str) -> _WeightsFile:
    file = _WeightsFile(name)
    try:
        file.network = read_weights(Path(name))
    except WeightsError as error:
        raise ConfigError(str(error)) from error
    return file


def _option(default: Any, help: str, *, choices: Any = None, span: Any = None) -> Any:
    return field(default=default, metadata={"help": help, "choices": choices, "span": span})


@dataclass(frozen=True, eq=False)
class Config:
    """Every build-time choice. Raises `ConfigError` for a set that is impossible or unstable."""

    detector: str = _option(_Unnamed("learned"), "detection algorithm", choices=DETECTORS)
    adc_bits: int = _option(10, "converter width", span=(8, 12))
    sample_rate: int = _option(128, "samples per second", choices=(64, 128, 256))
    qsw_scale: int = _option(0, "wavelet scale; 0 follows the sample rate", span=(0, 4))
    langevin_a: float = _option(1.0, "linear stiffness a of the well", span=(0.1, 5.0))
    langevin_b: float = _option(0.1, "cubic stiffness b of the well, per mV²", span=(0.0, 2.0))
    langevin_gamma: float = _option(0.8, "damping γ", span=(0.1, 3.9))
    langevin_bits: int = _option(12, "word length of position and velocity", span=(12, 18))
    langevin_noise: float = _option(0.0, "injected noise in mV rms; 0 builds none", span=(0.0, 1.0))
    threshold: str = _option(
        "adaptive", "threshold of the langevin detector", choices=("adaptive", "constant")
    )
    threshold_mv: float = _option(
        0.0,
        "the constant threshold, or the least that an adaptive one falls to; 0 is the default",
        span=(0.0, 0.5),
    )
    use_template: bool = _option(True, "fused: weigh candidates by their template match")
    use_stac: bool = _option(True, "fused: acquire template and rate by autocorrelation")
    converter: str = _option(
        "external",
        "SoC: take whole samples, control a SAR, or run a MAX30003",
        choices=("external", "sar", "max30003"),
    )
    trim_chain: bool = _option(False, "SoC: build the scan chain for the front end's trims")
    trim_highpass: int = _option(0, "high-pass trim, 0.5 to 5 Hz", span=(0, 15))
    trim_lowpass: int = _option(0, "low-pass trim, 40 to 250 Hz", span=(0, 31))
    trim_gain: int = _option(7, "gain trim, 31 to 52 dB", span=(0, 31))
    agc: bool = _option(False, "automatic gain control; builds the scan chain too")
    baseline: str = _option(
        "off", "SoC: remove the baseline from recorded ECG", choices=("off", "linear", "quadratic")
    )
    baseline_highpass: bool = _option(True, "keep R-peaks out of the baseline's average")
    fram: bool = _option(False, "SoC: keep two weeks of log in an SPI FRAM")
    nfc: bool = _option(False, "SoC: hand the log to a phone through an ST25DV64KC tag")
    weights: str = _option("", "learned: a file from `nanobeat train`, for the shipped weights")
    fast_bpm: int = _option(_USUAL.fast_bpm, "a rhythm above this rate is fast", span=(60, 250))
    slow_bpm: int = _option(_USUAL.slow_bpm, "a rhythm below this rate is slow", span=(25, 120))
    pause_s: float = _option(_USUAL.pause_s, "the shortest pause, in seconds", span=(2.0, 10.0))
    run_beats: int = _option(
        _USUAL.run_beats, "the fewest beats of a ventricular run", span=(3, 30)
    )
    run_bpm: int = _option(_USUAL.run_bpm, "the lowest rate of a ventricular run", span=(40, 250))
    full_scale_mv: float = _option(
        0.0,
        "the converter spans plus and minus this at the electrodes; 0 follows the front end",
        span=(0.0, FULL_SCALES_MV[1]),
    )

    def __post_init__(self) -> None:
        if isinstance(self.weights, Path):
            object.__setattr__(self, "weights", str(self.weights))
        if isinstance(self.detector, _Unnamed) and not (self.use_template and self.use_stac):
            object.__setattr__(self, "detector", "fused")
        for option in fields(self):
            _check_option(option.name, getattr(self, option.name), option.type, **option.metadata)
        if abs(self.scale - self._matched_scale) > 1:
            raise ConfigError(
                f"qsw_scale {self.scale} misses the QRS band at {self.sample_rate} S/s: "
                f"use one within 1 of {self._matched_scale}"
            )
        if self.threshold == "constant" and self.detector != "langevin":
            raise ConfigError("the constant threshold belongs to the langevin detector")
        if self.detector != "fused" and not (self.use_template and self.use_stac):
            raise ConfigError("use_template and use_stac can be turned off in fused alone")
        if self.agc and self.detector == "template":
            raise ConfigError("gain control steps between beats, where template's converter sleeps")
        if self.converter == "max30003" and (self.sample_rate == 64 or self.has_trims):
            raise ConfigError("the MAX30003 runs at 128 or 256 S/s, without trims or gain control")
        if self.full_scale_mv and (self.agc or self.converter == "max30003"):
            raise ConfigError("gain control and the MAX30003 set full_scale_mv: leave it out")
        if 0 < self.full_scale_mv < FULL_SCALES_MV[0]:
            raise ConfigError(f"full_scale_mv must be 0, or at least {FULL_SCALES_MV[0]}")
        if self.weights and self.detector != "learned":
            raise ConfigError("weights belong to the learned detector")
        _check_stability(self.tuning)
        _check_limits(self.rhythm_limits)
        if self.weights and not isinstance(self.weights, _WeightsFile):
            object.__setattr__(self, "weights", _read_once(self.weights))

    def _identity(self) -> tuple[Any, ...]:
        checksum = self.weights and self.network.checksum
        return (*(getattr(self, option.name) for option in fields(self)), checksum)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Config) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def network(self) -> Weights:
        """The weights of the `learned` detector."""
        return self.weights.network if isinstance(self.weights, _WeightsFile) else default_weights()

    @property
    def _matched_scale(self) -> int:
        return self.sample_rate.bit_length() - 6

    @property
    def scale(self) -> int:
        """The wavelet scale in use."""
        return self.qsw_scale or self._matched_scale

    @property
    def cycles_per_sample(self) -> int:
        return CLOCK_HZ // self.sample_rate

    @property
    def frame_samples(self) -> int:
        return self.sample_rate // FRAME_HZ

    @property
    def steps_per_sample(self) -> int:
        return STEP_HZ // self.sample_rate

    @property
    def interval_bits(self) -> int:
        """Width of an RR interval, which saturates just short of 16 s."""
        return (16 * self.sample_rate - 1).bit_length()

    @property
    def step_uv(self) -> float:
        """One step of the converter, at the electrodes."""
        return 1000 * (self.full_scale_mv or FULL_SCALE_MV) / (1 << (self.adc_bits - 1))

    @property
    def extra_gain(self) -> int:
        """Above the usual converter's, in 16ths of an octave. Less than 11% counts as none."""
        gain = round(16 * math.log2(FULL_SCALE_MV / (self.full_scale_mv or FULL_SCALE_MV)))
        return gain if abs(gain) > 2 else 0

    @property
    def has_classes(self) -> bool:
        """The detector tells ventricular beats from the others."""
        return self.detector == "learned"

    @property
    def has_trims(self) -> bool:
        return self.trim_chain or self.agc

    @property
    def trims(self) -> dict[str, int]:
        return {
            "highpass": self.trim_highpass,
            "lowpass": self.trim_lowpass,
            "gain": self.trim_gain,
        }

    @property
    def rhythm_limits(self) -> RhythmLimits:
        return RhythmLimits(*(getattr(self, name) for name in RhythmLimits._fields))

    @property
    def fingerprint(self) -> int:
        """Tells a host whether a board's detector is this one. Tuning is read apart from it."""
        structure = (self.detector, self.adc_bits, self.sample_rate, self.scale, self.langevin_bits)
        features = (bool(self.langevin_noise), self.threshold, self.use_template, self.use_stac)
        released = zlib.crc32(repr((structure, features)).encode())
        if self.detector != "learned":
            return released
        return released ^ self.network.checksum ^ LEARNED_REVISION << 8 ^ self.extra_gain % 256

    def samples(self, seconds: float) -> int:
        """A time constant at this sample rate."""
        return round(seconds * self.sample_rate)

    @property
    def tuning(self) -> Tuning:
        """The Langevin equation as central differences, and the threshold, in integers."""
        one = 1 << COEFFICIENT_BITS
        half_damping = self.langevin_gamma * STEP / 2
        force = STEP**2 / (1 + half_damping)
        spring = self.langevin_a * force
        word_per_mv = (1 << (self.langevin_bits - 1)) / FILTER_SCALE_MV
        least_mv = 0.01 if self.detector == "learned" else 0.02
        threshold_mv = self.threshold_mv or (0.1 if self.threshold == "constant" else least_mv)
        return Tuning(
            spring=round(one * spring),
            cubic=round(one * self.langevin_b * force * FILTER_SCALE_MV**2),
            inertia=round(one * (1 - half_damping) / (1 + half_damping)),
            # Uniform noise peaks at √3 times its rms value.
            noise=round(math.sqrt(3) * self.langevin_noise * spring * word_per_mv),
            threshold=max(1, round(threshold_mv / FILTER_SCALE_MV * (1 << ENVELOPE_BITS))),
        )


def _check_stability(tuning: Tuning) -> None:
    """Refuse Langevin coefficients with which the integrator would not come to rest."""
    one = 1 << COEFFICIENT_BITS
    if max(tuning.spring, tuning.cubic) >= one:
        raise ConfigError(
            "the well is too stiff for the integrator's step: lower langevin_a or langevin_b"
        )
    # The recurrence is stable while stiffness < 2 (1 + inertia), and full scale is stiffest.
    if tuning.spring + 3 * tuning.cubic >= 2 * (one + tuning.inertia):
        raise ConfigError(
            "the integrator would be unstable at full scale: "
            "lower langevin_a, langevin_b or langevin_gamma"
        )


def _check_limits(limits: RhythmLimits) -> None:
    if limits.slow_bpm >= limits.fast_bpm:
        raise ConfigError(f"slow_bpm {limits.slow_bpm} must lie below fast_bpm {limits.fast_bpm}")
    if limits.pause_s * limits.slow_bpm < 60:
        raise ConfigError(
            f"with pause_s {limits.pause_s:g}, a rhythm at slow_bpm {limits.slow_bpm} would be "
            "all pauses before it is slow: raise one of them"
        )


def _check_option(name: str, value: Any, kind: Any, help: str, choices: Any, span: Any) -> None:
    accepted = (int, float) if kind is float else kind
    if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
        raise ConfigError(f"{name} must be of type {kind.__name__}, not {value!r}")
    if choices and value not in choices:
        raise ConfigError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
    if span and not span[0] <= value <= span[1]:
        raise ConfigError(f"{name} must lie between {span[0]} and {span[1]}, not {value!r}")
