"""Each export, read back by something other than its writer."""

import dataclasses
import io
import json
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from tests.support.fibers import looped_network, two_rods

ENDINGS = [".fibers", ".csv", ".tif", ".graphml", ".swc", ".vtp", ".vtk"]
RESULTS = {
    "rods": two_rods,
    "network": looped_network,
    "empty": lambda: two_rods().select(np.zeros(2, bool)),
}


@pytest.fixture(params=RESULTS)
def fibers(request):
    return RESULTS[request.param]()


@pytest.fixture
def written(tmp_path):
    def write(fibers, ending):
        cl.write_fibers(fibers, path := tmp_path / f"out{ending}", overwrite=True)
        return path

    return write


def assert_equal(found, expected):
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)
    for ours, theirs in zip(found.centerlines, expected.centerlines, strict=True):
        assert_array_equal(ours, theirs, strict=True)
    for field in dataclasses.fields(cl.Fibers)[2:]:
        assert getattr(found, field.name) == getattr(expected, field.name)


def physical(fibers):
    """Each line as x, y, z."""
    lines = [(line * fibers.spacing)[:, ::-1] for line in fibers.centerlines]
    return [np.pad(line, [(0, 0), (0, 3 - line.shape[1])]) for line in lines]


def test_own_format_loses_nothing(fibers, written):
    assert_equal(cl.read_fibers(written(fibers, ".fibers")), fibers)


def test_own_format_keeps_a_traced_result_and_added_columns(written):
    image = np.zeros((40, 80))
    image[18:23, 10:70] = 1
    fibers = cl.trace_fibers(image, 2.5, spacing=0.5)
    fibers.table["kind/ü"] = "=glass"
    assert_equal(cl.read_fibers(written(fibers, ".fibers")), fibers)
    fibers.table["things"] = [{1}]
    with pytest.raises(TypeError, match="column 'things'"):
        written(fibers, ".fibers")


def test_version_1_still_opens():
    """Never write this file anew: it stands for the files that users have."""
    fibers = cl.read_fibers(Path(__file__).parent / "data" / "version1.fibers")
    assert (fibers.shape, fibers.spacing, fibers.unit) == ((7, 20, 34), (2, 0.5, 0.5), "µm")
    assert fibers.table["length"].tolist() == [12, 8]
    assert_array_equal(fibers.centerlines[1][[0, -1]], [(1, 14, 10), (5, 14, 10)])
    assert_allclose(np.diag(fibers.orientation_tensor), [0.4, 0, 0.6])
    assert (fibers.summary["count"], len(fibers.nodes), fibers.labels().max()) == (2, 4, 2)
    assert fibers.settings["diameter"] == 2


def test_version_2_still_opens():
    """Nor this one."""
    fibers = cl.read_fibers(Path(__file__).parent / "data" / "version2.fibers")
    assert fibers.table["length"].tolist() == [12, 8]
    assert (fibers.warnings[0], fibers.survey["description"]) == ("A doubt.", "Bright lines.")
    assert fibers.summary["region_size"] == 7 * (16 * 32 - 8) * 0.5
    assert fibers.summary["volume_fraction"] == pytest.approx(20 * np.pi / 1764)


def test_old_files_say_what_they_cannot_give():
    fibers = cl.read_fibers(Path(__file__).parent / "data" / "version1.fibers")
    assert "before radii were measured" in fibers.warnings[0]
    assert (
        fibers.point_table()["intensity"].isna().all() and fibers.table["confidence"].isna().all()
    )
    assert "not known" in fibers.why_end(1, (2, 6, 4))
    assert fibers.split(1, (2, 6, 10)).summary["volume"] == pytest.approx(20 * np.pi)


def test_version_3_still_opens():
    """Nor this one."""
    fibers = cl.read_fibers(Path(__file__).parent / "data" / "version3.fibers")
    assert fibers.table["length"].tolist() == pytest.approx([9, 8, 3])
    assert fibers.table["edited"].tolist() == [True, False, True]
    assert fibers.table["mean_intensity_ramp"].tolist() == pytest.approx([19, 10, 7])
    assert fibers.radii[1][[0, -1]].tolist() == pytest.approx([0.5, 1.5])
    assert fibers.doubtful_places()[["id", "doubt"]].values.tolist() == [[2, 0.75]]
    assert (fibers.roots, fibers.space, fibers.source) == (((1, 14, 10),), "LPS", {"name": "a"})
    assert (fibers.affine[0], fibers.mask_pixels, fibers.last_id) == ((2, 0, 0, -30), 99, 3)


