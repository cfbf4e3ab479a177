"""Tasks run on our own threads, or on the Dask cluster in use."""

import importlib
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from .work import Work

T = TypeVar("T")
R = TypeVar("R")

_QUEUED = 4
"""Tasks sent to a cluster ahead of time, per thread."""


def _distributed() -> Any:
    """dask.distributed, if something has imported it; else no cluster can be in use."""
    if "distributed" not in sys.modules:
        return None
    # Dask imports it at its first computation. Importing it too waits for that thread to finish.
    return importlib.import_module("distributed")


def persisted_chunks(data: Any) -> list[Any]:
    """The futures of a Dask array's chunks that a cluster holds."""
    distributed = _distributed()
    return [] if distributed is None else distributed.futures_of(data)


def cluster() -> Any:
    """The dask.distributed client in use, or None."""
    distributed = _distributed()
    if distributed is None:
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def run_tasks(
    task: Callable[[T, Work], R],
    prepare: Callable[[Any], T],
    items: Sequence[Any],
    work: Work,
    *,
    here: bool = False,
) -> list[R]:
    """``task(prepare(item), work)`` for each item: on the cluster in use, unless ``here``.

    On our threads, a single item has them all.
    """
    client = None if here else cluster()
    if client is None:
        if len(items) == 1:
            return [task(prepare(items[0]), work)]
        return work.map(lambda item, share: task(prepare(item), share), items)
    from distributed import KilledWorker

    try:
        return _run_on(client, lambda item: _Remote(task, prepare(item)), items, work)
    except KilledWorker:
        raise ChildProcessError(
            "one block killed several of the cluster's workers; they may lack the memory for it, "
            "so use smaller blocks or a lower memory limit"
        ) from None
    except CancelledError:
        raise ConnectionError("the cluster's scheduler went away or canceled the job") from None


def _run_on(
    client: Any, remote: Callable[[Any], Any], items: Sequence[Any], work: Work
) -> list[Any]:
    if not client.nthreads():
        warnings.warn("the cluster has no workers yet; waiting for one", stacklevel=2)
    results: dict[int, Any] = {}
    running: dict[int, Any] = {}
    waiting = iter(enumerate(items))
    report = work.new_pass()
    try:
        while len(results) < len(items):
            if client.status != "running":
                raise CancelledError
            room = _QUEUED * max(1, sum(client.nthreads().values())) - len(running)
            for number, item in itertools.islice(waiting, max(0, room)):
                running[number] = client.submit(remote(item), pure=False)
            time.sleep(0.05)
            for number in [number for number, future in running.items() if future.done()]:
                results[number] = running.pop(number).result()
            report(len(results) / len(items))
    finally:
        if client.status == "running":
            client.cancel(list(running.values()))
    return [results[number] for number in range(len(items))]


class _Remote:
    def __init__(self, task: Callable[[Any, Work], Any], item: Any) -> None:
        self._task, self._item = task, item

    def __call__(self) -> Any:
        return self._task(self._item, Work(None, 1))
