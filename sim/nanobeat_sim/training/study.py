"""A whole training: the network of all patients, and its cross-validation by patient."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.deadlines import check_network
from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.learned.weights import Weights

from ..recordings.base import ReadOptions
from ..recordings.locate import open_recording
from ..replay.batch import parallel, progress_bar
from ..replay.run import Replayed, Setup, replay
from ..signals.noise import NOISES
from .corpus import VENTRICULAR, Patient, load_patient, recorded_noise
from .rounds import Recipe, train_network

FOLDS = 3


@dataclass(frozen=True)
class Study:
    weights: Weights
    #: Each record through the model, with a network that never saw its patient; in the given order.
    left_out: list[Replayed]
    #: The records that no network was trained on.
    withheld: list[Path]


def split(patients: Sequence[Patient], folds: int) -> list[set[str]]:
    """Names, dealt out in the order of their ventricular beats so that each fold has its share."""
    ectopic: Counter[str] = Counter()
    for patient in patients:
        ectopic[patient.name] += int(np.sum(patient.classes == VENTRICULAR))
    names = sorted(ectopic, key=lambda name: (-ectopic[name], name))
    trainable = {patient.name for patient in patients if not patient.withheld}
    folds = min(folds, len(trainable))
    names.sort(key=lambda name: name not in trainable)
    return [set(names[fold::folds]) for fold in range(folds)] if folds > 1 else []


def _train_without(
    fold: tuple[str, set[str]], patients: Sequence[Patient], config: Config, recipe: Recipe
) -> Weights:
    title, left_out = fold
    chosen = [p for p in patients if p.name not in left_out and not p.withheld]
    with progress_bar(title, 1) as advance:
        return train_network(chosen, config, recipe, advance)


def _credit(paths: Sequence[Path]) -> str:
    """Names the data by its folders and records, without the rest of their paths."""
    folders: dict[str, list[str]] = {}
    for path in paths:
        folders.setdefault(path.resolve().parent.name, []).append(path.stem)
    parts = [f"{folder}: {' '.join(records)}" for folder, records in folders.items()]
    text = "; ".join([*parts, f"nstdb: {' '.join(NOISES)}", "synthetic beats and noise"])
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def study(
    paths: Sequence[Path],
    setup: Setup,
    recipe: Recipe,
    options: ReadOptions,
    folds: int = FOLDS,
    jobs: int | None = None,
) -> Study:
    """`setup` is what the patients who were left out are replayed through.

    Nobody is left out if the recipe starts from a trained network, which may have seen them all.
    """
    config = replace(setup.config, weights="")
    patients = _load(paths, config, recipe, options, jobs)
    used = [path for path, patient in zip(paths, patients, strict=True) if not patient.withheld]
    if not used:
        raise NanobeatError(f"{paths[0]}: is part of NSTDB, which stays a test: name other records")

    groups = [] if recipe.start else split(patients, folds)
    tasks = [("All patients", set()), *_folds(groups)]
    work = partial(_train_without, patients=patients, config=config, recipe=recipe)
    final, *networks = parallel(work, tasks, "Training", jobs)
    credit = _credit(used)
    if start := recipe.start:
        credit = start.data if credit in start.data else f"{start.data}; pruned on {credit}"
    return Study(
        replace(final, data=credit),
        _score(paths, patients, zip(groups, networks, strict=True), setup, options),
        [path for path in paths if path not in used],
    )


def cross_validate(
    paths: Sequence[Path], setup: Setup, recipe: Recipe, jobs: int | None = None
) -> list[Replayed]:
    """A study's `left_out`, without the cost of a network of all patients."""
    config, options = replace(setup.config, weights=""), ReadOptions()
    patients = _load(paths, config, recipe, options, jobs)
    groups = split(patients, FOLDS)
    work = partial(_train_without, patients=patients, config=config, recipe=recipe)
    networks = list(parallel(work, _folds(groups), "Training", jobs))
    return _score(paths, patients, zip(groups, networks, strict=True), setup, options)


def _load(
    paths: Sequence[Path], config: Config, recipe: Recipe, options: ReadOptions, jobs: int | None
) -> list[Patient]:
    check_network(config, recipe.sizes, f"hidden layers of {recipe.sizes[1:-1]} units")
    for name in NOISES:
        recorded_noise(name)
    return list(parallel(partial(load_patient, options=options), paths, "Reading", jobs))


def _folds(groups: Sequence[set[str]]) -> list[tuple[str, set[str]]]:
    return [(f"Fold {number}", group) for number, group in enumerate(groups, 1)]


def _score(
    paths: Sequence[Path],
    patients: Sequence[Patient],
    networks: Iterable[tuple[set[str], Weights]],
    setup: Setup,
    options: ReadOptions,
) -> list[Replayed]:
    """Each network comes with the patients that it was trained without, and replays those."""
    results = {}
    with tempfile.TemporaryDirectory() as folder, progress_bar("Scoring", len(paths)) as advance:
        for group, network in networks:
            file = Path(folder) / "fold.weights"
            file.write_text(network.text(), "utf-8")
            unseen = replace(setup, config=replace(setup.config, weights=str(file)), engine="model")
            for path, patient in zip(paths, patients, strict=True):
                if patient.name in group:
                    results[path] = replay(open_recording(path, options), unseen)
                    advance(1)
    return [results[path] for path in paths if path in results]
