"""The orientation field of an image."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...core.blockwise import Locality
from ...core.checks import ChannelAxis, Image, Spacing, as_channels, as_spacing
from ...core.display import Displayed, notebook
from ...core.operator import operator
from ...core.parameters import About, checked, checked_like
from ...core.scan import Scan
from ...core.traits import Gives, Traits
from ...core.work import Progress, Work, Workers
from . import angles, statistics
from ._gradient import WINDOW_TRUNCATE, GradientBlur, central_blur, isotropic_blur
from .cells import Cell, Cells, cell_sides
from .peaks import binned_directions, peak_table
from .statistics import OrientationHistogram
from .sums import Summand, cell_sums, field_sums

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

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
        "Smoothing of the gradient, against noise; 0 takes the least that the derivative needs.",
        low=0,
        usual=5,
        unit="length",
        advanced=True,
    ),
]
Derivative = Annotated[
    Literal["auto", "isotropic", "central"],
    About(
        "'isotropic' gives the gradient the same resolution along every axis, so that hard edges "
        "and uneven voxels keep their true direction. 'central' is the paper's plain differences. "
        "'auto' is isotropic, but keeps the paper's anisotropy in 2D with square pixels.",
        advanced=True,
    ),
]

_SQUARE = 1.01
"""Pixels count as square up to this ratio of their sides, which allows for rounded metadata."""


@dataclass(frozen=True, eq=False, repr=False)
class OrientationField(Displayed):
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
        ``(l1 - l0) / (l1 + l0)`` of the two smallest eigenvalues, from 0 to 1. In 2D with square
        pixels it is by default that of the paper's tensor; see ``derivative``.
    spacing : tuple of float
        The pixel size that was used.
    unit : str or None
        Its name, if a `Scan` gave it.
    specimen : array of bool, or None
        That of a `Scan` which knows it. Statistics without a ``mask`` keep to it.

    See Also
    --------
    orientation_field : Measures one.

    Examples
    --------
    >>> field = orientation_field(np.eye(21), sigma=2)
    >>> field.direction.shape, field.tensor.shape
    ((21, 21, 2), (21, 21, 2, 2))
    """

    eigenvalues: np.ndarray = field(repr=False)
    direction: np.ndarray = field(repr=False)
    anisotropy: np.ndarray = field(repr=False)
    spacing: tuple[float, ...]
    _triangle: np.ndarray = field(repr=False)
    unit: str | None = None
    specimen: Any = None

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
        diagonal = [0, 2] if len(self.spacing) == 2 else [0, 3, 5]
        return self._triangle[diagonal].sum(axis=0)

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
        """The distribution of angles, over the image or inside a mask.

        Returns
        -------
        OrientationHistogram

        See Also
        --------
        orientation_tensor : The same distribution as one matrix.

        Examples
        --------
        >>> stripes = np.sin(np.indices((20, 20))[0])
        >>> orientation_field(stripes).histogram(bins=3).fractions
        array([0., 1., 0.])
        """
        binned = partial(statistics.binned_weights, bins=bins)
        return statistics.histogram_of(self._sum(binned, mask, weight, progress, workers))

    @checked
    def orientation_tensor(
        self,
        mask: Region = None,
        *,
        weight: Weight = "strength",
        progress: Progress = None,
        workers: Workers = None,
    ) -> np.ndarray:
        """The mean outer product of the directions.

        Returns
        -------
        (n, n) ndarray
            With trace 1, or zero if no pixel counts.

        See Also
        --------
        dominant_direction, histogram

        Examples
        --------
        >>> stripes = np.sin(np.indices((20, 20))[0])
        >>> orientation_field(stripes).orientation_tensor().diagonal()
        array([0., 1.])
        """
        moment = self._sum(statistics.second_moment, mask, weight, progress, workers)
        return statistics.unit_trace(moment)

    @checked_like(orientation_tensor)
    def dominant_direction(self, mask: Region = None, **options: Any) -> np.ndarray:
        """The principal axis of the orientation tensor.

        Returns
        -------
        (n,) ndarray
            A unit vector, or zero if no pixel counts.

        See Also
        --------
        orientation_tensor
        peaks : Where there are two main directions, this one lies between them.

        Examples
        --------
        >>> orientation_field(np.eye(21)).dominant_direction().round(2)
        array([0.71, 0.71])
        """
        return statistics.principal_direction(self.orientation_tensor(mask, **options))

    @checked_like(orientation_tensor)
    def orientation_tensor4(self, mask: Region = None, **options: Any) -> np.ndarray:
        """The mean fourfold outer product of the directions, which predicts stiffness.

        Returns
        -------
        (n, n, n, n) ndarray
            Its trace over two axes is `orientation_tensor`. Zero if no pixel counts.

        See Also
        --------
        orientation_tensor

        Examples
        --------
        >>> float(orientation_field(np.eye(21)).orientation_tensor4()[0, 0, 1, 1].round(2))
        0.25
        """
        return statistics.unit_fourth(self._sum(statistics.fourth_moment, mask, **options))

    @checked_like(orientation_tensor)
    def alignment(self, mask: Region = None, **options: Any) -> float:
        """How parallel the directions are: ``(n l - 1) / (n - 1)`` of the largest eigenvalue.

        Returns
        -------
        float
            1 if all are parallel, and 0 if no axis is preferred, as also in a weave at right
            angles. NaN if no pixel counts.

        See Also
        --------
        orientation_tensor, peaks

        Examples
        --------
        >>> orientation_field(np.sin(np.indices((20, 20))[0])).alignment()
        1.0
        """
        return statistics.alignment_index(self.orientation_tensor(mask, **options))

    @checked_like(orientation_tensor)
    def peaks(self, mask: Region = None, **options: Any) -> "pd.DataFrame":
        """Each peak of the distribution of directions, the largest first.

        Returns
        -------
        pandas.DataFrame
            The ``angle`` of each (in 3D its ``azimuth`` and ``elevation``) and its direction. Its
            ``share`` of the weight and its ``spread``, the root mean square angle from it in
            degrees, leave out the even background that all directions have.

        See Also
        --------
        histogram
        dominant_direction : One mean axis, which lies between two peaks.

        Examples
        --------
        >>> y, x = np.indices((40, 300))
        >>> halves = np.where(x < 200, np.sin((y + x) / 2), np.sin((y - x) / 2))
        >>> peaks = orientation_field(halves).peaks()
        >>> peaks.angle.round().tolist(), peaks.share.round(1).tolist()
        ([45.0, -45.0], [0.7, 0.3])
        """
        return peak_table(self._sum(binned_directions, mask, **options))

    @checked_like(orientation_tensor)
    def tensor_grid(self, cell: Cell, mask: Region = None, **options: Any) -> "pd.DataFrame":
        """The orientation tensor in each cell of a grid, as `Fibers.tensor_grid` gives it.

        Returns
        -------
        pandas.DataFrame
            For each cell its physical middle, its ``region_size`` within the image, its ``share``
            of the weight, and the tensor's entries, which are NaN where no pixel counts.
            ``volume_fraction`` is the part of it that the mask covers, and NaN without one.

        See Also
        --------
        orientation_tensor : The same for the whole image.

        Examples
        --------
        >>> stripes = np.sin(np.indices((20, 20))[0])
        >>> orientation_field(stripes).tensor_grid((20, 10))[["x", "tensor_xx"]].values.tolist()
        [[4.5, 1.0], [14.5, 1.0]]
        """
        cells = Cells(self.anisotropy.shape, self.spacing, cell_sides(cell, len(self.spacing)))
        work = Work(options["progress"], options["workers"])
        sums = cell_sums(
            self, self.specimen if mask is None else mask, options["weight"], cells, work
        )
        return cells.table(sums, has_mask=mask is not None)

    def plot(
        self, ax: "Axes | None" = None, *, image: Any = None, z: int | Literal["max"] | None = None
    ) -> "Axes":
        """Show the directions with matplotlib, in physical coordinates, and return the axes.

        They are colors, which are brighter where the direction is clear, or short lines on an
        ``image`` or on the picture that ``ax`` holds. Of a volume, ``z`` is a plane, or "max" for
        the clearest voxel along z; by default that or, if it is crowded, the middle plane.

        Returns
        -------
        matplotlib.axes.Axes

        See Also
        --------
        histogram, peaks

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> axes = orientation_field(np.eye(21)).plot(Figure().subplots(), image=np.eye(21))
        """
        return notebook().plot(self, ax, image=image, z=z)

    def _sum(
        self, summand: Summand, mask: Region, weight: Weight, progress: Progress, workers: Workers
    ) -> np.ndarray:
        mask = self.specimen if mask is None else mask
        return field_sums(self, mask, weight, [summand], Work(progress, workers))[0]


