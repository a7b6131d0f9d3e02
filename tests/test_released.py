"""Every file that a release stored still opens whole. `NANOBEAT_RELEASED` has a folder for each."""

import csv
import io
import json
import os
import tomllib
from pathlib import Path

import numpy as np
import pytest

import nanobeat
from nanobeat_boards.host.logs import read_logs
from nanobeat_cli.main import main
from nanobeat_firmware.journal.decoder import decode_journal
from nanobeat_firmware.journal.layout import HEADER, MINUTES_AT, STRIP_SAMPLES
from nanobeat_firmware.log import EVENT_ECG_BYTES, EVENT_SLOTS
from nanobeat_firmware.tag import decode_tag
from nanobeat_hdl.config import Config
from nanobeat_sim.signals.synthetic import demo_ecg
from nanobeat_sim.soc.log_files import Logs
from nanobeat_sim.soc.log_report import from_journal
from patches import host, in_fram, records, rhythm, wearing

FOLDER = os.environ.get("NANOBEAT_RELEASED")
pytestmark = pytest.mark.skipif(not FOLDER, reason="NANOBEAT_RELEASED is not set")


def stored(*endings):
    paths = sorted(Path(FOLDER).glob("*/*")) if FOLDER else []
    return [path for path in paths if path.name.endswith(endings)]


def each(ending):
    paths = stored(ending)
    return pytest.mark.parametrize("path", paths, ids=[f"{p.parent.name}/{p.name}" for p in paths])


def tables_of(log):
    """The CSV files that were saved with it."""
    return sorted(log.parent.glob(f"{log.stem}*.csv"))


def assert_same_table(text, saved):
    """Later releases may add columns."""
    old, new = (list(csv.DictReader(io.StringIO(each))) for each in (saved.read_text(), text))
    assert [{column: row[column] for column in old[0]} for row in new] == old


def test_no_stored_file_is_left_out():
    kinds = [stored(ending) for ending in (".nblog", "tag.bin", ".weights", ".toml")]
    assert all(kinds)
    tables = [table for log in stored(".nblog") for table in tables_of(log)]
    assert set(stored("")) == set().union(*kinds, tables, stored("surface.json"))


@each(".nblog")
def test_a_log_gives_the_tables_that_were_saved_with_it_and_its_ecg(path, tmp_path):
    logs = Logs.from_file(path)
    assert not logs.warnings
    logs.save(tmp_path / path.stem)
    assert tables_of(path)
    for table in tables_of(path):
        assert_same_table((tmp_path / table.name).read_text(), table)
    if journal := logs.journal:
        strips = [episode.ecg_mv for episode in journal.episodes]
        assert list(map(len, strips)) == [STRIP_SAMPLES] * journal.totals.strips
    else:
        strips = [event.ecg_mv for event in logs.seconds.events]
        assert list(map(len, strips)) == [EVENT_ECG_BYTES] * EVENT_SLOTS
    assert all(max(strip) - min(strip) > 0.5 for strip in strips)


@each("tag.bin")
def test_a_tag_dump_gives_every_minute_and_episode(path):
    logs = Logs.from_file(path)
    journal = logs.journal
    assert not logs.warnings
    assert logs.tag_text.startswith("Heart rate") and logs.tag_text.endswith("Not a diagnosis.")
    # The last minute to have a number was still being counted.
    numbers = range(journal.overwritten_minutes, journal.totals.minutes - 1)
    assert [minute.minute for minute in journal.minutes] == list(numbers) != []
    assert [episode.number for episode in journal.episodes] == list(range(journal.totals.episodes))
    if (log := path.with_name(path.name.replace("tag.bin", "log.nblog"))).exists():
        assert journal.minutes == Logs.from_file(log).journal.minutes[: len(numbers)]


@each(".weights")
def test_weights_load_and_find_the_beats(path):
    ecg = demo_ecg(60)
    found = nanobeat.detect(ecg.millivolts, ecg.fs, Config(weights=path))
    score = nanobeat.score(found, ecg.beats, ecg.fs)
    assert score.fp == 0 and score.fn <= 1 < score.tp


@pytest.mark.slow
@each(".weights")
def test_weights_give_the_models_beats_in_rtl(path):
    ecg, config = demo_ecg(60), Config(weights=path)
    found = nanobeat.detect(ecg.millivolts, ecg.fs, config, engine="verilator")
    assert len(found) > 50
    assert found == nanobeat.detect(ecg.millivolts, ecg.fs, config)


@each(".toml")
def test_a_configuration_file_is_obeyed(path, tmp_path, capsys):
    ecg = demo_ecg(10)
    (tmp_path / "a.csv").write_text("ECG (mV)\n" + "".join(f"{v:.4f}\n" for v in ecg.millivolts))
    words = ["replay", tmp_path / "a.csv", "--fs", ecg.fs, "--engine", "model", "--out", tmp_path]

    def replayed(*options):
        assert main([*map(str, [*words, *options]), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["detector"], (tmp_path / "a.qrs").read_bytes()

    settings = tomllib.loads(path.read_text())
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
    assert replayed("--config", path) == replayed(*flags) != replayed()


def test_af_whose_start_has_left_a_tags_minutes_lasts_to_their_end():
    (path,) = stored("af_for_7_hours.tag.bin")
    journal = Logs.from_file(path).journal
    (af,) = journal.episodes
    assert (af.kind, af.end_s, af.ended) == ("af", 7 * 3600, False)
    assert from_journal(journal, "tag").summary()["af_burden"] == 100


def test_firmware_leaves_a_chip_of_format_2_alone_and_lets_the_host_read_it(tmp_path):
    (path,) = [each for each in stored(".nblog") if Logs.from_file(each).journal]
    image = np.frombuffer(path.read_bytes(), np.uint8)
    with wearing(rhythm((60, 200))) as soc:
        soc.board.fram[: len(image)] = image
        soc.run(130)
        logs, _, error = read_logs(host(soc))
        assert host(soc).read_journal() == logs.journal_image == image.tobytes()
        assert not (error or soc.board.usage.fram_bytes_written)
        host(soc).erase(len(soc.board.fram))
        assert in_fram(soc).version == 3
    assert "does not carry on" in logs.warnings[0] and len(logs.recent.minutes) == 2
    assert str(tmp_path / "a-recent.csv") in logs.save(tmp_path / "a")


@pytest.mark.parametrize("name", ["e650409/203-log.nblog", "e650409/203-tag.bin"])
def test_no_flipped_bit_in_the_head_of_format_2_hides_a_record(name):
    image = Logs.from_file(Path(FOLDER) / name).journal_image
    whole = records(decode_journal(image))
    for bit in range(0, 8 * MINUTES_AT, 1 if "tag" in name else 7):
        damaged = bytearray(image)
        damaged[bit // 8] ^= 1 << bit % 8
        journal = decode_journal(bytes(damaged))
        assert (records(journal), journal.damaged) == (whole, 1), bit


@each("tag.bin")
def test_no_flipped_bit_up_to_the_end_of_a_tags_header_hides_a_record(path):
    memory = path.read_bytes()
    journal = decode_tag(memory).journal
    whole = decode_journal(journal)
    for bit in range(8 * (memory.index(journal) + HEADER.size)):
        damaged = bytearray(memory)
        damaged[bit // 8] ^= 1 << bit % 8
        found = decode_tag(bytes(damaged)).journal
        assert found == journal or records(decode_journal(found)) == records(whole), bit
