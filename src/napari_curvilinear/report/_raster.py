"""Triangles into pixels, where there is no OpenGL."""

import numpy as np

from ..core.jit import kernel


@kernel
def fill(points: np.ndarray, faces: np.ndarray, pixels: np.ndarray) -> None:
    """Give each pixel the values of the nearest triangle over its center, interpolated.

    A point is a row, a column and its values. The first value is the depth. Triangles that run
    clockwise in rows and columns face away, and are left out.
    """
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        ay, ax = points[a, 0], points[a, 1]
        by, bx = points[b, 0] - ay, points[b, 1] - ax
        cy, cx = points[c, 0] - ay, points[c, 1] - ax
        area = by * cx - bx * cy
        if area <= 0:
            continue
        top = max(0, int(np.ceil(ay + min(0.0, by, cy))))
        for row in range(top, min(len(pixels), int(np.floor(ay + max(0.0, by, cy))) + 1)):
            # Along a row, the share of each corner is linear, and must not be negative.
            y = row - ay
            u, v = y * cx / area, -y * bx / area
            du, dv = -cy / area, by / area
            left, right = -ax, pixels.shape[1] - 1 - ax
            for share, slope in (u, du), (v, dv), (1 - u - v, -du - dv):
                if slope > 0:
                    left = max(left, -share / slope)
                elif slope < 0:
                    right = min(right, -share / slope)
            if left > right:
                continue
            for column in range(int(np.ceil(ax + left - 1e-9)), int(ax + right + 1e-9) + 1):
                s, t = u + du * (column - ax), v + dv * (column - ax)
                for k in range(pixels.shape[2]):
                    value = (1 - s - t) * points[a, k + 2]
                    value += s * points[b, k + 2] + t * points[c, k + 2]
                    if k == 0 and value >= pixels[row, column, 0]:
                        break
                    pixels[row, column, k] = value
