"""The orientation field of an image."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import ChannelAxis, Image, Spacing, as_channels, as_mask, as_spacing
from .._runtime.local import Locality, local
from .._runtime.parameters import About, checked, checked_like
from .._runtime.work import Progress, Work, Workers
from . import angles, statistics
from .statistics import OrientationHistogram

Region = Annotated[
    ArrayLike | None, About("Count only the pixels where this is not zero.", setting=False)
]
Weight = Annotated[
    Literal["strength", "anisotropy", "uniform"],
    About(
        "How much a pixel counts. Strength is the gap between the two smallest eigenvalues, so "
        "faint or unoriented pixels count little. Flat pixels never count.",
        advanced=True,
    ),
]
Bins = Annotated[
    int, About("Bins between -90 and 90 degrees.", low=1, high=1800, usual=180, advanced=True)
]
Sigma = Annotated[
    float,
    About(
        "Scale over which orientation is averaged: about the width of the structures.",
        low=0,
        usual=15,
        unit="length",
    ),
]
DerivativeSigma = Annotated[
    float,
    About(
        "Smoothing of the gradient, against noise; 0 takes plain central differences.",
        low=0,
        usual=5,
        unit="length",
        advanced=True,
    ),
]


@dataclass(frozen=True, eq=False)
class OrientationField:
    """The structure tensor at each pixel and what follows from it; see `orientation_field`.

    Vectors and tensors are in array-axis order and in physical space.

    Attributes
    ----------
    eigenvalues : (..., n) ndarray
        In ascending order.
    direction : (..., n) ndarray
        A unit vector along the structure, of either sign. It is zero where the image is flat or
        varies exactly alike in all directions.
    anisotropy : (...) ndarray
        ``(l1 - l0) / (l1 + l0)`` of the two smallest eigenvalues, from 0 to 1.
    spacing : tuple of float
        The pixel size that was used.
    """

    eigenvalues: np.ndarray = field(repr=False)
    direction: np.ndarray = field(repr=False)
    anisotropy: np.ndarray = field(repr=False)
    spacing: tuple[float, ...]
    _triangle: np.ndarray = field(repr=False)

    @cached_property
    def tensor(self) -> np.ndarray:
        """The structure tensor, of shape (..., n, n)."""
        n = len(self.spacing)
        full = np.empty((n, n, *self.anisotropy.shape), self._triangle.dtype)
        pairs = itertools.combinations_with_replacement(range(n), 2)
        for (i, j), component in zip(pairs, self._triangle, strict=True):
            full[i, j] = full[j, i] = component
        return np.moveaxis(full, (0, 1), (-2, -1))

    @cached_property
    def energy(self) -> np.ndarray:
        """The trace of the tensor: the mean squared gradient."""
        return self._triangle[[0, 2] if len(self.spacing) == 2 else [0, 3, 5]].sum(axis=0)

    @cached_property
    def angle(self) -> np.ndarray:
        """Degrees from -90 to 90, counter-clockwise from the horizontal; the azimuth in 3D."""
        return angles.azimuth(self.direction)

    @cached_property
    def elevation(self) -> np.ndarray:
        """Degrees out of the yx plane, from -90 to 90; zero in 2D."""
        return angles.elevation(self.direction)

    @checked
    def histogram(
        self,
        mask: Region = None,
        *,
        bins: Bins = 36,
        weight: Weight = "strength",
        progress: Progress = None,
        workers: Workers = None,
    ) -> OrientationHistogram:
        """The distribution of angles, over the image or inside a mask."""
        totals, _ = field_sums(self, mask, weight, bins, Work(progress, workers))
        return statistics.histogram_of(totals)

    @checked
    def orientation_tensor(
        self,
        mask: Region = None,
        *,
        weight: Weight = "strength",
        progress: Progress = None,
        workers: Workers = None,
    ) -> np.ndarray:
        """The mean outer product of the directions: (n, n) with trace 1, or zero if none count."""
        _, moment = field_sums(self, mask, weight, None, Work(progress, workers))
        return statistics.unit_trace(moment)

    @checked_like(orientation_tensor)
    def dominant_direction(self, mask: Region = None, **options: Any) -> np.ndarray:
        """The principal axis of the orientation tensor: a unit vector, or zero if none count."""
        return statistics.principal_direction(self.orientation_tensor(mask, **options))


def field_sums(
    field: OrientationField, mask: Region, weight: Weight, bins: int | None, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """The weight in each bin (unless ``bins`` is None) and the second moment, not normalized."""
    region = as_mask(mask, field.anisotropy.shape)

    def slab(first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(first, last)
        components = np.moveaxis(field.direction[rows], -1, 0)
        counted = components.any(axis=0)
        if region is not None:
            counted &= region[rows]
        if weight == "strength":
            weights = field.eigenvalues[rows, ..., 1] - field.eigenvalues[rows, ..., 0]
        else:
            weights = field.anisotropy[rows] if weight == "anisotropy" else counted
        weights = weights[counted].astype(np.float64)
        directions = np.stack([component[counted] for component in components]).T
        totals = statistics.binned_weights(directions, weights, bins) if bins else np.zeros(0)
        return totals, statistics.second_moment(directions, weights)

    slabs = work.ranges(slab, 0, len(field.anisotropy), 2**16 // field.anisotropy[0].size)
    totals, moments = zip(*slabs, strict=True)
    return np.sum(totals, axis=0), np.sum(moments, axis=0)


@checked
def orientation_field(
    image: Image,
    sigma: Sigma = 3.0,
    *,
    derivative_sigma: DerivativeSigma = 0.0,
    spacing: Spacing = None,
    channel_axis: ChannelAxis = None,
    progress: Progress = None,
    workers: Workers = None,
) -> OrientationField:
    """Measure the local orientation of an image with the structure tensor.

    The outer product of the gradient is averaged by a Gaussian cut at ``ceil(2 sigma)`` and
    renormalized at the border. The tensors of color channels are added.

    Returns
    -------
    OrientationField

    References
    ----------
    Blusseau, Velasco-Forero, Angulo and Bloch, Image Processing On Line, 2022,
    doi:10.5201/ipol.2022.397, appendix A.

    Examples
    --------
    >>> float(orientation_field(np.eye(21), sigma=2).angle[10, 10])
    -45.0
    """
    from . import _tensor

    ndim = len(getattr(image, "shape", ())) - (channel_axis is not None)
    cost = field_cost(ndim, getattr(image, "itemsize", 8), room=1)
    channels = as_channels(image, channel_axis, bytes_per_pixel=cost)
    shape = channels[0].shape
    if min(shape) < 2:
        raise ValueError(
            f"image has shape {shape}, and orientation needs 2 pixels along each axis; "
            "remove an axis of length 1 with np.squeeze"
        )
    sizes = as_spacing(spacing, len(shape))
    averaging, solving = Work(progress, workers).split(3, 1)
    triangle, gain = _tensor.structure_tensor(channels, sigma, derivative_sigma, sizes, averaging)
    solved = _tensor.decompose(triangle, solving)
    values, vectors = solved[: len(shape)], solved[len(shape) : -1]
    if gain != 1:
        for squared in (triangle, values):
            with np.errstate(over="ignore"):
                np.ldexp(squared, -2 * int(np.log2(gain)), out=squared)
            np.nan_to_num(squared, copy=False)
    return OrientationField(
        np.moveaxis(values, 0, -1), np.moveaxis(vectors, 0, -1), solved[-1], sizes, triangle
    )


def field_reach(sigma: float, derivative_sigma: float, spacing: Sequence[float]) -> int:
    """The farthest pixel that affects the field."""
    return (
        1 + math.ceil(2 * (sigma / min(spacing))) + math.ceil(3 * (derivative_sigma / min(spacing)))
    )


def field_cost(ndim: int, itemsize: int, *, room: float = 1.7) -> float:
    """The bytes per pixel at the peak of `orientation_field`, times ``room`` for derived maps."""
    return room * (9 if ndim == 2 else 13) * (8 if itemsize == 8 else 4)


_LOCALITY = Locality(
    lambda options, spacing: field_reach(options["sigma"], options["derivative_sigma"], spacing),
    lambda options, shape, itemsize: field_cost(len(shape), itemsize),
)


@local(_LOCALITY)
@checked_like(orientation_field)
def orientation_map(
    image: Image,
    measure: Annotated[
        Literal["anisotropy", "energy", "angle", "elevation"],
        About("The attribute of the orientation field to return."),
    ] = "anisotropy",
    **options: Any,
) -> np.ndarray:
    """Make an image of the local anisotropy, energy or angle.

    This is one attribute of `orientation_field`, without keeping the others in memory.

    Returns
    -------
    ndarray
    """
    return getattr(orientation_field(image, **options), measure).copy()