def _of_scan(found: OrientationField, piece: Scan, work: Work) -> OrientationField:
    return replace(found, unit=piece.unit, specimen=piece.specimen)


@operator(Traits(Gives.OBJECT, complete=_of_scan))
@checked
def orientation_field(
    image: Image,
    sigma: Sigma = 3.0,
    *,
    derivative_sigma: DerivativeSigma = 0.0,
    derivative: Derivative = "auto",
    spacing: Spacing = None,
    channel_axis: ChannelAxis = None,
    progress: Progress = None,
    workers: Workers = None,
) -> OrientationField:
    """Measure the local orientation of an image with the structure tensor.

    The outer product of the gradient is averaged by a Gaussian cut at ``ceil(2 sigma)`` and
    renormalized at the border. The tensors of color channels are added. Unless
    ``derivative`` is "central", the gradient is smoothed to about the resolution of the coarsest
    axis, along every axis alike.

    Returns
    -------
    OrientationField

    See Also
    --------
    orientation_map : One attribute as an image, also of a Dask array.
    trace_fibers : Orientation by fiber, where fibers can be told apart.

    References
    ----------
    Blusseau, Velasco-Forero, Angulo and Bloch, Image Processing On Line, 2022,
    doi:10.5201/ipol.2022.397, appendix A.

    Examples
    --------
    >>> float(orientation_field(np.eye(21), sigma=2).angle[10, 10].round())
    -45.0
    """
    from . import _tensor

    ndim = len(getattr(image, "shape", ()))
    if channel_axis is not None:
        ndim -= 1
    cost = field_cost(ndim, getattr(image, "itemsize", 8), room=1)
    channels = as_channels(image, channel_axis, bytes_per_pixel=cost)
    shape = channels[0].shape
    if min(shape) < 2:
        raise ValueError(
            f"image has shape {shape}, and orientation needs 2 pixels along each axis; "
            "remove an axis of length 1 with np.squeeze"
        )
    sizes = as_spacing(spacing, len(shape))

    def solve(blur: GradientBlur, work: Work) -> tuple[np.ndarray, np.ndarray, float]:
        triangle, gain = _tensor.structure_tensor(channels, sigma, blur, sizes, work)
        return triangle, _tensor.decompose(triangle, work), gain

    # The paper's anisotropy takes a tensor of its own. It goes first, so that only it is kept.
    work = Work(progress, workers)
    anisotropy = None
    if derivative == "auto" and _paper_applies(sizes):
        anisotropy = solve(central_blur(derivative_sigma, sizes), work)[1][-1].copy()
    triangle, solved, gain = solve(_blur(derivative, derivative_sigma, sizes), work)
    if anisotropy is not None:
        solved[-1] = anisotropy
    values = solved[: len(shape)]
    vectors = solved[len(shape) : -1]

    # Take the gain out again. What no float can hold becomes the largest one.
    if gain != 1:
        for squared in (triangle, values):
            with np.errstate(over="ignore"):
                np.ldexp(squared, -2 * int(np.log2(gain)), out=squared)
            np.nan_to_num(squared, copy=False)
    return OrientationField(
        np.moveaxis(values, 0, -1), np.moveaxis(vectors, 0, -1), solved[-1], sizes, triangle
    )


