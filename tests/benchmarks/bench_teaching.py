from functools import partial

import diplib as dip
import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.bench_vessels import FLAT_SETS, markdown
from tests.benchmarks.harness import WORKERS, Row, best, duration, table
from tests.support import drive, labelled
from tests.support.shared import drive_green

TITLE = "Teaching"


def taught_on(cases, regions=None):
    scans = [c.image if c.spacing is None else cl.Scan(c.image, "ZYX", c.spacing) for c in cases]
    return cl.teach(scans, [case.truth for case in cases], regions=regions, workers=WORKERS)


def quarter(truth):
    """The one with the most labelled pixels."""
    y, x = np.indices(truth.shape)[-2:]
    numbers = 2 * (2 * y >= truth.shape[-2]) + (2 * x >= truth.shape[-1])
    return numbers == np.bincount(numbers[truth]).argmax()


def scores(detector, cases):
    found = []
    for case in cases:
        options = {"spacing": case.spacing, "detector": detector, "workers": WORKERS}
        mask = cl.segment_vessels(cl.enhance_vessels(case.image, **options), workers=WORKERS)
        masks = (cl.Scan(m, "ZYX"[-m.ndim :], case.spacing or ()) for m in (mask, case.truth))
        compared = cl.compare(*masks, workers=WORKERS)
        found.append([compared["dice"], compared["f1"]])
    return ", ".join(f"{value:.3f}" for value in np.mean(found, axis=0))


def accuracy_row(group):
    cases = labelled.cases(group)
    count = 3 if len(cases) > 4 else 1
    detectors = [None, taught_on(cases[:1], quarter(cases[0].truth)), taught_on(cases[:1])]
    found = [scores(detector, cases[count:]) for detector in detectors]
    three = scores(taught_on(cases[:3]), cases[3:]) if count == 3 else ""
    return [f"{group} ({len(cases) - count})", *found, three]


def rows():
    dip.SetNumberOfThreads(WORKERS)
    image, _, truth = drive.load(21)
    ours = best(partial(cl.teach, image, truth, workers=WORKERS), 2)
    peer = best(partial(dip.PathOpening, drive_green(), length=45), 5)
    openings = f"{ours / peer:.0f} openings"
    yield Row("One retina", duration(ours), f"DIPlib's path opening {duration(peer)}", openings)


def text():
    header = ["Set (images scored)", "Built-in", "A quarter of one", "One image", "Three images"]
    accuracy = markdown(header, map(accuracy_row, (*FLAT_SETS, "vesselnn")))
    return f"{accuracy}\n\n{table(rows())}"
