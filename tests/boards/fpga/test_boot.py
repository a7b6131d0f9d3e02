"""The loaders, at the SoC's `load` port."""

import numpy as np

from nanobeat_boards.fpga.boot import BootLoader, FlashLoader, with_firmware
from nanobeat_hdl.soc.registers import CODE_BYTES
from simulation import simulate

FIRMWARE = np.random.default_rng(0).bytes(40)
WORDS = [*np.frombuffer(FIRMWARE, "<u4").tolist(), 0, 0]


def first_writes(loader, *background):
    written = []

    async def bench(ctx):
        await ctx.tick().repeat(5)
        ctx.set(loader.ready, 1)
        while len(written) < len(WORDS):
            sampled = ctx.tick().sample(loader.load, loader.address, loader.data)
            written.append(await sampled.until(loader.write))

    simulate(loader, bench, background=background, clocks={"sync": 1 / 12e6})
    return written


def test_the_rom_loader():
    assert first_writes(BootLoader(FIRMWARE)) == [(1, n, word) for n, word in enumerate(WORDS)]


def test_the_rom_loader_ends_with_the_code():
    loader = BootLoader(FIRMWARE)

    async def bench(ctx):
        ctx.set(loader.ready, 1)
        await ctx.tick().repeat(CODE_BYTES // 2 - 1)
        assert ctx.get(loader.load & loader.write)
        assert ctx.get(loader.address) == CODE_BYTES // 4 - 1
        await ctx.tick()
        assert not ctx.get(loader.load | loader.write)

    simulate(loader, bench)


def test_the_flash_loader_wakes_the_flash_and_reads_after_the_bitstream():
    loader = FlashLoader()
    bits = np.unpackbits(np.frombuffer(with_firmware(b"bitstream", FIRMWARE), np.uint8))

    async def flash(ctx):
        """In deep power-down it knows one command, and then needs 30 µs."""
        awake_at, command, count = None, 0, 0
        for cycle in range(10**6):
            *_, select, sck, mosi = await ctx.tick().sample(loader.select, loader.sck, loader.mosi)
            if not select:
                if count and command >> 24 == 0xAB:
                    awake_at = cycle + 30 * 12
                command = count = 0
            elif sck:
                command, count = command << 1 | mosi if count < 32 else command, count + 1
                if count == 1 and awake_at is not None:
                    assert cycle >= awake_at
                if count >= 32 and command >> 24 == 0x03 and awake_at is not None:
                    ctx.set(loader.miso, int(bits[8 * (command & 0xFFFFFF) + count - 32]))

    assert first_writes(loader, flash) == [(1, n, word) for n, word in enumerate(WORDS)]
