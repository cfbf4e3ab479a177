import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS
from tests.support import axon, labelled

TITLE = "Networks"
IS_TIMED = False
SETTINGS = {
    "none": {},
    "`tree=True`": {"tree": True},
    "`diameter=1`": {"diameter": 1.0},
    "`diameter=1.5`": {"diameter": 1.5},
}
HEADER = [
    "Setting",
    "Axon",
    "F1",
    "Length / gold",
    "Tips / gold",
    "Pieces",
    "Loops",
    "F1 in the box",
    "Length / gold in the box",
]


def scored(image, rows, settings):
    network = cl.trace_network(image, spacing=axon.SPACING, workers=WORKERS, **settings)
    return axon.score(network, rows)


def cells(wholes, boxes):
    """Of one axon; or of several, the mean of each ratio and the sum of each count."""

    def accuracy(scores):
        lengths = [score.length / score.gold_length for score in scores]
        return [f"{np.mean([score.f1 for score in scores]):.3f}", f"{np.mean(lengths):.2f}"]

    tips, pieces, loops = np.sum([score.found for score in wholes], axis=0)
    gold_tips = sum(score.gold.tips for score in wholes)
    return [*accuracy(wholes), f"{tips} / {gold_tips}", str(pieces), str(loops), *accuracy(boxes)]


def text():
    lines = [HEADER, ["---"] * len(HEADER)]
    for name, settings in SETTINGS.items():
        wholes = []
        boxes = []
        for case in labelled.cases("diadem"):
            wholes.append(scored(case.image, case.truth, settings))
            boxes.append(scored(*axon.cropped(case.image, case.truth), settings))
            lines.append([name, case.name, *cells(wholes[-1:], boxes[-1:])])
        lines.append([name, "**all**", *cells(wholes, boxes)])
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
