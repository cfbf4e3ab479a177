import numpy as np

import napari_curvilinear as cl
from tests.support.mats import REAL, real_mat, true_mean, width_errors

TITLE = "Mats"
IS_TIMED = False
SEEDS = range(3)
DIAMETERS = 8, 15, 30, 60
LOOKS = {
    "Rims": {"side_light": 0},
    "Rims as bright again": {"rims": 1.0},
    "Light from one side": {"rims": 0, "side_light": 0.5},
    "Rims, 90% cover": {"cover": 0.9},
    "Rims, noise 15": {"noise": 15},
    "Rims, 4 beads": {"beads": 4},
}


def simulated():
    yield (
        "| Mean diameter by length: mean and worst error | "
        + " px | ".join(map(str, DIAMETERS))
        + " px |"
    )
    yield "| --- " * (1 + len(DIAMETERS)) + "|"
    for name, look in LOOKS.items():
        cells = []
        for diameter in DIAMETERS:
            side = round(140 * diameter**0.5)
            errors = []
            for seed in SEEDS:
                mat = cl.fiber_mat((side, side), diameter=diameter, spread=0.15, seed=seed, **look)
                found = cl.trace_fibers(mat.image).summary["weighted_mean_diameter"]
                errors.append(found / true_mean(mat) - 1)
            cells.append(f"{np.mean(errors):+.1%}, {max(errors, key=abs):+.1%}")
        yield f"| {name} | {' | '.join(cells)} |"


def real():
    yield "| Real mat | Model-measured places | Traced, and within 15% | Median error |"
    yield "| --- " * 4 + "|"
    for name in REAL:
        image, places = real_mat(name)
        errors = width_errors(cl.trace_fibers(image), places)
        right = np.count_nonzero(np.abs(errors) < 0.15)
        yield f"| {name} | {len(places)} | {right} | {np.nanmedian(errors):+.1%} |"


def text():
    return "\n".join([*simulated(), "", *real()])