def _paper_applies(spacing: Sequence[float]) -> bool:
    """Whether the image is of the kind for which the paper defines its anisotropy."""
    return len(spacing) == 2 and max(spacing) <= _SQUARE * min(spacing)


def _blur(
    derivative: Derivative, derivative_sigma: float, spacing: Sequence[float]
) -> GradientBlur:
    if derivative == "central":
        return central_blur(derivative_sigma, spacing)
    return isotropic_blur(derivative_sigma, spacing)


def field_reach(
    sigma: float, derivative_sigma: float, spacing: Sequence[float], derivative: Derivative = "auto"
) -> int:
    """The farthest pixel that affects the field."""
    window = math.ceil(WINDOW_TRUNCATE * (sigma / min(spacing)))
    return window + _blur(derivative, derivative_sigma, spacing).reach


def field_cost(ndim: int, itemsize: int, *, room: float = 1.7) -> float:
    """The bytes per pixel at the peak of `orientation_field`, times ``room`` for derived maps."""
    images = 9 if ndim == 2 else 13
    float_size = 8 if itemsize == 8 else 4
    return room * images * float_size


_LOCALITY = Locality(
    lambda options, spacing: field_reach(
        options["sigma"], options["derivative_sigma"], spacing, options["derivative"]
    ),
    lambda options, shape, itemsize: field_cost(len(shape), itemsize),
)


@operator(Traits(locality=_LOCALITY))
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

    See Also
    --------
    orientation_field : All attributes at once, and their statistics.

    Examples
    --------
    >>> float(orientation_map(np.eye(21), "angle", sigma=2)[10, 10].round())
    -45.0
    """
    # One attribute needs only one of the two tensors that "auto" may stand for.
    if options["derivative"] == "auto":
        ndim = np.ndim(image) if options["channel_axis"] is None else np.ndim(image) - 1
        if measure != "anisotropy":
            options["derivative"] = "isotropic"
        elif ndim == 2 and _paper_applies(as_spacing(options["spacing"], ndim)):
            options["derivative"] = "central"
    return getattr(orientation_field(image, **options), measure).copy()
