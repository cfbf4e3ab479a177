"""Write a checkpoint's weights for the plugin: python -m training.export CHECKPOINT [FILE]."""

import argparse
from pathlib import Path

import numpy as np
import torch

SHIPPED = Path(__file__).parents[1] / "src/napari_curvilinear/detection"
_TUBE_LEAN = 0.4
"""Added to the logit of a volume. Without it, tubes come out thin, and beaded ones break."""


def export(checkpoint: Path, file: Path | None = None) -> None:
    """As plain arrays. Tied weights are written out, and compress to little."""
    weights = torch.load(checkpoint)["mean"]
    is_volume = "first.slope" in weights
    weights["last.bias"][0] += _TUBE_LEAN * is_volume
    file = file or SHIPPED / ("tubes.npz" if is_volume else "lines.npz")
    np.savez_compressed(file, **{name: values.numpy() for name, values in weights.items()})


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("file", type=Path, nargs="?")
    export(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
