"""Rhythm episodes, as the SoC's firmware finds them."""

from typing import NamedTuple

from nanobeat_hdl.config import Config
from nanobeat_sim.rhythm.run import analyse

from ._inputs import Ecg, as_recording, checked_setup, warn_caller


class Episode(NamedTuple):
    """A stretch of one rhythm, in seconds from the input's start. It is no diagnosis."""

    #: "af", "ventricular", "fast", "slow", "pause" or "no_signal".
    kind: str
    start_s: float
    end_s: float


def episodes(
    ecg: Ecg, fs: float | None = None, config: Config | None = None, *, engine: str = "model"
) -> list[Episode]:
    """What `nanobeat rhythm` finds, in the order of their starts. The arguments are `detect`'s."""
    setup = checked_setup(config, engine)
    analysis = analyse(as_recording(ecg, fs), setup)
    warn_caller(analysis.warnings)
    return [Episode(found.kind.label, found.start_s, found.end_s) for found in analysis.findings]
