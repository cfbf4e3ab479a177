"""Compiling ahead of time, by running operators on a small image of the right kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.doubts import collected_doubts
from ..core.parameters import REQUIRED, settings
from ..core.steps import Step
from ..core.work import Work

_SHAPES = {2: (96, 96), 3: (40, 40, 40)}
_DIAMETER = 5


def compile_for(operators: Sequence[str], ndim: int, dtype: Any, work: Work) -> None:
    """Compile the kernels that some operators use at their defaults, and keep them on disk.

    Those of a rare material, such as a close packing, are still compiled when first met.
    """
    from ..samples.phantoms import fiber_phantom

    phantom = fiber_phantom(_SHAPES[ndim], diameter=_DIAMETER, volume_fraction=0.1, noise=8).image
    is_mask = np.dtype(dtype) == bool
    mask = phantom > np.quantile(phantom, 0.9)
    with collected_doubts():  # They are not about an image of the user's.
        for name, share in work.over(operators):
            step = Step(name)
            known = settings(step.function).items()
            needed = {key: each.about.start for key, each in known if each.default is REQUIRED}
            image = mask if is_mask or step.traits.takes_mask else phantom.astype(dtype)
            step.function(image, **needed, **share.options)
