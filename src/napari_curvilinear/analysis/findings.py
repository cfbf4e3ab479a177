"""What a survey found out about an image."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..core.display import Depth, Displayed, notebook
from ..core.region import Region
from ..core.scan import Scan
from ..core.work import Work

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def channel_name(number: int) -> str:
    """As a sentence names a channel of a color image."""
    return ("red", "green", "blue")[number] if number < 3 else f"number {number}"


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Displayed):
    """What `survey` found out about an image.

    Attributes
    ----------
    mask : ndarray of bool, or None
        The specimen; None if that is all of the image.
    kind : {"gray", "mask", "labels"}
    bright : bool
        Whether the structures are brighter than their background.
    noise : float
        The standard deviation of a pixel, in gray values.
    diameter : float or None
        The typical width at half height, in the unit of ``spacing``; None if there are no lines.
    diameter_range : (float, float) or None
        From the narrow structures to the wide ones.
    channel : int or None
        Of a color image, the channel that shows the lines best.
    notes : list of str
        A sentence for each doubt.
    unit : str or None
        The name of the unit of ``spacing``, if a `Scan` gave it.
    is_mat : bool
        Whether it shows fibers that hide each other, as an SEM does. Widths are then from edge to
        edge.
    stretch : float
        In a volume, how many times taller than wide the blur along z makes the lines look.

    See Also
    --------
    survey

    Examples
    --------
    >>> print(survey(np.pad(np.ones((5, 60), bool), 20)).describe())
    A mask, of lines about 5 px wide.
    """

    kind: Literal["gray", "mask", "labels"]
    bright: bool
    noise: float
    diameter: float | None
    diameter_range: tuple[float, float] | None
    channel: int | None
    notes: list[str]
    shape: tuple[int, ...] = field(repr=False)
    """Of the image, without its colors."""
    spacing: tuple[float, ...]
    background: list[str] = field(repr=False)
    """Sentences on the noise and the specimen."""
    _array_shape: tuple[int, ...] = field(repr=False)
    _unit: str = field(repr=False)
    _region: Callable[[Work], Region | None] = field(repr=False)
    _pixels: Any
    """The channel in use, of that shape."""
    unit: str | None = None
    is_mat: bool = False
    stretch: float = 1.0

    @property
    def region(self) -> Region | None:
        """The specimen in a compact form, as `Fibers` holds it."""
        return self._region(Work())

    @cached_property
    def mask(self) -> np.ndarray | None:
        """The specimen, with a value for each pixel; None if that is all of the image."""
        from ..core.memory import require_memory

        region = self.region
        if region is None:
            return None
        require_memory(2 * np.prod(self.shape, dtype=float), f"a mask of shape {self.shape}")
        return region.mask(tuple(slice(0, n) for n in self.shape)).reshape(self._array_shape)

    def describe(self, unit: str | None = None) -> str:
        """What was decided, in words. ``unit`` names that of the spacing, if it has a name."""
        lines = "fibers" if self.is_mat else "lines"
        if self.kind == "gray" or not self.bright:  # A mask of dark vessels is bright itself.
            lines = f"{'bright' if self.bright else 'dark'} {lines}"
        if self.diameter is not None:
            width = float(f"{self.diameter:.2g}")
            lines += f" about {width:g} {unit or self.unit or self._unit} wide"
        if self.channel is not None:
            lines += f", in the {channel_name(self.channel)} channel"
        opening = {
            "gray": f"A mat of {lines}" if self.is_mat else lines[0].upper() + lines[1:],
            "mask": f"A mask, of {lines}",
            "labels": f"Labels, each traced apart, of {lines}",
        }
        return " ".join([f"{opening[self.kind]}.", *self.background])

    def record(self) -> dict[str, Any]:
        """The findings as plain data, to be saved with a result."""
        narrow, wide = self.diameter_range or (None, None)
        return {
            "kind": self.kind,
            "bright": self.bright,
            "noise": self.noise,
            "diameter": self.diameter,
            "least_diameter": narrow,
            "greatest_diameter": wide,
            "channel": self.channel,
            "description": self.describe(),
        }

    def plot(self, ax: "Axes | None" = None, *, z: Depth = None, **options: Any) -> "Axes":
        """Show the channel in use with the specimen's outline, as `Scan.plot` does."""
        return notebook().plot(self, ax, z=z, **options)

    def __getstate__(self) -> dict[str, Any]:
        # The image stays behind.
        return {**vars(self), "_region": _Known(self.region), "_pixels": None}


@dataclass(frozen=True)
class _Known:
    region: Region | None

    def __call__(self, work: Work) -> Region | None:
        return self.region


def region_of(found: Survey, work: Work) -> Region | None:
    """A survey's region, as a job that can be canceled: a lazy image may have to be read for it."""
    return found._region(work)


def image_of(found: Survey) -> Scan:
    """The channel that was surveyed; blank once the survey has been pickled."""
    pixels = np.broadcast_to(False, found.shape) if found._pixels is None else found._pixels
    return Scan(pixels, "ZYX"[-len(found.shape) :], found.spacing)
