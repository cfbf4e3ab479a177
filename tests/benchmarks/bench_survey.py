from functools import partial

import dask.array as da
import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration, table
from tests.support import labelled

TITLE = "Survey"


def accuracy():
    yield "| Set | Images | Polarity right | Width over the labels' | Within 30% | Extremes |"
    yield "| --- " * 6 + "|"
    for group in (*labelled.MASKED_SETS, "diadem", "others"):
        cases = labelled.cases(group)
        found = [cl.survey(case.image, spacing=case.spacing) for case in cases]
        right = sum(each.bright == case.bright for each, case in zip(found, cases, strict=True))
        cells = [group, str(len(cases)), str(right), "", "", ""]
        if cases[0].truth is not None:
            widths = [labelled.labelled_width(case) for case in cases]
            ratios = np.array([each.diameter or np.nan for each in found]) / widths
            cells[3:] = [
                f"{np.nanmedian(ratios):.2f}",
                str(np.sum(np.abs(ratios - 1) <= 0.3)),
                f"{np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f}",
            ]
        yield "| " + " | ".join(cells) + " |"


def rows():
    glass = labelled.cases("others")[0].image
    axon = labelled.cases("diadem")[0]
    jobs = [
        ("512², 12% fibers", cl.fiber_phantom((512, 512), volume_fraction=0.12).image, None),
        ("2048², 12% fibers", cl.fiber_phantom((2048, 2048), volume_fraction=0.12).image, None),
        ("128³, 15% fibers", cl.fiber_phantom().image, None),
        ("Glass CT, 128 × 548 × 128", glass, None),
        ("Axon, 60 × 512 × 512, as a network", axon.image, axon.spacing),
    ]
    for name, image, spacing in jobs:
        trace = cl.trace_fibers if spacing is None else cl.trace_network
        ours = best(partial(cl.survey, image, spacing=spacing, workers=WORKERS))
        both = best(partial(trace, image, spacing=spacing, workers=WORKERS), 3)
        share = f"{ours / (both - ours):.2f}"
        yield Row(name, duration(ours), f"tracing {duration(both - ours)}", share)
    tile = cl.fiber_phantom().image
    lazy = da.zeros((4096,) * 3, np.uint8, chunks=128).map_blocks(lambda _: tile, dtype=np.uint8)
    for name, image in ("1024³ in memory", np.tile(tile, (8, 8, 8))), ("4096³, lazy", lazy):
        yield Row(name, duration(best(partial(cl.survey, image, workers=WORKERS), 1)))


def text():
    return "\n".join([*accuracy(), "", table(rows())])
