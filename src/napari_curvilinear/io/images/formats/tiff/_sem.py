"""The pixel size and the info bar of TIFF files from FEI (Thermo Fisher) and Zeiss SEMs."""

from dataclasses import replace
from typing import Any

import numpy as np

from .....core.units import METERS, normal_unit
from ..._stored import Stored, above_info_bar, with_note

_ZEISS_WIDTH = 1024
"""The width of image that the pixel size at the top of a Zeiss header is for."""
_LOWEST_PART = 0.3
"""Zeiss draws its data zone within this part of the image, at the bottom."""
_RULED = 0.9
"""A row with this share of one value is a drawn line or a margin."""
_LETTERED = 0.5
"""A row of text still has this share of its background; a row of a noisy picture has far less."""
_LEAST_BAR_ROWS = 8


def is_sem(file: Any) -> bool:
    """Whether a `TiffFile` has the header of one of these microscopes."""
    return bool(file.is_fei or file.is_sem)


def with_sem_header(stored: Stored, file: Any) -> Stored:
    """The picture without its info bar, with the pixel size that the microscope states."""
    if file.is_fei:
        return _fei(stored, file.fei_metadata or {})
    return _zeiss(stored, file.sem_metadata or {})


def _fei(stored: Stored, header: dict[str, Any]) -> Stored:
    lengths = dict(zip(stored.axes, stored.shape, strict=True))
    image = header.get("Image", {})
    growth = lengths["X"] / (image.get("ResolutionX") or lengths["X"])  # If it was resized since.
    bar = header.get("PrivateFei", {}).get("DatabarHeight") or 0
    rows = round(image["ResolutionY"] * growth) if "ResolutionY" in image else lengths["Y"] - bar
    stored = above_info_bar(stored, rows)
    scan = header.get("Scan", {})
    if not scan.get("PixelWidth"):
        return stored
    meters = {"Y": scan.get("PixelHeight") or scan["PixelWidth"], "X": scan["PixelWidth"]}
    sizes = {letter: size * 1e6 / growth for letter, size in meters.items()}
    return replace(stored, sizes=sizes, unit="µm")


def _zeiss_meters(header: dict[str, Any], width: int) -> float | None:
    _, *own = header.get("ap_image_pixel_size", (None,))
    if len(own) == 2 and (unit := normal_unit(own[1])) in METERS:
        return own[0] * METERS[str(unit)]
    numbers = header.get("", ())
    return numbers[3] * _ZEISS_WIDTH / width if len(numbers) > 3 else None


def _zeiss(stored: Stored, header: dict[str, Any]) -> Stored:
    lengths = dict(zip(stored.axes, stored.shape, strict=True))
    if meters := _zeiss_meters(header, lengths["X"]):
        stored = replace(stored, sizes=dict.fromkeys("YX", float(f"{meters * 1e9:.7g}")), unit="nm")
    # The data zone is drawn over the picture, and the header does not say where.
    start = int(lengths["Y"] * (1 - _LOWEST_PART))
    parts = {"Y": slice(start, lengths["Y"]), "X": slice(0, lengths["X"])}
    bottom = stored.read(tuple(parts.get(letter, slice(0, 1)) for letter in stored.axes))
    top = _top_of_bar(bottom.reshape(-1, lengths["X"]))
    if top is None:
        return stored
    stored = above_info_bar(stored, start + top)
    note = f"Its last {stored.info_bar} rows hold the microscope's info bar, and are left out."
    return with_note(stored, note)


def _top_of_bar(rows: np.ndarray) -> int | None:
    """The first row that is ruled across a picture, with text on a flat ground below it."""
    shares = np.array([np.unique(row, return_counts=True)[1].max() / len(row) for row in rows])
    for top in range(1, len(rows) - _LEAST_BAR_ROWS):
        below = shares[top:]
        is_edge = shares[top] >= _RULED
        has_text = below.min() < 1
        # A saturated part of the picture fades in, while a bar starts at once.
        is_sudden = np.mean(rows[top] != rows[top - 1]) > _LETTERED
        if is_edge and is_sudden and has_text and np.median(below) >= _LETTERED:
            return top
    return None
