"""The rhythm limits as a device holds them: in its image, in its NVRAM and on the wire.

They are in the user's own units, so that they read back as they were given.
"""

import struct
from dataclasses import fields

from nanobeat_hdl.config import Config, RhythmLimits

#: A byte each for `fast_bpm`, `slow_bpm`, `run_beats` and `run_bpm`; then the pause in ms.
_WORDS = struct.Struct("<4BI")
LIMIT_BYTES = _WORDS.size


def pack_limits(limits: RhythmLimits) -> bytes:
    fast_bpm, slow_bpm, pause_s, run_beats, run_bpm = limits
    return _WORDS.pack(fast_bpm, slow_bpm, run_beats, run_bpm, round(1000 * pause_s))


def unpack_limits(words: bytes) -> RhythmLimits:
    fast_bpm, slow_bpm, run_beats, run_bpm, pause_ms = _WORDS.unpack(words)
    return RhythmLimits(fast_bpm, slow_bpm, pause_ms / 1000, run_beats, run_bpm)


def limit_spans() -> dict[str, int]:
    """For the C, which refuses what `Config` does."""
    spans = {option.name: option.metadata["span"] for option in fields(Config)}
    spans["pause_ms"] = [round(1000 * seconds) for seconds in spans["pause_s"]]
    return {
        f"{name.upper()}_{end}": value
        for name in ("fast_bpm", "slow_bpm", "run_beats", "run_bpm", "pause_ms")
        for end, value in zip(("LEAST", "MOST"), spans[name], strict=True)
    }
