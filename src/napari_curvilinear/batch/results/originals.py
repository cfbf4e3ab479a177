"""The image that a saved result was traced in, from its file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.axes import Place
from ...core.doubts import collected_doubts
from ...core.scan import Scan, length, take
from ...core.steps import Step
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.images.files import Stored, describe, load
from ..errors import EXPECTED
from .edits import place_of, record_of
from .overview import saved_overview
from .record import Record, digest


def open_image(record: Record, folder: Path) -> tuple[Scan, Stored]:
    """The lazy scan and the header of a result in ``folder``. It raises if the file is another."""
    image = record.image.found_from(folder)
    stored = describe(image, record.series, **record.reading)
    if not record.image.has_contents_of(record.image.renewed(image, folder, stored.members)):
        raise ValueError(f"{image} has changed since it was traced")
    return load(stored, image, True, Work()), stored


def unfiltered(scan: Scan, steps: Sequence[Mapping[str, Any]], work: Work) -> Scan:
    """What some steps choose of a scan, on the pixels that they give it."""
    for step in map(Step.of_entry, steps):
        if step.selects:
            choice = {k: v for k, v in step.settings.items() if k != "nonzero"}
            if len(choice.get("axes", scan.axes)) != len(scan.axes):  # A filter dropped the colors.
                del choice["axes"]
            with collected_doubts():  # The result has them.
                scan = scan.select(**choice)
        elif step.traits.makes_cubes:
            scan = Step(step.operator, slicewise=step.slicewise).apply(scan, work)
    return replace(scan, original=None)


def with_original(fibers: Fibers, scan: Scan, place: Place) -> Fibers:
    """The fibers of one place of an `unfiltered` scan, with that as their image."""
    letters = {"C": "C" if "C" in scan.axes else "S"}
    single = {letter: 0 for letter in scan.axes if letter not in "YX" and length(scan, letter) == 1}
    piece = take(scan, single | {letters.get(a, a): index for a, index in place.items()})
    shape = tuple(n for a, n in zip(piece.axes, piece.shape, strict=True) if a != "S")
    return replace(fibers, original=piece) if shape == fibers.shape else fibers


def with_image_of_file(fibers: Fibers, path: Path) -> Fibers:
    """Fibers from a file, with their image if a command traced them and it is at hand at once."""
    record, steps = record_of(fibers), fibers.source.get("steps", ())
    if record is None:
        return fibers
    overview = saved_overview(path.parent)
    if overview and overview.record and overview.own_record == digest(record.as_dict()):
        record = overview.record  # It knows of a move.
    try:
        if any(Step.of_entry(step).traits.makes_cubes for step in steps):
            return fibers
        scan, _ = open_image(record, path.parent)
        return with_original(fibers, unfiltered(scan, steps, Work()), place_of(path))
    except EXPECTED:
        return fibers
