"""The results of several images as one, for figures over a whole series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from .fibers import Fibers, geometry_of, with_geometry
from .geometry import Pool, with_lines


def pooled(parts: Sequence[tuple[dict[str, int], Fibers]]) -> Fibers:
    """All rows, after the columns that say whose they are. Ids and nodes start anew in each part.

    Its summary, tensors and distributions are over all images. It cannot be edited.
    """
    import pandas as pd

    columns = list(parts[0][0])
    results = [fibers for _, fibers in parts]
    model = results[0]
    table = pd.concat([f.table.assign(**place) for place, f in parts], ignore_index=True)
    table = table[[*columns, *table.columns.drop(columns)]]
    if len({fibers.channels for fibers in results}) > 1:
        raise ValueError("the images were measured in different channels, and cannot be pooled")
    profiles = [profile for fibers in results for profile in fibers.profiles]
    whole = with_lines(
        geometry_of(model), profiles, table=table, note="" if profiles else model.note
    )
    if len(parts) > 1:
        counts = [fibers.mask_pixels for fibers in results]
        whole = replace(
            whole,
            pool=Pool(tuple(columns), sum(fibers.window.size for fibers in results)),
            cell_bodies=tuple(soma for fibers in results for soma in fibers.cell_bodies),
            foreground=None,
            mask_pixels=None if None in counts else sum(filter(None, counts)),
        )
    return with_geometry(model, whole)


def mean_summary(summaries: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The mean of each figure over the images that have it.

    It has no intervals: the images of a series show the same lines, and are no separate samples.
    """
    means = {}
    for name, first in summaries[0].items():
        known = [each[name] for each in summaries if not math.isnan(each[name])]
        mean = fmean(known) if known and not name.endswith(("_low", "_high")) else math.nan
        means[name] = int(mean) if isinstance(first, int) and mean.is_integer() else mean
    return means
