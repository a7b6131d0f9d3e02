"""From a recording to the detector's estimated area and power."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nanobeat_hdl.errors import CheckFailed
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.recordings.base import Recording
from nanobeat_sim.replay.batch import progress_bar
from nanobeat_sim.replay.run import Acquisition, Setup

from .activity import Activity, simulate
from .mapping import Netlist, map_detector
from .power import Estimate, estimate


@dataclass(frozen=True)
class Measurement:
    netlist: Netlist
    activity: Activity
    estimate: Estimate
    seconds: float
    beats: int

    @property
    def nj_per_beat(self) -> float | None:
        return 1000 * self.estimate.power_uw * self.seconds / self.beats if self.beats else None


def measure(recording: Recording, setup: Setup, liberty: Sequence[Path]) -> Measurement:
    """Raises `CheckFailed` unless the clock-gated netlist gives the model's beats."""
    config, recording = setup.config, setup.prepare(recording).in_pieces(2)
    netlist = map_detector(config, liberty)
    with progress_bar("Simulating the netlist", 1) as advance:
        detections, activity = simulate(
            netlist, config, Acquisition(recording, setup).codes(advance)
        )
    if not detections.same_beats(run_model(config, Acquisition(recording, setup).codes())):
        raise CheckFailed("the mapped netlist's beats differ from the model's")
    seconds = detections.samples / config.sample_rate
    return Measurement(
        netlist, activity, estimate(netlist, activity), seconds, len(detections.beats)
    )
