import numpy as np
import pytest

from nanobeat_firmware.build import firmware_image
from nanobeat_firmware.log import EVENT_BYTES, EVENT_SLOTS, decode
from nanobeat_hdl.config import Config
from nanobeat_hdl.export import SOC_MODULE, soc_verilog
from nanobeat_hdl.soc.nonvolatile import CELLS, cell_model
from nanobeat_hdl.soc.registers import CODE_BYTES
from nanobeat_sim.engines.cocotb import build_simulator, run_bench
from nanobeat_sim.soc.check import Stretch, check_log


@pytest.mark.slow
def test_sleep_wake_and_read_out(tmp_path, ecg_codes):
    config, codes = Config("fused"), ecg_codes("mitdb/100", 6)
    np.save(tmp_path / "codes.npy", codes)
    (tmp_path / "image.bin").write_bytes(firmware_image().ljust(CODE_BYTES, b"\0"))
    sources = {"soc.v": soc_verilog(config)} | {f"{name}.v": cell_model(name) for name in CELLS}
    run_bench(
        build_simulator(SOC_MODULE, sources), SOC_MODULE, "nanobeat_sim.testbenches.soc", tmp_path
    )

    header, block = ((tmp_path / f"{name}.bin").read_bytes() for name in ("header", "block"))
    log = decode(header + bytes(EVENT_SLOTS * EVENT_BYTES) + block)
    assert [entry.status for entry in log.entries] == ["start", "ok", "ok", "ok"]
    check_log(config, log, [Stretch(codes[: 5 * 128], 5 * 128)])
