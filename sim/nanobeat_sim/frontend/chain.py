"""From millivolts at the skin to converter codes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy import signal

from nanobeat_hdl.config import FULL_SCALE_MV, FULL_SCALES_MV, Config, ConfigError
from nanobeat_hdl.dsp import gain_control
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.dsp.gain_control import control_gain

from .analog import AnalogPath
from .catalogue import Amplifier, Electrodes, trimmed_gain_db
from .sampler import Filter, Floats, GapBridge, Sampler
from .trace import Trace

#: Where a QRS complex has its energy, and so where delays are taken.
QRS_HZ = 15.0
_QRS_BAND_HZ = (5.0, 25.0)
#: Mains that the low-pass weakens by less than this can still pass for beats once it is aliased.
_SAFE_MAINS_DB = 30.0
_ANALOG_PIECE = 1 << 19


@dataclass(frozen=True)
class Analog:
    """Without an amplifier it is the `ideal` front end: a fixed gain, two filters and no noise."""

    amplifier: Amplifier | None = None
    electrodes: Electrodes | None = None
    seed: int = 0

    def check(self, config: Config) -> None:
        if self.electrodes and not self.amplifier:
            raise ConfigError("electrodes need an amplifier to load them: give --afe")
        if config.agc and not (self.amplifier and self.amplifier.trimmed):
            raise ConfigError("gain control needs a front end with a gain trim: give --afe kosari")

    def fitted(self, config: Config) -> Config:
        """`config` with this amplifier's gain, unless it names or controls a gain of its own."""
        has_own = config.full_scale_mv or config.agc or config.converter == "max30003"
        if has_own or not self.amplifier:
            return config
        full_scale_mv = np.clip(self.amplifier.with_trims(config).full_scale_mv, *FULL_SCALES_MV)
        told = replace(config, full_scale_mv=round(float(full_scale_mv), 3))
        return told if told.extra_gain else config

    def notes(self, config: Config) -> tuple[str, ...]:
        if not self.amplifier:
            return ()
        amplifier = self.amplifier.with_trims(config)
        return (*self._gain_notes(config, amplifier), *self._mains_notes(config, amplifier))

    def _gain_notes(self, config: Config, amplifier: Amplifier) -> tuple[str, ...]:
        own = self.fitted(replace(config, full_scale_mv=0.0))
        if not config.full_scale_mv or abs(own.extra_gain - config.extra_gain) <= 2:
            return ()
        return (
            f"the detector is built for ±{config.full_scale_mv:g} mV, but this amplifier spans "
            f"±{amplifier.full_scale_mv:.2f} mV, so it may misjudge P waves",
        )

    def _mains_notes(self, config: Config, amplifier: Amplifier) -> tuple[str, ...]:
        """A warning, if sampling folds mains into the QRS band, where no filter can remove it."""
        rate = config.sample_rate
        for hz in [self.electrodes.mains_hz] if self.electrodes else [50.0, 60.0]:
            alias = abs(hz - rate * round(hz / rate))
            loss = 10 * math.log10(1 + (hz / amplifier.lowpass_hz) ** (2 * amplifier.lowpass_order))
            if (
                hz > rate / 2
                and _QRS_BAND_HZ[0] <= alias <= _QRS_BAND_HZ[1]
                and loss < _SAFE_MAINS_DB
            ):
                return (
                    f"at {rate} S/s, {hz:g} Hz mains aliases to {alias:g} Hz, in the QRS band, and "
                    f"this amplifier's low-pass takes only {loss:.0f} dB off it, so hum can hide "
                    "beats: raise --sample-rate, or use a steeper low-pass",
                )
        return ()


class FrontEnd:
    """Millivolts at `fs` in, converter codes out. Causal; pieces of any size give the same."""

    def __init__(self, config: Config, fs: float, analog: Analog | None = None) -> None:
        analog = analog or Analog()
        analog.check(config)
        self.config = config
        #: What the user should hear of this pairing of amplifier and sample rate.
        self.notes = analog.notes(config)
        amplifier = analog.amplifier and analog.amplifier.with_trims(config)
        # The analog part runs at a multiple of the input's rate, well above its own bandwidth.
        fastest = max(2.5 * config.sample_rate, 4 * amplifier.lowpass_hz if amplifier else 0)
        self.repeat = math.ceil(fastest / fs)
        analog_fs = fs * self.repeat

        self.path: Callable[[Floats], Floats]
        if amplifier:
            self.path = path = AnalogPath(amplifier, analog.electrodes, analog_fs, analog.seed)
            delay_s = path.group_delay(QRS_HZ)
            gains_db = (
                trimmed_gain_db(np.arange(32)) if config.agc else np.full(32, amplifier.gain_db)
            )
            self.per_mv = 10 ** (gains_db / 20) / 1000 / amplifier.swing_v
            self.bits = min(amplifier.adc_bits, config.adc_bits)
        else:
            highpass = signal.butter(1, 0.5, "highpass", fs=analog_fs, output="sos")
            corner = min(0.35 * config.sample_rate, 0.45 * fs)
            self.path = filters = Filter(
                np.vstack([highpass, signal.butter(6, corner, fs=analog_fs, output="sos")])
            )
            delay_s = filters.group_delay(QRS_HZ, analog_fs)
            self.per_mv = np.full(32, 1 / (config.full_scale_mv or FULL_SCALE_MV))
            self.bits = config.adc_bits
        #: Seconds by which an R-peak reaches the converter late.
        self.delay_s = delay_s + (self.repeat + 1) / 2 / analog_fs
        self.bridge, self.sampler = GapBridge(fs), Sampler(analog_fs, config.sample_rate)
        #: The gain code comes first.
        self.control = gain_control.initial_state(config)
        #: How many codes have had each magnitude, for warnings about the signal's size.
        self.histogram = np.zeros(1 << (self.bits - 1), np.int64)
        self._trace: Trace | None = None

    def keep_trace(self) -> Trace:
        """Before the first piece. The trace grows with each."""
        self._trace = Trace(self.config.sample_rate, self.delay_s)
        return self._trace

    def process(self, millivolts: Floats) -> Samples:
        step, config = _ANALOG_PIECE // self.repeat, self.config
        pieces = np.split(self.bridge(millivolts), range(step, len(millivolts), step))
        sampled = np.concatenate(
            [self.sampler(self.path(np.repeat(p, self.repeat))) for p in pieces]
        )
        if self._trace:
            self._trace.add(sampled)
        window = config.samples(gain_control.WINDOW_S) if config.agc else 0
        codes = _convert(sampled, self.per_mv, self.bits, self.control, window)
        self.histogram += np.bincount(np.maximum(codes, ~codes), minlength=len(self.histogram))
        return codes << (config.adc_bits - self.bits)


@njit(cache=True)
def _convert(
    millivolts: Floats, per_mv: Floats, bits: int, control: Samples, window: int
) -> Samples:
    """Gain stage and saturating quantiser; with a `window`, inside the gain control's loop."""
    codes, limit = np.empty(len(millivolts), np.int64), 1 << (bits - 1)
    for index, value in enumerate(millivolts):
        codes[index] = min(max(np.rint(value * per_mv[control[0]] * limit), -limit), limit - 1)
        if window:
            control_gain(control, codes[index], bits, window)
    return codes
