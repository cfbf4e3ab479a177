import threading

import pytest

from napari_curvilinear.core.work import Work


def test_nested_maps_keep_their_order_and_report_on_the_callers_thread():
    seen = []
    work = Work(lambda done: seen.append((done, threading.get_ident())), 8)
    results = work.map(lambda a, _: Work(None, 8).map(lambda b, _: a * b, range(9)), range(50))
    assert results == [[a * b for b in range(9)] for a in range(50)]
    fractions, threads = zip(*seen, strict=True)
    assert list(fractions) == sorted(fractions) and fractions[-1] == 1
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
                work.report(0.5)
        finally:
            stopped.set()

    with pytest.raises(KeyError, match="first"):
        Work(None, 2).map(task, range(2))
    assert stopped.is_set()
