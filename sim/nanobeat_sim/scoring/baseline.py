"""How well baseline removal works on a recording with recorded baseline wander."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.baseline import delay, remove_baseline
from nanobeat_hdl.dsp.fixed import Samples

from ..recordings.base import Recording
from ..replay.run import Acquisition, Setup
from ..signals.noise import noise_signal

_SETTLING_S = 2
_BEFORE_QRS_S = 0.08


@dataclass(frozen=True)
class BaselineScore:
    snr_gain_db: float
    #: Mean R amplitude after removal, as a share of the clean signal's.
    r_amplitude: float


def score_baseline(
    recording: Recording,
    config: Config,
    remove: Callable[[Config, Samples], Samples] = remove_baseline,
) -> BaselineScore:
    """The clean signal is the ideal front end's output. Wander of equal power is added after it,
    where no high-pass helps, and the error is what then differs from the clean signal.
    """
    assert recording.reference
    acquisition, rate = Acquisition(recording, Setup(config)), config.sample_rate
    clean = np.concatenate(list(acquisition.codes()))[: int(recording.seconds * rate)]
    wander = np.resize(noise_signal("bw", rate), len(clean))
    limit = 1 << (config.adc_bits - 1)
    noisy = np.rint(clean + (wander - wander.mean()) * clean.std() / wander.std())
    noisy = np.clip(noisy, -limit, limit - 1).astype(np.int64)
    output = remove(config, noisy)[delay(config) :]
    kept = slice(_SETTLING_S * rate, len(output))
    before, after = (np.mean((signal[kept] - clean[kept]) ** 2.0) for signal in (noisy, output))

    # A beat's amplitude is taken from the isoelectric level just before it.
    peaks = np.rint(
        (recording.reference.beats / recording.fs + acquisition.front_end.delay_s) * rate
    )
    peaks = peaks[(peaks > kept.start) & (peaks < kept.stop)].astype(int)
    heights = [
        abs(s[peaks] - s[peaks - config.samples(_BEFORE_QRS_S)]).mean() for s in (output, clean)
    ]
    return BaselineScore(10 * np.log10(before / after), heights[0] / heights[1])
