"""`nanobeat train`, on small synthetic records; and what keeps its scores honest."""

import numpy as np
import pytest

from nanobeat_cli.main import main
from nanobeat_hdl.config import Config
from nanobeat_hdl.learned.network import infer, matrices
from nanobeat_hdl.learned.weights import (
    DEFAULT_FILE,
    FEATURES,
    Weights,
    default_weights,
    read_weights,
)
from nanobeat_sim.recordings.base import ReadOptions
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.training import fit, study
from nanobeat_sim.training.corpus import load_patient, standard_records, unused_minutes
from nanobeat_sim.training.examples import Examples
from nanobeat_sim.training.rounds import Recipe
from records import write_record

QUICK = ("--effort", 0.02, "--hidden", 12, 6, "--jobs", 1)


def test_training_rounds_as_the_hardware_does():
    weights = default_weights()
    features = np.random.default_rng(0).normal(0, 50, (300, len(FEATURES))).clip(-128, 127)
    features = features.astype(np.int32)
    parameters = fit.parameters_of(weights)
    outputs = np.clip(fit.forward(parameters, features), -128, 127)
    assert outputs.tolist() == [infer(matrices(weights), row).tolist() for row in features]
    assert fit.rounded(parameters) == weights.layers


def test_pruning_keeps_the_weights_that_matter():
    rng = np.random.default_rng(0)
    features = rng.normal(0, 30, (5000, len(FEATURES))).clip(-128, 127).astype(np.int8)
    targets = np.float32(features[:, [7, 20, 33]] > 0)
    examples = Examples(features, targets, np.ones_like(targets))
    whole = fit.fit(rng, fit.initial(rng, (len(FEATURES), 8, 6, 3)), examples, 1000)
    pruned = fit.fit(rng, whole, examples, 4000, keep=25)
    assert Weights(fit.rounded(pruned)).connections <= 25 < Weights(fit.rounded(whole)).connections
    assert np.flatnonzero(pruned[0][1:].any(axis=1)).tolist() == [7, 20, 33]
    assert np.mean((fit.beliefs(pruned, features) > 0.5) == targets) > 0.95


def test_no_noise_that_nstdb_holds_is_trained_on(record):
    clean, noisy = record("mitdb/118").read(), record("nstdb/118e06").read()
    added = (noisy - clean)[: 30 * 21_600].reshape(30, -1)
    quiet = np.flatnonzero(added[:, 360:-360].std(axis=1) < 0.01)
    assert unused_minutes(30) == quiet.tolist()


def test_no_network_meets_a_patient_that_it_was_trained_on(database, monkeypatch):
    names = ("100", "118", "201", "202", "119", "208")
    paths, trained = [database(f"mitdb/{name}")[0] for name in names], []

    def note_patients(patients, *_):
        trained.append({patient.name for patient in patients})
        return default_weights()

    monkeypatch.setattr(study, "train_network", note_patients)
    result = study.study(paths, Setup(seconds=10), Recipe(), ReadOptions(), jobs=1)
    patients = [load_patient(path, ReadOptions()) for path in paths]
    everyone, *folds = trained
    assert everyone == {patients[index].name for index in (0, 2, 5)}
    assert patients[2].name == patients[3].name
    assert [everyone - group for group in study.split(patients, 3)] == folds
    assert all(len(fold) == 2 for fold in folds)
    assert [replayed.recording.name for replayed in result.left_out] == list(names)
    assert [path.stem for path in result.withheld] == ["118", "119"]


def test_the_shipped_weights_name_the_default_records_but_for_nstdbs_patients(database):
    database("mitdb"), database("qtdb")
    words = set(default_weights().data.replace(";", " ").split())
    names = {path.stem for paths in standard_records().values() for path in paths}
    assert names - words == {"118", "119"}
    assert len(names) == 48 + 54


@pytest.mark.slow
def test_it_learns_from_ones_own_records_and_does_so_again(nanobeat, database, tmp_path):
    database("nstdb")
    for seed, name in enumerate("ab"):
        write_record(tmp_path / "mine" / name, 60, seed)
    result = nanobeat("train", "./mine", "--out", "1.weights", *QUICK, "--seed", 4, "--json").json
    assert [record["record"] for record in result["records"]] == ["a", "b"]
    assert result["gross"]["f1"] > 90
    weights = read_weights(tmp_path / "1.weights")
    assert (weights.seed, weights.sizes[1:3]) == (4, (12, 6))
    assert weights.data.startswith("mine: a b;")

    for name, seed in (("2.weights", 4), ("3.weights", 5)):
        words = [tmp_path / "mine", "--out", tmp_path / name, *QUICK, "--seed", seed, "--folds", 0]
        assert main(["train", *map(str, words)]) == 0
    assert (tmp_path / "2.weights").read_bytes() == (tmp_path / "1.weights").read_bytes()
    assert Config(weights=tmp_path / "3.weights").network.layers != weights.layers
    assert (
        nanobeat("replay", "--weights", "1.weights", "--engine", "model", "--json").json["gross"][
            "f1"
        ]
        > 90
    )


@pytest.mark.slow
def test_trained_weights_can_be_pruned_further(nanobeat, database, tmp_path):
    database("nstdb")
    write_record(tmp_path / "mine" / "a", 60)
    write_record(tmp_path / "mine" / "b", 60, 1)
    before = default_weights()
    words = ("train", "./mine", "--prune", DEFAULT_FILE, "--effort", 0.02, "--jobs", 1, "--json")
    result = nanobeat(*words, "--keep", 300, "--out", "few.weights").json
    after = read_weights(tmp_path / "few.weights")
    assert result["kept"] == after.connections <= 300 < before.connections
    assert (after.sizes, result["records"]) == (before.sizes, [])
    assert after.data.startswith(f"{before.data}; pruned on mine: a b;")
    replayed = nanobeat("replay", "--weights", "few.weights", "--json").json
    assert replayed["gross"]["f1"] > 90


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["bare", "--out", "w"], "bare.hea: has no reference beats"),
        (["a", "--out", "a.atr"], "a.atr: is an input"),
        (["a", "--out", "bare.dat"], "bare.dat: exists and holds no weights"),
        (["a", "--out", "w", "--prune", "a.hea"], "a.hea: is not a weights file"),
        (["a", "--out", "w", "--prune", DEFAULT_FILE], "give a smaller --keep"),
        (["a", "--out", "w", "--hidden", 63, 63], "the network is too large"),
    ],
)
def test_bad_input_is_refused_before_the_work(
    database, tmp_path, monkeypatch, capsys, words, complaint
):
    database("nstdb")
    monkeypatch.chdir(tmp_path)
    write_record(tmp_path / "a")
    write_record(tmp_path / "bare", annotated=False)
    assert main(["train", *map(str, words), "--jobs", "1"]) == 2
    assert complaint in capsys.readouterr().err
    assert not (tmp_path / "w").exists()
