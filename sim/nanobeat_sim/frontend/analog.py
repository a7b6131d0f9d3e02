"""Electrodes and amplifier up to the gain stage, in millivolts referred to the input."""

import numpy as np
from scipy import signal

from .catalogue import Amplifier, Electrodes
from .sampler import Filter, Floats

_FOUR_KT = 4 * 1.380649e-23 * 300


class _Noise:
    """Seeded Gaussian noise of `density` mV/√Hz, through an optional filter."""

    def __init__(
        self, seed: list[int], fs: float, density: float, shape: Floats | None = None
    ) -> None:
        self.rng, self.rms = np.random.default_rng(seed), density * np.sqrt(fs / 2)
        self.filter = None if shape is None else Filter(shape)

    def __call__(self, count: int) -> Floats:
        white = self.rms * self.rng.standard_normal(count, np.float32).astype(float)
        return self.filter(white) if self.filter else white


def _flicker_shape(fs: float) -> Floats:
    """Power gain 1 Hz / f: a pole and a zero for each factor of five, from 1 mHz upward."""
    poles = -2 * np.pi * 0.001 * 5.0 ** np.arange(np.log(fs * 1000) / np.log(5))
    sections = signal.zpk2sos(*signal.bilinear_zpk(poles * np.sqrt(5), poles, 1, fs))
    sections[0, :3] /= abs(signal.sosfreqz(sections, [1.0], fs=fs)[1][0])
    return sections


def _first_order(numerator: list[float], denominator: list[float], fs: float) -> Floats:
    b, a = signal.bilinear(numerator, denominator, fs)
    return np.array([[*np.pad(b, (0, 3 - len(b))), *np.pad(a, (0, 3 - len(a)))]])


def mains_gain(amplifier: Amplifier, electrodes: Electrodes) -> float:
    """From common mode to signal: the amplifier's share, and that of the unequal dividers.

    A driven electrode lowers the dividers' share. The amplifier's own is kept as a floor.
    """
    impedance, load = electrodes.impedance(electrodes.mains_hz), amplifier.input_mohm * 1e6
    imbalance = load / (load + impedance * (1 - electrodes.mismatch)) - load / (load + impedance)
    return abs(imbalance * 10 ** (-amplifier.drive_db / 20) + 10 ** (-amplifier.cmrr_db / 20))


class AnalogPath:
    """Causal and seeded; pieces of any size give the same. It has settled to any offset."""

    def __init__(
        self, amplifier: Amplifier, electrodes: Electrodes | None, fs: float, seed: int
    ) -> None:
        self.amplifier, self.electrodes, self.fs = amplifier, electrodes, fs
        self.taken = 0
        white = amplifier.white_density / 1000
        self.noises = [
            _Noise([seed, 0], fs, white),
            _Noise([seed, 3], fs, white * np.sqrt(amplifier.flicker_corner_hz), _flicker_shape(fs)),
        ]
        highpass = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        if amplifier.highpass_hz:
            highpass = [
                signal.butter(
                    amplifier.highpass_order, amplifier.highpass_hz, "highpass", fs=fs, output="sos"
                )
            ]
        if electrodes:
            series, parallel = electrodes.series_ohm, electrodes.parallel_kohm * 1e3
            tau, load = parallel * electrodes.parallel_nf * 1e-9, amplifier.input_mohm * 1e6
            # The input resistance and the electrode divide the signal.
            highpass.append(
                _first_order(
                    [load * tau, load], [(load + series) * tau, load + series + parallel], fs
                )
            )
            thermal = 1000 * np.sqrt(_FOUR_KT * (2 - electrodes.mismatch))
            self.noises += [
                _Noise([seed, 1], fs, thermal * np.sqrt(series)),
                _Noise([seed, 2], fs, thermal * np.sqrt(parallel), _first_order([1], [tau, 1], fs)),
            ]
        self.highpass = Filter(np.vstack(highpass))
        self.lowpass = Filter(
            signal.butter(amplifier.lowpass_order, amplifier.lowpass_hz, fs=fs, output="sos")
        )

    def __call__(self, millivolts: Floats) -> Floats:
        amplifier, electrodes, count = self.amplifier, self.electrodes, len(millivolts)
        total = millivolts + sum(noise(count) for noise in self.noises)
        if electrodes:
            cycles = (self.taken + np.arange(count)) * (electrodes.mains_hz / self.fs) % 1
            hum = electrodes.common_mode_mv * mains_gain(amplifier, electrodes)
            total += hum * np.sin(2 * np.pi * cycles) + electrodes.offset_mv * (
                not amplifier.highpass_hz
            )
        self.taken += count
        return self.lowpass(
            amplifier.linear_mv * np.tanh(self.highpass(total) / amplifier.linear_mv)
        )

    def group_delay(self, hz: float) -> float:
        return self.highpass.group_delay(hz, self.fs) + self.lowpass.group_delay(hz, self.fs)
