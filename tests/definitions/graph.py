"""Max-plus morphology with a dense matrix, and the matrix of the co-circularity graph."""

import numpy as np


def dilation(matrix, x, steps):
    for _ in range(steps):
        x = (matrix + x[None, :]).max(axis=1)
    return x


def erosion(matrix, x, steps):
    return -dilation(matrix.T, -x, steps)


def opening(matrix, x, steps):
    return dilation(matrix, erosion(matrix, x, steps), steps)


def closing(matrix, x, steps):
    return erosion(matrix, dilation(matrix, x, steps), steps)


def alternating(matrix, x, steps):
    for k in range(1, steps + 1):
        x = opening(matrix, closing(matrix, x, k), k)
    return x


OPERATIONS = {f.__name__: f for f in (dilation, erosion, opening, closing, alternating)}


def cocircularity_matrix(direction, spacing, radius, tolerance, cone, cone_rule, weight_scale):
    pixels = np.argwhere(np.ones(direction.shape[:-1]))
    v = direction.reshape(len(pixels), -1)
    step = pixels[None, :] - pixels[:, None]
    d = step * np.array(spacing)
    d = d / np.maximum(np.linalg.norm(d, axis=-1, keepdims=True), 1e-300)
    along = np.einsum("ijk,ik->ij", d, v)
    mirror = np.abs(np.einsum("ijk,jk->ij", 2 * along[..., None] * d - v[:, None], v))
    in_cone = np.abs(along) >= np.cos(np.radians(cone))
    if cone_rule == "first":
        rank = np.ravel_multi_index(pixels.T, direction.shape[:-1], order="F")
        joined = np.where(rank[:, None] < rank[None, :], in_cone, in_cone.T)
    else:
        joined = in_cone | in_cone.T if cone_rule == "either" else in_cone & in_cone.T
    joined &= np.abs(step).max(axis=-1) <= radius
    if weight_scale is None:
        matrix = np.where(joined & (mirror >= np.cos(np.radians(tolerance))), 0, -np.inf)
    else:
        with np.errstate(divide="ignore"):
            matrix = np.where(joined, weight_scale * np.log(np.minimum(mirror, 1)), -np.inf)
    np.fill_diagonal(matrix, 0)
    return matrix
