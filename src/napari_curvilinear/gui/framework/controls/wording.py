"""Plain words for the settings and choices that the papers and the library have terms for."""

LABELS = {
    "bright": "Bright structures",
    "attribute": "Judge by",
    "concave_size": "Size for dents",
    "cone": "Sharpest turn",
    "cone_rule": "Test the turn at",
    "derivative_sigma": "Noise smoothing",
    "fill_gaps": "Fill the gaps",
    "flatten": "Remove background",
    "gap": "Longest gap",
    "missing": "Missing pixels",
    "range_sigma": "Noise level (gray)",
    "renew": "Follow growing ends",
    "residue": "Show what changed",
    "rho": "Direction scale",
    "rule": "When one goes",
    "steps": "Steps along a line",
    "target": "Work on",
    "time": "Reach",
    "tolerance": "Allowed misfit",
    "weighted": "Graded links",
}
"""By the parameter's name. A widget may give another."""

CHOICES = {
    "attribute": {
        "diameter": "length along its bends",
        "elongation": "how thin it is",
        "tortuosity": "how much it winds",
    },
    "operation": {
        "opening": "remove bright specks",
        "closing": "remove dark specks",
        "alternating": "remove both",
        "dilation": "extend bright lines",
        "erosion": "extend dark lines",
        "white_tophat": "keep bright specks",
        "black_tophat": "keep dark specks",
    },
    "rule": {
        "direct": "those on it stay as bright",
        "min": "those on it go too",
        "max": "not if one on it stays",
        "subtractive": "those on it sink",
    },
    "target": {"image": "the image", "anisotropy": "how line-like it is"},
    "variant": {
        "complete": "unbroken",
        "robust": "with short gaps",
        "incomplete": "with a few pixels missing",
        "constrained": "nearly straight",
        "ranked": "in tubes, not blobs or sheets",
        "selective": "with what is joined to them",
    },
}
"""By the parameter's name, and then by the value."""


def tooltip(name: str, label: str, help_text: str) -> str:
    """A setting's help, and the terms by which it is known elsewhere."""
    text = help_text.replace("None", "An empty field")
    if name in CHOICES:
        terms = "; ".join(f"{words}: {term}" for term, words in CHOICES[name].items())
        return f"{text} The papers' terms are, for {terms}."
    if not label.lower().startswith(name.replace("_", " ")) and name not in _OURS:
        return f"{text} In the papers and in Python: {name}."
    return text


_OURS = "flatten", "overlay", "level", "color", "elongation_3d"
"""Settings that only a widget has."""
