"""The public images whose structures people have labelled, and a few others of known polarity."""

import functools
from dataclasses import dataclass

import numpy as np
from skimage.morphology import skeletonize

import napari_curvilinear as cl
from tests.support import axon, drive
from tests.support.shared import read_shared, shared

MASKED_SETS = "drive", "stare", "chase", "dca1", "cracks", "vesselnn"
MEAN_STEP = 1.11
"""The length of a line over the number of its pixels, on average over all angles."""


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    image: np.ndarray
    bright: bool
    spacing: tuple | None = None
    truth: np.ndarray | None = None
    """A mask; or, of an axon, the rows of its SWC file."""


@functools.cache
def cases(group):
    if group == "drive":
        loaded = {number: drive.load(number) for number in (*drive.TUNING, *drive.HELD_OUT)}
        return [Case(str(n), image, False, None, truth) for n, (image, _, truth) in loaded.items()]
    if group == "others":
        return _others()
    folder = shared(f"data/labelled/{group}")
    if group == "diadem":
        found = [("OP_1", axon.axon(), shared("data/volumes/OP_1.swc"))]
        for path in sorted(folder.glob("*.tif")):
            found.append((path.stem, _read(path).data, path.with_suffix(".swc")))
        return [
            Case(name, image, True, axon.SPACING, np.loadtxt(swc)) for name, image, swc in found
        ]
    found = []
    for truth in sorted(folder.glob("*.truth.*")):
        name = truth.name.partition(".")[0]
        (path,) = set(folder.glob(f"{name}.*")) - {truth}
        scan = _read(path)
        is_stack = "Z" in scan.axes
        spacing = scan.spacing if is_stack else None
        bright = is_stack or group in ("vessmap", "octa")
        found.append(Case(name, scan.data, bright, spacing, _read(truth).data > 0))
    return found


def _read(path):
    return cl.read_image(path, lazy=False)


def _others():
    cell = _read(shared("data/images/xyc_16bit__cell_dna_mts_actin.tif")).data
    polymer = np.fromfile(shared("data/fibers/polymer3d_8bit_128x128x128.raw"), np.uint8)
    volumes = [_read(shared(f"data/volumes/{name}")) for name in ("chris_MRA.nii.gz", "aorta.mha")]
    return [
        Case("glass", read_shared("data/fibers/glass_fibers.tif"), True),
        Case("polymer", polymer.reshape(128, 128, 128), True),
        Case("angiogram", volumes[0].data, True, volumes[0].spacing),
        Case("aorta", volumes[1].data, True, volumes[1].spacing),
        Case("collagen", read_shared("data/images/2B_H9_SHG1.tif"), True),
        Case("microtubules", read_shared("data/images/xy_16bit__microtubules.tif"), True),
        Case("cell tubulin", cell[1], True),
        Case("cell actin", cell[2], True),
        Case("fingerprint", read_shared("data/images/whorl.jpg"), False),
    ]


def labelled_width(case):
    """The labels' area over the length of their skeleton, slice by slice; or twice their radius."""
    pixel = 1.0 if case.spacing is None else case.spacing[-1]
    if case.truth.dtype != bool:
        return 2 * case.truth[:, 5].mean() * pixel
    planes = case.truth.reshape(-1, *case.truth.shape[-2:])
    length = MEAN_STEP * sum(skeletonize(plane).sum() for plane in planes)
    return case.truth.sum() / length * pixel
