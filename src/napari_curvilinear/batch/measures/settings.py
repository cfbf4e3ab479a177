"""Which measures are wanted. Flags and the keys of a recipe's tracing step are made from this."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from ...core.parameters import About, settings

LABEL_FILES = "regions", "boundary"
"""The settings that name a file."""
OF_THE_LINES = "intensity", "rooted", "root"
"""The settings that add to the fibers themselves. All others give tables, and need a report."""
OF_TIME = "track", "time_step", "track_distance", "still_stage"
"""The settings that need several frames. Any of them asks for tracks."""

_NAMED = "{name} stands for the image's name without its ending, and {folder} for its folder."


@dataclass(frozen=True, kw_only=True)
class Measures:
    """What to measure beyond the table and the summary."""

    points: Annotated[bool, About("Write the radius, intensity and curvature at every point.")] = (
        False
    )
    intensity: Annotated[
        Sequence[int] | None,
        About("Also read these channels along the lines, counted from 0.", low=0),
    ] = None
    rooted: Annotated[
        bool,
        About("Give parents, Strahler orders and path distances, from each soma or thickest end."),
    ] = False
    root: Annotated[
        Sequence[float] | None,
        About("The same, from the end nearest to this pixel: y,x or z,y,x."),
    ] = None
    sholl: Annotated[
        bool, About("Count Sholl crossings with spheres around each soma, or the root.")
    ] = False
    sholl_step: Annotated[
        float | None,
        About("Count Sholl crossings, this far apart.", positive=True, unit="length"),
    ] = None
    sholl_center: Annotated[
        Sequence[float] | None, About("Count Sholl crossings around this pixel: y,x or z,y,x.")
    ] = None
    components: Annotated[
        bool, About("Write the totals and the longest path of each connected part.")
    ] = False
    branch_angles: Annotated[bool, About("Write the angles at the junctions.")] = False
    pores: Annotated[bool, About("Write the sizes of the spaces between the lines.")] = False
    regions: Annotated[
        str | None, About(f"A label image: write the summary of each label. {_NAMED}")
    ] = None
    boundary: Annotated[
        str | None,
        About(
            "A label image, named likewise: write each line's angle and distance to its borders."
        ),
    ] = None
    grid: Annotated[
        float | Sequence[float] | None,
        About(
            "Take the orientation tensor and the volume fraction in cells of this size.",
            positive=True,
            unit="length",
        ),
    ] = None
    track: Annotated[
        bool, About("Follow the lines from frame to frame, and write the speeds of their ends.")
    ] = False
    time_step: Annotated[
        float | None,
        About(
            "Track with so many seconds between frames, in place of the file's.",
            positive=True,
            usual=60,
            start=1.0,
        ),
    ] = None
    track_distance: Annotated[
        float | None,
        About(
            "Track lines that move up to so far sideways between frames, in place of 4 diameters.",
            positive=True,
            usual=100,
            unit="length",
        ),
    ] = None
    still_stage: Annotated[
        bool, About("Track without taking off the shift that all lines share.")
    ] = False

    def __post_init__(self) -> None:
        for name, parameter in settings(Measures).items():
            vars(self)[name] = parameter.check(getattr(self, name))

    @property
    def chosen(self) -> dict[str, Any]:
        """The settings that ask for something."""
        return asked(dataclasses.asdict(self))

    @property
    def wants_sholl(self) -> bool:
        """A step or a center alone asks for it too."""
        return self.sholl or self.sholl_step is not None or self.sholl_center is not None

    @property
    def wants_tracks(self) -> bool:
        """Likewise."""
        return bool(self.chosen.keys() & set(OF_TIME))


def asked(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of some values that are settings of `Measures` and ask for something."""
    given = {name: values.get(name) for name in settings(Measures)}
    return {name: v for name, v in given.items() if v is not None and v is not False}


def label_file(pattern: str, image: Path | None) -> Path:
    """The file that a setting means for one image."""
    from ...io.images.files import image_stem

    pieces = [piece.split("{folder}") for piece in pattern.split("{name}")]
    if image is None:
        if pieces != [[pattern]]:
            raise ValueError(f"{pattern} is named after the image's file, which is not known here")
        return Path(pattern)
    return Path(image_stem(image).join(str(image.parent).join(piece) for piece in pieces))
