"""The working space of a sweep, and the order in which the image goes through it.

The result at a pixel needs every layer F[k] and B[k] there (see `_machines`), and whole layers
would take ``length`` times the image. But a step leads at most one *halo* forward in the flat
image, so a stretch of F can be computed from the halo before it alone. The image is therefore cut
into *bands*, of which only one is held in full::

    flat image   | pad |    band 0    |  band 1   | band 2 | pad |
    SKIM               ---------------------------->              F, keeping only checkpoints
    KEEP, MEET                                     -------->      F again, kept, from a checkpoint
                                                   <--------      B, which meets that F
    KEEP, MEET                        ------------>
                                      <------------               and so on, down to band 0

Checkpoint ``i`` is F in the halo before band ``i``. The working space is one flat array::

    | spare | kept layers of F  | turn layers   | carried halos of B | spare |
    | LANES | length x states   | 2 x states    | length x states    | LANES |
              of ``capacity``     of ``capacity``  of one ``halo``

A kept layer holds the checkpoints, and directly after the checkpoint of the current band that band
itself, on top of the later checkpoints, which have had their use. So each band is one halo shorter
than the one before::

    after skimming   | c0 | c1 | c2 |                 |
    at band 2        | c0 | c1 | c2 |     band 2      |
    at band 1        | c0 | c1 |        band 1        |
    at band 0        | c0 |          band 0           |      c0 is the pad: the lowest value

SKIM and MEET need only layer ``k - 1`` to make layer ``k``, so two layers take turns. They hold one
*strip*, a part of a band that stays in the cache on its way through all layers::

    SKIM   | halo | strip |        the halo comes from the checkpoint, and its last goes back there
    MEET   | strip | halo |        the halo is carried over from the strip after this one

If only a core of the image is wanted, the bands cover just that. F is skimmed up to it, into
checkpoint 0, and B is brought back to it with nothing to meet::

    flat image   |    before    |    band 0    |  band 1   |    after    |
                  ---- SKIM --->                            <-- RETURN --

The spare vectors are there because `_kernels` reads one vector beyond each end of a strip.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...core.blocks import fill, slabs
from ...core.grid import LANES, aligned_empty, round_up
from ...core.jit import inline
from ...core.work import Work

SKIM, KEEP, MEET, RETURN = range(4)
"""Passes over a band: F for its checkpoint alone, F in full, B combined with F, and B alone."""


class Layout(NamedTuple):
    """The sizes of the working space, in elements."""

    halo: int
    """The farthest that one step leads in the flat image, in whole vectors."""
    capacity: int
    """The room in one layer."""
    states: int
    length: int


class Strip(NamedTuple):
    """One pass over one strip: a row of `strips`."""

    kind: int
    """`SKIM`, `KEEP`, `MEET` or `RETURN`."""
    band: int
    """-1 outside the bands."""
    first: int
    """The flat index of its first pixel."""
    size: int
    inset: int
    """The pixels of its band that come before it."""


def layout_for(halo: int, pixels: int, states: int, length: int, cheap_elements: int) -> Layout:
    """The least room in which bands cover ``pixels``, or ``cheap_elements`` in all if more."""
    # With room for n + 1 halos the bands are n, n - 1, ... halos long, which makes n**2 / 2.
    least = halo * (math.ceil(math.sqrt(2 * pixels / halo)) + 1)
    cheap = round_up(cheap_elements // (length * states))
    one_band = halo + pixels
    return Layout(halo, min(one_band, max(least, cheap)), states, length)


def space_size(layout: Layout) -> int:
    """The elements in the working space."""
    layers = (layout.length + 2) * layout.states
    carried = layout.length * layout.states
    return LANES + layers * layout.capacity + carried * layout.halo + LANES


def new_space(layout: Layout, lowest: np.generic, work: Work) -> np.ndarray:
    """A working space in which no path comes from before the image, or from after it."""
    space = aligned_empty(space_size(layout), lowest.dtype)
    layers = layout.length * layout.states
    kept = space[LANES : LANES + layers * layout.capacity].reshape(layers, layout.capacity)
    for slab in slabs(kept, work):
        kept[slab, : layout.halo] = lowest
    fill(space[-LANES - layers * layout.halo :], lowest, work)
    return space


@inline
def checkpoint_at(layout: Layout, k: int, state: int, band: int) -> int:
    """Where a band's checkpoint starts in a kept layer. The band starts at that of the next."""
    return LANES + (k * layout.states + state) * layout.capacity + band * layout.halo


@inline
def turn_layer_at(layout: Layout, k: int, state: int) -> int:
    """Where the turn layer starts that holds layer ``k`` for the moment."""
    return LANES + ((layout.length + (k & 1)) * layout.states + state) * layout.capacity


@inline
def carried_halo_at(layout: Layout, k: int, state: int) -> int:
    """Where B waits for the strip before the one that was just done."""
    layers = (layout.length + 2) * layout.states
    return LANES + layers * layout.capacity + (k * layout.states + state) * layout.halo


@functools.lru_cache(maxsize=32)
def strips(layout: Layout, core: range, image: range, strip_size: int) -> np.ndarray:
    """All passes of a sweep in order, as rows of `Strip`, for strips of about ``strip_size``."""

    def cut(kind: int, band: int, first: int, stop: int) -> list[Strip]:
        count = max(1, round((stop - first) / strip_size))
        size = min(round_up(math.ceil((stop - first) / count)), layout.capacity - layout.halo)
        starts = range(first, stop, max(size, LANES))
        return [Strip(kind, band, at, min(size, stop - at), at - first) for at in starts]

    # Cut the core into ever shorter bands, and each band into equal strips.
    bands: list[list[Strip]] = []
    first = core.start
    while first < core.stop:
        stop = min(first + layout.capacity - (len(bands) + 1) * layout.halo, core.stop)
        bands.append(cut(SKIM, len(bands), first, stop))
        first = stop

    reach = (layout.length - 1) * layout.halo
    rows = cut(SKIM, -1, max(image.start, core.start - reach), core.start)
    rows += cut(RETURN, -1, core.stop, min(image.stop, core.stop + reach))[::-1]
    # No band follows the last, so it need not be skimmed.
    rows += [strip for band in bands[:-1] for strip in band]
    for band in reversed(bands):
        rows += [strip._replace(kind=KEEP) for strip in band]
        rows += [strip._replace(kind=MEET) for strip in reversed(band)]
    return np.array(rows)
