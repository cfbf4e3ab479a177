"""Every table and file of a report lies where its image does."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from napari_curvilinear.core.scan import Geometry
from tests.support.command import curvilinear

ORIGIN = 100.0, -50.0, 7.0
ALONG_X = np.array([0.6, 0.8, 0.0])
"""Where the image's x axis points in the world, as x, y and z."""
TURNED = Geometry(ORIGIN, ((0.0, 0.0, -1.0), (-0.8, 0.6, 0.0), tuple(ALONG_X)))

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def in_world(table, prefix=""):
    return table[[f"world_{prefix}{axis}" for axis in "xyz"]].to_numpy()


def expected(table, prefix=""):
    return ORIGIN + table[[prefix + axis for axis in "zyx"]].to_numpy() @ TURNED.directions


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of a rod along the image's x axis."""
    folder = tmp_path_factory.mktemp("world")
    image = np.zeros((12, 24, 60), np.uint8)
    image[4:7, 8:14, 6:54] = 200
    cl.write_image(cl.Scan(image, "ZYX", (1, 0.5, 0.5), "mm", TURNED), folder / "rod.nrrd")
    curvilinear("trace-network", folder / "rod.nrrd", folder, "--points", "--grid", 6)
    curvilinear("trace-network", folder / "rod.nrrd", folder / "alone.csv")
    return folder


@pytest.mark.parametrize(
    ("name", "prefix"),
    [("fibers", "start_"), ("alone", "end_"), ("points", ""), ("tensor_grid", "")],
)
def test_positions_are_also_given_in_the_world(report, name, prefix):
    table = pd.read_csv(report / f"{name}.csv")
    assert len(table)
    assert_allclose(in_world(table, prefix), expected(table, prefix), atol=1e-4)


def test_the_grid_lies_on_the_rod_and_its_tensors_point_along_it(report):
    reader = pytest.importorskip("vtkmodules.vtkIOLegacy").vtkDataSetReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    table = pd.read_csv(report / "tensor_grid.csv")
    reader.SetFileName(str(report / "tensor_grid.vtk"))
    reader.Update()
    grid = reader.GetOutput()
    assert_allclose(vtk_to_numpy(grid.GetPoints().GetData()), expected(table), atol=1e-4)
    tensors = vtk_to_numpy(grid.GetPointData().GetTensors()).reshape(-1, 3, 3)
    on_rod = table["length"] > 3
    assert on_rod.sum() >= 3 and not tensors[table["length"] == 0].any()
    assert_allclose(tensors[on_rod] - np.outer(ALONG_X, ALONG_X), 0, atol=0.02)
    assert_allclose(table.loc[on_rod, ["tensor_xx", "world_tensor_yx"]] - [1, 0.48], 0, atol=0.02)
