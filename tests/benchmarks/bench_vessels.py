import tracemalloc
import warnings
from functools import cache, partial, reduce

import diplib as dip
import numpy as np
import SimpleITK
from skimage import filters
from skimage.morphology import skeletonize

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, best, speedup, table
from tests.support import drive, labelled
from tests.support.images import tubes_pictured
from tests.support.shared import shared

TITLE = "Vessels"
SIGMAS = (1, 2, 3, 4)
FLAT_SETS = "drive", "stare", "chase", "dca1", "cracks", "vessmap", "deepcrack", "octa"


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def is_for_tuning(group):
    count = len(labelled.cases(group))
    if group == "vesselnn":
        return np.ones(count, bool)
    return np.arange(count) % 2 == 0


@cache
def responses(group):
    cases = labelled.cases(group)
    return [cl.enhance_vessels(c.image, spacing=c.spacing, workers=WORKERS) for c in cases]


@cache
def masks(group):
    return [cl.segment_vessels(response, workers=WORKERS) for response in responses(group)]


def sato(case):
    """It knows no spacing, so it takes a stack slice by slice."""
    gray = case.image[..., 1] if case.image.ndim > case.truth.ndim else case.image
    planes = gray.reshape(-1, *gray.shape[-2:]).astype(np.float32)
    ridges = [filters.sato(plane, SIGMAS, black_ridges=not case.bright) for plane in planes]
    return np.reshape(ridges, gray.shape)


def centerline_dice(mask, truth):
    """clDice: the harmonic mean of the shares of each skeleton that lie in the other mask."""
    precision = truth[skeletonize(mask)].mean() if mask.any() else 0.0
    recall = mask[skeletonize(truth)].mean()
    return 2 * precision * recall / max(precision + recall, 1e-9)


def best_dice(response, truth):
    return drive.scores(response, np.ones(truth.shape, bool), truth)[1]


def overlap_rows():
    for group in (*FLAT_SETS, "vesselnn"):
        found = []
        for case, response, mask in zip(
            labelled.cases(group), responses(group), masks(group), strict=True
        ):
            peer = sato(case) * (response > 0)
            found.append(
                [
                    drive.dice(mask, case.truth),
                    centerline_dice(mask, case.truth),
                    best_dice(peer, case.truth),
                    drive.dice(cl.segment_vessels(peer, workers=WORKERS), case.truth),
                ]
            )
        dice, *others = np.transpose(found)
        unseen = dice[~is_for_tuning(group)]
        yield [
            f"{group} ({len(dice)})",
            f"{dice.mean():.3f}",
            f"{unseen.mean():.3f}" if unseen.size else "",
            f"{dice.min():.2f} ({labelled.cases(group)[dice.argmin()].name})",
            *(f"{column.mean():.3f}" for column in others),
        ]


def measured(image, **settings):
    """The total length, and one more than the junctions, so that a ratio is always defined."""
    summary = cl.trace_network(image, workers=WORKERS, **settings).summary
    return np.array([summary["total_length"], summary["junctions"] + 1])


@cache
def ratios(group):
    """For each image, by the mask and by the gray image: both measures over the labels'."""
    pairs = zip(labelled.cases(group), masks(group), strict=True)
    return np.array(
        [
            [measured(mask), measured(case.image, bright=case.bright)] / measured(case.truth)
            for case, mask in pairs
        ]
    )


def measure_rows():
    sets = {group: ratios(group) for group in FLAT_SETS}
    sets["all but octa"] = np.concatenate([ratios(group) for group in FLAT_SETS[:-1]])
    for name, found in sets.items():
        lengths, junctions = found.T
        columns = [
            [f"{value - 1:+.0%}" for value in np.median(lengths, axis=1)],
            [f"{value:.0%}" for value in np.mean(np.abs(lengths - 1) <= 0.2, axis=1)],
            [f"{value:.2f}" for value in np.exp(np.median(np.abs(np.log(junctions)), axis=1))],
        ]
        yield [name, *(", ".join(column) for column in columns)]


