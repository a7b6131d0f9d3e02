"""Opens a serial port, or the simulated board, as a `Client`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from nanobeat_firmware.client import Client, LinkError
from nanobeat_hdl.config import Config
from nanobeat_hdl.soc.mcu import BAUD
from nanobeat_sim.frontend.chain import Analog
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.signals.synthetic import demo_ecg
from nanobeat_sim.soc.front_end import converter_input, scale_for
from nanobeat_sim.soc.simulator import SimulatedSoc

SIMULATED = "sim"
#: The simulated board has been wearing a synthetic ECG for this long when the host connects.
WORN_S = 30
#: With a FRAM it is longer by this, so that its log has whole minutes.
_FRAM_WORN_S = 100
_LOGGING_LAG_S = 0.72
#: How long a serial port may stay silent before a request is repeated.
TIMEOUT_S = 0.5


class SerialPort:
    def __init__(self, name: str, timeout_s: float) -> None:
        self.name = name
        try:
            self.device = serial.Serial(
                name, BAUD, timeout=timeout_s, write_timeout=4 * timeout_s, exclusive=True
            )
        except (serial.SerialException, ValueError) as error:
            cause = error.__context__.args[-1] if error.__context__ else error
            raise LinkError(f"{name}: cannot be opened as a serial port: {cause}") from error

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkError(f"{self.name}: the connection was lost; was it unplugged?") from error

    def write(self, data: bytes) -> None:
        with self._connected():
            self.device.write(data)

    def read(self) -> bytes:
        with self._connected():
            return self.device.read(max(1, self.device.in_waiting))

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)


@contextmanager
def connect(
    name: str, config: Config, analog: Analog, timeout_s: float = TIMEOUT_S
) -> Iterator[Client]:
    if name == SIMULATED:
        config = analog.fitted(config)
        _, codes = converter_input(from_synthetic(demo_ecg(600)), config, analog)
        with SimulatedSoc(config, codes, scale=scale_for(config, analog)) as soc:
            soc.run(WORN_S + _LOGGING_LAG_S + _FRAM_WORN_S * config.fram)
            yield Client(soc, "the simulated board")
    else:
        port = SerialPort(name, timeout_s)
        with port.device:
            yield Client(port, name)
