"""From the analysis of an image and the settings to what is decided, in numbers and in words."""

import numpy as np

from .findings import Survey, channel_name
from .lines.scales import Lines
from .pipeline import Analysis
from .statistics import quantile

_CONTRARY = 0.75
"""The share of the evidence that must speak against a given polarity for a warning."""
_EVEN = 0.6
"""Below this share for the polarity that was found, the other is about as likely."""
_DARK = 0.45
"""Dark lines are taken below this share for bright ones, which are the commoner."""
_FAR_OFF = 2.0
"""A given diameter is doubted if it is this factor beyond all the widths that were found."""
_ANOTHER_SIZE = 1.8
"""Lines this many times as wide as the typical one are fibers of another size."""
_FAINT = 2.2
"""Lines whose response is typically less than this many times its noise are at the noise level."""
_SATURATED = 0.05
_MOSTLY, _LEAST_PIXELS = 0.5, 1000


def decide(analysis: Analysis, bright: bool | None, diameter: float | None) -> Survey:
    """Settle what was not given."""
    notes = []
    evidence = analysis.lines.bright_share
    is_significant = analysis.lines.are_significant
    is_drawn = analysis.is_drawn
    if bright is None:
        bright = is_drawn or evidence >= _DARK
        if not is_drawn and is_significant and 1 - _EVEN < evidence < _EVEN:
            notes.append(
                f"Bright and dark lines are about equally clear; the {_shade(bright)} ones were "
                "taken. Set bright if that is wrong."
            )
    elif not is_drawn and is_significant and (1 - evidence if bright else evidence) > _CONTRARY:
        notes.append(
            f"The clearest lines are {_shade(not bright)}, but {_shade(bright)} ones were asked "
            f"for. If that is a slip, set bright={not bright}."
        )

    lines = analysis.lines.where(analysis.lines.bright == bright)
    found = lines.are_significant
    widths = _width_range(lines, len(analysis.picture.spacing)) if found else None
    if found:
        notes += _doubts_about(lines, diameter)
    elif diameter is None:
        notes.append(f"No {_shade(bright)} line stands out from the noise, so no width is known.")
    if diameter is None and found:
        diameter = max(lines.typical_width, min(analysis.picture.spacing))
    if diameter is not None:
        widths = (min(diameter, *widths), max(diameter, *widths)) if widths else (diameter,) * 2

    notes += _doubts_about_image(analysis)
    is_saturated = (analysis.noise.saturated if bright else analysis.noise.clipped) > _SATURATED
    if is_saturated and analysis.noise.deviation:
        notes.append("The structures are saturated, which makes them look wider than they are.")
    flat = analysis.picture.flat_axis
    return Survey(
        kind=analysis.kind,
        is_mat=analysis.material == "mat",
        stretch=lines.stretch,
        bright=bright,
        noise=analysis.noise.deviation,
        diameter=diameter,
        diameter_range=widths,
        channel=analysis.channel,
        notes=notes,
        shape=analysis.picture.given_shape,
        _array_shape=analysis.picture.array_shape,
        background=_background(analysis),
        _unit="px" if set(analysis.picture.spacing) == {1} else "units",
        _region=analysis.region,
        spacing=analysis.picture.given_spacing,
        _pixels=analysis.pixels if flat is None else np.expand_dims(analysis.pixels, flat),
    )


def doubts_about_mask(mask: np.ndarray, inside: np.ndarray | None) -> list[str]:
    """A doubt if most of a specimen is marked as structure."""
    area = mask.size if inside is None else int(inside.sum())
    return doubts_about_share(np.count_nonzero(mask) / max(1, area), mask.size)


def doubts_about_share(share: float, pixels: int) -> list[str]:
    """The same, from the share that is marked in an image of so many pixels."""
    if share <= _MOSTLY or pixels < _LEAST_PIXELS:
        return []
    return [
        f"{share:.0%} of the image is marked as structure. Check whether the structures are "
        "bright or dark, and the threshold."
    ]


def _width_range(lines: Lines, ndim: int) -> tuple[float, float]:
    """In 3D a few wide fibers can be half of the volume, and yet hardly a tenth of the area."""
    narrow, wide = lines.width_range
    by_volume = quantile(lines.widths, 0.9, lines.weights * lines.widths**2 * lines.contrasts)
    is_another_size = ndim == 3 and by_volume > _ANOTHER_SIZE * lines.typical_width
    return narrow, max(wide, by_volume) if is_another_size else wide


def _shade(bright: bool) -> str:
    return "bright" if bright else "dark"


def _doubts_about(lines: Lines, diameter: float | None) -> list[str]:
    notes = []
    if quantile(lines.snrs, 0.5, lines.weights) < _FAINT:
        notes.append(
            "The structures are at the level of the noise, so some may be missed and some be noise."
        )
    narrow, wide = lines.width_range
    if diameter is not None and not narrow / _FAR_OFF <= diameter <= wide * _FAR_OFF:
        notes.append(
            f"The diameter was given as {diameter:g}, but the lines look about "
            f"{lines.typical_width:.3g} wide. Check it and the spacing."
        )
    return notes


def _doubts_about_image(analysis: Analysis) -> list[str]:
    notes = []
    if analysis.artifacts.rings is not None:
        notes.append(
            "The scan has ring artifacts. Their mean was subtracted, but what is left of them may "
            "pass for fibers along z."
        )
    if analysis.artifacts.seams is not None:
        rows, columns = map(np.count_nonzero, analysis.artifacts.seams)
        notes.append(
            f"Sharp, straight lines from edge to edge were taken for seams between tiles, and "
            f"filled in from their sides (rows: {rows}, columns: {columns})."
        )
    if analysis.colors and analysis.colors.others:
        others = " and the ".join(map(channel_name, analysis.colors.others))
        notes.append(
            f"Only the {channel_name(analysis.colors.channel)} channel was used, but there are "
            f"other structures in the {others} one. Pass the channel that you mean, or their sum."
        )
    return notes


def _background(analysis: Analysis) -> list[str]:
    """Sentences on the noise and the specimen."""
    words = []
    noise = analysis.noise
    if noise.deviation:
        traits = ["correlated" if noise.is_correlated else "white"]
        traits += ["clipped"] if noise.clipped else []
        words.append(f"Noise {noise.deviation:.3g}, {' and '.join(traits)}.")
    if not analysis.is_outlined:
        return [*words, "It may have a surround, which is outlined when the image is read."]
    specimen = analysis.find_specimen()
    if specimen.region is not None:
        share = specimen.region.pixel_count / np.prod(analysis.picture.shape, dtype=float)
        words.append(f"Using {share:.0%} of the image, without {' and '.join(specimen.left_out)}.")
    return words
