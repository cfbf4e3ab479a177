"""Which part of an image shows the specimen.

`margins` cuts off straight padding and info bars, exactly. `surround` finds on a coarse overview
what else lies around the specimen, and `outline` traces the edge between the two. `finding` does
all that for images of any size, in color or not.
"""

from .finding import find_specimen, may_have_surround, specimen_of_region
from .outline import EVERYTHING, Specimen

__all__ = [
    "EVERYTHING",
    "Specimen",
    "find_specimen",
    "may_have_surround",
    "specimen_of_region",
]
