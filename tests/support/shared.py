"""Other people's images, which live outside the repository."""

import os
from pathlib import Path

import imageio.v3 as iio
import pytest

ROOT = Path(os.environ.get("CURVILINEAR_DATA", Path(__file__).parents[3] / "shared"))


def shared(name):
    """The path of a reference file; skips the test if it is absent."""
    path = ROOT / name
    if not path.exists():
        pytest.skip(f"{name} is not in {ROOT}; set CURVILINEAR_DATA to the reference folder")
    return path


def read_shared(name):
    return iio.imread(shared(name))


def drive_green(number=21):
    return read_shared(f"data/drive/images/{number}_training.tif")[..., 1].copy()
