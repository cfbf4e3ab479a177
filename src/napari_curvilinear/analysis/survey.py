"""The survey, as users see it."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from numpy.typing import ArrayLike

from ..core.blocks import whole
from ..core.checks import Spacing
from ..core.doubts import sentences
from ..core.operator import operator
from ..core.parameters import About, checked
from ..core.pieces import colors_last
from ..core.region import Region
from ..core.scan import Scan
from ..core.traits import Gives, Traits
from ..core.work import Progress, Work, Workers
from .findings import Survey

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


def _row(found: Survey) -> dict[str, Any]:
    return found.record() | {"warnings": " ".join(found.notes)}


def specimen_in(piece: Scan, work: Work) -> Region:
    """The specimen of one image, as a survey finds it. That may be all of the image."""
    from .picture import picture_of
    from .pipeline import outline_only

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
    from .bands.mats import with_mat
    from .decisions import decide
    from .picture import picture_of
    from .pipeline import Hints, analyze

    picture = picture_of(image, spacing, channel_axis)
    work = Work(progress, workers)
    analysis = analyze(picture, Hints(mask, kind, specimen), work, quickly=True)
    return decide(with_mat(analysis, bright, work), bright, diameter)
