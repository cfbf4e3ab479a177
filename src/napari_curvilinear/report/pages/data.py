"""All that a report tells of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...core.version import __version__
from ...fibers.fibers import Fibers
from ...fibers.measures.regions import intensities
from ...fibers.pooling import mean_summary, pooled
from ...tracking.tracks import Tracks

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class ReportData:
    """The fibers of a scan's images, what else was measured of them, and how it came about."""

    parts: Sequence[tuple[dict[str, int], Fibers]]
    """The fibers of each image, after the columns that say which it is."""
    unit: str
    name: str = ""
    """Of the file or the layer."""
    tables: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)
    """Further measures, by the stem of their file."""
    measures: Mapping[str, Any] = field(default_factory=dict)
    """The settings of the further measures."""
    remarks: Sequence[str] = ()
    """Sentences on what the settings do not tell, such as a filter by length."""
    tracks: Sequence[Tracks] = ()
    """Of each channel or slice, if they were asked for."""

    @property
    def per(self) -> str:
        """What the images of a series are, such as "frame"."""
        names = [n for n in self.parts[0][0] if len({place[n] for place, _ in self.parts}) > 1]
        return names[0] if len(names) == 1 else "image"

    @property
    def time_unit(self) -> str:
        """Of the tracks."""
        return self.tracks[0].time_unit if self.tracks else "s"

    @property
    def steps(self) -> list[dict[str, Any]]:
        """What was done to the image before it was traced, as in a recipe."""
        return self.parts[0][1].source.get("steps", [])

    @cached_property
    def whole(self) -> Fibers:
        """All images as one."""
        return pooled(self.parts)

    @cached_property
    def summary(self) -> dict[str, float]:
        """Of a series, the mean over its images."""
        return self.summaries[0] if len(self.parts) == 1 else mean_summary(self.summaries)

    @cached_property
    def summaries(self) -> list[dict[str, float]]:
        """Of each image."""
        return [fibers.summary for _, fibers in self.parts]

    @cached_property
    def is_network(self) -> bool:
        """Whether the rows are branches."""
        return self.whole.is_network

    @property
    def ndim(self) -> int:
        """Of the space in which the lines run. A volume of one plane is flat."""
        return len(self.whole.window.axes)

    @cached_property
    def warnings(self) -> list[str]:
        """Each once, and in a series with the images that it holds for."""
        holders: dict[str, list[dict[str, int]]] = {}
        for place, fibers in self.parts:
            for warning in _warnings_of(fibers):
                holders.setdefault(warning, []).append(place)
        sentences = [
            warning if len(places) == len(self.parts) else f"{warning} ({_listed(places)})"
            for warning, places in holders.items()
        ]
        sentences += dict.fromkeys(doubt for each in self.tracks for doubt in each.warnings)
        remark = self.whole.length_remark
        return sentences + [remark] * (bool(remark) and remark not in holders)


def _warnings_of(fibers: Fibers, *more: str) -> list[str]:
    return list(dict.fromkeys(filter(None, [fibers.note, *fibers.warnings, *more])))


def survey_in_words(fibers: Fibers, unit: str) -> str:
    """What the survey found. It may not have known the name of the unit."""
    return fibers.survey.get("description", "").replace(" units ", f" {unit} ")


def summary_row(fibers: Fibers, summary: Mapping[str, float], unit: str) -> dict[str, Any]:
    """The summary of one image, with what its page says in words."""
    return {
        **summary,
        "survey": survey_in_words(fibers, unit),
        "warnings": " ".join(_warnings_of(fibers, fibers.length_remark)),
        "software_version": __version__,
        **intensities(fibers),
    }


def place_name(place: Mapping[str, int]) -> str:
    """Such as "frame 3, channel 0"."""
    return ", ".join(f"{name} {index}" for name, index in place.items())


def _listed(places: Sequence[Mapping[str, int]], most: int = 5) -> str:
    named = "; ".join(map(place_name, places[:most]))
    return named if len(places) <= most else f"{named} and {len(places) - most} more"
