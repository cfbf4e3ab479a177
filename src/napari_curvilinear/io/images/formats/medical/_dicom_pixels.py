"""The pixels of one DICOM file, with or without its preamble and in any kind of JPEG."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .....core.blocks import Box
from ..._binary import too_short
from ..._stored import reading

PIXEL_NAMES = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_CODECS = {
    "1.2.840.10008.1.2.4.51": "jpeg",  # 12 bits.
    "1.2.840.10008.1.2.4.57": "jpeg",  # Lossless.
    "1.2.840.10008.1.2.4.70": "jpeg",
    "1.2.840.10008.1.2.4.80": "jpegls",
    "1.2.840.10008.1.2.4.81": "jpegls",
    "1.2.840.10008.1.2.4.90": "jpeg2k",
    "1.2.840.10008.1.2.4.91": "jpeg2k",
    "1.2.840.10008.1.2.4.201": "jpeg2k",  # High throughput.
    "1.2.840.10008.1.2.4.202": "jpeg2k",
    "1.2.840.10008.1.2.4.203": "jpeg2k",
}
"""The transfer syntaxes that imagecodecs decodes, where pydicom may need a plugin."""


def read_dataset(path: Path) -> Any:
    """A file's header. Large values, such as its pixels, are read when they are asked for."""
    import pydicom

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = pydicom.dcmread(path, defer_size=1024, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # Old files start with their first element.
        uid = pydicom.uid
        is_implicit, is_little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    return dataset


def check_pixels(path: Path, dataset: Any, shape: tuple[int, ...]) -> None:
    """Raise if the pixels are cut short, or nothing here can decode them."""
    from pydicom.pixels import get_decoder
    from pydicom.pixels.utils import get_expected_length, pixel_dtype

    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in _CODECS:
        return
    try:
        decoder = get_decoder(syntax)
    except NotImplementedError:
        raise ValueError(f"it is compressed as {syntax.name}, which cannot be decoded") from None
    if not decoder.is_available:
        needs = "; ".join(decoder.missing_dependencies)
        raise ValueError(f"it is compressed as {syntax.name}; install one of these: {needs}")
    if not syntax.is_compressed and not syntax.is_deflated:
        name = next(name for name in PIXEL_NAMES if name in dataset)
        start = dataset.get_item(name, keep_deferred=True).value_tell
        if (held := path.stat().st_size - start) < get_expected_length(dataset):
            raise too_short(path, shape, pixel_dtype(dataset), f"holds {held:,}")


def needs_dataset(dataset: Any) -> bool:
    """Whether pydicom cannot fetch one frame from the file by itself."""
    syntax = dataset.file_meta.TransferSyntaxUID
    return dataset.preamble is None or syntax.is_deflated or syntax in _CODECS


def read_frame(path: Path, by_dataset: bool, number: int, block: Box) -> np.ndarray:
    """A part of one frame, as it is stored."""
    from pydicom.pixels import pixel_array

    with reading(path):
        if not by_dataset:
            with contextlib.suppress(ValueError):  # A file may misstate how its tags are written.
                return pixel_array(path, index=number)[block]
        dataset = read_dataset(path)
        if dataset.file_meta.TransferSyntaxUID in _CODECS:
            return _decoded(path, dataset, number)[block]
        return pixel_array(dataset, index=number)[block]


def _decoded(path: Path, dataset: Any, number: int) -> np.ndarray:
    import imagecodecs
    from pydicom.encaps import get_frame
    from pydicom.pixels import convert_color_space
    from pydicom.pixels.utils import pixel_dtype

    with path.open("rb") as file:
        file.seek(dataset.get_item("PixelData", keep_deferred=True).value_tell)
        packed = get_frame(file, number, number_of_frames=int(dataset.get("NumberOfFrames") or 1))
    if b"\xff\xd9" not in packed[-16:]:  # Decoders fill in what is missing.
        raise ValueError(f"it is truncated: frame {number + 1} has no end")
    syntax = dataset.file_meta.TransferSyntaxUID
    codec = _CODECS[syntax]
    colors = dataset.get("SamplesPerPixel", 1) == 3
    # JPEG's own guess at the colors may differ from what DICOM states, so they stay as stored.
    options = {"colorspace": "RGB", "outcolorspace": "RGB"} if codec == "jpeg" and colors else {}
    pixels = getattr(imagecodecs, f"{codec}_decode")(packed, **options)
    if colors and pixels.shape[-1] != 3:
        pixels = np.moveaxis(pixels, 0, -1)
    if colors and dataset.PhotometricInterpretation.startswith("YBR_FULL"):
        pixels = convert_color_space(pixels, "YBR_FULL", "RGB")
    pixels = pixels.astype(pixel_dtype(dataset))
    spare = 8 * pixels.itemsize - dataset.BitsStored
    return (pixels << spare) >> spare  # JPEG has no sign, so it is carried up from the last bit.
