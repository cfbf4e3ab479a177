import numpy as np
import pandas as pd

import napari_curvilinear as cl
from tests.support.movies import link_scores, speed_scores, traced

TITLE = "Tracking"
IS_TIMED = False
SEEDS = range(1000, 1009)
DRIFTS = 0, 3, 20
SHAPES = {"2D": (12, 320, 320), "3D": (12, 24, 192, 192)}


def figures(shape):
    links, speeds = [], []
    for seed in SEEDS:
        movie = cl.filament_movie(shape, drift=DRIFTS[seed % 3], seed=seed)
        tracks = cl.track(traced(movie))
        links.append(link_scores(movie, tracks))
        speeds.append(speed_scores(movie, tracks))
    made, true = (np.concatenate(each) for each in zip(*links, strict=True))
    ends = sum(each["end"].nunique() for each in speeds) / (len(SEEDS) * movie.speeds.size)
    speeds = pd.concat(speeds)
    return {
        "True links that are made": made.mean(),
        "Links made that are true": true.mean(),
        "The lesser of the two, in the worst movie": min(x.mean() for each in links for x in each),
        "Ends that get a speed": ends,
        "Median error of a speed": speeds["off"].median(),
        "Speeds within 5%": (speeds["off"] < 0.05).mean(),
        "The same, of ends seen in 8 frames or more": (
            speeds["off"][speeds["frames"] >= 8] < 0.05
        ).mean(),
        "Speeds within 3 of their standard errors": (speeds["in_errors"] < 3).mean(),
    }


def text():
    table = pd.DataFrame({name: figures(shape) for name, shape in SHAPES.items()})
    rows = [f"| {name} | {a:.1%} | {b:.1%} |" for name, (a, b) in table.iterrows()]
    return "\n".join([f"| Of {len(SEEDS)} movies | 2D | 3D |", "| --- " * 3 + "|", *rows])
