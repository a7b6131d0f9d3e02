"""An estimate of the SoC's current, from counted cycles and operations."""

from dataclasses import dataclass

from nanobeat_hdl.config import CLOCK_HZ, Config
from nanobeat_hdl.export import soc_netlist
from nanobeat_hdl.soc.nonvolatile import count_flip_flops
from nanobeat_hdl.soc.power import Phase
from nanobeat_hdl.soc.registers import CODE_BYTES, NVRAM_BANKS, NVRAM_BYTES

from .simulator import Counters

# From Izumi et al.: measured on their chip.
SUPPLY_V = 1.2
PAPER_TOTAL_UA = 6.14
PAPER_MCU_UA = 1.28
PAPER_DETECTOR_UA = 0.7
SAVINGS = {"store": 0.22, "recall": 0.11, "write": 0.74, "read": 0.77}
#: Items to which the simulation adds nothing.
FROM_PAPER = {
    "detector (paper)": PAPER_DETECTOR_UA,
    "rest of the chip (paper)": PAPER_TOTAL_UA - PAPER_MCU_UA - PAPER_DETECTOR_UA,
}

#: The paper gives none of these. They are of the size usual at 130 nm, and nothing more.
ASSUMPTIONS = {
    "cpu_cycle_pj": 30.0,
    "oscillator_ua": 60.0,
    "powered_leakage_ua": 8.0,
    "nvram_read_pj": 60.0,
    "nvram_write_pj": 70.0,
    "nvram_store_pj_per_bit": 0.6,
    "nvram_recall_pj_per_bit": 0.3,
    "flip_flop_store_and_recall_pj": 2.4,
}


@dataclass(frozen=True)
class Account:
    """Mean microamperes by item."""

    always_on: dict[str, float]
    normally_off_plain: dict[str, float]
    normally_off: dict[str, float]


def nonvolatile_bits(config: Config) -> int:
    return count_flip_flops(soc_netlist(config))


def counted(counters: Counters) -> dict[str, float]:
    """What the simulation itself gives, for each second. Nothing here is assumed."""
    entries = counters.entries_to
    counts = {
        "wake_ups": entries[Phase.RECALL],
        "checkpoints": entries[Phase.CHECKPOINT],
        "cpu_cycles": counters.cycles_in[Phase.RUN],
        "nvram_reads": counters.nvram_reads,
        "nvram_writes": counters.nvram_writes,
    }
    return {name: count / counters.seconds for name, count in counts.items()}


MCU_HEADINGS = ["Item", "Always on", "Normally off, without the savings", "Normally off"]


def mcu_rows(account: Account) -> list[list[str]]:
    """The items that rest on counted operations, and their sum."""
    designs = (account.always_on, account.normally_off_plain, account.normally_off)
    items = [item for item in account.always_on if item not in FROM_PAPER]
    rows = [[item, *(f"{design[item]:.3f}" for design in designs)] for item in items]
    sums = (sum(design[item] for item in items) for design in designs)
    return [*rows, ["the MCU", *(f"{total:.3f}" for total in sums)]]


def account(counters: Counters, flip_flops: int) -> Account:
    """Three designs doing the same work.

    `always_on` keeps the MCU powered with its clock stopped, and never stores. `normally_off_plain`
    lacks charge sharing and precharges its bit lines. `normally_off` is the one that is built.
    """
    assumed, entries = ASSUMPTIONS, counters.entries_to

    def current(picojoules: float) -> float:
        return picojoules * 1e-6 / SUPPLY_V / counters.seconds

    def design(*, gated: bool, saving: bool) -> dict[str, float]:
        def cost(operation: str, picojoules: float) -> float:
            return current(picojoules * (1 - SAVINGS[operation] * saving))

        bits = 8 * NVRAM_BANKS * NVRAM_BYTES * gated
        # The code is stored once, when it has been loaded.
        stored_bits = bits - 8 * CODE_BYTES * gated
        stores = entries[Phase.STORE] + entries[Phase.CHECKPOINT]
        powered = counters.powered_cycles / counters.slow_cycles if gated else 1.0
        return {
            "cpu": current(counters.cycles_in[Phase.RUN] * assumed["cpu_cycle_pj"]),
            "oscillator": assumed["oscillator_ua"]
            * counters.oscillator_cycles
            / CLOCK_HZ
            / counters.seconds,
            "leakage": assumed["powered_leakage_ua"] * powered,
            "nvram_read": cost("read", counters.nvram_reads * assumed["nvram_read_pj"]),
            "nvram_write": cost("write", counters.nvram_writes * assumed["nvram_write_pj"]),
            "nvram_store": cost("store", stores * stored_bits * assumed["nvram_store_pj_per_bit"]),
            "nvram_recall": cost(
                "recall", entries[Phase.RECALL] * bits * assumed["nvram_recall_pj_per_bit"]
            ),
            "flip_flops": current(
                gated * entries[Phase.STORE] * flip_flops * assumed["flip_flop_store_and_recall_pj"]
            ),
        } | FROM_PAPER

    return Account(
        design(gated=False, saving=True),
        design(gated=True, saving=False),
        design(gated=True, saving=True),
    )
