"""Chooses and names the files of an export."""

import re
from typing import NamedTuple

from nanobeat_hdl.bus.peripherals import BUSES
from nanobeat_hdl.bus.registers import DEFAULT_DEPTH, FIFO_DEPTHS
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import InputError
from nanobeat_hdl.writer.names import check_module_name

from ..asic.rtl import TOP_MODULES
from ..bundle import bundle
from .fusesoc import core_file
from .peripheral import peripheral_files
from .waivers import waivers

TARGETS = ("fpga", "asic", "tinytapeout")


class Contents(NamedTuple):
    """Texts by their paths within the export's folder."""

    module: str
    design: dict[str, str]
    #: What only FuseSoC and a linter read.
    support: dict[str, str]


def contents(
    config: Config,
    top: str = "detector",
    target: str = "fpga",
    bus: str | None = None,
    name: str | None = None,
    depth: int | None = None,
) -> Contents:
    _check(top, target, bus, name, depth)
    if bus:
        module = f"nanobeat_{bus}" if name is None else name
        peripheral = BUSES[bus](config, depth=DEFAULT_DEPTH if depth is None else depth)
        design = peripheral_files(peripheral, module, target)
    elif target == "tinytapeout":
        design = bundle(config, top, target)
        module = re.findall(r"^module (tt_um_\w+)", "".join(design.values()), re.M)[0]
    else:
        module = TOP_MODULES[top] if name is None else name
        design = bundle(config, top, target, module)

    support = {}
    if not any(path.endswith(".vlt") for path in design):
        support[f"{module}.vlt"] = waivers(module, top, bus, target)
    support[f"{module}.core"] = core_file(module, design | support)
    return Contents(module, design, support)


def _check(top: str, target: str, bus: str | None, name: str | None, depth: int | None) -> None:
    for what, value, choices in (
        ("top", top, tuple(TOP_MODULES)),
        ("target", target, TARGETS),
        ("bus", bus, (None, *BUSES)),
        ("FIFO's depth", depth, (None, *FIFO_DEPTHS)),
    ):
        if value not in choices:
            listed = ", ".join(str(choice) for choice in choices if choice)
            raise InputError(f"the {what} must be one of {listed}, not {value!r}")
    if name is not None:
        check_module_name(name)
    if bus and top != "detector":
        raise InputError("only the detector goes on a bus: the SoC has an MCU of its own")
    if depth is not None and not bus:
        raise InputError("the FIFO's depth needs a bus")
    if target == "tinytapeout" and (bus or name is not None):
        raise InputError("Tiny Tapeout fixes the pins and the name: give no bus and no name")
