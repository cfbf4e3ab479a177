from functools import partial

import numpy as np
import SimpleITK
from skimage import filters

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, best, speedup, table
from tests.support import drive
from tests.support.shared import shared

TITLE = "Vessels"
SIGMAS = (1, 2, 3, 4)
METHODS = {
    "scikit-image `frangi`": lambda image: filters.frangi(image[..., 1].astype(float), SIGMAS),
    "scikit-image `sato`": lambda image: filters.sato(image[..., 1].astype(float), SIGMAS),
    'ours, `method="thesis"`': partial(cl.enhance_vessels, method="thesis"),
    "ours": cl.enhance_vessels,
}


def accuracy():
    yield "| Method | Images | Accuracy | Dice | ROC area | Dice at our threshold |"
    yield "| --- " * 6 + "|"
    cases = [drive.load(number) for number in (*drive.TUNING, *drive.HELD_OUT)]
    for name, method in METHODS.items():
        found = []
        for image, view, truth in cases:
            response = method(image) * view
            own = drive.dice(cl.segment_vessels(response), truth)
            found.append([*drive.scores(response, view, truth), own])
        parts = {"all 20": found}
        if name == "ours":
            parts |= {"21–30 (tuning)": found[:10], "31–40 (held out)": found[10:]}
        for images, part in parts.items():
            correct, dice, area, own = np.mean(part, axis=0)
            automatic = f"{own:.3f}" * name.startswith("ours")
            yield f"| {name} | {images} | {correct:.4f} | {dice:.3f} | {area:.3f} | {automatic} |"
    yield "| target | all 20 | 0.9630 | 0.780 | 0.955 | within 0.02 of the best |"


def rows():
    retina = drive.load(21)[0]
    volume = SimpleITK.GetArrayFromImage(
        SimpleITK.ReadImage(shared("data/volumes/chris_MRA.nii.gz"))
    )
    for name, image, gray, repeats in [
        ("DRIVE image, in color", retina, retina[..., 1], 5),
        ("Angiogram, 120 × 256 × 200", volume, volume, 1),
    ]:
        ours = best(partial(cl.enhance_vessels, image, workers=WORKERS), repeats)
        peer = best(partial(filters.frangi, gray.astype(np.float32), SIGMAS), repeats, warm=False)
        yield speedup(name, ours, "`frangi`", peer, 1)


def text():
    return "\n".join([*accuracy(), "", table(rows())])
