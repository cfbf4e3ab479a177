"""Which images some files and folders hold, and what a user should hear about them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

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

    @property
    def series(self) -> int:
        """Which image of its file it is."""
        return self.reading.get("series", 0)


def find_images(inputs: Sequence[Path], *, stacks: bool) -> list[Path]:
    """The images among files and folders. With ``stacks`` a folder of slices is one image."""
    unique = {image.resolve(): image for path in inputs for image in _expand(path, stacks)}
    if odd := [image for image in unique.values() if readable(image) != str(image)]:
        warnings.warn(
            f"names that are not UTF-8 stand in tables with escapes, as {readable(odd[0])}",
            stacklevel=2,
        )
    return list(unique.values())


def _expand(path: Path, stacks: bool) -> list[Path]:
    if not path.is_dir() or is_one_image(path):
        return [path]
    entries = sorted((p for p in path.iterdir() if not _is_accessory(p)), key=natural_key)
    known = {entry: is_image(entry) for entry in entries}
    found = [entry for entry in entries if known[entry]]
    if stacks and not any(image.is_dir() for image in found):
        return [path]
    if unknown := [entry.name for entry in entries if entry.is_file() and not known[entry]]:
        names = ", ".join(unknown[:_MOST_NAMES]) + ", ..." * (len(unknown) > _MOST_NAMES)
        warnings.warn(
            f"passed over {len(unknown)} in {path} of no known image type: {names}", stacklevel=2
        )
    if stacks:
        return found
    if folders := [image for image in found if not is_one_image(image)]:
        warnings.warn(
            f"{len(folders)} of the folders in {path}, such as {folders[0].name}, hold images but "
            "are left out; name them too, or pass --stacks if each is a volume",
            stacklevel=2,
        )
    return [image for image in found if is_one_image(image)] or [path]  # Reading will say why.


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


def list_inputs(paths: Sequence[Path], reading: dict[str, Any], *, all_series: bool) -> list[Input]:
    """Each image once, though it be spread over several of the files, by their headers."""
    inputs = []
    covered: set[Path] = set()
    for path in paths:
        if path.resolve() in covered:
            continue
        try:
            stored = describe(path, **reading)
        except (OSError, ValueError):
            inputs.append(Input(path, reading, readable=False))  # Its run will say why.
            continue
        covered.update(member.resolve() for member in stored.members)
        if all_series and stored.series > 1:
            choices = [reading | {"series": number} for number in range(stored.series)]
        else:
            choices = [reading]
        names_series = len(choices) > 1 or bool(reading.get("series"))
        inputs += [Input(path, each, names_series, stored.unit, stored.members) for each in choices]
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