def test_version_4_still_opens(written):
    """Nor this one."""
    fibers = cl.read_fibers(Path(__file__).parent / "data" / "version4.fibers")
    assert fibers.table["length"].tolist() == pytest.approx([8, 6])
    assert (fibers.table["swc_type"].tolist(), fibers.roots) == ([2, 4], ((10, 10),))
    samples = np.loadtxt(written(fibers, ".swc"))
    assert samples[:3, [1, 2, 3, 5]].tolist() == [[1, 5, 5, 2], [1, 5, 3, 2], [1, 5, 7, 2]]
    assert samples[3:, 1].tolist() == [3] * 3 + [2] * 5 + [4] * 5


def test_version_5_still_opens():
    """Nor this one."""
    fibers = cl.read_fibers(Path(__file__).parent / "data" / "version5.fibers")
    assert fibers.table["volume"].tolist() == pytest.approx([152.49, 159.52, 30.21], abs=0.01)
    assert fibers.table["mean_thickness"].tolist() == pytest.approx([3.09, 3.09, 1.91], abs=0.01)
    assert fibers.summary["weighted_mean_diameter"] == pytest.approx(3.52, abs=0.01)
    assert (fibers.summary["explained"], len(fibers.left_over)) == (pytest.approx(0.99, 0.001), 16)


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for each, content in members.items():
            archive.writestr(each, content)


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 99}, "version 99 .* update napari-curvilinear"),
        ({"version": "one"}, "damaged"),
        ({"region": {"box": [[0, 7], [0, 20], [0, 34]], "cells": [1, 1, 1]}}, "damaged"),
        ({"format": "other"}, "not a .fibers file"),
        ({"spacing": [1, 0, 1]}, "damaged .*spacing"),
        ({"shape": [np.inf, 20, 34]}, "damaged"),
        ({"shape": [10**400, 20, 34]}, "damaged .*shape"),
        ({"spacing": [1e300, 1, 1]}, "damaged .*spacing"),
        ({"roots": [[10**400, 1, 1]]}, "damaged"),
        ({"last_id": 10**30}, "damaged .*huge"),
        ({"mask_pixels": np.inf}, "damaged .*huge"),
        ({"width_factor": np.nan}, "damaged .*NaN"),
        ({"affine": [[1e308] * 4] * 4}, "damaged .*huge"),
        ({"somata": [{"points": [[1, 1, 1]]}]}, "damaged"),
        ({"columns": [{"name": "id"}]}, "damaged .*lacks length"),
    ],
)
def test_bad_headers_are_named(written, changes, message):
    path = written(two_rods(), ".fibers")
    rewrite(path, "fibers.json", lambda text: json.dumps(json.loads(text) | changes))
    with pytest.raises(ValueError, match=message):
        cl.read_fibers(path)


@pytest.mark.parametrize("counts", [np.array([3, 4]), np.array([25, 17], object)])
def test_wrong_or_pickled_arrays_are_refused(written, counts):
    path = written(two_rods(), ".fibers")
    rewrite(path, "counts.npy", lambda _: npy(counts))
    with pytest.raises(ValueError, match="damaged"):
        cl.read_fibers(path)


def test_an_array_that_claims_more_than_it_holds_is_refused_before_it_is_made(written):
    path = written(two_rods(), ".fibers")
    rewrite(
        path,
        "points.npy",
        lambda npy: npy.replace(b"(42, 3), }" + b" " * 11, b"(4200000000000, 3), }"),
    )
    with pytest.raises(ValueError, match=r"out\.fibers .* points claim to be \(4200000000000, 3\)"):
        cl.read_fibers(path)


def test_huge_coordinates_are_refused(written):
    path = written(two_rods(), ".fibers")
    rewrite(path, "points.npy", lambda _: npy(np.full((42, 3), 1e300)))
    with pytest.raises(ValueError, match="centerlines have NaN, infinity or huge numbers"):
        cl.read_fibers(path)


