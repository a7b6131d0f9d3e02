"""The files of an export's wrappers: as behavioural models, and in SG13G2's cells and macros."""

from nanobeat_hdl.export import TIMESCALE
from nanobeat_hdl.soc.nonvolatile import cell_model

from . import sg13g2
from .rtl import wrappers_in
from .testbench import template

_MACRO_MODEL = "nanobeat_sram_macro"
_SRAM_MODEL = """\
// One of the detector's SRAMs, wired as in sg13g2/, around a behavioural model of the macro.
/* verilator lint_off UNUSEDSIGNAL */  // No one shape of memory needs every input.
/* verilator lint_off WIDTHEXPAND */  // A short memory leaves its macro's upper address bits low.
{wrapper}/* verilator lint_on WIDTHEXPAND */
/* verilator lint_on UNUSEDSIGNAL */
"""


def wrapper_files(modules: dict[str, str], dft: bool) -> dict[str, str]:
    """For these generated modules, which are in `rtl/`. The two file lists come last."""
    used = wrappers_in(modules)
    models = {name: cell_model(name) for name in used}
    gate = sg13g2.clock_gate_with_test_pin() if dft else sg13g2.clock_gate()
    mapped = {"nanobeat_clock_gate": gate, **sg13g2.srams(dft)}
    unmapped = [name for name in used if name not in mapped]
    if dft:
        models |= {name: text for name, text in _models_with_test_pins().items() if name in used}
        if {"nanobeat_sram_2p", "nanobeat_sram_2clk"} & {*used}:
            models[_MACRO_MODEL] = template("dft_sram_macro.v")
        unmapped += [_MACRO_MODEL] * ("nanobeat_sram_2clk" in used)
    rtl = [f"rtl/{name}.v" for name in modules]
    behavioural = {f"models/{name}.v": TIMESCALE + text for name, text in models.items()}
    process = {f"sg13g2/{name}.v": TIMESCALE + mapped[name] for name in used if name in mapped}
    # Where the process has no cell for a wrapper, its model stays in the list, to be replaced.
    for_process = [*rtl, *process, *(f"models/{name}.v" for name in unmapped)]
    lists = {"files.f": [*rtl, *behavioural], "files_sg13g2.f": for_process}
    return behavioural | process | {name: "\n".join(paths) + "\n" for name, paths in lists.items()}


def _models_with_test_pins() -> dict[str, str]:
    srams = sg13g2.srams(dft=True)
    for bits, macro in sg13g2.MACROS.items():
        model = f"{_MACRO_MODEL} #(.ADDRESS_BITS({bits}))"
        srams = {name: text.replace(macro, model) for name, text in srams.items()}
    buffer = template("dft_sram_2clk.v").replace("$bist_ports", sg13g2.bist_ports("WIDTH / 8"))
    return {
        "nanobeat_clock_gate": template("dft_clock_gate.v"),
        **{name: _SRAM_MODEL.format(wrapper=text) for name, text in srams.items()},
        "nanobeat_sram_2clk": buffer,
    }
