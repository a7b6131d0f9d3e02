"""The network: three dense layers of bytes, one multiply-add a cycle."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from amaranth import Array, Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from numba import njit
from numpy.typing import NDArray

from ..dsp.fixed import saturate, saturated
from ..dsp.multiplier import multiplier_port, multiply
from ..rom import Rom
from ..sram import TwoPortSram
from .packing import packed
from .weights import BIAS_INPUT, LAYERS, MOST_UNITS, WEIGHT_BITS, WEIGHT_SHIFT, Weights

VALUE_BITS = 8
_BANK = MOST_UNITS + 1


def output_cycles(sizes: Sequence[int]) -> int:
    """The most cycles from one output's acknowledgement to that of the next."""
    return sizes[-2] + 2


def latency(sizes: Sequence[int]) -> int:
    """The most cycles from the last feature to the first output, if no two features come in a row.

    A hidden unit takes a cycle for each weight and one to be stored, or two if a feature comes.
    Zeros that the ROM leaves out take none, so a pruned network is sooner.
    """
    hidden = sum(units * (inputs + 3) for inputs, units in pairwise(sizes[:-1]))
    return hidden + output_cycles(sizes)


class Network(wiring.Component):
    """Takes features one by one, and gives the outputs of each complete set. Latency: `latency`.

    A unit is its weighted sum over 16, rounded down and saturated to a byte; a hidden one is at
    least zero. The sum is wide enough for these weights with any input. The next set of features
    may come while the network works, all but its last one.

    Ports
    -----
    i, o : streams of signed(8)
    idle : 1
        No register changes until the next transfer.
    multiplier, multiplying, pause : `multiplier_port(8)`, 1, 1; if it `borrows`
        It has no multiplier of its own, and needs this one while `multiplying`. Each cycle of
        `pause` keeps it from that, and may add a cycle to the latency.
    """

    def __init__(self, weights: Weights, *, borrows: bool = False) -> None:
        self.weights, self.borrows = weights, borrows
        members = {
            "i": In(stream.Signature(signed(VALUE_BITS))),
            "o": Out(stream.Signature(signed(VALUE_BITS))),
            "idle": Out(1),
        }
        if borrows:
            members["multiplier"] = Out(multiplier_port(VALUE_BITS))
            members |= {"multiplying": Out(1), "pause": In(1)}
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sizes, table = self.weights.sizes, packed(self.weights)
        # Four banks: two sets of features, and the two hidden layers.
        m.submodules.values = values = TwoPortSram(4 * _BANK, VALUE_BITS)
        m.submodules.weights = rom = Rom("weights", table.words, table.layout.size, resets=True)
        entry = table.layout(rom.data)

        filling = Signal()
        filled = Signal(range(_BANK))
        layer = Signal(range(LAYERS))
        unit = Signal(range(max(sizes[1:])))
        # The place of the ROM's entry in its unit: 0 for the bias, and from 1 on for the inputs.
        step = Signal(range(_BANK))
        # The last place that the entry stands for, and so the index of the next entry's input.
        reached = Signal.like(step)
        address = Signal.like(rom.address)
        busy = Signal()
        summed = Signal()
        gains = [sum(map(abs, unit)) for layer in self.weights.layers for unit in layer]
        # The first step of a unit loads it.
        total = Signal(
            signed(VALUE_BITS + max(*gains, 1 << WEIGHT_SHIFT).bit_length()), reset_less=True
        )

        last_feature = filled == sizes[0] - 1
        last_step = Signal()
        last_unit = Signal()
        m.d.comb += [
            reached.eq(step + entry.skip),
            last_step.eq(reached == Array(sizes[:-1])[layer]),
            last_unit.eq(unit == Array(size - 1 for size in sizes[1:])[layer]),
        ]
        last_layer = layer == LAYERS - 1
        take = self.i.valid & self.i.ready
        start = take & last_feature
        adding = busy & ~summed & ~self.pause if self.borrows else busy & ~summed
        store = summed & ~last_layer & ~take
        result = saturate(total.shift_right(WEIGHT_SHIFT), VALUE_BITS)
        m.d.comb += [
            self.i.ready.eq(~(busy & last_feature)),
            self.o.valid.eq(summed & last_layer),
            self.o.payload.eq(result),
            self.idle.eq(~busy | self.o.valid),
            values.a_write.eq(take | store),
            values.a_address.eq(
                Mux(take, Cat(filled, filling, 0), unit | Cat(Const(0, len(step)), layer[0], 1))
            ),
            values.a_write_data.eq(Mux(take, self.i.payload, Mux(total[-1], 0, result))),
            values.b_read.eq(adding & ~last_step),
            values.b_address.eq(Cat(reached, Mux(layer == 0, ~filling, layer[1]), layer != 0)),
        ]

        with m.If(take):
            m.d.sync += filled.eq(Mux(last_feature, 0, filled + 1))
        with m.If(start):
            m.d.sync += [busy.eq(1), filling.eq(~filling)]
        advance = store | self.o.valid & self.o.ready
        m.d.comb += [rom.read.eq(start | adding), rom.address.eq(Mux(busy, address + 1, 0))]
        with m.If(rom.read):
            m.d.sync += address.eq(rom.address)

        value = Signal(signed(VALUE_BITS))
        m.d.comb += value.eq(Mux(step == 0, BIAS_INPUT, values.b_data))
        if self.borrows:
            m.d.comb += [self.multiplier.word.eq(value), self.multiplier.factor.eq(entry.weight)]
            m.d.comb += self.multiplying.eq(adding)
            product = self.multiplier.product[: VALUE_BITS + WEIGHT_BITS].as_signed()
        else:
            product = multiply(m, value, entry.weight, platform)
        with m.If(adding):
            m.d.sync += total.eq(Mux(step == 0, 0, total) + product)
            m.d.sync += [step.eq(Mux(last_step, 0, reached + 1)), summed.eq(last_step)]
        with m.If(advance):
            m.d.sync += [summed.eq(0), unit.eq(Mux(last_unit, 0, unit + 1))]
            with m.If(last_unit & last_layer):
                m.d.sync += [busy.eq(0), layer.eq(0)]
            with m.Elif(last_unit):
                m.d.sync += layer.eq(layer + 1)
        return m


class Matrices(NamedTuple):
    """`Weights` as `infer` takes them: a row for each unit."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    third: NDArray[np.int32]


def matrices(weights: Weights) -> Matrices:
    return Matrices(*(np.array(layer, np.int32) for layer in weights.layers))


@njit
def _layer(units: np.ndarray, inputs: np.ndarray, least: int) -> np.ndarray:
    outputs = np.empty(len(units), np.int32)
    for index in range(len(units)):
        total = np.int32(BIAS_INPUT * units[index, 0])
        for position in range(units.shape[1] - 1):
            total = np.int32(total + units[index, position + 1] * inputs[position])
        outputs[index] = max(saturated(int(total) >> WEIGHT_SHIFT, VALUE_BITS), least)
    return outputs


@njit
def infer(layers: Matrices, features: NDArray[np.int32]) -> NDArray[np.int32]:
    """Bit-exact model of `Network`."""
    hidden = _layer(layers.second, _layer(layers.first, features, 0), 0)
    return _layer(layers.third, hidden, -(1 << (VALUE_BITS - 1)))
