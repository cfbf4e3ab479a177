"""Traced fibers with their measurements."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import InitVar, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import as_spacing
from ..core.display import Displayed, notebook
from ..core.parameters import About, checked
from ..core.pieces import pixels_of
from ..core.scan import Scan
from ..core.work import Progress, Work, Workers
from . import edits, geometry, review, tubes
from . import lookup as lookup
from ._read_only import read_only
from .geometry import FiberGeometry
from .measures import (
    beads,
    boundaries,
    cells,
    explained,
    grid,
    network,
    points,
    pores,
    regions,
    summary,
    trees,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fibers(Displayed, FiberGeometry):
    """The result of `trace_fibers`, or the branches that `trace_network` found.

    The table is derived from the centerlines, so the two cannot disagree. Of a table that is
    passed in, each line keeps what its points cannot say: its id, diameter, mean intensity and
    nodes, and any column of your own. Without nodes, ends at one place meet.

    Points and lines that the methods take are in pixels, in array order; sizes and all results
    are physical. Each edit gives new `Fibers`, in which the other rows keep their ids. It measures
    the radii and intensity of the changed lines anew in the ``image``, by default the ``original``.

    Attributes
    ----------
    centerlines : list of (m, n) ndarray
        In pixel coordinates, about a pixel apart. The list cannot be changed in place.
    table : pandas.DataFrame
        A row for each centerline, in the same order and in the unit of ``spacing``.
    shape, spacing : tuple
        Of the image.
    unit : str or None
        The name of that unit, if known.
    note : str
        Why the table is empty, or lacks whole objects, if it does.
    settings : dict
        The operator and the keywords that made it, with the diameter and polarity that were used.
    warnings : list of str
        A sentence for each reason to doubt the numbers.
    survey : dict
        What was found out about the image; ``survey["description"]`` says it in words.
    region : Region or None
        The part of the image that was looked at, if not all. Densities are per region.
    roots : tuple of points
        The centers of the somata, and the points that `rooted` was given.
    cell_bodies : tuple
        The shapes of the `somata`, which are kept for saving.
    channels : tuple of str
        The names of the images that `with_channel` read.
    affine, space
        Where the image lies in the world; see `placed`.
    source : dict
        Plain data on which image this is of, and the ``steps`` that it went through. It is saved.
    original : Scan or None
        If a `Scan` was traced, that image before any filter. Files do not hold it.

    See Also
    --------
    write_fibers, read_fibers : Files and exports.

    Examples
    --------
    >>> import pandas as pd
    >>> line = np.array([[5.0, 2.0], [5.0, 14.0]])
    >>> fibers = Fibers([line], pd.DataFrame({"diameter": [1.0]}), (10, 20), (0.5, 0.5))
    >>> fibers.summary["total_length"], fibers.summary["volume_fraction"]
    (6.0, 0.12)
    """

    affine: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)
    space: str = field(default="", repr=False)
    source: dict[str, Any] = field(default_factory=dict, repr=False)
    original: Scan | None = field(default=None, repr=False)
    _derived: InitVar[FiberGeometry | None] = None
    """The geometry as its table was derived. `replace` hands it on, which spares doing so again."""

    def __post_init__(self, _derived: FiberGeometry | None) -> None:
        own = _fields_of(self)
        if _derived is not None and _has_same_table(own, _derived):
            own = replace(own, table=_derived.table)
        else:
            own = geometry.with_table(own)
        own = replace(own, centerlines=read_only(own.centerlines), profiles=read_only(own.profiles))
        # The user gets a table of their own, to add columns to.
        vars(self).update(vars(own), table=own.table.copy(), _derived=own)

    @property
    def orientation_tensor(self) -> np.ndarray:
        """(n, n): the mean outer product of the physical direction, by length; zero if empty."""
        return summary.orientation_tensor(geometry_of(self))

    @property
    def orientation_tensor4(self) -> np.ndarray:
        """(n, n, n, n): the same of the fourth order, which closures in flow solvers stand for."""
        return points.fourth_order_tensor(geometry_of(self))

    @property
    def summary(self) -> dict[str, float]:
        """Counts, densities, statistics of length and orientation. What is not known is NaN."""
        return summary.summarize(geometry_of(self))

    @property
    def is_network(self) -> bool:
        """Whether the rows are branches, and not whole fibers."""
        return network.is_network(geometry_of(self))

    @property
    def radii(self) -> list[np.ndarray]:
        """For each centerline, the physical radius at its points."""
        return geometry.radii(geometry_of(self))

    def radii_of(self, row: int) -> np.ndarray:
        """The `radii` of one row."""
        return geometry.radii_of(geometry_of(self), row)

    @property
    def left_over(self) -> np.ndarray:
        """(m, n): a sample of the pixels that stand out, and that no line accounts for."""
        if self.foreground is None:
            return np.empty((0, len(self.shape)), np.int64)
        return self.foreground.pixels[explained.are_left_over(geometry_of(self))]

    @property
    def nodes(self) -> "pd.DataFrame":
        """The ends and junctions: id, physical position and the number of ends that meet there."""
        return network.node_table(geometry_of(self))

    @property
    def somata(self) -> "pd.DataFrame":
        """A row a ``cell``: its soma's center and size, ``primary_neurites``, and its totals."""
        return cells.soma_table(geometry_of(self))

    @checked
    def tensor_profile(
        self,
        axis: Annotated[int, About("The array axis to go along.", low=-3, high=2)] = 0,
        bins: Annotated[int, About("The number of slabs.", low=1, high=10_000, usual=100)] = 20,
    ) -> "pd.DataFrame":
        """The orientation tensor in slabs along an axis.

        Returns
        -------
        pandas.DataFrame
            For each slab its middle ``position``, the fiber ``length`` in it and the tensor's
            entries, which are NaN where there is no fiber.
        """
        return grid.profile_table(geometry_of(self), axis, bins)

    @checked
    def tensor_grid(
        self,
        cell: Annotated[
            float | Sequence[float],
            About("The side of a cell, or one for each axis.", positive=True, unit="length"),
        ],
    ) -> "pd.DataFrame":
        """The volume fraction and the orientation tensor in each cell of a grid.

        Returns
        -------
        pandas.DataFrame
            For each cell in C order its center, the ``region_size`` of the part of it that was
            looked at, and the ``length``, ``volume_fraction`` and tensor of the lines in it.
        """
        if np.ndim(cell) and np.size(cell) != len(self.shape):
            raise ValueError(f"cell has {np.size(cell)} sides; give one, or {len(self.shape)}")
        return grid.grid_table(geometry_of(self), as_spacing(cell, len(self.shape)))

    def length_distribution(self) -> "pd.DataFrame":
        """The ``share`` of whole fibers up to each ``length``, corrected for the border.

        ``low`` and ``high`` bound it with 95% confidence. It stays below 1 if some fibers are
        longer than any that the window shows whole. A network has no rows here.
        """
        return summary.length_distribution(geometry_of(self))

    @property
    def length_remark(self) -> str:
        """A sentence if the window shows too little for the mean or the distribution of lengths."""
        return summary.length_remark(geometry_of(self))

    @property
    def beads(self) -> "pd.DataFrame":
        """A row for each bead of a mat: its fiber's ``id``, its place, diameter and length."""
        return beads.bead_table(geometry_of(self))

    def point_table(self) -> "pd.DataFrame":
        """A row a point: its line's id, distance along it, place, radius, intensity, curvature."""
        return points.point_table(geometry_of(self))

    @checked
    def diameter_histogram(
        self, bins: Annotated[int, About("The number of bins.", low=1, high=10_000)] = 30
    ) -> "pd.DataFrame":
        """How much ``length`` has each local ``diameter``, in bins from ``low`` to ``high``."""
        return points.diameter_histogram(geometry_of(self), bins)

    def with_channel(self, name: str, image: Any) -> "Fibers":
        """With another image's intensity along the lines, in the tables and the exports.

        The columns are ``mean_intensity_<name>``, and for points ``intensity_<name>``.
        """
        from .cross_sections.measuring import with_channel
        from .cross_sections.reading import matching_image

        if not isinstance(name, str) or not name:
            raise TypeError("name must be a word, as in with_channel('actin', image)")
        return self._edited(with_channel, name, matching_image(image, self.shape))

    def by_region(self, labels: ArrayLike) -> "pd.DataFrame":
        """The `summary` within each ``label`` but 0, of the lines as clipped at its border.

        ``labels`` has the image's shape, or that of one plane, which then holds for all planes.
        """
        return regions.region_table(geometry_of(self), regions.as_labels(labels, self.shape))

    def to_boundary(self, labels: ArrayLike) -> "pd.DataFrame":
        """For each line, where it comes closest to the boundary of a region.

        Returns
        -------
        pandas.DataFrame
            The line's ``id``, the region's ``label``, the least and the ``mean_distance``, the
            ``angle`` there (0 along the boundary, 90 across), and the share ``inside`` any region.
        """
        return boundaries.boundary_table(geometry_of(self), regions.as_labels(labels, self.shape))

    def by_component(self) -> "pd.DataFrame":
        """The totals of each connected part, which goes by its lowest id, and its longest path."""
        return network.component_table(geometry_of(self))

    def branch_angles(self) -> "pd.DataFrame":
        """The ``angle`` between each two branches that meet at a junction, as they leave it."""
        return network.angle_table(
            geometry_of(self),
            trees.near_sides(geometry_of(self)) if "parent" in self.table else None,
        )

    @checked
    def pores(self, *, progress: Progress = None, workers: Workers = None) -> "pd.DataFrame":
        """The spaces between the lines.

        Returns
        -------
        pandas.DataFrame
            The center and ``diameter`` of the largest circle or sphere in each pore, and whether
            it is ``cut_by_border``. In 2D a pore is what the lines enclose, and has an ``area``.
        """
        return pores.pore_table(geometry_of(self), Work(progress, workers))

    def rooted(self, point: ArrayLike | None = None) -> "Fibers":
        """With the columns component, parent, depth, strahler and path_distance.

        The root is the soma nearest to ``point``, or the nearer end of the nearest line. A part
        without a point of its own starts at its soma or its thickest end; with None, all do.
        """
        return self._edited(trees.rooted, None if point is None else self._point(point))

    @checked
    def sholl(
        self,
        center: Annotated[ArrayLike | None, About("A point. None is the root.")] = None,
        step: Annotated[
            float | None,
            About("From one radius to the next. None makes 30.", positive=True, unit="length"),
        ] = None,
    ) -> "pd.DataFrame":
        """The ``crossings`` of the lines with spheres of each ``radius``, or in 2D circles.

        Without a center, only one of several cells counts: the longest, or that which was `rooted`.
        """
        place = None if center is None else self._point(center, "center")
        return trees.sholl_table(geometry_of(self), place, step)

    def placed(self, affine: ArrayLike | None, space: str = "") -> "Fibers":
        """With the image's place in the world, which the exports then use for their points.

        ``affine`` is the matrix from pixel indices to world coordinates, both in array order and
        with a last entry of 1. ``space`` names those coordinates, such as "LPS".
        """
        rows = None
        if affine is not None:
            matrix = np.asarray(affine, float)
            size = len(self.shape) + 1
            if matrix.shape != (size, size) or not np.isfinite(matrix).all():
                raise ValueError(f"affine must be a finite {size} by {size} matrix, not {affine}")
            rows = tuple(map(tuple, matrix.tolist()))
        return replace(self, affine=rows, space=str(space))

    def remove(
        self, ids: int | Iterable[int], *, merge: bool = False, image: Any = None
    ) -> "Fibers":
        """Without some lines. With ``merge``, two branches that alone still meet become one."""
        return self._edited(edits.remove, lookup.rows_of(self, ids), merge, self._image(image))

    def split(self, id: int, point: ArrayLike, *, image: Any = None) -> "Fibers":
        """With a line cut where it is nearest to a point. The longer half keeps the id."""
        return self._edited(
            edits.split, lookup.row_of(self, id), self._point(point), self._image(image)
        )

    def join(
        self, id: int, other: int, *, near: ArrayLike | None = None, image: Any = None
    ) -> "Fibers":
        """With two lines made one, straight across the gap, under the first id.

        It joins their closest ends, or those nearest to the two points of ``near``. Other
        branches that met there are left loose. A line joined to itself becomes a ring.
        """
        rows = [lookup.row_of(self, id), lookup.row_of(self, other)]
        if near is not None:
            if np.shape(near)[:1] != (2,):
                raise ValueError("near must be two points, one for each line")
            near = np.array([self._point(point, "each of near") for point in np.asarray(near)])
        return self._edited(edits.join, rows, near, self._image(image))

    @checked
    def add(
        self,
        line: Annotated[ArrayLike, About("Its points, such as `trace_between` gives.")],
        diameter: Annotated[
            float | None,
            About("Its width, or with an image a guess. None is the others'.", positive=True),
        ] = None,
        *,
        attach: Annotated[bool, About("Whether an end on another line makes a junction.")] = False,
        image: Annotated[ArrayLike | None, About("The image to measure it in.")] = None,
    ) -> "Fibers":
        """With one more line, which has a new id."""
        points = lookup.as_line(line, self.shape)
        return self._edited(edits.add, points, diameter, attach, self._image(image))

    def extend(
        self, id: int, line: ArrayLike, *, attach: bool = False, image: Any = None
    ) -> "Fibers":
        """With a line continued along another, from their closest ends. See `add`."""
        row = lookup.row_of(self, id)
        more = lookup.as_line(line, self.shape)
        return self._edited(edits.extend, row, more, attach, self._image(image))

    @checked
    def mark_soma(
        self,
        point: Annotated[ArrayLike, About("Any point of the cell body.")],
        diameter: Annotated[
            float | None,
            About("Of a ball around that point. None finds the outline.", positive=True),
        ] = None,
        *,
        image: Annotated[ArrayLike | None, About("The image to find it in.")] = None,
    ) -> "Fibers":
        """With one more soma. The lines in it go, and those that reach it start at its outline."""
        from .cells.finding import body_at
        from .cells.marking import mark

        place = self._point(point)
        lookup.require_inside(place, self.shape, "point")
        shown = None if diameter else self._image(image)
        return self._edited(mark, body_at(geometry_of(self), place, diameter, shown))

    def unmark_soma(self, cell: int) -> "Fibers":
        """Without a cell's soma. Its neurites meet at its center; later cells move up."""
        from .cells.marking import unmark

        return self._edited(unmark, lookup.soma_of(self, cell))

    def keep_cell(self, cell: int) -> "Fibers":
        """Only one of the `somata`, and its neurites."""
        from .cells.marking import keep_cell

        return self._edited(keep_cell, lookup.soma_of(self, cell))

    def doubtful_places(self) -> "pd.DataFrame":
        """The places to review, worst first: ``id``, pixel coordinates, ``doubt``, ``reason``."""
        return review.place_table(geometry_of(self))

    def accept(self, id: int, point: ArrayLike) -> "Fibers":
        """Without the doubt about a line that is nearest to a point."""
        return self._edited(edits.accept, lookup.row_of(self, id), self._point(point))

    def why_end(self, id: int, point: ArrayLike) -> str:
        """A sentence on why a line stops at the end that is nearer to a point."""
        row = lookup.row_of(self, id)
        return review.why_end(
            geometry_of(self), row, lookup.nearer_side(self, row, self._point(point))
        )

    def straightened(self, id: int, image: Any = None) -> review.Straightened:
        """The image along a line as if that were straight, its mean cross-section and radii."""
        if image is None and self.original is None:
            raise ValueError("these fibers do not know their image; give it")
        return review.straightened(geometry_of(self), lookup.row_of(self, id), self._image(image))

    def _point(self, point: ArrayLike, name: str = "point") -> np.ndarray:
        return lookup.as_point(point, len(self.shape), name)

    def _image(self, image: Any) -> Any:
        image = self.original if image is None else image
        if image is None:
            return None
        from .cross_sections.original import line_image

        return line_image(geometry_of(self), pixels_of(image), Work())

    def select(self, keep: ArrayLike) -> "Fibers":
        """The fibers for which ``keep`` is true, with their ids: ``select(table.length > 50)``."""
        chosen = np.asarray(keep)
        if chosen.dtype != bool or chosen.shape != (len(self),):
            raise ValueError(f"keep must be {len(self)} booleans, one for each row of the table")
        return self._edited(geometry.select, chosen)

    @checked
    def labels(self, *, progress: Progress = None, workers: Workers = None) -> np.ndarray:
        """An image of each fiber's id, as a tube of its radii; the nearest centerline wins.

        Returns
        -------
        ndarray of int32
        """
        from ._drawing import label_image

        return label_image(self, Work(progress, workers))

    def tubes(self, color_by: str | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A closed tube of its `radii` for each line, and a ball for each soma.

        Returns
        -------
        vertices : (n, 3) ndarray
            Physical z, y and x, as ``viewer.add_surface`` takes them. A plane lies at z = 0.
        faces : (m, 3) ndarray of int
        values : ndarray
            For each vertex the id of its line, or the column ``color_by``; a soma has id 0 and
            else NaN. "radius" gives the local radius, and "orientation" (n, 3) unit directions.
        """
        own = geometry_of(self)
        mesh = tubes.tubes_of(own)
        return mesh.vertices, mesh.faces, tubes.values_of(mesh, own, color_by)

    def plot(
        self, ax: "Axes | None" = None, *, image: Any = None, color_by: str | None = None
    ) -> "Axes":
        """Show the lines with matplotlib, in physical coordinates, and return the axes.

        They lie on an ``image`` or on the picture that ``ax`` holds, or else on the ``original``.
        ``color_by`` names a column of the table; by default the id, or for a network the diameter.
        A volume is projected along z, and of a crowded one only a slab.
        """
        return notebook().plot(self, ax, image=image, color_by=color_by)

    def _edited(self, edit: Callable[..., FiberGeometry], *arguments: Any) -> "Fibers":
        return with_geometry(self, edit(geometry_of(self), *arguments))


def geometry_of(fibers: Fibers) -> FiberGeometry:
    """The plain data, which shares its lines and its table."""
    if len(fibers.table) != len(fibers):
        raise ValueError(
            f"the table was changed in place to {len(fibers.table)} rows, and there are "
            f"{len(fibers)} centerlines; to leave lines out, use select"
        )
    return _fields_of(fibers)


def with_geometry(fibers: Fibers, changed: FiberGeometry) -> Fibers:
    """With the data that an edit gave, whose table is whole and is not derived again."""
    return replace(fibers, **vars(changed), _derived=changed)


def as_fibers(traced: FiberGeometry) -> Fibers:
    """The result that users get of what the stages of tracing found."""
    return Fibers(**vars(traced))


def _fields_of(fibers: Fibers) -> FiberGeometry:
    names = [each.name for each in fields(FiberGeometry)]
    return FiberGeometry(**{name: getattr(fibers, name) for name in names})


def _has_same_table(fibers: FiberGeometry, derived: FiberGeometry) -> bool:
    """Whether nothing differs that the table follows from."""
    return (
        fibers.centerlines is derived.centerlines
        and fibers.profiles is derived.profiles
        and (fibers.window, fibers.channels) == (derived.window, derived.channels)
        and (fibers.table is derived.table or fibers.table.equals(derived.table))
    )
