import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.shared import read_shared

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")

PERIOD, REACH = 6, 96


def is_mesh(fibers):
    return any("form a mesh" in doubt for doubt in fibers.warnings)


def beaded_rings(seed=0):
    """Rings that wax and wane, in a disc. All around it there is only noise."""
    rng = np.random.default_rng(seed)
    radii = np.hypot(*(np.indices((240, 240)) - 120))
    beads = ndimage.gaussian_filter(rng.normal(size=radii.shape), 2)
    rings = np.cos(np.pi * radii / PERIOD) ** 2 * (radii < REACH + PERIOD / 2)
    return 16 * rings * np.exp(0.6 * beads / beads.std()) + rng.normal(50, 8, radii.shape)


@pytest.mark.parametrize("chunks", [None, 120])
def test_the_faint_lines_of_a_mesh_are_traced_and_the_noise_beside_it_is_not(chunks):
    image = beaded_rings()
    fibers = cl.trace_fibers(da.from_array(image, chunks) if chunks else image, 3)
    radii = np.hypot(*(np.concatenate(fibers.centerlines) - 120).T)
    is_on_ring = (np.abs(radii / PERIOD - np.rint(radii / PERIOD)) < 0.25) & (radii < REACH + 3)
    length = 2 * np.pi * np.arange(PERIOD, REACH + 1, PERIOD).sum()
    assert is_on_ring.mean() > 0.93
    assert fibers.table.length.sum() > 0.7 * length
    assert is_mesh(fibers)


def test_streaky_noise_and_crossing_fibers_are_no_mesh():
    mat = cl.fiber_phantom((240, 240), diameter=4, volume_fraction=0.2, noise=8, seed=20).image
    assert not is_mesh(cl.trace_fibers(mat, 4))
    sparse = cl.fiber_phantom((240, 240), diameter=4, volume_fraction=0.04, noise=0, seed=20).image
    streaks = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 30, mat.shape), (0.5, 1.5))
    assert not is_mesh(cl.trace_fibers(sparse + streaks, 4))


def test_a_cells_microtubules_are_traced_up_to_its_rim():
    cell = read_shared("data/images/xyc_16bit__cell_dna_mts_actin.tif")[1]
    fibers = cl.trace_fibers(cell)
    assert fibers.region is None and fibers.settings["diameter"] < 3.5
    assert fibers.table.length.sum() > 8000
    points = np.rint(np.concatenate(fibers.centerlines)).astype(int)
    above = cell - ndimage.gaussian_filter(cell.astype(float), 2)
    assert np.mean(above[tuple(points.T)] > 0) > 0.8
