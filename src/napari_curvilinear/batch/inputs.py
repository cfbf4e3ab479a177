"""Which images some files and folders hold, and what a user should hear about them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.doubts import warn_of
from ..core.lengths import has_unit
from ..core.parameters import settings
from ..core.steps import Step
from ..io.images.files import describe, is_image, is_one_image
from ..io.images.table import READERS, extension, natural_key
from ..io.names import readable
from .measures.settings import Measures
from .results.edits import EARLIER
from .results.overview import OVERVIEW
from .results.saved import JOURNAL, RECORDS, is_run_folder
from .results.summary import GATHERED

_LITTER = ("thumbs.db", "desktop.ini", "dicomdir", JOURNAL, RECORDS, *GATHERED)
"""What systems and our own runs leave in folders. Nobody takes these for images."""
_MOST_NAMES = 5

Images = Mapping[Path, Sequence[str]]
"""Each with the subfolders that lead to it from the folder that was named."""


@dataclass(frozen=True)
class Input:
    """One image to run a recipe on."""

    path: Path
    reading: dict[str, Any]
    """Keywords of `read_image`."""
    names_series: bool = False
    """Whether the name of its result says which series it is."""
    unit: str | None = None
    members: tuple[Path, ...] = ()
    """Its files, if it has several."""
    readable: bool = True
    folders: Sequence[str] = ()
    """See `Images`."""

    @property
    def series(self) -> int:
        """Which image of its file it is."""
        return self.reading.get("series", 0)


def find_images(inputs: Sequence[Path], *, stacks: bool) -> Images:
    """Those among files, folders and subfolders. With ``stacks`` a folder of slices is one."""
    found: dict[Path, Sequence[str]] = {}
    for path in inputs:
        is_folder = path.is_dir() and not is_one_image(path)
        found |= (is_folder and _within(path, (), stacks)) or {path: ()}  # Reading will say why.
    unique = {image.resolve(): image for image in found}.values()
    if odd := [image for image in unique if readable(image) != str(image)]:
        warn_of([f"names that are not UTF-8 stand in tables with escapes, as {readable(odd[0])}"])
    return {image: found[image] for image in unique}


def _within(folder: Path, way: Sequence[str], stacks: bool) -> dict[Path, Sequence[str]]:
    entries = sorted((p for p in folder.iterdir() if not _is_accessory(p)), key=natural_key)
    known = {entry: is_image(entry) for entry in entries}
    if stacks and any(known.values()) and not any(known[e] and e.is_dir() for e in entries):
        return {folder: way}
    found = {}
    for entry in entries:
        if known[entry] and (stacks or is_one_image(entry)):
            found[entry] = way
        elif entry.is_dir() and not any(map(entry.samefile, [folder, *folder.absolute().parents])):
            found |= _within(entry, (*way, entry.name), stacks)
    unknown = [entry.name for entry in entries if entry.is_file() and not known[entry]]
    if unknown and (found or not way):
        names = ", ".join(unknown[:_MOST_NAMES]) + ", ..." * (len(unknown) > _MOST_NAMES)
        warn_of([f"passed over {len(unknown)} in {folder} of no known image type: {names}"])
    return found


def _is_accessory(path: Path) -> bool:
    """True for hidden files, recipes, the results of a run, and pixels that belong to a header."""
    name = path.name.lower()
    if name.startswith(".") or name.endswith(".toml") or name in _LITTER:
        return True
    if path.is_dir():
        is_set_aside = name == EARLIER and is_run_folder(path.parent)
        return is_set_aside or is_run_folder(path) or (path / OVERVIEW).exists()
    ending = extension(path) or path.suffix.lower()
    headers = [h for h, kind in READERS.items() if ending in kind.companions and h != ending]
    return any(path.with_suffix(s).exists() for h in headers for s in (h, h.upper()))


def list_inputs(images: Images, reading: dict[str, Any], *, all_series: bool) -> list[Input]:
    """Each image once, though it be spread over several of the files, by their headers."""
    inputs = []
    covered: set[Path] = set()
    for path, folders in images.items():
        if path.resolve() in covered:
            continue
        try:
            stored = describe(path, **reading)
        except (OSError, ValueError):  # Its run will say why.
            inputs.append(Input(path, reading, readable=False, folders=folders))
            continue
        covered.update(member.resolve() for member in stored.members)
        if all_series and stored.series > 1:
            choices = [reading | {"series": number} for number in range(stored.series)]
        else:
            choices = [reading]
        names_series = len(choices) > 1 or bool(reading.get("series"))
        known = names_series, stored.unit, stored.members
        inputs += [Input(path, each, *known, folders=folders) for each in choices]
    return inputs


def warn_of_mixed_units(inputs: Sequence[Input], steps: Sequence[Step]) -> None:
    """Warn if one bare number would be another length in each file."""
    examples = {each.unit: each.path for each in reversed(inputs) if each.readable}
    if len(examples) < 2:
        return
    for step in steps:
        if step.selects and "spacing" in step.settings:
            return
        for name, parameter in (settings(Measures) | settings(step.function)).items():
            value = (step.settings | step.measures).get(name, parameter.default)
            is_bare = parameter.about.unit == "length" and not has_unit(parameter, value)
            if is_bare and value is not None and np.any(value):
                files = " and ".join(f"{p} in {unit or 'px'}" for unit, p in examples.items())
                warnings.warn(
                    f"the files differ in their unit, with {files}, so {step.operator}'s {name} of "
                    f"{value} is another length in each; give it a unit in the recipe, such as "
                    f'{name} = "{np.ravel(value)[0]:g} {next(filter(None, examples))}"',
                    stacklevel=2,
                )
                return
