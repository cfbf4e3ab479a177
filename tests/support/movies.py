"""Tracks scored against the truth of a simulated movie."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import napari_curvilinear as cl
from napari_curvilinear.fibers.polylines import respace

NEAR = 2.0


def traced(movie, trace=cl.trace_fibers):
    return [trace(movie.scan.select(frame=n)) for n in range(len(movie.centerlines))]


def _stand_ins(movie, frames):
    """By frame and filament, the id of the line that is most of it, and mostly of it."""
    found = {}
    for frame, (truths, fibers) in enumerate(zip(movie.centerlines, frames, strict=True)):
        trees = [KDTree(respace(truth, 0.5)) for truth in truths]
        near = [[np.sum(t.query(line)[0] < NEAR) for t in trees] for line in fibers.centerlines]
        near = np.reshape(near, (len(fibers), len(truths)))
        for row, filament in enumerate(near.argmax(axis=1)):
            is_most = near[row, filament] > len(fibers.centerlines[row]) / 2
            if is_most and near[:, filament].argmax() == row:
                found[frame, filament] = fibers.table["id"].iloc[row]
    return found


def link_scores(movie, tracks):
    """Whether each true link is made, and whether each link that is made is true.

    A link joins two successive frames in which a filament was traced.
    """
    filaments = {
        (frame, name): own for (frame, own), name in _stand_ins(movie, tracks.frames).items()
    }
    table = tracks.table
    table = table.assign(
        filament=[filaments.get(key) for key in zip(table["frame"], table["id"], strict=True)]
    )
    table = table.dropna(subset="filament").sort_values("frame")
    made = table.groupby("filament")["track"].diff().dropna() == 0
    true = table.groupby("track")["filament"].diff().dropna() == 0
    return made.to_numpy(), true.to_numpy()


def speed_scores(movie, tracks):
    """A row for each speed given, against that of the true end that it stays nearest to."""
    frames, _, _, ndim = movie.centerlines.shape
    ends = movie.centerlines[:, :, [0, -1]].reshape(frames, -1, ndim)
    by_track = tracks.by_track().set_index("track")
    scores = []
    for side in "start", "end":
        for track, rows in tracks.table.dropna(subset=f"{side}_advance").groupby("track"):
            tips = rows[[f"{side}_{axis}" for axis in "zyx"[-ndim:]]].to_numpy()
            end = np.median(np.linalg.norm(ends[rows["frame"]] - tips[:, None], axis=2), 0).argmin()
            speed, error = by_track.loc[track, [f"{side}_speed", f"{side}_speed_error"]]
            truth = movie.speeds.flat[end]
            scores.append(
                (track, side, end, len(rows), abs(speed / truth - 1), abs(speed - truth) / error)
            )
    return pd.DataFrame(scores, columns=["track", "side", "end", "frames", "off", "in_errors"])
