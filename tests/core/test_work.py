import threading

import numpy as np
import pytest

from napari_curvilinear.core import work as work_module
from napari_curvilinear.core.parameters import checked
from napari_curvilinear.core.work import Progress, Work


class Job:
    """Passes that take given times on a clock of their own."""

    def __init__(self, monkeypatch):
        self.now, self.times, self.fractions = 0.0, [], []
        monkeypatch.setattr(work_module, "monotonic", lambda: self.now)

    def progress(self, fraction):
        self.times.append(self.now)
        self.fractions.append(fraction)

    def run_pass(self, seconds, work):
        def task(first, last):
            self.now += seconds / 100

        work.ranges(task, 0, 100, 1)

    def largest_error(self):
        assert np.diff(self.fractions).min() >= 0 and self.fractions[-1] <= 1
        return np.abs(np.divide(self.times, self.now) - self.fractions).max()


@pytest.mark.parametrize(
    "seconds", [[600], [0.01] * 50 + [600, 1], [1, 3600, 100], [1, 4, 4, 1], [0.1] * 60]
)
def test_progress_follows_the_time_without_knowing_the_passes(seconds, monkeypatch):
    job = Job(monkeypatch)
    work = Work(job.progress, 1)
    for each in seconds:
        job.run_pass(each, work)
    assert job.largest_error() < (0.2 if max(seconds) > 100 else 0.6)


def test_progress_is_even_over_items_whatever_each_does(monkeypatch):
    job = Job(monkeypatch)
    for _, share in Work(job.progress, 1).over(range(50)):
        for seconds in (1, 10, 3):
            job.run_pass(seconds, share)
    assert job.largest_error() < 0.12


def test_only_the_outermost_public_function_ends_at_one():
    @checked
    def outer(progress: Progress = None):
        work = Work(progress)
        for _ in range(2):
            inner(progress=work.options["progress"])

    @checked
    def inner(progress: Progress = None):
        Work(progress).ranges(lambda first, last: None, 0, 9, 1)

    seen = []
    outer(progress=seen.append)
    assert max(seen[:-1]) < 1 == seen[-1]


def test_nested_maps_keep_their_order_and_report_on_the_callers_thread():
    seen = []
    work = Work(lambda done: seen.append((done, threading.get_ident())), 8)
    results = work.map(lambda a, _: Work(None, 8).map(lambda b, _: a * b, range(9)), range(50))
    assert results == [[a * b for b in range(9)] for a in range(50)]
    fractions, threads = zip(*seen, strict=True)
    assert list(fractions) == sorted(fractions) and 0 <= fractions[0] < fractions[-1] <= 1
    assert set(threads) == {threading.get_ident()}


def test_a_failure_stops_the_other_tasks_before_it_is_raised():
    started, stopped = threading.Event(), threading.Event()

    def task(number, work):
        if number == 0:
            started.wait(10)
            raise KeyError("first")
        started.set()
        try:
            while True:
                work.check()
        finally:
            stopped.set()

    with pytest.raises(KeyError, match="first"):
        Work(None, 2).map(task, range(2))
    assert stopped.is_set()
