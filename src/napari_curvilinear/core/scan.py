"""An image together with all that is known of it: axes, voxel size, place and history."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from .axes import COLOR, SPACE, check_axes, spatial
from .blocks import read_all
from .checks import as_spacing
from .display import Depth, Displayed, notebook
from .doubts import Doubt
from .memory import require_memory
from .parameters import About, checked
from .units import normal_unit
from .work import Work

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    """An image with its axes, voxel size and history. Operators take one and give one.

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
    times : tuple of float
        The second of each frame, if the steps are uneven or the scan is a part of a movie.
    time_unit : str
        That in which its file states time, such as "min". Speeds are given in it.
    series_count : int
        How many images its file holds, for the ``series`` of `read_image`.
    specimen : array of bool, or None
        The part that counts, along all axes but S. If it is None, an operator that needs the
        specimen finds it, in the ``original`` if there is one.
    original : Scan or None
        Of a filter's result, the image before the first filter, on the same pixels.
    steps : tuple of dict
        What was done to it since it was read, as the steps of a `Recipe`.
    doubts : tuple of str
        A sentence for each reason to doubt it. They end in the ``warnings`` of `Fibers`.
    survey : dict
        What the last step that made a `survey` decided; of the middle image, if there are several.

    See Also
    --------
    read_image, write_image

    Examples
    --------
    >>> scan = Scan(np.zeros((3, 20, 30)), "TYX", spacing=(0.5, 0.5), unit="µm")
    >>> scan.spacing  # Time has none.
    (0.5, 0.5)
    >>> path_opening(scan, 10).steps
    ({'operator': 'path_opening', 'length': 10},)
    """

    data: Any = field(repr=False)
    axes: str
    spacing: tuple[float, ...] = ()
    unit: str | None = None
    geometry: Geometry | None = None
    time_step: float | None = None
    series_count: int = 1
    _: KW_ONLY
    times: tuple[float, ...] = field(default=(), repr=False)
    time_unit: str = "s"
    specimen: Any = field(default=None, repr=False)
    original: "Scan | None" = field(default=None, repr=False)
    steps: tuple[dict[str, Any], ...] = field(default=(), repr=False)
    doubts: tuple[str, ...] = field(default=(), repr=False)
    survey: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_axes(self.axes, self.shape)
        given = self.spacing if len(self.spacing) else None
        object.__setattr__(self, "spacing", as_spacing(given, len(spatial(self.axes))))
        if self.specimen is not None and self.specimen.shape != gray_shape(self):
            raise ValueError(
                f"specimen has shape {self.specimen.shape}; it needs the image's shape, "
                f"{gray_shape(self)}"
            )
        if self.original is not None and volume_shape(self.original) != volume_shape(self):
            raise ValueError(
                f"original has shape {self.original.shape}, and the data {self.shape}; for other "
                "pixels, give original=None"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the data."""
        return tuple(self.data.shape)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.axes)

    @property
    def dtype(self) -> np.dtype:
        """That of the data."""
        return self.data.dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(read_all(self.data, Work()), dtype, copy=copy)

    @checked
    def select(
        self,
        *,
        axes: Annotated[
            str | None, About("The meaning of each axis, such as TYX, in place of the file's.")
        ] = None,
        spacing: Annotated[
            float | Sequence[float] | None,
            About("The voxel size along z, y and x, in place of the file's.", positive=True),
        ] = None,
        unit: Annotated[
            str | None, About("The unit of the spacing, in place of the file's.")
        ] = None,
        default_spacing: Annotated[
            float | Sequence[float] | None,
            About("The voxel size of a file that states none.", positive=True),
        ] = None,
        default_unit: Annotated[str | None, About("The unit of that default.")] = None,
        channel: Annotated[int | None, About("Use one channel, counted from 0.", low=0)] = None,
        gray: Annotated[bool, About("Use the mean of the colors or channels.")] = False,
        frame: Annotated[int | None, About("Use one time point, counted from 0.", low=0)] = None,
        nonzero: Annotated[
            bool, About("Use the image as a mask: true where it is not zero.")
        ] = False,
    ) -> "Scan":
        """Correct what a scan says of itself, and choose a channel and a time point.

        The alpha of an RGBA image is dropped. No pixel of a lazy scan is read.

        Returns
        -------
        Scan

        See Also
        --------
        read_image : Gives what the file says.

        Examples
        --------
        >>> Scan(np.zeros((3, 2, 20, 30)), "TCYX").select(channel=1, frame=0).axes
        'YX'
        """
        choice = {
            k: v for k, v in locals().items() if k != "self" and not (v is None or v is False)
        }
        if spacing is None and self.unit is None and set(self.spacing) == {1}:
            spacing, unit = default_spacing, unit or default_unit
        scan = without_alpha(corrected(self, axes, spacing, unit))
        if spacing is not None:
            scan = replace(scan, doubts=(*scan.doubts, *_overruled(self, scan)))
        if frame is not None:
            scan = _pick(scan, "frame", "T", frame)
        if channel is not None:
            scan = _pick(scan, "channel", COLOR, channel)
        if gray:
            scan = _mean_of(scan, [letter for letter in scan.axes if letter in COLOR])
        if nonzero:
            scan = replace(scan, data=scan.data != 0)
        if choice:
            scan = replace(scan, steps=(*scan.steps, {"operator": "select", **choice}))
        return scan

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


