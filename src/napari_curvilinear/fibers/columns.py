"""The units and titles of the columns of tables and summaries, and which of them matter most."""

from .geometry import ENDLESS, FiberGeometry
from .measures.network import is_network

_LENGTHS = {
    *("length", "end_to_end", "diameter", "radius", "distance", "position", "z", "y", "x"),
    *("width", "thickness", "mean_width", "mean_thickness"),
    *("mesh_size", "longest_path", "corrected_mean_length_low", "corrected_mean_length_high"),
}
_LENGTH_ENDINGS = "_length", "_diameter", "_distance", "_advance", "_z", "_y", "_x"
_ANGLES = {"azimuth", "elevation", "angle", "mean_branch_angle"}
_POWERS = {1: "", 2: "²", 3: "³"}
_TITLES = {
    "id": "Id",
    "sd_length": "Standard deviation of length",
    "weighted_mean_length": "Length-weighted mean length",
    "p10_length": "10th percentile of length",
    "p50_length": "Median length",
    "p90_length": "90th percentile of length",
    "mean_diameter": "Mean diameter of the rows",
    "weighted_mean_diameter": "Mean diameter by length",
    "sd_diameter": "Standard deviation of diameter",
    "p10_diameter": "10th percentile of diameter",
    "p50_diameter": "Median diameter",
    "p90_diameter": "90th percentile of diameter",
    "corrected_mean_length_low": "Corrected mean length, at least (95%)",
    "corrected_mean_length_high": "Corrected mean length, at most (95%)",
    "corrected_p10_length": "Corrected 10th percentile of length",
    "corrected_p50_length": "Corrected median length",
    "corrected_p90_length": "Corrected 90th percentile of length",
    "explained": "Share of the foreground that is traced",
    "cut_tips": "Tips at the border",
    "mask_fraction": "Share that the mask covers",
    "strahler": "Strahler order",
    "swc_type": "SWC type",
}
_FLAT_TITLES = {"volume": "Area", "volume_fraction": "Area fraction", "surface": "Outline"}


def power_of(name: str, ndim: int) -> int:
    """That of the unit of length in the unit of a column."""
    powers = {
        "volume": ndim,
        "region_size": ndim,
        "area": 2,
        "surface": ndim - 1,
        "length_density": 1 - ndim,
        "junction_density": -ndim,
        "curvature": -1,
        "mean_curvature": -1,
    }
    is_length = name in _LENGTHS or (name.endswith(_LENGTH_ENDINGS) and "intensity" not in name)
    return powers.get(name, int(is_length))


def unit_of(name: str, unit: str, ndim: int, time_unit: str = "s") -> str:
    """The unit of a column in an image of 2 or 3 dimensions; empty for a plain number."""
    if name in _ANGLES:
        return "°"
    if name == "time":
        return time_unit
    if name.endswith(("_speed", "_speed_error", "growth_rate")):
        return f"{unit}/{time_unit}"
    power = power_of(name, ndim)
    if power == 0:
        return ""
    return "1/" * (power < 0) + unit + _POWERS[abs(power)]


def title_of(name: str, ndim: int = 3) -> str:
    """A column's name in words."""
    if ndim == 2 and name in _FLAT_TITLES:
        return _FLAT_TITLES[name]
    words = str(name).replace("_", " ")
    return _TITLES.get(name, words[:1].upper() + words[1:])


def useful_columns(fibers: FiberGeometry) -> list[str]:
    """All columns of the table, in the order in which people want them."""
    first = ["frame", "channel", "slice", "id", "length", "diameter"]
    if is_network(fibers):
        first += ["swc_type", "strahler", "depth", "path_distance", "tortuosity", "confidence"]
    else:
        first += ["confidence", "azimuth", *["elevation"] * (len(fibers.window.axes) == 3)]
    first += ["cut_by_border", "edited", "tortuosity", "mean_curvature"]
    names = list(fibers.table)
    first += [name for name in names if str(name).startswith("mean_intensity")]
    first += ["volume", "surface"]
    return [name for name in dict.fromkeys([*first, *names]) if name in names]


def key_figures(fibers: FiberGeometry) -> list[str]:
    """The entries of the summary that matter for this kind of result."""
    share = ["volume_fraction", *["mask_fraction"] * (fibers.mask_pixels is not None)]
    diameter = "weighted_mean_diameter"
    if is_network(fibers):
        counts = ["junctions", "tips", "components", "loops"]
        counts += ["cells", "primary_neurites"] * bool(fibers.cell_bodies)
        return ["count", "total_length", "length_density", *share, diameter, *counts]
    if fibers.survey.get(ENDLESS):
        return ["count", diameter, "p50_diameter", "alignment", "sd_diameter", "beads"]
    lengths = ["corrected_mean_length", "mean_length", "cut_by_border"]
    return ["count", *share, *lengths, diameter, "alignment"]
