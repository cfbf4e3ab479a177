"""Filtering within the specimen, whose edge is then no edge to a filter."""

from dataclasses import replace

import numpy as np

from ..core.blocks import whole
from ..core.pieces import Assembly, joined_specimen, pieces
from ..core.scan import Scan, gray_shape, in_memory, take, without_alpha
from ..core.work import Work
from .survey import specimen_in


def continued(scan: Scan, slicewise: bool, work: Work) -> Scan:
    """A scan in memory with its specimen, and with each image continued smoothly beyond that."""
    from .roi import continued_beyond

    scan = in_memory(without_alpha(scan), work)
    images = Assembly(scan)
    masks = []
    for place, share in work.over(pieces(scan, slicewise=slicewise, colors=True)):
        piece = take(scan, place)
        colors = piece.axes.find("S")
        channels = [piece.data] if colors < 0 else list(np.moveaxis(piece.data, colors, 0))
        channels, inside = continued_beyond(channels, _known_specimen(piece, share), share)
        images.put(place, channels[0] if colors < 0 else np.stack(channels, colors))
        masks.append((place, inside))
    return replace(images.scan, specimen=joined_specimen(scan, masks))


def _known_specimen(piece: Scan, work: Work) -> np.ndarray | None:
    """None if it is to be found in the pixels themselves."""
    if piece.specimen is not None:
        return np.asarray(piece.specimen)
    if piece.original is None:
        return None
    return specimen_in(piece.original, work).mask(whole(gray_shape(piece)))


def cut(scan: Scan) -> Scan:
    """A scan with zeros outside its specimen."""
    if scan.specimen is None or scan.specimen.all():
        return scan
    inside = scan.specimen[tuple(None if a == "S" else slice(None) for a in scan.axes)]
    return replace(scan, data=np.where(inside, scan.data, np.zeros((), scan.dtype)))
