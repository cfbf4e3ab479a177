import numpy as np
import pytest

from tests.support.fiber_scoring import score


def line(row, start=0, stop=100):
    return np.array([(0, row, start), (0, row, stop)], float)


def test_order_direction_and_sampling_do_not_matter():
    crowded = np.array([(0, 0, x) for x in (0, 0, 0.1, 0.2, 0.3, 100)])
    result = score([line(20)[::-1], crowded], [line(0), line(20)])
    assert (result.precision, result.recall, result.f1) == (1, 1, 1)
    assert result.pairs == [(0, 1), (1, 0)]


@pytest.mark.parametrize(
    ("found", "matches"),
    [
        (line(3.9), True),
        (line(4.1), False),
        (line(0, stop=83), True),
        (line(0, stop=78), False),
        (line(0, stop=120), True),
        (line(0, stop=126), False),
        (line(0)[:1], False),
    ],
)
def test_a_match_is_near_over_most_of_both_lines(found, matches):
    assert score([found], [line(0)]).f1 == matches


def test_tolerance_and_coverage_can_be_set():
    assert score([line(6)], [line(0)], tolerance=7).f1 == 1
    assert score([line(0, stop=60)], [line(0)], coverage=0.5).f1 == 1


def test_a_duplicate_counts_against_precision_and_the_closer_one_is_matched():
    result = score([line(2), line(1)], [line(0)])
    assert (result.precision, result.recall, result.pairs) == (0.5, 1, [(1, 0)])
    assert result.f1 == pytest.approx(2 / 3)


def test_a_closer_pair_gives_way_to_two_matches():
    assert score([line(0), line(-3)], [line(0), line(3)]).pairs == [(0, 1), (1, 0)]


def test_nothing_found_or_nothing_there():
    assert (score([], [line(0)]).recall, score([], [line(0)]).f1) == (0, 0)
    assert (score([line(0)], []).precision, score([line(0)], []).f1) == (0, 0)
    assert score([], []).f1 == 1


def test_many_lines_are_matched_to_their_own():
    truth = [line(5 * row) for row in range(1000)]
    found = [each + 1 for each in truth[100:]]
    assert score(found, truth).pairs == [(i, i + 100) for i in range(900)]
