"""From traces to whole fibers: cut where a trace may have changed fiber, then link by shape.

1. `cutting` removes the points at which traces meet or turn sharply, which leaves pieces that each
   lie in one fiber.
2. `pairing` finds, for each end of a piece, the end that continues it, and follows these links
   into chains.
3. `finishing` bridges the links of a chain, smooths it and places its two ends.
4. `faces` puts right the stretches that run along a face of the image, except in a close packing.
5. `crossings` carries ends on through the crossings of a 2D image.

Lines are physical, with points about half a diameter apart. The constants of these modules count
either points or diameters, so none depends on the unit. Those that decide something are empirical:
judge a change by the tests of the ridge method and by the fiber benchmark.
"""

from collections.abc import Sequence

import numpy as np

from ....core.work import Work
from .crossings import through_crossings
from .cutting import cut
from .faces import placed_at_faces
from .finishing import finish
from .pairing import chains, pair
from .response import Material, Response

__all__ = ["Material", "Response", "link", "placed_at_faces"]

_BATCH = 256


def link(
    traces: Sequence[np.ndarray], response: Response, kink: float | None, max_gap: float, work: Work
) -> list[np.ndarray]:
    """Whole, smooth fibers, with their ends where the response falls to half.

    ``kink`` is the sharpest turn within one fiber in degrees, or None to find it from the traces.
    ``max_gap`` is the physical length of background that a link may cross.
    """
    if not traces:
        return []
    is_flat = traces[0].shape[1] == 2
    pieces = list(cut(traces, response.diameter, kink, work))
    if not pieces:
        return []
    linked = list(chains(pieces, pair(pieces, response, max_gap)))
    work.check()
    parts = work.ranges(lambda a, b: finish(linked[a:b], response), 0, len(linked), _BATCH)
    lines = [line for part in parts for line in part]
    if response.material != "packing":
        lines = placed_at_faces(lines, response)
    has_crossings = is_flat and response.material == "loose"
    return through_crossings(lines, response, work) if has_crossings else lines
