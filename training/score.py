"""Score a checkpoint on the labelled images: python -m training.score CHECKPOINT.

It needs the data that the benchmarks need. The mask is the plain one, at even odds.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from tests.support import labelled
from tests.support.drive import dice

from .contrast import contrasts
from .network import WIDTHS, Network

SETS = "drive", "stare", "chase", "dca1", "cracks", "vessmap", "deepcrack", "octa"
_STRIDE = 2 ** (len(WIDTHS) - 1)


def mask_of(network: Network, image: np.ndarray) -> np.ndarray:
    """In the channel, polarity and specimen that the survey finds."""
    found = cl.survey(image)
    gray = np.float32(image if image.ndim == 2 else image[..., found.channel or 0])
    known = np.ones(gray.shape, bool) if found.mask is None else found.mask
    gray = (gray - gray.mean()) / np.ptp(gray) * (1 if found.bright else -1)
    margins = [(0, -length % _STRIDE) for length in gray.shape]
    shown = contrasts(np.pad(gray, margins), np.pad(known, margins), Work())
    with torch.no_grad():
        logits = network(torch.from_numpy(shown)[None])[0, 0].numpy()
    return known & (logits[: gray.shape[0], : gray.shape[1]] > 0)


def main() -> None:
    """Print the mean Dice of each set, and of its images that did not guide the scenes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    network = Network()
    network.load_state_dict(torch.load(parser.parse_args().checkpoint)["mean"])
    for name in SETS:
        scores = [dice(mask_of(network, case.image), case.truth) for case in labelled.cases(name)]
        print(f"{name:10} {np.mean(scores):.3f}  unseen {np.mean(scores[1::2]):.3f}")


if __name__ == "__main__":
    main()
