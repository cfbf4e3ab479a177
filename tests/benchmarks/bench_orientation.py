import os
import tempfile

import diplib as dip
import numpy as np
import structure_tensor

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration, isolated, machine, speedup
from tests.support.shared import drive_green

TITLE = "Orientation and co-circular filters"
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}


def rows():
    dip.SetNumberOfThreads(WORKERS)
    image = drive_green()
    unit = best(lambda: dip.PathOpening(image, length=45))
    for name, weighted in [("binary", False), ("weighted", True)]:
        options = {"target": "anisotropy", "steps": 10, "weighted": weighted, "workers": WORKERS}
        ours = best(lambda options=options: cl.cocircular_filter(image, **options))
        job = f"DRIVE, 10-step opening of the anisotropy, {name}"
        yield Row(
            job,
            duration(ours),
            f"1 unit = {duration(unit)}",
            f"{ours / unit:.2f} units",
        )
    setup = (
        "import napari_curvilinear as cl; from tests.support.shared import drive_green\n"
        f"image = drive_green(); cl.cocircular_filter(image[:20, :20], **{options})"
    )
    extra = isolated(setup, f"cl.cocircular_filter(image, **{options})")[1]
    if "AVX-512" in machine():
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | AVX2 | {"NUMBA_CACHE_DIR": cache}
            job = f"cl.cocircular_filter(image, **{options})"
            ours = min(isolated(f"{setup}; {job}", job, env=env)[0] for _ in range(4))
        peer = f"1 unit = {duration(unit)}"
        yield Row("… weighted, compiled for AVX2", duration(ours), peer, f"{ours / unit:.2f} units")
    yield Row("Memory that the weighted job adds", f"{extra / 1e6:.0f} MB")

    volume = np.random.default_rng(0).random((256,) * 3, np.float32)

    def with_diplib():
        tensor = dip.StructureTensor(volume, gradientSigmas=[1], tensorSigmas=[3])
        dip.StructureTensorAnalysis(tensor, ["l1", "l2", "l3", "phi3", "theta3"])

    def with_package():
        structure_tensor.eig_special_3d(structure_tensor.structure_tensor_3d(volume, 1, 3))

    peers = {"DIPlib": with_diplib, "structure-tensor": with_package}
    peer, name = min((best(job, 2, warm=False), name) for name, job in peers.items())
    ours = best(lambda: cl.orientation_field(volume, 3, derivative_sigma=1, workers=WORKERS), 3)
    yield speedup("Orientation field of 256³, smoothed gradient", ours, name, peer)
