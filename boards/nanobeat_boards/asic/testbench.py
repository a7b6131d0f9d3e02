"""Self-checking Verilog testbenches, with vectors from the model."""

import struct
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from string import Template

import numpy as np

from nanobeat_firmware import log
from nanobeat_firmware.protocol import ANSWER, PREAMBLE, Command, Frame
from nanobeat_hdl.config import TIME_BITS, Config
from nanobeat_hdl.detect.events import beat_layout
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.soc.nvram import WORDS
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.result import BEAT_FIELDS
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.replay.run import Acquisition, Setup
from nanobeat_sim.signals.synthetic import demo_ecg
from nanobeat_sim.soc.check import Stretch, expected_codes

#: Long enough for a search and then some beats, an ectopic one among them.
_DETECTOR_SECONDS = 16
_SOC_SECONDS = 3
_FRONT_END_PINS = {
    "external": ".sample(sample), .sample_valid(sample_valid),",
    "sar": ".sar_track(), .sar_dac(dac), .sar_comparator(comparator),",
    "max30003": ".max_miso(1'b0),",
}


def template(name: str) -> str:
    return resources.files(__package__).joinpath("templates", name).read_text()


def hex_lines(values: Iterable[int], bits: int) -> str:
    return "".join(f"{int(value) % (1 << bits):0{-(-bits // 4)}x}\n" for value in values)


def synthetic_codes(config: Config, seconds: int) -> Samples:
    acquisition = Acquisition(from_synthetic(demo_ecg(seconds)), Setup(replace(config, agc=False)))
    return np.concatenate(list(acquisition.codes()))[: seconds * config.sample_rate]


def detector_testbench(config: Config) -> dict[str, str]:
    codes, layout = synthetic_codes(config, _DETECTOR_SECONDS), beat_layout(config)
    beats = [
        layout.const(
            dict(zip(BEAT_FIELDS, (time % (1 << TIME_BITS), *rest), strict=True))
        ).as_bits()
        for time, *rest in run_model(config, [codes]).beats[BEAT_FIELDS].tolist()
    ]
    text = Template(template("detector_tb.v")).substitute(
        samples=len(codes),
        beats=len(beats),
        sample_bits=config.adc_bits,
        interval_bits=config.interval_bits,
    )
    return {
        "test/testbench.v": text,
        "test/samples.hex": hex_lines(codes, config.adc_bits),
        "test/beats.hex": hex_lines(beats, layout.size),
    }


def soc_testbench(config: Config) -> dict[str, str]:
    codes = synthetic_codes(config, _SOC_SECONDS)
    stretch = Stretch(codes, 0)
    if config.converter == "max30003":
        # No chip answers, so the log must say that there was no signal.
        stretch = Stretch(0 * codes, 0, lead_off=frozenset(range(_SOC_SECONDS)))
    entries = b"".join(bytes([code, code ^ 0xFF]) for code in expected_codes(config, stretch))
    block = (struct.pack("<Ii", 0, -1) + entries).ljust(log.BLOCK_BYTES, b"\0")
    request = PREAMBLE + Frame(Command.READ_LOG, 1, bytes([1 + log.EVENT_SLOTS])).encode()
    answer = Frame(Command.READ_LOG | ANSWER, 1, block).encode()
    text = Template(template("soc_tb.v")).substitute(
        samples=len(codes),
        sample_bits=config.adc_bits,
        request=len(request),
        answer=len(answer),
        words=WORDS,
        seconds=_SOC_SECONDS,
        front_end=_FRONT_END_PINS[config.converter]
        + " .fram_miso(1'b0)," * config.fram
        + " .nfc_sda(1'b1), .nfc_gpo(1'b0)," * config.nfc,
    )
    return {
        "test/testbench.v": text,
        "test/samples.hex": hex_lines(codes, config.adc_bits),
        "test/request.hex": hex_lines(request, 8),
        "test/answer.hex": hex_lines(answer, 8),
    }
