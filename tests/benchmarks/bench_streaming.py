import tempfile
from pathlib import Path

import dask.array as da
import numpy as np

import napari_curvilinear as cl
from napari_curvilinear.core.blockwise import LocalCall
from napari_curvilinear.core.tiling import fewest_cuts
from tests.benchmarks.bench_paths import THESIS, glass
from tests.benchmarks.harness import WORKERS, Row, best, duration, isolated

TITLE = "Larger than memory"
SIDE, WHOLE_SCAN = 1024, (2000, 1200, 1900)


def overlap(shape, memory):
    """Voxels read per voxel of result, and the number of blocks, for one machine's memory."""
    job = LocalCall(
        cl.path_opening, cl.path_opening.traits.locality, THESIS, da.empty(shape, dtype=np.uint8)
    )
    cuts = fewest_cuts(shape, job.halo, job.block_cost, (memory - 0.4e9) / WORKERS, 128)
    read = np.prod([along.read for along in cuts])
    return read / np.prod(shape), np.prod([len(along.edges) - 1 for along in cuts])


def rows():
    part = glass((256, 512, 512))
    cl.path_opening(part[:90, :90, :90], **THESIS)  # Loading the kernels is no cost per voxel.
    in_memory = best(lambda: cl.path_opening(part, **THESIS), 1, warm=False) / part.size
    with tempfile.TemporaryDirectory() as folder:
        source, target = (str(Path(folder) / name) for name in ("in.zarr", "out.zarr"))
        cl.write_image(da.tile(da.from_array(part, 128), (4, 2, 2)), source)
        words = f"--length 80 --gap 1 --directions main --memory 2GB --workers {WORKERS}".split()
        words = ["path-opening", source, target, *words]
        job = f"try: main({words})\nexcept SystemExit as e: assert not e.code"
        seconds, _, peak = isolated("from napari_curvilinear.cli import main", job)
    each, ratio = seconds / SIDE**3, overlap((SIDE,) * 3, 2e9)[0]
    yield Row("1024³ uint8 Zarr, length 80, gap 1, 7 directions, `--memory 2GB`", duration(seconds))
    yield Row("… peak memory of the process", f"{peak / 1e9:.2f} GB")
    peer = f"in memory: {1e9 * in_memory:.0f} ns"
    yield Row(
        "… per voxel",
        f"{1e9 * each:.0f} ns",
        peer,
        f"{each / in_memory:.1f}×; with the halos, {ratio:.1f}× the voxels are read",
    )
    for memory in 2e9, 16e9:
        factor, count = overlap(WHOLE_SCAN, memory)
        # What blocks cost beyond the time in memory goes with the size of their halos.
        projected = in_memory + (each - in_memory) * (factor - 1) / (ratio - 1)
        minutes = projected * np.prod(WHOLE_SCAN) / 60
        rounds = -(-count // (16 * WORKERS)) / (count / WORKERS)
        times = f"{minutes:.0f} min on 1 machine, {minutes * rounds:.1f} min on 16"
        yield Row(f"**Projection**: 1900 × 1200 × 2000, {memory / 1e9:.0f} GB a machine", times)
