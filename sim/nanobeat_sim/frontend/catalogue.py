"""Front ends and electrodes, as figures. docs/front-ends.md tells published from assumed."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from nanobeat_hdl.config import Config, ConfigError

_SPANS = {
    "gain_db": (0, 100),
    "swing_v": (0.01, 100),
    "highpass_hz": (0, 20),
    "lowpass_hz": (21, 2000),
    "highpass_order": (1, 4),
    "lowpass_order": (1, 8),
    "noise_from_hz": (0.001, 20),
    "noise_to_hz": (21, 1e5),
    "input_mohm": (0.01, 1e6),
    "linear_mv": (0.01, 1e6),
    "adc_bits": (4, 24),
    "drive_db": (0, 100),
    "mismatch": (0, 1),
    "mains_hz": (10, 500),
    "offset_mv": (-1e4, 1e4),
}


def _check(figures: Any) -> None:
    for field in fields(figures):
        value, (low, high) = getattr(figures, field.name), _SPANS.get(field.name, (0, 1e7))
        kinds = (int, float) if field.type is float else (field.type,)
        if type(value) not in kinds or (type(value) is not bool and not low <= value <= high):
            what = "a whole number" if field.type is int else "a number"
            expected = "true or false" if field.type is bool else f"{what} from {low:g} to {high:g}"
            raise ConfigError(f"{field.name} must be {expected}, not {value!r}")


@dataclass(frozen=True)
class Amplifier:
    """An amplifier with its converter. The defaults are an undemanding one, to start from."""

    gain_db: float = 48.0
    #: The output clips, and the converter ends, at plus and minus this.
    swing_v: float = 1.0
    #: 0 is DC-coupled.
    highpass_hz: float = 0.5
    highpass_order: int = 1
    lowpass_hz: float = 40.0
    lowpass_order: int = 2
    #: Input-referred, between the next two frequencies; white, and 1/f below the flicker corner.
    noise_uv: float = 5.0
    noise_from_hz: float = 0.5
    noise_to_hz: float = 150.0
    flicker_corner_hz: float = 10.0
    cmrr_db: float = 80.0
    input_mohm: float = 100.0
    #: The input stage compresses as linear_mv × tanh(input / linear_mv).
    linear_mv: float = 100.0
    adc_bits: int = 12
    power_uw: float = 0.0
    #: Corners and gain follow the trim options, as Kosari's do.
    trimmed: bool = False
    #: Loop gain at the mains frequency of a third, driven electrode; 0 is none.
    drive_db: float = 0.0

    def __post_init__(self) -> None:
        _check(self)

    @property
    def white_density(self) -> float:
        """In µV per √Hz."""
        band = self.noise_to_hz - self.noise_from_hz
        flicker = self.flicker_corner_hz * math.log(self.noise_to_hz / self.noise_from_hz)
        return self.noise_uv / math.sqrt(band + flicker)

    @property
    def full_scale_mv(self) -> float:
        """The converter spans plus and minus this at the electrodes."""
        return 1000 * self.swing_v / 10 ** (self.gain_db / 20)

    def with_trims(self, config: Config) -> "Amplifier":
        if not self.trimmed:
            return self
        # The bandwidth is 250 Hz up to 39 dB, and falls to 155 Hz at 52 dB.
        gain_db = trimmed_gain_db(config.trim_gain)
        widest = 250 * (155 / 250) ** max(0, (gain_db - 39) / 13)
        return replace(
            self,
            gain_db=gain_db,
            highpass_hz=0.5 * 10 ** (config.trim_highpass / 15),
            lowpass_hz=min(40 * (250 / 40) ** (config.trim_lowpass / 31), widest),
        )


def trimmed_gain_db(code: Any) -> Any:
    return 31 + 21 * code / 31


@dataclass(frozen=True)
class Electrodes:
    """A pair: each a half-cell, a series resistance, and a resistance beside a capacitance."""

    #: The difference between the two half-cells.
    offset_mv: float = 5.0
    series_ohm: float = 200.0
    parallel_kohm: float = 51.0
    parallel_nf: float = 47.0
    #: The second electrode's impedance is lower by this share.
    mismatch: float = 0.2
    #: Peak of the mains voltage on the body.
    common_mode_mv: float = 100.0
    mains_hz: float = 50.0

    def __post_init__(self) -> None:
        _check(self)

    def impedance(self, hz: float) -> complex:
        parallel = self.parallel_kohm * 1e3
        return self.series_ohm + parallel / (
            1 + 2j * math.pi * hz * parallel * self.parallel_nf * 1e-9
        )


AMPLIFIERS = {
    "kosari": Amplifier(
        swing_v=0.25, noise_uv=2.8, noise_from_hz=1.5, noise_to_hz=155, flicker_corner_hz=13,
        cmrr_db=62, input_mohm=115, linear_mv=3.65, power_uw=0.068, trimmed=True,
    ),
    "gupta": Amplifier(
        gain_db=52, swing_v=1.65, highpass_hz=0.003, lowpass_hz=880, lowpass_order=1,
        noise_uv=14.5, noise_from_hz=0.003, noise_to_hz=880, cmrr_db=80, power_uw=2.55,
    ),
    "izumi": Amplifier(gain_db=34 + 20, swing_v=0.6, adc_bits=8),
    # The chip's inputs have 10 GΩ, but the module biases each through 10 MΩ.
    "ad8232": Amplifier(
        gain_db=60.83, swing_v=1.65, highpass_order=2, noise_uv=2.2, noise_to_hz=40,
        flicker_corner_hz=100, cmrr_db=80, input_mohm=10, drive_db=26, power_uw=170 * 3.3,
    ),
}  # fmt: skip
ELECTRODES = {
    "wet": Electrodes(),
    "dry": Electrodes(
        offset_mv=50, series_ohm=1000, parallel_kohm=2000, parallel_nf=2, mismatch=0.5
    ),
}
