"""An estimate of the fiber diameter."""

from typing import Any

import numpy as np

from .._runtime.blocks import Unread
from .._runtime.checks import Bright, Image, Spacing, as_image, as_spacing
from .._runtime.parameters import checked
from .._runtime.work import Progress, Work, Workers
from .tracers import trace_fibers

_SAMPLE = 2**20
_CANDIDATES = 2 * 2 ** (np.arange(10) / 2)
"""In pixels."""


def _middle(shape: tuple[int, ...]) -> tuple[slice, ...]:
    sides = np.array(shape)
    while sides.prod(dtype=float) > _SAMPLE:
        sides[sides.argmax()] *= 0.9
    return tuple(
        slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True)
    )


@checked
def estimate_diameter(
    image: Image,
    *,
    spacing: Spacing = None,
    bright: Bright = True,
    progress: Progress = None,
    workers: Workers = None,
) -> float:
    """Estimate the typical fiber diameter, between 2 and about 40 pixels.

    The fibers in the middle of the image are traced at the scale that responds most, and their
    widths are measured.

    Returns
    -------
    float
        The median width by length, in the unit of ``spacing``.

    Examples
    --------
    >>> image = np.zeros((60, 120))
    >>> image[26:34] = 1
    >>> round(estimate_diameter(image))
    8
    """
    from .ridge.response import response_noise, ridge_response

    whole: Any = (
        image if hasattr(image, "shape") and len(image.shape) in (2, 3) else as_image(image)
    )
    sample = as_image(Unread(whole[_middle(whole.shape)]).read())
    sizes = as_spacing(spacing, sample.ndim)
    scanning, measuring = Work(progress, workers).split(1, 1)
    strengths = {}
    for diameter, share in scanning.over((min(sizes) * _CANDIDATES).tolist()):
        response = ridge_response(sample, diameter, sizes, bright, share)
        strong = np.partition(response.ravel(), -(count := response.size // 100 + 1))[-count:]
        strengths[diameter] = strong.mean() - 2.7 * response_noise(sample, diameter, sizes)
    diameter = max(strengths, key=lambda candidate: strengths[candidate])
    for share in measuring.rounds(3):
        fibers = trace_fibers(sample, diameter, spacing=sizes, bright=bright, **share.options)
        table = fibers.table.dropna(subset="diameter")
        if table.empty:
            raise ValueError(
                f"no {'bright' if bright else 'dark'} fiber was found in the middle of the image; "
                "check whether they are bright or dark, or measure one by hand"
            )
        median = np.quantile(table.diameter, 0.5, weights=table.length, method="inverted_cdf")
        diameter = max(float(median), min(sizes))
    return diameter
