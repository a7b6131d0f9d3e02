"""The weights file, and the configuration that names one."""

import pickle
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nanobeat_hdl.config import Config, ConfigError
from nanobeat_hdl.learned.weights import DEFAULT_FILE, WeightsError, default_weights, parse_weights
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilator import run_verilator

TEXT = DEFAULT_FILE.read_text()


def all_ventricular():
    first, second, (beat, _, noise) = default_weights().layers
    return replace(
        default_weights(), layers=(first, second, (beat, (31, *[0] * len(second)), noise))
    )


def test_the_shipped_file_is_as_it_would_be_written():
    assert default_weights().text() == TEXT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_survives_a_windows_editor(tmp_path, encoding):
    path = tmp_path / "saved.weights"
    path.write_text(TEXT + "\n\n", encoding, newline="\r\n")
    assert Config(weights=path).network == default_weights()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "not a weights file"),
        ("sample,time_s\n1,2\n", "not a weights file"),
        (TEXT.replace("weights 1", "weights 2"), "has format 2"),
        (TEXT.replace("features 1", "features 9"), "other features"),
        (TEXT.replace("seed", "weed"), "lacks its 'seed' line"),
        (TEXT[: len(TEXT) // 2], "damaged"),
        (TEXT + "1 2 3\n", "rows of weights"),
        (TEXT[:-4] + "one\n", "whole number"),
        (TEXT[:-4] + "\n", "each unit of layer 3 needs"),
        (TEXT[:-4] + " 32\n", "between -32 and 31"),
        (TEXT.replace("   1 ", "   2 ", 1), "checksum"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_damaged_file_is_refused_by_name(tmp_path, text, reason):
    path = tmp_path / "my.weights"
    path.write_text(text)
    with pytest.raises(ConfigError, match=rf"my\.weights: .*{reason}"):
        Config(weights=path)


@given(st.integers(0, len(TEXT)), st.integers(0, 40), st.text("-0123456789 \nx", max_size=4))
def test_no_damage_gives_other_weights(place, cut, inserted):
    try:
        weights = parse_weights(TEXT[:place] + inserted + TEXT[place + cut :])
    except WeightsError:
        return
    assert weights.layers == default_weights().layers


def test_a_file_builds_both_the_model_and_the_rtl(tmp_path, ecg_codes):
    path = tmp_path / "own.weights"
    path.write_text(all_ventricular().text())
    config, codes = Config(weights=path), ecg_codes("mitdb/100", 20)
    model = run_model(config, [codes])
    assert model.beats["ventricular"].all()
    assert not run_model(Config(), [codes]).beats["ventricular"].any()
    assert run_verilator(config, [codes]).same_beats(model)
    assert config.fingerprint != Config().fingerprint


def test_a_configuration_keeps_the_weights_that_it_read(tmp_path):
    path = tmp_path / "own.weights"
    path.write_text(all_ventricular().text())
    config = Config(weights=path)
    path.write_text(TEXT)
    assert replace(pickle.loads(pickle.dumps(config)), adc_bits=8).network == all_ventricular()
    assert config != Config(weights=path)
