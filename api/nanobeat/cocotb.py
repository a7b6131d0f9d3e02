"""cocotb parts for a design of your own that holds the exported detector."""

from nanobeat_hdl.errors import require

require("cocotb", "cocotb")

from nanobeat_sim.testbenches.model_check import ModelCheck  # noqa: E402
from nanobeat_sim.testbenches.streams import Beat, BeatMonitor, SampleDriver  # noqa: E402

__all__ = ["Beat", "BeatMonitor", "ModelCheck", "SampleDriver"]
