"""SWC as people save it, and what comes back out of ours."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from napari_curvilinear.io.fibers import limits
from tests.support.fibers import two_rods

NEURON = """\
1 1 50 50 0 8.5 -1
2 1 50 42 0 8.5 1
3 1 50 58 0 8.5 1
4 3 60 50 0 1.25 1
5 3 80 50 0 1.25 4
6 3 80 80 0 0.75 5
7 3 85 50 0 0.75 5
8 2 97.5 50 0 0.5 7
9 4 50 70 0 1.5 3
10 4 50 90 0 1.5 9
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "in.swc").write_bytes(text.encode())
        return cl.read_traces(tmp_path / "in.swc", **{"shape": (100, 100)} | options)

    return read


@pytest.fixture
def saved(tmp_path):
    def save(fibers):
        cl.write_fibers(fibers, tmp_path / "out.swc", overwrite=True)
        return np.loadtxt(tmp_path / "out.swc")

    return save


def length_by_type(samples):
    """A step has the type of the sample that it leads to."""
    children = samples[samples[:, 6] > 0]
    steps = children[:, 2:5] - samples[children[:, 6].astype(int) - 1, 2:5]
    return np.bincount(children[:, 1].astype(int), np.linalg.norm(steps, axis=1), 5).tolist()


def respelled(separator, mark="."):
    return NEURON.replace(" ", separator).replace(".", mark)


@pytest.mark.parametrize(
    "text",
    [
        respelled(" ", ","),
        respelled("\t", ","),
        respelled(";", ","),
        respelled("; "),
        respelled(",") + ",,,,,,\n",
        respelled(", "),
        "\n".join(f'"{line}"' for line in respelled('","', ",").splitlines()),
        NEURON.replace("\n", " 3,4 0.5\r"),
        "\ufeff# 1,5 or 1.5\r\n\r\n" + NEURON.replace("\n", " # a, b; c\r\n"),
    ],
)
def test_separators_and_decimal_marks_do_not_matter(read, text):
    assert read(text).table.equals(read(NEURON).table)
    assert_allclose(read(text).table.length, [30, 40, 30, 17.5])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("11 3 1,050 9 0 1 10", "comma within a number in line 11, and a point in line 1"),
        ("11,3,,90,0,1,10,4", "line 11 does not hold"),
        ("11 3 50 95 0 inf 10", "line 11, a sample's radius cannot be inf"),
        ("11 3 1e308 95 0 1 10", "line 11, a sample's x cannot be 1e"),
        ("11 3 50 95 nan 1 10", "z cannot be nan"),
        ("11 3 50 95 0 1 " + "9" * 400, "parent cannot be inf"),
        ("11 3 50 95 0 1 9.5", "parent cannot be 9.5"),
        ("11 3 50 95 0 1e20 10", "pixels along an axis, and the limit is"),
        ("11 3 50 2e9 0 1 10", "points about a pixel apart, and the limit is"),
    ],
)
def test_ambiguous_and_impossible_numbers_are_named(read, row, message):
    with pytest.raises(ValueError, match=rf"in\.swc .*{message}"):
        read(NEURON + row, shape=None)


def test_too_many_samples_are_refused_before_any_is_read(read):
    with pytest.raises(ValueError, match="5,000,001 lines of text, and the limit is 5,000,000"):
        read("x\n" * (limits.MOST_SWC_LINES + 1))


def test_samples_that_would_not_fit_in_memory_are_refused_before_any_is_read(read):
    with cl.memory_limit("200MB"), pytest.raises(MemoryError, match=r"in\.swc needs about"):
        read("x\n" * 1_000_000)


def test_a_long_soma_at_the_far_end_and_a_long_cycle(read):
    """Either would take minutes if each sample searched for its root."""
    count = 50_000
    rows = [f"{n} {1 if n > 2 else 3} {n / 1000} 5 0 1 {n - 1}" for n in range(1, count + 1)]
    assert len(read("\n".join(rows)).cell_bodies[0].points) == count - 2
    with pytest.raises(ValueError, match="their own ancestors"):
        read("\n".join([f"1 1 0 5 0 1 {count}", *rows[1:]]))


def test_types_and_the_soma_are_saved_as_they_came(read, saved, tmp_path):
    neuron = read(NEURON, shape=(200, 200), spacing=0.5)
    assert neuron.table.swc_type.tolist() == [3, 4, 3, 2]
    cl.write_fibers(neuron, tmp_path / "a.fibers")
    measured = cl.measure_lines(neuron.labels() > 0, neuron)
    given = np.loadtxt(NEURON.splitlines())
    for fibers in (
        neuron,
        cl.read_fibers(tmp_path / "a.fibers"),
        measured,
        neuron.rooted((160, 160)),
    ):
        samples = saved(fibers)
        assert_allclose(samples[samples[:, 1] == 1], given[:3])
        assert length_by_type(samples) == pytest.approx(length_by_type(given))
    saved(neuron)
    again = cl.read_traces(tmp_path / "out.swc", shape=(200, 200), spacing=0.5)
    for name in "length", "volume", "swc_type":
        assert_allclose(sorted(again.table[name]), sorted(neuron.table[name]), 1e-6)


def test_types_follow_their_points_through_edits(read, saved):
    edited = read(NEURON).remove(3, merge=True).extend(2, [(90, 50), (95, 50)])
    assert edited.table.swc_type.tolist() == [3, 4]
    edited = edited.split(1, (50, 83)).add([(5, 5), (5, 12)])
    assert edited.table.swc_type.tolist() == [3, 4, 2, 0]
    assert length_by_type(saved(edited)) == pytest.approx([7, 16, 12.5, 35, 37])


def test_a_soma_outlasts_its_neurites_and_each_cell_keeps_its_own(read, saved):
    other = "11 1 10 10 0 3 -1\n12 2 10 30 0 1 11\n13 1 90 10 0 2 -1"
    cells = read(NEURON + other)
    for fibers in cells, cells.remove([1, 2, 3]), cells.remove(cells.table.id):
        samples = saved(fibers)
        roots = samples[(samples[:, 6] == -1) & (samples[:, 1] == 1)]
        assert roots[:, [2, 3, 5]].tolist() == [[50, 50, 8.5], [10, 10, 3], [90, 10, 2]]
    assert length_by_type(saved(cells))[2] == pytest.approx(32.5)


def test_traced_lines_can_be_given_a_type(saved):
    rods = two_rods()
    rods.table["swc_type"] = [2, 3]
    assert length_by_type(saved(rods)) == pytest.approx([0, 0, 12, 8, 0])
    rods.table["swc_type"] = "axon"
    with pytest.raises(ValueError, match="swc_type must hold whole numbers"):
        saved(rods)


@pytest.mark.parametrize(
    ("unit", "micrometers"), [("mm", 1e3), ("nm", 1e-3), ("Å", 1e-4), ("microns", 1), (None, 1)]
)
def test_a_file_is_in_micrometers_and_comes_back_in_its_unit(saved, tmp_path, unit, micrometers):
    affine = np.diag([2, 0.5, 0.5, 1])
    affine[:3, 3] = 10, 20, 30
    rods = dataclasses.replace(two_rods(), unit=unit).placed(affine)
    assert_allclose(saved(rods)[0, 2:6], micrometers * np.array([32, 23, 14, 1]))
    back = cl.read_traces(tmp_path / "out.swc", shape=rods.shape, spacing=rods.spacing)
    assert back.unit == {"microns": "µm"}.get(unit, unit)
    assert_allclose(back.table[["length", "diameter", "start_x"]], [[12, 2, 2], [8, 2, 5]])
