"""Progress and cancel for long passes: in short calls, or else by watching the kernel."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from ...core.work import Work

STOP, DONE = 0, 1
"""The entries of a kernel's ``status``: a flag that makes it return, and its count of work."""

_QUICK = 2**16
"""Jobs smaller than this run unwatched, which saves starting a thread."""
_PART = 2**20


def parts(start: int, stop: int, work: Work, *, backward: bool = False) -> Iterator[slice]:
    """A range in parts, with a report before each."""
    firsts = range(start, stop, _PART)
    for first, _ in work.over(firsts[::-1] if backward else firsts):
        yield slice(first, min(first + _PART, stop))


def watch(
    task: Callable[[int, np.ndarray], object], total: float, work: Work, threads: int = 1
) -> None:
    """Run ``task(thread, status)`` on each thread, reporting their counts against ``total``."""
    statuses = np.zeros((threads, 16), np.int64)  # Rows this long share no cache line.

    def run() -> None:
        Work(None, threads).map(lambda slot, _: task(slot, statuses[slot]), range(threads))

    report = work.new_pass()
    if total < _QUICK:
        run()
    else:
        with ThreadPoolExecutor(1, "curvilinear") as pool:
            running = pool.submit(run)
            try:
                while wait([running], timeout=0.05).not_done:
                    report(int(statuses[:, DONE].sum()) / total)
            finally:
                statuses[:, STOP] = 1
            running.result()
    report(1.0)