def length(scan: Scan, letter: str) -> int:
    """The length of an axis; 1 if the scan has none of that name."""
    return scan.shape[scan.axes.index(letter)] if letter in scan.axes else 1


def volume_shape(scan: Scan) -> tuple[int, ...]:
    """The lengths of Z, Y and X."""
    return tuple(length(scan, letter) for letter in SPACE)


def gray_axes(scan: Scan) -> str:
    """The axes without that of RGB samples: those of the specimen, and of a napari layer."""
    return scan.axes.replace("S", "")


def gray_shape(scan: Scan) -> tuple[int, ...]:
    """The lengths of the `gray_axes`."""
    return tuple(length(scan, letter) for letter in gray_axes(scan))


def frame_times(scan: Scan) -> tuple[float, ...]:
    """The second of each frame; empty if that is not known."""
    count = length(scan, "T")
    if len(scan.times) == count and (count == 1 or not scan.time_step):
        return tuple(scan.times)
    step = scan.time_step if "T" in scan.axes else None
    return tuple((step * np.arange(count)).tolist()) if step else ()


def unit_name(scan: Scan) -> str:
    """The unit of the spacing, for display."""
    return scan.unit or ("px" if set(scan.spacing) == {1} else "units")


def with_unit(survey: Mapping[str, Any], scan: Scan) -> dict[str, Any]:
    """The record of a survey of bare pixels, whose description now names the unit."""
    if "description" not in survey or scan.unit is None:
        return dict(survey)
    words = re.sub(" (units|px) wide", lambda _: f" {scan.unit} wide", survey["description"])
    return {**survey, "description": words}


def in_memory(scan: Scan, work: Work) -> Scan:
    """A scan with its data read."""
    return replace(scan, data=read_all(scan.data, work))


def take(scan: Scan, places: Mapping[str, int | slice]) -> Scan:
    """Index a scan, and all that it carries, by axis letter. A number drops its axis."""
    places = {letter: at for letter, at in places.items() if letter in scan.axes}
    if not places:
        return scan

    def index(axes: str) -> tuple[int | slice, ...]:
        return tuple(places.get(letter, slice(None)) for letter in axes)

    axes = "".join(a for a in scan.axes if isinstance(places.get(a, slice(None)), slice))
    sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
    times = frame_times(scan) if "T" in places else scan.times
    if times and "T" in places:
        times = tuple(np.ravel(times[places["T"]]).tolist())
    return replace(
        scan,
        data=scan.data[index(scan.axes)],
        axes=axes,
        times=times,
        spacing=tuple(sizes[letter] for letter in spatial(axes)),
        geometry=_shifted(scan, places),
        specimen=None if scan.specimen is None else scan.specimen[index(gray_axes(scan))],
        original=scan.original and take(scan.original, places),
        doubts=_doubts_at(scan.doubts, places, axes),
    )


def corrected(scan: Scan, axes: str | None = None, spacing: Any = None, unit: Any = None) -> Scan:
    """A scan with other axes, another voxel size or another unit, where they are not None."""
    if axes is not None and axes != scan.axes:
        scan = _with_axes(scan, axes)
    changes: dict[str, Any] = {} if unit is None else {"unit": normal_unit(unit)}
    doubts = scan.doubts
    if spacing is not None:
        changes["spacing"] = as_spacing(spacing, len(scan.spacing))
        doubts = tuple(doubt for doubt in doubts if not Doubt.of(doubt).is_of_z_step)
    original = scan.original and replace(scan.original, **changes)
    return replace(scan, **changes, original=original, doubts=doubts)


def without_alpha(scan: Scan) -> Scan:
    """A scan without the opacity of its pixels, which is no part of the image."""
    return take(scan, {"S": slice(-1)}) if length(scan, "S") in (2, 4) else scan


