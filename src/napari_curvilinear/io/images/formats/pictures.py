"""PNG, JPEG, GIF and BMP. Their resolution is for print, so they have no voxel size."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....core.blocks import Box
from ....core.scan import Scan
from ....core.work import Work
from .._layout import computed
from .._stored import Stored, permuted
from ..format import Format

_MODES = {"1": ("?", 1), "L": ("u1", 1), "LA": ("u1", 2), "I;16": ("u2", 1), "RGBA": ("u1", 4)}
"""The dtype and the samples of Pillow's modes. Any other is read as RGB."""


def _open(path: Path) -> tuple[Any, bytes]:
    from PIL import BmpImagePlugin, GifImagePlugin, JpegImagePlugin, PngImagePlugin

    # Image.open would refuse a large mosaic by its pixel count; we check the free memory.
    kinds: dict[bytes, Any] = {
        b"\x89P": PngImagePlugin.PngImageFile,
        b"\xff\xd8": JpegImagePlugin.JpegImageFile,
        b"GI": GifImagePlugin.GifImageFile,
        b"BM": BmpImagePlugin.BmpImageFile,
    }
    with path.open("rb") as file:
        head = file.read(26)
    if head[:2] not in kinds:
        raise ValueError("it is not a PNG, JPEG, GIF or BMP file, whatever its name says")
    return kinds[head[:2]](path), head


def _mode(picture: Any, frames: int) -> str:
    if picture.mode != "P":
        return picture.mode if picture.mode in _MODES else "RGB"
    raw, colors = picture.palette.getdata()
    table = np.frombuffer(bytes(colors), np.uint8).reshape(-1, len(raw))[:, :3]
    if np.ptp(table, axis=1).any():
        return "RGBA" if "transparency" in picture.info else "RGB"
    return "L" if frames == 1 else "RGB"  # Later frames may have palettes of their own.


def _read(path: Path, mode: str, frames: int, block: Box) -> np.ndarray:
    with _open(path)[0] as picture:
        if mode == "L":
            picture.info.pop("transparency", None)
        if frames == 1:
            return np.asarray(picture if picture.mode == mode else picture.convert(mode))[block]
        planes = []
        for frame in range(block[0].start, block[0].stop):
            picture.seek(frame)
            planes.append(np.asarray(picture.convert(mode))[block[1:]])
        return np.stack(planes)


def _read_deep_color(path: Path, block: Box) -> np.ndarray:
    import imagecodecs  # Pillow would drop the lower 8 bits.

    return imagecodecs.png_decode(path.read_bytes())[block]


def describe(path: Path, series: int, level: int) -> Stored:
    picture, head = _open(path)
    with picture:
        frames = getattr(picture, "n_frames", 1)
        mode = _mode(picture, frames)
        width, height = picture.size
    dtype, samples = _MODES.get(mode, ("u1", 3))
    read = partial(_read, path, mode, frames)
    if picture.format == "PNG":
        bit_depth, color_type = head[24:26]
        if bit_depth == 16 and color_type != 0:
            dtype = "u2"
            samples = {2: 3, 4: 2, 6: 4}[color_type]
            frames = 1
            read = partial(_read_deep_color, path)
    lengths = {"T": frames, "Y": height, "X": width, "S": samples}
    axes = "".join(letter for letter, n in lengths.items() if n > 1 or letter in "YX")
    shape = tuple(lengths[letter] for letter in axes)
    return Stored(shape, np.dtype(dtype), axes, read, shape, named=False)


def write(scan: Scan, path: Path, work: Work) -> None:
    import imagecodecs
    from PIL import Image

    lengths = dict(zip(scan.axes, scan.data.shape, strict=True))
    color = lengths.get("S", 1) > 1
    dtype = scan.data.dtype.newbyteorder("=")
    if lengths.get("S", 1) > 4 or any(n > 1 for a, n in lengths.items() if a not in "YXS"):
        raise ValueError(
            f"PNG holds one gray or RGB plane, not {scan.axes} of shape {scan.data.shape}; use .tif"
        )
    if dtype.name not in ("uint8", "uint16") and (color or dtype.name != "bool"):
        raise ValueError(f"PNG holds uint8, uint16 or gray bool, not {dtype.name}; use .tif")
    plane = computed(permuted(scan.data, scan.axes, "YXS" if color else "YX"), work)
    if dtype.name == "bool":
        Image.fromarray(plane).save(path, "PNG")
    else:
        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(plane, dtype)))


FORMAT = Format(
    reads=(".png", ".jpg", ".jpeg", ".gif", ".bmp"),
    describe=describe,
    writes=(".png",),
    write=write,
    spellings={".jpeg": ".jpg"},
)
