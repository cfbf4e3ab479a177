"""What a result was asked to be: of which image, read how, and by which recipe."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.steps import Step
from ...io.names import readable
from ..measures.settings import LABEL_FILES, label_file
from .stamps import Stamp


@dataclass(frozen=True)
class Record:
    """It tells a run what is done, and a summary whose row a result is."""

    file: str
    """The image, as the user named it."""
    image: Stamp
    recipe: str
    """The `digest` of the steps; empty if they are not known."""
    series: int = 0
    reading: dict[str, Any] = field(default_factory=dict)
    """The other keywords of `read_image`."""
    labels: list[Stamp] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)
    """As in a recipe. A .fibers file leaves them out."""
    folders: list[str] = field(default_factory=list)
    """Those around the image that say its group and its subject, the outermost first."""

    @classmethod
    def of(
        cls,
        steps: Sequence[Step],
        image: Path,
        reading: Mapping[str, Any],
        folder: Path,
        stamp: Stamp,
        folders: Sequence[str] = (),
    ) -> "Record":
        """For a result whose files lie in ``folder``."""
        entries = _plain([step.entry | step.loaded.plain.settings for step in steps])
        recipe = digest(list(map(_by_contents, entries)))
        others = _plain({k: v for k, v in reading.items() if v and k != "series"})
        labels = [Stamp.of(path, folder) for path in label_files(steps, image)]
        series = reading.get("series", 0)
        return cls(readable(image), stamp, recipe, series, others, labels, entries, [*folders])

    @classmethod
    def from_dict(cls, saved: Any) -> "Record | None":
        """None for anything that `as_dict` did not give."""
        try:
            stamps = {
                "image": Stamp(**saved["image"]),
                "labels": [Stamp(**s) for s in saved["labels"]],
            }
            return cls(**saved | stamps)
        except (KeyError, TypeError):
            return None

    def as_dict(self) -> dict[str, Any]:
        """As plain data. One that was saved without folders keeps its `digest`."""
        return {k: v for k, v in dataclasses.asdict(self).items() if v or k != "folders"}

    def gives_same_as(self, other: "Record") -> bool:
        """Whether running one would only repeat the other."""
        ours, theirs = [self.image, *self.labels], [other.image, *other.labels]
        return (
            (self.recipe, self.reading, len(ours)) == (other.recipe, other.reading, len(theirs))
        ) and all(map(Stamp.has_contents_of, ours, theirs))


def digest(data: Any) -> str:
    """A short name for plain data. It begins with a letter, so it is never read as a number."""
    return "r" + hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:8]


def label_files(steps: Sequence[Step], image: Path) -> list[Path]:
    """The files that the measures of some steps read for one image."""
    measures = steps[-1].measures
    return [label_file(measures[name], image) for name in LABEL_FILES if name in measures]


def _by_contents(entry: dict[str, Any]) -> dict[str, Any]:
    """A taught detector counts by its numbers, wherever its file lies."""
    others = dict(entry)
    detector = others.pop("detector", None)
    return others if detector is None else others | {"detector": detector["id"]}


def _plain(value: Any) -> Any:
    return json.loads(json.dumps(value, default=str))
