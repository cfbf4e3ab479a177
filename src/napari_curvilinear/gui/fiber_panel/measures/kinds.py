"""What the tab offers."""

from typing import NamedTuple


class Kind(NamedTuple):
    """One entry of the tab's list."""

    title: str
    hint: str


KINDS = {
    "regions": Kind("Each region", "The summary within each label or shape, of the clipped lines."),
    "summary": Kind("Each frame", "The summary of each frame, channel or slice."),
    "boundary": Kind("Boundary", "Each line's distance and angle to the nearest region's border."),
    "tensor_grid": Kind("Tensor grid", "The orientation tensor and volume fraction of each cell."),
    "sholl": Kind("Sholl analysis", "The crossings at each distance from a center."),
    "components": Kind("Components", "The totals and the longest path of each connected part."),
    "branch_angles": Kind("Branch angles", "The angle between each two branches at a junction."),
    "pores": Kind("Pores", "The largest circle or sphere in each space between the lines."),
    "intensity": Kind(
        "Another channel", "Its intensity along the lines, as a column of the table."
    ),
    "diameters": Kind("Diameters", "The length at each local diameter."),
    "length_distribution": Kind(
        "Corrected lengths", "The share of whole fibers up to each length."
    ),
    "points": Kind("Each point", "The radius, intensity and curvature along the lines."),
}
"""By the stem of the table's file."""

OF_THE_RESULT = "summary", "intensity", "diameters", "length_distribution"
"""Their tables are part of every report."""
