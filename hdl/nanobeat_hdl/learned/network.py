"""The network: three dense layers of bytes, one multiply-add a cycle."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from numba import njit
from numpy.typing import NDArray

from ..dsp.fixed import add_with_carry, at_least, one_of, saturate, saturated
from ..dsp.multiplier import multiplier_port, multiply
from ..rom import Rom
from ..sram import TwoPortSram, spare_port
from .packing import packed
from .placement import placement
from .weights import BIAS_INPUT, EARLY_FEATURES, LAYERS, WEIGHT_BITS, WEIGHT_SHIFT, Weights

VALUE_BITS = 8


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


def hidden_cycles(weights: Weights) -> list[int]:
    """The most that each hidden layer adds to the latency, with the zeros left out."""
    lengths = packed(placement(weights).weights).lengths
    return [lengths[layer] + 2 * len(weights.layers[layer]) for layer in range(LAYERS - 1)]


class _Access(NamedTuple):
    """What the network does with its memory in this cycle, and at which place."""

    happens: Value
    place: Value


class Network(wiring.Component):
    """Takes features one by one, and gives the outputs of each complete set. Latency: `latency`.

    A unit is its weighted sum over 16, rounded down and saturated to a byte; a hidden one is at
    least zero. The sum is wide enough for these weights with any input. The next set of features
    may come while the network works, all but its last one. A `lodger` has no room for two sets: it
    takes at least `EARLY_FEATURES` of the next, once its first layer is done.

    Ports
    -----
    i, o : streams of signed(8)
    idle : 1
        No register changes until the next transfer.
    multiplier, multiplying, pause : `multiplier_port(8)`, 1, 1; if it `borrows`
        It has no multiplier of its own, and needs this one while `multiplying`. Each cycle of
        `pause` keeps it from that, and may add a cycle to the latency.
    values : `spare_port`, if it is a `lodger`
        It has no SRAM of its own, and uses `placement.places` bytes of this one. Each cycle of
        `taken` may add a cycle to the latency, as may each feature. No feature comes while `taken`.
    """

    def __init__(self, weights: Weights, *, borrows: bool = False, lodger: bool = False) -> None:
        self.weights, self.borrows, self.lodger = weights, borrows, lodger
        self.placement = placement(weights, EARLY_FEATURES * lodger)
        members = {
            "i": In(stream.Signature(signed(VALUE_BITS))),
            "o": Out(stream.Signature(signed(VALUE_BITS))),
            "idle": Out(1),
        }
        if borrows:
            members["multiplier"] = Out(multiplier_port(VALUE_BITS))
            members |= {"multiplying": Out(1), "pause": In(1)}
        if lodger:
            members["values"] = Out(spare_port())
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        places, inputs = self.placement.places, self.placement.inputs
        features, table = len(inputs[0]), packed(self.placement.weights)
        m.submodules.weights = rom = Rom("weights", table.words, table.layout.size, resets=True)
        entry = table.layout(rom.data)

        filled = Signal(range(features))
        layer = Signal(range(LAYERS))
        # Where the unit at hand is to be stored. The outputs are only counted.
        unit = Signal(range(places), init=places - 1)
        # The ROM's entry is a unit's bias, or else the weight of the input at `place`.
        bias = Signal(init=1)
        place = Signal.like(unit, reset_less=True)
        # The memory's data is that input.
        loaded = Signal()
        address = Signal.like(rom.address)
        busy = Signal()
        summed = Signal()
        gains = [sum(map(abs, unit)) for layer in self.weights.layers for unit in layer]
        # A bias loads it.
        total = Signal(
            signed(VALUE_BITS + max(*gains, 1 << WEIGHT_SHIFT).bit_length()), reset_less=True
        )

        last_feature = filled == features - 1
        last_layer = layer == LAYERS - 1
        take = self.i.valid & self.i.ready
        start = take & last_feature
        taken = self.values.taken if self.lodger else Const(0)
        paused = self.pause if self.borrows else Const(0)
        working = busy & ~summed
        adding = Signal()
        m.d.comb += adding.eq(working & (bias | loaded) & ~paused)

        # The input that is wanted next, which is the same one until it has been added.
        wanted = Signal.like(place)
        last_step = Signal()
        last_unit = Signal()
        reached = Mux(bias, _of(layer, [span.start - 1 for span in inputs], place), place)
        skip = Cat(Mux(adding, entry.skip, 0), 0)
        firsts, ends = [span.start for span in inputs[1:]], [span.stop for span in inputs]
        outputs_end = self.placement.lowest - self.weights.sizes[-1]
        m.d.comb += [
            wanted.eq(add_with_carry(reached, skip, adding)),
            last_step.eq(wanted == _of(layer, ends, place)),
            last_unit.eq(unit == _of(layer, [*firsts, outputs_end], place)),
        ]
        store = summed & ~last_layer & ~take & ~taken
        read = Signal()
        m.d.comb += read.eq(working & Mux(adding, ~last_step, ~bias & ~loaded))
        result = saturate(total.shift_right(WEIGHT_SHIFT), VALUE_BITS)
        written = Mux(take, self.i.payload, Mux(total[-1], 0, result))
        accesses = _Access(take, filled), _Access(store, unit), _Access(read, wanted)
        if self.lodger:
            with m.If(take | taken):
                m.d.comb += read.eq(0)
            full = (layer == 0) | at_least(filled, min(self.placement.lowest, features - 1))
            operand = _in_spare_bytes(m, self.values, written, *accesses)
        else:
            full = last_feature
            operand = _in_two_banks(m, start, written, *accesses)
        m.d.comb += [
            self.i.ready.eq(~(busy & full)),
            self.o.valid.eq(summed & last_layer),
            self.o.payload.eq(result),
            self.idle.eq(~busy | self.o.valid),
        ]
        m.d.sync += loaded.eq(read | loaded & ~adding & ~taken)

        with m.If(take):
            m.d.sync += filled.eq(Mux(last_feature, 0, filled + 1))
        with m.If(start):
            m.d.sync += busy.eq(1)
        advance = store | self.o.valid & self.o.ready
        m.d.comb += [rom.read.eq(start | adding), rom.address.eq(Mux(busy, address + 1, 0))]
        with m.If(rom.read):
            m.d.sync += address.eq(rom.address)

        value = Signal(signed(VALUE_BITS))
        m.d.comb += value.eq(Mux(bias, BIAS_INPUT, operand))
        if self.borrows:
            m.d.comb += [self.multiplier.word.eq(value), self.multiplier.factor.eq(entry.weight)]
            m.d.comb += self.multiplying.eq(adding)
            product = self.multiplier.product[: VALUE_BITS + WEIGHT_BITS].as_signed()
        else:
            product = multiply(m, value, entry.weight, platform)
        with m.If(adding):
            m.d.sync += total.eq(Mux(bias, 0, total) + product)
            m.d.sync += [place.eq(wanted), bias.eq(last_step), summed.eq(last_step)]
        with m.If(advance):
            m.d.sync += [summed.eq(0), unit.eq(unit - 1)]
            with m.If(last_unit & last_layer):
                m.d.sync += [busy.eq(0), layer.eq(0), unit.eq(places - 1)]
            with m.Elif(last_unit):
                m.d.sync += layer.eq(layer + 1)
        return m


def _in_spare_bytes(
    m: Module, port: Any, written: Value, feature: _Access, unit: _Access, read: _Access
) -> Value:
    m.d.comb += [
        port.address.eq(one_of(feature, unit, read)),
        port.write.eq(feature.happens | unit.happens),
        port.write_data.eq(written),
        port.read.eq(read.happens),
    ]
    return port.data


def _in_two_banks(
    m: Module, swap: Value, written: Value, feature: _Access, unit: _Access, read: _Access
) -> Value:
    """The features go to one bank of an SRAM of its own, while the work is done in the other."""
    m.submodules.values = values = TwoPortSram(2 << len(unit.place), VALUE_BITS)
    filling = Signal()
    with m.If(swap):
        m.d.sync += filling.eq(~filling)
    m.d.comb += [
        values.a_address.eq(
            Mux(feature.happens, Cat(filling, feature.place), Cat(~filling, unit.place))
        ),
        values.a_write.eq(feature.happens | unit.happens),
        values.a_write_data.eq(written),
        values.b_address.eq(Cat(~filling, read.place)),
        values.b_read.eq(read.happens),
    ]
    return values.b_data


def _of(layer: Value, choices: Sequence[int], place: Value) -> Value:
    """The layer's choice, wrapped to the width of a place."""
    return Value.cast(Array(choice % (1 << len(place)) for choice in choices)[layer])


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
