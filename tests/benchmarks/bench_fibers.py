import itertools
import tempfile
from pathlib import Path

import numpy as np

import napari_curvilinear as cl
from napari_curvilinear.fibers.polylines import arc
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.benchmarks.harness import WORKERS, Row, duration, isolated, table
from tests.support.curves import CURVES, along_face, curve, drawn
from tests.support.fiber_scoring import score, score_inside
from tests.support.shared import read_shared

TITLE = "Fibers"
SEEDS = range(3)
PARALLEL = {"volume_fraction": 0.22, "diameter": 5, "noise": 20, "orientation": "parallel"}
PHANTOMS = [
    ("15%, diameter 6, noise 15", {}),
    ("15%, diameter 4, noise 15", {"diameter": 4}),
    ("15%, diameter 4, noise 25", {"diameter": 4, "noise": 25}),
    ("22%, diameter 5, noise 20, nearly parallel", PARALLEL),
    (
        "10%, diameter 5, noise 15, bent to radius 50",
        {"volume_fraction": 0.1, "diameter": 5, "curvature": 0.02},
    ),
    (
        "2D (400²), 12%, diameter 4, crossing",
        {"shape": (400, 400), "volume_fraction": 0.12, "diameter": 4},
    ),
]
PLY = {"shape": (96, 96, 96), "volume_fraction": 0.6, "orientation": "continuous"}
MATERIALS = [
    ("15%, diameters 4 and 10, none given", {"diameter": (4, 10)}, {}),
    ("Continuous, 60%, diameter 5", {**PLY, "diameter": 5}, {"diameter": 5}),
    ("Continuous, 60%, diameter 4", {**PLY, "diameter": 4}, {"diameter": 4}),
    (
        "15%, hollow, diameter 10, wall 2",
        {"diameter": 10, "wall": 2},
        {"diameter": 10, "hollow": True},
    ),
    (
        "Continuous, 45%, hollow, diameter 10, wall 2",
        {**PLY, "volume_fraction": 0.45, "diameter": 10, "wall": 2},
        {"diameter": 10, "hollow": True},
    ),
    (
        "10%, diameter 3",
        {"shape": (80, 80, 80), "diameter": 3, "volume_fraction": 0.1},
        {"diameter": 3},
    ),
    (
        "5%, diameter 4, crimped by 8",
        {"diameter": 4, "volume_fraction": 0.05, "crimp": 8},
        {"diameter": 4},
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
    yield "| Phantom | Ridge: F1 | length | tensor | Skeleton: F1 | length | tensor |"
    yield "| --- " * 7 + "|"
    for name, options in PHANTOMS:
        truths, cells = [fiber_phantom(seed=seed, **options) for seed in SEEDS], [name]
        for method in "ridge", "skeleton":
            f1, length, tensor = np.array([errors(truth, method) for truth in truths]).T
            cells += [f"{f1.mean():.3f}", f"{length.mean():+.1%}", f"{tensor.max():.3f}"]
        yield "| " + " | ".join(cells) + " |"


def material_errors(truth, keywords, is_ply):
    """F1, that off the faces, the worst median error of a diameter, and that of the volume."""
    fibers = cl.trace_fibers(truth.image, **keywords)
    radius = truth.diameter / 2
    lines = fibers.centerlines, truth.centerlines
    matched = score(*lines, tolerance=radius)
    found, true = np.array(matched.pairs).T
    sizes = truth.diameters[true]
    errors = fibers.table.diameter.to_numpy()[found] / sizes - 1
    return (
        matched.f1,
        score_inside(*lines, truth.image.shape, radius) if is_ply else np.nan,
        max((np.median(errors[sizes == size]) for size in set(sizes)), key=abs),
        fibers.summary["volume_fraction"] / truth.volume_fraction - 1,
        any("not resolved" in doubt or "close together" in doubt for doubt in fibers.warnings),
    )


def materials():
    yield "| Material | F1 | F1 off the faces | Diameter | Volume fraction | Warned |"
    yield "| --- " * 6 + "|"
    for name, options, keywords in MATERIALS:
        truths = (fiber_phantom(seed=seed, blur=0.8, noise=10, **options) for seed in SEEDS)
        results = [material_errors(truth, keywords, "orientation" in options) for truth in truths]
        f1, inside, diameter, volume, warned = np.mean(results, axis=0)
        cells = [name, f"{f1:.3f}", "" if np.isnan(inside) else f"{inside:.3f}"]
        cells += [f"{diameter:+.1%}", f"{volume:+.1%}", f"{warned:.0%}" if warned else ""]
        yield "| " + " | ".join(cells) + " |"


def single_fibers():
    yield "| One fiber | Images | Traced as one | Worst error of the length |"
    yield "| --- " * 4 + "|"
    cases = [(f"A {name}, in 2D and 3D", [curve(name, 2), curve(name, 3)], 4) for name in CURVES]
    cases.append(("Along a face, 0 to 2 voxels deep", [along_face(z) for z in range(3)], 6))
    for name, scenes, diameter in cases:
        counts = []
        errors = []
        for (shape, line), seed in itertools.product(scenes, range(10, 13)):
            lengths = cl.trace_fibers(drawn(shape, line, diameter, seed), diameter).table.length
            counts.append(len(lengths))
            errors.append(lengths.max() / arc(line)[-1] - 1)
        yield f"| {name} | {len(counts)} | {counts.count(1)} | {max(errors, key=abs):+.1%} |"


def rows():
    glass = cl.trace_fibers(read_shared("data/fibers/glass_fibers.tif"), 5)
    diagonal, known = np.diag(glass.orientation_tensor), [0.54, 0.06, 0.40]
    ours, peer = (", ".join(f"{v:.2f}" for v in values) for values in (diagonal, known))
    error = f"{np.abs(diagonal - known).max():.3f}"
    yield Row("Glass CT: tensor zz, yy, xx", ours, f"structure tensor {peer}", error)

    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "phantom.npy")
        np.save(path, fiber_phantom((300, 500, 500)).image)
        for method in "ridge", "skeleton":
            call = f"cl.trace_fibers({{}}, 6, method={method!r}, workers={WORKERS})"
            setup = f"import numpy as np, napari_curvilinear as cl; image = np.load({path!r})\n"
            warm = call.format("image[:64, :64, :64]")
            seconds, _, peak = isolated(setup + warm, call.format("image"))
            yield Row(
                f"500 × 500 × 300, 15% fibers, {method}",
                f"{duration(seconds)}, {peak / 1e9:.1f} GB",
            )


def text():
    return "\n".join([*accuracy(), "", *materials(), "", *single_fibers(), "", table(rows())])
