"""Against a Dask cluster of this test's own, which listens on 127.0.0.1 alone."""

import os
import socket
from functools import partial

import pytest
from distributed import LocalCluster

from nanobeat import Batch, Config, NanobeatError, Setup, cluster
from nanobeat_sim.replay import cluster as cluster_module
from nanobeat_sim.replay.batch import parallel
from own_weights import write_own_weights
from records import write_record

slow = pytest.mark.slow
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "worker_dashboard_address": "127.0.0.1:0",
}


@pytest.fixture(scope="module")
def workers():
    with LocalCluster(n_workers=3, threads_per_worker=1, **LOCAL) as local:
        yield local


@slow
def test_replay_gives_the_same_although_a_worker_dies(workers, nanobeat, tmp_path):
    for number in range(6):
        write_record(tmp_path / f"records/r{number}", seconds=10, seed=number)
    (tmp_path / "records/bad.csv").write_text("no samples\n")
    words = ["replay", "records", "--engine", "model", "--detector", "langevin", "--json"]
    here = nanobeat(*words, "--jobs", 1, status=2).json
    victim = tmp_path / "victim"

    def die_on_opening_r3():
        import sys

        def hook(event, arguments):
            if event == "open" and str(arguments[0]).endswith("r3.hea") and not victim.exists():
                victim.touch()
                os._exit(1)

        sys.addaudithook(hook)

    with workers.get_client() as client:
        client.run(die_on_opening_r3)
    words += ["--report", "r.html", "--scheduler", workers.scheduler_address]
    there = nanobeat(*words, status=2).json
    assert victim.exists()
    assert "r5" in (tmp_path / "r.html").read_text()
    assert there["records"] == here["records"]
    assert len(there["records"]) == 6
    assert [error.removeprefix(f"{tmp_path}/") for error in there["errors"]] == here["errors"]


@slow
@pytest.mark.parametrize(
    ("words", "key"),
    [
        (["rhythm", "mitdb", "--weights", "own.weights"], "records"),
        (["bench", "template", "--engine", "model"], "tables"),
    ],
)
def test_other_commands_give_the_same_there(workers, nanobeat, tmp_path, monkeypatch, words, key):
    # Two synthetic records stand in for the database.
    monkeypatch.setenv("NANOBEAT_DATA", str(tmp_path))
    for number in (100, 101):
        write_record(tmp_path / f"mitdb/{number}", seconds=20, seed=number)
    write_own_weights(tmp_path / "own.weights")
    here, before = nanobeat(*words, "--json", "--jobs", 1).json, workers.scheduler.n_tasks
    there = nanobeat(*words, "--json", "--scheduler", workers.scheduler_address).json
    assert workers.scheduler.n_tasks >= before + 2
    assert there[key] == here[key]


@slow
def test_the_weights_travel_with_the_work(workers, tmp_path):
    write_record(tmp_path / "a", seconds=10)
    weights = write_own_weights(tmp_path / "own.weights")
    setup = Setup(Config(weights=weights), "model")
    weights.unlink()
    with cluster(workers.scheduler_address):
        (result,) = Batch(tmp_path / "a", setup)
    assert set(result.labels) == {"V"}


@slow
def test_work_is_spread_and_comes_back_in_order(workers, tmp_path):
    def meet(number):
        """No worker goes on until another has begun."""
        import time

        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.05)
        return number, os.getpid()

    workers.wait_for_workers(3)
    with cluster(workers.scheduler_address):
        numbers, processes = zip(*parallel(meet, range(6), "Meeting"), strict=True)
    assert numbers == tuple(range(6))
    assert len(set(processes) - {os.getpid()}) > 1


@slow
def test_what_fails_on_a_worker_is_one_line(workers, monkeypatch):
    def refuse(error, item):
        raise error

    with cluster(workers.scheduler_address):
        with pytest.raises(NanobeatError, match=r"^its own$"):
            list(parallel(partial(refuse, NanobeatError("its own")), [0], "Failing"))
        with pytest.raises(NanobeatError, match="record: every worker that took it has died"):
            list(parallel(lambda _: os._exit(1), ["record"], "Failing"))
        monkeypatch.setattr(cluster_module, "_VERSION", "0.0.1")
        with pytest.raises(NanobeatError, match=r"a worker is unfit: .* and this is 0\.0\.1"):
            list(parallel(abs, [0], "Failing"))


@slow
def test_a_cluster_without_workers_or_scheduler_is_given_up(monkeypatch):
    monkeypatch.setattr(cluster_module, "WITHOUT_WORKERS_S", 1)
    monkeypatch.setattr(cluster_module, "CONNECT_S", 5)
    with LocalCluster(n_workers=0, **LOCAL) as empty, cluster(empty.scheduler_address):
        with pytest.raises(NanobeatError, match="has had no workers"):
            list(parallel(abs, [0], "Waiting"))
        empty.close()
        with pytest.raises(NanobeatError, match="the scheduler is gone"):
            list(parallel(abs, [0], "Waiting"))


def test_a_bad_address_is_refused(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_S", 0.2)
    for address in ("", "8786", ":8786", "tcp://127.0.0.1", "127.0.0.1:70000"):
        with pytest.raises(NanobeatError, match="no scheduler's address"), cluster(address):
            pass
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(NanobeatError, match="no Dask scheduler answers"), cluster(address):
            pass
