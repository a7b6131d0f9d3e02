import numpy as np
from amaranth import Module, Signal, signed

from nanobeat_hdl.dsp.logarithm import logarithm
from nanobeat_hdl.sequencer.machine import log2
from simulation import simulate


def test_it_equals_its_model():
    m, value = Module(), Signal(signed(16))
    result = logarithm(m, value, 4)
    edges = [(1 << octave) + step for octave in range(15) for step in (-1, 0, 1)]

    async def bench(ctx):
        for number in [*range(-2, 70), *edges, *range(-32768, 32768, 257)]:
            ctx.set(value, number)
            assert ctx.get(result) == log2(number), number

    simulate(m, bench)


def test_it_is_within_a_sixth_of_an_octave():
    numbers = np.arange(2, 32768)
    errors = np.log2(numbers) - np.array([log2(number) for number in numbers]) / 16
    assert 0 <= errors.min() < errors.max() < 1 / 6
