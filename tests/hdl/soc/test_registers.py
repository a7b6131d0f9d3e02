import pytest

from nanobeat_hdl.config import Config
from nanobeat_hdl.soc import registers as r
from nanobeat_hdl.soc.always_on import AlwaysOnRegisters
from simulation import simulate


@pytest.mark.parametrize("page", [r.LOCAL_PAGE, r.ALWAYS_ON_PAGE])
def test_a_register_beyond_the_decoders_reach_is_refused(monkeypatch, page):
    monkeypatch.setattr(r, "REGISTERS", [])
    assert [r._value("X", page, "r", 1, "").index for _ in range(32)] == list(range(32))
    with pytest.raises(ValueError, match="Y is out of the decoder's reach"):
        r._value("Y", page, "r", 1, "")


def test_the_upper_half_of_the_always_on_page_does_not_repeat_the_lower():
    config = Config("fused")
    block = AlwaysOnRegisters(config)

    async def bench(ctx):
        for index, word in ((0, config.fingerprint), (16, 0)):
            ctx.set(block.address, r.FINGERPRINT.index + index)
            for level in (1, 0):
                ctx.set(block.request, level)
                await ctx.tick().until(block.response == level)
            assert ctx.get(block.response_data) == word

    simulate(block, bench)
