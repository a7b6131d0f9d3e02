"""The SPI controller against pin-level models of both converters, written from their datasheets."""

import itertools

import pytest

from nanobeat_hdl.periph.spi_adc import SpiAdc
from simulation import simulate

PERIOD_S = 1 / 32_768
CODES = [0, 4095, 2048, 2047, 0xA5A, 0x5A5, 1]


class Ad7476a:
    """Samples when CS falls, and shows the first of four zeros; each fall shows the next bit."""

    def begin(self, code):
        self.bits, self.falls = iter([0, 0, 0, 0, *(code >> n & 1 for n in range(11, -1, -1))]), []
        return next(self.bits)

    def edge(self, rising, now, output):
        if rising:
            return output
        self.falls.append(now)
        return next(self.bits, None)

    def end(self):
        assert len(self.falls) == 16, "a shorter frame aborts the conversion, or powers it down"
        assert all(b - a <= 1 / 10e3 for a, b in itertools.pairwise(self.falls))


class Mcp3201:
    """Samples for 1.5 clocks from the first rising edge; then a null bit, and the result."""

    def begin(self, code):
        self.bits = iter([0, *(code >> n & 1 for n in (*range(11, -1, -1), *range(1, 12)))])
        self.rises, self.shown = 0, []
        return None

    def edge(self, rising, now, output):
        self.rises += rising
        if rising or self.rises < 2:
            return output
        self.shown.append(now)
        return next(self.bits)

    def end(self):
        assert self.shown[12] - self.shown[0] <= 1.2e-3, "the held sample would have leaked away"


@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("part", [Ad7476a, Mcp3201])
def test_it_reads_the_part(part, bits):
    adc, chip, samples, frames = SpiAdc(bits), part(), [], []

    async def pins(ctx):
        codes, selected, clock, output = iter(CODES), 0, 1, None
        for cycle in itertools.count():
            await ctx.tick()
            select_now, clock_now = ctx.get(adc.select), ctx.get(adc.clock)
            if select_now and not selected:
                assert clock and clock_now, "the clock must rest high while CS falls"
                output = chip.begin(next(codes))
            elif selected and clock_now != clock:
                output = chip.edge(clock_now, cycle * PERIOD_S, output)
            if selected and not select_now:
                chip.end()
                frames.append(cycle)
            selected, clock = select_now, clock_now
            # An undriven line reads as anything.
            ctx.set(adc.data, cycle // 2 % 2 if output is None else output)

    async def host(ctx):
        for asleep in [*[0] * len(CODES), 1]:
            ctx.set(adc.start, 1)
            ctx.set(adc.sleep, asleep)
            await ctx.tick()
            ctx.set(adc.start, 0)
            samples.extend(await ctx.tick().sample(adc.o.payload).until(adc.o.valid))

    simulate(adc, host, background=[pins])
    assert samples == [(code - 2048) >> (12 - bits) for code in [*CODES, CODES[-1]]]
    assert len(frames) == len(CODES)
