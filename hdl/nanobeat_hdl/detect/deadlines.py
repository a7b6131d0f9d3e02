"""The most time that any input can make a detector take, and what that lets its network borrow."""

from collections.abc import Sequence
from enum import IntEnum
from math import ceil

from ..config import CLOCK_HZ, FRAME_HZ, Config, ConfigError
from ..dsp import langevin
from ..dsp.serial import serial_cycles
from ..learned.network import hidden_cycles, latency, output_cycles
from ..learned.placement import placement
from ..learned.program import VERDICT_FRAMES
from ..learned.weights import EARLY_FEATURES
from .microprogram import microprogram

FRAME_CYCLES = CLOCK_HZ // FRAME_HZ
#: Frames from a set's last feature to the first of the next set, at the least.
FEATURE_FRAMES = 2


class Loan(IntEnum):
    """What the network borrows from the sequencer. Each includes the one before."""

    NOTHING = 0
    MULTIPLIER = 1
    MEMORY = 2


def _filter_cycles(config: Config) -> int:
    """The cycles of a frame in which the filters hold the sequencer up."""
    cycles = 2 if config.detector == "template" else langevin.cycles_per_sample(config) + 2
    return config.frame_samples * cycles


def worst_frame_cycles(config: Config) -> int:
    """The most of a frame's `FRAME_CYCLES` that any input can make the detector use."""
    decision = 2 if config.detector == "langevin" else microprogram(config).frame_cycles
    # A chip's frame begins later, and so may end later.
    return (
        _filter_cycles(config) + decision + serial_cycles(config) * (config.detector == "learned")
    )


def worst_verdict_cycles(config: Config, sizes: Sequence[int]) -> int:
    """The most cycles from the frame in which `learned` starts its network to the first output.

    That is for a network of these sizes that has no zeros and borrows nothing.
    """
    return _filter_cycles(config) + microprogram(config).feature_cycles + latency(sizes)


def check_network(config: Config, sizes: Sequence[int], name: str) -> None:
    """Refuse a network that could overrun its time. `name` says where it comes from."""
    # The program waits for each output, and that wait grows with the last hidden layer.
    waits = sizes[-1] * (output_cycles(sizes) - output_cycles(config.network.sizes))
    bounds = {
        "its verdict": (worst_verdict_cycles(config, sizes) + waits, VERDICT_FRAMES * FRAME_CYCLES),
        "a frame": (worst_frame_cycles(config) + waits, FRAME_CYCLES),
    }
    for what, (needed, allowed) in bounds.items():
        if needed > allowed:
            raise ConfigError(
                f"{name}: the network is too large at {config.sample_rate} S/s: "
                f"{what} may take {needed} cycles, and has {allowed}"
            )


def network_cycles(config: Config, loan: Loan) -> tuple[int, int]:
    """The most cycles to the end of the network's first layer, and to its first output.

    Both count from the start of the frame that sends the last feature. Each is a bound only if it
    is within its deadline, of `FEATURE_FRAMES` or `VERDICT_FRAMES`.
    """
    program, filters = microprogram(config), _filter_cycles(config)
    # What it loses to others: in the rest of that frame, in one without features, and in any.
    late = quiet = busy = 0
    if loan is Loan.MULTIPLIER:
        late, quiet = program.late_multiplies, program.multiplies + filters
        busy = quiet
    elif loan is Loan.MEMORY:
        # After each sample it has to read its value again.
        filters += config.frame_samples
        late, quiet = program.late_holds, program.quiet_holds + filters
        busy = program.holds + filters
    first, second = hidden_cycles(config.network)
    first += filters + program.feature_cycles + late + (FEATURE_FRAMES - 1) * quiet
    rest = second + output_cycles(config.network.sizes) + (VERDICT_FRAMES - FEATURE_FRAMES) * busy
    return first, first + rest


def largest_loan(config: Config) -> Loan:
    """The most that the network can borrow and still be in time."""
    first_layer, verdict = network_cycles(config, Loan.MEMORY)
    if (
        placement(config.network, EARLY_FEATURES).places <= microprogram(config).spare_bytes
        and first_layer <= FEATURE_FRAMES * FRAME_CYCLES
        and verdict <= VERDICT_FRAMES * FRAME_CYCLES
    ):
        return Loan.MEMORY
    _, verdict = network_cycles(config, Loan.MULTIPLIER)
    return Loan.MULTIPLIER if verdict <= VERDICT_FRAMES * FRAME_CYCLES else Loan.NOTHING


def shortest_frame_cycles(config: Config) -> int:
    """Frames may come this close, and each one's work still be over when the next begins."""
    cycles = worst_frame_cycles(config)
    if config.detector != "learned":
        return cycles
    loan = largest_loan(config)
    first_layer, verdict = network_cycles(config, loan)
    spread = [verdict / VERDICT_FRAMES, first_layer / FEATURE_FRAMES * (loan is Loan.MEMORY)]
    return max(cycles, *map(ceil, spread))
