"""An image together with the meaning and size of its axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .checks import as_spacing
from .display import Depth, Displayed, notebook

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SPACE = "ZYX"
COLOR = "CS"
_OTHERS = "QRUVW"
_MOST_CHANNELS = 4
"""An axis without a name is taken for channels up to this length."""

_LABELS = {
    "T": ("t", "time", "frame"),
    "C": ("c", "channel", "ch"),
    "Z": ("z", "depth", "slice", "plane"),
    "Y": ("y", "row"),
    "X": ("x", "column", "col"),
    **{letter: (letter.lower(),) for letter in _OTHERS},
}


@dataclass(frozen=True)
class Geometry:
    """Where a medical volume lies, along the patient's left, posterior and superior (as DICOM).

    It holds neither voxel size nor shape, so it outlives a change of either. A microscope's image
    lies along the x, y and z of its stage instead, and `space` says so.

    See Also
    --------
    Scan

    Examples
    --------
    >>> scan = Scan(np.zeros((4, 5, 6)), "ZYX", geometry=Geometry(origin=(10.0, 0.0, 0.0)))
    >>> scan.geometry.directions[0]  # Z rises toward the head.
    (0.0, 0.0, 1.0)
    """

    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The center of the first voxel, in the unit of the scan."""
    directions: tuple[tuple[float, ...], ...] = ((0.0, 0.0, 1.0), (0.0, 1.0, 0.0), (1.0, 0.0, 0.0))
    """The unit vectors along which the Z, Y and X indices rise."""
    space: str = "scanner"
    """Whose coordinates: "scanner", "aligned", "talairach", "mni", "template" or "stage"."""

    @property
    def is_anatomical(self) -> bool:
        """Whether the coordinates are left, posterior and superior."""
        return self.space != "stage"


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Displayed):
    """An image with its axes and voxel size.

    Attributes
    ----------
    data : array
        A NumPy array, or a lazy one.
    axes : str
        One letter per axis: Z, Y and X (in that order) for space, T for time, C for channels and
        S for the samples of an RGB pixel. Any other letter is treated like time.
    spacing : tuple of float
        The voxel size along the spatial axes; ones if it is not known.
    unit : str or None
        The unit of ``spacing``, such as ``"µm"``; None if it is not known.
    geometry : Geometry or None
        The ``origin`` and the Z, Y and X ``directions`` of a medical volume, in DICOM's patient
        coordinates.
    time_step : float or None
        The seconds between the frames of the T axis; None if that is not known.
    series_count : int
        How many images its file holds, for the ``series`` of `read_image`.

    See Also
    --------
    read_image, write_image

    Examples
    --------
    >>> scan = Scan(np.zeros((3, 20, 30)), "TYX", spacing=(0.5, 0.5), unit="µm")
    >>> scan.spacing  # Time has none.
    (0.5, 0.5)
    """

    data: Any = field(repr=False)
    axes: str
    spacing: tuple[float, ...] = ()
    unit: str | None = None
    geometry: Geometry | None = None
    time_step: float | None = None
    series_count: int = 1

    def __post_init__(self) -> None:
        check_axes(self.axes, self.data.shape)
        given = self.spacing if len(self.spacing) else None
        object.__setattr__(self, "spacing", as_spacing(given, len(spatial(self.axes))))

    def plot(self, ax: "Axes | None" = None, *, z: Depth = None, **options: Any) -> "Axes":
        """Show the first frame with matplotlib, in physical coordinates, and return the axes.

        Channels get a color each, and the specimen is outlined. Of a volume, ``z`` is a plane, or
        "max" or "min" for a projection; by default the maximum or, if that is crowded, the middle
        plane. Other keywords, such as ``cmap`` and ``vmax``, go to ``imshow``.

        See Also
        --------
        Fibers.plot : Draws lines over it.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> Scan(np.eye(9), "YX", (0.5, 0.5), "µm").plot(Figure().subplots()).get_xlabel()
        'x (µm)'
        """
        return notebook().plot(self, ax, z=z, **options)


def spatial(axes: str) -> str:
    """The spatial letters of ``axes``."""
    return "".join(letter for letter in axes if letter in SPACE)


def check_axes(axes: str, shape: Sequence[int]) -> None:
    """Raise ValueError unless ``axes`` can describe an array of this shape."""
    if len(axes) != len(shape):
        raise ValueError(f"axes is {axes!r}; give one letter for each axis of shape {tuple(shape)}")
    letters = axes.isascii() and axes.isalpha() and axes.isupper()
    if not letters or len(set(axes)) < len(axes) or spatial(axes) not in ("YX", "ZYX"):
        raise ValueError(
            f"axes is {axes!r}; give distinct capital letters with YX or ZYX in that order, "
            "such as TYX or ZCYX"
        )


def guess_axes(shape: Sequence[int], labels: Sequence[str] = (), *, rgb: bool = False) -> str:
    """Axes from their labels, or else from the shape: up to 4 entries are taken for channels."""
    shape = shape[:-1] if rgb else shape
    known = {name: letter for letter, names in _LABELS.items() for name in names}
    axes = "".join(known.get(str(label).lower(), "?") for label in labels)
    if axes.endswith("??"):
        axes = axes[:-2] + "YX"
    try:
        check_axes(axes, shape)
    except ValueError:
        axes = _axes_by_shape(shape, may_have_channels=not rgb)
    return axes + "S" if rgb else axes


def _axes_by_shape(shape: Sequence[int], *, may_have_channels: bool) -> str:
    letters = _OTHERS + "TZYX"
    if may_have_channels and len(shape) > 2:
        # Channels come before the plane, or else last.
        for axis in [*range(len(shape) - 2), len(shape) - 1]:
            if 1 < shape[axis] <= _MOST_CHANNELS:
                others = letters[-(len(shape) - 1) :]
                return others[:axis] + "C" + others[axis:]
    return letters[-len(shape) :]


def array_axes(shape: Sequence[int], dtype: Any) -> str:
    """The axes of a bare array: bytes with a last axis of 3 or 4 are taken for RGB."""
    if not 2 <= len(shape) <= 9:
        raise ValueError(f"an image has 2 to 9 axes, not shape {tuple(shape)}")
    return guess_axes(shape, rgb=len(shape) > 2 and shape[-1] in (3, 4) and dtype == "uint8")
