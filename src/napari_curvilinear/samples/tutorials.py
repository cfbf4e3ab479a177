"""The files that the tutorials start from, by their names."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from ..core.scan import Scan
from ..fibers import polylines
from .mats import fiber_mat
from .movies import filament_movie
from .phantoms import fiber_phantom
from .vessels import add_ball


def ct() -> dict[str, Scan]:
    """Fibers 12 µm thick, and from 60 to 140 µm long, cut from a larger piece as a sample is."""
    piece = fiber_phantom((152, 152, 152), volume_fraction=0.08, lengths=(30, 70)).image
    image = piece[24:-24, 24:-24, 24:-24]
    return {"ct.tif": Scan(image, "ZYX", spacing=(2, 2, 2), unit="µm")}


def mat() -> dict[str, Scan]:
    """Fibers with a median diameter of 0.36 µm, and three beads."""
    image = fiber_mat(beads=3, seed=1).image
    return {"mat.tif": Scan(image, "YX", spacing=(0.02, 0.02), unit="µm")}


def movie() -> dict[str, Scan]:
    """Filaments whose ends move at 0.05 to 0.125 µm a second."""
    scan = filament_movie((12, 256, 256), count=16, seed=3).scan
    return {"movie.tif": replace(scan, spacing=(0.1, 0.1), unit="µm", time_step=2.0)}


def study() -> dict[str, Scan]:
    """Two groups of capillary beds, of which the treated have wider meshes."""
    rng = np.random.default_rng(0)
    return {
        f"study/{group}/{group}{number}.tif": Scan(
            _capillaries(mesh * rng.uniform(0.93, 1.07), rng), "YX", spacing=(1, 1), unit="µm"
        )
        for group, mesh in (("control", 52), ("treated", 68))
        for number in range(1, 5)
    }


def _capillaries(mesh: float, rng: np.random.Generator, side: int = 256) -> np.ndarray:
    """The winding borders between cells. Some cells hold a needle of dye, which is no vessel."""
    lattice = mesh * np.indices((7, 7)).reshape(2, -1).T
    lattice[:, 1] += mesh / 2 * (np.arange(49) // 7 % 2)
    centers = lattice + rng.uniform(-0.18, 0.18, lattice.shape) * mesh - rng.uniform(0, mesh, 2)
    pixels = np.moveaxis(np.indices((side, side)), 0, -1)
    bent = pixels + 100 * gaussian_filter(rng.normal(size=pixels.shape), (12, 12, 0))
    distances, cells = KDTree(centers).query(bent, k=2)
    apart = np.linalg.norm(centers[cells[..., 0]] - centers[cells[..., 1]], axis=-1)
    to_border = (distances[..., 1] ** 2 - distances[..., 0] ** 2) / (2 * apart)
    cover = np.clip(3.5 - to_border, 0, 1)
    for center in rng.permutation(centers[(abs(centers - side / 2) < 0.42 * side).all(axis=1)])[:6]:
        way = polylines.units(rng.normal(size=(1, 2)))[0]
        for along in np.arange(-13, 13, 0.5):
            add_ball(cover, center + along * way, 1.1)
    return _photographed(gaussian_filter(cover, 1), rng)


def neuron() -> dict[str, Scan]:
    """A stack of one cell, with a soma 12 µm wide and five dendrites that each fork twice."""
    rng = np.random.default_rng(3)
    cover = np.zeros((48, 256, 256), np.float32)
    middle = np.array(cover.shape) / 2
    add_ball(cover, middle, 12)
    for angle in 2 * np.pi / 5 * (np.arange(5) + rng.uniform(-0.1, 0.1, 5)):
        for point, radius in _dendrite(middle, angle, 2, rng):
            add_ball(cover, point, radius)
    image = _photographed(gaussian_filter(cover, (1.5, 0.8, 0.8))[::2], rng)
    return {"neuron.tif": Scan(image, "ZYX", spacing=(1, 0.5, 0.5), unit="µm")}


def _dendrite(
    point: np.ndarray, angle: float, forks: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, float]]:
    """The points of a branch and of all beyond it, with their radii."""
    climb = rng.uniform(-0.15, 0.15)
    for turn in rng.normal(0, 0.03, rng.integers(28, 42) + 5 * forks):
        angle += turn
        point = point + np.array([climb, np.sin(angle), np.cos(angle)])
        yield point, 1.5 + 0.4 * forks
    for side in (-1, 1) if forks else ():
        yield from _dendrite(point, angle + 0.42 * side, forks - 1, rng)


def _photographed(cover: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.clip(rng.normal(30 + 150 * cover, 8), 0, 255).astype(np.uint8)


SAMPLES = {each.__name__: each for each in (ct, mat, study, neuron, movie)}
