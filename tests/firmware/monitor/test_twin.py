"""The monitor's C, compiled natively, against its twin on input that no heart would give."""

import ctypes
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from nanobeat_firmware.build import SOURCES
from nanobeat_firmware.monitor import Kind, Monitor
from nanobeat_firmware.monitor.limits import c_constants
from nanobeat_firmware.monitor.wave import Levels
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL

BEAT, SECOND = 0, 1
BEGAN, ENDED, MASK = range(3)
#: The levels of an ECG, fibrillation, motion, a pause and a constant input, and the greatest.
WAVES = [
    (34, 53, 60, 62, 4),
    (19, 62, 74, 78, 7),
    (22, 55, 62, 76, 3),
    (2, 32, 28, 24, 0),
    (0,) * 5,
]
GREATEST = (63, 127, 127, 127, 31)


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitor")
    constants = c_constants() | {"UNKNOWN_INTERVAL": UNKNOWN_INTERVAL}
    defines = "".join(f"#define {name} {value}u\n" for name, value in constants.items())
    (folder / "nanobeat.h").write_text(f"#include <stdint.h>\n{defines}")
    sources = [Path(__file__).with_name("harness.c"), *(SOURCES / "monitor").glob("*.c")]
    flags = ["-shared", "-fPIC", "-O1", "-Wall", "-Wextra", "-Werror", f"-I{SOURCES / 'monitor'}"]
    subprocess.run(["cc", *flags, "-I.", *sources, "-o", "monitor.so"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "monitor.so"))

    def run(rate, has_classes, rows):
        rows, results = np.array(rows, np.uint32), np.zeros((8 * len(rows), 4), np.uint32)
        size = ctypes.c_long(len(rows))
        return results[: library.run(rate, has_classes, rows.ctypes, size, results.ctypes)]

    return run


def patchwork(rate, seed, stretches=600):
    """Stretches of any rate, unevenness, class, wave and flags. Some beats come a second late."""
    rng, rows, second, last = np.random.default_rng(seed), [], 0, -16 * rate
    time = 0
    for _ in range(stretches):
        interval = rate * rng.choice([0.2, 0.45, 0.6, 0.8, 0.8, 1.6, 2.6, 4, 20])
        spread, ectopic = rng.choice([0.01, 0.25]), rng.choice([0, 0, 0.3, 1])
        wave = WAVES[rng.choice(5, p=[0.6, 0.15, 0.1, 0.1, 0.05])]
        between = WAVES[rng.choice([0, 3, 3, 3, 4])]
        flags, blur = rng.choice([0] * 12 + [1, 1, 2, 4]), rng.choice([0, 2, 2, 2, 6, 200])
        for _ in range(rng.choice([1, 3, 10, 40])):
            second, levels = second + 1, between
            while time < (second - 0.1 * rng.random()) * rate:
                gap = time - last if time - last < 15 * rate else UNKNOWN_INTERVAL
                rows.append((BEAT, time % 0x10000 | gap << 16, rng.random() < ectopic))
                last, levels = time, wave
                time += 1 + int(interval * rng.lognormal(0, spread))
            blurred = np.clip(levels + rng.integers(-blur, blur + 1, 5), 0, GREATEST)
            rows.append((SECOND, Levels(*blurred.tolist()).word, flags))
    return rows


@pytest.mark.parametrize("has_classes", [False, True])
@pytest.mark.parametrize("rate", [64, 128, 256])
def test_the_twin_equals_the_c_and_keeps_episodes_apart(native, rate, has_classes):
    rows, twin, masks = patchwork(rate, rate + has_classes), Monitor(rate, has_classes), []
    for what, word, extra in rows:
        if what == BEAT:
            twin.beat(word & 0xFFFF, word >> 16, bool(extra))
        else:
            flags = {"no_signal": extra == 1, "lead_off": extra == 2, "beats_lost": extra == 4}
            masks.append(twin.second(word, **flags))
    twin.finish()

    results = native(rate, has_classes, rows)
    what, seconds = results[:, 0], np.cumsum(results[:, 0] == MASK)
    assert results[what == MASK, 1].tolist() == masks
    assert results[what == ENDED, 1:].tolist() == [list(episode) for episode in twin.ended]
    began = np.column_stack([results[:, 1:3], seconds])[what == BEGAN]
    assert began.tolist() == [list(row) for row in twin.began]

    assert {episode.kind for episode in twin.ended} == set(Kind)
    assert sorted(row[:2] for row in twin.began) == sorted(row[:2] for row in twin.ended)
    for kind in Kind:
        spans = sorted(e[1:] for e in twin.ended if e.kind in (kind, Kind.NO_SIGNAL))
        assert all(a[0] < a[1] <= b[0] for a, b in pairwise(spans))
