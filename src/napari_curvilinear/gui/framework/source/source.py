"""The input of one job: a snapshot of a layer that a worker thread may use."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....analysis import within
from ....batch.chain import run_chain
from ....core.axes import COLOR, SPACE, spatial
from ....core.pieces import joined_specimen, pieces
from ....core.scan import Scan, gray_axes, in_memory, length, take, unit_name
from ....core.steps import SELECT, Step
from ....core.work import Work

_REPAIRS = {"fill_missing": "fill", "resample": "resample"}
"""The operators that the source panel offers, with the field of `Source` that asks for each."""

Marked = Callable[["Source", dict[str, int], tuple[int, ...]], np.ndarray]
"""Gives the mask of one loaded piece, from the piece's place and shape, on any thread."""


@dataclass(frozen=True)
class Part:
    """A region to work in: what a layer marks, or else the specimen."""

    is_cut: bool
    """Whether the image is continued beyond it and results are cut to it, as filters need."""
    marked: Marked | None = field(default=None, compare=False)
    name: str = "the specimen"
    revision: int = 0
    """Differs once the layer was edited."""


@dataclass(frozen=True, eq=False)
class Source:
    """The chosen part of a layer. Positions "in the layer" count pixels of its finest level."""

    name: str
    scan: Scan
    """All of the chosen level."""
    factors: np.ndarray
    """The size of this level's pixels along each axis of the layer."""
    place: dict[str, int]
    """The channel and time point that were chosen, by axis letter."""
    gray: bool = False
    slicewise: bool = False
    fill: bool = False
    resample: bool = False
    nonzero: bool = False
    """Whether the layer is read as a mask."""
    nearest: bool | None = False
    """The setting of `resample`."""
    box: dict[str, slice] = field(default_factory=dict)
    """The part to show, where that is not everything."""
    halo: int = 0
    """Pixels to read around the box."""
    rough: bool = False
    """Whether the halo is less than the operator needs."""
    part: Part | None = None
    """None for the whole image."""
    edited: tuple[str, ...] = ()
    """The results that were edited by hand on the way to this one, which no step repeats."""

    @property
    def axes(self) -> str:
        """The axes of the layer, which counts no RGB axis."""
        return gray_axes(self.scan)

    @property
    def space(self) -> str:
        """The axes that an operator sees."""
        return "YX" if self.slicewise or length(self.scan, "Z") == 1 else "ZYX"

    @property
    def space_axes(self) -> list[int]:
        """Their numbers among the axes of the layer."""
        return [self.axes.index(letter) for letter in self.space]

    @property
    def spacing(self) -> tuple[float, ...]:
        """The size of the pixels that an operator sees."""
        sizes = self.scan.spacing[-len(self.space) :]
        return (min(sizes),) * len(sizes) if self.resample else sizes

    @property
    def _growth(self) -> float:
        return math.prod(self.scan.spacing[-len(self.space) :]) / math.prod(self.spacing)

    @property
    def unit(self) -> str:
        """The unit of `spacing`, for display."""
        return unit_name(self.scan)

    @property
    def size(self) -> int:
        """The number of pixels to process, without RGB samples."""
        free = [a for a in self.axes if a not in self.place]
        count = math.prod(length(self.scan, a) for a in free)
        return round(count * self._growth)

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for two sources of one unchanged layer that would `load` the same."""
        return self.preparation, self.place, self.box, self.halo, self.factors.tolist(), self.part

    @property
    def grid_key(self) -> str:
        """Equal for two sources of one layer whose whole results lie on the same pixels."""
        return repr((self.scan.shape, self.place, self.grid()[1].tolist()))

    @property
    def preparation(self) -> list[Step]:
        """The steps from the layer's array to what the operator gets."""
        scan = self.scan
        choice = {
            "axes": scan.axes,
            "spacing": list(scan.spacing),
            "unit": scan.unit,
            "channel": next((self.place[a] for a in COLOR if a in self.place), None),
            "gray": self.gray,
            "frame": self.place.get("T"),
            "nonzero": self.nonzero,
        }
        steps = [Step.selecting(**choice)]
        if self.fill:
            steps.append(self.step("fill_missing"))
        if self.resample:
            steps.append(self.step("resample", nearest=self.nearest))
        return steps

    @property
    def _chosen_before(self) -> dict[str, int]:
        """The frame and channel that a result was made from. It keeps their axes, with length 1."""
        chosen: dict[str, int] = {}
        for given in (entry for entry in self.scan.steps if entry["operator"] == SELECT):
            if given.get("frame") is not None:
                chosen.setdefault("T", given["frame"])
            if given.get("channel") is not None and "C" in given.get("axes", ""):
                chosen.setdefault("C", given["channel"])
        kept = [letter for letter in self.axes if length(self.scan, letter) == 1]
        return {letter: index for letter, index in chosen.items() if letter in kept}

    @property
    def original_place(self) -> dict[str, int]:
        """`place`, as counted in the image that the layer was made from."""
        return self.place | self._chosen_before

    @property
    def steps_so_far(self) -> list[Step]:
        """The steps from the original image to what the operator gets."""
        selection, *repairs = self.preparation
        gone = self._chosen_before
        choice = selection.settings | {"axes": "".join(a for a in self.scan.axes if a not in gone)}
        for letter in gone:  # A recipe has dropped these axes by now.
            choice.pop({"T": "frame", "C": "channel"}[letter], None)
        return [*map(Step.of_entry, self.scan.steps), Step.selecting(**choice), *repairs]

    def repaired_by(self, step: Step) -> "Source":
        """The same source, with the repair that a step makes."""
        switch: dict[str, Any] = {_REPAIRS[step.operator]: True}
        return dataclasses.replace(self, **switch, **step.settings)

    def step(self, operator: str, **settings: Any) -> Step:
        """A step that runs in 3D or slice by slice, as chosen."""
        return Step(operator, settings, self.slicewise)

    def _read_box(self) -> dict[str, slice]:
        halos = dict.fromkeys(self.space, self.halo)
        return {
            a: slice(max(0, part.start - halos.get(a, 0)), part.stop + halos.get(a, 0))
            for a, part in self.box.items()
        }

    def cropped(self, scan: Scan) -> Scan:
        """The part of the scan, or of one like it, that is read: the box with its halo."""
        return take(scan, self._read_box())

    @property
    def chosen(self) -> Scan:
        """The chosen channel and frame of that part, still unread."""
        selected = self.cropped(self.scan).select(**self.preparation[0].settings)
        return take(selected, {a: i for a, i in self.place.items() if a not in "T" + COLOR})

    @property
    def is_cut(self) -> bool:
        """Whether what is loaded has been continued beyond its specimen."""
        return self.part is not None and self.part.is_cut

    def load(self, work: Work) -> Scan:
        """The chosen part with its halo, prepared for an operator. Its specimen is the region."""
        scan = run_chain(in_memory(self.chosen, work), self.preparation[1:], work)
        scan = dataclasses.replace(scan, steps=tuple(step.entry for step in self.steps_so_far))
        if self.part is not None and (marked := self.part.marked) is not None:
            shape = tuple(length(scan, letter) for letter in self.space)
            places = pieces(scan, slicewise=self.slicewise, colors=True)
            masks = [(place, marked(self, place, shape)) for place in places]
            scan = dataclasses.replace(scan, specimen=joined_specimen(scan, masks))
        return within.continued(scan, self.slicewise, work) if self.is_cut else scan

    def cut(self, result: Scan) -> Scan:
        """A result for what was loaded, with zeros where the image was continued."""
        return within.cut(result) if self.is_cut else result

    def inside(self, piece: Scan) -> np.ndarray | None:
        """The region in one piece of what was loaded; None if that is all of it."""
        inside = piece.specimen if self.is_cut else None
        return None if inside is None or inside.all() else inside

    def recorded(self, steps: Sequence[Step]) -> list[Step]:
        """The steps of a result, as a recipe must run them to keep to the same specimen."""
        if self.part is None or self.part.marked or not self.part.is_cut:
            return list(steps)
        return [dataclasses.replace(step, within_specimen=True) for step in steps]

    def within(self, low: np.ndarray, high: np.ndarray, halo: int, budget: float) -> "Source":
        """The part between two positions in the layer, cut around its middle to ``budget`` pixels.

        The halo gets three times the budget, and is cut too if it needs more.
        """
        free = [i for i, a in enumerate(self.axes) if a not in self.place]
        ends = np.array([length(self.scan, a) for a in self.axes])
        first, last = (np.clip(self.from_layer(p), 0, ends - 1) for p in (low, high))
        middle = (first + last + 1) / 2
        sides = last - first + 1
        budget /= self._growth
        while np.prod(sides[free], dtype=float) > max(1, budget):
            longest = free[sides[free].argmax()]
            sides[longest] = sides[longest] * 15 // 16
        grows = np.array([a in self.space for a in self.axes])
        needed = halo
        while halo > 4 and np.minimum(sides + 2 * halo * grows, ends)[free].prod() > 3 * budget:
            halo = halo * 7 // 8
        starts = (middle - sides / 2).astype(int)
        box = {self.axes[i]: slice(int(starts[i]), int(starts[i] + sides[i])) for i in free}
        return dataclasses.replace(self, box=box, halo=halo, rough=halo < needed)

    def around(self, point: np.ndarray, halo: int) -> "Source":
        """The neighborhood of a position in the layer, in the plane or volume that holds it."""
        pixel = self.from_layer(point).tolist()
        box = {a: slice(i, i + 1) for a, i in zip(self.axes, pixel, strict=True)}
        box = {a: part for a, part in box.items() if a not in self.place}
        return dataclasses.replace(self, box=box, halo=halo)

    def from_layer(self, point: np.ndarray) -> np.ndarray:
        """The pixel of this level at a position in the layer."""
        return np.floor((np.asarray(point) + 0.5) / self.factors).astype(int)

    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the first loaded pixel lies in the layer, and the step between loaded pixels."""
        starts = {a: part.start for a, part in self._read_box().items()} | self.place
        first = np.array([starts.get(a, 0) for a in self.axes])
        own = dict(zip(spatial(self.scan.axes), self.scan.spacing, strict=True))
        ratios = {a: size / own[a] for a, size in zip(self.space, self.spacing, strict=True)}
        step = self.factors * [ratios.get(a, 1) for a in self.axes]
        return (first + 0.5) * self.factors - 0.5, step

    def to_layer(self, points: np.ndarray, place: dict[str, int]) -> np.ndarray:
        """Positions in the layer of pixel coordinates in one piece of what was loaded."""
        full = np.zeros((*points.shape[:-1], len(self.axes))) + [place.get(a, 0) for a in self.axes]
        full[..., self.space_axes] = points
        origin, step = self.grid()
        return origin + full * step

    def to_piece(self, positions: np.ndarray) -> np.ndarray:
        """The inverse of `to_layer`, for whichever piece the positions lie in."""
        origin, step = self.grid()
        return ((positions - origin) / step)[..., self.space_axes]

    def to_loaded(self, point: np.ndarray) -> np.ndarray:
        """The pixel of a loaded piece that lies nearest a position in the layer."""
        return np.floor(self.to_piece(point) + 0.5).astype(int)

    def core(self) -> dict[str, slice]:
        """The part of what was loaded that is not halo."""
        origin, step = self.grid()
        core = {}
        for a, part in self.box.items():
            i = self.axes.index(a)
            ends = np.array([part.start, part.stop]) * self.factors[i] - 0.5
            first, last = np.ceil((ends - origin[i]) / step[i]).astype(int).tolist()
            if a in SPACE:
                core[a] = slice(max(0, first), last)
        return core