def steadiness_rows():
    cases = [case for group in FLAT_SETS for case in labelled.cases(group)[:3]]
    copies = [np.s_[:], np.s_[::-1], np.s_[:, ::-1], np.s_[1:, 2:], np.s_[3:, 5:]]
    ranges = []
    for case in cases:
        images = [case.image.swapaxes(0, 1), *(case.image[copy] for copy in copies)]
        found = [measured(image, bright=case.bright) for image in images]
        ranges.append(np.ptp(found, axis=0) / np.mean(found, axis=0))
    yield [str(len(cases)), *(f"{value:.1%}" for value in np.median(ranges, axis=0))]


def phantom_rows():
    for spacing in (1, 1), (1, 1, 1), (3, 1, 1):
        found = []
        for radius in 2, 3, 5, 10:
            image, truth = tubes_pictured(radius, spacing, 96 if len(spacing) == 3 else 192)
            response = cl.enhance_vessels(image, spacing=spacing, workers=WORKERS)
            found.append(cl.segment_vessels(response).sum() / truth.sum())
        yield [" × ".join(map(str, spacing)), *(f"{ratio:.2f}" for ratio in found)]


def response_rows():
    methods = {
        "scikit-image `frangi`": lambda image: filters.frangi(np.float32(image[..., 1]), SIGMAS),
        "scikit-image `sato`": lambda image: filters.sato(np.float32(image[..., 1]), SIGMAS),
        'ours, `method="thesis"`': partial(cl.enhance_vessels, method="thesis", workers=WORKERS),
        "ours": partial(cl.enhance_vessels, workers=WORKERS),
    }
    cases = [drive.load(number) for number in (*drive.TUNING, *drive.HELD_OUT)]
    for name, method in methods.items():
        found = []
        for image, view, truth in cases:
            response = method(image) * view
            own = drive.dice(cl.segment_vessels(response, workers=WORKERS), truth)
            found.append([*drive.scores(response, view, truth), own])
        correct, *others = np.mean(found, axis=0)
        yield [name, f"{correct:.4f}", *(f"{value:.3f}" for value in others)]


def accuracy():
    overlap = ["Set", "Dice", "Unseen", "Worst image", "clDice"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.DoubtWarning)
        return [
            markdown([*overlap, "`sato`, best threshold", "`sato`, our mask"], overlap_rows()),
            markdown(["Set", "Total length", "Within 20%", "Junctions, factor"], measure_rows()),
            markdown(["Images", "Range of length", "Range of junctions"], steadiness_rows()),
            markdown(["Pixels", "Radius 2", "3", "5", "10"], phantom_rows()),
            markdown(
                ["Response on DRIVE", "Accuracy", "Dice", "ROC area", "Dice of our mask"],
                response_rows(),
            ),
        ]


def frangi(gray, polarity):
    """DIPlib's filter at four scales, and the highest of them."""
    image = gray.astype(np.float32)
    scales = [dip.FrangiVesselness(image, [sigma], polarity=polarity) for sigma in SIGMAS]
    return reduce(dip.Supremum, scales)


def bytes_per_pixel(job, size):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / size


def rows():
    dip.SetNumberOfThreads(WORKERS)
    retina = drive.load(21)[0]
    mosaic = np.pad(retina[100:484, 100:484, 1], (0, 2048 - 384), "symmetric")
    volume = SimpleITK.GetArrayFromImage(
        SimpleITK.ReadImage(shared("data/volumes/chris_MRA.nii.gz"))
    )
    for name, image, gray, polarity, repeats in [
        ("DRIVE image, in color", retina, retina[..., 1], "black", 7),
        ("Its middle, mirrored to 2048²", mosaic, mosaic, "black", 3),
        ("Angiogram, 120 × 256 × 200", volume, volume, "white", 2),
    ]:
        job = partial(cl.enhance_vessels, image, workers=WORKERS)
        peer = best(partial(frangi, gray, polarity), repeats)
        row = speedup(name, best(job, repeats), "DIPlib's Frangi", peer)
        yield row._replace(ours=f"{row.ours}, {bytes_per_pixel(job, gray.size):.0f} bytes a pixel")


def text():
    return "\n\n".join([*accuracy(), table(rows())])
