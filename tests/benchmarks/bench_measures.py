"""Corrected lengths, confidence, and the time that an edit takes."""

import itertools

import numpy as np

import napari_curvilinear as cl
from tests.benchmarks.harness import WORKERS, Row, best, duration, table
from tests.support.fiber_scoring import wrong_and_least_confident
from tests.support.fibers import random_rods, window_on_material
from tests.support.shared import read_shared

TITLE = "Lengths, confidence and edits"
MEAN = 80
NOISY = {
    "128³, diameter 4, noise 25": {"shape": (128,) * 3, "noise": 25},
    "128³, diameter 4, noise 33": {"shape": (128,) * 3, "noise": 33},
    "900², diameter 4, noise 20": {"shape": (900, 900), "noise": 20, "volume_fraction": 0.12},
}


def markdown(header, rows):
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows]
    )


def length_row(name, summaries):
    names = "mean_length", *(f"corrected_mean_length{end}" for end in ("", "_low", "_high"))
    plain, mean, low, high = np.array([[each[key] for key in names] for each in summaries]).T
    covered = np.mean((low <= MEAN) & (high >= MEAN))
    return [name, str(len(mean)), f"{plain.mean():.1f}", f"{mean.mean():.1f}", f"{covered:.0%}"]


def traced_windows():
    for seed in range(3):
        phantom = cl.fiber_phantom(
            (200,) * 3, diameter=4, lengths=(MEAN, MEAN), volume_fraction=0.08, seed=seed
        )
        for corner in itertools.product((20, 100), repeat=3):
            window = phantom.image[tuple(slice(first, first + MEAN) for first in corner)]
            yield cl.trace_fibers(window, 4).summary


def length_rows():
    random = np.random.default_rng(0)
    materials = {
        "One length": lambda count: np.full(count, float(MEAN)),
        "Log-normal, sigma 0.5": lambda count: MEAN * random.lognormal(-0.125, 0.5, count),
    }
    for (name, lengths), (ndim, density) in itertools.product(
        materials.items(), [(3, 100), (2, 15)]
    ):
        windows = (window_on_material(random, ndim, MEAN, lengths, density, 12) for _ in range(400))
        yield length_row(f"{name}, {ndim}D, true lines", [each.summary for each in windows])
    yield length_row("One length, 3D, traced in noise 15", list(traced_windows()))


def glass_rows():
    scan = read_shared("data/fibers/glass_fibers.tif")
    for side in 80, 128:
        summary = cl.trace_fibers(scan[:side, :, :side], 5).summary
        low, high = (summary[f"corrected_mean_length_{bound}"] for bound in ("low", "high"))
        corrected = f"{summary['corrected_mean_length']:.0f} ({low:.0f} to {high:.0f})"
        yield [
            f"Glass CT, {side} × 548 × {side}",
            "1",
            f"{summary['mean_length']:.1f}",
            corrected,
            "",
        ]


def confidence_rows():
    for name, options in NOISY.items():
        phantoms = [cl.fiber_phantom(diameter=4, seed=seed, **options) for seed in range(4)]
        wrong, caught = np.sum([wrong_and_least_confident(each) for each in phantoms], axis=0)
        yield [name, str(wrong), f"{caught} ({caught / wrong:.0%})"]


def time_rows():
    fibers = random_rods(10_000, (300, 500, 500))
    image = np.zeros(fibers.shape, np.uint8)
    middle = fibers.centerlines[4][20]
    edits = {
        "remove": lambda: fibers.remove(5),
        "split": lambda: fibers.split(5, middle),
        "split, with the image": lambda: fibers.split(5, middle, image=image),
        "summary": lambda: fibers.summary,
    }
    for name, edit in edits.items():
        yield Row(f"10,000 fibers: {name}", duration(best(edit)))
    for diameter in 3, 5:
        phantom = cl.fiber_phantom(
            (220,) * 3, diameter=diameter, lengths=(200, 210), volume_fraction=0.03, curvature=0.002
        )
        times = [
            best(
                lambda p=phantom, e=line[[0, -1]]: cl.trace_between(
                    p.image, *e, p.diameter, workers=WORKERS
                ),
                2,
            )
            for line in sorted(phantom.centerlines, key=len)[-10:]
        ]
        job = f"`trace_between`, 200 voxels, diameter {diameter}, the slowest of 10"
        yield Row(job, duration(max(times)))


def text():
    lengths = ["Material", "Windows", "Plain mean", "Corrected mean", "Interval holds the truth"]
    confidence = ["Phantom", "Wrong fibers", "Of these, in the least confident tenth"]
    tables = [
        markdown(lengths, [*length_rows(), *glass_rows()]),
        markdown(confidence, confidence_rows()),
        table(time_rows()),
    ]
    return "\n\n".join(tables)
