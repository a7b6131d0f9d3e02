"""The few warnings of `verilator --lint-only -Wall` that an export is right to raise."""

_ONE_FILE = (
    "DECLFILENAME",
    "All modules are in one file, so that it is the only one to add to a project.",
)
_FIFO_RESET = (
    "SYNCASYNCNET",
    "The synchronous reset of one clock also sets the other clock's reset synchroniser at once,\n"
    "// since that clock may be too slow to see it.",
)


def waivers(module: str, top: str, bus: str | None, target: str) -> str:
    """Each holds for this export's files alone."""
    rules = [_ONE_FILE] * (target != "asic") + [_FIFO_RESET] * bool(bus or top == "soc")
    files = f"*{module}.v" if target == "fpga" else f"*{module}*.v"
    return "`verilator_config\n" + "".join(
        f'\n// {reason}\nlint_off -rule {rule} -file "{files}"\n' for rule, reason in rules
    )