@pytest.mark.parametrize(("limit", "most"), [("MOST_LINES", 1), ("MOST_POINTS", 41)])
def test_what_is_past_a_limit_is_neither_read_nor_written(written, monkeypatch, limit, most):
    path = written(two_rods(), ".fibers")
    monkeypatch.setattr(f"napari_curvilinear.io.fibers.limits.{limit}", most)
    for job in lambda: cl.read_fibers(path), lambda: written(two_rods(), ".fibers"):
        with pytest.raises(ValueError, match=f"has {most + 1} .*, and the limit is {most};"):
            job()


def test_truncated_and_flipped_bytes(written):
    path = written(two_rods(), ".fibers")
    whole = path.read_bytes()
    for size in range(50, len(whole), 211):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="cut short or damaged"):
            cl.read_fibers(path)
    for place in range(0, len(whole), 41):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            found = cl.read_fibers(path)
        except ValueError as error:
            assert path.name in str(error)
        else:
            assert_equal(found, two_rods())


def test_foreign_files(written, tmp_path):
    np.savez(tmp_path / "other.npz", points=np.ones(3))
    for path in (written(two_rods(), ".csv"), tmp_path / "other.npz"):
        with pytest.raises(ValueError, match=r"not a \.fibers file"):
            cl.read_fibers(path)
    (tmp_path / "empty.fibers").touch()
    with pytest.raises(ValueError, match="is empty"):
        cl.read_fibers(tmp_path / "empty.fibers")
    with pytest.raises(FileNotFoundError):
        cl.read_fibers(tmp_path / "absent.fibers")


def test_csv_is_the_table_with_its_unit(fibers, written):
    table = pd.read_csv(written(fibers, ".csv"))
    assert table.pop("unit").tolist() == [fibers.unit or "px"] * len(fibers)
    pd.testing.assert_frame_equal(table, fibers.table, check_dtype=False)


def test_label_image(fibers, written):
    with tifffile.TiffFile(written(fibers, ".tif")) as file:
        assert_array_equal(file.asarray(), fibers.labels())
        axes = file.series[0].axes
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert axes == "ZYX"[-len(fibers.shape) :]
    assert tuple(pixels[f"PhysicalSize{axis}"] for axis in axes) == fibers.spacing
    assert pixels["PhysicalSizeXUnit"] == (fibers.unit or "pixel")


def test_graphml(fibers, written):
    graph = nx.read_graphml(written(fibers, ".graphml"), node_type=int, force_multigraph=True)
    assert graph.graph["unit"] == (fibers.unit or "px")
    assert graph.number_of_edges() == len(fibers)
    assert dict(graph.degree) == dict(graph.nodes(data="degree"))
    for row, line in zip(fibers.table.itertuples(), physical(fibers), strict=True):
        edge = graph.edges[row.start_node, row.end_node, row.id]
        assert (edge["length"], edge["cut_by_border"]) == (row.length, row.cut_by_border)
        assert_allclose(np.loadtxt(edge["points"].split(), delimiter=","), line, 1e-7)
        assert graph.nodes[row.start_node]["x"] == pytest.approx(line[0, 0])


@pytest.mark.parametrize(("make", "cycles"), [(two_rods, 0), (looped_network, 2)])
def test_swc_is_a_forest_of_the_full_length(make, cycles, written):
    fibers = make()
    path = written(fibers, ".swc")
    samples = np.loadtxt(path)
    numbers, parents = samples[:, [0, 6]].astype(int).T
    assert_array_equal(numbers, np.arange(len(samples)) + 1)
    assert np.all(parents < numbers) and np.sum(parents == -1) == 2
    steps = (samples[:, 2:5] - samples[parents - 1, 2:5])[parents > 0]
    assert np.linalg.norm(steps, axis=1).sum() == pytest.approx(fibers.table["length"].sum())
    assert_allclose(samples[0, 2:6], [*physical(fibers)[0][0], 1])
    text = path.read_text("ascii")
    assert f"cycles broken, since SWC holds only trees: {cycles}\n" in text
    assert text.count("# cut: branch") == cycles


