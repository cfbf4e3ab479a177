"""Threads, progress and cancel."""

import contextlib
import ctypes
import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, partial
from time import monotonic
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

# The time that a job is expected to go on after a pass: these seconds, and these multiples of the
# time before the pass and of its own.
_HEAD_ROOM = 4.0
_LATER_PER_EARLIER = 3.0
_LATER_PER_OWN = 0.1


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


def _ignore(fraction: float) -> None:
    """The progress callback of a job that nobody watches."""


class _Meter:
    """The fraction done of a job whose passes are known only as they come.

    A pass tells how far it is, and so how long it will take. It gets that share of the rest of the
    bar, and leaves room for later passes. So the long passes move the bar, at an even pace.
    """

    def __init__(self, progress: Callable[[float], object]) -> None:
        self._progress = progress
        self._began = monotonic()
        self._done = 0.0

    def __call__(self, fraction: float) -> None:
        """Repeat the fraction. A function that is a step of this job ends with such a call."""
        self._progress(self._done)

    def new_pass(self) -> Callable[[float], None]:
        """A callback for the fraction done of a pass that begins now."""
        start, began = self._done, monotonic()
        later = _HEAD_ROOM + _LATER_PER_EARLIER * (began - self._began)

        def report(fraction: float) -> None:
            spent = monotonic() - began
            if spent > 0 and fraction > 0:
                expected = (1 + _LATER_PER_OWN) * spent / min(fraction, 1.0) + later
                self._done = max(self._done, start + (1 - start) * spent / expected)
            self._progress(self._done)

        return report


class Work:
    """The threads and the progress callback of a job. An algorithm hands it to each of its steps.

    `over`, `ranges` and `map` report by themselves, which lets the caller cancel.
    """

    def __init__(self, progress: Progress = None, workers: Workers = None) -> None:
        self._meter = progress if isinstance(progress, _Meter | None) else _Meter(progress)
        self._progress = progress or _ignore
        self.workers = workers or core_count()

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that hand this work to a public function."""
        return {"progress": self._meter, "workers": self.workers}

    def limited(self, workers: float) -> "Work":
        """The same work on at most this many threads, and at least one."""
        return Work(self._meter, max(1, min(self.workers, int(workers))))

    def check(self) -> None:
        """Let the caller cancel, between steps that report nothing."""
        if self._meter is not None:
            self._meter(0.0)

    def new_pass(self) -> Callable[[float], None]:
        """A callback for the fraction done of a loop that `over` does not fit."""
        return _ignore if self._meter is None else self._meter.new_pass()

    def finish(self) -> None:
        """Report the end of the job, as the last chance to cancel before a file is replaced."""
        self._progress(1.0)

    def rounds(self, count: int | None) -> Iterator["Work"]:
        """The work for each of ``count`` rounds; without a count, for as many as are taken."""
        while count is None:
            self.check()
            yield self
        yield from (share for _, share in self.over(range(count)))

    def over(self, items: Sequence[T]) -> Iterator[tuple[T, "Work"]]:
        """Each item in turn, with the work to hand to its steps."""
        if self._meter is None or len(items) == 1:
            self.check()
            yield from zip(items, itertools.repeat(self))
            return
        report = self.new_pass()

        def advance(finished: int, fraction: float) -> None:
            report((finished + fraction) / len(items))

        for number, item in enumerate(items):
            advance(number, 0.0)
            yield item, Work(partial(advance, number), self.workers)
        report(1.0)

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
        report = self.new_pass()

        def tell() -> None:
            if failures:
                raise _Abandoned
            if threading.get_ident() == caller:
                report(sum(done) / len(items))

        def drain(slot: int) -> None:
            finished = 0
            if slot:
                _leave_core(core)

            def advance(fraction: float) -> None:
                done[slot] = finished + fraction
                tell()

            try:
                for number in numbers:
                    results[number] = task(items[number], Work(advance, 1))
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
        report(1.0)
        return results
