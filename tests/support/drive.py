"""The DRIVE training retinas (Staal et al. 2004), and scores against the first observer."""

import numpy as np

from tests.support.shared import read_shared

TUNING, HELD_OUT = range(21, 31), range(31, 41)


def load(number):
    """The color image, the field of view and the vessels."""
    names = (
        f"images/{number}_training.tif",
        f"mask/{number}_training_mask.gif",
        f"1st_manual/{number}_manual1.gif",
    )
    image, *masks = (read_shared(f"data/drive/{name}").squeeze() for name in names)
    return image, *((mask if mask.ndim == 2 else mask[..., 0]) > 0 for mask in masks)


def scores(response, view, truth):
    """Accuracy over the whole image and Dice, each at its best threshold, and the ROC area."""
    values, labels = response[view], truth[view]
    order = np.argsort(-values)
    last_of_tie = np.append(np.diff(values[order]) != 0, True)
    hits = np.append(0, np.cumsum(labels[order])[last_of_tie])
    false = np.append(0, np.cumsum(~labels[order])[last_of_tie])
    accuracy = 1 - np.min(false + truth.sum() - hits) / truth.size
    dice = np.max(2 * hits / (hits + false + truth.sum()))
    return accuracy, dice, np.trapezoid(hits / hits[-1], false / false[-1])


def dice(mask, truth):
    return 2 * np.sum(mask & truth) / (mask.sum() + truth.sum())
