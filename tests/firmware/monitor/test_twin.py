"""The monitor's C, compiled natively, against its twin on input that no heart would give."""

from itertools import pairwise

import numpy as np
import pytest

from monitors import BEAT, SECOND, side_by_side
from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.monitor.tables import HEADER, TABLES, Tables
from nanobeat_firmware.monitor.wave import Levels
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL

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
def both(tmp_path_factory):
    return side_by_side(tmp_path_factory.mktemp("monitor"), TABLES)


def patchwork(rate, seed, stretches=500):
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
def test_the_twin_equals_the_c_and_keeps_episodes_apart(both, rate, has_classes):
    twin = both(patchwork(rate, rate + has_classes), rate, has_classes)
    assert {episode.kind for episode in twin.ended} == set(Kind)
    assert sorted(row[:2] for row in twin.began) == sorted(row[:2] for row in twin.ended)
    for kind in Kind:
        spans = sorted(e[1:] for e in twin.ended if e.kind in (kind, Kind.NO_SIGNAL))
        assert all(a[0] < a[1] <= b[0] for a, b in pairwise(spans))


def test_the_tables_are_read_as_they_are_written():
    assert Tables.parse(TABLES.render("")) == TABLES
    assert HEADER.read_text().endswith(TABLES.render(""))
