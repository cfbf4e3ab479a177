"""Traced fibers with their measurements."""

import copy
import dataclasses
import itertools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import as_spacing
from ..core.memory import require_memory
from ..core.parameters import About, checked
from ..core.region import Region
from ..core.work import Progress, Work, Workers
from ..operators.orientation.statistics import unit_trace
from . import edits, finding, review
from ._matching import profiles_for, rows_for
from .bundle import Bundle
from .measures import boundaries, grid, lengths, network, points, pores, regions, trees
from .measures.summary import summarize
from .profiles import OWN_COLUMNS, WIDTH, Profile
from .table import derive_table, tensor_columns
from .window import Window

if TYPE_CHECKING:
    import pandas as pd


class Pool(NamedTuple):
    """What tells apart the images of a series whose rows share one table."""

    columns: tuple[str, ...]
    size: float
    """Of all that was looked at."""


@dataclass(frozen=True, eq=False)
class Fibers:
    """The result of `trace_fibers`, or the branches that `trace_network` found.

    The table is derived from the centerlines, so the two cannot disagree. Of a table that is
    passed in, each line keeps what its points cannot say: its id, diameter, mean intensity and
    nodes, and any column of your own. Without nodes, ends at one place meet.

    Points and lines that the methods take are in pixels, in array order; sizes and all results
    are physical. Each edit gives new `Fibers`, in which the other rows keep their ids. Given the
    ``image``, it measures the radii and intensity of the changed lines anew.

    Attributes
    ----------
    centerlines : list of (m, n) ndarray
        In pixel coordinates, about a pixel apart.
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
        Those that `rooted` was given.
    channels : tuple of str
        The names of the images that `with_channel` read.
    affine, space
        Where the image lies in the world; see `placed`.
    source : dict
        Plain data on which image this is of. It is saved, and not otherwise used.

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

    centerlines: list[np.ndarray] = field(repr=False)
    table: "pd.DataFrame" = field(repr=False)
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str | None = None
    note: str = ""
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)
    survey: dict[str, Any] = field(default_factory=dict, repr=False)
    region: Region | None = field(default=None, repr=False)
    profiles: list[Profile] = field(default_factory=list, repr=False)
    """What was measured at the points of each line."""
    channels: tuple[str, ...] = field(default=(), repr=False)
    roots: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    affine: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)
    space: str = field(default="", repr=False)
    source: dict[str, Any] = field(default_factory=dict, repr=False)
    mask_pixels: int | None = field(default=None, repr=False)
    """If a mask was traced, how many of its pixels in the region are set."""
    width_factor: float = field(default=1.0, repr=False)
    """The typical diameter over the width at half height, so that edited lines measure alike."""
    last_id: int = field(default=0, repr=False)
    """No id up to this is given to a new line, though its row may be gone."""
    pool: Pool | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._derive_table()

    def __getattribute__(self, name: str) -> Any:
        # The list of lines and the table can be changed in place, which no constructor sees.
        if name in ("table", "profiles") and self._is_stale():
            self._derive_table()
        return object.__getattribute__(self, name)

    def _is_stale(self) -> bool:
        lines = self.centerlines
        known = vars(self).get("_tabulated")
        if known is None:  # A draft.
            return True
        same_count = len(lines) == len(known) == len(vars(self)["table"])
        return not (same_count and all(map(operator.is_, lines, known)))

    def _derive_table(self) -> None:
        lines = self.centerlines
        ndim = len(self.shape)
        for number, line in enumerate(lines):
            if np.shape(line)[1:] != (ndim,) or len(line) == 0:
                raise ValueError(
                    f"centerline {number} has shape {np.shape(line)}; it needs (points, {ndim})"
                )
        rows, made_up = rows_for(lines, vars(self)["table"], self.spacing)
        profiles = profiles_for(lines, vars(self)["profiles"], len(self.channels))
        table = derive_table(profiles, rows, self.window, self.channels)
        vars(self).update(table=table, profiles=profiles, _tabulated=list(lines))
        if made_up:
            doubt = (
                f"{made_up} centerlines had no row in the table, so they have no diameter and add "
                "nothing to the volume fraction. To leave lines out, use select."
            )
            vars(self)["warnings"] = [*self.warnings, doubt]

    @property
    def window(self) -> Window:
        """What was looked at."""
        return Window(tuple(self.shape), tuple(self.spacing), self.region)

    def __len__(self) -> int:
        return len(self.centerlines)

    @property
    def orientation_tensor(self) -> np.ndarray:
        """(n, n): the mean outer product of the physical direction, by length; zero if empty."""
        ndim = len(self.shape)
        table = self.table
        tensor = np.zeros((ndim, ndim))
        for name, (i, j) in tensor_columns(ndim).items():
            tensor[i, j] = tensor[j, i] = (table[name] * table["length"]).sum()
        return unit_trace(tensor)

    @property
    def orientation_tensor4(self) -> np.ndarray:
        """(n, n, n, n): the same of the fourth order, which closures in flow solvers stand for."""
        return points.fourth_order_tensor(self)

    @property
    def summary(self) -> dict[str, float]:
        """Counts, densities, statistics of length and orientation. What is not known is NaN."""
        return summarize(self)

    @property
    def is_network(self) -> bool:
        """Whether the rows are branches, and not whole fibers."""
        if self.settings.get("operator") == "trace_network":
            return True
        return bool(network.network_of(self).is_junction.any())

    @property
    def radii(self) -> list[np.ndarray]:
        """For each centerline, the physical radius at its points."""
        diameters = self.table["diameter"].tolist()
        return [d / 2 * p.values[:, WIDTH] for d, p in zip(diameters, self.profiles, strict=True)]

    def radii_of(self, row: int) -> np.ndarray:
        """The `radii` of one row."""
        return self.table["diameter"].iloc[row] / 2 * self.profiles[row].values[:, WIDTH]

    @property
    def nodes(self) -> "pd.DataFrame":
        """The ends and junctions: id, physical position and the number of ends that meet there."""
        import pandas as pd

        axes = list("zyx"[-len(self.shape) :])
        sides = []
        for side in ("start", "end"):
            columns = self.table[[f"{side}_{name}" for name in ("node", *axes)]]
            sides.append(columns.set_axis(["id", *axes], axis=1))
        ends = pd.concat(sides).groupby("id")
        return ends.mean().assign(degree=ends.size()).reset_index()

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
        return grid.profile_table(self, axis, bins)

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
        return grid.grid_table(self, as_spacing(cell, len(self.shape)))

    def length_distribution(self) -> "pd.DataFrame":
        """The ``share`` of whole fibers up to each ``length``, corrected for the border.

        ``low`` and ``high`` bound it with 95% confidence. It stays below 1 if some fibers are
        longer than any that the window shows whole. A network has no rows here.
        """
        import pandas as pd

        pieces = lengths.pieces_of(self.table[:0] if self.is_network else self.table)
        return pd.DataFrame(lengths.corrected_distribution(pieces)._asdict())

    @property
    def length_remark(self) -> str:
        """A sentence if the window is too small for the mean or the distribution of lengths."""
        if self.is_network:
            return ""
        table = self.table
        unit = f" {self.unit}" if self.unit else ""
        return lengths.too_small_for_mean(table) or lengths.too_small_for_distribution(table, unit)

    def point_table(self) -> "pd.DataFrame":
        """A row a point: its line's id, distance along it, place, radius, intensity, curvature."""
        return points.point_table(self)

    @checked
    def diameter_histogram(
        self, bins: Annotated[int, About("The number of bins.", low=1, high=10_000)] = 30
    ) -> "pd.DataFrame":
        """How much ``length`` has each local ``diameter``, in bins from ``low`` to ``high``."""
        return points.diameter_histogram(self, bins)

    def with_channel(self, name: str, image: Any) -> "Fibers":
        """With another image's intensity along the lines, in the tables and the exports.

        The columns are ``mean_intensity_<name>``, and for points ``intensity_<name>``.
        """
        from .gauging.reading import matching_image, values_at

        if not isinstance(name, str) or not name:
            raise TypeError("name must be a word, as in with_channel('actin', image)")
        bundle = Bundle(self.centerlines, self.spacing)
        found = values_at(matching_image(image, self.shape), self.spacing, bundle.points, Work())
        channels = tuple(dict.fromkeys([*self.channels, name]))
        profiles = []
        for profile, intensities in zip(self.profiles, bundle.split(found), strict=True):
            values = np.pad(profile.values, [(0, 0), (0, len(channels) - len(self.channels))])
            values[:, OWN_COLUMNS + channels.index(name)] = intensities
            profiles.append(Profile(profile.line, values))
        return dataclasses.replace(self, profiles=profiles, channels=channels)

    def by_region(self, labels: ArrayLike) -> "pd.DataFrame":
        """The `summary` within each ``label`` but 0, of the lines as clipped at its border.

        ``labels`` has the image's shape, or that of one plane, which then holds for all planes.
        """
        return regions.region_table(self, regions.as_labels(labels, self.shape))

    def to_boundary(self, labels: ArrayLike) -> "pd.DataFrame":
        """For each line, where it comes closest to the boundary of a region.

        Returns
        -------
        pandas.DataFrame
            The line's ``id``, the region's ``label``, the least and the ``mean_distance``, the
            ``angle`` there (0 along the boundary, 90 across), and the share ``inside`` any region.
        """
        return boundaries.boundary_table(self, regions.as_labels(labels, self.shape))

    def by_component(self) -> "pd.DataFrame":
        """The totals of each connected part, which goes by its lowest id, and its longest path."""
        return network.component_table(self)

    def branch_angles(self) -> "pd.DataFrame":
        """The ``angle`` between each two branches that meet at a junction, as they leave it."""
        return network.angle_table(self, trees.near_sides(self) if "parent" in self.table else None)

    @checked
    def pores(self, *, progress: Progress = None, workers: Workers = None) -> "pd.DataFrame":
        """The spaces between the lines.

        Returns
        -------
        pandas.DataFrame
            The center and ``diameter`` of the largest circle or sphere in each pore, and whether
            it is ``cut_by_border``. In 2D a pore is what the lines enclose, and has an ``area``.
        """
        return pores.pore_table(self, Work(progress, workers))

    def rooted(self, point: ArrayLike | None = None) -> "Fibers":
        """With the columns component, parent, depth, strahler and path_distance.

        The root is the nearer end of the line nearest to ``point``. A component without a point
        of its own starts at its thickest end; with None, all do.
        """
        return trees.rooted(self, None if point is None else self._point(point))

    @checked
    def sholl(
        self,
        center: Annotated[ArrayLike | None, About("A point. None is the root.")] = None,
        step: Annotated[
            float | None,
            About("From one radius to the next. None makes 30.", positive=True, unit="length"),
        ] = None,
    ) -> "pd.DataFrame":
        """The ``crossings`` of the lines with spheres of each ``radius``, or in 2D circles."""
        if center is None:
            center = (self.roots or self.rooted().roots or [np.zeros(len(self.shape))])[-1]
        return trees.sholl_table(self, self._point(center, "center"), step)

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
        fibers = regrouped(self, self.profiles, self.table, self.note)
        vars(fibers).update(affine=rows, space=str(space))
        return fibers

    def remove(
        self, ids: int | Iterable[int], *, merge: bool = False, image: Any = None
    ) -> "Fibers":
        """Without some lines. With ``merge``, two branches that alone still meet become one."""
        return edits.remove(self, finding.rows_of(self, ids), merge, self._image(image))

    def split(self, id: int, point: ArrayLike, *, image: Any = None) -> "Fibers":
        """With a line cut where it is nearest to a point. The longer half keeps the id."""
        return edits.split(self, finding.row_of(self, id), self._point(point), self._image(image))

    def join(
        self, id: int, other: int, *, near: ArrayLike | None = None, image: Any = None
    ) -> "Fibers":
        """With two lines made one, straight across the gap, under the first id.

        It joins their closest ends, or those nearest to the two points of ``near``. Other
        branches that met there are left loose. A line joined to itself becomes a ring.
        """
        rows = [finding.row_of(self, id), finding.row_of(self, other)]
        if near is not None:
            if np.shape(near)[:1] != (2,):
                raise ValueError("near must be two points, one for each line")
            near = np.array([self._point(point, "each of near") for point in np.asarray(near)])
        return edits.join(self, rows, near, self._image(image))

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
        points = finding.as_line(line, self.shape)
        return edits.add(self, points, diameter, attach, self._image(image))

    def extend(
        self, id: int, line: ArrayLike, *, attach: bool = False, image: Any = None
    ) -> "Fibers":
        """With a line continued along another, from their closest ends. See `add`."""
        row = finding.row_of(self, id)
        more = finding.as_line(line, self.shape)
        return edits.extend(self, row, more, attach, self._image(image))

    def doubtful_places(self) -> "pd.DataFrame":
        """The places to review, worst first: ``id``, pixel coordinates, ``doubt``, ``reason``."""
        return review.place_table(self)

    def accept(self, id: int, point: ArrayLike) -> "Fibers":
        """Without the doubt about a line that is nearest to a point."""
        return edits.accept(self, finding.row_of(self, id), self._point(point))

    def why_end(self, id: int, point: ArrayLike) -> str:
        """A sentence on why a line stops at the end that is nearer to a point."""
        row = finding.row_of(self, id)
        return review.why_end(self, row, finding.nearer_side(self, row, self._point(point)))

    def straightened(self, id: int, image: Any) -> review.Straightened:
        """The image along a line as if that were straight, its mean cross-section and radii."""
        return review.straightened(self, finding.row_of(self, id), self._image(image))

    def _point(self, point: ArrayLike, name: str = "point") -> np.ndarray:
        return finding.as_point(point, len(self.shape), name)

    def _image(self, image: Any) -> Any:
        if image is None:
            return None
        from .gauging.reading import matching_image

        channel = self.survey.get("channel")
        if channel is not None and tuple(np.shape(image)[:-1]) == tuple(self.shape):
            image = image[..., channel]  # The color that was traced.
        return matching_image(image, self.shape)

    def select(self, keep: ArrayLike) -> "Fibers":
        """The fibers for which ``keep`` is true, with their ids: ``select(table.length > 50)``."""
        chosen = np.asarray(keep)
        if chosen.dtype != bool or chosen.shape != (len(self),):
            raise ValueError(f"keep must be {len(self)} booleans, one for each row of the table")
        note = "" if chosen.any() else self.note or "No fiber was selected."
        profiles = list(itertools.compress(self.profiles, chosen))
        selected = regrouped(self, profiles, self.table[chosen].reset_index(drop=True), note)
        vars(selected)["last_id"] = int(self.table["id"].to_numpy().max(initial=self.last_id))
        return selected

    @checked
    def labels(self, *, progress: Progress = None, workers: Workers = None) -> np.ndarray:
        """An image of each fiber's id, as a tube of its radii; the nearest centerline wins.

        Returns
        -------
        ndarray of int32
        """
        from ._drawing import draw_tubes

        require_memory(4 * np.prod(self.shape, dtype=float), f"labels of shape {self.shape}")
        ids = self.table["id"].to_numpy()
        work = Work(progress, workers)
        return draw_tubes(self.shape, self.spacing, self.centerlines, self.radii, ids, work)


def regrouped(
    model: Fibers, profiles: Sequence[Profile], table: "pd.DataFrame", note: str
) -> Fibers:
    """Like `dataclasses.replace`, for lines that bring their own rows, which is much quicker."""
    lines = [profile.line for profile in profiles]
    fibers = copy.copy(model)
    vars(fibers).update(
        centerlines=lines, profiles=list(profiles), table=table, note=note, _tabulated=list(lines)
    )
    return fibers
