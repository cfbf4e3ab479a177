import tempfile
from pathlib import Path

import numpy as np

import napari_curvilinear as cl
from napari_curvilinear.samples.phantoms import fiber_phantom
from napari_curvilinear.traces.polylines import arc
from tests.benchmarks.harness import WORKERS, Row, duration, isolated, table
from tests.support.fiber_scoring import score
from tests.support.shared import read_shared

TITLE = "Fibers"
SEEDS = range(3)
PARALLEL = {"volume_fraction": 0.22, "diameter": 5, "noise": 20, "orientation": "parallel"}
PHANTOMS = [
    ("15%, diameter 6, noise 15", {}, "0.97"),
    ("15%, diameter 4, noise 15", {"diameter": 4}, "0.90"),
    ("15%, diameter 4, noise 25", {"diameter": 4, "noise": 25}, "0.80"),
    ("22%, diameter 5, noise 20, nearly parallel", PARALLEL, "0.90"),
    (
        "10%, diameter 5, noise 15, bent to radius 50",
        {"volume_fraction": 0.1, "diameter": 5, "curvature": 0.02},
        "",
    ),
    (
        "2D (400²), 12%, diameter 4, crossing",
        {"shape": (400, 400), "volume_fraction": 0.12, "diameter": 4},
        "",
    ),
]


def errors(truth, method):
    """F1, the relative error of the mean length, and the largest error in the tensor."""
    fibers = cl.trace_fibers(truth.image, truth.diameter, method=method)
    length = np.mean([arc(line)[-1] for line in truth.centerlines])
    return (
        score(fibers.centerlines, truth.centerlines).f1,
        fibers.summary["mean_length"] / length - 1,
        np.abs(fibers.orientation_tensor - truth.orientation_tensor).max(),
    )


def accuracy():
    yield "| Phantom | Target F1 | Ridge: F1 | length | tensor | Skeleton: F1 | length | tensor |"
    yield "| --- " * 8 + "|"
    for name, options, target in PHANTOMS:
        truths, cells = [fiber_phantom(seed=seed, **options) for seed in SEEDS], [name, target]
        for method in "ridge", "skeleton":
            f1, length, tensor = np.array([errors(truth, method) for truth in truths]).T
            cells += [f"{f1.mean():.3f}", f"{length.mean():+.1%}", f"{tensor.max():.3f}"]
        yield "| " + " | ".join(cells) + " |"


def rows():
    glass = cl.trace_fibers(read_shared("data/fibers/glass_fibers.tif"), 5)
    diagonal, known = np.diag(glass.orientation_tensor), [0.54, 0.06, 0.40]
    ours, peer = (", ".join(f"{v:.2f}" for v in values) for values in (diagonal, known))
    error = f"{np.abs(diagonal - known).max():.3f}"
    yield Row("Glass CT: tensor zz, yy, xx", ours, f"structure tensor {peer}", error, "≤ 0.05")

    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "phantom.npy")
        np.save(path, fiber_phantom((300, 500, 500)).image)
        for method in "ridge", "skeleton":
            call = f"cl.trace_fibers({{}}, 6, method={method!r}, workers={WORKERS})"
            setup = f"import numpy as np, napari_curvilinear as cl; image = np.load({path!r})\n"
            warm = call.format("image[:64, :64, :64]")
            seconds, _, peak = isolated(setup + warm, call.format("image"))
            cost, target = f"{duration(seconds)}, {peak / 1e9:.1f} GB", "≤ 60 s, 4 GB"
            yield Row(
                f"500 × 500 × 300, 15% fibers, {method}", cost, target=target * (method == "ridge")
            )


def text():
    return "\n".join([*accuracy(), "", table(rows())])
