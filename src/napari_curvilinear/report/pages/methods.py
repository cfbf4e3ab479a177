"""A paragraph on how a result was made, and the papers that it rests on."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.version import __version__
from ...fibers.geometry import is_mat
from ...tracing.settings import is_detected
from .data import ReportData
from .wording import number, setting


class Paper(NamedTuple):
    """A publication."""

    short: str
    full: str
    address: str = ""


_COKELAER = Paper(
    "Cokelaer, 2013",
    "Cokelaer F (2013). Amélioration des ouvertures par chemins pour l'analyse d'images à N "
    "dimensions et implémentations optimisées. Thesis, Université de Grenoble.",
    "https://theses.hal.science/tel-00952306",
)
_BLUSSEAU = Paper(
    "Blusseau et al., 2022",
    "Blusseau S, Velasco-Forero S, Angulo J, Bloch I (2022). Adaptive anisotropic morphological "
    "filtering based on co-circularity of local orientations. Image Processing On Line.",
    "https://doi.org/10.5201/ipol.2022.397",
)
_MEYER = Paper(
    "Meyer, 2011",
    "Meyer F (2011). Digital morphological curvature flow. Preprint.",
    "https://hal.science/hal-00578229",
)
_BREUSS = Paper(
    "Breuß et al., 2007",
    "Breuß M, Burgeth B, Weickert J (2007). Anisotropic continuous-scale morphology.",
)
_MERVEILLE = Paper(
    "Merveille et al., 2017 and 2018",
    "Merveille et al. (2017, in 2D; 2018, in 3D), on RORPO: ranking the orientation responses of "
    "path operators.",
)

FILTER_PAPERS = {
    "cocircular_filter": _BLUSSEAU,
    "orientation_map": _BLUSSEAU,
    "coherent_closing": _BREUSS,
    "coherent_dilation": _BREUSS,
    "coherent_erosion": _BREUSS,
    "coherent_opening": _BREUSS,
    "curvature_flow": _MEYER,
    "geodesic_filter": _COKELAER,
    "geodesic_map": _COKELAER,
    "path_closing": _COKELAER,
    "path_opening": _COKELAER,
    "selective_path_opening": _COKELAER,
    "rorpo": _MERVEILLE,
}
"""The operators that follow a paper. Any other is named without one."""

_MEASURES = {
    "sholl": "Sholl analysis counted the crossings with concentric {spheres}.",
    "pores": "The size of a pore is the diameter of the largest {sphere} that fits in it.",
    "regions": "For the figures of each region, lines were clipped at its border.",
    "boundary": "Angles to a boundary were taken where each line comes closest to it.",
    "tensor_grid": "The tensor and the volume fraction were also taken in the cells of a grid.",
    "tracks": "Lines were linked from frame to frame by an optimal assignment on their overlap. "
    "The speed of an end is the Theil-Sen slope of its advance along the line, over the frames in "
    "which it was clear of the border and of other lines.",
}


class Methods(NamedTuple):
    """Text to copy into a paper."""

    paragraph: str
    papers: list[Paper]


def methods_of(data: ReportData) -> Methods:
    """Only what was done to this result is told."""
    papers: list[Paper] = []

    def cite(paper: Paper | None) -> str:
        if paper is None:
            return ""
        papers.append(paper)
        return f" ({paper.short})"

    sentences = [_opening(data)]
    filters = [
        step["operator"].replace("_", " ") + _bracketed(step) + cite(_paper_of(step))
        for step in data.steps
        if step["operator"] != "select"
    ]
    if filters:
        sentences.append(f"These steps came before tracing: {', then '.join(filters)}.")

    settings = data.whole.settings
    if settings.get("operator") == "trace_network":
        sentences.append(_network(data).format(cite(_COKELAER)))
    elif settings.get("method") == "skeleton":
        sentences.append(
            "Fibers were traced by thinning a mask of them to a skeleton, and joining the "
            f"straightest branches at each junction{cite(_COKELAER)}."
        )
    elif settings.get("method") == "edges" and settings.get("operator") == "trace_fibers":
        sentences.append(
            "Fibers were traced by following pairs of parallel edges, and linking pieces whose "
            "ends lie on a common circle."
        )
    elif settings.get("operator") == "trace_fibers":
        sentences.append(
            "Fibers were traced by following the ridges of a difference of Gaussians, and linking "
            "pieces whose ends lie on a common circle."
        )
    sentences += [*_teaching(data), *_sizes(data), *_edits(data), *data.remarks, *_measures(data)]
    return Methods(" ".join(sentences), list(dict.fromkeys(papers)))


def _paper_of(step: Mapping[str, Any]) -> Paper | None:
    return _COKELAER if step.get("method") == "thesis" else FILTER_PAPERS.get(step["operator"])


def _bracketed(step: Mapping[str, Any]) -> str:
    given = {name: value for name, value in step.items() if name not in ("operator", "detector")}
    words = [f"{name} = {setting(value)}" for name, value in given.items() if value is not None]
    return f" [{'; '.join(words)}]" if words else ""


def _opening(data: ReportData) -> str:
    fibers = data.whole
    count = len(data.parts)
    kind = "voxels" if len(fibers.shape) == 3 else "pixels"
    size = f"{' × '.join(map(str, fibers.shape))} {kind}"
    if data.unit != "px":
        size += f" of {' × '.join(f'{side:.4g}' for side in fibers.spacing)} {data.unit}"
    images = f"An image of {size} was" if count == 1 else f"{count} images of {size} were"
    return f"{images} analyzed with napari-curvilinear {__version__}."


def _network(data: ReportData) -> str:
    fibers = data.whole
    is_gray = fibers.survey.get("kind", "gray") == "gray"
    source = "The image was segmented by hysteresis, and the mask" if is_gray else "The mask"
    if is_gray and is_detected("network", fibers.settings):
        source = "Lines were found by a network trained on simulated images, and their mask"
    cut = " Each loop was cut where it is weakest." if fibers.settings.get("tree") else ""
    return f"{source} was thinned to a graph of branches{{}}.{cut}"


def _teaching(data: ReportData) -> list[str]:
    records = [step.get("detector") for step in (*data.steps, data.whole.settings)]
    return [
        "The detector of lines had been trained further on labels of "
        f"{record.get('images')} image{'s' * (record.get('images') != 1)} ({setting(record)})."
        for record in records
        if isinstance(record, Mapping)
    ]


def _sizes(data: ReportData) -> list[str]:
    """The survey decides for each image, so a series may have a range."""
    given = [fibers.settings.get("diameter") for _, fibers in data.parts]
    diameters = [value for each in given if each is not None for value in np.ravel(each)]
    sentences = []
    if diameters:
        span = " to ".join(dict.fromkeys(number(float(f(diameters))) for f in (min, max)))
        sentences.append(f"The nominal diameter was {span} {data.unit}.")
    if data.whole.settings.get("hollow"):
        sentences.append("The lines were taken to be hollow, so diameters are outer ones.")
    if is_mat(data.whole):
        sentences.append(
            "Diameters are from edge to edge, where no other fiber hides the edges, without beads."
        )
    if any(fibers.region is not None for _, fibers in data.parts):
        sentences.append("Only a part of the image was analyzed, and densities refer to that part.")
    return sentences


def _edits(data: ReportData) -> list[str]:
    count = int(data.whole.table["edited"].sum())
    total = len(data.whole)
    sentences = [f"Lines were added or corrected by hand: {count} of {total}."] if count else []
    # No id is given twice, so those that are missing tell.
    if missing := sum(max(0, fibers.last_id - len(fibers)) for _, fibers in data.parts):
        sentences.append(f"Lines that were removed, filtered out or joined to others: {missing}.")
    return sentences


def _measures(data: ReportData) -> list[str]:
    sentences = [
        "Lengths were measured along smoothed centerlines, and the orientation tensor is the mean "
        "outer product of their direction, weighted by length."
    ]
    if not data.is_network and data.summary["cut_by_border"]:
        sentences.append(
            "As the border cuts fibers, the mean length was corrected by counting their true "
            "ends, and the distribution of lengths by a product-limit estimate."
        )
    if "strahler" in data.whole.table:
        sentences.append("Strahler orders and path distances follow the shortest way to the root.")
    sphere = "circle" if data.ndim == 2 else "sphere"
    for name, sentence in _MEASURES.items():
        if name in data.tables:
            sentences.append(sentence.format(sphere=sphere, spheres=f"{sphere}s"))
    if data.tracks and not data.measures.get("still_stage"):
        sentences.append("Drift was taken to be the shift across the lines that they all shared.")
    return sentences
