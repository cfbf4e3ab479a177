"""An operator with its settings, and how it is applied to a scan.

Python, recipes, commands and widgets all run through here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import napari_curvilinear

from .axes import Place, spatial
from .blocks import is_lazy, read_all
from .checks import NotLocalError
from .doubts import Doubt, noted_doubts, warn_of
from .lengths import as_numbers, has_unit
from .levels import difference
from .memory import free_memory
from .parameters import parameters, settings
from .pieces import Assembly, as_specimen, colors_last, geometry, joined_specimen, laid_on, pieces
from .scan import Scan, gray_axes, gray_shape, take, with_unit, without_alpha
from .traits import Gives, Surveyed, Traits
from .work import Work

SELECT = Scan.select.__name__
_SWITCHES = "slicewise", "residue", "within_specimen"
_IMAGES = "guide", "marker"
"""The keywords that are a second image, on the pixels of the first."""


def operator_named(name: Any) -> Callable[..., Any] | None:
    """The function of that name, if a recipe can run it. Only its own module is imported."""
    if name != SELECT and name not in napari_curvilinear.__all__:
        return None
    step = Step(name)
    return (
        step.function if step.traits.in_recipes and step.traits.gives is not Gives.OBJECT else None
    )


def operator_names(*kinds: Gives) -> list[str]:
    """The operators that give one of some kinds of result; all, if none is named."""
    names = filter(operator_named, (SELECT, *napari_curvilinear.__all__))
    return [name for name in names if Step(name).traits.gives in (kinds or Gives)]


@dataclass(frozen=True)
class Step:
    """One operator with its settings."""

    operator: str
    settings: dict[str, Any] = field(default_factory=dict)
    slicewise: bool = False
    """Whether the planes of a volume are filtered one by one."""
    residue: bool = False
    """Whether the result is what the operator changed, in place of what it left."""
    measures: dict[str, Any] = field(default_factory=dict)
    """Of a tracing step: those settings of `Measures` that ask for something."""
    within_specimen: bool = False
    """Whether a chain continues the image beyond its specimen first, and cuts the result to it."""

    @classmethod
    def selecting(cls, **choice: Any) -> "Step":
        """The step that makes a choice of `select`. What is None or False is left to the scan."""
        return cls(SELECT, {k: v for k, v in choice.items() if v is not None and v is not False})

    @classmethod
    def of_entry(cls, entry: Mapping[str, Any]) -> "Step":
        """One of the ``steps`` of a scan."""
        given = {k: v for k, v in entry.items() if k not in ("operator", *_SWITCHES)}
        return cls(entry["operator"], given, **{k: entry[k] for k in _SWITCHES if k in entry})

    @property
    def entry(self) -> dict[str, Any]:
        """The step as a recipe and a scan hold it: plain data, and so without any image."""
        plain = {k: v for k, v in self.plain.settings.items() if k in settings(self.function)}
        switched_on = {name: True for name in self.switches if getattr(self, name)}
        return {"operator": self.operator, **plain, **switched_on, **self.measures}

    def with_files(self, change: Callable[[str, Any], Any]) -> "Step":
        """With ``change(name, value)`` for each setting that stands for a file."""
        files = [name for name, each in parameters(self.function).items() if each.about.load]
        given = self.settings
        changed = {name: change(name, given[name]) for name in files if given.get(name) is not None}
        return replace(self, settings=given | changed)

    @property
    def loaded(self) -> "Step":
        """With its files read, so that all of a run uses, and records, the same contents."""
        return self.with_files(lambda name, value: parameters(self.function)[name].check(value))

    @property
    def plain(self) -> "Step":
        """With the records of those files in their place."""
        return replace(
            self, settings={k: getattr(v, "record", v) for k, v in self.settings.items()}
        )

    @property
    def function(self) -> Any:
        """The operator itself."""
        return Scan.select if self.selects else getattr(napari_curvilinear, self.operator)

    @property
    def traits(self) -> Traits:
        """What the operator takes and gives."""
        plain = Traits(Gives.SELECTION if self.selects else Gives.OBJECT)
        return getattr(self.function, "traits", plain)

    @property
    def selects(self) -> bool:
        """Whether it only chooses a part of the scan."""
        return self.operator == SELECT

    @property
    def switches(self) -> tuple[str, ...]:
        """Those of this class's own fields that mean something for the operator."""
        return () if self.selects else _SWITCHES[:1] if self.traits.is_last else _SWITCHES

    @property
    def with_units(self) -> list[str]:
        """The names of the settings that carry a unit."""
        known = parameters(self.function)
        return [k for k, v in self.settings.items() if k in known and has_unit(known[k], v)]

    @property
    def takes_colors(self) -> bool:
        """Whether the operator sees the colors of a picture together."""
        return self.traits.takes_colors or "channel_axis" in parameters(self.function)

    def places(self, scan: Scan) -> list[Place]:
        """The `pieces` of a scan that the operator sees one by one."""
        return pieces(scan, slicewise=self.slicewise, colors=self.takes_colors)

    def prepared(self, scan: Scan) -> Scan:
        """The scan as this step takes it: a mask that is given is its specimen from here on."""
        if self.selects:
            return scan
        scan = without_alpha(scan)
        mask = self.settings.get("mask")
        if mask is not None:
            return replace(scan, specimen=as_specimen(scan, mask))
        if not self.settings.get("specimen", True):
            return replace(scan, specimen=np.broadcast_to(True, gray_shape(scan)))
        return scan

    def in_numbers(self, piece: Scan) -> dict[str, Any]:
        """The settings with their lengths as bare numbers, for one image."""
        known = parameters(self.function)
        numbers = {k: as_numbers(known[k], self.settings[k], piece) for k in self.with_units}
        return self.settings | numbers

    def keywords(self, scan: Scan, place: Place | None = None) -> dict[str, Any]:
        """What the operator is given for one image of a `prepared` scan, besides its pixels."""
        piece = take(scan, place or {})
        known = parameters(self.function)
        given = self.in_numbers(piece) | {k: v for k, v in geometry(piece).items() if k in known}
        for name in _IMAGES:
            if given.get(name) is not None:
                given[name] = take(laid_on(scan, given[name], name), place or {}).data
        takes_specimen = "specimen" in known and given.get("specimen", True)
        if given.get("mask") is not None or takes_specimen:
            given["mask"] = piece.specimen
        if self.traits.makes_cubes:
            given.setdefault("nearest", None)
        return given

    def outlined(self, scan: Scan, place: Place, work: Work) -> dict[str, Any]:
        """`keywords`, with the specimen of the original image where that is not known yet.

        A filter may have left no sign of it.
        """
        keywords = self.keywords(scan, place)
        outline = self.traits.outline
        if outline and scan.original and scan.specimen is None:
            keywords["mask"] = outline(take(scan.original, place), work)
        return keywords

    def call(self, scan: Scan, place: Place, work: Work) -> Any:
        """Apply the operator to one image of a `prepared` scan."""
        piece = take(scan, place)
        if not self._stays_lazy(piece):
            piece = replace(piece, data=read_all(piece.data, work))
        keywords = self.outlined(scan, place, work) | {self.function.image_name: self.pixels(piece)}
        return self.traits.complete(
            self.function.on_arrays(**keywords, **work.options), piece, work
        )

    def pixels(self, piece: Scan) -> Any:
        """The array of one image, as the operator takes it."""
        return colors_last(piece) if self.traits.takes_colors else piece.data

    def _stays_lazy(self, piece: Scan) -> bool:
        traits = self.traits
        is_large = traits.bytes_per_pixel * piece.data.size > free_memory()
        return traits.samples or (traits.blocks is not None and is_large)

    def results(self, scan: Scan, work: Work) -> list[tuple[Place, Any]]:
        """The place and the result of each image in a scan."""
        scan = self.prepared(scan)
        return [(at, self.call(scan, at, share)) for at, share in work.over(self.places(scan))]

    def apply(self, scan: Scan, work: Work, *, lazily: bool = False) -> Scan:
        """Filter every image of a scan. ``lazily`` leaves a lazy one so, where that can be."""
        if self.selects:
            selected = scan.select(**self.settings)
            warn_of(doubt for doubt in selected.doubts if doubt not in scan.doubts)
            return selected
        scan = self.prepared(scan)
        images = Assembly(scan)
        specimens = []
        surveys = []
        doubts: list[Doubt] = []
        for place, share in work.over(self.places(scan)):
            with noted_doubts(doubts, place):
                result = self._filter(scan, place, share, lazily and is_lazy(scan.data))
            if isinstance(result, Surveyed):
                specimens.append((place, result.specimen()))
                surveys.append(result.record)
                result = result.image
            images.put(place, result)
        result = residue(scan, images.scan) if self.residue else images.scan
        if surveys:
            survey = with_unit(surveys[len(surveys) // 2], scan)
            result = replace(result, specimen=joined_specimen(scan, specimens), survey=survey)
        return self.recorded(scan, result, doubts, work)

    def _filter(self, scan: Scan, place: Place, work: Work, lazily: bool) -> Any:
        if lazily:
            keywords = self.outlined(scan, place, work)
            try:
                return self.function(take(scan, place).data, **keywords, **work.options)
            except NotLocalError:
                pass
        return self.call(scan, place, work)

    def recorded(self, before: Scan, after: Scan, doubts: list[Doubt], work: Work) -> Scan:
        """A result of this step with its history: the step, its doubts and the original image."""
        after = replace(after, steps=(*before.steps, self.entry), doubts=(*before.doubts, *doubts))
        if self.traits.makes_cubes:
            return self._in_cubes(before, after, work)
        is_repaired = self.traits.repair and not self.residue  # That is still the image itself.
        return replace(after, original=before.original or (None if is_repaired else before))

    def _in_cubes(self, before: Scan, after: Scan, work: Work) -> Scan:
        """A resampled scan with its new spacing, and its specimen and original on its pixels."""
        space = spatial(take(before, self.places(before)[0]).axes)
        sizes = dict(zip(spatial(before.axes), before.spacing, strict=True))
        sizes |= dict.fromkeys(space, min(sizes[letter] for letter in space))
        same = Step(self.operator, slicewise=self.slicewise)
        specimen = before.specimen
        if specimen is not None:
            specimen = same.apply(Scan(specimen, gray_axes(before), before.spacing), work).data
        original = before.original and same.apply(before.original, work)
        return replace(after, spacing=tuple(sizes.values()), specimen=specimen, original=original)


def residue(before: Scan, after: Scan) -> Scan:
    """The absolute difference between two scans."""
    if before.shape != after.shape:
        raise ValueError("a residue needs an operator that keeps the shape of its image")
    return replace(after, data=change(before.data, after.data))


def change(before: Any, after: np.ndarray) -> np.ndarray:
    """The absolute difference between two arrays, in the dtype of the second."""
    before = np.asarray(read_all(before, Work()), after.dtype)
    return difference(np.maximum(before, after), np.minimum(before, after))