def to_world(scan: Scan) -> np.ndarray:
    """The 4 × 4 matrix from Z, Y and X indices to the world's z, y and x."""
    geometry = scan.geometry or Geometry()
    sizes = np.array([1.0, *scan.spacing][-3:])
    matrix = np.eye(4)
    matrix[:3, :3] = (np.array(geometry.directions) * sizes[:, None]).T[::-1]
    matrix[:3, 3] = geometry.origin[::-1]
    return matrix


def affine_of(piece: Scan) -> np.ndarray | None:
    """`to_world` for the axes of one image; None if it has no place, or is a tilted plane."""
    if piece.geometry is None:
        return None
    matrix = to_world(piece)
    if "Z" in piece.axes:
        return matrix
    is_level = np.allclose(matrix[0, 1:3], 0, atol=1e-6 * min(piece.spacing))
    return matrix[1:, 1:] if is_level else None


def _shifted(scan: Scan, places: Mapping[str, int | slice]) -> Geometry | None:
    """The geometry of a part, whose first voxel lies some way into the scan."""
    starts = (places.get(letter, 0) for letter in SPACE)
    first = [(at.start or 0) if isinstance(at, slice) else at for at in starts]
    if scan.geometry is None or not any(first):
        return scan.geometry
    corner = to_world(scan) @ [*first, 1]
    return replace(scan.geometry, origin=tuple(corner[2::-1].tolist()))


def _doubts_at(
    doubts: Sequence[str], places: Mapping[str, int | slice], axes: str
) -> tuple[Doubt, ...]:
    """Those that hold for a part with these axes. Along a sliced axis, each then holds for all."""
    picked = {letter: at for letter, at in places.items() if not isinstance(at, slice)}
    kept = []
    for doubt in map(Doubt.of, doubts):
        is_here = all(picked.get(letter, at) == at for letter, at in doubt.place.items())
        if is_here and ("Z" in axes or not doubt.is_of_z_step):
            kept.append(doubt.at({a: at for a, at in doubt.place.items() if a not in places}))
    return tuple(kept)


def _overruled(before: Scan, after: Scan) -> list[str]:
    """A doubt if a voxel size that was stated is no longer used."""
    is_comparable = before.unit and len(before.spacing) == len(after.spacing)
    if not is_comparable or np.allclose(after.spacing, before.spacing, 1e-4, 0):
        return []
    own = f"{list(before.spacing)} {before.unit}"
    return [
        f"The image has a voxel size of {own}, but {list(after.spacing)} was given and is used."
    ]


def _with_axes(scan: Scan, axes: str) -> Scan:
    check_axes(axes, scan.shape)
    letters = dict(zip(scan.axes, axes, strict=True))
    sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
    specimen = scan.specimen
    if specimen is not None and "S" in scan.axes:
        specimen = np.broadcast_to(np.expand_dims(specimen, scan.axes.index("S")), scan.shape)
    if specimen is not None and "S" in axes:
        specimen = specimen.any(axes.index("S"))
    original = scan.original
    if original is not None:
        own = "".join(letters.get(letter, letter) for letter in original.axes)
        is_valid = len(set(own)) == len(own) and spatial(own) == spatial(axes)
        original = _with_axes(original, own) if is_valid else None
    return replace(
        scan,
        axes=axes,
        spacing=tuple(sizes.get(letter, 1.0) for letter in spatial(axes)),
        specimen=specimen,
        original=original,
        doubts=_doubts_at(scan.doubts, dict.fromkeys(scan.axes, slice(None)), axes),
    )


def _pick(scan: Scan, name: str, letters: str, number: int) -> Scan:
    letter = next((letter for letter in letters if letter in scan.axes), "?")
    if number >= length(scan, letter):
        raise ValueError(
            f"{name} is {number}, but the image (axes {scan.axes}) has {length(scan, letter)}, "
            "counted from 0"
        )
    return take(scan, {letter: number})


def _mean_of(scan: Scan, letters: Sequence[str]) -> Scan:
    """The mean along some axes. It has the specimen of any of their images, and all doubts."""
    letters = [letter for letter in letters if letter in scan.axes]
    if not letters:
        return scan
    if isinstance(scan.data, np.ndarray):
        require_memory(4 * scan.data.size, "the mean of the channels")
    specimen = scan.specimen
    if specimen is not None:
        specimen = specimen.any(tuple(n for n, a in enumerate(gray_axes(scan)) if a in letters))
    return replace(
        scan,
        data=scan.data.mean(tuple(map(scan.axes.index, letters)), dtype=np.float32),
        axes="".join(letter for letter in scan.axes if letter not in letters),
        specimen=specimen,
        original=scan.original and _mean_of(scan.original, letters),
        doubts=_doubts_at(scan.doubts, dict.fromkeys(letters, slice(None)), scan.axes),
    )
