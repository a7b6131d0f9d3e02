"""The baseline remover's Verilog under Verilator."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np
from amaranth.back import rtlil

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.baseline import BaselineRemover
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.export import to_verilog

from .verilate import build_library

_MODULE = "nanobeat_baseline"


@cache
def _library(config: Config) -> ctypes.CDLL:
    block = BaselineRemover(config)
    ports = [block.i.payload, block.i.valid, block.o.payload, block.o.valid]
    netlist = rtlil.convert(block, _MODULE, ports=ports, emit_src=False)
    harness = Path(__file__).with_name("baseline_harness.cpp")
    return build_library(
        _MODULE, harness, [netlist], lambda: {"top.v": to_verilog(netlist, _MODULE)}
    )


def remove_baseline_in_rtl(config: Config, codes: Samples) -> Samples:
    result = np.array(codes, np.int64)
    _library(config).baseline_run(result.ctypes, ctypes.c_int64(len(result)), config.adc_bits)
    return result
