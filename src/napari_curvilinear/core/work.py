"""Threads, progress and cancel."""

import contextlib
import ctypes
import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Annotated, Any, TypeVar

from .limits import granted_cores
from .parameters import About

T = TypeVar("T")
R = TypeVar("R")

Progress = Annotated[
    Callable[[float], object] | None,
    About("Called on your thread with the fraction done. It may raise to cancel.", setting=False),
]
Workers = Annotated[
    int | None,
    About("Threads to use; all cores by default. Results never differ.", low=1, setting=False),
]

compilations: set[object] = set()
"""The kernels being compiled right now, so that a viewer can explain the wait."""


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        present = len(os.sched_getaffinity(0))
    else:
        present = os.cpu_count() or 1
    return int(min(present, granted_cores()))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(32, 2 * core_count()), thread_name_prefix="curvilinear")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@cache
def _libc() -> Any:
    return ctypes.CDLL(None) if sys.platform == "linux" else None


def _current_core() -> int | None:
    return _libc().sched_getcpu() if _libc() else None


def _leave_core(core: int | None) -> None:
    """Move this thread off ``core``, if it is there and has another.

    Linux in a virtual machine wakes a thread on the core of its waker and may leave both there
    for tens of milliseconds, which is the whole of a preview.
    """
    if core is not None and _current_core() == core:
        allowed = os.sched_getaffinity(0)
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, allowed - {core})
            os.sched_setaffinity(0, allowed)


class _Abandoned(Exception):
    """Stops a task once another task of the same job has failed."""


class Work:
    """One job, or a share of one: its threads and its progress callback."""

    def __init__(self, progress: Progress = None, workers: Workers = None) -> None:
        self._progress = progress
        self.workers = workers or core_count()

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that hand this work to a public function."""
        return {"progress": self._progress, "workers": self.workers}

    def report(self, fraction: float) -> None:
        """Tell the caller how far the work is, which also lets them cancel it."""
        if self._progress is not None:
            self._progress(fraction)

    def limited(self, workers: float) -> "Work":
        """The same work on at most this many threads, and at least one."""
        return Work(self._progress, max(1, min(self.workers, int(workers))))

    def part(self, start: float, stop: float) -> "Work":
        """The share of this work between two fractions."""
        if self._progress is None:
            return self
        return Work(
            lambda done: self.report(min(stop, start + done * (stop - start))), self.workers
        )

    def split(self, *weights: float) -> list["Work"]:
        """Consecutive shares of this work, in proportion to ``weights``."""
        ends = list(itertools.accumulate(weights, initial=0.0))
        return [self.part(a / ends[-1], b / ends[-1]) for a, b in itertools.pairwise(ends)]

    def over(self, items: Sequence[T]) -> Iterator[tuple[T, "Work"]]:
        """Each item in turn, with an equal share of this work."""
        for number, item in enumerate(items):
            yield item, self.part(number / len(items), (number + 1) / len(items))
        self.report(1.0)

    def rounds(self, count: int | None) -> Iterator["Work"]:
        """Shares for ``count`` rounds, or for as many as the caller takes if it is None."""
        if count is not None:
            for number in range(count):
                yield self.part(number / count, (number + 1) / count)
        else:
            for number in itertools.count():
                yield self.part(number / (number + 20), (number + 1) / (number + 21))

    def ranges(self, task: Callable[[int, int], R], start: int, stop: int, grain: int) -> list[R]:
        """Run ``task(first, last)`` on all threads, over pieces ``grain`` long."""
        grain = max(1, grain)
        firsts = range(start, stop, grain)
        return self.map(lambda first, _: task(first, min(first + grain, stop)), firsts)

    def map(self, task: Callable[[T, "Work"], R], items: Sequence[T]) -> list[R]:
        """Run ``task(item, work)`` on all threads; ``work`` is the task's own, with one thread.

        The calling thread takes tasks too, so nested calls cannot starve, and it alone calls
        the progress callback. No task is still running when this returns or raises.
        """
        results: list[Any] = [None] * len(items)
        numbers = iter(range(len(items)))
        caller, core = threading.get_ident(), _current_core()
        failures: list[BaseException] = []
        done = [0.0] * self.workers
        reported = 0.0

        def tell() -> None:
            nonlocal reported
            if failures:
                raise _Abandoned
            if threading.get_ident() == caller:
                reported = max(reported, min(1.0, sum(done) / len(items)))
                self.report(reported)

        def drain(slot: int) -> None:
            finished = 0
            if slot:
                _leave_core(core)

            def advance(fraction: float) -> None:
                done[slot] = finished + fraction
                tell()

            own = Work(advance, 1)
            try:
                for number in numbers:
                    results[number] = task(items[number], own)
                    finished += 1
                    advance(0.0)
            except BaseException as failure:
                failures.append(failure)

        helpers = [_pool().submit(drain, slot) for slot in range(1, min(self.workers, len(items)))]
        drain(0)
        running = [helper for helper in helpers if not helper.cancel()]
        try:
            while wait(running, timeout=0.1).not_done:
                tell()
        except BaseException as failure:
            failures.append(failure)
            wait(running)
        if failures:
            raise failures[0]
        self.report(1.0)
        return results