@pytest.mark.parametrize(("ending", "reader"), [(".vtp", "XMLPolyData"), (".vtk", "PolyData")])
def test_vtk_reads_the_lines(fibers, written, ending, reader):
    modules = {".vtp": "vtkmodules.vtkIOXML", ".vtk": "vtkmodules.vtkIOLegacy"}
    reader = getattr(pytest.importorskip(modules[ending]), f"vtk{reader}Reader")()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    reader.SetFileName(str(written(fibers, ending)))
    reader.Update()
    data = reader.GetOutput()
    assert (reader.GetErrorCode(), data.GetNumberOfLines()) == (0, len(fibers))
    for number, line in enumerate(physical(fibers)):
        assert_array_equal(vtk_to_numpy(data.GetCell(number).GetPoints().GetData()), line)
    for name, column in fibers.table.items() if len(fibers) else ():
        assert_array_equal(vtk_to_numpy(data.GetCellData().GetArray(name)), column)
    for name in ("radius", "intensity", "curvature") if len(fibers) else ():
        found = vtk_to_numpy(data.GetPointData().GetArray(name))
        assert_array_equal(found, fibers.point_table()[name])
    if ending == ".vtp":
        assert data.GetFieldData().GetAbstractArray("unit").GetValue(0) == (fibers.unit or "px")


def test_vtk_files_hold_physical_points_and_the_table(written):
    from base64 import b64decode
    from xml.etree import ElementTree

    fibers = two_rods()
    points = np.concatenate(physical(fibers))
    elements = ElementTree.parse(written(fibers, ".vtp")).iter("DataArray")
    arrays = {each.get("Name"): b64decode(each.text)[8:] for each in elements}
    assert arrays["points"] == points.astype("<f8").tobytes()
    assert np.frombuffer(arrays["offsets"], "<i8").tolist() == [25, 42]
    assert np.frombuffer(arrays["length"], "<f8").tolist() == [12, 8]
    legacy = written(fibers, ".vtk").read_bytes()
    assert b"POINTS 42 double\n" + points.astype(">f8").tobytes() in legacy
    assert b"LINES 2 44\n" + np.r_[25, :25, 17, 25:42].astype(">i4").tobytes() in legacy
    assert b"length 1 2 double\n" + np.array([12, 8], ">f8").tobytes() in legacy


@pytest.mark.parametrize("ending", sorted(set(ENDINGS) - {".csv", ".vtp"}))
def test_files_name_the_release(written, ending):
    assert cl.__version__.encode() in written(two_rods(), ending).read_bytes()


def test_a_unit_stays_text(written):
    fibers = dataclasses.replace(two_rods(), unit='=a\n9 <b>&"\x01')
    assert pd.read_csv(written(fibers, ".csv"))["unit"][0].startswith("'=a")
    assert nx.read_graphml(written(fibers, ".graphml")).graph["unit"] == '=a 9 <b>&" '
    assert np.loadtxt(written(fibers, ".swc")).shape == (42, 7)
    assert written(fibers, ".vtk").read_bytes().split(b"\n")[2] == b"BINARY"
    with tifffile.TiffFile(written(fibers, ".tif")) as file:
        assert "<b>" in tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Description"]
    assert cl.read_fibers(written(fibers, ".fibers")).unit == fibers.unit


@pytest.mark.parametrize("ending", ENDINGS)
def test_nothing_is_lost_by_refusal_or_cancel(ending, tmp_path):
    def cancel(_):
        raise InterruptedError

    (path := tmp_path / f"old{ending.upper()}").write_text("old")
    with pytest.raises(FileExistsError):
        cl.write_fibers(two_rods(), path)
    with pytest.raises(InterruptedError):
        cl.write_fibers(two_rods(), path, overwrite=True, progress=cancel)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
    cl.write_fibers(RESULTS["empty"](), path, overwrite=True)
    assert not path.read_bytes().startswith(b"old")


def test_bad_arguments(tmp_path):
    with pytest.raises(ValueError, match=r"must end in one of \.fibers, \.csv"):
        cl.write_fibers(two_rods(), tmp_path / "out.xlsx")
    with pytest.raises(TypeError, match="not DataFrame"):
        cl.write_fibers(two_rods().table, tmp_path / "out.csv")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        cl.write_fibers(two_rods(), tmp_path / "absent" / "out.csv")
