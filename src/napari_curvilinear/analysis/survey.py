"""The survey, as users see it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core.blocks import whole
from ..core.checks import Spacing
from ..core.display import Depth, Displayed, notebook
from ..core.doubts import sentences
from ..core.operator import operator
from ..core.parameters import About, checked
from ..core.pieces import colors_last
from ..core.region import Region
from ..core.scan import Scan
from ..core.traits import Gives, Traits
from ..core.work import Progress, Work, Workers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AnyImage = Annotated[
    ArrayLike, About("A 2D or 3D image: gray, in color, a mask or labels.", setting=False)
]
SpecimenMask = Annotated[
    ArrayLike | None,
    About("Look only where this is not zero. By default the specimen is found.", setting=False),
]
FindSpecimen = Annotated[
    bool,
    About(
        "Find the specimen, and leave out padding, air, a surround or an info bar. Without this, "
        "all of the image counts.",
        advanced=True,
    ),
]
GivenKind = Annotated[
    Literal["gray", "mask", "labels"] | None,
    About("What the values mean. Each label is traced apart. None finds out.", advanced=True),
]
Polarity = Annotated[
    bool | None,
    About("Whether the structures are brighter than their background. None finds out."),
]
Diameter = Annotated[
    float | None,
    About(
        "The typical width of the structures. None measures it.",
        positive=True,
        usual=30,
        start=5.0,
        unit="length",
    ),
]
Colors = Annotated[
    int | None,
    About("The axis of the colors; by default a last axis of 3 or 4 is one.", setting=False),
]

_COLOR_NAMES = "red", "green", "blue"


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

    See Also
    --------
    survey

    Examples
    --------
    >>> print(survey(np.pad(np.ones((5, 60), bool), 20)).describe())
    A mask, of bright lines about 5 px wide.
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
        lines = f"{'bright' if self.bright else 'dark'} lines"
        if self.diameter is not None:
            width = float(f"{self.diameter:.2g}")
            lines += f" about {width:g} {unit or self.unit or self._unit} wide"
        if self.channel is not None:
            name = _COLOR_NAMES[self.channel] if self.channel < 3 else f"number {self.channel}"
            lines += f", in the {name} channel"
        opening = {
            "gray": lines[0].upper() + lines[1:],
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


def _row(found: Survey) -> dict[str, Any]:
    return found.record() | {"warnings": " ".join(found.notes)}


def specimen_in(piece: Scan, work: Work) -> Region:
    """The specimen of one image, as a survey finds it. That may be all of the image."""
    from .look import outline_only
    from .picture import picture_of

    picture = picture_of(colors_last(piece), piece.spacing, None)
    everything = Region.of_box(whole(picture.given_shape))
    return outline_only(picture, work) or everything


def _of_scan(found: Survey, piece: Scan, work: Work) -> Survey:
    return replace(found, unit=piece.unit, notes=sentences(piece.doubts, found.notes))


@operator(Traits(Gives.TABLE, row=_row, samples=True, outline=specimen_in, complete=_of_scan))
@checked
def survey(
    image: AnyImage,
    *,
    spacing: Spacing = None,
    mask: SpecimenMask = None,
    bright: Polarity = None,
    diameter: Diameter = None,
    kind: GivenKind = None,
    specimen: FindSpecimen = True,
    channel_axis: Colors = None,
    progress: Progress = None,
    workers: Workers = None,
) -> Survey:
    """Find the specimen in an image, its noise, and the polarity and width of its lines.

    Tracing and vessel enhancement begin with this, and take the same settings. What is given is
    not guessed, but doubted in a note if the image speaks against it. A large or lazy image is
    judged from samples.

    Returns
    -------
    Survey

    See Also
    --------
    trace_fibers, trace_network, enhance_vessels

    Examples
    --------
    >>> image = fiber_phantom((200, 200), diameter=6).image
    >>> found = survey(np.pad(255 - image, 40))
    >>> found.bright, round(found.diameter), int(found.mask.sum())
    (False, 6, 40000)
    """
    from .decisions import decide
    from .look import Hints, look_at
    from .picture import picture_of

    picture = picture_of(image, spacing, channel_axis)
    look = look_at(picture, Hints(mask, kind, specimen), Work(progress, workers), quickly=True)
    return decide(look, bright, diameter)
