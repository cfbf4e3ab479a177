"""A small study, in which an image has as many bars as its name says."""

from pathlib import Path

import numpy as np

import napari_curvilinear as cl
from tests.support.command import curvilinear

TRACE = {"operator": "trace_fibers", "diameter": 2.5}


def bars(count, length=32):
    image = np.zeros((72, 48), np.uint8)
    for row in range(6, 6 + 11 * count, 11):
        image[row - 2 : row + 3, 8 : 8 + length] = 200
    return image


def write_images(folder, **groups):
    for group, counts in groups.items():
        Path(folder, group).mkdir(parents=True, exist_ok=True)
        for count in counts:
            path = Path(folder, group, f"bars{count}.tif")
            cl.write_image(bars(count, 24 + len(group)), path, spacing=0.5, unit="µm")


def run(*words, step=TRACE, code=0):
    cl.Recipe([step]).write("r.toml", overwrite=True)
    words = words or ["in"]
    return curvilinear("run", "r.toml", *words, "--out", "out", code=code)
