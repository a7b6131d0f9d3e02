"""Parallel work on a Dask cluster, in place of this machine's cores."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nanobeat_hdl.errors import NanobeatError, require

from ..system.tools import note

CONNECT_S = 10
#: Work waits this long for a cluster that has no workers: one that died may be restarted.
WITHOUT_WORKERS_S = 120
_POLL_S = 1
_VERSION = version("nanobeat")

_current: ContextVar["Cluster | None"] = ContextVar("cluster", default=None)


def current_cluster() -> "Cluster | None":
    return _current.get()


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Within this, parallel work goes to the Dask scheduler at `address`; with None it stays here.

    Its workers need this version of nanobeat, and must see the recordings at the same paths.
    """
    if address is None:
        yield
        return
    distributed = require("distributed", "cluster")
    # Its client logs tracebacks of the very failures that are raised here as one line.
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        with _connect(distributed, address) as client:
            token = _current.set(Cluster(client, address))
            try:
                yield
            finally:
                _current.reset(token)
    finally:
        log.setLevel(level)


def _connect(distributed: Any, address: str) -> Any:
    # Without a host and a port, Dask would guess them, or start a cluster of its own.
    host, _, port = address.rpartition("/")[2].rpartition(":")
    if not host or not port.isdecimal() or int(port) >= 1 << 16:
        raise NanobeatError(f"{address!r} is no scheduler's address, such as tcp://HOST:8786")
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise NanobeatError(f"{address}: no Dask scheduler answers: {_line(error)}") from error


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address

    def map(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """`work` on each item, in order. What a dying worker held is done again by another."""

        # Being local, it is sent whole, and so runs even where nanobeat is missing or another one.
        def checked(item: Any, pickled: bytes, wanted: str) -> Any:
            import pickle

            if (found := version("nanobeat")) != wanted:
                raise ImportError(f"it has nanobeat {found}, and this is {wanted}")
            return pickle.loads(pickled)(item)

        # A worker's current folder is its own.
        items = [item.absolute() if isinstance(item, Path) else item for item in items]
        shared = {"pickled": require("cloudpickle", "cluster").dumps(work)}
        with self._while_connected():
            submit = partial(self.client.submit, checked, **shared, wanted=_VERSION, pure=False)
            futures = deque(map(submit, items))
        for item in items:
            yield self._result(futures.popleft(), item)

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        try:
            yield
        except NanobeatError:
            raise
        except Exception as error:
            # Dask has no one kind of error for it.
            if self.client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise NanobeatError(f"{self.address}: the scheduler is gone") from error

    def _result(self, future: Any, item: Any) -> Any:
        alone_s = 0
        with self._while_connected():
            while not _is_done(future):
                alone_s = 0 if self.client.nthreads() else alone_s + _POLL_S
                if alone_s == _POLL_S:
                    note(f"{self.address} has no workers; waiting for one.")
                if alone_s >= WITHOUT_WORKERS_S:
                    raise NanobeatError(f"{self.address}: has had no workers for {alone_s} s")
            if (error := future.exception()) is None:
                return future.result()
        if isinstance(error, require("distributed", "cluster").KilledWorker):
            raise NanobeatError(f"{item}: every worker that took it has died") from error
        if isinstance(error, ImportError):
            raise NanobeatError(f"{self.address}: a worker is unfit: {_line(error)}") from error
        raise error


def _is_done(future: Any) -> bool:
    try:
        future.exception(timeout=_POLL_S)
    except TimeoutError:
        return False
    return True


def _line(error: Exception) -> str:
    return (str(error).splitlines() or [type(error).__name__])[0]
