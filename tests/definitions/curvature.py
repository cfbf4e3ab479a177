"""The curvature flow and digital geodesics, stated plainly. Outside, an image is at its highest."""

import itertools
from functools import reduce

import numpy as np
from scipy import ndimage


def ways(grid, ndim):
    """For each way that a border can face, the steps along it and the steps out of it."""
    steps = [s for s in itertools.product((-1, 0, 1), repeat=ndim) if any(s)]
    if grid == "square4":
        steps = [s for s in steps if np.count_nonzero(s) == 1]
    normals = {step: np.array(step) for step in steps}
    place = np.array
    if grid.startswith("hexagonal"):  # In an image sheared by `shear`.
        steps = [s for s in steps if s[0] != s[1]]
        normals = {(y, x): np.array([y * (1 if x else 2), x * 3**0.5]) for y, x in normals if y}

        def place(step):
            return np.array([step[0] * 3**0.5 / 2, step[1] + step[0] / 2])

    if grid == "hexagonal12":
        nearby = itertools.product(range(-2, 3), repeat=2)
        steps = [s for s in nearby if 0 < np.linalg.norm(place(s)) < 1.9]
        normals |= {(0, x): np.array([0, x]) for x in (-1, 1)}
        normals |= {(2 * y, x): np.array([y * 3**0.5, x]) for y in (-1, 1) for x in (-1, 1)}

    return {
        way: (
            [s for s in steps if abs(place(s) @ normal) < 1e-9],
            [s for s in steps if place(s) @ normal > 1e-9],
        )
        for way, normal in normals.items()
    }


def shear(shape, grid, margin):
    """The shape of a padded array in which each step is a shift, and where the pixels lie in it."""
    index = np.indices(shape)
    if not grid.startswith("hexagonal"):
        return [n + 2 * margin for n in shape], (slice(margin, -margin),) * len(shape)
    index[1] += shape[0] // 2 - index[0] // 2
    return [axis.max() + 1 + 2 * margin for axis in index], tuple(index + margin)


def shifted(image, step, times=1):
    return np.roll(image, [-times * s for s in step], range(image.ndim))


def highest(image, steps):
    return reduce(np.maximum, (shifted(image, step) for step in steps))


def structure(steps):
    footprint = np.zeros((3,) * len(steps[0]), bool)
    footprint[tuple(np.transpose(steps) + 1)] = footprint[(1,) * footprint.ndim] = True
    return footprint


def thinning(mask, along, beyond, size, _limit=None):
    """Section 4.1: find the upper borders, keep those with both ends, and remove the short ones."""
    line = structure(along)
    border = mask & ~highest(mask, beyond)
    for step in along:
        border = ndimage.binary_propagation(border & ~shifted(mask, step), line, border)
    labels, _ = ndimage.label(border, line)
    return mask & ~(border & (np.bincount(labels.ravel())[labels] <= size))


def gray_tool(image, along, beyond, size, _limit=None):
    """Section 4.3.1, step by step."""
    step = along[0]
    eroded = reduce(np.minimum, (shifted(image, step, k) for k in range(size + 1)))
    opened = reduce(np.maximum, (shifted(eroded, step, -k) for k in range(size + 1)))
    segments = np.where(opened < image, image, image.min())
    markers = np.minimum(np.maximum(opened, highest(image, beyond)), segments)
    for _ in range(size - 1):
        markers = np.minimum(np.maximum(markers, highest(markers, along)), segments)
    return np.where(opened < image, markers, image)


def by_components(image, along, beyond, size, _limit=None):
    """Each level set loses the small components of its lines or planes that nothing touches."""
    result, upper = np.full_like(image, image.min()), highest(image, beyond)
    for level in np.unique(image):
        labels, _ = ndimage.label(image >= level, structure(along))
        wide = [max(s.stop - s.start for s in box) > size for box in ndimage.find_objects(labels)]
        touched = np.bincount(labels.ravel(), (upper >= level).ravel())[1:] > 0
        result[np.append(False, touched | wide)[labels]] = level
    return result


def inhibited(tool):
    """Section 4.4: a zone is lowered only if, on average, it is little above its upper border."""

    def apply(image, along, beyond, size, limit):
        lowered = tool(image, along, beyond, size)
        zones, _ = ndimage.label(lowered < image, structure(along))
        heights = image.astype(float) - highest(image, beyond)
        faint = np.bincount(zones.ravel(), heights.ravel()) < limit * np.bincount(zones.ravel())
        return np.where(faint[zones], lowered, image)

    return apply


def flow(
    image,
    size,
    tool=gray_tool,
    *,
    iterations=2,
    details="both",
    gradient_limit=None,
    grid="square8",
    schedule="cumulative",
    directions=None,
    concave_size=None,
):
    sides = ways(grid, image.ndim)
    sides = [sides[way] for way in directions or sides]
    tool = tool if gradient_limit is None else inhibited(tool)
    shape, pixels = shear(image.shape, grid, 4 * max(size, concave_size or 0) + 4)
    flip = np.negative if image.dtype.kind == "f" else np.invert

    def lower(image, n):
        padded = np.full(shape, image.max())
        padded[pixels] = image
        return reduce(np.minimum, (tool(padded, *side, n, gradient_limit) for side in sides))[
            pixels
        ]

    convex = 0 if details == "dark" else size
    concave = 0 if details == "bright" else concave_size or size
    for largest in range(1, max(convex, concave) + 1):
        for _ in itertools.count() if iterations is None else range(iterations):
            before = image
            for n in range(1 if schedule == "cumulative" else largest, largest + 1):
                if n <= convex:
                    image = lower(image, n)
                if n <= concave:
                    image = flip(lower(flip(image), n))
            if np.array_equal(image, before):
                break
    return image


def maximal_geodesics(code, count):
    """The stretches of a closed code that use two adjacent directions and cannot be extended."""

    def is_geodesic(first, length):
        used = {code[(first + k) % len(code)] for k in range(length)}
        return any(used <= {a, (a + 1) % count} for a in range(count))

    found = []
    for first in range(len(code)):
        length = next(n for n in itertools.count(1) if not is_geodesic(first, n + 1))
        if not is_geodesic(first - 1, length + 1):
            found.append([first, length])
    return found
